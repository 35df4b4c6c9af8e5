"""The verdict of `test`, in words."""

from math import exp

from rdtest_cli.commands.presentation import layout
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.estimation.differences import DensityDifference
from rdtest_cli.inference.statistics import statistic_named
from rdtest_cli.report.digits import Digits, percent, short, statistic
from rdtest_cli.wording import counted, series

NEXT_STEP = (
    " Next, look at the data with --plot fits.png, and see whether it holds with "
    "--bandwidth-scale 0.5,2 or a --donut."
)
BOUNDS = " If people sorted, `rdtest bounds` shows what is left of your estimate."
LEAVE_OUT = " Leave out any covariate that the treatment can affect."


def verdict(result: TestResult, names: list[str], digits: Digits) -> tuple[str, str]:
    alpha, rows = result.settings["alpha"], result.components
    value = f" = {statistic(result.tests[result.stat].statistic)}" * digits.paper
    evidence = f"{statistic_named(result.stat).title}{value}, {digits.p_equals(result.p_value)}"
    level = f"at the {percent(alpha)} level ({evidence})."
    ranked = sorted(range(len(rows)), key=lambda k: (rows[k].p_adjusted, -abs(rows[k].t)))
    faulty = [names[k] for k in ranked if rows[k].p_adjusted < alpha]
    groups = [
        layout.named(result, g.name, digits.paper)
        for g in result.groups
        if (g.p_adjusted or 1) < alpha
    ]
    change = "change of slope" if result.settings["deriv"] else "jump"
    if result.reject:
        if faulty:
            cause = f"The evidence points to a {change} in {series(faulty)}."
        else:
            cause = (
                "No single component stands out after adjustment; "
                f"the largest t is that of {names[ranked[0]]}."
            )
        if groups:
            cause += f" By group, it is rejected in {series(groups)}."
        advice = NEXT_STEP + LEAVE_OUT * bool(result.analysis.estimates.covariates)
        blamed = [rows[k] for k in ranked[: max(len(faulty), 1)]]
        is_level = not result.settings["deriv"] and result.settings["difference"] is None
        advice += BOUNDS * (is_level and any(row.kind == "density" for row in blamed))
        return f"Continuity is rejected {level}", cause + advice * (not digits.paper)
    estimates = result.analysis.estimates
    tested_names = {jump.name for jump in estimates.covariates}
    covariates = len(tested_names - {predicted := result.analysis.dataset.predicted})
    tested = ["the density"] * (len(estimates.covariates) < len(rows))
    tested += [f"the {counted(covariates, 'covariate')}".replace(" 1 ", " ")] * (covariates > 0)
    tested += ["the predicted outcome"] * (predicted in tested_names)
    if faulty or groups:
        finding = f"Yet {series(faulty or groups)} would be rejected by the adjusted p-values."
    else:
        where = series(tested, last="or") + _groups(result, digits)
        finding = f"There is no significant {change} in {where}."
    caution = " Not rejecting is not proof that the design is valid." * (not digits.paper)
    return (
        f"Continuity is not rejected {level}",
        f"{finding}{_still_allowed(result, names)}{caution}",
    )


def _groups(result: TestResult, digits: Digits) -> str:
    """Those that the finding holds for. One that was skipped is not vouched for."""
    left_out = [layout.named(result, g.name, digits.paper) for g in result.groups if g.error]
    if not left_out:
        return ", in any group" * bool(result.groups)
    tested = counted(len(result.groups) - len(left_out), "group")
    return f", in the {tested} that could be tested. This says nothing of {series(left_out)}"


def _still_allowed(result: TestResult, names: list[str]) -> str:
    """The far ends of the pointwise intervals: the widest among covariates, and the density's."""
    jumps, units = result.analysis.estimates.jumps, result.analysis.units
    widest: dict[str, tuple[float, str]] = {}
    for row, jump, unit, name in zip(result.components, jumps, units, names, strict=True):
        if jump.name == result.analysis.dataset.predicted and not jump.of_slopes:
            reach = max(-row.ci_low, row.ci_high)
            in_outcome = reach, f"{short(reach)} in the predicted outcome"
            widest["outcome"] = max(widest.get("outcome", (0, "")), in_outcome)
        elif unit > 0 and not jump.of_slopes:
            reach = max(-row.ci_low, row.ci_high) / unit
            words = jump.pick(
                _in_density(reach, in_logs=isinstance(jump, DensityDifference)),
                {jump.name: f"{short(reach)} standard deviations in {name}"},
            )
            widest[jump.kind] = max(widest.get(jump.kind, (0, "")), (reach, words or ""))
    sizes = [f"of {words}" for _, (_, words) in sorted(widest.items())]
    level = percent(1 - result.settings["alpha"])
    return f" The {level} intervals still allow a jump {series(sizes)}." if sizes else ""


def _in_density(reach: float, *, in_logs: bool) -> str:
    """`reach` is in logs, or a share of the limits' mean. At 2, that makes one limit zero."""
    if reach < 1:
        return f"{reach:.0%} in the density"
    ratio = exp(min(reach, 99)) if in_logs else (2 + reach) / max(2 - reach, 1e-9)
    return f"a factor of {ratio:.0f} in the density" if ratio < 100 else "any size in the density"
