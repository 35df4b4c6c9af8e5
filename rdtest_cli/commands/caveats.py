"""Each warning in the words of a paper's note: no flags, no files and no advice."""

from collections.abc import Callable, Iterable

from rdtest_cli.notices import Notice
from rdtest_cli.wording import series

_FEW = "The estimates for {names} rest on fewer than %s on a side, so p-values are approximate."
CAVEATS = {
    "mass_points": "Many observations share a score, which the method does not allow for.",
    "pile_at_cutoff": "Observations pile up on one score at or next to the cutoff. That may be "
    "sorting, and the density test can miss it.",
    "few_scores": _FEW % "10 distinct scores",
    "few_rows": _FEW % "20 observations",
    "few_clusters": _FEW % "10 clusters",
    "rare_value": "Standard errors are unreliable for {names}, where one value is rare near the "
    "cutoff.",
    "negative_density": "The density is estimated to be negative on one side, so its fit is poor.",
    "many_covariates": "With this many covariates for so few observations, the Max and Bonferroni "
    "tests and the adjusted p-values reject too often.",
    "similar_levels": "Values of {names} that are spelt almost alike are treated as different.",
    "row_names": "The data's first column had no heading, and was not used.",
    "window_trend": "Within the window, the score is related to {names}, so the means can differ "
    "without any jump.",
    "missing_jump": "The share of missing values in {names} jumps at the cutoff.",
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
}


def caveats(warnings: Iterable[Notice], label: Callable[[str], str]) -> list[str]:
    said = (
        CAVEATS[notice.code].format(names=series([*map(label, notice.names)] or [""]))
        for notice in warnings
    )
    return list(dict.fromkeys(filter(None, said)))
