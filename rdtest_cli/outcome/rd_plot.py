"""The numbers of an RD plot over all rows: means in evenly spaced bins, and a quartic on each side.

The bins are those of Calonico, Cattaneo and Titiunik (2015) that mimic the variance. The formulas
are in docs/method/rd-plot.md.
"""

from dataclasses import dataclass
from math import ceil, log

import numpy as np
from numpy.polynomial import Legendre

from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.score.sides import MASS_POINT_SHARE, Side, Sides

QUARTIC = 4
MOST_BINS = 1000
"""On each side, which is also the most that a user can ask for. No page could tell more apart."""
CURVE_POINTS = 200
ON_EDGE = 1e-9
"""A score within this share of a bin's width from an edge is on it, whatever its rounding."""


@dataclass(frozen=True)
class PlottedSide:
    """One side's bins and curve, from the cutoff outwards. Scores are less the cutoff."""

    name: str
    edges: Floats
    """Of all bins, the empty ones too."""
    mean_scores: Floats
    """Of the bins that hold a row, as are `means`."""
    means: Floats
    curve_scores: Floats
    curve: Floats
    order: int
    """The curve's, which is below 4 where the side has fewer than five distinct scores."""
    is_capped: bool
    """Whether the data chose more than `MOST_BINS` bins."""

    @property
    def bins(self) -> int:
        return len(self.edges) - 1


def rd_plot(
    sides: Sides, column: Floats, method: Method, bins: int | None = None
) -> list[PlottedSide]:
    """Give the left side's plot and then the right's, but none for a side without usable rows.

    `column` has a value or NaN for each row of the sample. `bins` is their number on each side, and
    None leaves it to the data.
    """
    usable = [side.subset(_is_usable(side, column)) for side in sides]
    usable = [side for side in usable if len(side)]
    observations = sum(side.size for side in usable)
    has_mass_points = any(side.repeated_share >= MASS_POINT_SHARE for side in usable)
    plotted = []
    for side in usable:
        values = column[side.rows]
        # A stored score may fall a rounding error short of the donut's edge.
        start = min(method.donut, float(side.distance[0]))
        wanted = bins or _mimicking_bins(side, values, start, observations, has_mass_points)
        plotted.append(_plotted(side, values, start, wanted, method.at_cutoff))
    return plotted


def _is_usable(side: Side, column: Floats) -> Flags:
    usable: Flags = np.isfinite(column)[side.rows]
    if side.weights is not None:
        usable &= side.weights > 0
    return usable


def _mimicking_bins(
    side: Side, values: Floats, start: float, observations: int, has_mass_points: bool
) -> int:
    """Give the number of bins whose means vary about as much as the rows do.

        J = ⌈(s² / V) · n / (log n)²⌉,    V = Σ_k (x_{k+1} − x_k) σ²_k / length

    Here s² is the variance of the side's values, and n counts the observations on both sides. The
    x_k are the side's distinct scores, σ²_k is the variance given a score between x_k and x_{k+1},
    and the length is that which the bins cover. As in rdplot, sampling weights play no part.
    """
    if side.distinct == 1 or values.min() == values.max():
        return 1
    # J depends on neither the values' level nor their unit, and so their squares lose no digits.
    centred = values - np.average(values, weights=side.frequency)
    centred /= np.abs(centred).max()
    variance = side.sum_of_squares(centred) / (side.size - 1)
    means = _sums_by_score(side, side.counted(centred)) / side.group_sizes
    squares = _sums_by_score(side, side.counted(centred**2)) / side.group_sizes
    if has_mass_points:
        between = _variances_by_regression(side, means, squares, variance)
    else:
        between = _variances_by_spacings(means, squares)
    mean_variance = float(np.diff(side.scores) @ between) / (side.top - start)
    # A column without noise would ask for endless bins, and one past the cap says as much.
    needed = variance * observations / log(observations) ** 2
    if needed > MOST_BINS * mean_variance:
        return MOST_BINS + 1
    return ceil(needed / mean_variance)


