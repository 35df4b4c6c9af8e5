"""The verdict of `test`, in words."""

from collections.abc import Iterator
from math import ceil, exp

from rdtest_cli.advice import as_typed, flag, spelling
from rdtest_cli.commands.computed.nearest_rows import nearest_rows
from rdtest_cli.commands.presentation import header, layout
from rdtest_cli.commands.presentation.caveats import without_verdict
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.estimation.differences import DensityDifference
from rdtest_cli.estimation.estimates import DensityJump
from rdtest_cli.inference.statistics import statistic_named
from rdtest_cli.report.digits import Digits, outwards, percent, short, statistic
from rdtest_cli.wording import counted, series

BOUNDS = "If people sorted, `rdtest bounds` shows what is left of your estimate."
LEAVE_OUT = "Leave out any covariate that the treatment can affect."


def verdict(result: TestResult, names: list[str], digits: Digits) -> tuple[str, str]:
    """Give the headline, and the sentences that explain it."""
    value = f" = {statistic(result.tests[result.stat].statistic)}" if digits.paper else ""
    evidence = f"{statistic_named(result.stat).title}{value}, {digits.p_equals(result.p_value)}"
    level = f"at the {percent(result.options.alpha)} level ({evidence})"
    finding = f"Continuity is {'rejected' if result.reject else 'not rejected'} {level}"
    if result.is_inconclusive:
        headline = f"The test is inconclusive. {finding}, but that cannot be trusted."
        return without_verdict(result, headline, digits.paper)
    explained = _why_rejected if result.reject else _what_passed
    return f"{finding}.", " ".join(explained(result, names, digits))


def _ranked(result: TestResult) -> list[int]:
    """The components' places, from the strongest evidence to the weakest."""
    rows = result.components
    return sorted(range(len(rows)), key=lambda k: (rows[k].p_adjusted, -abs(rows[k].t)))


def _faulty(result: TestResult) -> list[int]:
    alpha = result.options.alpha
    return [k for k in _ranked(result) if result.components[k].p_adjusted < alpha]


def _faulty_groups(result: TestResult, digits: Digits) -> list[str]:
    faulty = (g for g in result.groups if (g.p_adjusted or 1) < result.options.alpha)
    return [layout.named(result, group.name, digits.paper) for group in faulty]


def _change(result: TestResult) -> str:
    return "change of slope" if result.options.deriv else "jump"


def _why_rejected(result: TestResult, names: list[str], digits: Digits) -> Iterator[str]:
    blamed = _faulty(result)
    if blamed:
        yield f"The evidence points to a {_change(result)} in {series([names[k] for k in blamed])}."
    else:
        blamed = _ranked(result)[:1]
        yield (
            "No single component stands out after adjustment; "
            f"the largest t is that of {names[blamed[0]]}."
        )
    if groups := _faulty_groups(result, digits):
        yield f"By group, it is rejected in {series(groups)}."
    yield from _rows_seen(result, blamed, digits)
    if digits.paper:
        return
    yield from (note.message for note in result.notes if note.code in ("empty_scores", "clumps"))
    look = f"Next, look at the data with {spelling().figure}"
    if not result.repeats:
        scales = as_typed(bandwidth_scale=[0.5, 2])
        look += f", and see whether it holds with {scales} or a {flag('donut')}"
    yield f"{look}."
    if result.analysis.estimates.covariates:
        yield LEAVE_OUT
    is_level = not result.options.deriv and result.options.difference is None
    if is_level and any(result.components[k].kind == "density" for k in blamed):
        yield BOUNDS


def _what_passed(result: TestResult, names: list[str], digits: Digits) -> Iterator[str]:
    faulty = _faulty(result)
    if named := [names[k] for k in faulty] or _faulty_groups(result, digits):
        yield f"Yet {series(named)} would be rejected by the adjusted p-values."
        yield from _rows_seen(result, faulty, digits)
    else:
        where = series(_tested(result), last="or") + (", in any group" if result.groups else "")
        yield f"There is no significant {_change(result)} in {where}."
    yield from _still_allowed(result, names)
    if not digits.paper:
        yield "Not rejecting is not proof that the design is valid."


