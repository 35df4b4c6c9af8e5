"""Warn where the share of missing values jumps, which no test of the other rows can see."""

import numpy as np

from rdtest_cli.estimation.covariates.complete_cases import by_missing_rows
from rdtest_cli.estimation.fits.local_linear import local_linear_fits
from rdtest_cli.estimation.groups import Part
from rdtest_cli.estimation.sample import MISSING
from rdtest_cli.inference.nulls.normal import two_sided_quantile
from rdtest_cli.notices import Notices
from rdtest_cli.wording import listed

LEVEL, LEAST_JUMP = 1e-4, 0.02
MOST_ROWS = 30_000
"""On a side. They show a jump of a few points, at little cost."""


def diagnose_gaps(part: Part, notices: Notices) -> None:
    columns, dependence = part.sample.covariates, part.structure.dependence
    if any(name.endswith(MISSING) for name in columns):
        return
    patterns = [
        names for names in by_missing_rows(part.sample) if np.isnan(columns[names[0]].min())
    ]
    both = (
        local_linear_fits(dependence.sides, part.method.donut, most_rows=MOST_ROWS)
        if patterns
        else []
    )
    for names in patterns:
        (left, on_left), (right, on_right) = (
            line.fit(np.isnan(columns[names[0]][line.rows])) for line in both
        )
        error = dependence.variance_of([-on_left, on_right])[0] ** 0.5
        if abs(right - left) > max(LEAST_JUMP, error * two_sided_quantile(LEVEL / len(patterns))):
            # A fitted limit may lie outside 0 to 1, so only their difference is shown.
            change = (
                f"{'rises' if right > left else 'falls'} by about {min(abs(right - left), 1):.0%}"
            )
            notices.warn(
                "missing_jump",
                f"The share missing of {listed(names)} {change} of the rows at the "
                "cutoff, so the rows that are left may differ. Test that with --missing test.",
                names,
            )
