"""Turn a result's sections into one list of blocks, which a writer only has to lay out.

What is shown, what is bare, and which paragraph points to which table and figures is decided here.
A block's `key` is that of its section. Its texts are plain, so each writer must escape them.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import TypeVar

from rdtest_cli.references import Reference, cited_in
from rdtest_cli.report.document import Document, Tabular
from rdtest_cli.report.pages import Picture, figure_pages, single_panels
from rdtest_cli.report.reportable import Reportable


@dataclass(frozen=True)
class SectionHeading:
    """The heading of a whole appendix."""

    key: str
    text: str


@dataclass(frozen=True)
class TitledTable:
    key: str
    number: int | None
    """A table on its own has none, since the user's paper will give it one."""
    title: str
    parts: Sequence[Tabular]
    note: str
    follows_text: bool
    """Whether it stands in an appendix, under the heading of a paragraph."""
    in_full: "TitledTable | None" = None
    """For a spreadsheet: with the columns for which a page has no room, and their note."""

    @property
    def is_bare(self) -> bool:
        """A bare table has neither title nor note."""
        return not self.title


@dataclass(frozen=True)
class Figure:
    key: str
    number: int
    place: int
    """Among the figures of its section, from 1."""
    picture: Picture


@dataclass(frozen=True)
class Paragraph:
    key: str
    heading: str
    """Empty right below a `SectionHeading`."""
    text: str
    table: TitledTable | None = None
    figures: Sequence[Figure] = ()

    @property
    def run_in_heading(self) -> str:
        """The heading where the text follows it on the same line."""
        return self.heading if self.heading.endswith((".", "?", "!", ":")) else f"{self.heading}."

    def pointer(self, number_of: Callable[[TitledTable | Figure], str], space: str = " ") -> str:
        """Send the reader to its table and figures, by the numbers that a format gives them."""
        places = [f"Table{space}{number_of(self.table)}"] if self.table else []
        numbers = [number_of(figure) for figure in self.figures]
        if len(numbers) == 1:
            places.append(f"Figure{space}{numbers[0]}")
        elif numbers:
            joint = "and" if len(numbers) == 2 else "to"
            places.append(f"Figures{space}{numbers[0]} {joint}{space}{numbers[-1]}")
        return f"See {' and '.join(places)}." if places else ""


@dataclass(frozen=True)
class Finding:
    """On a web page only: a section's heading and first paragraph, with the verdict in front."""

    key: str
    heading: str
    verdict: str
    grounds: str
    in_brief: str
    """What the page's contents say of the section."""
    passed: bool


@dataclass(frozen=True)
class References:
    works: Sequence[Reference]
    heading: str = "References"


Block = SectionHeading | Paragraph | Finding | TitledTable | Figure | References
Sections = Sequence[tuple[Document, Reportable]]
_Kind = TypeVar("_Kind", bound=Block)


def only(kind: type[_Kind], blocks: Iterable[Block]) -> list[_Kind]:
    return [block for block in blocks if isinstance(block, kind)]


def for_a_paper(sections: Sections, figure_form: str | None = None) -> list[Block]:
    """Figures are slow to draw, so they come only with a form to save them in, such as "png"."""

    def draw(document: Document, result: Reportable) -> list[Picture]:
        # A single table goes into the user's own text, so only the checks of an appendix have any.
        if figure_form and document.name and not document.bare:
            return figure_pages(document, result, figure_form)
        return []

    return list(_blocks(sections, draw, with_findings=False))


def for_a_web_page(sections: Sections) -> list[Block]:
    """A page is read on its own, so even a single table has its finding and its figures."""
    first, _ = sections[0]
    if first.bare:
        return for_a_paper(sections)
    # The page's contents list every check, so none of them can be bare.
    whole = [(replace(document, bare=False), result) for document, result in sections]
    return list(_blocks(whole, lambda _, result: single_panels(result), with_findings=True))


def cited_works(sections: Sections) -> list[Reference]:
    """A bare table's note counts too, since the user's own note needs the same works."""
    texts = [passage.text for document, _ in sections for passage in document.passages]
    return cited_in(texts + [document.note for document, _ in sections])


def _blocks(
    sections: Sections,
    draw: Callable[[Document, Reportable], list[Picture]],
    *,
    with_findings: bool,
) -> Iterator[Block]:
    """Each section gives its text, its table and its figures, in that order."""
    first, _ = sections[0]
    table_numbers = count(1)
    figure_numbers = count(1)
    for document, result in sections:
        table = None
        if document.shows_table:
            table = _table(document, next(table_numbers) if len(sections) > 1 else None)
        figures = [
            Figure(document.key, next(figure_numbers), place, picture)
            for place, picture in enumerate(draw(document, result), start=1)
        ]
        if with_findings:
            yield _finding(document, passed=result.passed)
        elif document.passages:
            yield from _opening(document, table, figures, is_first=document is first)
        for passage in document.passages[1:]:
            yield Paragraph(document.key, passage.heading, passage.text)
        if table:
            yield table
        yield from figures
    # Only an appendix has a list of references. A single table goes into a paper with its own.
    if first.passages and (works := cited_works(sections)):
        yield References(works)


def _opening(
    document: Document, table: TitledTable | None, figures: Sequence[Figure], *, is_first: bool
) -> list[Block]:
    """The first passage states the result, so it is the one that points to the evidence."""
    passage = document.passages[0]
    paragraph = Paragraph(document.key, passage.heading, passage.text, table, figures)
    if is_first:
        return [SectionHeading(document.key, passage.heading), replace(paragraph, heading="")]
    return [paragraph]


def _finding(document: Document, *, passed: bool) -> Finding:
    grounds = document.explanation
    if document.passages:
        sentences = document.passages[0].sentences
        grounds = " ".join(one for one in sentences if one and one != document.verdict)
    return Finding(
        document.key,
        heading=document.name or document.title,
        verdict=document.verdict,
        grounds=grounds,
        in_brief=document.verdict or document.title,
        passed=passed,
    )


def _table(document: Document, number: int | None) -> TitledTable:
    in_full = None
    if any(part.in_full for part in document.tables):
        parts = [part.in_full or part for part in document.tables]
        in_full = _table(replace(document, tables=parts), number)
    return TitledTable(
        document.key,
        number,
        title="" if document.bare else document.title,
        parts=document.tables,
        note="" if document.bare else document.note,
        follows_text=bool(document.passages),
        in_full=in_full,
    )
