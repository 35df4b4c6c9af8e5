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
    "With --by: test each other group's jumps less those of this level.",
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


@dataclass(kw_only=True)
class CheckOptions(Options):
    """Of the commands that report on the components themselves."""

    takes_checks = True

    cutoff: CutoffOption = replace(
        CUTOFF,
        help="A number, or a date for a date column. Several, as in 40,80, are groups. "
        "[default: 0]",
    )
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
    deriv: Whole = whole(
        0,
        1,
        "0|1",
        "1 tests changes of slope, for a kink design.",
        default=0,
        group=Group.ESTIMATION,
    )
    ranks: Switch = switch(
        "Test each covariate's location and spread, by its ranks.", group=Group.ESTIMATION
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order < self.deriv:
            raise InputError(
                f"{as_typed(order=0)} fits no slope for {as_typed(deriv=1)}. Raise it, or drop it."
            )
        if self.outcome and not self.covariates:
            raise InputError(
                f"{flag('outcome')} is predicted from covariates. Name some with "
                f"{flag('covariates')}."
            )
        if self.difference is not None and not self.by:
            raise InputError(
                f"{flag('difference')} compares groups. Name their column with {flag('by')}."
            )
