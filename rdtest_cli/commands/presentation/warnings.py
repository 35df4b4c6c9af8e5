"""Warn where the large-sample theory behind the numbers is in doubt."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.commands.computed.findings import (
    FEWEST_RARE,
    donut_around,
    is_rare,
    is_unusual,
    lone_pile,
    missing_jumps,
    trending,
)
from rdtest_cli.commands.presentation.handling import handling
from rdtest_cli.data.dataset import Dataset
from rdtest_cli.estimation.estimates import (
    CELLS,
    MIRRORED,
    NO_SLOPE,
    TOO_COARSE,
    Estimates,
    Jump,
    Limit,
    Score,
)
from rdtest_cli.estimation.groups import Fitted, Part
from rdtest_cli.estimation.keys import Key
from rdtest_cli.estimation.provenance import COUNT_TEST
from rdtest_cli.estimation.sample import has_gaps
from rdtest_cli.estimation.score.sides import MASS_POINT_SHARE
from rdtest_cli.estimation.variance.structure import ScoreStructure
from rdtest_cli.inference.student import max_over_rejects
from rdtest_cli.notices import Notice, Notices
from rdtest_cli.wording import counted, listed, quoted

FEWEST_SCORES = 10
FEWEST_ROWS = 20
FEWEST_CLUSTERS = 10


def diagnose(fitted: Fitted, notices: Notices, more: Sequence[Jump] = ()) -> None:
    """Add the notices. `more` are jumps that are not tested, but whose windows matter."""
    tested = fitted
    fitted = fitted.as_fitted
    for item in tested.estimates.skipped[len(fitted.estimates.skipped) :]:
        notices.note(
            "no_difference",
            f"{quoted(item.name)} is {item.reason}, so it was skipped.",
            [item.name],
        )
    if is_unusual(fitted):
        notices.note("ties", handling(tested))
    for part in fitted.parts:
        _diagnose_part(part, of_part := Notices())
        _pass_on(of_part, part.name, notices)
    for failure in fitted.failures:
        message = f"The group {quoted(failure.name)} could not be tested. {failure.error}"
        if fitted.estimates.places("outcome"):
            message = f"The group {quoted(failure.name)} has no estimate. {failure.error}"
        else:
            message += f" For a verdict on the others, leave it out with {flag('where')}."
        notices.warn("skipped_group", message)
    if not fitted.parts[0].randomization:  # permutation p-values hold in any window
        _diagnose_windows([*fitted.estimates.jumps, *more], fitted.estimates.score, notices)


def _pass_on(of_part: Notices, group: str | None, notices: Notices) -> None:
    """Add one part's notices. A group's warnings are led by its name."""
    if group is not None:
        of_part.warnings = [
            Notice(
                w.code,
                f"In {group}: {w.message}",
                tuple(Key.of(n).in_group(group) for n in w.names),
            )
            for w in of_part.warnings
        ]
    notices.extend(of_part)


def _diagnose_part(part: Part, notices: Notices) -> None:
    sample = part.sample
    estimates = part.estimates
    for item in estimates.skipped:
        no_density = f"The density is {item.reason}, so it was skipped. {item.mend}"
        if item.reason == CELLS:
            notices.warn("cells", no_density)
        elif item.reason == MIRRORED:
            notices.warn("mirrored", no_density)
        elif item.reason in (NO_SLOPE, TOO_COARSE):
            notices.warn("unknown_slope", no_density)
        elif Key.of(item.name).aspect != "missing":  # nothing is missing near the cutoff
            notices.warn(
                "skipped_covariate",
                f"{quoted(item.name)} is {item.reason}, so it was skipped. Leave it out of "
                f"{flag('covariates')}.",
            )
    _diagnose_ties(part, notices)
    _diagnose_missing(part, notices)
    if (density := estimates.density) and density.is_weighted:
        left, right = density.factors
        notices.note(
            "weighted_density",
            f"The mean weight just right of the cutoff is {right / left:.3g} "
            "times that just left, so the density is weighted too.",
        )
    if part.randomization:
        if names := trending(part.randomization, part.method.at_cutoff):
            notices.warn(
                "window_trend",
                f"Within each side of the window, {listed(names)} changes with the score, so the "
                f"means can differ without any jump. Narrow {flag('window')}, or drop it to fit "
                "the trend.",
                names,
            )
        return
    rare = [
        jump.name
        for jump in estimates.covariates
        if jump.role != "treatment" and jump.varies_within_scores and is_rare(sample, jump)
    ]
    if rare:
        mend = "Merge rare levels, or leave them out."
        if all(sample.role_of(name) == "outcome" for name in rare):
            mend = f"Try a wider {flag('bandwidth')}."
        notices.warn(
            "rare_value",
            f"The rarer value of {listed(rare)} occurs fewer than {FEWEST_RARE} times in the "
            f"window, so the standard error is unreliable. {mend}",
            rare,
        )
    if density and min(density.left.curve[0], density.right.curve[0]) < 0:
        side = "left" if density.left.value < density.right.value else "right"
        notices.warn(
            "negative_density",
            f"The density estimate on the {side} is negative, so the fit is poor there. Look for "
            f"a gap in the scores, and try another {flag('density_bandwidth')} or "
            f"{flag('density_order')}.",
        )


def _diagnose_windows(jumps: Sequence[Jump], score: Score, notices: Notices) -> None:
    if widened := list(dict.fromkeys(jump.title for jump in jumps if jump.widened)):
        message = f"The window of {listed(widened)} was widened, to hold enough scores and units."
        notices.note("widened", message, widened)
    checks: list[tuple[str, str, int, Callable[[Limit], int | None]]] = [
        ("few_scores", "distinct scores", FEWEST_SCORES, lambda limit: limit.distinct),
        ("few_rows", "rows", FEWEST_ROWS, lambda limit: limit.rows),
        ("few_clusters", "clusters", FEWEST_CLUSTERS, lambda limit: limit.clusters),
    ]
    for code, what, fewest, count in checks[score.kind == "grid" :]:  # few scores are allowed for
        counts = [min(count(jump.left) or fewest, count(jump.right) or fewest) for jump in jumps]
        thin = [jump for jump, n in zip(jumps, counts, strict=True) if n < fewest]
        if thin:
            flags = {flag(jump.bandwidth_option) for jump in thin}
            names = list(dict.fromkeys(jump.title for jump in thin))
            other = f", or a finer {flag('cluster')}" if what == "clusters" else ""
            notices.warn(
                code,
                f"The window of {listed(names)} has fewer than {fewest} "
                f"{what} on a side (as few as {min(counts)}), so p-values are rough. "
                f"Try a wider {' or '.join(sorted(flags))}{other}.",
                names,
            )


def diagnose_max(estimates: Estimates, alpha: float, notices: Notices) -> None:
    """For the paper's own test, which goes without the correction."""
    if max_over_rejects(estimates, alpha):
        notices.warn(
            "many_covariates",
            f"With {len(estimates.covariates):,} covariates on so few rows near the cutoff, Max, "
            "Bonferroni and the adjusted p-values over-reject; sWald does not. Add "
            f"{as_typed(small_sample=True)}.",
        )


