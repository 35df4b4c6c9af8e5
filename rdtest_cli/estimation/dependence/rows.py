"""Independent rows. The other kinds of dependence change only what differs from this."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.dependence.bins import Bins
from rdtest_cli.estimation.dependence.linear import Linear, Spread, Weighted
from rdtest_cli.estimation.dependence.noise_check import check_bins, lack_of_fit
from rdtest_cli.estimation.dependence.shared_noise import even_bins, shared_noise
from rdtest_cli.estimation.fits.absorbed import net_of_controls
from rdtest_cli.estimation.fits.local_fit import LocalFit, sum_of_squares
from rdtest_cli.estimation.model import Estimates, Shared, Variance
from rdtest_cli.estimation.sample import Controls
from rdtest_cli.estimation.sides import Side, Sides
from rdtest_cli.estimation.ties.regression import CUBIC_TERMS
from rdtest_cli.threads import for_sides, share


class DesignEffect(NamedTuple):
    """How many times the variance of a count is that of independent rows, and the df of that."""

    factor: float = 1.0
    df: float = np.inf


@dataclass(frozen=True, kw_only=True)
class Dependence:
    """Made once from a sample. Every variance, and every count of units, is asked of it."""

    by_neighbours: ClassVar[bool] = True
    """Whether a row's nearest neighbours show its noise."""
    spans_cutoff: ClassVar[bool] = False
    """Whether a unit's rows on both sides are taken together."""

    sides: Sides
    said: Variance = field(default_factory=Variance)
    """What the report says of it."""
    on_grid: bool = False
    """Whether the rows of one score may share noise, which may drift along the scores."""
    is_checked: bool = False
    """Whether the peers' assumptions are checked. With --like-rdrobust, they are not."""
    in_bins: bool = False
    """Whether that check failed, so that noise is measured in bins as it is on a grid."""
    holds_scores: bool = False
    """Whether units are made of a grid's whole scores. They then say nothing of its counts."""
    controls: Controls | None = None
    """What they explain is no shared noise."""
    whole: Sides | None = None
    """The sample's sides, where `sides` lack some of their rows."""

    def as_kind(self, kind: "type[Dependence]", **changes: Any) -> "Dependence":
        """The same rows, with another kind of dependence."""
        return kind(**{own.name: getattr(self, own.name) for own in fields(Dependence)} | changes)

    def among(self, sides: Sides) -> Self:
        """For the rows on which some covariates are present."""
        return replace(self, sides=sides, whole=self.whole or self.sides)

    def after(self, estimates: Estimates) -> Self:
        """With the outcome of the check that these estimates went through."""
        return replace(self, in_bins=estimates.variance.shared and not self.on_grid)

    @property
    def units(self) -> Ints | None:
        """Each row's, in the sample's order; None where rows stand alone."""
        return None

    def units_among(self, side: Side, counts: Ints) -> Ints | None:
        """How many units the first `counts` rows hold."""
        return None

    def rows_to_hold(self, side: Side, units: int) -> int:
        """The fewest first rows that hold so many units, or all that there are."""
        return 0

    def require_units(self, fit: LocalFit) -> None:
        if (units := self.units_among(fit.side, fit.counts)) is not None:
            fit.require("clusters", units, 2)

    def narrowest(self, side: Side) -> float:
        """The least bandwidth to select, so that the window holds enough units."""
        return 0.0

    def independent_parts(self) -> int:
        return self.sides[0].size + self.sides[1].size

    def of_coefficient(self, fit: LocalFit, weights: Floats) -> Floats:
        """The influence on one side's coefficient, as rdrobust has it."""
        return fit.influence(weights)

    def pilot_variance(self, fit: LocalFit, power: int) -> Floats:
        return fit.variance(power)

    def spread(self, fit: Linear, thin: Flags | bool = False) -> Spread:
        """`thin` marks the windows that had to be widened, and so hold few rows."""
        found = self._from_rows(fit)
        if self.on_grid:
            for part in found.influence:  # rounding error must not pass for a correlation
                part[found.typical.max(axis=0) <= fit.tolerance] = 0
        else:
            found = replace(found, df=np.where(thin, found.effective, found.df))
        if not any(shared := self.shared(fit, found.by_rows)):
            return found
        df = np.minimum(found.df, [own.df if own else np.inf for own in shared])
        return replace(found, df=df, shared=shared)

    def shared(self, fit: Weighted, by_rows: Floats) -> list[Shared | None]:
        """What noise along the score adds to the variances that the rows show."""
        if not (self.on_grid or self.in_bins):
            return [None] * len(by_rows)
        if self.in_bins:
            bins_for = partial(even_bins, self.sides, self.units)
            return shared_noise(fit, bins_for, self.controls, by_rows, by_rows)
        # Units may see dependence that the scores' model does not, so their variance stands.
        least = by_rows * (not self.by_neighbours)
        return shared_noise(fit, lambda _: self._score_bins, self.controls, by_rows, least)

    @cached_property
    def _score_bins(self) -> list[Bins]:
        return [Bins(side, self.units, side.starts) for side in self.sides]

    def lack_of_fit(self, columns: Sequence[Floats]) -> Floats:
        """P-values for the hypothesis that nearby rows share no noise; 1 where that is not asked.

        `columns` has each side's values, in its order.
        """
        if not (sides := self._check_bins):
            return np.ones(len(columns[0]))
        values = [columns[bins.side.index][:, : bins.starts[-1]] for bins in sides]
        if self.controls:
            values = net_of_controls(self.controls, [b.side for b in sides], values, CUBIC_TERMS)
        return lack_of_fit(sides, values)

    @cached_property
    def _check_bins(self) -> list[Bins]:
        is_asked = self.is_checked and not (self.on_grid or self.in_bins)
        return check_bins(self.sides, self.units) if is_asked else []

    def _from_rows(self, fit: Linear) -> Spread:
        def one_side(index: int) -> tuple[Floats, Floats, Floats]:
            gains = fit.gains(index)
            return fit.influence(index, gains), *self._shares(self.sides[index], gains)

        influence, sums, squares = zip(*share(one_side, (0, 1), self._at_once), strict=True)
        typical = np.sqrt(np.array([*map(sum_of_squares, influence)]) / sums)
        effective = (sums[0] + sums[1]) ** 2 / (squares[0] + squares[1])
        count = len(effective)
        return Spread([*influence], typical, effective, np.full(count, np.inf), [None] * count)

    @property
    def _at_once(self) -> int:
        return for_sides(len(self.sides[0]) + len(self.sides[1]))

    def _shares(self, side: Side, gains: Floats) -> tuple[Floats, Floats]:
        """The sum and the sum of squares of each observation's W². It overwrites W."""
        shares = np.square(gains, out=gains)
        if side.frequency is None:
            return shares.sum(axis=1), sum_of_squares(shares)
        frequency = side.frequency[: shares.shape[1]]
        shares /= frequency
        return shares.sum(axis=1), np.square(shares) @ (1 / frequency)

    def of_effects(self, effects: Sequence[Floats]) -> tuple[float, list[Floats]]:
        """The variance and the influence, from what one observation in each row adds to a jump."""
        both = list(zip(self.sides, effects, strict=True))
        variance = sum(float(side.counted(np.square(own)).sum()) for side, own in both)
        return variance, [side.counted(own) for side, own in both]

    def added_by_clusters(self, effects: Sequence[Floats]) -> float:
        """What clusters that cut across the units add to that variance."""
        return 0.0

    def influence_of_counts(self, effects: Sequence[Floats], variance: float) -> list[Floats]:
        """Scaled to a variance that the counts' model has given."""
        own, influence = self.of_effects(effects)
        factor = (variance / own) ** 0.5 if own and not self.holds_scores else 0.0
        return [part * factor for part in influence]

    def design_effect(self, effects: Sequence[Floats]) -> DesignEffect:
        return DesignEffect()

    def aligned(self, influence: Sequence[Floats]) -> list[Floats]:
        """With zeros where rows are missing, so that a column means the same for all jumps."""
        return [*map(_align, influence, self.sides, self.whole or self.sides)]

    def links_of_columns(self, links: Ints) -> list[Ints]:
        """From each row's link to other groups, that of each column of an aligned influence."""
        return [links[side.rows] for side in self.sides]


def _align(influence: Floats, used: Side, whole: Side) -> Floats:
    if used.rows is whole.rows:
        return influence
    is_used = np.zeros(whole.rows.max() + 1, dtype=bool)
    is_used[used.rows[: influence.shape[1]]] = True
    positions = np.flatnonzero(is_used[whole.rows])
    aligned = np.zeros((len(influence), positions[-1] + 1))
    aligned[:, positions] = influence
    return aligned
