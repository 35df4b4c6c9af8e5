"""The further checks of a starter file, with settings that are guessed from the data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.computed.findings import departs_from_peers
from rdtest_cli.commands.computed.nested_windows import nested_windows
from rdtest_cli.commands.computed.window_choice import balance_in, widest_balanced
from rdtest_cli.commands.presentation.peer_calls import peer_calls
from rdtest_cli.commands.test.options import TestOptions
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.data.recoding import has_ranks
from rdtest_cli.errors import InputError, NotEstimableError
from rdtest_cli.estimation.sample import has_gaps

TEXT_ONLY = {"table": "none", "figure": "none"}
WINDOW = """\
Local randomization, in the window that `rdtest bandwidth --windows` chooses by rdwinselect's rule.
A window that was chosen for balance is no test of balance: expect its covariates to pass."""
NO_WINDOW = """\
Local randomization. By rdwinselect's rule no window is balanced; this is the narrowest.
`rdtest bandwidth --windows` shows them all."""
NO_COVARIATES = "Local randomization. Without covariates no window can be chosen, so give your own."
EFFECT = """\
The effect, as rdrobust's default call gives it. In a fuzzy design, add treatment = "COLUMN".
To adjust for the covariates, delete the line that sets them to false."""


@dataclass(frozen=True)
class Proposal:
    name: str
    comment: str
    keys: Mapping[str, Any]
    is_on: bool = True
    """One that is off is written as a comment."""


def further_tests(analysis: Analysis, top: Mapping[str, Any]) -> Iterator[Proposal]:
    """Leave out each that would repeat the main test, or that the call has ruled out."""
    dataset = analysis.dataset
    sample = dataset.sample

    if (np.abs(sample.running) < (radius := _donut(analysis))).any():
        why = "Does the rest look sound without the rows nearest the cutoff?"
        yield from _if_allowed("Donut", why, {"donut": radius}, top)
    # Any window beyond the donut shows whether the call allows one.
    if _goes_with(top, {"window": 1 + 2 * top.get("donut", 0)}):
        yield from _window(analysis)
    if any(has_ranks(sample, dataset.members[name]) for name in dataset.covariate_columns):
        why = "Do the covariates' distributions agree, beyond their means?"
        yield from _if_allowed("Ranks", why, {"ranks": True}, top)
    if any(map(has_gaps, sample.covariates.values())):
        why = "Does the share of missing values jump?"
        yield from _if_allowed("Missing values", why, {"missing": "test"}, top)
    if departs_from_peers(analysis.fitted):
        why = f"The numbers of {peer_calls(analysis.fitted)}, which differ from ours."
        yield from _if_allowed("As rdrobust", why, {"like_rdrobust": True}, top)
    if "window" not in top:
        why = "How large a jump can be ruled out? Add a margin, such as epsilon = 0.25, to test it."
        keys = {"command": "equivalence", "scale": "sd", "table": "none"}
        yield Proposal("Equivalence", why, keys)


def _if_allowed(
    name: str, comment: str, keys: dict[str, Any], top: Mapping[str, Any]
) -> Iterator[Proposal]:
    if _goes_with(top, keys):
        yield Proposal(name, comment, keys | TEXT_ONLY)


def _goes_with(top: Mapping[str, Any], keys: Mapping[str, Any]) -> bool:
    """Not if the call has made that choice already, or refuses it."""
    if top.keys() & keys.keys():
        return False
    try:
        TestOptions(**top, **keys)
    except InputError:
        return False
    return True


def on_the_outcome(result: TestResult, top: Mapping[str, Any]) -> Iterator[Proposal]:
    """These commands are for one jump in a level, so other designs go without them."""
    analysis = result.analysis
    if top.keys() & {"deriv", "difference"} or analysis.dataset.cutoffs:
        return
    has_outcome = "outcome" in top
    shared: dict[str, Any] = {} if has_outcome else {"outcome": "COLUMN"}
    if top.get("missing") == "test":
        shared["missing"] = False
    if analysis.options.bandwidths.named:
        shared["bandwidth"] = False
    # All three give the same headline, which is that of rdrobust's default call.
    if "bias_bandwidth" not in top or analysis.options.bias_bandwidths.named:
        shared["bias_bandwidth"] = "mse"
    donuts = [max(_donut(analysis), top.get("donut", 0))]
    keys = {
        "command": "effect",
        "covariates": False,
        **shared,
        **repeats(analysis),
    }
    keys |= {"donuts": donuts, "figure": "fits"}
    yield Proposal("Effect", EFFECT, keys, is_on=has_outcome)
    if "window" in top:
        return
    stat = result.stat if result.options.statistic.passes_within else TestOptions().stat
    why = "What would an imbalance that the test misses do to the estimate?"
    keys = {"command": "pretest", "stat": stat, **shared, **TEXT_ONLY}
    yield Proposal("Pretest", why, keys, is_on=False)
    if not analysis.fitted.parts[0].structure.no_density:
        why = "What is left of the estimate if people sorted? Report it if the density is rejected."
        keys = {"command": "bounds", **shared, **TEXT_ONLY}
        yield Proposal("Bounds", why, keys, is_on=has_outcome and _rejects_the_density(result))


def _rejects_the_density(result: TestResult) -> bool:
    densities = (row for row in result.components if row.kind == "density")
    return any(row.p_adjusted < result.options.alpha for row in densities)


def repeats(analysis: Analysis) -> dict[str, Any]:
    """Give the keys that repeat an estimate at other bandwidths and at false cutoffs."""
    keys: dict[str, Any] = {"bandwidth_scale": [0.5, 2]}
    if placebos := _placebos(analysis):
        keys["placebo_cutoffs"] = placebos
    return keys


def _usual_width(analysis: Analysis) -> float:
    """The median bandwidth. A given one may reach far beyond the rows, and then counts to them."""
    running = analysis.dataset.sample.running
    reach = min(end for end in (-running.min(), running.max()) if end > 0)
    return float(min(np.median([jump.left.bandwidth for jump in analysis.estimates.jumps]), reach))


def _donut(analysis: Analysis) -> float:
    """A tenth of the usual window, but at least a grid's step."""
    width = _usual_width(analysis)
    grid = analysis.fitted.parts[0].structure.grid
    return float(f"{grid.step:.12g}") if grid and width <= 10 * grid.step else _round(width / 10)


