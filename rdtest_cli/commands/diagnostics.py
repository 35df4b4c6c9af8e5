"""Warn where the large-sample theory behind the numbers is in doubt."""

from collections.abc import Callable, Sequence

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.commands.gaps import diagnose_gaps
from rdtest_cli.commands.ties import diagnose_ties, handling, is_unusual
from rdtest_cli.estimation.estimates import (
    CELLS,
    MENDS,
    MIRRORED,
    NO_SLOPE,
    TOO_COARSE,
    Estimates,
    Jump,
    Limit,
    Score,
)
from rdtest_cli.estimation.groups import Fitted, Part
from rdtest_cli.estimation.randomization.window import Randomization
from rdtest_cli.estimation.sample import MISSING, STORED_ERROR, Sample
from rdtest_cli.inference.nulls.normal import two_sided_quantile
from rdtest_cli.inference.student import uncorrected_max_size
from rdtest_cli.notices import Notices
from rdtest_cli.wording import flag, listed, quoted

FEWEST_SCORES = 10
FEWEST_ROWS = 20
FEWEST_CLUSTERS = 10
FEWEST_RARE = 10
MANY_COVARIATES = 5
TREND_LEVEL = 0.02
TOLERATED_EXCESS = 1.5


def diagnose(fitted: Fitted, notices: Notices, more: Sequence[Jump] = ()) -> None:
    """`more` are jumps that are not tested, but whose windows matter."""
    skipped, said, fitted = fitted.estimates.skipped, handling(fitted), fitted.as_fitted
    for item in skipped[len(fitted.estimates.skipped) :]:
        notices.note("no_difference", f"{quoted(item.name)} is {item.reason}, so it was skipped.")
    if is_unusual(fitted):
        notices.note("ties", said)
    for part in fitted.parts:
        if part.name is None:
            _diagnose_part(part, notices)
            continue
        _diagnose_part(part, own := Notices())
        for notice in own.notes:
            notices.note(notice.code, notice.message)
        for notice in own.warnings:
            names = [f"{name} | {part.name}" for name in notice.names]
            notices.warn(notice.code, f"In {part.name}: {notice.message}", names)
    for failure in fitted.failures:
        notices.warn(
            "skipped_group", f"{quoted(failure.name)} is left out of the test. {failure.error}"
        )
    if not fitted.parts[0].randomization:  # permutation p-values hold in any window
        _diagnose_windows([*fitted.estimates.jumps, *more], fitted.estimates.score, notices)


def _diagnose_part(part: Part, notices: Notices) -> None:
    sample, estimates = part.sample, part.estimates
    for item in estimates.skipped:
        no_density = f"The density is {item.reason}, so it was skipped. {MENDS.get(item.reason)}"
        if item.reason == CELLS:
            notices.warn("cells", no_density)
        elif item.reason == MIRRORED:
            notices.warn("mirrored", no_density)
        elif item.reason in (NO_SLOPE, TOO_COARSE):
            notices.warn("unknown_slope", no_density)
        elif not item.name.endswith(MISSING):  # nothing is missing near the cutoff
            notices.warn(
                "skipped_covariate",
                f"{quoted(item.name)} is {item.reason}, so it was skipped. "
                "Leave it out of --covariates.",
            )
    diagnose_ties(part, notices)
    diagnose_gaps(part, notices)
    if (density := estimates.density) and density.is_weighted:
        left, right = density.factors
        notices.note(
            "weighted_density",
            f"The mean weight just right of the cutoff is {right / left:.3g} "
            "times that just left, so the density is weighted too.",
        )
    if part.randomization:
        _diagnose_trends(estimates, _trends(part.randomization, part.method.at_cutoff), notices)
        return
    rare = [
        jump.name
        for jump in estimates.covariates
        if jump.varies_within_scores and _is_rare(sample, jump)
    ]
    if rare:
        notices.warn(
            "rare_value",
            f"The rarer value of {listed(rare)} occurs fewer than {FEWEST_RARE} times in the "
            "window, so the standard error is unreliable. Merge rare levels, or leave them out.",
            rare,
        )
    if density and min(density.left.curve[0], density.right.curve[0]) < 0:
        side = "left" if density.left.value < density.right.value else "right"
        notices.warn(
            "negative_density",
            f"The density estimate on the {side} is negative, so the fit is poor there. Look for a "
            "gap in the scores, and try another --density-bandwidth or --density-order.",
        )


