"""Choose the density's estimator: rddensity's where it can be trusted, or else the count test."""

from rdtest_cli.errors import FitError, advising, density_mend
from rdtest_cli.estimation.density.closer_look import closer_look
from rdtest_cli.estimation.density.counts import count_jump
from rdtest_cli.estimation.density.kink import density_kink
from rdtest_cli.estimation.density.local_polynomial import local_polynomial_jump
from rdtest_cli.estimation.density.pairs import FEWEST_PAIRS, PairedWindow
from rdtest_cli.estimation.density.smoothness import has_far_rows
from rdtest_cli.estimation.estimates import Estimates
from rdtest_cli.estimation.provenance import Reason
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.score.cells import count_cells
from rdtest_cli.estimation.variance.independent import Dependence
from rdtest_cli.estimation.variance.structure import ScoreStructure


def density_jump(structure: ScoreStructure, method: Method) -> Estimates:
    """Estimate the density's jump or kink. The estimate records its estimator, and the reason."""
    dependence = structure.without_heaps
    with advising(density_mend()):
        first = _first_estimate(structure, method)
    if dependence.is_checked and not (method.deriv or method.density_bandwidth):
        return closer_look(first, dependence, structure.grid, method)
    return first


def _first_estimate(structure: ScoreStructure, method: Method) -> Estimates:
    """Give the estimate in the usual window, before the closer look."""
    dependence = structure.without_heaps
    found = _reason_for_counts(structure, method) or _as_rddensity(dependence, method)
    if isinstance(found, Estimates):
        return found
    cells = count_cells(dependence.sides, structure.grid, method).on_scale()
    if method.deriv:
        return density_kink(cells, dependence, method)
    return count_jump(PairedWindow(cells, dependence, method), method, found)


def scores_needed(structure: ScoreStructure, method: Method) -> int:
    """The fewest distinct scores on a side with which the density can be estimated."""
    if not _reason_for_counts(structure, method):
        # The fit has p + 2 terms, and the pilot fit that selects its bandwidth has p + 3.
        return method.density_order + (2 if method.density_bandwidth else 3)
    return 1 if method.density_bandwidth or method.deriv else FEWEST_PAIRS


def _reason_for_counts(structure: ScoreStructure, method: Method) -> Reason | None:
    """Give the reason for the count test, if an option or the kind of score calls for it."""
    if method.counts or method.deriv:
        return Reason.OPTION
    if structure.grid:
        return Reason.GRID
    return Reason.HEAPS if len(structure.heaped_rows) else None


def _as_rddensity(dependence: Dependence, method: Method) -> Estimates | Reason:
    """Give rddensity's estimate, or the reason why it cannot be trusted."""
    try:
        return local_polynomial_jump(dependence, method)
    except FitError:
        if dependence.is_checked and has_far_rows(dependence.sides):
            return Reason.FAR_ROWS
        raise
