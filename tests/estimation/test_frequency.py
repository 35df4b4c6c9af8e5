"""A file of cells with counts gives the result of the expanded file."""

import numpy as np
import polars as pl
import pytest
from helpers import assert_same_numbers, codes, column, design, grid, names, run, with_gaps
from hypothesis import given
from hypothesis import strategies as st

import rdtest_cli
from rdtest_cli import InputError, NotEstimableError

ROW = pl.int_range(pl.len())


def counted(frame, seed=0):
    random = np.random.default_rng(seed)
    counts = random.choice([0, 1, 1, 2, 3, 9], len(frame))
    cells = frame.with_columns(n=counts, w=random.uniform(0.5, 2, len(frame)), g=ROW % 40)
    return cells, cells[np.repeat(np.arange(len(cells)), counts)]


@given(
    seed=st.integers(0, 10**6),
    sd=st.sampled_from([None, 7, 200]),
    options=st.fixed_dictionaries(
        {},
        optional={
            "weights": st.just("w"),
            "cluster": st.just("g"),
            "ties": st.just("ignore"),
            "small_sample": st.just(True),
            "kernel": st.just("uniform"),
            "bwselect": st.just("certwo"),
            "neighbors": st.just(20),
        },
    ),
)
def test_frequency_equals_expanding(seed, sd, options):
    frame = grid(900, seed, sd) if sd else design(900, seed)
    cells, rows = counted(with_gaps(frame, b=7), seed)
    if "ties" in options and not sd:  # copies are each other's neighbours, so the noise is lost
        options = options | {"neighbors": 20}
    short, long = run(cells, frequency="n", **options), run(rows, **options)
    assert_same_numbers(short, long, 1e-6)
    assert column(short, "p_value") == pytest.approx(column(long, "p_value"), rel=1e-5)
    assert (short.score.kind, codes(short.warnings)) == (long.score.kind, codes(long.warnings))


def test_in_the_other_commands():
    cells, rows = counted(grid(2000))
    options = {"running": "x", "covariates": "a"}
    short, long = (
        (
            rdtest_cli.equivalence(data, **options, **more, scale="sd").bound,
            rdtest_cli.pretest(data, **options, **more, outcome="b").adjusted.std_error,
            run(data, stat="romano-wolf", **more).p_value,
            run(data, placebo_cutoffs=-7, **more).placebo_cutoffs[0].p_value,
        )
        for data, more in ((cells, {"frequency": "n"}), (rows, {}))
    )
    assert short == pytest.approx(long)


def test_a_billion_rows_in_cells():
    random, scores = np.random.default_rng(0), np.arange(-150, 150)
    chances = np.outer(np.exp(-((scores + 20) ** 2) / 5000), [0.4, 0.6]).ravel()
    counts = random.multinomial(10**9, chances / chances.sum())
    cells = {"x": scores.repeat(2), "female": [0, 1] * 300, "n": counts}
    result = run(cells, "female", frequency="n")
    assert result.components[1].limit_left == pytest.approx(0.6, abs=1e-3)
    assert np.abs(column(result, "t")).max() < 3.5
    assert "standing for 1,000,000,000 by n" in " ".join(repr(result).split())
    with pytest.raises(NotEstimableError, match="limit is 50,000,000"):
        run(cells, "female", frequency="n", stat="romano-wolf")


def test_a_row_that_counts_for_nothing_is_not_there():
    frame = grid().with_columns(n=(ROW > 0) * 1, r=pl.when(ROW > 0).then(ROW % 2).otherwise(7))
    assert names(run(frame, "r", frequency="n", categorical="r")) == ["density", "r=0", "r=1"]
    lacking = run(with_gaps(frame, n=10), frequency="n", where="x > -20")
    assert "where 'n' is missing" in lacking.notes[1].message


@pytest.mark.parametrize(
    ("count", "words"),
    [(-1, "-1 on row 1"), (0.5, "--weights"), (0, "adds up to 0"), (1e12, "between")],
)
def test_counts_are_whole_and_not_negative(count, words):
    with pytest.raises(InputError, match=words):
        run(grid().with_columns(n=count), frequency="n")
