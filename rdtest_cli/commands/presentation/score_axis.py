"""An axis that shows the score in its own units, or as dates."""

from matplotlib import dates
from matplotlib.axes import Axes

from rdtest_cli.data.dataset import Dataset
from rdtest_cli.report.document import visible


class ScoreAxis:
    def __init__(self, dataset: Dataset, group: str | None) -> None:
        self._dataset = dataset
        self._position = dataset.cutoffs.get(group or "", dataset.cutoff)
        self.cutoff = dataset.scale.offset(self._position or 0.0, 0)
        """On the axis. matplotlib too counts dates in days since 1970."""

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
