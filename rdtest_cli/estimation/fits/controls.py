"""Weighted regression on controls, with a polynomial for each block of rows, such as a side.

The category with the most levels is absorbed, as fixed effects are. Its means are taken out of the
sums, never out of the rows, so thousands of levels cost no more than ten. Without a category, all
rows have one level, and their overall mean is absorbed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdtest_cli.advice import flag
from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.fits.power_sums import powers_of
from rdtest_cli.estimation.sample import Controls
from rdtest_cli.estimation.score.sides import Side
from rdtest_cli.memory import require_memory
from rdtest_cli.wording import quoted

COLLINEAR_SHARE = 1e-10
"""A combination of terms with less than this share of its sum of squares left is collinear."""


class _Block(NamedTuple):
    terms: Floats
    """The regressors, as terms × rows: the block's powers, then the controls not absorbed."""
    weights: Floats
    levels: Ints
    """Each row's level of the absorbed category."""
    places: Ints
    """Where the terms' coefficients stand among all coefficients."""


class ControlRegression:
    """A regression whose coefficients are each block's `powers` terms in turn, then the controls'.

    Below, x is a row's terms, x̄ their weighted mean in the row's absorbed level, w the row's
    weight, and G = Σ w (x − x̄)(x − x̄)′.
    """

    def __init__(
        self, controls: Controls, powers: int, blocks: Sequence[tuple[Ints, Floats, Floats]]
    ) -> None:
        """Each block has its rows in the sample, their weights, and the polynomial's argument."""
        categories = sorted(controls.categories.values(), key=np.max)
        absorbed = categories.pop() if categories else None
        common = len(controls.numbers) + sum(int(codes.max()) for codes in categories)
        rows_in_all = sum(len(block[0]) for block in blocks)
        size = len(blocks) * powers + common
        require_memory(24 * common * rows_in_all, "The controls", "Name fewer, or merge levels.")
        self.blocks: list[_Block] = []
        for k, (rows, weights, argument) in enumerate(blocks):
            # Numbers are measured from a value near the cutoff, so that an offset costs no digits.
            numbers = [z[rows] - z[blocks[0][0][0]] for z in controls.numbers.values()]
            dummies = [
                np.arange(1, codes.max() + 1)[:, None] == codes[rows] for codes in categories
            ]
            terms = np.vstack([powers_of(argument, powers), *numbers, *dummies])
            levels = np.zeros(len(rows), dtype=np.intp) if absorbed is None else absorbed[rows]
            places = np.append(np.arange(powers) + k * powers, np.arange(size - common, size))
            self.blocks.append(_Block(terms, weights, levels, places))

        self._levels = 1 + max(int(block.levels.max()) for block in self.blocks)
        gram = np.zeros((size, size))
        sums = np.zeros((size, self._levels))
        for block in self.blocks:
            weighted = block.terms * block.weights
            gram[np.ix_(block.places, block.places)] += weighted @ block.terms.T
            sums[block.places] += [np.bincount(block.levels, row, self._levels) for row in weighted]
        # Each level's total weight is in the sums of the blocks' intercepts.
        totals = sums[: len(blocks) * powers : powers].sum(axis=0)
        self.used_levels = int(np.count_nonzero(totals))
        self._inverse_totals = np.divide(1, totals, out=np.zeros(self._levels), where=totals > 0)
        self._means = sums * self._inverse_totals
        """x̄, as coefficients × levels."""
        scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        values, vectors = np.linalg.eigh((gram - self._means @ sums.T) / np.outer(scale, scale))
        kept = values > COLLINEAR_SHARE
        self.rank = int(kept.sum())
        self._root = vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None]
        """R, as coefficients × rank, such that RR′ is a generalized inverse G⁻ of G."""
        self._null_space = vectors[:, ~kept]
        self._scale = scale

    def identifies(self, contrast: Floats) -> bool:
        """Whether contrast @ coefficients is identified, even if some terms are collinear."""
        scaled = contrast / self._scale
        return bool(np.linalg.norm(scaled @ self._null_space) < 1e-4 * np.linalg.norm(scaled))

    def _predict(self, coefficients: Floats, by_level: Floats | float = 0.0) -> list[Floats]:
        """Give (x − x̄)′ coefficients + by_level[the row's level], for each block's rows."""
        offsets = by_level - coefficients @ self._means
        return [coefficients[b.places] @ b.terms + offsets.take(b.levels) for b in self.blocks]

    def fit(self, values: Sequence[Floats]) -> tuple[Floats, list[Floats]]:
        """Give the coefficients and each block's residuals, for one column's values by block."""
        products = np.zeros(len(self._means))
        sums = np.zeros(self._levels)
        for block, z in zip(self.blocks, values, strict=True):
            weighted = z * block.weights
            products[block.places] += block.terms @ weighted
            sums += np.bincount(block.levels, weighted, self._levels)
        coefficients = self._root @ ((products - self._means @ sums) @ self._root)
        level_means = sums * self._inverse_totals
        fitted = zip(values, self._predict(coefficients, level_means), strict=True)
        return coefficients, [np.subtract(z, fit, out=fit) for z, fit in fitted]

    def without(self, terms: Sequence[int], coefficients: Floats) -> Floats:
        """Give the coefficients of the same fit without some terms, by restricted least squares."""
        covariances = self._root @ self._root[terms].T
        undone = np.linalg.lstsq(covariances[terms], coefficients[terms])[0]
        restricted: Floats = coefficients - covariances @ undone
        return restricted

    def loadings(self, contrast: Floats) -> list[Floats]:
        """Give each block's W = w (x − x̄)′ G⁻ contrast, so that the contrast's value is Σ W z."""
        unweighted = self._predict(self._root @ (contrast @ self._root))
        both = zip(unweighted, self.blocks, strict=True)
        return [np.multiply(row, block.weights, out=row) for row, block in both]

    def orthonormal(self) -> tuple[Floats, Ints, Floats]:
        """Give an orthonormal basis of the regressors, with all blocks' rows multiplied by √w.

        The first result is Q′ for the terms, as rank × rows. The absorbed dummies are given in
        short, by each row's level and by its entry √(w / the level's total weight) in that level's
        column.
        """
        roots = [np.sqrt(block.weights) for block in self.blocks]
        by_level = self._root.T @ self._means
        basis = [
            (self._root[block.places].T @ block.terms - by_level[:, block.levels]) * root
            for block, root in zip(self.blocks, roots, strict=True)
        ]
        levels = np.concatenate([block.levels for block in self.blocks])
        entries = np.concatenate(roots) * np.sqrt(self._inverse_totals)[levels]
        return np.hstack(basis), levels, entries

    @cached_property
    def leverages(self) -> list[Floats]:
        """Each block's leverages, w · (1 / the level's total weight + (x − x̄)′ G⁻ (x − x̄))."""
        # The quadratic form is expanded as x′G⁻(x − 2x̄) + x̄′G⁻x̄.
        inverse = self._root @ self._root.T
        solved_means = inverse @ self._means
        by_level = self._inverse_totals + np.einsum("ij,ij->j", solved_means, self._means)
        leverages = []
        for block in self.blocks:
            solved = inverse[np.ix_(block.places, block.places)] @ block.terms
            solved -= (2 * solved_means[block.places]).take(block.levels, axis=1)
            quadratic = np.einsum("ij,ij->j", solved, block.terms)
            quadratic += by_level.take(block.levels)
            leverages.append(np.multiply(quadratic, block.weights, out=quadratic))
        return leverages


def net_of_controls(
    controls: Controls, sides: Sequence[Side], values: Sequence[Floats], powers: int
) -> list[Floats]:
    """Give the columns' residuals from the controls and a polynomial on each side.

    `values` and the result have an array for each side: d × some of that side's first rows.
    """
    blocks = []
    for side, columns in zip(sides, values, strict=True):
        count = columns.shape[1]
        distance = side.distance[:count]
        centred = (distance - distance.mean()) / (np.ptp(distance) or 1)
        blocks.append((side.rows[:count], side.masses(count), centred))
    model = ControlRegression(controls, powers, blocks)
    by_column = [model.fit(column)[1] for column in zip(*values, strict=True)]
    return [np.array(by_side) for by_side in zip(*by_column, strict=True)]


def jumping_control(name: str) -> NotEstimableError:
    return NotEstimableError(
        f"The control {quoted(name)} jumps at the cutoff with no noise: it tells the sides apart, "
        "so nothing is left to compare.",
        f"Leave it out of {flag('controls')}.",
    )