def _window(analysis: Analysis) -> Iterator[Proposal]:
    """Choose as `bandwidth` does. If that finds none, a comment shows how to give one."""
    options = analysis.options
    dataset = analysis.dataset
    # The predicted outcome is made of the covariates, and would be another in each window.
    sample = dataset.sample.only(n for n in dataset.sample.covariates if n != dataset.predicted)
    try:
        nest = nested_windows(sample, analysis.method)
    except NotEstimableError:
        return
    width = None
    why = NO_COVARIATES
    if dataset.covariate_columns:
        windows = balance_in(nest, sample, analysis.method, options.alpha, options.seed)
        width = widest_balanced(windows)
        why = WINDOW if width else NO_WINDOW
    keys = {"window": width or nest.spans[0].half_width, **TEXT_ONLY}
    yield Proposal("Window", why, keys, is_on=width is not None)


def _round(value: float) -> float:
    return float(f"{value:.1g}")


def _placebos(analysis: Analysis) -> list[float | str]:
    """Near the median of each side."""
    dataset = analysis.dataset
    running = dataset.sample.running
    if dataset.cutoff is None:
        return []
    medians = [
        np.quantile(running[side], 0.5, method="lower")
        for side in (running < 0, running > 0)
        if side.any()
    ]
    if dataset.scale.dated:
        return [
            dataset.scale.show(round(median), dataset.cutoff)[:10]
            for median in medians
            if round(median)
        ]
    return [float(f"{dataset.cutoff + float(f'{median:.2g}'):.12g}") for median in medians]
