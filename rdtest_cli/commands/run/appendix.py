"""The appendix: a paragraph on the method, the table of all checks, and each check's own table."""

from collections.abc import Sequence
from dataclasses import replace

from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.computed.result import Result, key_of
from rdtest_cli.commands.presentation import paper_notes
from rdtest_cli.commands.presentation.method import design, method
from rdtest_cli.commands.run.contrast import in_a_sentence
from rdtest_cli.commands.run.result import CheckResult, RunResult
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.inference.statistics import statistic_named
from rdtest_cli.report.document import Document
from rdtest_cli.version import CITATION, __version__
from rdtest_cli.wording import counted


def sections(result: RunResult) -> Sequence[tuple[Document, Result]]:
    """No two have the same title or key, and no note repeats the opening paragraph."""
    main = result.main
    opening, covered = _opening(result, main)
    summary = replace(result.document(paper=True), introduction=opening, source="")
    found: list[tuple[Document, Result]] = [(summary, result)]
    for check in result.checks:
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
        facts, own_method = (
            [s for s in part if s not in covered] for part in (document.facts, document.method)
        )
        brief = replace(
            document,
            title=title,
            key=key,
            name=check.name,
            facts=facts + (in_a_sentence(check, main) if main else []),
            method=own_method,
            source="",
            # A test's verdict is its table's last row.
            verdict_in_note=not isinstance(check.result, TestResult),
        )
        found.append((brief, check.result))
    return found


def _opening(result: RunResult, main: CheckResult | None) -> tuple[str, list[str]]:
    """The paragraph, and the sentences of a table's note that it makes needless."""
    source = f"All results are from rdtest {__version__}."
    if not (main and isinstance(first := main.result, DataResult)):
        return f"The tests are those of {CITATION}. {source}", []
    if not first.follows_the_paper:
        return source, []
    dataset, estimates = first.analysis.dataset, first.analysis.estimates
    count = len(first.settings["covariates"])
    tested = ["the density of the running variable"] * bool(estimates.density)
    tested += [counted(count, "predetermined covariate")] * bool(count)
    where = f" where {first.settings['where']}" * bool(first.settings["where"])
    donut = f" at least {first.settings['donut'] or 0:g} from the cutoff" * bool(
        first.settings["donut"]
    )
    cutoff = "the cutoffs are" if dataset.cutoffs else "the cutoff is"
    sentences = [
        f"We test for a discontinuity at the cutoff in {' or in '.join(tested)}, following "
        f"{CITATION}. The running variable is {first.label(first.settings['running'])}, "
        f"{cutoff} {paper_notes.cutoff(first)}, and the sample has "
        f"{counted(dataset.sample.size, 'observation')}{where}{donut}.",
        *(told := [*design(first, paper=True), *method(first, paper=True)]),
        *_statistics(result),
        source,
    ]
    return " ".join(sentences), [*paper_notes.data(first), *told]


def _statistics(result: RunResult) -> list[str]:
    names = [c.result.stat for c in result.checks if isinstance(c.result, TestResult)]
    names = [*dict.fromkeys(["swald"] * ("fisher" in names) + names)]
    if not names:
        return []
    statistics = [*map(statistic_named, names)]
    sentences = ["One joint test covers all jumps.", *(s.description for s in statistics)]
    if not any(statistic.over_rejects for statistic in statistics):
        sentences.append(
            "The joint p-value allows for the number of jumps and their correlation, so that a "
            "valid design does not fail merely because many were tested."
        )
    return sentences
