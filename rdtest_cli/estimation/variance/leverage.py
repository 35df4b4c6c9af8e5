"""Each unit's influence with the leverage correction CR2 (Bell and McCaffrey 2002).

With loadings w, residuals e and basis Q, all on one unit's rows, it is w′(I − QQ′)^−½ e.
That is w′e + (Q′w)′ φ(Q′Q) Q′e with φ(λ) = ((1 − λ)^−½ − 1)/λ, so no matrix is larger than the
fit has terms.
"""

from itertools import combinations_with_replacement

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.sample import recoded
from rdtest_cli.estimation.variance.linear import Regression

NO_RESIDUAL = 1e-8
"""A row with a leverage this near 1, such as the only one of its level, counts for nothing."""
MANY_UNITS, NEGLIGIBLE = 5000, 1e-3
"""Among so many units, those with less leverage go uncorrected, which costs under 0.05%."""
FEW_TERMS = 4
"""Up to so many terms, adding each product within units is quicker than sorting the rows."""
LIGHT = 0.1
SERIES = np.cumprod(1 - 0.5 / np.arange(1, 9))
"""φ's first coefficients. Up to a leverage of LIGHT, they give nine digits."""


def corrected_sums(regression: Regression, units: Ints, count: int) -> Floats:
    """Give the corrected influence of each of `count` units. `units` has each row's code."""
    basis, loadings, residuals = regression.basis, regression.loadings, regression.residuals
    if regression.absorbed:
        unshrunk = _without_absorbed(np.vstack([basis, residuals]), units, *regression.absorbed)
        basis, residuals = unshrunk[:-1], unshrunk[-1]
    sums = np.asarray(np.bincount(units, loadings * residuals, count), dtype=np.float64)
    leverage = np.bincount(units, np.einsum("ij,ij->j", basis, basis), count)
    corrected = leverage > NEGLIGIBLE * (np.count_nonzero(leverage) > MANY_UNITS)
    if not corrected.any():
        return sums
    if len(basis) <= FEW_TERMS:

        def summed(first: Floats, second: Floats) -> Floats:
            return np.asarray(np.bincount(units, first * second, count)[corrected], np.float64)

        gram = np.empty((np.count_nonzero(corrected), len(basis), len(basis)))
        for i, j in combinations_with_replacement(range(len(basis)), 2):
            gram[:, i, j] = gram[:, j, i] = summed(basis[i], basis[j])
        pair = (np.transpose([summed(q, v) for q in basis]) for v in (loadings, residuals))
        sums[corrected] += _corrections(gram, *pair)
        return sums
    rows = np.flatnonzero(corrected[units])
    rows = rows[np.argsort(units[rows].astype(np.min_scalar_type(count)), kind="stable")]
    table = np.vstack([basis, loadings, residuals]).T[rows]
    sizes = np.bincount(units[rows], minlength=count)
    starts = sizes.cumsum() - sizes
    # Units of like size are padded with rows of zeros, so that they stack.
    present = np.flatnonzero(sizes)
    classes = np.log2(sizes[present]).astype(np.intp) // 3
    for alike in (present[classes == size] for size in np.unique(classes)):
        places = np.arange(sizes[alike].max())
        stack = table.take(starts[alike, None] + places, axis=0, mode="clip")
        stack[places >= sizes[alike, None]] = 0
        sums[alike] += _corrections(*_products(stack[:, :, :-2], stack[:, :, -2:]))
    return sums


def _products(basis: Floats, pair: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the arguments of `_corrections`, from stacks of Q and of w beside e."""
    if basis.shape[1] < basis.shape[2]:  # with fewer rows than terms, QQ′ is the smaller
        gram = basis @ basis.mT
        return gram, (gram @ pair[:, :, :1])[:, :, 0], pair[:, :, 1]
    left, right = (basis.mT @ pair).transpose(2, 0, 1)
    return basis.mT @ basis, left, right


def _corrections(gram: Floats, left: Floats, right: Floats) -> Floats:
    """Give left′ φ(gram) right for each unit."""
    corrections, power = np.zeros(len(gram)), right
    for coefficient in SERIES:
        corrections += coefficient * np.einsum("ij,ij->i", left, power)
        power = np.einsum("ijk,ik->ij", gram, power)
    if (heavy := np.einsum("ijj->i", gram) > LIGHT).any():
        values, vectors = np.linalg.eigh(gram[heavy])
        root = np.sqrt(np.maximum(1 - values, NO_RESIDUAL))
        factors = np.where(1 - values > NO_RESIDUAL, 1 / (root * (1 + root)), -1)
        turned = np.stack([left[heavy], right[heavy]], axis=1) @ vectors
        corrections[heavy] = (turned[:, 0] * turned[:, 1] * factors).sum(axis=1)
    return corrections


def _without_absorbed(columns: Floats, units: Ints, levels: Ints, entries: Floats) -> Floats:
    """Undo what an absorbed category takes from each unit, which it does level by level.

    Correcting for it first, and for the rest then, gives another root of the same matrix.
    """
    cells = recoded(units * (levels.max() + 1) + levels)
    room = 1 - np.bincount(cells, entries**2)
    root = np.sqrt(np.maximum(room, NO_RESIDUAL))
    factors = np.where(room > NO_RESIDUAL, 1 / (root * (1 + root)), 0)
    along = np.array([np.bincount(cells, row * entries) for row in columns]) * factors
    unshrunk: Floats = columns + along[:, cells] * entries
    return unshrunk
