"""--columns and --stars: which numbers the paper's tables of `test` and `effect` have."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from rdtest_cli.advice import flag
from rdtest_cli.errors import InputError
from rdtest_cli.options import parsing
from rdtest_cli.options.declaration import Group, Option, Switch, switch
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


OF_AN_EFFECT = (
    "conventional",
    "conventional_std_error",
    "conventional_p_value",
    "estimate",
    "std_error",
    "ci",
    "ci_low",
    "ci_high",
    "p_value",
    "p_adjusted",
    "first_stage",
    "f",
    "reduced_form",
    "anderson_rubin",
    "control_mean",
    "bandwidth",
    "bias_bandwidth",
    "n",
    "n_left",
    "n_right",
    "rows_used",
)
"""In the table of effects, where each column is a specification, these are the rows."""


def _keys(known: Sequence[str], option: str, value: Any) -> tuple[str, ...]:
    keys = tuple(dict.fromkeys(str(key).strip().lower() for key in parsing.comma_list(value)))
    if keys == ("all",):
        return keys
    if "all" in keys:
        raise InputError(f"{flag(option)} takes all by itself. Drop it, or the other keys.")
    for key in keys:
        if key not in known:
            near = nearest(key, known)
            mend = f"Did you mean {quoted(near)}?" if near else f"Choose from {', '.join(known)}."
            raise InputError(
                f"{flag(option)} names columns of the paper's table, which has no {quoted(key)}. "
                f"{mend}"
            )
    return keys


TableColumns = Option[str | Sequence[str], tuple[str, ...]]
COLUMNS: TableColumns = Option(
    partial(_keys, KEYS),
    "LIST",
    f"The columns of a test's table, in this order: all, or some of {', '.join(KEYS)}. Excel "
    "always has all. [default: the first eight]",
    (),
    Group.TABLE,
)
STARS: Switch = switch("Mark the estimates by their adjusted p-values.", group=Group.TABLE)
EFFECT_COLUMNS: TableColumns = Option(
    partial(_keys, OF_AN_EFFECT),
    "LIST",
    "The numbers that the paper's table gives for each specification, in this order: all, or some "
    f"of {', '.join(OF_AN_EFFECT)}. Excel always has all. [default: the usual ones]",
    (),
    Group.TABLE,
)
