"""Choose a window for local randomization by balance (Cattaneo, Frandsen and Titiunik 2015)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from rdtest_cli.commands.computed.nested_windows import Nest, Span
from rdtest_cli.errors import NotEstimableError, ThinColumnError, UnusableColumnError
from rdtest_cli.estimation.groups import Fitted, fit
from rdtest_cli.estimation.keys import Key
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.inference.permutation import permuted
from rdtest_cli.inference.statistics import STATISTICS
from rdtest_cli.options.window import USUAL_PERMUTATIONS

LEVEL = 0.15
"""It is above the usual level, since here the costly error is to miss an imbalance."""
JOINT = next(iter(STATISTICS.values()))
"""The default statistic of `test`, so that a joint p-value here is the one that it gives."""
NO_COVARIATE = "Every covariate is constant or too often missing there."


@dataclass(frozen=True)
class WindowBalance(Span):
    """The balance in one window. `error` says why a p-value is lacking."""

    p_value: float | None = None
    """The smallest of the covariates' own p-values."""
    name: Key | None = None
    joint_p_value: float | None = None
    balanced: bool | None = None
    """None where the window holds too little to show an imbalance."""
    error: str | None = None


def balance_in(
    nest: Nest, sample: Sample, method: Method, alpha: float, seed: int
) -> Iterator[WindowBalance]:
    """Test the windows from narrow to wide, each only when it is asked for."""
    for span in nest.spans:
        row = WindowBalance(span.half_width, span.n_left, span.n_right)
        try:
            fitted = fit(sample, within(span.half_width, method))
        except ThinColumnError as error:
            yield replace(row, error=error.cause)
        except NotEstimableError as error:
            # A column is unusable if the side determines it, which is the worst imbalance. With
            # groups, the error does not say whether that was the cause.
            may_jump = isinstance(error, UnusableColumnError) or sample.groups
            yield replace(row, balanced=False if may_jump else None, error=error.cause)
        else:
            yield _tested(row, fitted, nest, alpha, seed)


def within(half_width: float, method: Method) -> Method:
    return replace(method, window=(half_width, half_width))


def _tested(
    row: WindowBalance, fitted: Fitted, nest: Nest, alpha: float, seed: int
) -> WindowBalance:
    estimates = fitted.estimates
    shuffles = [part.randomization for part in fitted.parts if part.randomization]
    inference = permuted(estimates, shuffles, alpha, USUAL_PERMUTATIONS, seed)
    if places := estimates.places("covariate"):
        worst = min(places, key=inference.single_p_values.__getitem__)
        p_value = float(inference.single_p_values[worst])
        name = estimates.jumps[worst].title
        row = replace(row, p_value=p_value, name=name, balanced=p_value >= LEVEL)
    else:
        row = replace(row, error=NO_COVARIATE)
    joint = JOINT.test(inference)
    try:
        if not joint.reject:
            inference.require_power(JOINT)
        row = replace(row, joint_p_value=joint.p_value)
    except NotEstimableError as error:
        # A test that cannot reject does not vouch for balance.
        row = replace(row, balanced=False if row.balanced is False else None, error=error.cause)
    for failure in fitted.failures:
        if failure.name in nest.groups:
            return replace(row, balanced=False, error=f"{failure.name} cannot be tested there.")
    return row


def widest_balanced(windows: Iterable[WindowBalance]) -> float | None:
    """Give the half-width of the last balanced window before the first that is not."""
    widest = None
    for window in windows:
        if window.balanced is False:
            break
        if window.balanced:
            widest = window.half_width
    return widest
