"""Deal a result's panels onto the pages of an appendix, at a size that can be read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil

from rdtest_cli.report.document import Document
from rdtest_cli.report.panel import Panel
from rdtest_cli.report.reportable import Reportable
from rdtest_cli.wording import series

ROOM, ACROSS, ROWS = 7.2, 3, 3
"""A page's height in inches, without a caption; and the small panels that fit across and down."""


@dataclass(frozen=True)
class FigurePage:
    content: bytes
    caption: str
    note: str


def figure_pages(document: Document, result: Reportable, form: str) -> list[FigurePage]:
    """A single table goes into the user's own text, so only those of an appendix have figures."""
    if document.bare or not document.name or not (panels := result.panels()):
        return []
    # Only now, since `panels` imports matplotlib safely.
    from rdtest_cli.report.canvas import PAGE_WIDTH, compose, saved

    pages: list[FigurePage] = []
    subjects = ""
    for shown in _dealt([replace(panel, remark="") for panel in panels]):  # the notes say it
        before, subjects = subjects, series([*dict.fromkeys(panel.subject for panel in shown)])
        caption = subjects[0].upper() + subjects[1:]
        caption += f": {document.name}" * (not caption.startswith(f"{document.name} "))
        note = " ".join(dict.fromkeys(panel.note for panel in shown if panel.note))
        size = result.figure_size
        if not size and len(shown) > ACROSS and not any(panel.wide for panel in shown):
            size = PAGE_WIDTH, ceil(len(shown) / ACROSS) * ROOM / ROWS
        figure = compose(shown, alone=False, size=size)
        pages.append(
            FigurePage(saved(figure, form), caption + " (continued)" * (before == subjects), note)
        )
    return pages


def _dealt(panels: Sequence[Panel]) -> list[list[Panel]]:
    """Use one page if they fit. Otherwise wide ones stand alone, and the rest share evenly."""
    groups, small = [p for p in panels if p.is_group], [p for p in panels if not p.wide]
    pages = [[panel] for panel in panels if panel.wide and not panel.is_group]
    pages += [groups] * bool(groups)
    rows = ceil(len(small) / ACROSS)
    if len(pages) == 1 and not groups and pages[0][0].height + rows * ROOM / ROWS <= ROOM:
        return [pages[0] + small]
    each = ACROSS * ceil(rows / max(ceil(rows / ROWS), 1))
    return pages + [small[first : first + each] for first in range(0, len(small), each or 1)]
