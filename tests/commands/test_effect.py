"""`effect`: its sets and adjustments, its errors, and its reports."""

import json
import re
import shlex

import numpy as np
import polars as pl
import pytest
from helpers import SAMPLE, codes, drawn, effect, fuzzy, marks, run, switch_on, words

import rdtest_cli
from rdtest_cli import InputError, NotEstimableError

X, Y, T, ROW = pl.col("x"), pl.col("y"), pl.col("t"), pl.int_range(pl.len())
FRAME = fuzzy().with_columns(g=ROW % 90, n=1 + ROW % 2, kind=pl.format("k{}", ROW % 3))
REPEATS = {"bandwidth_scale": "0.5,2", "donuts": "0.1,50", "placebo_cutoffs": "-0.7,0.9"}


def holds(pieces, value):
    return any(
        (low is None or low <= value) and (high is None or value <= high) for low, high in pieces
    )


@pytest.mark.parametrize("options", [{}, {"cluster": "g"}])
@pytest.mark.parametrize("first_stage", [0.5, 0.1])
def test_the_set_ends_where_the_outcome_less_the_effect_just_jumps(first_stage, options):
    frames = (fuzzy(1500, seed, first_stage).with_columns(g=ROW % 90) for seed in range(30))
    rows = ((frame, effect(frame, treatment="t", **options).effects[0]) for frame in frames)
    pieces = 1 if first_stage == 0.5 else 2
    frame, row = next(
        (frame, row)
        for frame, row in rows
        if len(row.anderson_rubin) == pieces and row.anderson_rubin != [(None, None)]
    )
    window = {"bandwidth": row.bandwidth_left, "bias_bandwidth": row.bias_bandwidth_left}

    def p_value(value):
        return effect(frame.with_columns(Y - value * T), **window, **options).effects[0].p_value

    low, high = (end for piece in row.anderson_rubin for end in piece if end is not None)
    assert (p_value(low), p_value(high)) == pytest.approx((0.05, 0.05))
    for value in low - 1, (low + high) / 2, high + 1:
        assert holds(row.anderson_rubin, value) == (p_value(value) > 0.05)


def test_without_a_first_stage_the_set_still_covers_and_there_is_a_warning():
    results = [effect(fuzzy(1000, seed, 0), treatment="t") for seed in range(100)]
    # Three Monte Carlo standard errors below 0.95.
    assert np.mean([holds(result.effects[0].anderson_rubin, 2) for result in results]) > 0.885
    for result in results:
        is_weak = result.effects[0].first_stage.f < 10
        assert ("weak_first_stage" in codes(result.warnings)) == is_weak
        assert ("rely on the 95% Anderson-Rubin set" in words(result)) == is_weak
    assert any("any value" in words(result) for result in results)
    with pytest.raises(NotEstimableError, match="weak_first_stage"):
        effect(fuzzy(1000, 0, 0), treatment="t", strict=True)


def test_outcomes_are_adjusted_for_their_number_as_covariates_are():
    ours = effect(FRAME, "a,b,c").effects
    theirs = run(FRAME, "a,b,c", no_density=True, bias_bandwidth="mse").components
    assert [row.p_adjusted for row in ours] == [row.p_adjusted for row in theirs]
    assert effect(FRAME, "a").effects[0].p_adjusted == pytest.approx(ours[0].p_value)


def test_the_adjustment_knows_that_fuzzy_effects_are_correlated():
    frame = FRAME.with_columns(
        u=Y - 1.5 * T, v=3 * (Y - 1.5 * T) + 1e-3 * pl.col("c"), w=pl.col("c")
    )
    twins, strangers = (effect(frame, pair, treatment="t").effects for pair in ("u,v", "u,w"))
    smallest = min(row.p_value for row in twins)
    assert min(row.p_adjusted for row in twins) == pytest.approx(smallest, abs=0.003)
    smallest = min(row.p_value for row in strangers)
    assert min(row.p_adjusted for row in strangers) == pytest.approx(
        1 - (1 - smallest) ** 2, abs=0.01
    )


def test_a_wiggly_outcome_leaves_the_others_alone():
    frame = fuzzy(8000).with_columns(wiggly=Y + 2 * (40 * X).sin())
    both, alone = effect(frame, "y,wiggly"), effect(frame)
    assert both.effects["y"].std_error == pytest.approx(alone.effects["y"].std_error)
    assert both.variance.shared


