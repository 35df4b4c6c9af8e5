"""The options of `simulate`."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from rdtest_cli.advice import flag
from rdtest_cli.commands.null_options import (
    BOOTSTRAP,
    SMALL_SAMPLE,
)
from rdtest_cli.errors import InputError
from rdtest_cli.inference.statistics import STATISTICS
from rdtest_cli.options import choices, parsing
from rdtest_cli.options.declaration import Choice, Option, Switch, choice, whole
from rdtest_cli.options.figures import FIGURE_SIZE, FigureSize
from rdtest_cli.options.shared import Options

REPS = 1000
PAPER_REPS = 3000
Axis = Option[float | str | Sequence[float] | Sequence[str], list[Any] | None]


def _axis(check: Callable[[str, Any], Any], help: str, brief: str = "") -> Axis:
    def values(option: str, given: Any) -> list[Any]:
        if not (found := parsing.each(check)(option, given)):
            raise InputError(f"{flag(option)} is empty. Give a value, or drop the option.")
        return list(dict.fromkeys(found))

    return Option(values, "LIST", help, brief=brief)


@dataclass(kw_only=True)
class SimulateOptions(Options):
    command = "simulate"

    n: Axis = _axis(
        partial(parsing.whole, least=30, most=10**8),
        "Rows. [default: 1000, or the file's]",
        "Rows, such as 500,1000.",
    )
    dim: Axis = _axis(
        partial(parsing.whole, least=0, most=choices.MOST_COVARIATES),
        "Covariates. [default: 5]",
        "Covariates, without a file.",
    )
    rho: Axis = _axis(
        partial(parsing.number, wanted="between -1 and 1", holds=lambda rho: abs(rho) < 1),
        "Their correlation; if negative, the first's with the others. [default: 0]",
    )
    pbar: Axis = _axis(
        partial(parsing.number, wanted="between 0 and 1", holds=lambda share: 0 < share < 1),
        "The share of rows right of the cutoff. [default: 0.5]",
    )
    jump: Axis = _axis(
        partial(parsing.number, wanted="from -1000 to 1000", holds=lambda jump: abs(jump) <= 1e3),
        "The covariates' jump, in standard deviations. [default: 0]",
        "The covariates' jump, in standard deviations.",
    )
    pattern: Axis = _axis(
        partial(parsing.choice, allowed=choices.PATTERNS),
        "Which covariates share the jump: last, all or half; or each in turn. [default: last]",
    )
    preset: Choice = choice(
        choices.PRESETS,
        "A grid from the paper.",
        default=None,
        brief="A grid from the paper, such as size or power.",
    )
    stat: Option[str | Sequence[str], Sequence[str]] = Option(
        parsing.each(partial(parsing.choice, allowed=list(STATISTICS))),
        "LIST",
        f"Any of {', '.join(STATISTICS)}. [default: the preset's, or the first five]",
        (),
    )
    reps: Option[int, int | None] = whole(
        1,
        10**6,
        "N",
        f"Replications in each cell. [default: {REPS}; {PAPER_REPS} for a preset; "
        "none with --write-sample]",
        brief=f"Replications in each cell. [default: {REPS}]",
    )
    figure_size: FigureSize = FIGURE_SIZE
    bootstrap: Option[int, int | None] = BOOTSTRAP
    small_sample: Switch = SMALL_SAMPLE
    jobs: Option[int, int | None] = whole(
        1, 1024, "N", "Processes. [default: all cores]", reported=False
    )
    write_sample: Option[str | os.PathLike[str], str | None] = Option(
        lambda _, path: os.fspath(path),
        "FILE",
        "Save one draw as .csv or .parquet.",
        reported=False,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reps is None and self.write_sample is None:
            self.settle(reps=PAPER_REPS if self.preset else REPS)

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The values of each axis that was given."""
        names = "n", "dim", "rho", "pbar", "jump", "pattern"
        return {name: values for name in names if (values := getattr(self, name))}
