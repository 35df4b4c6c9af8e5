"""The result of `bounds`."""

from dataclasses import dataclass, field
from typing import ClassVar

import polars as pl

from rdtest_cli.commands.bounds.options import BoundsOptions
from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.computed.outcome import Effect
from rdtest_cli.commands.computed.result import plain, tidy
from rdtest_cli.estimation.estimates import UNREPORTED
from rdtest_cli.outcome.trimmed import TrimmedJumps


@dataclass(frozen=True, repr=False, kw_only=True)
class BoundsResult(DataResult):
    """The effects that are left for those who did not sort.

    The bounds and their interval are None where nearly everyone on a side may have sorted.
    """

    command: ClassVar[str] = "bounds"
    options: BoundsOptions = field(compare=False, metadata=UNREPORTED)
    estimate: float
    """The plain jump. `outcome` has its standard error, interval and window."""
    lower: float | None
    upper: float | None
    ci_low: float | None
    ci_high: float | None
    share: float
    share_std_error: float | None
    """None if the share was given."""
    sorted_to: str
    breakdown_share: float | None
    """The least share at which the interval holds zero; None if none that can be bounded does."""
    outcome: Effect
    share_in_outcome_window: float | None = None
    """Where that window is much narrower than the density's, the interval allows for this too."""
    trimmed: TrimmedJumps = field(compare=False, metadata=UNREPORTED)

    def to_frame(self) -> pl.DataFrame:
        keys = "estimate", "lower", "upper", "ci_low", "ci_high", "share", "share_std_error"
        bounds = {key: getattr(self, key) for key in (*keys, "sorted_to", "breakdown_share")}
        head = {"name": self.outcome.name, "kind": "bounds"}
        return tidy([head | bounds, {"kind": "outcome"} | plain(self.outcome)])