def test_frequencies_are_copies_and_cells_keep_their_bandwidth():
    copies = FRAME[np.repeat(np.arange(len(FRAME)), FRAME["n"])]
    options = {"treatment": "t", "covariates": "a"}
    ours, theirs = effect(FRAME, frequency="n", **options), effect(copies, **options)
    assert ours.effects[0].std_error == pytest.approx(theirs.effects[0].std_error)

    cells = fuzzy(40_000).group_by(x=(20 * X).floor()).agg(Y.mean(), T.mean(), n=pl.len())
    (row,) = effect(cells, treatment="t", frequency="n").effects
    assert row.bandwidth_left > 6
    assert abs(row.estimate - 2) < 3 * row.std_error


def test_categories_and_words_for_yes_and_no():
    frame = FRAME.with_columns(
        said=pl.when(T == 1).then(pl.lit("yes")).otherwise(pl.lit("no")), k1=pl.col("kind") == "k1"
    ).with_columns(k2=pl.col("kind") == "k2")
    result = effect(frame, treatment="said", covariates="kind")
    wanted = effect(frame, fuzzy="t", covariates="k1,k2").effects[0].estimate
    assert (result.effects[0].estimate, result.notes) == (pytest.approx(wanted), ())
    assert "collinear" in codes(effect(frame, covariates="kind,k1").notes)


def test_it_takes_arrays_as_rdrobust_does():
    x, y, t = (FRAME[name].to_numpy() for name in "xyt")
    (row,) = rdtest_cli.effect(running=x, outcome=y, fuzzy=t).effects
    assert row.estimate == effect(FRAME, treatment="t").effects[0].estimate
    assert len(rdtest_cli.effect(running=x, outcome=FRAME[["y", "b"]]).effects) == 2


@pytest.mark.parametrize(
    ("changes", "options", "error", "message"),
    [
        ({"t": 1}, {"treatment": "t"}, NotEstimableError, "'t' never varies"),
        ({"t": X > 3}, {"treatment": "t"}, NotEstimableError, "first stage is exactly zero"),
        ({"t": X}, {"treatment": "t"}, NotEstimableError, "first stage is exactly zero"),
        ({"u": T}, {"treatment": "t", "covariates": "u"}, NotEstimableError, "--treatment"),
        (
            {"y": pl.when(X > 0).then(Y)},
            {},
            NotEstimableError,
            "'y' is missing in every row to the left",
        ),
        (
            {"t": pl.when(X > 0).then(T)},
            {"treatment": "t"},
            InputError,
            "'t' is missing in every row",
        ),
        ({"y": 1}, {}, NotEstimableError, "constant.*another --outcome"),
        ({"y": 1}, {"treatment": "t", "covariates": "a"}, NotEstimableError, "another --outcome"),
        ({"y": X > 0}, {}, NotEstimableError, "no noise.*another --outcome"),
        ({"y": 3 * T}, {"treatment": "t"}, NotEstimableError, "exact multiple of the treatment"),
        ({"y": pl.col("a")}, {"covariates": "a"}, NotEstimableError, "explain 'y' exactly"),
        ({}, {"outcome": None}, InputError, "--outcome"),
        ({}, {"outcome": "y,t", "treatment": "t"}, InputError, "Remove it from --outcome"),
        ({}, {"covariates": "t", "treatment": "t"}, InputError, "Remove it from --covariates"),
        ({}, {"fuzzy": "a", "treatment": "t"}, InputError, "another name"),
        ({}, {"placebo_cutoffs": 0}, InputError, "true cutoff"),
        ({}, {"figure": "first-stage"}, InputError, "needs a --treatment"),
        ({}, {"difference": 0}, InputError, "--difference compares groups"),
        ({}, {"deriv": 1, "order": 0}, InputError, "fits no slope"),
        ({}, {"density_test": "counts"}, TypeError, "does not use the density"),
    ],
)
def test_what_has_no_effect_to_estimate_is_refused(changes, options, error, message):
    with pytest.raises(error, match=message):
        effect(FRAME.with_columns(**changes), **options)


def test_bounds_blames_an_outcome_that_one_side_lacks():
    with pytest.raises(InputError, match="'y' is missing in every row to the left"):
        rdtest_cli.bounds(FRAME.with_columns(pl.when(X > 0).then(Y)), running="x", outcome="y")


@pytest.mark.parametrize("flag", ["--treatment", "--fuzzy"])
@pytest.mark.parametrize("command", ["test", "pretest", "bounds"])
def test_the_other_commands_point_here(cli, command, flag):
    said = ["`rdtest effect`"] if command == "test" else ["`rdtest effect`", "of eligibility"]
    cli(command, SAMPLE, "-x", "score", flag, "age").assert_refused(2, *said)


