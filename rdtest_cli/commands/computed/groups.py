"""One row of a report for each group of --by."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rdtest_cli.commands.computed.analysis import Analysis, DataResult
from rdtest_cli.commands.computed.components import Components
from rdtest_cli.estimation.estimates import Score


@dataclass(frozen=True)
class GroupRow:
    """Where a group cannot be estimated, `error` says why. `bandwidth` has no test."""

    name: str
    rows: int
    statistic: float | None = None
    p_value: float | None = None
    p_adjusted: float | None = None
    """By Holm's method, which holds whether or not the groups are independent."""
    score: Score | None = None
    error: str | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class GroupedResult(DataResult):
    """The result of a command that takes --by."""

    groups: Components[GroupRow] = field(default_factory=Components)

    def group_rows(self) -> list[dict[str, object]]:
        keys = "name", "statistic", "p_value", "p_adjusted", "rows", "error"
        return [{"kind": "group"} | {key: getattr(row, key) for key in keys} for row in self.groups]


def group_rows(
    analysis: Analysis, tests: Sequence[tuple[float, float]] = ()
) -> Components[GroupRow]:
    """From each part's statistic and p-value, in the order of the groups' names."""
    groups = analysis.dataset.sample.groups
    fitted = analysis.fitted
    if not groups:
        return Components()
    adjusted = _holm([p_value for _, p_value in tests])
    rows = [
        GroupRow(failure.name, failure.rows, error=failure.error) for failure in fitted.failures
    ]
    for k, part in enumerate(fitted.parts):
        row = GroupRow(part.name or "", part.sample.size, score=part.estimates.score)
        if tests:
            row = replace(row, statistic=tests[k][0], p_value=tests[k][1], p_adjusted=adjusted[k])
        rows.append(row)
    return Components(sorted(rows, key=lambda row: groups.names.index(row.name)))


def _holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return [min(1.0, p_value) for p_value in adjusted.tolist()]