def _trends(window: Randomization, at_cutoff: str) -> Floats:
    """For each covariate, give the t-statistic of its slope within the window's sides."""
    inside, trends = window.inside, np.zeros(len(window.columns))
    side = inside.right(at_cutoff).astype(np.intp)
    for k, (_, values, weights, *_) in enumerate(window.columns):
        x, z = (
            v - (np.bincount(side, v * weights) / np.bincount(side, weights))[side]
            for v in (inside.running, values)
        )
        if np.abs(x[weights > 0]).max() > STORED_ERROR * np.abs(inside.running).max():
            terms: Floats = weights * x * z
            if inside.clusters is not None:
                terms = np.asarray(np.bincount(inside.clusters, terms), dtype=np.float64)
            trends[k] = terms.sum() / (np.linalg.norm(terms) or 1)
    return trends


def _diagnose_trends(estimates: Estimates, trends: Floats, notices: Notices) -> None:
    limit = two_sided_quantile(TREND_LEVEL / max(len(trends), 1))
    if names := [
        j.name for j, t in zip(estimates.covariates, trends, strict=True) if abs(t) > limit
    ]:
        notices.warn(
            "window_trend",
            f"Within each side of the window, {listed(names)} changes with the score, so the means "
            "can differ without any jump. Narrow --window, or drop it to fit the trend.",
            names,
        )


def _diagnose_windows(jumps: Sequence[Jump], score: Score, notices: Notices) -> None:
    if widened := list(dict.fromkeys(jump.title for jump in jumps if jump.widened)):
        message = f"The window of {listed(widened)} was widened, to hold enough scores and units."
        notices.note("widened", message)
    checks: list[tuple[str, str, int, Callable[[Limit], int | None]]] = [
        ("few_scores", "distinct scores", FEWEST_SCORES, lambda limit: limit.distinct),
        ("few_rows", "rows", FEWEST_ROWS, lambda limit: limit.rows),
        ("few_clusters", "clusters", FEWEST_CLUSTERS, lambda limit: limit.clusters),
    ]
    for code, what, fewest, count in checks[score.kind == "grid" :]:  # few scores are allowed for
        counts = [min(count(jump.left) or fewest, count(jump.right) or fewest) for jump in jumps]
        thin = [jump for jump, found in zip(jumps, counts, strict=True) if found < fewest]
        if thin:
            flags = {flag(jump.bandwidth_option) for jump in thin}
            names = list(dict.fromkeys(jump.title for jump in thin))
            other = ", or a finer --cluster" * (what == "clusters")
            notices.warn(
                code,
                f"The window of {listed(names)} has fewer than {fewest} "
                f"{what} on a side (as few as {min(counts)}), so p-values are rough. "
                f"Try a wider {' or '.join(sorted(flags))}{other}.",
                names,
            )


def diagnose_max(estimates: Estimates, alpha: float, notices: Notices) -> None:
    covariates = len(estimates.covariates)
    if covariates < MANY_COVARIATES:
        return
    if uncorrected_max_size(estimates, alpha) > TOLERATED_EXCESS * alpha:
        notices.warn(
            "many_covariates",
            f"With {covariates:,} covariates on so few rows near the cutoff, Max, Bonferroni and "
            "the adjusted p-values over-reject; sWald does not. Add --small-sample.",
        )


def _is_rare(sample: Sample, jump: Jump) -> bool:
    values = sample.covariates[jump.name]
    for part in values[:100], values:  # a glance settles most columns
        if not ((part == 0) | (part == 1) | np.isnan(part)).all():
            return False
    inside = (sample.running > -jump.left.bandwidth) & (sample.running < jump.right.bandwidth)
    if sample.weights is not None:
        inside &= sample.weights > 0
    counts = inside if sample.frequency is None else inside * sample.frequency
    return any(counts[values == value].sum() < FEWEST_RARE for value in (0, 1))