def diagnose_outcome(fitted: Fitted, dataset: Dataset, notices: Notices) -> None:
    """Warn where the outcome's share missing jumps, as for a covariate's."""
    if not any(map(has_gaps, dataset.outcomes.values())):
        return
    groups = dataset.sample.groups
    rows_of = dict(groups.rows()) if groups else {}
    for part in fitted.as_fitted.parts:
        rows = rows_of[part.name] if part.name else slice(None)
        outcomes = {name: values[rows] for name, values in dataset.outcomes.items()}
        sample = replace(part.sample, covariates=outcomes)
        _diagnose_missing(replace(part, sample=sample), of_part := Notices())
        _pass_on(of_part, part.name, notices)


def _diagnose_missing(part: Part, notices: Notices) -> None:
    for names, jump in missing_jumps(part):
        names = [name for name in names if part.sample.role_of(name) != "treatment"]
        # A fitted limit may lie outside 0 to 1, so only their difference is shown.
        change = f"{'rises' if jump > 0 else 'falls'} by about {min(abs(jump), 1):.0%}"
        where = " in `rdtest test`" if names[0] in part.sample.roles else ""
        notices.warn(
            "missing_jump",
            f"The share missing of {listed(names)} {change} of the rows at the cutoff, so the "
            f"rows that are left may differ. Test that{where} with {as_typed(missing='test')}.",
            names,
        )


def _diagnose_ties(part: Part, notices: Notices) -> None:
    structure = part.structure
    given = part.method.density_bandwidth
    density = part.estimates.density
    if density and density.estimator == COUNT_TEST and given and given[0] != given[1]:
        message = f"The count test pairs the sides, so both use the bandwidth {min(given):g}."
        notices.note("paired_bandwidth", message)
    if structure.grid:
        if (between := structure.grid.rows_between) and density:
            notices.note(
                "off_grid",
                f"The grid's points miss {counted(between, 'row')} near the cutoff. "
                "For the density, each counts at a point next to it, on its own side.",
            )
        return
    left, right = (side.repeated_share for side in structure.sides)
    if len(structure.heaped_rows):
        return
    if structure.kind and (pile := lone_pile(structure.sides)):
        position, rows = pile
        where = (
            f"{abs(position):.4g} {'right' if position > 0 else 'left'} of" if position else "at"
        )
        radius = donut_around(position, structure.sides)
        notices.warn(
            "pile_at_cutoff",
            f"{rows:,} rows share one score {where} the cutoff, far more than on its neighbours. "
            "That may be sorting, which a test of the density can miss. Find out how they came "
            f"there, and repeat this without them: {as_typed(donut=float(radius))}.",
        )
    elif max(left, right) >= MASS_POINT_SHARE and structure.kind != "repeated":
        _on_mass_points(structure, left, right, notices)


def _on_mass_points(structure: ScoreStructure, left: float, right: float, notices: Notices) -> None:
    found = (
        f"The running variable has mass points: {left:.0%} of rows on the left and {right:.0%} on "
        "the right repeat a score."
    )
    repeats = np.sort(np.concatenate([side.group_sizes for side in structure.sides])) - 1
    if not structure.kind:
        notices.warn(
            "mass_points",
            f"{found} The method assumes a continuous score, so the result can be wrong either "
            f"way. Without {as_typed(like_rdrobust=True)} ({as_typed(ties='ignore')}), the ties "
            "are allowed for.",
        )
    elif 2 * repeats[-2:].sum() >= repeats.sum():
        notices.warn(
            "mass_points",
            f"{found} They are a spike or two in a continuous score. If those lie in a window, "
            f"repeat this without them ({flag('where')}).",
        )
    else:  # such ties do no harm, so --strict must not refuse them
        notices.note(
            "mass_points",
            f"{found} They lie on {np.count_nonzero(repeats):,} scores, but near the cutoff no "
            "more tie than rounding explains. If they are copies of units, add "
            f"{as_typed(ties='repeated')}.",
        )
