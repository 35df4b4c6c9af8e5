"""Advice on holes, heaps, clumps and fractions in the score."""

import datetime
import re
import shlex

import numpy as np
import polars as pl
import pytest
from helpers import codes, design, run, words
from made_up import density, holds_its_size

import rdtest_cli
from rdtest_cli import InputError

X, ROW = pl.col("x"), pl.int_range(pl.len())


def note(result, code):
    (message,) = [notice.message for notice in result.notes if notice.code == code]
    return message


def cohorts(seed=0):
    born = np.floor(np.random.default_rng(seed).triangular(1925, 1960, 1975, 30_000))
    return design(len(born), seed).with_columns(x=born, pilot=born == 1950, y=pl.col("b"))


@pytest.mark.parametrize(
    "options",
    [
        {"where": "x != 1950"},
        {"where": "x != 1950 and c = 1"},
        {"where": "not pilot"},
        {"where": "x != 1950", "window": 4},
        {"where": "x != 1950", "by": "c"},
        {"where": "x != 1950", "derive": "t = x + 0", "running": "t"},
    ],
)
def test_a_cohort_that_the_condition_leaves_out_is_refused(options):
    with pytest.raises(InputError, match=r"no rows at \w = 1950, just left.*--donut 1\.5,"):
        run(cohorts(), "a", cutoff=1951, **options)


def test_the_advised_donut_makes_the_design_valid_again():
    options = {"cutoff": 1951, "where": "x != 1950", "donut": 1.5}
    results = [run(cohorts(seed), None, **options) for seed in range(40)]
    assert holds_its_size(results)
    assert "empty_scores" not in codes(results[0].notes)


@pytest.mark.parametrize("options", [{}, {"window": 4}, {"deriv": 1}])
@pytest.mark.parametrize("year", [1949, 1952, 1957])
def test_a_cohort_further_out_that_the_condition_leaves_out_is_a_hole(year, options):
    options = {"cutoff": 1951, **options}
    (whole,) = run(cohorts(), None, **options).components
    (row,) = run(cohorts(), None, where=f"x != {year}", **options).components
    assert abs(row.t) < 3
    assert row.std_error < 1.6 * whole.std_error


def test_such_a_hole_keeps_the_size_and_hides_no_sorting():
    options = {"cutoff": 1951, "where": "x != 1949"}
    assert holds_its_size([run(cohorts(seed), None, **options) for seed in range(40)])
    assert run(cohorts().filter((X != 1950) | (ROW % 2 == 0)), None, **options).reject


def test_other_commands_refuse_it_unless_they_leave_the_density_alone():
    frame, options = cohorts(), {"running": "x", "cutoff": 1951, "where": "x != 1950"}
    with pytest.raises(InputError, match="--donut"):
        rdtest_cli.bounds(frame, outcome="y", **options)
    with pytest.raises(InputError, match="--donut"):
        rdtest_cli.equivalence(frame, **options)
    assert run(frame, "a", no_density=True, **options).components[0].name == "a"
    assert "empty_scores" in codes(rdtest_cli.bandwidth(frame, **options).notes)


def test_a_stretch_that_the_condition_cuts_from_one_side_is_refused():
    frame = design(8000)
    with pytest.raises(InputError, match="just right") as refusal:
        run(frame, where="x < 0 or x > 0.1")
    radius = float(re.search(r"--donut ([\d.]+),", str(refusal.value))[1])
    assert radius == pytest.approx(0.1, abs=0.002)
    assert abs(run(frame, where="x < 0 or x > 0.1", donut=radius).components[0].t) < 3
    assert abs(run(frame, where="abs(x) > 0.1").components[0].t) < 3


@pytest.mark.parametrize("where", [None, "x > 1930"])
def test_a_cohort_that_the_file_lacks_is_named(where):
    result = run(cohorts().filter(~X.is_in([1949.0, 1950.0])), "a", cutoff=1951, where=where)
    assert result.reject
    assert re.search(r"x = 1949 to 1950, .* --donut 2\.5,", note(result, "empty_scores"))


def test_a_group_of_people_who_avoid_a_score_have_sorted():
    frame = cohorts().filter((X != 1950) | (pl.col("c") == 0))
    assert run(frame, "a", cutoff=1951, where="c = 1").reject


def test_a_missing_day_is_named_as_a_date():
    days = pl.date(2020, 1, 1) + pl.duration(days=X.cast(pl.Int64) - 1951)
    frame = cohorts().filter(X != 1950).with_columns(x=days)
    result = run(frame, None, cutoff=datetime.date(2020, 1, 1))
    assert "x = 2019-12-31" in note(result, "empty_scores")


