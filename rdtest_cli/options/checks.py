"""The options for the checks that referees ask for, which several commands have."""

from collections.abc import Sized

from rdtest_cli.options.declaration import ColumnName, Group, Option, text, texts

BY: ColumnName = text(
    "COLUMN", "Estimate in each group, and test all groups together.", group=Group.COLUMNS
)
CONTROLS: Option[str | Sized, tuple[str, ...]] = texts(
    "COLUMNS",
    "Hold these fixed in every covariate's jump. Categories are fixed effects.",
    group=Group.COLUMNS,
)
