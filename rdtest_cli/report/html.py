"""Lay blocks out as one HTML file that loads nothing from outside, or as a notebook fragment."""

import base64
import html
import json
from collections.abc import Iterable, Sequence
from importlib.resources import files
from itertools import groupby

from rdtest_cli.report.blocks import (
    Block,
    Figure,
    Finding,
    Paragraph,
    References,
    SectionHeading,
    TitledTable,
    only,
)
from rdtest_cli.report.digits import with_minus
from rdtest_cli.report.document import Number, Tabular, visible
from rdtest_cli.report.reportable import Reportable
from rdtest_cli.version import __version__

LONG_NAME = 22
FAILED = ' class="failed"'
ALL_COLUMNS = '<input type="checkbox" id="all"><label for="all">Show all columns</label>'
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def escape(text: str) -> str:
    # A dollar in an element of its own cannot open a formula in a notebook.
    return html.escape(visible(text)).replace("$", "<span>$</span>")


def fragment(blocks: Sequence[Block]) -> str:
    """For a notebook, which brings its own style."""
    return "".join(map(_in_a_notebook, _sections(blocks)))


def _sections(blocks: Sequence[Block]) -> list[list[Block]]:
    keyed = (block for block in blocks if not isinstance(block, References))
    return [list(section) for _, section in groupby(keyed, key=lambda block: block.key)]


def _in_a_notebook(section: Sequence[Block]) -> str:
    tables = only(TitledTable, section)
    parts = [_tabular(part) for table in tables for part in table.parts]
    if any(table.is_bare for table in tables):
        return "\n".join(parts) + "\n"
    heading = "".join(_tag("h4", block.text) for block in only(SectionHeading, section))
    text = [_paragraph(paragraph, "h4") for paragraph in only(Paragraph, section)]
    titles = [_tag("h4", table.title) for table in tables if not table.follows_text]
    note = "".join(map(_note, tables))
    return f"<div>\n{heading}" + "\n".join([*text, *titles, *parts, note, "</div>"])


def _paragraph(paragraph: Paragraph, heading_tag: str) -> str:
    heading = _tag(heading_tag, paragraph.heading) if paragraph.heading else ""
    return heading + _tag("p", paragraph.text)


def _note(table: TitledTable) -> str:
    return f'<p class="note"><em>Notes.</em> {escape(table.note)}</p>' if table.note else ""


def page(blocks: Sequence[Block], result: Reportable) -> str:
    """The result gives what follows the blocks: its warnings, and how to reproduce it."""
    findings = only(Finding, blocks)
    if not findings:  # bare tables go into the user's own page
        return fragment(blocks)
    first, *checks = _sections(blocks)
    style = files("rdtest_cli.report").joinpath("report.css").read_text(encoding="utf-8")
    warnings = [f"{notice.message} [{notice.code}]" for notice in result.warnings]
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"<title>{html.escape(visible(findings[0].heading))}</title>",
        f"<style>\n{style}</style>\n</head>\n<body>\n<main>",
        *_opening(first, contents=findings[1:]),
        *(line for check in checks for line in _check(check)),
        *map(_references, only(References, blocks)),
        *_list("Warnings", warnings),
        *_list("How the data were read", [notice.message for notice in result.notes]),
        _tag("h2", "To reproduce"),
        f"<pre><code>{html.escape(visible(result.command_line()))}</code></pre>",
        _definitions(_provenance(result)),
        _tag("h2", "Settings"),
        _definitions(_settings(result)),
        "</main>\n</body>\n</html>\n",
    ]
    return "\n".join(parts)


def _opening(section: Sequence[Block], contents: Sequence[Finding]) -> list[str]:
    """The first table's title is the page's heading, so it is not repeated."""
    (finding,) = only(Finding, section)
    lines = [_tag("h1", finding.heading), _verdict(finding), *_contents(contents)]
    lines += (_paragraph(paragraph, "h2") for paragraph in only(Paragraph, section))
    lines.append(ALL_COLUMNS)
    for table in only(TitledTable, section):
        lines += [*map(_tabular, table.parts), _note(table)]
    if figures := only(Figure, section):
        lines += [_tag("h2", "Figures"), _figures(figures)]
    return lines


def _contents(findings: Sequence[Finding]) -> list[str]:
    """Each check's verdict stands here too, where no table has to be scrolled for it."""
    if not findings:
        return []
    items = []
    for finding in findings:
        kind = "" if finding.passed else FAILED
        link = f'<a href="#{finding.key}">{escape(finding.heading)}</a>'
        items.append(f"<li{kind}>{link} {escape(finding.in_brief)}</li>")
    return ["<nav>", _tag("h2", "Contents"), "<ul>", *items, "</ul></nav>"]


