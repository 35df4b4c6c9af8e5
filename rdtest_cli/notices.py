"""What a run tells the user besides its result."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from rdtest_cli.errors import NotEstimableError
from rdtest_cli.wording import counted


class RdtestWarning(UserWarning):
    """The category under which the Python functions issue a result's warnings."""


@dataclass(frozen=True)
class Notice:
    """A message with a code that stays the same between releases."""

    code: str
    message: str
    names: tuple[str, ...] = field(default=(), metadata={"reported": False})
    """Of the columns or components that it is about."""


@dataclass
class Notices:
    """A warning casts doubt on the result, and --strict refuses it. A note only informs."""

    warnings: list[Notice] = field(default_factory=list)
    notes: list[Notice] = field(default_factory=list)

    def warn(self, code: str, message: str, names: Iterable[str] = ()) -> None:
        self.warnings.append(Notice(code, message, tuple(names)))

    def note(self, code: str, message: str, names: Iterable[str] = ()) -> None:
        if (notice := Notice(code, message, tuple(names))) not in self.notes:
            self.notes.append(notice)

    def extend(self, others: "Notices") -> None:
        self.warnings += others.warnings
        for notice in others.notes:
            self.note(notice.code, notice.message)

    def check(self, strict: bool) -> None:
        if strict and self.warnings:
            first, *rest = self.warnings
            others = f", and {counted(len(rest), 'other')}" if rest else ""
            raise NotEstimableError(
                f"--strict met a warning [{first.code}]{others}: {first.message}\n"
                "Mend the cause, or drop --strict to see the report."
            )
