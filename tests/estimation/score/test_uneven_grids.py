"""Grids whose points are the scores that occur, and scores that only look like them."""

import re

import numpy as np
import pytest
from helpers import words
from made_up import SCALES, density, holds_its_size


def grams(from_ounces):
    random = np.random.default_rng(0)
    weight, lot = random.normal(2500, 600, 60_000), random.random(60_000)
    ounces = np.round(28.3495 * np.round(weight / 28.3495))
    to_tens = lot < (1 + from_ounces) / 2
    return np.select([lot < from_ounces, to_tens], [ounces, weight.round(-1)], weight.round())


@pytest.mark.parametrize(("from_ounces", "even"), [(0.7, True), (0.96, False)])
def test_the_density_counts_the_rows_in_its_window(from_ounces, even):
    x, cutoffs = grams(from_ounces), range(1400, 2400, 50)
    results = [density(x, cutoff=cutoff) for cutoff in cutoffs]
    for cutoff, result in zip(cutoffs, results, strict=True):
        (row,) = result.components
        inside = np.abs(x - cutoff) < row.bandwidth_left
        # The window's edge may fall on either side of one ounce in about 13.
        assert row.n_left + row.n_right == pytest.approx(inside.sum(), rel=0.1)
        assert result.score.even == even
    assert holds_its_size(results)


def test_an_uneven_grid_is_called_so_and_its_window_is_given_in_scores():
    x = SCALES["weekdays"](0)
    result = density(x)
    assert f"uneven grid, on average {result.score.step:.3g} apart" in words(result)
    assert "step" not in result.notes[0].message
    left, right = re.search(r"reach (\d+) to the left and (\d+) to the", words(result)).groups()
    (row,) = result.components
    assert row.n_left == ((x < 0) & (x >= -int(left))).sum()
    assert row.n_right == ((x >= 0) & (x <= int(right))).sum()
