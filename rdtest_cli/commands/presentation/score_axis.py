"""An axis that shows the score in its own units, or as dates."""

from matplotlib import dates
from matplotlib.axes import Axes

from rdtest_cli.data.dataset import Dataset
from rdtest_cli.report.document import visible
from rdtest_cli.report.drawing import FAINT


class ScoreAxis:
    def __init__(self, dataset: Dataset, group: str | None) -> None:
        self._dataset = dataset
        self._position = dataset.cutoffs.get(group or "", dataset.cutoff)
        self.cutoff = dataset.scale.offset(self._position or 0.0, 0)
        """On the axis. matplotlib too counts dates in days since 1970."""

    def mark_cutoff(self, axes: Axes, donut: float) -> None:
        """Draw the cutoff, and hatch what a donut of this radius leaves out."""
        if donut:
            axes.axvspan(
                self.cutoff - donut,
                self.cutoff + donut,
                facecolor="white",
                edgecolor=FAINT,
                hatch="////",
                linewidth=0,
                zorder=0.5,
                label="donut",
            )
        axes.axvline(self.cutoff, color=FAINT, linewidth=0.8)

    def label(self, axes: Axes, before: str = "") -> None:
        dataset = self._dataset
        scale = self._dataset.scale
        distance = ""
        if self._position is None:  # each row has its own cutoff, so only distances share an axis
            distance = " − cutoff, days" if scale.dated else " − cutoff"
        axes.set_xlabel(visible(before + dataset.label(scale.name) + distance))
        if scale.dated and not distance:
            places = dates.AutoDateLocator(scale.time_zone, minticks=2, maxticks=4)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(places)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(places, scale.time_zone))  # type: ignore[no-untyped-call]
        else:
            axes.locator_params("x", nbins=4)
            axes.ticklabel_format(axis="x", useOffset=False)
