"""Turn option values, given as text or as Python values, into checked ones."""

import codecs
import datetime
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from rdtest_cli.advice import flag
from rdtest_cli.errors import InputError
from rdtest_cli.wording import quoted, shown

T = TypeVar("T")
BiasBandwidth = Literal["same", "mse"] | tuple[float, float]
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", r"\t": "\t", "pipe": "|", "space": " "}
SHORT_FORMS = {
    "tri": "triangular",
    "epa": "epanechnikov",
    "uni": "uniform",
    "tex": "latex",
    "md": "markdown",
}
SIDES = {"left", "right"}
DECIMALS = {"point": ".", "comma": ","}


def refuse(option: str, wanted: str, value: object) -> InputError:
    return InputError(f"{flag(option)} must be {wanted}, not {shown(value)}.")


def choice(option: str, value: str, allowed: Sequence[str]) -> str:
    name = SHORT_FORMS.get(value.lower(), value.lower()) if isinstance(value, str) else None
    if name not in allowed:
        raise refuse(option, f"{', '.join(allowed[:-1])} or {allowed[-1]}", value)
    return str(name)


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


def non_negative(option: str, value: Any) -> float:
    return number(option, value, "zero or a positive number", lambda parsed: parsed >= 0)


def whole(option: str, value: Any, least: int, most: int) -> int:
    wanted = f"a whole number from {least:,} to {most:,}"
    return int(number(option, value, wanted, lambda n: n.is_integer() and least <= n <= most))


def level(option: str, value: Any) -> float:
    wanted = "from 1e-12 to 0.5, such as 0.05"
    return number(option, value, wanted, lambda alpha: 1e-12 <= alpha <= 0.5)


def cutoff(option: str, value: Any) -> float | str:
    """A number, or an ISO date as text."""
    if type(value).__name__ == "datetime64":  # numpy is not imported before it is needed
        value = value.astype("datetime64[us]").item()
        value = value and str(value).removesuffix(" 00:00:00")
    if isinstance(value, datetime.date):
        value = value.isoformat()
    if isinstance(value, str) and value.count("-") >= 2 and "e" not in value.lower():
        try:
            datetime.datetime.fromisoformat(value)
        except ValueError:
            pass
        else:
            return value
    return number(option, value, "a number, or a date such as 2010-09-01")


def cutoffs(option: str, value: Any) -> float | str | list[float | str]:
    """One, or a list of several."""
    pieces = comma_list(value)
    found = [cutoff(option, piece) for piece in pieces]
    if not found or any(re.fullmatch(r"0\d+", str(piece)) for piece in pieces[1:]):
        raise refuse(option, "a number without a thousands mark, or a list of such", value)
    if len(set(found)) < len(found):
        raise InputError(f"{flag(option)} has one value twice. Give each once.")
    return found if len(found) > 1 else found[0]


def separator(option: str, value: Any) -> str:
    mark = SEPARATORS.get(str(value), str(value))
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
        raise refuse(option, "one character, or tab or space", value)
    return mark


def decimal(option: str, value: Any) -> str:
    mark = DECIMALS.get(str(value), str(value))
    if mark not in DECIMALS.values():
        raise refuse(option, "point or comma", value)
    return mark


def encoding(option: str, value: Any) -> str:
    try:
        codecs.lookup(value)
        "".encode(value)  # refuses codecs that are not for text, such as hex
    except (LookupError, TypeError, ValueError):
        raise refuse(option, "an encoding such as utf-8 or cp1252", value) from None
    return str(value)


def several(value: Any) -> list[Any]:
    """A list from one value or many."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def keyed(value: Any) -> Any:
    """A pandas Series as a dict, unless its index only counts. Anything else is left as it is."""
    is_named = hasattr(value, "iloc") and value.ndim == 1
    if not is_named or [*value.index] == [*range(len(value))]:
        return value
    if not value.index.is_unique:
        raise InputError("A Series of values has one name twice. Give each name one value.")
    return dict(value.items())


def comma_list(value: Any) -> list[Any]:
    """As `several`, with any text split at its commas."""
    return [
        piece.strip() if isinstance(piece, str) else piece
        for item in several(value)
        for piece in (item.split(",") if isinstance(item, str) else [item])
    ]


def each(check: Callable[[str, Any], T]) -> Callable[[str, Any], list[T]]:
    """The check of a comma list, from that of one value."""
    return lambda option, value: [check(option, item) for item in comma_list(value)]


def conditions(_: str, value: Any) -> str | None:
    """One condition that holds where all the given ones do."""
    distinct = [*dict.fromkeys(map(str, several(value)))]
    if len(distinct) > 1:
        return " AND ".join(f"({condition})" for condition in distinct)
    return distinct[0] if distinct else None


def labels(option: str, value: Any) -> tuple[str, ...]:
    """As NAME=TEXT. A level's name has an = too, so the data settle where the name ends."""
    value = keyed(value)
    pairs = (
        [f"{n}={text}" for n, text in value.items()]
        if isinstance(value, Mapping)
        else several(value)
    )
    for pair in pairs:
        if not isinstance(pair, str) or not re.search(r".=.*\S", pair, re.DOTALL):
            raise refuse(option, 'NAME=TEXT, as in "inc=Household income"', pair)
    return tuple(pairs)


def both_sides(option: str, value: Any) -> tuple[float, float]:
    """H, "LEFT:RIGHT", (left, right), or rdrobust's Series of those two."""
    if isinstance(value := keyed(value), Mapping) and value.keys() == SIDES:
        value = value["left"], value["right"]
    parts = value.split(":") if isinstance(value, str) else several(value)
    if len(parts) not in (1, 2) or isinstance(value, Mapping):
        raise refuse(option, "H or LEFT:RIGHT", value)
    return positive(option, parts[0]), positive(option, parts[-1])


def bias_bandwidth(option: str, value: Any) -> BiasBandwidth:
    if isinstance(value, str) and re.match("[a-z]", value := value.strip().lower()):
        if value not in ("same", "mse"):
            raise refuse(option, "same, mse, B or LEFT:RIGHT", value)
        return "same" if value == "same" else "mse"
    return both_sides(option, value)


@dataclass(frozen=True)
class ByName(Generic[T]):
    """Values for named covariates, and perhaps one for all the others."""

    common: T | None
    named: Mapping[str, T]

    @classmethod
    def parse(cls, option: str, value: Any, convert: Callable[[str, Any], T]) -> "ByName[T]":
        """From one value, a mapping, or text such as "5,age=3"."""
        is_pair = hasattr(value, "iloc") and {*value.index} == SIDES
        if not is_pair and isinstance(value := keyed(value), Mapping):
            return cls(None, {str(name): convert(option, item) for name, item in value.items()})
        if not isinstance(value, str):
            return cls(None if value is None else convert(option, value), {})
        common = []
        named = {}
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

    def __bool__(self) -> bool:
        return self.common is not None or bool(self.named)


def by_name(convert: Callable[[str, Any], T]) -> Callable[[str, Any], Any]:
    """The check for `ByName`. It keeps text as it was given, and the rest as plain values."""

    def check(option: str, given: Any) -> Any:
        parsed = ByName.parse(option, given, convert)
        return given if isinstance(given, str) else dict(parsed.named) or parsed.common

    return check
