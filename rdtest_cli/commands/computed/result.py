"""What all results share."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from math import inf
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import polars as pl

from rdtest_cli.commands.computed.frozen import frozen
from rdtest_cli.commands.computed.reproduce import command_line
from rdtest_cli.data.dataset import Input
from rdtest_cli.errors import InputError
from rdtest_cli.estimation.estimates import UNREPORTED, Skipped
from rdtest_cli.notices import Notice
from rdtest_cli.options import parsing
from rdtest_cli.options.shared import Options
from rdtest_cli.output import InputFile, Target, check_targets, write_all
from rdtest_cli.report import formats
from rdtest_cli.report.digits import Digits, RowUnits
from rdtest_cli.report.document import Document
from rdtest_cli.report.panel import PAGE_HEIGHT, Panel, import_matplotlib
from rdtest_cli.version import CITATION, __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCHEMA_VERSION = 1


class Views(NamedTuple):
    """How a command's result reads and is drawn. These import the result, so it is handed them."""

    document: Callable[[Any, Digits], Document]
    caveats: Callable[[Iterable[Notice], Callable[[str], str]], list[str]]
    panels: Callable[[Any, float], list[Panel]] | None = None
    """It takes the result, and the height in inches that its panels should keep within."""
    sections: Callable[[Any], Sequence[tuple[Document, "Result"]]] | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Result(ABC):
    """A command's result. Its fields are the keys of its JSON."""

    command: ClassVar[str]
    follows_the_paper: ClassVar[bool] = True
    """Whether a table's note cites the paper of the joint test."""
    options: Options = field(compare=False, metadata=UNREPORTED)
    """Each command's result narrows the type to its own options."""
    settings: Mapping[str, Any] = field(init=False)
    input: Input | None
    warnings: tuple[Notice, ...]
    notes: tuple[Notice, ...]
    skipped: tuple[Skipped, ...]
    views: Views = field(compare=False, metadata=UNREPORTED)

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", self.options.settings())
        frozen(self)

    @property
    def passed(self) -> bool:
        """False where the command line exits 1 for a failed check, or 4 for an inconclusive one."""
        return True

    @property
    def is_inconclusive(self) -> bool:
        return False

    @property
    def other_warnings(self) -> Sequence[Notice]:
        """The warnings that the verdict does not give as its reasons."""
        return self.warnings

    def to_dict(self) -> dict[str, Any]:
        """The JSON report, as plain Python values."""
        head = {"schema_version": SCHEMA_VERSION, "version": __version__, "command": self.command}
        return head | dict(plain(self))

    @abstractmethod
    def to_frame(self) -> pl.DataFrame:
        """The CSV report, as one tidy table."""

    def document(self, paper: bool, units: RowUnits | None = None) -> Document:
        """How the result reads: to the user at a terminal, or to the reader of a paper.

        `units` are those that earlier tables of the same appendix have given their rows.
        """
        options = self.options
        digits = Digits(paper, options.digits, options.alpha, units)
        document = self.views.document(self, digits)
        if not paper:
            return document
        caption = options.caption
        credit = f", after {CITATION}" if self.follows_the_paper else ""
        return replace(
            document,
            title=caption or document.title,
            caveats=[*self.caveats(), *document.caveats],
            source=f"Computed with rdtest {__version__}{credit}.",
            key=key_of(caption or "") or f"rdtest-{self.command}",
            bare=options.bare,
        )

    def caveats(self) -> list[str]:
        return self.views.caveats(self.other_warnings, self.label)

    def sections(self) -> Sequence[tuple[Document, "Result"]]:
        """For a paper: each table, with the result behind it."""
        sections = self.views.sections
        return sections(self) if sections else [(self.document(paper=True), self)]

    @abstractmethod
    def label(self, name: str) -> str:
        """What a paper calls a column or a component."""

    def figure(self) -> "Figure":
        """What `--plot` draws, as a matplotlib figure."""
        room = max(PAGE_HEIGHT, self.figure_size[1]) if self.figure_size else PAGE_HEIGHT
        if not (panels := self.panels(room)):
            raise InputError("This result has no figure. Ask for a report instead.")
        from rdtest_cli.report.canvas import compose

        alone = self.options.draws_one_part
        return compose(panels, alone=alone, headline=not alone, size=self.figure_size)

    @property
    def figure_size(self) -> Sequence[float] | None:
        return self.options.figure_size

    def panels(self, room: float = inf) -> list[Panel]:
        """How it is drawn. Where `room` inches cannot hold all, the least telling are left out."""
        import_matplotlib()
        if not self.views.panels or self.options.figure == "none":
            return []
        return self.views.panels(self, room)

    def command_line(self) -> str:
        """The shell command that gives this result again."""
        path = self.input.path or "FILE" if self.input else None
        return command_line(self.command, path, self.settings)

    def render(self, format: str = "table") -> str:
        """The report as text, in any of the formats of `--format`."""
        form = parsing.choice("format", format, formats.PRINTABLE)
        return formats.render(self, form)

    def input_files(self) -> Sequence[InputFile]:
        """The files that it came from, which no output may replace."""
        return self.input.files if self.input else ()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report or the figure, as `--output` or `--plot` would, by the extension."""
        target = Target.of("the file", os.fspath(path), formats.EXTENSIONS | formats.FIGURES)
        files = formats.files_for(self, target)
        check_targets([*files], self.input_files())
        write_all(files)

    def _repr_html_(self) -> str:
        from rdtest_cli.report import blocks, html

        return html.fragment(blocks.for_a_paper(self.sections()))

    def __repr__(self) -> str:
        return self.render().rstrip("\n")


def key_of(caption: str) -> str:
    return "-".join(re.findall("[a-z0-9]+", caption.lower())[:6])


def plain(value: Any) -> Any:
    if hasattr(value, "reported"):
        return value.reported()
    if is_dataclass(value):
        public = (item.name for item in fields(value) if item.metadata.get("reported", True))
        return {name: plain(getattr(value, name)) for name in public}
    if isinstance(value, str):
        return str(value)  # without the parts that a key has
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def tidy(rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """Rows with different keys as one table, empty where a row lacks a key."""
    keys = dict.fromkeys(key for row in rows for key in row)
    return pl.DataFrame({key: [row.get(key) for row in rows] for key in keys}, strict=False)
