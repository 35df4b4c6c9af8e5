"""The options for the checks that referees ask for, which several commands have."""

import datetime
from collections.abc import Sized
from dataclasses import dataclass, replace

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.errors import InputError
from rdtest_cli.options import choices
from rdtest_cli.options.declaration import (
    Choice,
    ColumnName,
    Group,
    Option,
    Switch,
    Whole,
    choice,
    switch,
    text,
    texts,
    whole,
)
from rdtest_cli.options.shared import CUTOFF, CutoffOption, Options

CONTROLS: Option[str | Sized, tuple[str, ...]] = texts(
    "COLUMNS",
    "Hold these fixed in each jump. Categories are fixed effects, of any number.",
    brief="Hold these fixed; categories are fixed effects.",
    group=Group.COLUMNS,
)
Level = Option[str | float | datetime.date, str | None]
DIFFERENCE: Level = text(
    "BASE",
    "With --by: take each other group's jumps less those of this level.",
    group=Group.COLUMNS,
)
OUTCOME: ColumnName = text(
    "COLUMN",
    "Also test the outcome as the covariates predict it. The outcome itself is never tested.",
    short="-y",
    brief="Also test what the covariates predict of it.",
    group=Group.COLUMNS,
)
REQUIRED_OUTCOME: Option[str | Sized, str] = text(
    "COLUMN",
    "The outcome. [required]",
    default="",
    short="-y",
    brief="The outcome.",
    group=Group.COLUMNS,
)
TREATED: Choice = choice(
    choices.SIDES,
    "The side of the cutoff that is treated, or likelier to be. The effect is its limit minus "
    "the other's.",
    brief="The treated side: right (default) or left.",
    group=Group.COLUMNS,
)


SEVERAL_CUTOFFS: CutoffOption = replace(
    CUTOFF,
    help="A number, or a date for a date column. Several, as in 40,80, are groups. [default: 0]",
)
DERIV: Whole = whole(
    0,
    1,
    "0|1",
    "1 takes changes of slope in the place of jumps, for a kink design.",
    default=0,
    group=Group.ESTIMATION,
)


def check_groups_and_slopes(options: Options) -> None:
    if options.order < options.deriv:
        raise InputError(
            f"{as_typed(order=0)} fits no slope for {as_typed(deriv=1)}. Raise it, or drop it."
        )
    if options.difference is not None and not options.by:
        raise InputError(
            f"{flag('difference')} compares groups. Name their column with {flag('by')}."
        )


@dataclass(kw_only=True)
class CheckOptions(Options):
    """Of the commands that report on the components themselves."""

    takes_checks = True
    takes_groups = True

    cutoff: CutoffOption = SEVERAL_CUTOFFS
    missing: Choice = choice(
        choices.MISSING,
        "Let each component use its own rows, use complete rows only, refuse gaps, or also test "
        "whether the share missing jumps.",
        group=Group.ROWS,
    )
    weights: ColumnName = text(
        "COLUMN",
        "Sampling weights. They count for the density if their mean jumps.",
        group=Group.COLUMNS,
    )
    by: ColumnName = text(
        "COLUMN",
        "Estimate in each group, and test all groups together.",
        brief="Test within each group, all in one test.",
        group=Group.COLUMNS,
    )
    deriv: Whole = DERIV
    ranks: Switch = switch(
        "Test each covariate's location and spread, by its ranks.", group=Group.ESTIMATION
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_groups_and_slopes(self)
        if self.outcome and not self.covariates:
            raise InputError(
                f"{flag('outcome')} is predicted from covariates. Name some with "
                f"{flag('covariates')}."
            )
