"""The options that repeat an estimate in other settings."""

from collections.abc import Sequence
from typing import Any

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.errors import InputError
from rdtest_cli.options import choices, parsing
from rdtest_cli.options.declaration import Option
from rdtest_cli.options.shared import Cutoff, Options

REPEATS = "bandwidth_scale", "donuts", "placebo_cutoffs"
Numbers = Option[float | str | Sequence[float], Sequence[float]]
Cutoffs = Option[Cutoff | Sequence[Cutoff], Sequence[float | str]]


def _scale(option: str, value: Any) -> float:
    wanted = "a list of factors from 0.001 to 1000"
    return parsing.number(option, value, wanted, lambda scale: 1e-3 <= scale <= 1e3)


BANDWIDTH_SCALE: Numbers = Option(
    parsing.each(_scale), "LIST", "Repeat it at scaled bandwidths: 0.5,1,2.", ()
)
DONUTS: Numbers = Option(
    parsing.each(parsing.non_negative),
    "LIST",
    "Repeat it without the rows closer to the cutoff than each of these.",
    (),
)
PLACEBO_CUTOFFS: Cutoffs = Option(
    parsing.each(parsing.cutoff),
    "LIST",
    "Repeat it at false cutoffs, each on its side of the true one.",
    (),
)


def settle_repeats(options: Options) -> None:
    lists = {name: list(getattr(options, name)) for name in REPEATS}
    for name, values in lists.items():
        if len(values) > choices.MOST_REPEATS:
            raise InputError(
                f"{flag(name)} has {len(values):,} values, and the limit is "
                f"{choices.MOST_REPEATS:,}. Split the list over several calls."
            )
    if isinstance(options.cutoff, list) and options.placebo_cutoffs:
        raise InputError(
            f"{flag('placebo_cutoffs')} needs one true cutoff. Test each with {flag('where')}."
        )
    if options.donut and min(lists["donuts"], default=options.donut) < options.donut:
        raise InputError(
            f"{as_typed(donut=options.donut)} has dropped the rows that a smaller one of "
            f"{flag('donuts')} would keep. Drop {flag('donut')}, and give its radius among "
            f"{flag('donuts')}."
        )
    options.settle(**lists)
