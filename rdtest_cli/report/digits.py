"""Numbers as text, with a sensible precision at any scale."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from math import floor, log10

from rdtest_cli.inference.nulls.normal import SMALLEST_P
from rdtest_cli.report.document import Count, Number

NONE = "-"
USUAL_DECIMALS = 3
MOST_DECIMALS = 7
LARGEST_ERROR = 50
"""A paper's row with a standard error this large is set in a larger unit."""
UNITS = "thousands", "millions", "billions", "trillions"
RowUnits = dict[str, int]
"""For each row's name, how many times its numbers are divided by 1,000."""


def with_minus(number: str) -> str:
    """Set a number's hyphens as minus signs, as print has them."""
    return number.replace("-", "−")


def _magnitude(value: float) -> int:
    return floor(log10(float(f"{value:.3e}")))


def fixed(value: float | None, decimals: int | None) -> str:
    """None for the decimals asks for a power of ten."""
    if value is None:
        return NONE
    plain = decimals is not None and abs(value) < 1e9
    return Number(f"{value:z.{decimals}f}" if plain else f"{value:.3e}", value)


def number(value: float | None, beside: float | None = None) -> str:
    """Four significant digits; or, beside a standard error, the decimals that give it four."""
    scale = abs(beside or value or 0)
    decimals = max(0, 3 - _magnitude(scale)) if scale else 0
    return fixed(value, decimals if decimals <= MOST_DECIMALS else None)


def short(value: float) -> str:
    """Two significant digits, or all those before the point, for a sentence."""
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.2g}"
    return f"{value:,.{max(0, 1 - _magnitude(abs(value)))}f}"


def outwards(show: Callable[[float], str], bound: float | None, *, upper: bool = True) -> str:
    """Show a bound rounded away from what it bounds, so that the text does not overclaim."""
    if bound is None:
        return NONE
    text = show(bound)
    shown = Decimal(text.replace(",", ""))
    sign = 1 if upper else -1
    if sign * (bound - float(shown)) > 1e-12 * abs(bound):
        text = show(float(shown + sign * Decimal(1).scaleb(int(shown.as_tuple().exponent))))
    return Number(text, bound)


def share(value: float) -> str:
    """Whole per cents, but never 0% or 100% for a share that is neither."""
    if 0 < value < 0.01:
        return f"{100 * value:.1g}%" if value >= 1e-4 else "under 0.01%"
    return "over 99%" if 0.995 <= value < 1 else f"{value:.0%}"


def count(value: int) -> str:
    return Count(str(value), value)


def statistic(value: float) -> str:
    return Number(f"{value:z.2f}" if abs(value) < 1e6 else f"{value:.2e}", value)


def p_value(p: float, alpha: float, decimals: int | None = None) -> str:
    """With as many digits as it takes not to cross alpha by rounding."""
    least = SMALLEST_P if decimals is None else 10.0**-decimals
    if p <= SMALLEST_P or p < least <= alpha:
        return Number(f"<{least:g}" if decimals is None else f"<{least:.{decimals}f}", p)
    for extra in range(15):
        tiny = p < min(0.001, least if decimals else 1)
        text = f"{p:.{1 + extra}e}" if tiny else f"{p:.{(decimals or 3) + extra}f}"
        if (float(text) < alpha) == (p < alpha):
            break
    return Number(text, p)


def percent(share: float) -> str:
    return f"{100 * share:.12g}%"


class Digits:
    """The precision of one document. A paper's tables have the same decimals where they can."""

    def __init__(
        self, paper: bool, decimals: int | None, alpha: float, units: RowUnits | None = None
    ) -> None:
        """The tables of one appendix share their `units`."""
        self.paper = paper
        self._given = decimals
        self._alpha = alpha
        self._units = {} if units is None else units

    def row(self, name: str, std_error: float) -> "Scaled":
        """Give a row its unit. The first table that shows the row chooses it for all others."""
        if not (self.paper and self._given is None):
            return Scaled(self, 0)
        # This is 1 from an error of LARGEST_ERROR, 2 from a thousand times that, and so on.
        thousands = _magnitude(1000 * std_error / LARGEST_ERROR) // 3
        chosen = thousands if 0 < thousands <= len(UNITS) else 0
        return Scaled(self, self._units.setdefault(name, chosen))

    def number(self, value: float | None, beside: float | None = None) -> str:
        if self._given is not None:
            return fixed(value, self._given)
        if not self.paper:
            return number(value, beside)
        size = _magnitude(abs(beside or value or 1))
        decimals = 0 if size >= 2 else max(USUAL_DECIMALS, 1 - size)
        return fixed(value, decimals if decimals <= MOST_DECIMALS else None)

    def in_text(self, number: str) -> str:
        """Give a number as a sentence has it. A terminal keeps the hyphen, which can be pasted."""
        return with_minus(number) if self.paper else str(number)

    def alike(self, values: Iterable[float | None]) -> list[str]:
        """For a column in one unit, such as bandwidths."""
        values = list(values)
        if not self.paper:
            return [number(value) for value in values]
        smallest = min((abs(value) for value in values if value), default=1)
        decimals = max(0, 2 - _magnitude(smallest))
        return [fixed(value, decimals if decimals <= MOST_DECIMALS else None) for value in values]

    def p(self, value: float) -> str:
        decimals = USUAL_DECIMALS if self.paper else None
        return p_value(value, self._alpha, decimals if self._given is None else max(self._given, 2))

    def p_equals(self, value: float) -> str:
        text = self.p(value)
        return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


class Scaled:
    """One row of a paper's table. Large numbers are in a unit that its name gives.

    Beside 0.040, a number such as 2447 would otherwise double its column's width.
    """

    def __init__(self, digits: Digits, thousands: int) -> None:
        self._digits = digits
        self._thousands = thousands
        self.unit = 1000.0**thousands

    def name(self, label: str) -> str:
        return f"{label}, in {UNITS[self._thousands - 1]}" if self._thousands else label

    def number(self, value: float, beside: float) -> Number:
        text = self._digits.number(value / self.unit, beside / self.unit)
        assert isinstance(text, Number)
        return text
