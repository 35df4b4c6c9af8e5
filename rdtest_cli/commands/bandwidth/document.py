"""The document for `bandwidth`."""

from collections.abc import Sequence
from dataclasses import replace

from rdtest_cli.commands.bandwidth.result import BandwidthResult, Window
from rdtest_cli.commands.bandwidth.windows_document import windows_document
from rdtest_cli.commands.presentation import header, layout
from rdtest_cli.commands.presentation.layout import Columns
from rdtest_cli.commands.presentation.method import method
from rdtest_cli.report.digits import Digits
from rdtest_cli.report.document import Document, Tabular


def document(result: BandwidthResult, digits: Digits) -> Document:
    if result.windows:
        return windows_document(result, digits)
    paper = digits.paper
    rows = result.components
    names = layout.display_names(result, paper)

    def pairs(title: str, key: str, shown: Sequence[Window], whole: bool = False) -> Columns:
        both = [(getattr(row, f"{key}_left"), getattr(row, f"{key}_right")) for row in shown]
        columns = layout.pair_columns(
            title, both, digits, whole=whole, new_group=title == "Bandwidth"
        )
        return [(replace(heading, minor=False), cells) for heading, cells in columns]

    windows = layout.name_column(layout.display_names(result, paper, not paper), paper)
    windows += pairs("Bandwidth", "bandwidth", rows)
    if result.options.bias_bandwidth != "same":
        windows += pairs("Bias bandwidth", "bias_bandwidth", rows)
    windows += pairs("N" if paper else "Rows", "n", rows, True) + pairs(
        "Distinct scores", "distinct", rows, True
    )
    tables = layout.in_panels(result, Tabular.of("Windows", windows), paper)
    legend = [] if paper else ["Pairs are left/right."]
    if selected := [k for k, row in enumerate(rows) if row.pilot_variance_left is not None]:
        pilots = layout.name_column([names[k] for k in selected], paper)
        for stage in "variance", "bias", "curvature":
            pilots += pairs(stage.capitalize(), f"pilot_{stage}", [rows[k] for k in selected])
        tables.append(Tabular.of("Pilot bandwidths", pilots))
        legend.append(
            "A bandwidth trades variance against bias, each estimated at its pilot. "
            "The curvature pilot serves to choose the bias pilot."
        )
    return Document(
        "Bandwidths",
        header.facts(result, paper),
        tables + layout.group_table(result, digits),
        legend + header.skipped(result, paper),
        method=method(result, paper),
        purpose="We report the window in which each jump is estimated.",
    )
