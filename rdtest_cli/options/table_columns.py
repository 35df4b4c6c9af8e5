"""--columns: which columns the paper's table of `test` has."""

from collections.abc import Sequence
from typing import Any

from rdtest_cli.advice import flag
from rdtest_cli.errors import InputError
from rdtest_cli.options import parsing
from rdtest_cli.options.declaration import Group, Option
from rdtest_cli.wording import nearest, quoted

USUAL = (
    "limit_left",
    "estimate",
    "std_error",
    "jump_in_sd",
    "p_value",
    "p_adjusted",
    "bandwidth",
    "n",
)
"""With the names, these are nine columns, which fit a page in type that can be read."""
ALL = (
    "limit_left",
    "estimate",
    "std_error",
    "jump_in_sd",
    "ci_low",
    "ci_high",
    "p_value",
    "p_adjusted",
    "detectable",
    "bandwidth_left",
    "bandwidth_right",
    "n",
    "n_left",
    "n_right",
    "limit_right",
    "conventional",
    "t",
)
"""Each is a key of a component in the JSON, but for n, which adds the two sides' rows."""
KEYS = tuple(dict.fromkeys([*USUAL, *ALL]))


def _keys(option: str, value: Any) -> tuple[str, ...]:
    keys = tuple(dict.fromkeys(str(key).strip().lower() for key in parsing.comma_list(value)))
    if keys == ("all",):
        return keys
    if "all" in keys:
        raise InputError(f"{flag(option)} takes all by itself. Drop it, or the other keys.")
    for key in keys:
        if key not in KEYS:
            near = nearest(key, KEYS)
            mend = f"Did you mean {quoted(near)}?" if near else f"Choose from {', '.join(KEYS)}."
            raise InputError(
                f"{flag(option)} names columns of the paper's table, which has no {quoted(key)}. "
                f"{mend}"
            )
    return keys


TableColumns = Option[str | Sequence[str], tuple[str, ...]]
COLUMNS: TableColumns = Option(
    _keys,
    "LIST",
    f"The columns of a test's table, in this order: all, or some of {', '.join(KEYS)}. Excel "
    "always has all. [default: the first eight]",
    (),
    Group.TABLE,
)