def weights(heaps, whole):
    """Birth weights, of which a fifth are rounded to a multiple of `heaps`."""
    frame = design(20_000).with_columns(x=1500 + 350 * X, k=ROW % 40, own=1500, n=1)
    others = X.round(0) if whole else X
    rounded = (X / heaps).round() * heaps
    return frame.with_columns(
        x=pl.when(ROW % 5 == 0).then(rounded.round(0) if whole else rounded).otherwise(others),
        g=pl.when(ROW % 7 > 0).then(ROW % 500),
        kind=pl.when(ROW % 40 < 30).then(pl.lit("single")).otherwise(pl.lit("twin")),
    )


@pytest.mark.parametrize("whole", [False, True], ids=["continuous", "whole"])
@pytest.mark.parametrize("heaps", [100, 56.7], ids=["round", "ounces"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"where": "kind = 'single' or k = 39"},
        {"cluster": "g"},
        {"by": "c"},
        {"donut": 3},
        {"cutoff": None, "cutoff_column": "own"},
    ],
    ids=str,
)
def test_the_condition_for_heaps_drops_the_rows_that_the_note_counts(heaps, whole, options):
    frame, options = weights(heaps, whole), {"cutoff": 1500} | options
    if "where" in options:  # copies that the call's own condition drops must not count
        frame = pl.concat([frame, *[frame.filter(pl.col("k") == 31)] * 12])
    result = run(frame, "a", **options)
    said, advice = re.search(r"the ([\d,]+) rows.* use (.*)\.$", note(result, "heaps")).groups()
    _, condition, *flags = shlex.split(advice)
    without = run(frame, "a", **options | {"where": condition, "no_density": bool(flags)})
    dropped = result.input.rows_used - without.input.rows_used
    assert dropped == int(said.replace(",", ""))
    # Heaps in the tails may be smaller than ordinary scores at the centre, and then they stay.
    assert 0.15 < dropped / result.input.rows_used < 0.22
    assert "heaps" not in codes(without.notes)


def test_small_heaps_that_recur_on_a_grid_get_a_condition_too():
    frame = design(40_000).with_columns(x=(20 * X).round() + 50)
    frame = frame.with_columns(
        pl.when(ROW % 5 == 0).then((X / 5).round() * 5).otherwise(X).alias("x")
    )
    assert "--where 'x % 5 != 0' --no-density" in note(run(frame, "a", cutoff=48), "heaps")


def villages(seed):
    random = np.random.default_rng(seed)
    village = random.integers(150, size=4500)
    return {"x": random.normal(size=150)[village] + random.normal(0, 0.03, 4500), "v": village}


def test_clumps_get_the_advice_to_cluster():
    results = [run(villages(seed), None) for seed in range(20)]
    for result in results:
        (row,) = result.components
        if row.reason != "default" or result.reject:
            (advice,) = [n for n in result.notes + result.doubts if n.code == "clumps"]
            assert "--cluster" in advice.message
    assert sum("clumps" in codes(result.notes + result.doubts) for result in results) > 15
    assert "--cluster" in words(next(result for result in results if result.reject))
    assert "clumps" not in codes(run(villages(0), None, cluster="v").notes)


@pytest.mark.parametrize("seed", range(5))
def test_neither_a_skewed_score_nor_sorting_is_a_clump(seed):
    random = np.random.default_rng(seed)
    x = random.normal(size=30_000)
    crossed = np.where((x < 0) & (x > -0.1) & (random.random(len(x)) < 0.5), -x, x)
    for scores in crossed, np.exp(x) - 1:
        assert "clumps" not in codes(density(scores).notes)


def elections():
    """Unions win two in five of the races that they lost by a vote, or tied."""
    random = np.random.default_rng(0)
    voters = np.ceil(random.lognormal(3, 1.1, 4000)).clip(2).astype(int)
    yes = random.binomial(voters, random.beta(3, 3, 4000))
    yes += np.isin(2 * yes - voters, [-1, 0]) & (random.random(4000) < 0.4)
    return {"yes": yes, "no": voters - yes}


@pytest.mark.parametrize(
    ("score", "cutoff"),
    [("yes / (yes + no)", 0.5), ("ROUND(100 * (yes - no) / (yes + no), 2)", 0)],
)
def test_shares_of_few_voters_are_sent_to_the_margin(score, cutoff):
    options = {"at_cutoff": "left"}
    shares = run(elections(), None, derive=f"x = {score}", cutoff=cutoff, **options)
    assert "--derive 'margin = yes - no' --running margin" in note(shares, "small_shares")
    margin = run(elections(), None, derive="x = yes - no", **options)
    assert (margin.reject, shares.reject) == (True, False)
    assert "small_shares" not in codes(margin.notes)


@pytest.mark.parametrize("steps", [20, 60, 100])
def test_round_scores_are_no_shares(steps):
    x = np.random.default_rng(0).random(8000)
    x[::3] = (x[::3] * steps).round() / steps
    assert "small_shares" not in codes(density(x, cutoff=0.5).notes)
