"""The document for `bandwidth`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rdtest_cli.commands import describe
from rdtest_cli.report.digits import both
from rdtest_cli.report.document import Document, Heading, Tabular

if TYPE_CHECKING:
    from rdtest_cli.commands.bandwidth.result import BandwidthResult


def document(result: BandwidthResult, labelled: bool) -> Document:
    names = describe.display_names(result, labelled)
    windows, pilots = [], []
    for name, row in zip(names, result.components, strict=True):
        widths = both(row.bandwidth_left, row.bandwidth_right)
        distinct = f"{row.distinct_left}/{row.distinct_right}"
        windows.append([name, widths, f"{row.n_left}/{row.n_right}", distinct])
        if row.pilot_variance_left is not None:
            variance = both(row.pilot_variance_left, row.pilot_variance_right)
            bias = both(row.pilot_bias_left, row.pilot_bias_right)
            curvature = both(row.pilot_curvature_left, row.pilot_curvature_right)
            pilots.append([name, variance, bias, curvature])

    def table(caption: str, headings: list[str], rows: list[list[str]]) -> Tabular:
        return Tabular(caption, [describe.COMPONENT, *map(Heading, headings)], rows)

    tables = [table("Windows", ["Bandwidth", "Rows", "Distinct scores"], windows)]
    legend = "Pairs are left/right."
    if pilots:
        tables.append(table("Pilot bandwidths", ["Variance", "Bias", "Curvature"], pilots))
        legend += (
            " A bandwidth trades variance against bias, each estimated at its pilot. "
            "The curvature pilot serves to choose the bias pilot."
        )
    return Document(
        "Bandwidths", describe.facts(result), tables, [legend, *describe.skipped(result)]
    )
