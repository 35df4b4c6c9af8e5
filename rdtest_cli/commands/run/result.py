"""The result of `run`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import polars as pl

from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.result import Result, Views, key_of, tidy
from rdtest_cli.commands.run.checks_file import ChecksFile
from rdtest_cli.estimation.estimates import UNREPORTED
from rdtest_cli.output import InputFile
from rdtest_cli.report.document import Document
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
    has_verdict: bool = False


@dataclass(frozen=True, repr=False, kw_only=True)
class RunResult(Result):
    """All checks of one file. `input` is the first one's."""

    command: ClassVar[str] = "run"
    checks: Components[CheckResult] = field(metadata=UNREPORTED)
    files: Sequence[InputFile] = field(compare=False, metadata=UNREPORTED)

    @classmethod
    def of(
        cls, file: ChecksFile, checks: Sequence[CheckResult], views: Views, bins: int | None
    ) -> "RunResult":
        done = [(check.name, check.result) for check in checks if check.result]
        first = done[0][1]
        table = {key: getattr(file.common, key) for key in ("caption", "digits", "bare")}
        return cls(
            settings={"checks": file.path, **table, "bins": bins, "alpha": first.settings["alpha"]},
            input=first.input,
            warnings=tuple(file.warnings)
            + tuple(
                replace(notice, message=f"{name}: {notice.message}")
                for name, result in done
                for notice in result.warnings
            ),
            notes=tuple(
                notice
                if notice in first.notes
                else replace(notice, message=f"{name}: {notice.message}")
                for name, result in done
                for notice in result.notes
                if result is first or notice not in first.notes
            ),
            skipped=(),
            views=views,
            checks=Components(checks),
            files=file.inputs,
        )

    @property
    def passed(self) -> bool:
        return all(check.result and check.result.passed for check in self.checks if check.decides)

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
        return super().to_dict() | {"passed": self.passed, "checks": checks}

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

    def sections(self) -> Sequence[tuple[Document, Result]]:
        """No two have the same title, or the same key."""
        found: list[tuple[Document, Result]] = [(self.document(paper=True), self)]
        for check in self.checks:
            if not check.result:
                continue
            document, caption = check.result.document(paper=True), check.result.settings["caption"]
            title = caption or document.title
            says_it = caption or title.lower().startswith(check.name.lower())
            if not says_it or title in [earlier.title for earlier, _ in found]:
                title += f": {check.name}"
            key = key_of(caption or f"rdtest {check.name}") or "rdtest"
            while key in [earlier.key for earlier, _ in found]:
                key += f"-{len(found)}"
            found.append((replace(document, title=title, key=key), check.result))
        return found

    def label(self, name: str) -> str:
        return name

    def caveats(self) -> list[str]:
        return []  # each stands under its own check's table

    def input_files(self) -> Sequence[InputFile]:
        return self.files

    def command_line(self) -> str:
        bins = ["--bins", str(self.settings["bins"])] if self.settings.get("bins") else []
        return shell_words(["rdtest", "run", self.settings["checks"], *bins])
