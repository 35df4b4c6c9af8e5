"""A condition for --where that leaves out the rows in heaps."""

from typing import NamedTuple

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.data.dataset import Dataset
from rdtest_cli.estimation.groups import Part
from rdtest_cli.estimation.score.ties import TiedScores
from rdtest_cli.wording import in_sql

HEAP_FACTOR = 1.5
"""A grid's recurring heaps have over so many times the rows of the usual point."""
WHOLE = 1e-9


class Exclusion(NamedTuple):
    condition: str
    """It includes the call's own condition, which a check's `where` would replace."""
    rows: int
    """How many more observations it drops."""
    what: str
    """Which those are, in words."""
    is_dropped: Flags
    """For each row of the sample."""
    drops_density: bool
    """On a grid the density must go too, since the emptied points would count as zeros."""


def without_heaps(analysis: Analysis) -> Exclusion | None:
    """Name the heaps by their round scores if they have such, and otherwise by their size."""
    if analysis.estimates.score.kind is None or not analysis.estimates.covariates:
        return None
    dataset = analysis.dataset
    earlier = analysis.options.where
    parts = analysis.fitted.as_fitted.parts
    heaps = [_heaped_scores(part) for part in parts]
    if not any(map(len, heaps)):
        return None
    sample = dataset.sample
    scores = _scores(dataset, sample.running, None)
    heaped = np.concatenate(
        [_scores(dataset, found, part.name) for found, part in zip(heaps, parts, strict=True)]
    )
    running = in_sql(dataset.special["running"])
    if multiple := _common_multiple(heaped, scores, dataset):
        is_dropped = _is_whole(scores / multiple)
        condition = f"{running} % {multiple} != 0"
        what = f"at multiples of {multiple}"
    else:
        sizes, size = _sizes(dataset, scores, earlier)
        most = int(sizes[~np.isin(scores, heaped)].max(initial=1))
        is_dropped = sizes > most
        condition = f"{size} <= {most}"
        what = f"at scores that hold more than {most:,}"
    rows = int(is_dropped.sum() if sample.frequency is None else sample.frequency @ is_dropped)
    if not 0 < rows < sample.size:
        return None
    if earlier:
        condition = f"({earlier}) AND {condition}"
    on_grid = analysis.estimates.score.kind == "grid"
    drops_density = on_grid and "no_density" not in analysis.options.absent
    return Exclusion(condition, rows, what, is_dropped, drops_density)


def _heaped_scores(part: Part) -> Floats:
    """Give the heaps' distances from the cutoff. On a grid, small ones show only as they recur."""
    structure = part.structure
    density = part.estimates.density
    rows = TiedScores(structure.sides).heaps if structure.grid else structure.heaped_rows
    scores: Floats = np.unique(part.sample.running[rows])
    if not len(scores) and density and (curve := density.curve) and curve.heap_period > 1:
        logs = np.concatenate(curve.log_heaps)
        scores = np.concatenate(curve.scores)[logs > np.median(logs) + np.log(HEAP_FACTOR)]
    return scores


def _scores(dataset: Dataset, distances: Floats, group: str | None) -> Floats:
    """Add the cutoff again: the group's, or each row's. A column of cutoffs leaves distances."""
    groups = dataset.sample.groups
    if not (dataset.cutoffs and groups):
        return distances + dataset.scale.offset(dataset.cutoff or 0.0, 0)
    cutoffs = np.array([dataset.scale.offset(dataset.cutoffs[name], 0) for name in groups.names])
    scores: Floats = distances + cutoffs[groups.names.index(group) if group else groups.of_row]
    return scores


def _common_multiple(heaped: Floats, scores: Floats, dataset: Dataset) -> int | None:
    """Give the whole number that divides every heap's score, unless it divides most scores."""
    if dataset.scale.dated or "cutoff_column" in dataset.special:
        return None
    if not _is_whole(heaped).all() or np.abs(heaped).max() > 1e15:
        return None
    multiple = int(np.gcd.reduce(np.rint(heaped).astype(np.int64)))
    is_rare = multiple and _is_whole(np.unique(scores) / multiple).mean() <= 1 / 3
    return multiple if is_rare else None


def _sizes(dataset: Dataset, scores: Floats, earlier: str | None) -> tuple[Floats, str]:
    """Give the size of each row's heap, and the expression that gives the same in --where.

    REPEATS counts all rows of the file, so the score is blanked in those that the sample lacks.
    """
    special = {role: in_sql(name) for role, name in dataset.special.items()}
    if dataset.sample.frequency is not None:
        return dataset.sample.frequency, special["frequency"]
    score = " - ".join(special[role] for role in ("running", "cutoff_column") if role in special)
    needed = [f"({earlier})"] if earlier else []
    needed += [f"NOT MISSING({in_sql(name)})" for name in dataset.dropped_for_gaps]
    if needed:
        score = f"IF({' AND '.join(needed)}, {score}, NULL)"
    _, codes, counts = np.unique(scores, return_inverse=True, return_counts=True)
    return counts[codes].astype(np.float64), f"repeats({score})"


def _is_whole(values: Floats) -> Flags:
    return np.abs(values - np.rint(values)) < WHOLE
