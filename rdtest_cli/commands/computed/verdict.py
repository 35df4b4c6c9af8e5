"""The one place that decides whether a check has a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rdtest_cli.commands.computed.groups import GroupedResult
from rdtest_cli.notices import Notice

NO_VERDICT = "inconclusive"
AGAINST_A_PASS = "doubtful_pass", "missing_jump", "pile_at_cutoff", "skipped_group"
"""The warnings of a fault in the design that the test could not have seen."""
AGAINST_A_REJECTION = "clumps", "heaps", "rests_on_trend"
"""The warnings that a rejection rests on something that valid designs have too."""


@dataclass(frozen=True, repr=False, kw_only=True)
class JudgedResult(GroupedResult):
    """The result of a command that can pass or fail."""

    verdict: str | None
    doubts: tuple[Notice, ...]
    """The warnings for which the verdict is inconclusive."""

    @property
    def is_inconclusive(self) -> bool:
        return bool(self.doubts)

    @property
    def other_warnings(self) -> Sequence[Notice]:
        return [notice for notice in self.warnings if notice not in self.doubts]


def judged(finding: str | None, warnings: Sequence[Notice], *, passes: bool) -> dict[str, Any]:
    """Give the fields of a `JudgedResult`. `finding` is the verdict if nothing is in doubt."""
    against = AGAINST_A_PASS if passes else AGAINST_A_REJECTION
    doubts = tuple(notice for notice in warnings if notice.code in against)
    return {"verdict": NO_VERDICT if doubts else finding, "doubts": doubts}
