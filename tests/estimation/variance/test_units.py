"""Rows that belong together: clusters across the cutoff, copies, and the two rows of a race."""

import numpy as np
import polars as pl
import pytest
from helpers import (
    assert_agrees,
    codes,
    column,
    design,
    grid,
    names,
    panel,
    peer_jump,
    regression,
    run,
    with_gaps,
    words,
)

import rdtest_cli
from rdtest_cli import InputError, NotEstimableError
from rdtest_cli.estimation.variance import leverage

X, A, ROW = pl.col("x"), pl.col("a"), pl.int_range(pl.len())


@pytest.mark.parametrize("balanced", [False, True])
def test_clusters_add_to_the_units_that_the_score_shows(balanced):
    frame = design(600)[np.arange(3600) // 6] if balanced else panel()
    frame = frame.with_columns(year=ROW.over("x"))
    by_year, alone = run(frame, cluster="year"), run(frame)
    assert (by_year.variance.units, by_year.variance.score_units) == ("year", 600)
    assert (column(by_year, "std_error") >= column(alone, "std_error") * (1 - 1e-9)).all()


def schools(frame, count=60, seed=0):
    random = np.random.default_rng(seed)
    school = random.integers(count, size=len(frame))
    effects = random.normal(size=count)[school]
    weights = random.uniform(0.5, 2, len(frame))
    return frame.with_columns(pl.col("a") + effects, g=school, w=weights)


def races(count=1000, seed=0):
    """a is opposite in a race's two rows, b nearly the same, and c the same."""
    first = design(count, seed).with_columns(a=(pl.col("a") > 1 + X) * 1.0, g=ROW)
    second = first.with_columns(-X, a=1 - pl.col("a"))
    noise = np.random.default_rng(seed).normal(0, 0.1, 2 * count)
    return pl.concat([first, second]).with_columns(pl.col("b") + noise)


def said(result):
    return tuple(result.to_dict()["variance"][key] for key in ("units", "count", "serial"))


@pytest.mark.parametrize("count", [7, 60, 500])
@pytest.mark.parametrize("weights", [None, "w"])
def test_against_the_textbook(count, weights):
    frame = with_gaps(schools(design(), count), b=7)
    result = run(frame, cluster="g", weights=weights, no_density=True)
    found = [regression(frame, row, weights=weights, cluster="g") for row in result.components]
    influence = np.array([np.pad(own, (0, count - len(own))) for _, own in found])
    errors = column(result, "std_error")
    assert column(result, "estimate") == pytest.approx([estimate for estimate, _ in found])
    assert np.outer(errors, errors) * result.correlation == pytest.approx(influence @ influence.T)


@pytest.mark.parametrize("held", ["g", "year"])
def test_fixed_effects_within_clusters_or_single_rows_are_exact(held):
    frame = schools(design()).with_columns(g=pl.col("g") if held == "g" else ROW, year=ROW % 9)
    frame = frame.with_columns(level=pl.format("l{}", held))
    (row,) = run(frame, "a", cluster="g", controls="level", no_density=True).components
    influence = regression(frame, row, ["level"], cluster="g")[1]
    assert row.std_error == pytest.approx(np.linalg.norm(influence))


@pytest.mark.parametrize("kernel", ["triangular", "uniform"])
def test_clusters_on_one_side_give_rdrobusts_cr2(kernel):
    frame = schools(design()).with_columns(pl.col("g") + 60 * (X >= 0))
    row = run(frame, "a", cluster="g", weights="w", kernel=kernel).components["a"]
    options = {"cluster": frame["g"].to_numpy(), "weights": frame["w"].to_numpy(), "kernel": kernel}
    assert_agrees(
        row, peer_jump(frame["a"], frame["x"], h=row.bandwidth_left, vce="cr2", **options)
    )
    selected = peer_jump(frame["a"], frame["x"], **options)["bandwidth_left"]
    assert row.bandwidth_left == pytest.approx(selected)


def test_leaving_light_units_uncorrected_costs_what_it_says(monkeypatch):
    frame = schools(design(60_000), 30_000)
    quick = column(run(frame, cluster="g"), "std_error")
    monkeypatch.setattr(leverage, "NEGLIGIBLE", 0)
    exact = column(run(frame, cluster="g"), "std_error")
    assert list(quick) != list(exact)
    assert quick == pytest.approx(exact, rel=5e-4)


def test_like_rdrobust_is_ties_ignore():
    frame = schools(design())
    like = run(frame, cluster="g", like_rdrobust=True)
    assert like.components == run(frame, cluster="g", ties="ignore").components
    assert_agrees(
        like.components[1], peer_jump(frame["a"], frame["x"], cluster=frame["g"].to_numpy())
    )
    assert "each cluster split at the cutoff" in words(like)
    with pytest.raises(InputError, match="--ties grid"):
        run(frame, like_rdrobust=True, ties="grid")


@pytest.mark.parametrize(
    ("frame", "options", "variance", "phrase"),
    [
        (design(), {}, (None, None, False), None),
        (
            grid(),
            {"covariates": "c", "no_density": True, "bandwidth": 9},
            (None, None, False),
            None,
        ),
        (schools(design()), {"cluster": "g"}, ("g", 60, False), "by g (60 clusters), where a"),
        (panel(), {}, ("score", 600, False), "rows that share a score, which form 600 units"),
        (
            pl.concat([design(), design().head(300)]),
            {},
            ("score", 800, False),
            "allow for duplicate rows (with the same score and the same values), which form 800 "
            "units. If a merge made the copies, drop them.",
        ),
        (
            pl.concat([design(), design(seed=1).with_columns(x=-design()["x"])]),
            {},
            ("score", 799, False),  # two pairs lie only 1e-6 apart
            "rows that mirror each other across the cutoff, which form 799 units",
        ),
        (
            grid(),
            {"cluster": "x", "covariates": "c"},
            (None, None, False),
            "hold whole scores and are not used",
        ),
        (
            grid().with_columns(g=X // 2),
            {"cluster": "g", "covariates": None},
            (None, None, False),
            "are not used",
        ),
        (
            pl.concat([design().with_columns(year=pl.lit(year)) for year in (1, 2)]),
            {"by": "year"},
            ("score", 800, False),
            "800 units that the groups share",
        ),
    ],
)
def test_the_report_says_what_was_done(frame, options, variance, phrase):
    result = run(frame, **options)
    assert said(result) == variance
    assert phrase in words(result) if phrase else "errors allow" not in words(result)
    assert ("--like-rdrobust" in words(result)) == (bool(phrase) and "by" not in options)


@pytest.mark.parametrize(("share", "times"), [(0.17, 2), (0.03, 6)])
def test_a_few_copies_are_found(share, times):
    rows = np.repeat(np.arange(3000), np.where(np.arange(3000) < share * 3000, times, 1))
    frame = design(3000).with_columns(g=ROW)[rows]
    result = run(frame)
    assert (result.score.kind, said(result)[0]) == ("repeated", "score")
    # A few scores are equally far out by chance, and so make one unit.
    assert 2990 < said(result)[1] <= 3000
    assert column(result, "t") == pytest.approx(column(run(frame, cluster="g"), "t"), abs=0.01)


def test_ties_from_rounding_are_left_alone():
    for seed in range(30):
        frame = design(600, seed, decimals=3)
        assert run(frame, "a").components == run(frame, "a", like_rdrobust=True).components


def test_many_small_ties_are_not_called_a_pile():
    frame = design(4000).with_columns(x=pl.when(X.abs() > 1.1).then(X.round(2)).otherwise(X))
    (note,) = run(frame, strict=True).notes
    assert (note.code, "pile" in note.message) == ("mass_points", False)
    assert "spike or two" in run(design().with_columns(X.clip(-0.5))).warnings[0].message


@pytest.mark.parametrize("options", [{}, {"cluster": "g"}, {"window": 0.2}, {"controls": "w"}])
def test_a_race_counts_once(options):
    frame = races().with_columns(w=pl.col("g").sin())
    result, apart = (run(frame, "a,b,c", ties=ties, **options) for ties in ("auto", "ignore"))
    assert (names(result), codes(result.warnings)[:2]) == (
        ["a", "b"],
        ["mirrored", "skipped_covariate"],
    )
    assert "the same on both sides" in result.skipped[1].reason
    ratios = [result.components[n].std_error / apart.components[n].std_error for n in "ab"]
    assert ratios[0] == pytest.approx(2**0.5, rel=0.15)
    assert ratios[1] < 0.15
    assert run(frame.with_columns(pl.col("b") + 0.2 * (X >= 0)), "b", **options).reject
    with pytest.raises(NotEstimableError, match="no noise"):
        run(frame.with_columns(pl.col("c") + (X >= 0)), "c", **options)


@pytest.mark.parametrize(
    "score", [(X * 15 + 50).cast(pl.Float32), (X * 150).round() / 10 + 50, (X * 15).round() + 50]
)
def test_twins_are_found_however_shares_are_stored(score):
    result = run(races().with_columns(score), "a", cutoff=50)
    assert (codes(result.warnings)[0], said(result)[0]) == ("mirrored", "score")
    with pytest.raises(NotEstimableError, match="keep one row of each pair"):
        run(races().with_columns(score), None, cutoff=50)


def test_a_flat_grid_is_not_mirrored():
    for seed in range(50):
        x = np.random.default_rng(seed).integers(-5, 6, 2000)
        assert names(run({"x": x}, None)) == ["density"]


def test_a_window_is_widened_to_hold_enough_units():
    random = np.random.default_rng(0)
    village = random.integers(60, size=3000)
    x = np.linspace(-1, 1, 60)[village] + random.uniform(-0.03, 0.03, 3000)
    frame = design(3000).with_columns(x=x, g=village)
    result = run(frame, "c", cluster="g")
    assert "widened" in codes(result.notes)
    for row in result.components:
        assert frame.filter(X.is_between(0, row.bandwidth_right))["g"].n_unique() >= 16
    assert run(frame, "c", cluster="g", bandwidth=0.2).components["c"].bandwidth_left == 0.2


def test_units_enter_the_count_test_and_link_its_groups():
    once = grid(1500, sd=20).with_columns(g=ROW)
    years = pl.concat([once.with_columns(year=pl.lit(year)) for year in range(4)])
    options = {"cluster": "g", "density_bandwidth": 15}
    assert column(run(years, None, **options), "t") == pytest.approx(
        column(run(once, None, **options), "t"), rel=0.1
    )
    for linked in options, {}:
        assert np.min(run(years, None, by="year", **linked).correlation) > 0.99


def test_in_a_window_a_units_sides_are_swapped():
    frame = schools(design(3000), 30).with_columns(pl.col("c") + 3 * pl.col("g").sin())
    row = run(frame, "c", cluster="g", window=0.5, no_density=True).components[0]
    inside = frame.filter(X.abs() <= 0.5).with_columns(side=X >= 0)
    gaps = (pl.col("c") - pl.col("c").mean().over("side")) / pl.len().over("side")
    sums = inside.with_columns(e=gaps * (2 * pl.col("side") - 1)).group_by("g").sum()["e"]
    assert row.std_error == pytest.approx(np.linalg.norm(sums) * (30 / 29) ** 0.5)
    assert (row.p_value < 0.05) == (abs(row.t) > 2.05)
    assert run(
        frame.with_columns(pl.col("c") + 0.6 * (X >= 0)), "c", cluster="g", window=0.5
    ).reject


def test_every_command_follows_the_units():
    frame, options = schools(design()), {"running": "x", "cluster": "g"}
    tested = run(frame, **options)
    bounds = rdtest_cli.equivalence(frame, covariates="a,b", **options)
    assert list(column(bounds, "ci_low")) == list(column(tested, "ci_low"))
    effect = rdtest_cli.pretest(frame, covariates="a", outcome="b", **options)
    assert effect.outcome.ci_low == pytest.approx(tested.components["b"].ci_low)
    windows = rdtest_cli.bandwidth(frame, covariates="a,b", **options)
    assert said(bounds) == said(effect) == said(windows) == said(tested)


@pytest.mark.parametrize("frame", [schools(design(2000)), schools(grid())], ids=["plain", "grid"])
def test_simulate_keeps_clusters(frame, tmp_path):
    options = {"running": "x", "covariates": "a", "cluster": "g", "jobs": 1}
    result = rdtest_cli.simulate(frame, **options, reps=60, write_sample=tmp_path / "s.csv")
    sample = pl.read_csv(tmp_path / "s.csv")
    assert sample.group_by("g").agg(pl.col("a").mean())["a"].std() > 0.7
    assert run(sample, "a", cluster="g").score.kind == result.score.kind
    assert result.cells[0].rates["swald"] <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 60)
    with pytest.raises(InputError, match="cannot be mimicked"):
        rdtest_cli.simulate(grid().with_columns(g=X // 2), **options)


def test_simulate_keeps_twins(tmp_path):
    rdtest_cli.simulate(races(), running="x", covariates="b", write_sample=tmp_path / "s.csv")
    assert codes(run(tmp_path / "s.csv", "b").warnings) == ["mirrored"]