def _check(section: Sequence[Block]) -> list[str]:
    (finding,) = only(Finding, section)
    lines = [f'<h2 id="{finding.key}">{escape(finding.heading)}</h2>', _verdict(finding)]
    lines += (_paragraph(paragraph, "h3") for paragraph in only(Paragraph, section))
    for table in only(TitledTable, section):
        lines += [_tag("h3", table.title), *map(_tabular, table.parts), _note(table)]
    if figures := only(Figure, section):
        lines.append(_figures(figures))
    return lines


def _references(references: References) -> str:
    entries = (map(escape, work.entry) for work in references.works)
    lines = [f"<p>{before}<em>{journal}</em>{after}</p>" for before, journal, after in entries]
    return "\n".join([_tag("h2", references.heading), *lines])


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _list(title: str, items: list[str]) -> list[str]:
    if not items:
        return []
    return [_tag("h2", title), "<ul>", *(_tag("li", item) for item in items), "</ul>"]


def _definitions(pairs: dict[str, str]) -> str:
    entries = (_tag("dt", term) + _tag("dd", value) for term, value in pairs.items())
    return "\n".join(["<dl>", *entries, "</dl>"])


def _verdict(finding: Finding) -> str:
    if not (finding.verdict or finding.grounds):
        return ""
    kind = "verdict" if finding.passed else "verdict failed"
    return f'<p class="{kind}">{_tag("strong", finding.verdict)} {escape(finding.grounds)}</p>'


def _tabular(table: Tabular) -> str:
    long_names = table.widths(len)[0] > LONG_NAME

    def cell(tag: str, text: str, column: int, ruled: bool) -> str:
        padding = table.padding(text, column)
        styles = ["text-align: " + ("right" if table.headings[column].numeric else "left")]
        if padding:  # a point or a star is about half as wide as a digit
            width = (
                len(padding) - (padding.count(".") + padding.count("*") + padding.count(")")) / 2
            )
            styles.append(f"padding-right: calc(var(--gap, 0.5em) + {width:g}ch)")
        if ruled:
            styles.append("border-top: 1px solid")
        kind = ""
        if long_names and not column:
            kind = ' class="long"'
        elif table.headings[column].minor:
            kind = ' class="minor"'
        text = with_minus(text) if isinstance(text, Number) else text
        return f'<{tag} style="{"; ".join(styles)}"{kind}>{escape(text)}</{tag}>'

    def row(tag: str, cells: Iterable[str], ruled: bool = False) -> str:
        return f"<tr>{''.join(cell(tag, text, k, ruled) for k, text in enumerate(cells))}</tr>"

    spans = ""
    for title, run in table.spans():
        # Each blank stands alone, so that it can be hidden with its column.
        for part in [run] if title else [[column] for column in run]:
            kinds = ["over"] if len(part) > 1 else []
            if table.headings[part[0]].minor:
                kinds.append("minor")
            spans += f'<th colspan="{len(part)}" class="{" ".join(kinds)}">{escape(title)}</th>'
    head = row("th", (heading.text for heading in table.headings))
    if spans:
        head = f"<tr>{spans}</tr>{head}"
    caption = [_tag("h3", table.caption)] if table.caption else []
    ruled = len(table.rows) - table.footer
    return "\n".join(
        [
            *caption,
            '<div class="scroll" tabindex="0"><table>',
            f"<thead>{head}</thead>\n<tbody>",
            *(row("td", cells, index == ruled) for index, cells in enumerate(table.rows)),
            "</tbody></table></div>",
        ]
    )


def _figures(figures: Sequence[Figure]) -> str:
    images = [
        f'<img class="{"wide" if picture.is_wide else "small"}" '
        f'alt="{html.escape(visible(picture.caption))}" '
        f'src="data:image/svg+xml;base64,{base64.b64encode(picture.content).decode()}">'
        for picture in (figure.picture for figure in figures)
    ]
    return "\n".join(['<div class="figures">', *images, "</div>"])


def _provenance(result: Reportable) -> dict[str, str]:
    pairs = {"rdtest version": __version__}
    if source := result.to_dict()["input"]:
        pairs["input"] = source["path"] or "a frame in memory"
        if source["sha256"]:
            pairs["SHA-256"] = source["sha256"]
    return pairs


def _settings(result: Reportable) -> dict[str, str]:
    return {
        name: value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        for name, value in result.to_dict()["settings"].items()
        if value not in (None, [], "")
    }
