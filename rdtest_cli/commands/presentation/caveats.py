"""Each warning in the words of a paper's note: no flags, no files and no advice."""

from collections.abc import Callable, Iterable

from rdtest_cli.commands.computed.verdict import JudgedResult
from rdtest_cli.notices import Notice
from rdtest_cli.wording import series

MOST_NAMED = 2
_FEW = "P-values are approximate where a side has under %s: {names}."
CAVEATS = {
    "mass_points": "Many observations share a score, which the method does not allow for.",
    "pile_at_cutoff": "Observations pile up on one score at or next to the cutoff. That may be "
    "sorting, and the density test can miss it.",
    "few_scores": _FEW % "10 distinct scores",
    "few_rows": _FEW % "20 observations",
    "few_clusters": _FEW % "10 clusters",
    "rare_value": "Standard errors are unreliable where one of two values is rare: {names}.",
    "negative_density": "The density is estimated to be negative on one side, so its fit is poor.",
    "many_covariates": "With this many covariates for so few observations, the Max and Bonferroni "
    "tests and the adjusted p-values reject too often.",
    "similar_levels": "Values that are spelt almost alike count as different: {names}.",
    "row_names": "The data's first column had no heading, and was not used.",
    "window_trend": "Means may differ without a jump where a variable trends in the window: "
    "{names}.",
    "missing_jump": "The share of missing values jumps, so the remaining observations may differ: "
    "{names}.",
    "unordered_bounds": "The fit is too noisy to order the bounds, so only their interval is "
    "informative.",
    "weak_first_stage": "The first stage is weak, so the usual interval can mislead: {names}.",
    "wide_margin": "The density's margin is larger than the density itself.",
    "over_rejects": "This test rejects valid designs more often than its level.",
    "collinear": "Collinear with other covariates, and left out of the adjustment: {names}.",
    "continuous_world": "Simulated scores are continuous, though those of the data have ties.",
    # The document says these itself, or they do not concern a reader.
    **dict.fromkeys(
        [
            "skipped_covariate",
            "cells",
            "mirrored",
            "unknown_slope",
            "invalid_rule",
            "rarely_passes",
        ],
        "",
    ),
    **dict.fromkeys(["failed_replications", "partial", "skipped_group", "repeated_option"], ""),
    **dict.fromkeys(["unused_key", "no_bound"], ""),
}


def caveats(warnings: Iterable[Notice], label: Callable[[str], str]) -> list[str]:
    named: dict[str, list[str]] = {}
    own = []
    for notice in warnings:  # each group may have the same one
        if notice.caveat:
            own.append(notice.caveat)
        else:
            named.setdefault(notice.code, []).extend(notice.names)

    def few(names: list[str]) -> str:
        labels = [*map(label, dict.fromkeys(names))]
        return "; ".join(labels) if len(labels) <= MOST_NAMED else f"{len(labels)} of the estimates"

    usual = (CAVEATS[code].format(names=few(of)) for code, of in named.items())
    return [*own, *filter(None, usual)]


def without_verdict(result: JudgedResult, headline: str, paper: bool) -> tuple[str, str]:
    """Give the headline of an inconclusive check, and the sentences that explain it.

    A paper has the reasons in the headline, since a table's note and a summary show only that.
    """
    if not paper:
        return headline, " ".join(doubt.message for doubt in result.doubts)
    reasons = caveats(result.doubts, result.label)
    if lost := [result.label(group.name) for group in result.groups if group.error]:
        reasons.append(f"It says nothing of {series(lost, 20)}, which could not be tested.")
    return " ".join([headline, *reasons]), ""
