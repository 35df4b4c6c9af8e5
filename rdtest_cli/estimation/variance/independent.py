"""The variance of independent rows. Its subclasses in `clusters.py` override what differs.

A *unit* is a set of rows that may be dependent, such as a cluster. The `effects` that some methods
take have an array for each side: the influence on one jump of a single observation in each of that
side's first rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.estimates import ScoreNoise, VarianceDescription
from rdtest_cli.estimation.fits.controls import net_of_controls
from rdtest_cli.estimation.fits.local_fit import LocalFit, sum_of_squares
from rdtest_cli.estimation.fits.regression import CUBIC_TERMS
from rdtest_cli.estimation.sample import Controls
from rdtest_cli.estimation.score.sides import Side, Sides
from rdtest_cli.estimation.variance.bins import Bins
from rdtest_cli.estimation.variance.lack_of_fit import bins_to_check, lack_of_fit
from rdtest_cli.estimation.variance.linear import JumpVariance, LinearFit
from rdtest_cli.estimation.variance.score_noise import even_bins, measured_noise, score_noise
from rdtest_cli.threads import for_sides, share


class DesignEffect(NamedTuple):
    """A count's variance over what it would be for independent rows, and the df of that ratio."""

    factor: float = 1.0
    df: float = np.inf


@dataclass(frozen=True, kw_only=True)
class Dependence:
    """Which rows belong together. This gives every variance, and every count of units."""

    by_neighbours: ClassVar[bool] = True
    """Whether residuals come from a row's nearest neighbours, and not from the fit."""
    spans_cutoff: ClassVar[bool] = False
    """Whether a unit's rows on both sides are taken together."""

    sides: Sides
    description: VarianceDescription = field(default_factory=VarianceDescription)
    on_grid: bool = False
    """Whether the rows of one score may share noise, which may drift along the scores."""
    is_checked: bool = False
    """Whether to test that nearby rows share no noise. With --like-rdrobust, that is assumed."""
    in_bins: bool = False
    """Whether that check failed, so that noise is measured in bins as it is on a grid."""
    holds_scores: bool = False
    """Whether each score of a grid lies in one unit. Units then do not affect counts' variance."""
    controls: Controls | None = None
    """The controls, which are taken out of a column before the scores' noise is measured."""
    full_sides: Sides | None = None
    """The sample's sides, where `sides` lack some of their rows."""

    def as_kind(self, kind: "type[Dependence]", **changes: Any) -> "Dependence":
        """Give the same rows another kind of dependence."""
        return kind(**{f.name: getattr(self, f.name) for f in fields(Dependence)} | changes)

    def restricted_to(self, sides: Sides) -> Self:
        """Keep only some rows, such as those on which a covariate is present."""
        full_sides = self.full_sides or self.sides
        return self if sides is self.sides else replace(self, sides=sides, full_sides=full_sides)

    def as_found(self, variance: VarianceDescription) -> Self:
        """Measure noise in bins if the estimates that `variance` describes did."""
        return replace(self, in_bins=variance.shared and not self.on_grid)

    @property
    def measures_noise(self) -> bool:
        """Whether noise along the score is measured, at a grid's points or in bins."""
        return self.on_grid or self.in_bins

    @property
    def units(self) -> Ints | None:
        """Each row's unit, in the sample's order; None where rows stand alone."""
        return None

    def units_among(self, side: Side, counts: Ints) -> Ints | None:
        """Count the units in the first rows, for each of `counts`; None if there are no units."""
        return None

    def rows_to_hold(self, side: Side, units: int) -> int:
        """Give the fewest first rows that hold so many units, or all units if the side has fewer.

        Where rows stand alone, this is 0.
        """
        return 0

    def require_units(self, fit: LocalFit) -> None:
        if (units := self.units_among(fit.side, fit.counts)) is not None:
            fit.require("clusters", units, 2)

    def least_bandwidth(self, side: Side) -> float:
        """The least bandwidth to select, so that the window holds enough units."""
        return 0.0

    def independent_parts(self) -> int:
        """Count the observations, or else the two sides' clusters added together."""
        return self.sides.size

    def coefficient_influence(self, fit: LocalFit, loadings: Floats) -> Floats:
        """Give the influence on one side's coefficient, as in rdrobust: d × rows or clusters."""
        return fit.influence(loadings)

    def pilot_variance(self, fit: LocalFit, power: int) -> Floats:
        """Give each column's variance of one coefficient, as bandwidth selection uses it."""
        return fit.variance(power)

    def jump_variance(self, fit: LinearFit, widened: Flags | bool = False) -> JumpVariance:
        """Find the variance from rows or units, and the scores' noise where that is measured.

        `widened` flags the columns whose selected window had to be widened. Such a window holds few
        rows, so off a grid its df are its effective rows.
        """
        variance = self._sampling_variance(fit)
        df = variance.df
        if self.on_grid:
            for part in variance.influence:  # rounding error must not pass for a correlation
                part[variance.residual_sd.max(axis=0) <= fit.tolerance] = 0
        else:
            df = np.where(widened, variance.effective_rows, df)
        noises: list[ScoreNoise | None] = [None] * len(df)
        if self.measures_noise:
            loadings = zip(fit.loadings(0), fit.loadings(1), strict=True)
            values = zip(*fit.values, strict=True)
            sampling = variance.sampling_variances.tolist()
            noises = [*map(self.score_noise, loadings, values, fit.tolerance.tolist(), sampling)]
            df = np.minimum(df, [noise.df if noise else np.inf for noise in noises])
        return replace(variance, df=df, score_noise=noises)

    def score_noise(
        self, loadings: Sequence[Floats], z: Sequence[Floats], tolerance: float, sampling: float
    ) -> ScoreNoise | None:
        """Measure what noise along the score adds to the variance of one jump, Σ W z.

        `loadings` and `z` have an array for each side. `sampling` is the variance from rows or
        units, and `tolerance` is the column's rounding error.
        """
        bins = even_bins(self.sides, self.units, loadings) if self.in_bins else self._score_bins
        # In bins, or with units, the variance may only grow: units may show dependence that the
        # scores' model does not.
        least = sampling if self.in_bins or not self.by_neighbours else 0.0
        noise_of = partial(score_noise, sampling=sampling, least=least, tolerance=tolerance)
        return measured_noise(bins, loadings, z, self.controls, noise_of, sampling)

    @cached_property
    def _score_bins(self) -> list[Bins]:
        return [Bins(side, self.units, side.starts) for side in self.sides]

    def lack_of_fit(self, columns: Sequence[Floats]) -> Floats:
        """Give each column's p-value for the hypothesis that nearby rows share no noise.

        `columns` has a d × rows array for each side. The p-values are 1 where the check does not
        apply, or neither side has enough rows for it.
        """
        if not (sides := self._bins_to_check):
            return np.ones(len(columns[0]))
        values = [columns[bins.side.index][:, : bins.starts[-1]] for bins in sides]
        if self.controls:
            values = net_of_controls(self.controls, [b.side for b in sides], values, CUBIC_TERMS)
        return lack_of_fit(sides, values)

    @cached_property
    def _bins_to_check(self) -> list[Bins]:
        is_asked = self.is_checked and not self.measures_noise
        return bins_to_check(self.sides, self.units) if is_asked else []

    def _sampling_variance(self, fit: LinearFit) -> JumpVariance:
        """Give the variance from rows or units alone, without the scores' noise.

        The residual SD of a side is √(Σ (W e)² / Σ W²). The effective rows are (Σ W²)² / Σ W⁴, over
        both sides.
        """

        def one_side(index: int) -> tuple[Floats, Floats, Floats]:
            loadings = fit.loadings(index)
            influence = fit.influence(index, loadings)
            return influence, *self._loading_moments(self.sides[index], loadings)

        influence, squares, fourths = zip(*share(one_side, (0, 1), self._threads), strict=True)
        residual_sd = np.sqrt(np.array([*map(sum_of_squares, influence)]) / squares)
        effective = (squares[0] + squares[1]) ** 2 / (fourths[0] + fourths[1])
        return JumpVariance([*influence], residual_sd, effective, np.full_like(effective, np.inf))

    @property
    def _threads(self) -> int:
        return for_sides(len(self.sides[0]) + len(self.sides[1]))

    def _loading_moments(self, side: Side, loadings: Floats) -> tuple[Floats, Floats]:
        """Give each column's Σ W² and Σ W⁴ over the observations. This overwrites `loadings`."""
        shares = side.per_observation(np.square(loadings, out=loadings))
        if side.frequency is None:
            return shares.sum(axis=1), sum_of_squares(shares)
        return shares.sum(axis=1), np.square(shares) @ (1 / side.frequency[: shares.shape[1]])

    def variance_of(self, effects: Sequence[Floats]) -> float:
        """Give a jump's variance, from what one observation of each row adds to it."""
        return self.variance_if_independent(effects)

    def variance_if_independent(self, effects: Sequence[Floats]) -> float:
        return sum(map(Side.sum_of_squares, self.sides, effects))

    def added_by_clusters(self, effects: Sequence[Floats]) -> float:
        """What clusters that cut across the units add to `variance_of`."""
        return 0.0

    def influence_of(self, effects: Sequence[Floats]) -> list[Floats]:
        """Give a jump's influence from its effects, laid out as `aligned` lays it out."""
        rows = self.aligned([s.counted(e)[None] for s, e in zip(self.sides, effects, strict=True)])
        return [row for (row,) in rows]

    def design_effect(self, effects: Sequence[Floats]) -> DesignEffect:
        return DesignEffect()

    def aligned(self, influence: Sequence[Floats]) -> list[Floats]:
        """Lay each side's influence out so that a position means the same for all jumps.

        Each side has d × rows. Zeros are put in for the sample's rows that these columns lack.
        """
        return [*map(_align, influence, self.sides, self.full_sides or self.sides)]

    def links_of_columns(self, links: Ints) -> list[Ints]:
        """Give, for each position of an aligned influence, the unit that links it to other groups.

        `links` has that unit's code for each row of the sample.
        """
        return [links[side.rows] for side in self.sides]


def _align(influence: Floats, used: Side, full: Side) -> Floats:
    """Spread d × the used rows over the full side's rows, with zeros for the rows not used."""
    if used.rows is full.rows:
        return influence
    is_used = np.zeros(full.rows.max() + 1, dtype=bool)
    is_used[used.rows[: influence.shape[1]]] = True
    positions = np.flatnonzero(is_used[full.rows])
    aligned = np.zeros((len(influence), positions[-1] + 1))
    aligned[:, positions] = influence
    return aligned
