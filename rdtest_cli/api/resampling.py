"""Checks on the counts of random draws."""

from collections.abc import Collection
from math import floor

from rdtest_cli import choices, parsing
from rdtest_cli.errors import InputError


def draw_count(option: str, count: int, alpha: float, most: int) -> int:
    """It must be large enough for a p-value below alpha."""
    count = parsing.whole(option, count, 20, most)
    if 1 / (count + 1) >= alpha:
        raise InputError(
            f"With --{option} {count}, no p-value can fall below --alpha {alpha:g}. "
            f"Give at least {floor(1 / alpha):,}."
        )
    return count


def bootstrap_count(
    count: int | None, tests: Collection[str], alpha: float, covariates: int
) -> int | None:
    """None unless Romano–Wolf is among the tests."""
    if "romano-wolf" not in tests:
        if count is not None:
            raise InputError("--bootstrap is for --stat romano-wolf. Add that, or drop it.")
        return None
    if not covariates:
        raise InputError("--stat romano-wolf resamples covariates. Add some, or use --stat max.")
    return draw_count("bootstrap", choices.BOOTSTRAP if count is None else count, alpha, 10**6)
