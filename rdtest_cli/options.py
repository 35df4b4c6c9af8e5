"""The options of every command that reads data: their defaults, and their checks."""

import codecs
import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypedDict

from rdtest_cli import choices, parsing
from rdtest_cli.errors import InputError
from rdtest_cli.wording import nearest

Bandwidth = float | str | tuple[float, float]
Names = str | Sequence[str]
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", r"\t": "\t", "pipe": "|", "space": " "}
DECIMALS = {"point": ".", "comma": ","}


class DataKeywords(TypedDict, total=False):
    """The fields of `Options`, as the public functions' keywords."""

    running: str
    covariates: Names
    cutoff: float | str | datetime.date | None
    cutoff_column: str | None
    at_cutoff: str
    no_density: bool
    kernel: str
    order: int
    density_order: int
    bwselect: str
    bandwidth: Bandwidth | Mapping[str, Bandwidth] | None
    density_bandwidth: Bandwidth | None
    neighbors: int
    cluster: str | None
    weights: str | None
    missing: str
    where: str | None
    categorical: Names
    na_values: Names
    separator: str | None
    decimal: str | None
    encoding: str | None
    skip_rows: int | None
    date_format: str | None
    sheet: str | None
    alpha: float
    seed: int
    strict: bool


@dataclass(frozen=True)
class Options:
    """Checked values. Names of columns are matched later, against the data."""

    running: str = ""
    covariates: tuple[str, ...] = ()
    cutoff: float | str | None = None
    """A number, or a date as text."""
    cutoff_column: str | None = None
    at_cutoff: str = "right"
    no_density: bool = False
    kernel: str = "triangular"
    order: int = 1
    density_order: int = 2
    bwselect: str = "mserd"
    bandwidth: Any = None
    density_bandwidth: tuple[float, float] | None = None
    neighbors: int = 3
    cluster: str | None = None
    weights: str | None = None
    missing: str = "pairwise"
    where: str | None = None
    categorical: tuple[str, ...] = ()
    na_values: tuple[str, ...] = ()
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    date_format: str | None = None
    sheet: str | None = None
    alpha: float = 0.05
    seed: int = choices.SEED
    strict: bool = False

    @classmethod
    def parse(cls, keywords: Mapping[str, Any]) -> "Options":
        known = [field.name for field in fields(cls)]
        for name in keywords.keys() - known:
            near = nearest(name, known)
            raise TypeError(
                f"Unknown keyword {name!r}." + (f" Did you mean {near!r}?" * bool(near))
            )
        given = {name: value for name, value in keywords.items() if value is not None}
        options = cls(**{name: _check(name, value) for name, value in given.items()})
        if options.cutoff is not None and options.cutoff_column is not None:
            raise InputError("--cutoff and --cutoff-column both set the cutoff. Give only one.")
        if options.density_bandwidth:
            options.require_density("--density-bandwidth")
        return options

    def require_density(self, flag: str) -> None:
        if self.no_density:
            raise InputError(f"{flag} has no use with --no-density. Drop one of them.")

    @property
    def bandwidths(self) -> parsing.ByName[tuple[float, float]]:
        return parsing.ByName.parse("bandwidth", self.bandwidth, parsing.both_sides)

    def changed(self) -> list[str]:
        """The names of the options that are not at their default."""
        return [field.name for field in fields(self) if getattr(self, field.name) != field.default]


_CHOICES = {
    "at_cutoff": choices.SIDES,
    "kernel": choices.KERNELS,
    "bwselect": choices.SELECTORS,
    "missing": choices.MISSING,
}
_RANGES = {
    "order": (0, 3),
    "density_order": (1, 3),
    "neighbors": (1, 100),
    "skip_rows": (0, 10**9),
    "seed": (0, 10**15),
}


def _check(name: str, value: Any) -> Any:
    if name in _CHOICES:
        return parsing.choice(name, value, _CHOICES[name])
    if name in _RANGES:
        return parsing.whole(name, value, *_RANGES[name])
    match name:
        case "covariates" | "categorical":
            return tuple(map(str, parsing.several(value)))
        case "na_values":
            return tuple(map(str, parsing.comma_list(value)))
        case "cutoff":
            return cutoff_value(name, value)
        case "alpha":
            wanted = "from 1e-12 to 0.5, such as 0.05"
            return parsing.number(name, value, wanted, lambda alpha: 1e-12 <= alpha <= 0.5)
        case "bandwidth":
            return parsing.ByName.parse(name, value, parsing.both_sides).setting(value)
        case "density_bandwidth":
            return parsing.both_sides(name, value)
        case "separator":
            mark = SEPARATORS.get(str(value), str(value))
            if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
                raise parsing.refuse(name, "one character, or tab or space", value)
            return mark
        case "decimal":
            mark = DECIMALS.get(str(value), str(value))
            if mark not in DECIMALS.values():
                raise parsing.refuse(name, "point or comma", value)
            return mark
        case "encoding":
            try:
                codecs.lookup(value)
                "".encode(value)  # refuses codecs that are not for text, such as hex
            except (LookupError, TypeError, ValueError):
                raise parsing.refuse(name, "an encoding such as utf-8 or cp1252", value) from None
            return value
        case "no_density" | "strict":
            return bool(value)
    return str(value)


def cutoff_value(option: str, value: Any) -> float | str:
    """A number, or an ISO date as text."""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, str) and value.count("-") >= 2 and "e" not in value.lower():
        try:
            datetime.datetime.fromisoformat(value)
        except ValueError:
            pass
        else:
            return value
    return parsing.number(option, value, "a number, or a date such as 2010-09-01")
