"""One weighted regression on controls and on each side's own polynomial.

The category with the most levels is absorbed: its means are taken out of the sums, never out of
the rows, so thousands of levels cost no more than ten.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.fits.power_sums import powers_of
from rdtest_cli.estimation.sample import Controls
from rdtest_cli.estimation.sides import Side
from rdtest_cli.memory import require_memory

COLLINEAR_SHARE = 1e-10


@dataclass(frozen=True)
class Block:
    """Rows with a polynomial of their own."""

    terms: Floats
    """Its powers, and below them the controls that are not absorbed."""
    weights: Floats
    levels: Ints
    """Of the absorbed category."""


def split_controls(controls: Controls, rows: Sequence[Ints]) -> list[tuple[Floats, Ints]]:
    """For each set of rows: the controls as numbers and indicators, and the levels to absorb."""
    categories = sorted(controls.categories.values(), key=np.max)
    absorbed = categories.pop() if categories else None
    height = len(controls.numbers) + sum(int(codes.max()) for codes in categories)
    require_memory(
        24 * height * sum(map(len, rows)), "The controls", "Name fewer, or merge levels."
    )

    def of(own: Ints) -> tuple[Floats, Ints]:
        # Measured from a value near the cutoff, so that a large offset costs no digits.
        numbers = [(column[own] - column[rows[0][0]])[None] for column in controls.numbers.values()]
        indicators = [np.arange(1, codes.max() + 1)[:, None] == codes[own] for codes in categories]
        dense = np.vstack([np.zeros((0, len(own))), *numbers, *indicators])
        return dense, np.zeros(len(own), dtype=np.intp) if absorbed is None else absorbed[own]

    return [*map(of, rows)]


class Absorbed:
    """Coefficients stand as each block's `powers` terms in turn, and then the common controls."""

    def __init__(self, blocks: Sequence[Block], powers: int) -> None:
        self.blocks = blocks
        common = np.arange(len(blocks[0].terms) - powers) + len(blocks) * powers
        self._places = [
            np.append(np.arange(powers) + k * powers, common) for k in range(len(blocks))
        ]
        size, self._levels = (
            len(blocks) * powers + len(common),
            1 + max(int(b.levels.max()) for b in blocks),
        )
        gram, sums = np.zeros((size, size)), np.zeros((size, self._levels))
        for block, places in zip(blocks, self._places, strict=True):
            weighted = block.terms * block.weights
            gram[np.ix_(places, places)] += weighted @ block.terms.T
            sums[places] += [self._by_level(block, row) for row in weighted]
        totals = sums[: len(blocks) * powers : powers].sum(axis=0)
        self.used_levels = int(np.count_nonzero(totals))
        self._shares = np.divide(1, totals, out=np.zeros(self._levels), where=totals > 0)
        self._means = sums * self._shares
        scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        values, vectors = np.linalg.eigh((gram - self._means @ sums.T) / np.outer(scale, scale))
        kept = values > COLLINEAR_SHARE
        self.rank = int(kept.sum())
        self._root = vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None]
        self._unknown, self._scale = vectors[:, ~kept], scale

    def _by_level(self, block: Block, values: Floats) -> Floats:
        return np.asarray(np.bincount(block.levels, values, self._levels), dtype=np.float64)

    def determines(self, contrast: Floats) -> bool:
        """Whether collinear columns leave this combination of coefficients alone."""
        scaled = contrast / self._scale
        return bool(np.linalg.norm(scaled @ self._unknown) < 1e-4 * np.linalg.norm(scaled))

    def _centred(self, coefficients: Floats, by_level: Floats | float = 0.0) -> list[Floats]:
        """Each row's terms less their level's means, times the coefficients."""
        offsets = by_level - coefficients @ self._means
        return [
            coefficients[places] @ block.terms + offsets.take(block.levels)
            for block, places in zip(self.blocks, self._places, strict=True)
        ]

    def fit(self, values: Sequence[Floats]) -> tuple[Floats, list[Floats]]:
        """The coefficients, and each block's residuals."""
        products, sums = np.zeros(len(self._means)), np.zeros(self._levels)
        for block, places, own in zip(self.blocks, self._places, values, strict=True):
            weighted = own * block.weights
            products[places] += block.terms @ weighted
            sums += self._by_level(block, weighted)
        coefficients = self._root @ ((products - self._means @ sums) @ self._root)
        fitted = self._centred(coefficients, sums * self._shares)
        return coefficients, [
            np.subtract(own, fit, out=fit) for own, fit in zip(values, fitted, strict=True)
        ]

    def gains(self, contrast: Floats) -> list[Floats]:
        """A, such that the contrast's estimate is Σ A z."""
        found = self._centred(self._root @ (contrast @ self._root))
        return [
            np.multiply(own, b.weights, out=own) for own, b in zip(found, self.blocks, strict=True)
        ]

    def orthonormal(self) -> tuple[Floats, Ints, Floats]:
        """For all blocks' rows times √weight: Q′, and each row's level and entry in its column."""
        roots = [np.sqrt(block.weights) for block in self.blocks]
        by_level = self._root.T @ self._means
        basis = [
            (self._root[places].T @ block.terms - by_level[:, block.levels]) * root
            for block, places, root in zip(self.blocks, self._places, roots, strict=True)
        ]
        levels = np.concatenate([block.levels for block in self.blocks])
        return np.hstack(basis), levels, np.concatenate(roots) * np.sqrt(self._shares)[levels]

    @cached_property
    def leverages(self) -> list[Floats]:
        inverse = self._root @ self._root.T
        pulls = inverse @ self._means
        own = self._shares + np.einsum("ij,ij->j", pulls, self._means)
        found = []
        for block, places in zip(self.blocks, self._places, strict=True):
            turned = inverse[np.ix_(places, places)] @ block.terms
            turned -= (2 * pulls[places]).take(block.levels, axis=1)
            quadratic = np.einsum("ij,ij->j", turned, block.terms)
            quadratic += own.take(block.levels)
            found.append(np.multiply(quadratic, block.weights, out=quadratic))
        return found


def net_of_controls(
    controls: Controls, sides: Sequence[Side], values: Sequence[Floats], powers: int
) -> list[Floats]:
    """Columns on the sides' first rows, less the controls and a polynomial on each side."""
    rows = [side.rows[: own.shape[1]] for side, own in zip(sides, values, strict=True)]
    blocks = []
    for side, (dense, levels) in zip(sides, split_controls(controls, rows), strict=True):
        distance = side.distance[: len(levels)]
        centred = (distance - distance.mean()) / (np.ptp(distance) or 1)
        weights = np.ones(len(levels)) if side.mass is None else side.mass[: len(levels)]
        blocks.append(Block(np.vstack([powers_of(centred, powers), dense]), weights, levels))
    model = Absorbed(blocks, powers)
    by_column = [model.fit(column)[1] for column in zip(*values, strict=True)]
    return [np.array(by_side) for by_side in zip(*by_column, strict=True)]
