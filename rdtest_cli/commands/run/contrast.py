"""What sets each check apart from the main one, in a reader's words."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import Any

from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.computed.result import Result
from rdtest_cli.commands.presentation.peer_calls import peer_calls
from rdtest_cli.commands.run.result import CheckResult
from rdtest_cli.inference.statistics import statistic_named
from rdtest_cli.options.declaration import Group, declared
from rdtest_cli.options.parsing import several
from rdtest_cli.options.shared import FOR_FITS, Options
from rdtest_cli.report.digits import NONE, with_minus

LONGEST_SETTING = 12
"""A longer one would widen its column, and goes into the note."""
_TITLES = {
    "running": "Running variable",
    "donut": "Donut radius",
    "window": "Window half-width",
    "where": "Sample",
    "cluster": "Clusters",
    "by": "Groups",
    "difference": "Base group",
    "missing": "Missing values",
    "ties": "As in rdrobust",
    "stat": "Joint test",
    "bwselect": "Bandwidth selector",
    "deriv": "Slopes",
    "order": "Polynomial order",
    "outcome": "Predicted outcome",
    "alpha": "Level",
    "treated": "Treated side",
}
_IN_THE_OPENING = {
    "where": "restriction",
    "donut": "donut",
    "cluster": "clustering",
    "by": "groups",
    "controls": "controls",
    "weights": "weights",
}
_REASONS = {
    "donut": "We repeat the test without the observations nearest the cutoff, where sorting is "
    "most likely.",
    "window": "We treat assignment as random within a narrow window around the cutoff.",
    "ranks": "Equal means can hide different distributions, so we also compare ranks.",
}
_COLUMNS = (
    "running",
    "cutoff_column",
    "cluster",
    "weights",
    "frequency",
    "by",
    "outcome",
    "controls",
    "treatment",
)
# These change no jump, show in the table's rows, or follow from another option.
_UNSAID = {"covariates", "categorical", "derive", "like_rdrobust", "compare", "permutations"}
_UNSAID |= {"bandwidth_scale", "donuts", "placebo_cutoffs", "bootstrap", "seed"}
_UNSAID_OF_EFFECTS = {"outcome", "fuzzy", "bandwidth", "bias_bandwidth", "by", "difference"}
"""The columns of an effect show these."""


def contrasts(results: Sequence[Result]) -> dict[str, list[str]]:
    """For each option in which one command's results differ, its title and each one's value."""
    if not results:
        return {}
    options = results[0].options
    unsaid = (
        (_UNSAID | _UNSAID_OF_EFFECTS) - {"covariates"} if options.estimates_effects else _UNSAID
    )
    said = [
        option.name
        for option in declared(type(options))
        if option.group not in (Group.OUTPUT, Group.TABLE, Group.READING)
        and option.name not in unsaid
    ]
    differing = {}
    for key in said:
        applies = [not (key in FOR_FITS and result.options.window) for result in results]
        both = zip(results, applies, strict=True)
        values = [_value(key, result) if has_it else "" for result, has_it in both]
        if len({*compress(values, applies)}) > 1:
            differing[_title(key)] = values
    # Rows go in the order of the columns in which they first differ.
    return dict(sorted(differing.items(), key=lambda item: [v == item[1][0] for v in item[1]]))


def in_cells(values: Mapping[str, str], column: str, legend: list[str]) -> dict[str, str]:
    """Give one column's cells for these options. A long value is added to the legend instead."""
    cells = {}
    for title, value in values.items():
        is_long = len(value) > LONGEST_SETTING
        cells[title] = "see note" if is_long else value or NONE
        if is_long:
            legend.append(f"{title} in {column}: {value}.")
    return cells


def departures(check: CheckResult, main: CheckResult) -> Iterator[str]:
    """Say why a test is repeated, and what a check lacks that the main one has.

    What it has instead is said by its own sentences on the data and the method.
    """
    if not (isinstance(check.result, DataResult) and main.result):
        return
    ours = check.result.options
    theirs = main.result.options
    if check.command == "test":
        yield from (
            why for key, why in _REASONS.items() if _has(ours, key) and not _has(theirs, key)
        )
        if ours.missing == "test" and theirs.missing != "test":
            yield "We also test whether the share of missing values jumps."
    if ours.ties == "ignore":
        yield f"Estimates are those of {peer_calls(check.result.analysis.fitted)}."
    lacking = [
        words for key, words in _IN_THE_OPENING.items() if _has(theirs, key) and not _has(ours, key)
    ]
    if lacking:
        yield f"Unlike “{main.name}”, this check has no {' and no '.join(lacking)}."


def _has(options: Options, key: str) -> bool:
    return bool(getattr(options, key))


def _title(key: str) -> str:
    return _TITLES.get(key) or key.replace("_", " ").capitalize()


def _value(key: str, result: Result) -> str:
    value = getattr(result.options, key)
    if key == "covariates":  # the note names them
        return _spelt(bool(value))
    if key in _COLUMNS:
        return "; ".join(map(result.label, several(value)))
    if key == "stat":
        return statistic_named(str(value)).title
    return _spelt(
        {"ignore": True, "auto": None, "pairwise": None, "test": "tested"}.get(str(value), value)
    )


def _spelt(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name}: {_spelt(item)}" for name, item in value.items())
    if isinstance(value, tuple | list):
        return "/".join(dict.fromkeys(map(_spelt, value)))
    if value is None or isinstance(value, bool):
        return "yes" if value else ""
    return with_minus(f"{value:.12g}") if isinstance(value, float) else str(value)
