"""What a report of `run` says of its own call. Each check has options of its own."""

from dataclasses import dataclass
from typing import Any

from rdtest_cli.options.declaration import Option, text
from rdtest_cli.options.figures import BINS
from rdtest_cli.options.shared import Options
from rdtest_cli.options.table_columns import COLUMNS, TableColumns


@dataclass(kw_only=True)
class RunSettings(Options):
    command = "run"

    checks: Option[str, str] = text("FILE", "The checks file.")
    bins: Option[int, int | None] = BINS
    columns: TableColumns = COLUMNS

    def settings(self) -> dict[str, Any]:
        names = "checks", "caption", "digits", "bare", "bins", "columns", "alpha"
        return {name: getattr(self, name) for name in names}
