"""Numbers as text, with a sensible precision at any scale."""

from math import floor, log10

from rdtest_cli.inference.nulls.normal import SMALLEST_P


def number(value: float | None, beside: float | None = None) -> str:
    """Four significant digits; or, beside a standard error, the decimals that give it four."""
    if value is None:
        return "-"
    scale = abs(beside or value)
    if not scale:
        return "0"
    decimals = max(0, 3 - floor(log10(float(f"{scale:.3e}"))))
    if decimals > 7 or abs(value) >= 1e9:
        return f"{value:.3e}"
    return f"{value:z.{decimals}f}"


def statistic(value: float) -> str:
    return f"{value:z.2f}" if abs(value) < 1e6 else f"{value:.2e}"


def p_value(p: float, alpha: float) -> str:
    """With as many digits as it takes not to cross alpha by rounding."""
    if p <= SMALLEST_P:
        return f"<{SMALLEST_P:g}"
    for extra in range(15):
        text = f"{p:.{1 + extra}e}" if p < 0.001 else f"{p:.{3 + extra}f}"
        if (float(text) < alpha) == (p < alpha):
            break
    return text


def p_equals(p: float, alpha: float) -> str:
    text = p_value(p, alpha)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def percent(share: float) -> str:
    return f"{100 * share:.12g}%"


def both(left: float | None, right: float | None) -> str:
    """One number if the sides agree, otherwise left/right."""
    return number(left) if left == right else f"{number(left)}/{number(right)}"
