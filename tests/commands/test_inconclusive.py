"""Passes and rejections that cannot be trusted, and so are no verdict."""

import csv
import io
import json
import re
import shlex

import numpy as np
import polars as pl
import pytest
from helpers import codes, design, run, words
from made_up import POINTS

import rdtest_cli
from rdtest_cli import NotEstimableError

X, A, ROW = pl.col("x"), pl.col("a"), pl.int_range(pl.len())
FRAME = design(3000)


def uneven(step, roughness=0.8):
    """Counts that zigzag without a cycle, and step by this factor."""
    zigzag = np.exp(roughness * np.sin(POINTS**2) * (np.abs(POINTS) > 1))
    rows = 3000 * zigzag * np.where(POINTS < 0, 1, step)
    return pl.DataFrame({"x": POINTS, "n": rows.round()})


def one_among_many(jump):
    random = np.random.default_rng(0)
    x = random.normal(size=20_000)
    columns = {f"z{k}": random.normal(size=len(x)) for k in range(80)}
    columns["z0"] += jump * (x >= 0)
    return pl.DataFrame({"x": x, **columns})


def villages(jump=0.0):
    """One large village lies just right of the cutoff."""
    random = np.random.default_rng(0)
    village = np.append(random.integers(150, size=4500), [0] * 250)
    x = np.append(0.1, random.normal(size=149))[village] + random.normal(0, 0.03, len(village))
    return pl.DataFrame({"x": x, "a": random.normal(size=len(x)) + jump * (x >= 0), "v": village})


def heaped(jump=0.0, moved=0.0, step=0.0):
    """A fifth of the scores are rounded to fives, and those rows are 2 SD higher."""
    random = np.random.default_rng(2)
    x, rounds = random.normal(0, 15, 8000), random.random(8000) < 0.2
    x = np.where((x < 0) & (x > -3) & (random.random(8000) < moved), -x, x)
    x = np.where(rounds, 5 * np.round(x / 5), np.floor(x / step) * step if step else x)
    return pl.DataFrame({"x": x, "a": random.normal(size=8000) + 2 * rounds + jump * (x >= 0)})


LOST = FRAME.with_columns(pl.when((X < 0) | (ROW % 3 == 0)).then("a"))
PILE = FRAME.with_columns(x=pl.when(ROW < 8).then(0.004).otherwise(X))
ONE_SIDED = FRAME.with_columns(g=ROW % 3, x=pl.when(ROW % 3 == 2).then(X.abs()).otherwise(X))
WIDE = ["-z", "z*", "--bandwidth", "1", "--alpha", "0.002"]
CASES = {
    # The doubt's code: the data, the call, whether it rejects, and the code once it is settled.
    "doubtful_pass": (one_among_many(0.35), WIDE, False, 1),
    "missing_jump": (LOST, ["-z", "a"], False, 1),
    "pile_at_cutoff": (PILE, ["-z", "a"], False, 0),
    "skipped_group": (ONE_SIDED, ["-z", "a", "--by", "g"], False, 0),
    "clumps": (villages(), ["-z", "a"], True, 0),
    "heaps": (heaped(), ["-z", "a"], True, 0),
    "rests_on_trend": (
        FRAME,
        ["-z", "a,c", "--window", "0.5", "--permutations", "199"],
        True,
        None,
    ),
}
ADVICE = r"--stat max|--missing test|--donut [\d.]*\d|--where '.*'|--no-density"


@pytest.mark.parametrize("code", CASES)
def test_every_output_says_inconclusive_and_the_advice_settles_it(cli, tmp_path, code):
    frame, flags, reject, settled = CASES[code]
    frame.write_parquet(path := tmp_path / "d.parquet")
    call = "test", path, "-x", "x", *flags
    done = cli(*call, *(f"-o{tmp_path}/r.{form}" for form in ("json", "csv", "md")))
    report = json.loads((tmp_path / "r.json").read_text())
    assert (done.code, report["verdict"], report["reject"]) == (4, "inconclusive", reject)
    (doubt,) = report["doubts"]
    assert doubt["code"] == code
    last = " ".join(done.out.split("\n\n")[-1].split())
    assert last.startswith(f"The test is inconclusive. Continuity is {'not ' * (not reject)}rej")
    assert (last.endswith(doubt["message"]), f"[{code}]" in done.err) == (True, False)
    rows = csv.DictReader(io.StringIO((tmp_path / "r.csv").read_text()))
    assert [row["verdict"] for row in rows if row["kind"] == "test"] == ["inconclusive"]
    note = (tmp_path / "r.md").read_text("utf-8").split("\n\n")[-1]
    assert re.search(r"that cannot be trusted\. (?!Computed)", note)
    assert "--" not in note
    in_a_script = cli(*call, "--exit-zero", "--format", "json")
    assert (in_a_script.code, f"[{code}]" in in_a_script.err) == (0, True)
    cli(*call, "--strict").assert_refused(3, "--strict")
    if settled is not None:
        advice = re.search(ADVICE, doubt["message"])
        more = shlex.split(advice[0]) if advice else ["--where", "g != 2"]
        assert cli(*call, *more).code == settled


@pytest.mark.parametrize("step", [2.6, 1 / 2.6])
def test_a_large_step_in_rough_counts_is_no_pass(step):
    result = run(uneven(step), None, frequency="n", alpha=0.001)
    assert (result.reject, result.passed, codes(result.doubts)) == (False, False, ["doubtful_pass"])
    assert "these data cannot tell" in words(result)
    assert "no significant jump" not in words(result)
    assert "these data cannot tell" in result.render("markdown")
    with pytest.raises(NotEstimableError, match="doubtful_pass"):
        run(uneven(step), None, frequency="n", alpha=0.001, strict=True)


