"""The data near the cutoff, with the very fits and windows that were tested."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.presentation.curves import as_fitted, curves
from rdtest_cli.commands.presentation.score_axis import ScoreAxis
from rdtest_cli.estimation.estimates import DensityJump, Jump, Limit
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.groups import Part
from rdtest_cli.estimation.provenance import CountedCurve
from rdtest_cli.estimation.sample import STORED_ERROR
from rdtest_cli.estimation.score.cells import binned, cells_in_bin, wide_window
from rdtest_cli.estimation.score.sides import MASS_POINT_SHARE, Side
from rdtest_cli.inference.student import student_quantile
from rdtest_cli.report.drawing import ACCENT, INK, SHADE

BINS_IN_WINDOW = 10
SHOWN_WINDOWS = 1.5
BAND_OPACITY = 0.2
MOST_BARS = 150
BARS = "#bdbdbd"
HEAPS = "#6b6b6b"
HEAP_FACTOR = 1.2
HEADROOM = 1.5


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
        self._analysis = analysis
        self._part = part
        self._std_error = std_error
        self._sample = part.sample
        self._sides = part.structure.sides
        self._axis = ScoreAxis(analysis.dataset, part.name)
        self._cutoff = self._axis.cutoff

    def draw(self, jump: Jump, axes: Axes) -> None:
        self._sample = as_fitted(jump, self._part)
        column = jump.pick(None, self._sample.covariates)
        if isinstance(jump, DensityJump) and jump.curve:
            self._counts(jump, jump.curve, axes)
        elif isinstance(jump, DensityJump):
            self._histogram(jump, axes)
        elif column is not None:
            self._binned_means(jump, column, axes)
        if column is None:
            axes.set_ylim(bottom=0)
        self._axis.mark_cutoff(axes, self._part.method.donut)
        axes.locator_params("y", nbins=5)
        self._axis.label(axes)

    def _counts(self, jump: DensityJump, curve: CountedCurve, axes: Axes) -> None:
        """A bar for each score, darker at heaps. The smooth fit runs on to its limit."""
        tallest = 0.0
        placed = [self._cutoff + scores for scores in curve.scores]
        edge = (placed[0][0] + placed[1][0]) / 2
        for side, (scores, limit) in enumerate(zip(placed, (jump.left, jump.right), strict=True)):
            factor = jump.factors[side]
            smooth = curve.smooth[side]
            tallest = max(tallest, self._bars(curve, side, factor, axes))
            x, y = (
                np.append(edge, scores[: len(smooth)]),
                np.append(limit.curve[0], factor * smooth),
            )
            band = np.exp(self._quantile(jump) * np.minimum(curve.log_errors[side], 1))
            axes.fill_between(
                x, y / band, y * band, color=ACCENT, alpha=BAND_OPACITY, linewidth=0, zorder=2
            )
            axes.plot(x, y, color=ACCENT, linewidth=1.8, zorder=3)
            half = np.sign(x[-1] - edge) * curve.step / 2
            axes.axvspan(scores[0] - half, x[-1] + half, color=SHADE, linewidth=0, zorder=0)
            tallest = max(tallest, float((y * band).max()))
        for limit, face, size in (jump.left, "white", 5.5), (jump.right, ACCENT, 3):
            mark = axes.plot(edge, limit.curve[0], "o", color=ACCENT, zorder=4)[0]
            mark.set(markerfacecolor=face, markersize=size)
        # Heaps may tower over the rest, and are cut off so that the limits stay apart.
        axes.set_ylim(top=min(axes.get_ylim()[1], HEADROOM * tallest))
        low, high = axes.get_xlim()
        apart = self._cutoff + np.unique(self._sample.running[self._part.structure.heaped_rows])
        if len(apart := apart[(apart > low) & (apart < high)]):
            at_top = np.full(len(apart), 0.98 * axes.get_ylim()[1])
            axes.plot(apart, at_top, "v", color=HEAPS, markersize=3, label="heap, left out")

    def _bars(self, curve: CountedCurve, side: int, factor: float, axes: Axes) -> float:
        """Draw one side's counts, and give the height of the tallest that is no heap."""
        scores = self._cutoff + curve.scores[side]
        counts = curve.counts[side][: wide_window(curve.pairs)]
        merged = cells_in_bin(curve.pairs) if len(counts) > MOST_BARS else 1
        if wanted := self._analysis.options.bins:
            merged = max(1, len(counts) // wanted)
            counts = counts[: merged * wanted]
        middles, rows = (binned(v, merged) / merged for v in (scores[: len(counts)], counts))
        heights = factor * rows * curve.per_row
        is_heap = np.zeros(len(rows), dtype=bool)
        if curve.heap_period > 1:
            factors = binned(np.exp(curve.log_heaps[side][: len(counts)]), merged)
            is_heap = factors > HEAP_FACTOR * np.median(factors)
        for chosen, colour, name in (~is_heap, BARS, None), (is_heap, HEAPS, "heap"):
            if chosen.any():
                width = 0.8 * merged * curve.step
                axes.bar(
                    middles[chosen], heights[chosen], width, color=colour, linewidth=0, label=name
                )
        return float(heights[~is_heap].max(initial=0))

    def _histogram(self, jump: DensityJump, axes: Axes) -> None:
        rows = self._sample.size
        for bins in self._bins(jump):
            frequency = bins.side.frequency
            counts = np.bincount(
                bins.of_row, None if frequency is None else frequency[: len(bins.of_row)]
            )
            centres = bins.side.sign * (bins.start + (np.arange(len(counts)) + 0.5) * bins.width)
            heights = jump.factors[bins.side.index] * counts / (rows * bins.width)
            axes.bar(
                self._cutoff + centres,
                heights,
                bins.width,
                color=BARS,
                edgecolor="white",
                linewidth=0.4,
            )
        self._curves(jump, axes, floor=0)

    def _binned_means(self, jump: Jump, column: Floats, axes: Axes) -> None:
        for bins in self._bins(jump):
            side = bins.side
            shown = slice(len(bins.of_row))
            values = column[side.rows[shown]]
            weights = np.ones(len(values)) if side.mass is None else side.mass[shown]
            used = ~np.isnan(values) & (weights > 0)
            scores = self._cutoff + side.sign * side.distance[shown]
            x, y = (_means(v[used], weights[used], bins.of_row[used]) for v in (scores, values))
            axes.plot(
                x, y, "o", markersize=3, color=INK, markerfacecolor="white", markeredgewidth=0.7
            )
        self._curves(jump, axes)

    def _bins(self, jump: Jump) -> Iterator[_Bins]:
        window = max(min(limit.bandwidth, side.top) for side, limit in self._limits(jump))
        for side, _ in self._limits(jump):
            width = window / BINS_IN_WINDOW
            if wanted := self._analysis.options.bins:
                end = min(SHOWN_WINDOWS * window, side.top * (1 + 1e-5))
                width = (end - self._part.method.donut) / wanted
            # Bins start at a donut's edge, so that none is partly empty.
            start = self._part.method.donut
            grid = self._part.structure.grid
            if grid or (side.repeated_share >= MASS_POINT_SHARE and side.distinct > 1):
                # Bins that hold unequal numbers of a grid's points would show false spikes.
                gap = grid.step if grid else float(np.median(np.diff(side.scores)))
                width = gap * max(1, round(width / gap))
                start = side.distance[0] - gap / 2 if grid else start
            # A score on an edge goes outwards on the side that holds the cutoff, else inwards.
            nudge = 1e-6 if side.name == self._analysis.method.at_cutoff else -1e-6
            reach = ((wanted or max(2, round(SHOWN_WINDOWS * window / width))) - nudge) * width
            count = side.distance.searchsorted(start + reach)
            places = np.maximum((side.distance[:count] - start) / width + nudge, 0)
            yield _Bins(side, start, width, places.astype(np.intp))

    def _limits(self, jump: Jump) -> Iterator[tuple[Side, Limit]]:
        return zip(self._sides, (jump.left, jump.right), strict=True)

    def _quantile(self, jump: Jump) -> float:
        return student_quantile(jump.df, self._analysis.options.alpha)

    def _curves(self, jump: Jump, axes: Axes, floor: float = -np.inf) -> None:
        dependence = self._part.structure.dependence
        method = self._part.method
        fitted = curves(jump, self._std_error, self._sample, dependence, method)
        for curve, (side, limit) in zip(fitted, self._limits(jump), strict=True):
            half = self._quantile(jump) * curve.errors
            ends = self._window(side, limit)
            low, middle, high = np.maximum(
                [curve.values - half, curve.values, curve.values + half], floor
            )
            scores = self._cutoff + curve.scores
            if method.window:  # a mean holds for the whole window
                scores = np.linspace(*ends, len(middle))
            shown = side.sign * (scores - ends[1]) <= 0
            axes.fill_between(
                scores, low, high, shown, color=ACCENT, alpha=BAND_OPACITY, linewidth=0, zorder=2
            )
            axes.plot(scores[shown], middle[shown], color=ACCENT, linewidth=1.8, zorder=3)
            axes.axvspan(*ends, color=SHADE, linewidth=0, zorder=0)

    def _window(self, side: Side, limit: Limit) -> tuple[float, float]:
        """From the inside out. On a grid, it covers its points' bars."""
        inner, outer = 0.0, min(limit.bandwidth, side.top)
        if grid := self._part.structure.grid:
            edge = "right" if self._part.method.window else KERNELS[self._part.method.kernel].edge
            reach = limit.bandwidth
            if self._part.method.window:  # its edge counts, even if a stored score just misses it
                reach *= 1 + STORED_ERROR
            last = side.distance[max(int(side.distance.searchsorted(reach, edge)), 1) - 1]
            inner, outer = side.distance[0] - grid.step / 2, last + grid.step / 2
        return self._cutoff + side.sign * inner, self._cutoff + side.sign * outer


def _means(values: Floats, weights: Floats, bins: Ints) -> Floats:
    totals = np.bincount(bins, weights)
    means: Floats = np.bincount(bins, weights * values)[totals > 0] / totals[totals > 0]
    return means
