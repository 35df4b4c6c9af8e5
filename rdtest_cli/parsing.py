"""Turn option values, given as text or as Python values, into checked ones."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from rdtest_cli.errors import InputError
from rdtest_cli.wording import flag, quoted, shown

T = TypeVar("T")


def refuse(option: str, wanted: str, value: object) -> InputError:
    return InputError(f"{flag(option)} must be {wanted}, not {shown(value)}.")


def choice(option: str, value: str, allowed: Sequence[str]) -> str:
    if not isinstance(value, str) or value.lower() not in allowed:
        raise refuse(option, f"{', '.join(allowed[:-1])} or {allowed[-1]}", value)
    return value.lower()


def number(
    option: str, value: Any, wanted: str = "a number", holds: Callable[[float], bool] | None = None
) -> float:
    try:
        parsed = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        parsed = math.nan
    if not abs(parsed) <= 1e100 or (holds and not holds(parsed)):
        raise refuse(option, wanted, value)
    return parsed


def positive(option: str, value: Any) -> float:
    return number(option, value, "a positive number", lambda parsed: parsed >= 1e-100)


def whole(option: str, value: Any, least: int, most: int) -> int:
    wanted = f"a whole number from {least:,} to {most:,}"
    return int(number(option, value, wanted, lambda n: n.is_integer() and least <= n <= most))


def several(value: Any) -> list[Any]:
    """A list from one value or many."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def comma_list(value: Any) -> list[Any]:
    """As `several`, with any text split at its commas."""
    return [
        piece.strip() if isinstance(piece, str) else piece
        for item in several(value)
        for piece in (item.split(",") if isinstance(item, str) else [item])
    ]


def both_sides(option: str, value: Any) -> tuple[float, float]:
    """H, "LEFT:RIGHT" or (left, right)."""
    parts = value.split(":") if isinstance(value, str) else several(value)
    if len(parts) not in (1, 2):
        raise refuse(option, "H or LEFT:RIGHT", value)
    return positive(option, parts[0]), positive(option, parts[-1])


@dataclass(frozen=True)
class ByName(Generic[T]):
    """Values for named covariates, and perhaps one for all the others."""

    common: T | None
    named: Mapping[str, T]

    @classmethod
    def parse(cls, option: str, value: Any, convert: Callable[[str, Any], T]) -> "ByName[T]":
        """From one value, a mapping, or text such as "5,age=3"."""
        if isinstance(value, Mapping):
            return cls(None, {str(name): convert(option, item) for name, item in value.items()})
        if not isinstance(value, str):
            return cls(None if value is None else convert(option, value), {})
        common, named = [], {}
        for item in comma_list(value):
            name, equals, text = (part.strip() for part in item.rpartition("="))
            if name in named:
                raise InputError(f"{flag(option)} names {quoted(name)} twice. Give it one value.")
            if equals:
                named[name] = convert(option, text)
            else:
                common.append(convert(option, text))
        if len(common) > 1:
            raise refuse(option, "one value, or a list such as age=5,income=4", value)
        return cls(common[0] if common else None, named)

    def setting(self, given: Any) -> Any:
        """The option for a report: text as it was given, and anything else as plain values."""
        return given if isinstance(given, str) else dict(self.named) or self.common

    def __bool__(self) -> bool:
        return self.common is not None or bool(self.named)
