"""The data near the cutoff, with the very fits and windows that were tested."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.commands.analysis import Analysis
from rdtest_cli.estimation.curves import as_fitted, curves
from rdtest_cli.estimation.model import DensityJump, Jump, Limit
from rdtest_cli.estimation.parts import Part
from rdtest_cli.estimation.sides import MASS_POINT_SHARE, Side
from rdtest_cli.estimation.ties.count_test import CountFit
from rdtest_cli.estimation.ties.regression import binned, cells_in_bin, wide_window
from rdtest_cli.inference.student import student_quantiles
from rdtest_cli.report.drawing import ACCENT, FAINT, INK, SHADE, label

BINS_IN_WINDOW = 10
SHOWN_WINDOWS = 1.5
BAND_OPACITY = 0.2
MOST_BARS = 150
BARS = "#bdbdbd"


@dataclass(frozen=True)
class _Bins:
    """Equal bins outwards from the cutoff, so that none straddles it."""

    side: Side
    start: float
    width: float
    of_row: Ints
    """The bin of each of the side's first rows."""


class Fits:
    def __init__(self, analysis: Analysis, part: Part, std_error: float) -> None:
        self._analysis, self._part, self._std_error = analysis, part, std_error
        self._sample, self._sides = part.sample, part.arranged.sides

    def draw(self, jump: Jump, axes: Axes) -> None:
        self._sample = as_fitted(jump, self._part)
        column = jump.own(None, self._sample.covariates)
        if isinstance(jump, CountFit):
            self._counts(jump, axes)
        elif isinstance(jump, DensityJump):
            self._histogram(jump, axes)
        elif column is not None:
            self._binned_means(jump, column, axes)
        if column is None:
            axes.set_ylim(bottom=0)
        if radius := self._part.method.donut:
            axes.axvspan(
                -radius,
                radius,
                facecolor="white",
                edgecolor=FAINT,
                hatch="////",
                linewidth=0,
                zorder=0.5,
                label="donut",
            )
        self._label(axes)

    def _counts(self, jump: CountFit, axes: Axes) -> None:
        """A bar for each score. The fit runs through its cells, and on to the limit."""
        cells = jump.cells
        edge = (cells.scores[0][0] + cells.scores[1][0]) / 2
        sides = zip(
            cells.scores,
            cells.counts,
            jump.fitted,
            jump.relative_errors,
            (jump.left, jump.right),
            jump.factors,
            strict=True,
        )
        for scores, counts, fitted, errors, limit, factor in sides:
            shown = slice(wide_window(len(fitted)))
            # Beyond so many, cells are drawn in the bins in which their roughness is measured.
            merged = cells_in_bin(len(fitted)) if len(counts[shown]) > MOST_BARS else 1
            middles, rows = (binned(own[shown], merged) / merged for own in (scores, counts))
            heights = factor * rows / (cells.observations * cells.step)
            axes.bar(middles, heights, 0.8 * merged * cells.step, color=BARS, linewidth=0)
            last = scores[len(fitted) - 1]
            x, y = (
                np.append(edge, scores[: len(fitted)]),
                np.append(limit.curve[0], factor * fitted),
            )
            band = np.exp(self._quantile(jump) * np.minimum(errors, 1))
            axes.fill_between(
                x, y / band, y * band, color=ACCENT, alpha=BAND_OPACITY, linewidth=0, zorder=2
            )
            axes.plot(x, y, color=ACCENT, linewidth=1 if jump.period else 1.8, zorder=3)
            outer = last + np.sign(last - edge) * cells.step / 2
            axes.axvspan(edge, outer, color=SHADE, linewidth=0, zorder=0)
        axes.axvline(edge, color=FAINT, linewidth=0.8)

    def _histogram(self, jump: DensityJump, axes: Axes) -> None:
        rows = self._sample.size
        for bins in self._bins(jump):
            frequency = bins.side.frequency
            counts = np.bincount(
                bins.of_row, None if frequency is None else frequency[: len(bins.of_row)]
            )
            centres = bins.side.sign * (bins.start + (np.arange(len(counts)) + 0.5) * bins.width)
            heights = jump.factors[bins.side.index] * counts / (rows * bins.width)
            axes.bar(centres, heights, bins.width, color=BARS, edgecolor="white", linewidth=0.4)
        self._curves(jump, axes, floor=0)

    def _binned_means(self, jump: Jump, column: Floats, axes: Axes) -> None:
        for bins in self._bins(jump):
            side, shown = bins.side, slice(len(bins.of_row))
            values = column[side.rows[shown]]
            weights = np.ones(len(values)) if side.mass is None else side.mass[shown]
            used = ~np.isnan(values) & (weights > 0)
            scores = side.sign * side.distance[shown]
            x, y = (_means(v[used], weights[used], bins.of_row[used]) for v in (scores, values))
            axes.plot(
                x, y, "o", markersize=3, color=INK, markerfacecolor="white", markeredgewidth=0.7
            )
        self._curves(jump, axes)

    def _bins(self, jump: Jump) -> Iterator[_Bins]:
        window = max(min(limit.bandwidth, side.top) for side, limit in self._limits(jump))
        for side, _ in self._limits(jump):
            width = window / BINS_IN_WINDOW
            if side.repeated_share >= MASS_POINT_SHARE and side.distinct > 1:
                # Bins that hold unequal numbers of a grid's points would show false spikes.
                gap = float(np.median(np.diff(side.distance[side.starts[:-1]])))
                width = gap * max(1, round(width / gap))
            # A score on an edge goes outwards on the side that holds the cutoff, else inwards.
            nudge = 1e-6 if side.name == self._analysis.method.at_cutoff else -1e-6
            reach = (max(2, round(SHOWN_WINDOWS * window / width)) - nudge) * width
            # Off a grid, bins start at a donut's edge, so that none is partly empty.
            start = 0.0 if self._part.arranged.steps else self._part.method.donut
            count = side.distance.searchsorted(start + reach)
            places = np.maximum((side.distance[:count] - start) / width + nudge, 0)
            yield _Bins(side, start, width, places.astype(np.intp))

    def _limits(self, jump: Jump) -> Iterator[tuple[Side, Limit]]:
        return zip(self._sides, (jump.left, jump.right), strict=True)

    def _quantile(self, jump: Jump) -> float:
        return float(student_quantiles(np.array([jump.df]), self._analysis.options.alpha)[0])

    def _curves(self, jump: Jump, axes: Axes, floor: float = -np.inf) -> None:
        axes.autoscale_view()
        shown = [axes.get_ylim()]
        dependence, method = self._part.arranged.dependence, self._part.method
        for curve in curves(jump, self._std_error, self._sample, dependence, method):
            half = self._quantile(jump) * curve.errors
            low, middle, high = np.maximum(
                [curve.values - half, curve.values, curve.values + half], floor
            )
            axes.fill_between(
                curve.scores, low, high, color=ACCENT, alpha=BAND_OPACITY, linewidth=0, zorder=2
            )
            axes.plot(curve.scores, middle, color=ACCENT, linewidth=1.8, zorder=3)
            axes.axvspan(0, curve.scores[-1], color=SHADE, linewidth=0, zorder=0)
            shown += [(low[0], high[0]), (middle.min(), middle.max())]
        # A band flares where the kernel fades. That must not flatten the rest.
        margin = 0.04 * np.ptp(shown)
        axes.set_ylim(np.min(shown) - margin, np.max(shown) + margin)
        axes.axvline(0, color=FAINT, linewidth=0.8)

    def _label(self, axes: Axes) -> None:
        dataset = self._analysis.dataset
        origin = "" if dataset.cutoff == 0 and not dataset.scale.dated else " − cutoff"
        axes.set_xlabel(
            label(dataset.label(dataset.scale.name) + origin + ", days" * dataset.scale.dated, 32)
        )
        axes.locator_params(nbins=5)


def _means(values: Floats, weights: Floats, bins: Ints) -> Floats:
    totals = np.bincount(bins, weights)
    means: Floats = np.bincount(bins, weights * values)[totals > 0] / totals[totals > 0]
    return means