def _variances_by_spacings(means: Floats, squares: Floats) -> Floats:
    """Give σ²_k = (y_{k+1} − y_k)² / 2, from the mean of y and of y² at each score.

    Where rows tie, any of them could be the neighbour. The mean over all such pairs is

        σ²_k = [(ȳ_{k+1} − ȳ_k)² + v_k + v_{k+1}] / 2,

    where v_k is the variance within score k. So the order of the rows does not matter.
    """
    within = np.maximum(squares - means**2, 0)
    variances: Floats = (np.diff(means) ** 2 + within[:-1] + within[1:]) / 2
    return variances


def _variances_by_regression(side: Side, means: Floats, squares: Floats, overall: float) -> Floats:
    """Give σ²_k = μ₂(m_k) − μ₁(m_k)², where m_k lies halfway between two distinct scores.

    μ₁ and μ₂ are the quartics of y and of y². Where the difference is negative, rdplot takes the
    side's `overall` variance, and so does this.
    """
    middles = (side.scores[:-1] + side.scores[1:]) / 2
    sizes = side.group_sizes.astype(np.float64)
    first = _fitted(side, means, sizes, middles)
    second = _fitted(side, squares, sizes, middles)
    variances = second - first**2
    return np.where(variances < 0, overall, variances)


def _plotted(side: Side, values: Floats, start: float, wanted: int, at_cutoff: str) -> PlottedSide:
    """Bin and fit the side from `start`, which is the cutoff or a donut's edge, outwards."""
    count = min(wanted, MOST_BINS)
    # Taking out one value makes the means and the curve of a constant column exactly that value.
    level = values[0]
    masses = side.masses(len(side))
    mass_by_score = _sums_by_score(side, masses)
    sum_by_score = _sums_by_score(side, masses * (values - level))

    bin_of_score = _bin_of_score(side, start, count, at_cutoff)
    mass_by_bin = np.bincount(bin_of_score, mass_by_score)
    filled = mass_by_bin > 0
    distances = np.bincount(bin_of_score, mass_by_score * side.scores)[filled] / mass_by_bin[filled]
    means = np.bincount(bin_of_score, sum_by_score)[filled] / mass_by_bin[filled]

    along = np.linspace(start, side.top, CURVE_POINTS)
    curve = _fitted(side, sum_by_score / mass_by_score, mass_by_score, along)
    return PlottedSide(
        name=side.name,
        edges=side.sign * np.linspace(start, side.top, count + 1),
        mean_scores=side.sign * distances,
        means=level + means,
        curve_scores=side.sign * along,
        curve=level + curve,
        order=_order(side),
        is_capped=wanted > MOST_BINS,
    )


def _bin_of_score(side: Side, start: float, count: int, at_cutoff: str) -> Ints:
    """Give each distinct score's bin, counted outwards from 0.

    A score on an edge goes the way that a score on the cutoff does: outwards on the side that holds
    the cutoff, and inwards on the other. The first and the last bin hold both of the side's ends.
    """
    if side.top == start:
        return np.zeros(side.distinct, dtype=np.intp)
    nudge = ON_EDGE if side.name == at_cutoff else -ON_EDGE
    places = count * (side.scores - start) / (side.top - start) + nudge
    return places.astype(np.intp).clip(0, count - 1)


def _sums_by_score(side: Side, values: Floats) -> Floats:
    if side.distinct == len(side):
        return values
    return np.add.reduceat(values, side.starts[:-1])


def _order(side: Side) -> int:
    return min(QUARTIC, side.distinct - 1)


def _fitted(side: Side, means: Floats, weights: Floats, distances: Floats) -> Floats:
    """Give, at these distances, the polynomial μ that minimizes Σ_k w_k (ȳ_k − μ(x_k))².

    With each distinct score's mean and total weight, that is the least-squares fit to the rows.
    """
    if side.distinct == 1:
        return np.full(len(distances), means[0])
    # `full` keeps numpy from warning where a far score leaves the others nearly alike.
    polynomial, _ = Legendre.fit(side.scores, means, _order(side), w=np.sqrt(weights), full=True)
    return np.asarray(polynomial(distances), dtype=np.float64)
