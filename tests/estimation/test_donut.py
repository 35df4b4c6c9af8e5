"""Donuts against --where."""

import polars as pl
import pytest
from helpers import (
    assert_same_numbers,
    design,
    drawn,
    grid,
    panel,
    run,
    words,
)
from made_up import with_controls

X, ROW = pl.col("x"), pl.int_range(pl.len())


FRAME = with_controls(design(1500))


@pytest.mark.parametrize(
    ("frame", "radius"),
    [(FRAME, 0.08), (grid(), 2), (grid().with_columns(X * 0.1), 0.3), (panel(), 0.1)],
)
def test_a_donut_is_a_filter(frame, radius):
    result = run(frame, donut=radius)
    assert_same_numbers(result, run(frame, where=f"ABS(x) >= {radius - 1e-9}"))
    assert f"closer than {radius:g} to the cutoff" in words(result)
    (hole,) = [patch for patch in drawn(result.panels()[1]).patches if patch.get_label() == "donut"]
    assert hole.get_window_extent().width > 0


@pytest.mark.parametrize("cutoff", [0, -0.3, -0.5])
def test_a_donut_on_a_grid_is_no_gap_in_the_density(cutoff):
    frame = grid(20_000).with_columns(x=pl.when((X == -1) & (ROW % 2 == 0)).then(0).otherwise(X))
    assert run(frame, None, cutoff=cutoff).reject
    assert abs(run(frame, None, cutoff=cutoff, donut=1.2).components[0].t) < 3


def test_a_donut_goes_round_each_placebo_cutoff():
    (placebo,) = run(FRAME, donut=0.05, placebo_cutoffs=0.8).placebo_cutoffs
    assert placebo.p_value == pytest.approx(
        run(FRAME.filter(X >= 0.05), cutoff=0.8, donut=0.05).p_value
    )
