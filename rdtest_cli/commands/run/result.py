"""The result of `run`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import polars as pl

from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.result import Result, tidy
from rdtest_cli.commands.computed.verdict import JudgedResult
from rdtest_cli.commands.run.options import RunSettings
from rdtest_cli.estimation.estimates import UNREPORTED
from rdtest_cli.notices import Notice
from rdtest_cli.output import InputFile
from rdtest_cli.wording import shell_words


@dataclass(frozen=True)
class CheckResult:
    """It has its command's own result, or else says why it could not be estimated."""

    name: str
    command: str
    decides: bool
    data: str
    result: Result | None = None
    error: str | None = None
    cause: str | None = None
    """The error without its advice, which is for the user and not for a paper's reader."""
    lacking: str | None = None
    """What the data have too few of, if that is the cause."""
    has_verdict: bool = False
    shows_table: bool = True
    """Whether an appendix has its own table."""
    only_compares: bool = False
    """Whether it is a test that is only there to show the numbers of rdrobust and rddensity."""

    @property
    def sets_exit_code(self) -> bool:
        return self.decides and self.has_verdict

    @property
    def has_failed(self) -> bool:
        return bool(self.result and not (self.result.passed or self.is_inconclusive))

    @property
    def is_inconclusive(self) -> bool:
        return bool(self.result and self.result.is_inconclusive)


@dataclass(frozen=True, repr=False, kw_only=True)
class RunResult(Result):
    """All checks of one file. `input` is the first one's."""

    command: ClassVar[str] = "run"
    options: RunSettings = field(compare=False, metadata=UNREPORTED)
    checks: Components[CheckResult] = field(metadata=UNREPORTED)
    files: Sequence[InputFile] = field(compare=False, metadata=UNREPORTED)

    @property
    def main(self) -> CheckResult | None:
        """What the others are compared with: the first test, or else the first check on data."""
        on_data = [check for check in self.checks if isinstance(check.result, DataResult)]
        tests = [check for check in on_data if check.command == "test"]
        of_validity = [check for check in on_data if check.command != "effect"]
        return next(iter(tests or of_validity or on_data), None)

    @property
    def passed(self) -> bool:
        return all(check.result and check.result.passed for check in self.checks if check.decides)

    @property
    def is_inconclusive(self) -> bool:
        """Whether a check that decides is, and none has failed."""
        deciding = [check for check in self.checks if check.decides]
        return not self.passed and not any(check.has_failed for check in deciding)

    @property
    def other_warnings(self) -> Sequence[Notice]:
        deciding = (
            c.result for c in self.checks if c.decides and isinstance(c.result, JudgedResult)
        )
        said = {doubt.code for result in deciding for doubt in result.doubts}
        return [notice for notice in self.warnings if notice.code not in said]

    def to_dict(self) -> dict[str, Any]:
        checks = [
            {
                "name": check.name,
                "decides": check.decides,
                "report": check.result and check.result.to_dict(),
                "error": check.error,
            }
            for check in self.checks
        ]
        outcome = {"passed": self.passed, "inconclusive": self.is_inconclusive}
        return super().to_dict() | outcome | {"checks": checks}

    def to_frame(self) -> pl.DataFrame:
        return tidy(
            [
                row | {"check": check.name}
                for check in self.checks
                for row in (
                    check.result.to_frame().to_dicts()
                    if check.result
                    else [{"name": check.name, "kind": "skipped", "error": check.error}]
                )
            ]
        )

    def label(self, name: str) -> str:
        return name

    def caveats(self) -> list[str]:
        return []  # each stands under its own check's table

    def input_files(self) -> Sequence[InputFile]:
        return self.files

    def command_line(self) -> str:
        words = ["rdtest", "run", self.options.checks]
        if bins := self.options.bins:
            words += "--bins", str(bins)
        if columns := self.options.columns:
            words += "--columns", ",".join(columns)
        return shell_words(words)