def test_a_small_step_in_rough_counts_passes():
    result = run(uneven(1.6), None, frequency="n")
    assert (result.verdict, result.passed, result.warnings) == ("not_rejected", True, ())
    assert result.components[0].inflation * result.components[0].t > 5


def test_a_large_step_in_smooth_counts_is_rejected():
    result = run(uneven(2.6, roughness=0.1), None, frequency="n")
    assert (result.verdict, result.warnings) == ("rejected", ())


def test_many_components_without_a_jump_pass():
    assert not run(one_among_many(0), "z*", bandwidth=1, alpha=0.002).warnings


@pytest.mark.parametrize("stat", ["swald", "max", "fisher", "romano-wolf"])
def test_a_rejection_stands_if_it_does_not_rest_on_what_is_doubted(stat):
    options = {"stat": stat, "bootstrap": 99 if stat == "romano-wolf" else None}
    for frame in villages(jump=1), heaped(jump=1), heaped(moved=0.6):
        assert run(frame, "a", **options).verdict == "rejected"
    for frame in villages(), heaped():
        assert run(frame, "a", **options).verdict == "inconclusive"


def test_a_warning_against_a_pass_leaves_a_rejection_alone():
    result = run(LOST.with_columns(A + 3 * (X >= 0)), "a")
    assert (result.verdict, codes(result.warnings)) == ("rejected", ["missing_jump"])


def test_a_jump_beside_a_trend_is_rejected_in_a_window():
    frame = FRAME.with_columns(c=pl.col("c") + (X >= 0))
    assert run(frame, "a,c", window=0.5, permutations=199).verdict == "rejected"


@pytest.mark.parametrize("step", [0, 0.25])
def test_the_second_p_value_is_that_of_the_call_without_the_heaps(step):
    result = run(heaped(step=step), "a")
    (doubt,) = result.doubts
    _, where, *more = shlex.split(re.search(r"use (.*)\.", doubt.message)[1])
    assert more == ["--no-density"] * bool(step)
    without = run(heaped(step=step), "a", where=where, no_density=bool(more))
    assert f"p = {without.p_value:.3f}" in doubt.message
    assert "heaps" not in codes(result.notes)


def test_sorting_on_a_grid_with_heaps_is_rejected_though_the_advised_call_has_no_density():
    assert run(heaped(moved=0.6, step=0.25), "a").verdict == "rejected"


def test_a_group_that_lost_all_its_rows_is_not_vouched_for():
    frame = FRAME.with_columns(g=ROW % 3, x=pl.when(ROW % 3 != 2).then(X))
    result = run(frame, by="g")
    assert (codes(result.doubts), result.groups["g=2"].rows) == (["skipped_group"], 0)


def test_a_level_may_lie_at_one_of_several_cutoffs():
    frame = FRAME.with_columns(g=X > 0.2)
    assert not run(frame, by="g", cutoff=[-0.4, 0.8]).warnings


@pytest.mark.parametrize(
    ("margin", "verdict", "code"),
    [
        ([], "inconclusive", 4),
        (["--epsilon", "9"], "inconclusive", 4),
        (["--epsilon", "0.01"], "not_shown", 1),
    ],
)
def test_equivalence_is_not_shown_for_a_group_that_was_not_tested(
    cli, tmp_path, margin, verdict, code
):
    ONE_SIDED.write_parquet(path := tmp_path / "d.parquet")
    call = "equivalence", path, "-x", "x", "-z", "a", "--by", "g", "--scale", "sd", *margin
    assert json.loads(cli(*call, "--format", "json").out)["verdict"] == verdict
    done = cli(*call)
    assert (done.code, "inconclusive" in done.out) == (code, code == 4)


@pytest.mark.parametrize(
    ("checks", "code", "line"),
    [
        (["a", "b"], 4, "Inconclusive: C0."),
        (["b", "a"], 0, "these are inconclusive: C1."),
        (["b", "a!"], 4, "Inconclusive: C1."),
        (["a", "bad!"], 1, "Failed: C1. Inconclusive: C0."),
    ],
)
def test_a_file_of_checks_is_inconclusive_unless_one_fails(cli, tmp_path, checks, code, line):
    """A ! marks a further check that decides."""
    LOST.with_columns(bad=pl.col("b") + 3 * (X >= 0)).write_parquet(tmp_path / "d.parquet")
    text = 'data = "d.parquet"\nrunning = "x"\n'
    for k, check in enumerate(checks):
        text += f'[[check]]\nname = "C{k}"\ncovariates = "{check.strip("!")}"\n'
        text += "decides = true\n" * check.endswith("!")
    (path := tmp_path / "c.toml").write_text(text)
    done = cli("run", path)
    assert (done.code, line in " ".join(done.out.split())) == (code, True)
    result = rdtest_cli.run(path)
    assert (result.passed, result.to_dict()["inconclusive"]) == (code == 0, code == 4)
    assert "is inconclusive." in result.render("markdown").split("\n\n")[1]


def test_values_that_are_missing_at_random_in_a_few_clusters_raise_no_doubt():
    for seed in range(40):
        frame = design(1000, seed).with_columns(week=(X * 2).floor())
        gaps = np.random.default_rng(seed).random(1000) < 0.2
        result = run(
            frame.with_columns(pl.when(pl.Series(~gaps)).then("a")),
            "a",
            cluster="week",
            bandwidth=3,
        )
        assert "missing_jump" not in codes(result.warnings)
