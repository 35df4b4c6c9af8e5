"""Save a result's panels as pictures, at a size that can be read on paper or on a screen."""

import contextlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path

from rdtest_cli.report.document import Document
from rdtest_cli.report.panel import Panel
from rdtest_cli.report.reportable import Reportable
from rdtest_cli.wording import series

ROOM = 7.2
"""A page's height in inches, without a caption and a note."""
ACROSS, ROWS = 3, 4
"""The small panels that fit across and down a page."""
USUAL_LONGEST_NAME = 255
SHORT_STEM = 40


@dataclass(frozen=True)
class Picture:
    content: bytes
    caption: str
    note: str = ""
    is_wide: bool = True


def figure_pages(document: Document, result: Reportable, form: str) -> list[Picture]:
    """Deal the panels onto the pages of an appendix."""
    if not (panels := result.panels()):
        return []
    # Only now, since `panels` imports matplotlib safely.
    from rdtest_cli.report.canvas import PAGE_WIDTH, compose, saved

    pages = []
    before = ""
    for shown in _dealt([replace(panel, remark="") for panel in panels]):  # the notes say it
        subjects = series([*dict.fromkeys(panel.subject for panel in shown)])
        caption = subjects[0].upper() + subjects[1:]
        caption = document.with_name(caption)
        if subjects == before:
            caption += ", continued"
        before = subjects
        note = " ".join(dict.fromkeys(panel.note for panel in shown if panel.note))
        size = result.figure_size
        if not size and len(shown) > ACROSS and not any(panel.wide for panel in shown):
            size = PAGE_WIDTH, ceil(len(shown) / ACROSS) * ROOM / ROWS
        figure = compose(shown, alone=False, size=size)
        pages.append(Picture(saved(figure, form), caption, note))
    return pages


def single_panels(result: Reportable) -> list[Picture]:
    """Give each panel as an SVG of its own, for a screen of any width. Groups share one."""
    panels = result.panels()  # first, as it imports matplotlib safely
    from rdtest_cli.report.canvas import draw_each

    groups = sum(panel.is_group for panel in panels)
    return [
        Picture(svg, "By group" if panel.is_group else panel.title, is_wide=panel.wide)
        for panel, svg in zip(panels[max(groups - 1, 0) :], draw_each(panels), strict=True)
    ]


def figure_name(tex: Path, number: int) -> str:
    """One that TeX can read, the folder can hold, and no other output's figure has.

    TeX stumbles over spaces and most marks. Where anything of the name is lost, a hash of it goes
    after the number, where no plain name has anything.
    """
    from hashlib import sha256  # only now, since `--help` imports this module

    stem = re.sub(r"[^A-Za-z0-9]+", "-", tex.stem).strip("-") or "appendix"
    plain = f"{stem}-figure-{number}.pdf"
    if tex.name == f"{stem}.tex" and len(plain) <= _longest_name(tex.parent):
        return plain
    mark = sha256(tex.name.encode("utf-8", "surrogatepass")).hexdigest()[:10]
    return f"{stem[:SHORT_STEM].rstrip('-')}-figure-{number}-{mark}.pdf"


def _longest_name(folder: Path) -> int:
    with contextlib.suppress(AttributeError, ValueError, OSError):  # Windows cannot be asked
        if (longest := os.pathconf(os.path.expanduser(folder), "PC_NAME_MAX")) > 0:
            return min(longest, USUAL_LONGEST_NAME)
    return USUAL_LONGEST_NAME


def _dealt(panels: Sequence[Panel]) -> list[list[Panel]]:
    """Use one page if they fit. Otherwise wide ones stand alone, and the rest share evenly."""
    groups = [panel for panel in panels if panel.is_group]
    small = [panel for panel in panels if not panel.wide]
    pages = [[panel] for panel in panels if panel.wide and not panel.is_group]
    if groups:
        pages.append(groups)
    rows = ceil(len(small) / ACROSS)
    if len(pages) == 1 and not groups and pages[0][0].height + rows * ROOM / ROWS <= ROOM:
        return [pages[0] + small]
    each = ACROSS * ceil(rows / max(ceil(rows / ROWS), 1))
    return pages + [small[first : first + each] for first in range(0, len(small), each or 1)]
