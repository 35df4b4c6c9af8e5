"""Small pieces of English that many messages share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: str) -> str:
    """A user's text for a message: in quotes, with control characters escaped, and not too long."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def shown(value: object) -> str:
    return quoted(value) if isinstance(value, str) else str(value)


def cause_of(error: BaseException) -> str:
    """A library's error, cut down to fit inside a sentence."""
    return str(error).strip().partition("\n")[0][:120].rstrip(".")


def listed(names: Sequence[str], most: int = 5) -> str:
    shown = ", ".join(map(quoted, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def nearest(name: str, known: Iterable[str]) -> str | None:
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(name.casefold(), by_folded, n=1)
    return by_folded[close[0]] if close else None


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")