@pytest.mark.parametrize(
    "options",
    [
        {"bias_bandwidth": "same"},
        {"treatment": "t", "covariates": "a,kind", "cluster": "g", **REPEATS},
        {"outcome": "y,b", "fuzzy": "t", "bandwidth": "y=0.7", "bias_bandwidth": "1:2", **REPEATS},
        {"derive": "d = x >= 0", "treatment": "d", "donut": 0.05, "where": "g > 3", **REPEATS},
        {"by": "kind", "difference": "k0", "deriv": 1, "stars": True, "columns": "all"},
        {
            "window": "0.3:0.4",
            "permutations": 99,
            "treatment": "t",
            "frequency": "n",
            "donuts": 0.1,
        },
    ],
)
def test_every_report_and_the_command_that_repeats_it(cli, tmp_path, options):
    FRAME.write_parquet(tmp_path / "d.parquet")
    result = effect(tmp_path / "d.parquet", **options)
    done = cli(*shlex.split(result.command_line())[1:], "--format", "json")
    assert (done.code, json.loads(done.out)) == (0, result.to_dict())
    for name in "r.tex", "r.docx", "r.xlsx", "r.html", "r.csv":
        result.save(tmp_path / name)
    for text in words(result), result.render("markdown"):
        assert "effect" in text
        assert "reject" not in text
        assert "nan" not in text.lower()


def test_the_notes_point_out_weak_repeats_significant_placebos_and_few_clusters():
    frame = fuzzy(first_stage=0.15).with_columns(Y + 3 * (X > -0.7), g=ROW % 12)
    result = effect(frame, treatment="t", cluster="g", bandwidth_scale=0.3, placebo_cutoffs=-0.7)
    for text in words(result), result.render("markdown"):
        assert re.search("only the Anderson-Rubin set holds, in: Bandwidth . 0.3", text)
        assert "Significant jumps: 1 of 1 placebo." in text
        assert f"{result.effects[0].df:.1f} degrees of freedom" in text
        assert "Reduced form" in text


def test_the_csv_has_a_row_for_each_jump_and_setting():
    result = effect(FRAME, treatment="t", **REPEATS)
    frame = result.to_frame()
    assert frame["kind"].to_list() == [
        *["effect", "first_stage", "reduced_form"],
        *np.repeat(["bandwidth_scale", "donut", "placebo_cutoff"], 2),
    ]
    assert [frame.row(0, named=True)[key] for key in ("ar_low", "ar_high")] == [
        *result.effects[0].anderson_rubin[0]
    ]
    assert frame["error"].drop_nulls().to_list() == [result.donuts[1].error]


def test_the_figure_has_both_stages_and_every_estimate():
    result = effect(FRAME, treatment="t", **REPEATS)
    outcome, first_stage, repeats = result.panels()
    for panel, jump in zip(
        (outcome, first_stage),
        (result.effects[0].reduced_form, result.effects[0].first_stage),
        strict=True,
    ):
        left, right = (
            line.get_ydata()[0] for line in drawn(panel).lines if len(line.get_xdata()) > 50
        )
        assert right - left == pytest.approx(jump.conventional)
    axes = drawn(repeats)
    assert [*marks(axes, "main")[0]] == [result.effects[0].conventional]
    assert len(axes.collections) == 7
    assert len(effect(FRAME, treatment="t", figure="first-stage").panels()) == 1


def test_the_starter_file_has_it_and_its_checks_agree_on_the_headline(tmp_path):
    options = {"running": "score", "outcome": "earnings"}
    rdtest_cli.test(SAMPLE, covariates="age,inc", write_checks=tmp_path / "c.toml", **options)
    switch_on(tmp_path / "c.toml", "Pretest", "Bounds")
    result = rdtest_cli.run(tmp_path / "c.toml")
    (row,) = rdtest_cli.effect(SAMPLE, **options).effects
    assert result.checks["Effect"].result.effects[0] == row
    for name in "Pretest", "Bounds":
        assert result.checks[name].result.outcome.estimate == pytest.approx(row.estimate)
    assert "effect 4.6 (CI " in repr(result)
    assert "Bandwidth × 2" in result.render("markdown")


def test_a_checks_file_may_hold_effects_alone(tmp_path):
    FRAME.write_parquet(tmp_path / "d.parquet")
    top = "data = 'd.parquet'\nrunning = 'x'\noutcome = ['y', 'b']\ntreatment = 't'\n"
    (tmp_path / "c.toml").write_text(top + "[[check]]\ncommand = 'effect'\n")
    result = rdtest_cli.run(tmp_path / "c.toml")
    assert result.checks[0].result.effects == effect(FRAME, "y,b", treatment="t").effects
    assert (result.passed, "We test" in result.render("markdown")) == (True, False)
