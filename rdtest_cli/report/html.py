"""Lay a result out as one HTML file that loads nothing from outside, or as a notebook fragment."""

import base64
import html
import json
from collections.abc import Iterable, Sequence
from importlib.resources import files

from rdtest_cli.report import bibliography
from rdtest_cli.report.digits import with_minus
from rdtest_cli.report.document import Document, Number, Passage, Tabular, visible
from rdtest_cli.report.reportable import Reportable
from rdtest_cli.version import __version__

LONG_NAME = 22
FAILED = ' class="failed"'
ALL_COLUMNS = '<input type="checkbox" id="all"><label for="all">Show all columns</label>'
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def escape(text: str) -> str:
    # A dollar in an element of its own cannot open a formula in a notebook.
    return html.escape(visible(text)).replace("$", "<span>$</span>")


def fragment(document: Document) -> str:
    """For a notebook, which brings its own style."""
    tables = [*map(_table, document.tables)]
    if document.bare:
        return "\n".join(tables) + "\n"
    head = _passages(document.passages, "h4") or [_tag("h4", document.title)]
    return "\n".join(["<div>", *head, *tables, _note(document), "</div>"])


def _passages(passages: Sequence[Passage], tag: str) -> list[str]:
    return [_tag(tag, passage.heading) + _tag("p", passage.text) for passage in passages]


def _note(document: Document) -> str:
    return f'<p class="note"><em>Notes.</em> {escape(document.note)}</p>' if document.note else ""


def page(sections: Sequence[tuple[Document, Reportable]]) -> str:
    """The first result speaks for all, in its warnings and its command."""
    (document, result), *others = sections
    if document.bare:
        return "".join(fragment(table) for table, _ in sections)
    style = files("rdtest_cli.report").joinpath("report.css").read_text(encoding="utf-8")
    warnings = [f"{notice.message} [{notice.code}]" for notice in result.warnings]
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"<title>{html.escape(visible(document.title))}</title>",
        f"<style>\n{style}</style>\n</head>\n<body>\n<main>",
        _tag("h1", document.title),
        _verdict(document, failed=not result.passed),
        *_contents(others),
        *_passages(document.passages[1:], "h2"),
        ALL_COLUMNS,
        *map(_table, document.tables),
        _note(document),
        *_figures(result, titled=True),
        *(line for section in others for line in _section(*section)),
        *_references([document for document, _ in sections]),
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


def _contents(sections: Sequence[tuple[Document, Reportable]]) -> list[str]:
    """Each check's verdict stands here too, where no table has to be scrolled for it."""
    if not sections:
        return []
    items = []
    for document, result in sections:
        kind = "" if result.passed else FAILED
        link = f'<a href="#{document.key}">{escape(document.name)}</a>'
        items.append(f"<li{kind}>{link} {escape(document.verdict or document.title)}</li>")
    return ["<nav>", _tag("h2", "Contents"), "<ul>", *items, "</ul></nav>"]


def _section(document: Document, result: Reportable) -> list[str]:
    lines = [f'<h2 id="{document.key}">{escape(document.name)}</h2>']
    lines.append(_verdict(document, failed=not result.passed))
    if document.shows_table:
        lines += [_tag("h3", document.title), *map(_table, document.tables), _note(document)]
    return lines + _figures(result, titled=False)


def _references(documents: Sequence[Document]) -> list[str]:
    entries = (map(escape, work.entry) for work in bibliography.listed(documents))
    lines = [f"<p>{before}<em>{journal}</em>{after}</p>" for before, journal, after in entries]
    return [_tag("h2", bibliography.HEADING), *lines] if lines else []


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _list(title: str, items: list[str]) -> list[str]:
    if not items:
        return []
    return [_tag("h2", title), "<ul>", *(_tag("li", item) for item in items), "</ul>"]


def _definitions(pairs: dict[str, str]) -> str:
    entries = (_tag("dt", term) + _tag("dd", value) for term, value in pairs.items())
    return "\n".join(["<dl>", *entries, "</dl>"])


def _verdict(document: Document, *, failed: bool = False) -> str:
    """The verdict stands first. In an appendix, the rest of its paragraph follows."""
    rest = document.explanation
    if document.passages:
        sentences = document.passages[0].sentences
        rest = " ".join(one for one in sentences if one and one != document.verdict)
    if not (document.verdict or rest):
        return ""
    kind = "verdict failed" if failed else "verdict"
    return f'<p class="{kind}">{_tag("strong", document.verdict)} {escape(rest)}</p>'


def _table(table: Tabular) -> str:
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


def _figures(result: Reportable, *, titled: bool) -> list[str]:
    panels = result.panels()  # first, as it imports matplotlib safely
    from rdtest_cli.report.canvas import draw_each

    groups = sum(panel.is_group for panel in panels)
    images = [
        f'<img class="{"wide" if panel.wide else "small"}" '
        f'alt="{html.escape(visible("By group" if panel.is_group else panel.title))}" '
        f'src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
        for panel, svg in zip(panels[max(groups - 1, 0) :], draw_each(panels), strict=True)
    ]
    title = [_tag("h2", "Figures")] if titled else []
    return [*title, '<div class="figures">', *images, "</div>"] if images else []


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
