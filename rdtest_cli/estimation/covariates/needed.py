"""A test can go without a covariate, but no effect without its outcome or its treatment."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rdtest_cli.advice import flag
from rdtest_cli.errors import NotEstimableError, UnusableColumnError
from rdtest_cli.estimation.estimates import Skipped
from rdtest_cli.estimation.sample import Sample
from rdtest_cli.wording import quoted


def require_outcomes(sample: Sample, skipped: Iterable[Skipped]) -> None:
    for item in skipped:
        _refuse_unless_covariate(sample, item.name, f"is {item.reason}")


@contextmanager
def needing_outcomes(sample: Sample) -> Iterator[None]:
    """Give the error of a column that cannot be used the advice that fits its role."""
    try:
        yield
    except UnusableColumnError as error:
        _refuse_unless_covariate(sample, error.name, error.fault)
        raise


def _refuse_unless_covariate(sample: Sample, name: str, fault: str) -> None:
    if (role := sample.role_of(name)) != "covariate":
        sharp = ", or drop it if the design is sharp" if role == "treatment" else ""
        raise NotEstimableError(f"{quoted(name)} {fault}.", f"Name another {flag(role)}{sharp}.")
