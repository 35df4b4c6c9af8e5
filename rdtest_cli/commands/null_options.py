"""The options that `test` and `simulate` share: how the null distribution is found."""

from collections.abc import Iterable
from math import floor

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.errors import InputError
from rdtest_cli.inference.statistics import Statistic, statistic_named
from rdtest_cli.options.declaration import Option, Switch, switch, whole
from rdtest_cli.options.shared import Options

RESAMPLES = 1000
SMALL_SAMPLE: Switch = switch(
    "Allow for few rows in Max, Bonferroni, naive, and single and adjusted p-values. Without it, "
    "only Max, Bonferroni and adjusted p-values do, and only where many covariates need it."
)
BOOTSTRAP: Option[int, int | None] = whole(
    20, 10**6, "N", f"Resamples for romano-wolf. [default: {RESAMPLES}]"
)


def require_enough_draws(option: str, count: int, alpha: float) -> None:
    if 1 / (count + 1) >= alpha:
        raise InputError(
            f"With {as_typed(**{option: count})}, no p-value can fall below "
            f"{as_typed(alpha=alpha)}. Give at least {floor(1 / alpha):,}."
        )


def require_draws_for_covariates(
    statistic: Statistic, option: str, count: int, alpha: float
) -> None:
    """A jump in the covariates alone must be able to reject, whatever the density's p-value."""
    if 1 / (count + 1) >= (needed := statistic.needed_alone(alpha)):
        raise InputError(
            f"With {as_typed(**{option: count})}, no jump in the covariates alone can bring "
            f"{statistic.title}'s p-value below {as_typed(alpha=alpha)}. Give at least "
            f"{floor(1 / needed):,}."
        )


def bootstrap_count(options: Options, tests: Iterable[str], covariates: int) -> int | None:
    """None unless one of the tests resamples."""
    count = options.bootstrap
    if not any(statistic_named(name).resamples for name in tests):
        if count is not None:
            raise InputError(
                f"{flag('bootstrap')} is for {as_typed(stat='romano-wolf')}. Add that, or drop it."
            )
        return None
    if not covariates:
        raise InputError(
            f"{as_typed(stat='romano-wolf')} resamples covariates. Add some, or use "
            f"{as_typed(stat='max')}."
        )
    options.require_one_bandwidth(as_typed(stat="romano-wolf"))
    require_enough_draws("bootstrap", count or RESAMPLES, options.alpha)
    return count or RESAMPLES
