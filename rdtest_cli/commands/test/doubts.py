"""Passes that a user should not rely on."""

from collections.abc import Sequence
from math import log, sqrt

from scipy.special import stdtr

from rdtest_cli.commands.computed.components import Component
from rdtest_cli.estimation.estimates import LARGEST_DF, DensityJump, Jump
from rdtest_cli.notices import Notices
from rdtest_cli.report.digits import short
from rdtest_cli.wording import quoted

CLEAR_LEVEL = 0.001
"""An adjusted p-value below this is no chance finding, whatever the joint test says."""
LARGE_STEP = 2
"""A step in the density is large if one limit is so many times the other."""


def is_too_rough(row: Component, jump: Jump, components: int, alpha: float) -> bool:
    """Whether only the allowance for rough counts keeps a large step from being significant.

    Without that allowance its p-value is adjusted by Bonferroni's method, which is the strictest.
    """
    if not (isinstance(jump, DensityJump) and jump.ratio and row.p_adjusted >= alpha):
        return False
    df = min(jump.df, LARGEST_DF)
    if_smooth = 2 * stdtr(df, -abs(row.t) * sqrt(jump.roughness))
    is_large = abs(log(jump.ratio)) >= log(LARGE_STEP)
    return bool(is_large and jump.roughness > 1 and components * if_smooth < alpha)


def rough_step(jump: DensityJump, group: str | None) -> str:
    """Say why the data cannot tell."""
    name = f"density in {group}" if group else "density"
    assert jump.ratio
    higher, lower = ("right", "left") if jump.ratio > 1 else ("left", "right")
    return (
        f"Just {higher} of the cutoff, the {name} is {short(max(jump.ratio, 1 / jump.ratio))} "
        f"times as high as just {lower}. But the counts are so uneven away from the cutoff too "
        f"that its standard error is raised {short(sqrt(jump.roughness))} times, so these data "
        "cannot tell sorting from that unevenness."
    )


def warn_of_doubts(
    rows: Sequence[Component], jumps: Sequence[Jump], alpha: float, notices: Notices
) -> None:
    """Call it for a design that is not rejected."""
    for row, jump in zip(rows, jumps, strict=True):
        if row.p_adjusted < CLEAR_LEVEL:
            message = (
                f"The joint test passes, but {quoted(row.name)} has an adjusted p-value below "
                f"{CLEAR_LEVEL}. One clear jump can drown among many components; --stat max "
                "looks for one."
            )
        elif isinstance(jump, DensityJump) and is_too_rough(row, jump, len(rows), alpha):
            message = f"{rough_step(jump, jump.group)} Look at the counts with --plot fits.png."
        else:
            continue
        notices.warn("doubtful_pass", message, [row.name])