def _tested(result: TestResult) -> list[str]:
    estimates = result.analysis.estimates
    dataset = result.analysis.dataset
    predicted = dataset.predicted
    names = {jump.name for jump in estimates.covariates}
    tested = ["the density"] if estimates.density else []
    if count := len(header.tested_columns(result)):
        tested.append("the covariate" if count == 1 else f"the {counted(count, 'covariate')}")
    if names & {*dataset.members.get(dataset.special.get("outcome", ""), ())}:
        tested.append("the share of missing outcomes")
    if predicted in names:
        tested.append("the predicted outcome")
    return tested


def _rows_seen(result: TestResult, places: list[int], digits: Digits) -> Iterator[str]:
    """Give the plain counts behind the first density among these components."""
    fitted = result.analysis.fitted
    jumps = fitted.estimates.jumps
    parts = fitted.owners()
    densities = [(jump, parts[k]) for k in places if isinstance(jump := jumps[k], DensityJump)]
    if not densities or fitted.undifferenced or not (seen := nearest_rows(*densities[0])):
        return
    part = densities[0][1]
    if seen.points:
        scores = "score" if seen.points == 1 else f"{seen.points:,} scores"
        where = f"At the nearest {scores} on each side"
    else:
        days = " days" if result.analysis.dataset.scale.dated else ""
        where = f"Within {seen.distance:g}{days} of the cutoff"
    if part.name:
        where += f" in {layout.named(result, part.name, digits.paper)}"
    if part.method.donut:
        where += ", outside the donut"
    if len(part.structure.heaped_rows):
        where += ", without the heaps"
    noun = "observation" if digits.paper or result.options.frequency else "row"
    verb = "lies" if seen.left == 1 else "lie"
    yield f"{where}, {counted(seen.left, noun)} {verb} to the left and {seen.right:,} to the right."


def _still_allowed(result: TestResult, names: list[str]) -> Iterator[str]:
    """The far ends of the pointwise intervals: the widest among covariates, and the density's."""
    jumps = result.analysis.estimates.jumps
    units = result.analysis.units
    means = header.cell_means(result)
    widest: dict[str, tuple[float, str]] = {}
    for row, jump, unit, name in zip(result.components, jumps, units, names, strict=True):
        if jump.name == result.analysis.dataset.predicted and not jump.of_slopes:
            reach = max(-row.ci_low, row.ci_high)
            in_outcome = (
                reach,
                f"{outwards(short, reach)} in the predicted outcome, in its own units",
            )
            widest["outcome"] = max(widest.get("outcome", (0, "")), in_outcome)
        elif unit > 0 and not jump.of_slopes:
            reach = max(-row.ci_low, row.ci_high) / unit
            of_means = " of the cells' means" if jump.name in means else ""
            words = jump.pick(
                _in_density(reach, in_logs=isinstance(jump, DensityDifference)),
                {jump.name: f"{outwards(short, reach)} standard deviations{of_means} in {name}"},
            )
            widest[jump.kind] = max(widest.get(jump.kind, (0, "")), (reach, words or ""))
    sizes = [f"of {words}" for _, (_, words) in sorted(widest.items())]
    level = percent(1 - result.options.alpha)
    if sizes:
        yield f"The {level} intervals still allow a jump {series(sizes)}."


def _in_density(reach: float, *, in_logs: bool) -> str:
    """`reach` is in logs, or a share of the limits' mean. At 2, that makes one limit zero."""
    if reach < 1:
        return f"{ceil(100 * reach)}% in the density"
    ratio = exp(min(reach, 99)) if in_logs else (2 + reach) / max(2 - reach, 1e-9)
    return f"a factor of {ceil(ratio)} in the density" if ratio < 100 else "any size in the density"
