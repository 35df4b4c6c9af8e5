"""Small pieces of English that many messages share."""

import re
import shlex
import sys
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


def long_flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def in_sql(column: str) -> str:
    """A column's name as --where and --derive take it."""
    return column if column.isidentifier() else '"' + column.replace('"', '""') + '"'


def shell_words(words: Iterable[str]) -> str:
    """A command to paste into this platform's shell."""
    return " ".join(map(_for_windows if sys.platform == "win32" else _for_posix, words))


def _for_posix(word: str) -> str:
    """A word with single quotes reads better in double ones, unless the shell would expand it."""
    if "'" in word and not re.search(r'["$`\\]|!(?!=)', word):
        return f'"{word}"'
    return shlex.quote(word)


def _for_windows(word: str) -> str:
    """In double quotes, which both cmd and PowerShell take."""
    if re.fullmatch(r"[\w.:/\\=+-]+", word):
        return word
    return '"' + re.sub(r'(\\*)("|$)', r"\1\1\2\2", word) + '"'


def series(names: Sequence[str], most: int = 5, last: str = "and") -> str:
    """Names as in a sentence: "a, b and c"."""
    if len(names) > most:
        names = [*names[:most], f"{len(names) - most} more"]
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
