"""What a run tells the user besides its result."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from rdtest_cli.advice import flag
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.wording import counted, series


class RdtestWarning(UserWarning):
    """The category under which the Python functions issue a result's warnings."""


@dataclass(frozen=True)
class Notice:
    """A message with a code that stays the same between releases."""

    code: str
    message: str
    names: tuple[str, ...] = field(default=(), metadata={"reported": False})
    """Of the columns or components that it is about."""
    heading: str = field(default="", metadata={"reported": False})
    item: str = field(default="", metadata={"reported": False})
    """Notices with the same `heading` can be printed as one list, in which this is its entry."""
    caveat: str = field(default="", metadata={"reported": False})
    """What a paper's reader is told, where the code and the names do not say enough."""

    def led_by(self, place: str) -> "Notice":
        """Say first which part of the work it is about."""
        heading = f"{place}: {self.heading}" if self.heading else ""
        return replace(self, message=f"{place}: {self.message}", heading=heading)


def in_lists(notices: Iterable[Notice]) -> list[Notice]:
    """Merge the notices that have the same heading, at the place of the first."""
    alike: dict[str | int, list[Notice]] = {}
    for place, notice in enumerate(notices):
        # One without a heading is filed under its own place, and so stays alone.
        alike.setdefault(notice.heading or place, []).append(notice)
    merged = []
    for first, *others in alike.values():
        items = [first.item, *(other.item for other in others)]
        listed = f"{first.heading}: {series(items, most=len(items))}."
        merged.append(replace(first, message=listed) if others else first)
    return merged


@dataclass
class Notices:
    """A warning casts doubt on the result, and --strict refuses it. A note only informs."""

    warnings: list[Notice] = field(default_factory=list)
    notes: list[Notice] = field(default_factory=list)

    def warn(self, code: str, message: str, names: Iterable[str] = ()) -> None:
        self.warnings.append(Notice(code, message, tuple(names)))

    def note(self, code: str, message: str, names: Iterable[str] = ()) -> None:
        self.add_note(Notice(code, message, tuple(names)))

    def add_note(self, notice: Notice) -> None:
        if notice not in self.notes:
            self.notes.append(notice)

    def extend(self, others: "Notices") -> None:
        self.warnings += others.warnings
        for notice in others.notes:
            self.add_note(notice)

    def check(self, strict: bool) -> None:
        if strict and self.warnings:
            first, *rest = self.warnings
            others = f", and {counted(len(rest), 'other')}" if rest else ""
            raise NotEstimableError(
                f"{flag('strict')} met a warning [{first.code}]{others}: "
                f"{first.message}\nMend the cause, or drop {flag('strict')} to see the "
                "report."
            )
