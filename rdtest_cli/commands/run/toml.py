"""Read TOML within limits that no real checks file meets, so that a wrong one is refused fast."""

import re
import tomllib
from typing import Any

from rdtest_cli.data.formats.decoding import decode
from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notices
from rdtest_cli.output import expanded
from rdtest_cli.wording import quoted

MOST_BYTES = 4 * 10**6
MOST_DEPTH = 50
# The parser's time and memory grow with the square of a key's parts.
_DEEP_KEY = re.compile(rf"""(\.[ \t]*+([\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MOST_DEPTH}}}""")
_TOO_DEEP = f"it is nested over {MOST_DEPTH} levels deep"
_TOO_LARGE = "a whole number in it has over 18 digits"


def read_toml(path: str, notices: Notices) -> dict[str, Any]:
    try:
        with open(expanded(path), "rb") as file:
            return _parsed(file.read(MOST_BYTES + 1), notices)
    except OSError as error:
        raise InputError(f"Cannot read {quoted(path)}: {error.strerror}. Check the path.") from None
    except tomllib.TOMLDecodeError as error:
        cause = f"{error}. Text goes in quotes, and a path with \\ in single ones."
    except _LimitError as error:
        cause = f"{error}."
    except (RecursionError, ValueError) as error:  # Python's own limits on depth and on digits
        cause = f"{_TOO_DEEP if isinstance(error, RecursionError) else _TOO_LARGE}."
    raise InputError(
        f"{quoted(path)} is no checks file in TOML: {cause} "
        "`rdtest test … --write-checks FILE` writes one to start from."
    )


class _LimitError(Exception):
    """The message names the limit."""


def _parsed(content: bytes, notices: Notices) -> dict[str, Any]:
    if len(content) > MOST_BYTES:
        raise _LimitError(f"it is larger than the limit of {MOST_BYTES // 10**6} MB")
    decoded = decode(content)
    text = decoded.text
    if "\0" in text:
        raise _LimitError("it holds zero bytes, as UTF-16 without its mark does. Save it as UTF-8")
    if decoded.is_guess:
        notices.note(
            "encoding",
            "The checks file is not valid UTF-8, and was read as Windows-1252. "
            "If names look wrong, save it as UTF-8.",
        )
    if _DEEP_KEY.search(text):
        raise _LimitError(_TOO_DEEP)
    _check_limits(parsed := tomllib.loads(text), 0)
    return parsed


def _check_limits(value: Any, depth: int) -> None:
    if depth > MOST_DEPTH:
        raise _LimitError(_TOO_DEEP)
    if isinstance(value, int) and abs(value) >= 10**18:
        raise _LimitError(_TOO_LARGE)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_limits(item, depth + 1)
