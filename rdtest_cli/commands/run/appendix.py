"""The appendix: a summary, the method, the table of all checks, and a part for each check."""

from collections.abc import Sequence
from dataclasses import replace

from rdtest_cli.commands.computed.result import Result, key_of
from rdtest_cli.commands.run import passages
from rdtest_cli.commands.run.effects_table import sharing_a_table, with_one_table
from rdtest_cli.commands.run.result import CheckResult, RunResult
from rdtest_cli.report.digits import RowUnits
from rdtest_cli.report.document import Document


def sections(result: RunResult) -> Sequence[tuple[Document, Result]]:
    """No two have the same title or key, and a row has the same unit in all."""
    units: RowUnits = {}
    summary = replace(result.document(paper=True, units=units), source="")
    own = {c.name: c.result.document(paper=True, units=units) for c in result.checks if c.result}
    if effects := sharing_a_table(result.checks):
        own = with_one_table(effects, own)
    shared, told = passages.data_and_method(result, own)
    if not summary.bare:
        summary = replace(summary, passages=[passages.summary(result, own), shared])
    if result.main:  # its caveats are not repeated for each further check
        told += own[result.main.name].caveats
    found: list[tuple[Document, Result]] = [(summary, result)]
    for check in result.checks:
        if not check.result:
            continue
        document = replace(own[check.name], name=check.name, source="")
        earlier = [document for document, _ in found]
        if not document.bare:
            passage = passages.of_a_check(check, document, result.main, told)
            # What the passage says is not repeated in the table's note.
            document = replace(document, passages=[passage], facts=[], method=[], caveats=[])
        if not check.shows_table:
            document = replace(document, tables=[], shows_table=False)
        title = document.title if check.name in effects else _title(check, document, earlier)
        document = replace(document, title=title, key=_key(check, earlier))
        found.append((document, check.result))
    return found


def _caption(check: CheckResult) -> str | None:
    return check.result.options.caption if check.result else None


def _title(check: CheckResult, document: Document, earlier: Sequence[Document]) -> str:
    """Add the check's name, unless the user chose the title and it is the first of its kind."""
    title = _caption(check) or document.with_name(document.title)
    return f"{title} ({check.name})" if title in [one.title for one in earlier] else title


def _key(check: CheckResult, earlier: Sequence[Document]) -> str:
    key = key_of(_caption(check) or f"rdtest {check.name}") or "rdtest"
    while key in [one.key for one in earlier]:
        key += f"-{len(earlier)}"
    return key
