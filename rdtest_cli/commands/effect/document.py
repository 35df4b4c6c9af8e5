"""The document for `effect`."""

from rdtest_cli.commands.effect import notes
from rdtest_cli.commands.effect.result import EffectResult
from rdtest_cli.commands.effect.specifications import specifications
from rdtest_cli.commands.effect.table import table
from rdtest_cli.commands.effect.verdict import across_settings, verdict
from rdtest_cli.commands.presentation.method import method
from rdtest_cli.report.digits import Digits
from rdtest_cli.report.document import Document


def document(result: EffectResult, digits: Digits) -> Document:
    paper = digits.paper
    columns = specifications(result, paper)
    return Document(
        "The effect at the kink" if result.options.deriv else "The effect at the cutoff",
        [*notes.facts(result, paper)],
        [table(columns, digits)],
        [*notes.how_to_read(columns, paper), *notes.remarks(result, paper)],
        *verdict(result, digits),
        method=method(result, paper),
        closing=[*across_settings(result, digits)] if paper else [],
        purpose=notes.purpose(result),
    )
