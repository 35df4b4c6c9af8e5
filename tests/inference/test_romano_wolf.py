"""The bootstrap against refitting each resample in full."""

import numpy as np
import polars as pl
import pytest
from helpers import column, design, run, with_gaps

from rdtest_cli.estimation.fits.local_fit import invert
from rdtest_cli.inference import romano_wolf


def jump_and_error(frame, name, bandwidth, ties):
    """From the fit's residuals, summed within `unit`: on each side apart, if ties are ignored."""
    frame = frame.drop_nulls(name)
    jump, sums = 0, []
    for sign, side in (1, frame.filter(pl.col("x") >= 0)), (-1, frame.filter(pl.col("x") < 0)):
        x, z = side["x"].to_numpy(), side[name].to_numpy()
        powers = np.vander(x, 3, increasing=True)
        weighted = powers.T * np.maximum(1 - np.abs(x) / bandwidth, 0) * side["w"].to_numpy()
        weights = np.linalg.solve(weighted @ powers, weighted)
        jump += sign * weights[0] @ z
        sums.append(np.bincount(side["unit"], sign * weights[0] * (z - powers @ weights @ z), 80))
    return np.array([jump, np.linalg.norm(sums if ties == "ignore" else sum(sums))])


@pytest.mark.parametrize("ties", ["auto", "ignore"])
def test_against_refitting_resampled_clusters(monkeypatch, ties):
    row = pl.int_range(500)
    frame = with_gaps(design(500), a=7).with_columns(unit=row % 80, w=1 + row % 3)
    counts = np.random.default_rng(0).multinomial(80, [1 / 80] * 80, 60)
    monkeypatch.setattr(romano_wolf, "_resample", lambda *_: counts * 1.0)
    options = {"cluster": "unit", "weights": "w", "no_density": True, "ties": ties}
    result = run(frame, stat="romano-wolf", bootstrap=60, **options)

    def estimates(data):
        return np.array(
            [jump_and_error(data, c.name, c.bandwidth_left, ties) for c in result.components]
        ).T

    jumps, errors = estimates(frame)
    draws = []
    for drawn in counts:
        copies = pl.DataFrame({"unit": np.repeat(np.arange(80), drawn), "copy": np.arange(80)})
        again, again_errors = estimates(frame.join(copies, on="unit").with_columns(unit="copy"))
        draws.append(np.abs(again - jumps) / again_errors)
    t, draws = np.abs(jumps / errors), np.array(draws)
    first = (1 + (draws.max(axis=1) >= t.max()).sum()) / 61
    second = max(first, (1 + (draws[:, t.argmin()] >= t.min()).sum()) / 61)
    assert result.tests["romano-wolf"].statistic == pytest.approx(t.max() ** 2)
    assert result.tests["romano-wolf"].critical_value == pytest.approx(
        np.sort(draws.max(axis=1))[-3] ** 2
    )
    assert sorted(column(result, "p_adjusted")) == pytest.approx([first, second])


def test_rows_are_resampled_from_the_whole_sample():
    counts = romano_wolf._resample(np.random.default_rng(0), 20_000, used=10, population=40)
    assert counts.mean(axis=0) == pytest.approx(1, abs=0.03)
    assert counts.sum(axis=1).var() == pytest.approx(40 * 0.25 * 0.75, rel=0.05)


def test_it_approaches_max_in_a_large_sample():
    frame = with_gaps(design(8000, seed=1), a=5)
    result = run(frame, "a,b,c", stat="romano-wolf", compare=True, bootstrap=2000)
    resampled, analytic = result.tests["romano-wolf"], result.tests["max"]
    assert resampled.critical_value == pytest.approx(analytic.critical_value, rel=0.12)
    assert resampled.p_value == pytest.approx(analytic.p_value, abs=0.06)


def test_resamples_with_too_few_scores_cannot_stop_the_others():
    ridge = np.eye(2) * 1e-15
    grams = np.array([np.eye(2) + 1, np.ones((2, 2)), np.ones((2, 2)) - ridge, np.zeros((2, 2))])
    scores = np.random.default_rng(0).random((5000, 1, 1)) ** np.arange(2)
    grams = np.concatenate([grams, scores.transpose(0, 2, 1) @ scores])
    inverse, singular = invert(grams)
    assert singular.tolist() == [False] + [True] * (len(grams) - 1)
    assert inverse[0] == pytest.approx(np.linalg.inv(grams[0]))
    assert np.isfinite(inverse).all()
