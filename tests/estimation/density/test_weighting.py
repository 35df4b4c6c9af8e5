"""The density under sampling weights."""

import numpy as np
import polars as pl
import pytest
from helpers import (
    codes,
    column,
    design,
    drawn,
    run,
    with_gaps,
    words,
)
from made_up import density, dropped, holds_its_size
from scipy import stats

from rdtest_cli import InputError

X, ROW = pl.col("x"), pl.int_range(pl.len())


@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize(
    ("score", "options"),
    [
        (np.asarray, {}),
        (np.floor, {}),
        (np.asarray, {"density_test": "counts"}),
        (np.floor, {"window": 3, "permutations": 199}),
    ],
)
def test_weights_undo_oversampling(score, options, noise):
    def survey(seed, lost=0.0, **more):
        random = np.random.default_rng(seed)
        x = dropped(score(random.normal(0, 15, 12_000)), 1 - (1 - lost) / 2)
        weights = np.where(x < 0, 2, 1) * random.lognormal(0, noise, len(x))
        return density(x, weights, **options, **more)

    results = [survey(seed) for seed in range(30)]
    assert holds_its_size(results)
    limits = [(own.components[0].limit_left, own.components[0].limit_right) for own in results]
    assert np.mean(limits, axis=0) == pytest.approx(stats.norm.pdf(0, 0, 15), rel=0.06)
    assert "weighted_density" in codes(results[0].notes)
    assert "The density is weighted by w" in words(results[0])
    assert survey(0, lost=0.5).reject
    assert "density_test" in options or survey(0, like_rdrobust=True).reject
    bars = [bar.get_height() for bar in drawn(results[0].panels()[1]).patches if bar.get_y() == 0]
    assert np.mean(bars[:3]) == pytest.approx(stats.norm.pdf(0, 0, 15), rel=0.25)


@pytest.mark.parametrize("weights", [pl.lit(3.0), X.exp(), 1 + ROW % 4])
def test_weights_that_do_not_jump_leave_the_density_alone(weights):
    frame = design(3000).with_columns(w=weights)
    result = run(frame, None, weights="w")
    assert (result.components, result.notes) == (run(frame, None).components, ())


FRAME = design()


def test_weights_leave_the_density_alone():
    frame = with_gaps(FRAME.with_columns(w=1 + ROW % 3), w=10)
    result = run(frame, weights="w")
    assert result.components[0].t == run(frame).components[0].t
    assert column(result, "t")[1:] == pytest.approx(
        column(run(frame.drop_nulls(), weights="w"), "t")[1:]
    )
    assert "The density is unweighted" in " ".join(repr(result).split())
    with pytest.raises(InputError, match="negative weight: -1 on row 1"):
        run(FRAME.with_columns(w=ROW - 1), weights="w")
