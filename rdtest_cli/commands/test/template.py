"""Write a call as a checks file, with the usual further checks."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import tomlkit

from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.computed.findings import departs_from_peers
from rdtest_cli.commands.computed.reproduce import changed_settings
from rdtest_cli.commands.presentation.peer_calls import peer_calls
from rdtest_cli.commands.test.options import TestOptions
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.errors import InputError
from rdtest_cli.estimation.sample import has_gaps
from rdtest_cli.options.variants import VARIANTS
from rdtest_cli.output import Target, expanded

_OF_THE_MAIN_CHECK = *VARIANTS, "compare", "figure", "caption", "strict"
HEAD = """\
# Run these checks with: rdtest run {name} -o appendix.tex
# Keys are the options of `rdtest test`, with _ for -. Those at the top hold for every check
# that takes them. A check can give one another value, or drop it with false.
# Take figure = "none" out of a check to have its figures too.

"""
MAIN = """\
The first check decides the exit code, as does any with decides = true.
# Its test is repeated at other bandwidths and at false cutoffs, which decide nothing."""
EFFECT = """\
The effect, as rdrobust's default call gives it. In a fuzzy design, add treatment = "COLUMN".
# To adjust for the covariates, delete the line that sets them to false."""
LABELS = "# What the tables call each column. Keys for all checks go above this table.\n"
Further = tuple[str, str, dict[str, Any]]
"""A name, a comment and the keys."""


def checks_text(result: TestResult, target: Target) -> str:
    analysis, top = result.analysis, changed_settings(result.command, result.settings)
    assert result.input is not None
    data = os.path.realpath(expanded(result.input.path or ""))
    with contextlib.suppress(ValueError):  # on another drive, no path is relative
        data = os.path.relpath(data, target.path.parent).replace(os.sep, "/")
    main: dict[str, Any] = {"bandwidth_scale": [0.5, 2]}
    main |= {"placebo_cutoffs": placebos} if (placebos := _placebos(analysis)) else {}
    main |= {key: top.pop(key) for key in _OF_THE_MAIN_CHECK if key in top}
    top = {k: v for k, v in top.items() if k != "label" and v != getattr(TestOptions, k)}
    on_outcome = [*_on_the_outcome(analysis, top)] if "outcome" in top else []
    checks = [("Main", MAIN, main)]
    checks += (check for check in _further(analysis) if _goes_with(top, check[2]))
    for _, _, keys in checks[1:]:
        keys |= {} if "command" in keys else {"figure": "none"}
    if any(keys["command"] == "pretest" for _, _, keys in on_outcome):
        for _, _, keys in checks:  # beside a pretest, the top's outcome is not theirs
            keys["outcome"] = top["outcome"]
    checks += on_outcome
    parts = [_lines({"data": data} | top), f"{LABELS}[label]\n{_lines(_labels(analysis))}"]
    parts += (f"# {why}\n[[check]]\n{_lines({'name': name} | keys)}" for name, why, keys in checks)
    return HEAD.format(name=ascii(target.path.name)[1:-1]) + "\n".join(parts)


def _labels(analysis: Analysis) -> dict[str, str]:
    """Every column that a table will name, with the label that it has now."""
    dataset, controls = analysis.dataset, analysis.dataset.sample.controls
    names = [name for role, name in dataset.special.items() if role != "frequency"]
    names += dataset.covariate_columns
    names += [*controls.categories, *controls.numbers] if controls else []
    known = {name: dataset.labels.get(name, name) for name in names}
    return {n: text for n, text in known.items() if text.strip()} | dict(
        dataset.given_labels.values()
    )


def _lines(keys: Mapping[str, Any]) -> str:
    def item(value: Any) -> Any:
        if isinstance(value, Mapping):
            table = tomlkit.inline_table()
            table.update({key: item(entry) for key, entry in value.items()})
            return table
        return [*value] if isinstance(value, tuple) else value

    return tomlkit.dumps({key: item(value) for key, value in keys.items()})


def _goes_with(top: Mapping[str, Any], keys: Mapping[str, Any]) -> bool:
    """A check is left out if the call has made that choice already, or rules it out."""
    if "command" in keys:
        return "window" not in top
    try:
        TestOptions(**top, **keys)
    except (InputError, TypeError):
        return False
    return True


def _further(analysis: Analysis) -> Iterator[Further]:
    sample, part = analysis.dataset.sample, analysis.fitted.parts[0]
    width = _usual_width(analysis)
    why = "Does the rest look sound without the rows nearest the cutoff?"
    yield "Donut", why, {"donut": _donut(analysis)}
    why = "Local randomization. Choose a window in which nothing trends."
    nearest = max(side.nth_distinct(1) for side in part.structure.sides)
    yield "Window", why, {"window": max(_round(width / 5), float(f"{1.01 * nearest:.3g}"))}
    if sample.covariates:
        yield (
            "Ranks",
            "Do the covariates' distributions agree, beyond their means?",
            {"ranks": True},
        )
    if any(map(has_gaps, sample.covariates.values())):
        yield "Missing values", "Does the share of missing values jump?", {"missing": "test"}
    if departs_from_peers(analysis.fitted):
        why = f"The numbers of {peer_calls(analysis.fitted)}, which differ from ours."
        yield "As rdrobust", why, {"like_rdrobust": True}
    why = "How large a jump can be ruled out? Add a margin, such as epsilon = 0.25, to test it."
    yield "Equivalence", why, {"command": "equivalence", "scale": "sd"}


def _on_the_outcome(analysis: Analysis, top: Mapping[str, Any]) -> Iterator[Further]:
    """These commands are for one jump in a level, so other designs go without them."""
    if top.keys() & {"deriv", "difference"} or analysis.dataset.cutoffs:
        return
    dropped: dict[str, Any] = {"missing": False} if top.get("missing") == "test" else {}
    if analysis.options.bandwidths.named:
        dropped["bandwidth"] = False
    # All three give the same headline, which is that of rdrobust's default call.
    if "bias_bandwidth" not in top or analysis.options.bias_bandwidths.named:
        dropped["bias_bandwidth"] = "mse"
    repeats: dict[str, Any] = {
        "bandwidth_scale": [0.5, 2],
        "donuts": [max(_donut(analysis), top.get("donut", 0))],
    }
    if placebos := _placebos(analysis):
        repeats["placebo_cutoffs"] = placebos
    yield "Effect", EFFECT, {"command": "effect", "covariates": False, **dropped, **repeats}
    if "window" in top:
        return
    stat = "max" if top.get("stat") == "max" else "swald"
    why = "What would an imbalance that the test misses do to the estimate?"
    yield "Pretest", why, {"command": "pretest", "stat": stat, **dropped}
    if not analysis.fitted.parts[0].structure.no_density:
        why = "What is left of the estimate if people sorted?"
        yield "Bounds", why, {"command": "bounds", **dropped}


def _usual_width(analysis: Analysis) -> float:
    return float(np.median([jump.left.bandwidth for jump in analysis.estimates.jumps]))


def _donut(analysis: Analysis) -> float:
    """A tenth of the usual window, but at least a grid's step."""
    width, grid = _usual_width(analysis), analysis.fitted.parts[0].structure.grid
    return float(f"{grid.step:.12g}") if grid and width <= 10 * grid.step else _round(width / 10)


def _round(value: float) -> float:
    return float(f"{value:.1g}")


def _placebos(analysis: Analysis) -> list[float | str]:
    """Near the median of each side."""
    dataset, running = analysis.dataset, analysis.dataset.sample.running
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
