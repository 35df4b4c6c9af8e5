"""The result of `bandwidth`."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import polars as pl

from rdtest_cli.commands.bandwidth.options import BandwidthOptions
from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.groups import GroupedResult
from rdtest_cli.commands.computed.nested_windows import Nest
from rdtest_cli.commands.computed.result import plain, tidy
from rdtest_cli.commands.computed.window_choice import WindowBalance
from rdtest_cli.estimation.estimates import UNREPORTED, Jump

PILOTS = ("variance", "bias", "curvature")


@dataclass(frozen=True)
class Window:
    """A component's window. Pilots are None for a given bandwidth; the density has two."""

    name: str
    kind: str
    bandwidth_left: float
    bandwidth_right: float
    n_left: int
    n_right: int
    distinct_left: int
    distinct_right: int
    pilot_variance_left: float | None
    pilot_variance_right: float | None
    pilot_bias_left: float | None
    pilot_bias_right: float | None
    pilot_curvature_left: float | None
    pilot_curvature_right: float | None
    group: str | None
    bias_bandwidth_left: float | None
    bias_bandwidth_right: float | None

    @classmethod
    def of(cls, jump: Jump) -> "Window":
        values: dict[str, Any] = {}
        for side, limit in ("left", jump.left), ("right", jump.right):
            window: dict[str, Any] = {
                "bandwidth": limit.bandwidth,
                "n": limit.rows,
                "distinct": limit.distinct,
            }
            window["bias_bandwidth"] = limit.bias_bandwidth
            pilots = {f"pilot_{stage}": limit.pilots.get(stage) for stage in PILOTS}
            values |= {f"{key}_{side}": value for key, value in (window | pilots).items()}
        return cls(jump.title, jump.kind, group=jump.group, **values)


@dataclass(frozen=True, repr=False, kw_only=True)
class BandwidthResult(GroupedResult):
    """Each component's bandwidths, pilots, rows and distinct scores.

    Where windows were asked for, the components and the notices are those of the chosen window. If
    none was chosen, they are those of the narrowest that could be tested.
    """

    command: ClassVar[str] = "bandwidth"
    options: BandwidthOptions = field(compare=False, metadata=UNREPORTED)
    components: Components[Window]
    windows: tuple[WindowBalance, ...] = ()
    """The nested windows, from narrow to wide."""
    window: float | None = None
    """The half-width to use, if balance holds in any."""
    nest: Nest | None = field(default=None, compare=False, metadata=UNREPORTED)

    def to_frame(self) -> pl.DataFrame:
        rows = [
            {"kind": "window", **plain(row), "chosen": row.half_width == self.window}
            for row in self.windows
        ]
        return tidy([*(rows or plain(self.components)), *self.skipped_rows(), *self.group_rows()])
