"""Each unit's influence with the leverage correction CR2 (Bell and McCaffrey 2002).

With loadings w, residuals e and orthonormal basis Q, all on one unit's rows, the influence is

    w′(I − QQ′)^−½ e = w′e + (Q′w)′ φ(Q′Q) Q′e,  where φ(λ) = ((1 − λ)^−½ − 1)/λ.

The second form needs no matrix larger than terms × terms. A unit's leverage is the trace of Q′Q.
"""

from itertools import combinations_with_replacement

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.sample import recoded
from rdtest_cli.estimation.variance.linear import Regression

NO_RESIDUAL = 1e-8
"""A row with a leverage this near 1, such as the only one of its level, counts for nothing."""
MANY_UNITS = 5000
"""Only among more units than this do any go uncorrected."""
NEGLIGIBLE = 1e-3
"""Among many units, those with no more leverage go uncorrected, which costs under 0.05%."""
FEW_TERMS = 4
"""Up to so many terms, adding each product within units is quicker than sorting the rows."""
LIGHT = 0.1
"""Up to this leverage, φ is taken from its series. Above it, φ is taken on the eigenvalues."""
SERIES = np.cumprod(1 - 0.5 / np.arange(1, 9))
"""The first coefficients of φ's power series. Up to a leverage of LIGHT, they give nine digits."""


def corrected_sums(regression: Regression, units: Ints, count: int) -> Floats:
    """Give the corrected influence of each of `count` units. `units` has each row's code."""
    basis = regression.basis
    loadings = regression.loadings
    residuals = regression.residuals
    if regression.absorbed:
        unshrunk = _without_absorbed(np.vstack([basis, residuals]), units, *regression.absorbed)
        basis = unshrunk[:-1]
        residuals = unshrunk[-1]
    sums = np.asarray(np.bincount(units, loadings * residuals, count), dtype=np.float64)
    leverage = np.bincount(units, np.einsum("ij,ij->j", basis, basis), count)
    least = NEGLIGIBLE if np.count_nonzero(leverage) > MANY_UNITS else 0.0
    corrected = leverage > least
    if not corrected.any():
        return sums
    if len(basis) <= FEW_TERMS:

        def summed(first: Floats, second: Floats) -> Floats:
            return np.asarray(np.bincount(units, first * second, count)[corrected], np.float64)

        gram = np.empty((np.count_nonzero(corrected), len(basis), len(basis)))
        for i, j in combinations_with_replacement(range(len(basis)), 2):
            gram[:, i, j] = gram[:, j, i] = summed(basis[i], basis[j])
        of_loadings = np.transpose([summed(term, loadings) for term in basis])  # Q′w
        of_residuals = np.transpose([summed(term, residuals) for term in basis])  # Q′e
        sums[corrected] += _corrections(gram, of_loadings, of_residuals)
        return sums
    # With more terms, sort the rows by unit, so that each unit's products are a matrix product.
    rows = np.flatnonzero(corrected[units])
    rows = rows[np.argsort(units[rows].astype(np.min_scalar_type(count)), kind="stable")]
    table = np.vstack([basis, loadings, residuals]).T[rows]
    sizes = np.bincount(units[rows], minlength=count)
    starts = sizes.cumsum() - sizes
    # Units of like size are padded with rows of zeros, so that they stack.
    present = np.flatnonzero(sizes)
    classes = np.log2(sizes[present]).astype(np.intp) // 3  # 1 to 7 rows, 8 to 63, and so on
    for alike in (present[classes == size] for size in np.unique(classes)):
        places = np.arange(sizes[alike].max())
        stack = table.take(starts[alike, None] + places, axis=0, mode="clip")
        stack[places >= sizes[alike, None]] = 0
        sums[alike] += _corrections(*_products(stack[:, :, :-2], stack[:, :, -2:]))
    return sums


def _products(basis: Floats, pair: Floats) -> tuple[Floats, Floats, Floats]:
    """Give Q′Q, Q′w and Q′e for each unit, or a smaller triple with the same correction.

    `basis` is units × rows × terms. `pair` is units × rows × 2, and holds w and e.
    """
    if basis.shape[1] < basis.shape[2]:  # with fewer rows than terms, use (QQ′w)′ φ(QQ′) e
        gram = basis @ basis.mT
        return gram, (gram @ pair[:, :, :1])[:, :, 0], pair[:, :, 1]
    left, right = (basis.mT @ pair).transpose(2, 0, 1)
    return basis.mT @ basis, left, right


def _corrections(gram: Floats, left: Floats, right: Floats) -> Floats:
    """Give left′ φ(gram) right for each unit. `gram` is units × m × m, and the others units × m."""
    corrections = np.zeros(len(gram))
    power = right  # gram^k @ right, in step k
    for coefficient in SERIES:
        corrections += coefficient * np.einsum("ij,ij->i", left, power)
        power = np.einsum("ijk,ik->ij", gram, power)
    if (heavy := np.einsum("ijj->i", gram) > LIGHT).any():
        values, vectors = np.linalg.eigh(gram[heavy])
        root = np.sqrt(np.maximum(1 - values, NO_RESIDUAL))
        # φ(λ) = 1/(r(1 + r)) with r = √(1 − λ). At λ = 1, −1 takes that direction out of w′e.
        factors = np.where(1 - values > NO_RESIDUAL, 1 / (root * (1 + root)), -1)
        rotated = np.stack([left[heavy], right[heavy]], axis=1) @ vectors
        corrections[heavy] = (rotated[:, 0] * rotated[:, 1] * factors).sum(axis=1)
    return corrections


def _without_absorbed(columns: Floats, units: Ints, levels: Ints, entries: Floats) -> Floats:
    """Apply the correction for an absorbed category alone to `columns`, which are k × rows.

    On a unit's rows in one level, the category's basis is the one vector q of their `entries`, so a
    column v becomes v + φ(q′q) (q′v) q. Correcting for the category first, and for the other terms
    afterwards, gives another root of the same matrix as correcting for all at once.
    """
    cells = recoded(units * (levels.max() + 1) + levels)
    room = 1 - np.bincount(cells, entries**2)  # 1 − q′q
    root = np.sqrt(np.maximum(room, NO_RESIDUAL))
    factors = np.where(room > NO_RESIDUAL, 1 / (root * (1 + root)), 0)
    along = np.array([np.bincount(cells, row * entries) for row in columns]) * factors
    unshrunk: Floats = columns + along[:, cells] * entries
    return unshrunk
