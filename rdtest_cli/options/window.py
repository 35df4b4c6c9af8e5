"""The options of local randomization, which `test` and `effect` share."""

from rdtest_cli.advice import flag
from rdtest_cli.errors import InputError
from rdtest_cli.options import parsing
from rdtest_cli.options.declaration import Option, whole
from rdtest_cli.options.shared import FOR_FITS, Options

USUAL_PERMUTATIONS = 9999
HalfWidths = Option[float | str | tuple[float, float], tuple[float, float] | None]
WINDOW: HalfWidths = Option(
    parsing.both_sides,
    "W",
    "Local randomization: compare means within W, or LEFT:RIGHT, by permutation.",
)
PERMUTATIONS: Option[int, int | None] = whole(
    20, 10**7, "N", f"For --window. [default: {USUAL_PERMUTATIONS}]"
)


def refuse_options_of_fits(options: Options, instead: str, *also_unused: str) -> None:
    """Refuse what only a polynomial fit uses, since the option `instead` compares means."""
    unused = [name for name in options.changed() if name in FOR_FITS]
    unused += (name for name in (*also_unused, "deriv") if getattr(options, name))
    if unused:
        raise InputError(
            f"{flag(unused[0])} has no use with {flag(instead)}, which fits nothing. Drop it."
        )


def settle_window(options: Options, *also_unused: str) -> None:
    """`also_unused` names the command's own options that a window has no use for."""
    if not options.window:
        if options.permutations:
            raise InputError(
                f"{flag('permutations')} is for {flag('window')}. Add that, or drop it."
            )
        return
    refuse_options_of_fits(options, "window", *also_unused)
    if min(options.window) < max([options.donut or 0, *options.donuts]):
        raise InputError(
            f"The donut leaves nothing of {flag('window')}. Make the window the wider."
        )
    options.settle(permutations=options.permutations or USUAL_PERMUTATIONS)
