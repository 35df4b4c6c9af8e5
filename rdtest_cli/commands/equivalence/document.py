"""The document for `equivalence`."""

from collections.abc import Iterator
from functools import partial

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.commands.equivalence.result import BoundedComponent, EquivalenceResult
from rdtest_cli.commands.presentation import header, layout, side_by_side
from rdtest_cli.commands.presentation.caveats import without_verdict
from rdtest_cli.commands.presentation.in_prose import prose_names
from rdtest_cli.commands.presentation.method import method, voice_of
from rdtest_cli.estimation.density.counts import CountJump
from rdtest_cli.inference.equivalence import RULES
from rdtest_cli.inference.margins import RareJump, WithNearest
from rdtest_cli.inference.nulls.normal import two_sided_quantile
from rdtest_cli.references import JOINT_TEST, OWN, VARIANCE_AT_MARGIN
from rdtest_cli.report.digits import Digits, outwards, percent, short, statistic
from rdtest_cli.report.document import Document, Heading, Number, Tabular
from rdtest_cli.wording import series

INVALID = "The rule 'either' has no size control, so this is not evidence of balance."
RELATIVE = (
    "A relative bound is in standard deviations for a covariate. For the density, it is a share "
    "of its level, the mean of its two limits."
)
LARGEST_DENSITY_JUMP = 2
"""A jump of twice the limits' mean makes one limit zero, so a larger bound says nothing."""
PURPOSE = "We ask how large a jump the data rule out."
RULE_TITLES = {"both": "both margins", "tost": "two one-sided tests", "either": "either margin"}


def document(result: EquivalenceResult, digits: Digits) -> Document:
    paper = digits.paper
    options = result.options
    names = prose_names(result, paper)
    rows = layout.display_names(result, paper, with_group=not paper)
    tables = layout.in_panels(result, _bounds(result, rows, digits), paper)
    tables += layout.group_table(result, digits, "Deciding t")
    legend = [
        "A bound is the largest jump, up or down, that the data do not rule out. It is the far "
        f"end of the jump's {confidence(result)} interval. {RELATIVE}"
    ]
    if options.deriv:
        legend.append("Relative slopes are per standard deviation of the score.")
    if result.p_value is not None and not paper:
        tables.append(_test(result, result.p_value, digits))
        legend.append(_rule(result))
    legend += header.unit_of_cell_means(result, paper) + header.predicted(result, paper)
    if (ratio := options.density_ratio) and result.analysis.estimates.density:
        legend.append(f"The density's margin is the jump at which its ratio is {ratio:g}.")
    caveats = [*_other_intervals(result, names, paper)]
    if paper:  # a note lacks the verdict's explanation, which says these at the terminal
        caveats += header.skipped(result, paper)
        if options.rule == "either":
            caveats.append(INVALID)
    return Document(
        "Equivalence at the cutoff",
        header.facts(result, paper),
        tables,
        legend,
        *_verdict(result, names, digits),
        method=[*method(result, paper), *_credit(result, paper)],
        caveats=caveats,
        purpose=PURPOSE,
    )


def _credit(result: EquivalenceResult, paper: bool) -> Iterator[str]:
    if not paper or result.options.rule != "both":
        return
    intervals = f"the {confidence(result)} intervals of all jumps"
    if result.p_value is None:
        rule = f"The bound is the narrowest band around zero that holds {intervals}"
    else:
        rule = f"Equivalence is shown if {intervals} lie within their margins"
    yield f"{rule}. This is rdtest's stricter version of the rule of {JOINT_TEST.in_text}."


def confidence(result: EquivalenceResult) -> str:
    """The level of the intervals that must lie within the margins."""
    return percent(1 - 2 * result.options.alpha / RULES[result.options.rule].tails)


def _other_intervals(result: EquivalenceResult, names: list[str], paper: bool) -> Iterator[str]:
    """Explain each bound that does not follow from the jump and the standard error in its row."""
    credit = voice_of(result, paper).credit

    def of_kind(kind: type) -> list[str]:
        both = zip(names, result.bounded, strict=True)
        return [name for name, jump in both if isinstance(jump, kind)]

    if rare := of_kind(RareJump):
        yield (
            f"For {series(rare)}, where one of two values is rare, the interval is wider than "
            "usual, since its variance is taken at the supposed jump"
            f"{credit(f'after {VARIANCE_AT_MARGIN.in_parentheses}')}."
        )
    if counted := of_kind(CountJump):
        yield (
            f"For {series(counted)}, the interval is found for the log of the limits' ratio, so "
            "it is not symmetric around the jump."
        )
    if nearest := of_kind(WithNearest):
        yield (
            f"For {series(nearest)}, the counts nearest the cutoff differ from the fit. So the "
            f"interval is widened to cover the jump in those counts too{credit(OWN)}."
        )


def _misses(result: EquivalenceResult, row: BoundedComponent) -> bool:
    bound = (row.bound_sd or 0.0) if result.options.scale == "sd" else row.bound
    return row.epsilon is not None and bound > row.epsilon * (1 + 1e-12)


def _bounds(result: EquivalenceResult, names: list[str], digits: Digits) -> Tabular:
    rows = result.components
    scales = [side_by_side.unit_of(row, digits) for row in rows]
    jumps = []
    errors = []
    bounds = []
    relative = []
    for row, scale in zip(rows, scales, strict=True):
        jumps.append(scale.number(row.estimate, row.std_error))
        errors.append(scale.number(row.std_error, row.std_error))
        show = partial(digits.number, beside=row.std_error / scale.unit)
        bounds.append(outwards(show, row.bound / scale.unit))
        relative.append(outwards(digits.number, row.bound_sd))
    names = [scale.name(name) for scale, name in zip(scales, names, strict=True)]
    columns = [
        *layout.name_column(names, digits.paper),
        (Heading("Jump"), jumps),
        (Heading("SE"), errors),
        (Heading("Bound"), bounds),
        (Heading("Relative bound"), relative),
    ]
    if result.equivalent is not None:
        margin = "Relative margin" if result.options.scale == "sd" else "Margin"
        units = [1.0 if result.options.scale == "sd" else scale.unit for scale in scales]
        values = [(row.epsilon or 0) / unit for row, unit in zip(rows, units, strict=True)]
        margins = [
            Number(
                f"{value:.{3 if digits.paper else 6}g}" if value < 100 else f"{value:.6g}", value
            )
            for value in values
        ]
        columns.append((Heading(margin, new_group=True), margins))
        met = ["no" if _misses(result, row) else "yes" for row in rows]
        columns.append((Heading("Met", numeric=False), met))
    return Tabular.of("" if digits.paper else "Jumps and their bounds", columns)


def _test(result: EquivalenceResult, p_value: float, digits: Digits) -> Tabular:
    columns = [
        (Heading("Rule", numeric=False), [RULE_TITLES[result.options.rule]]),
        (Heading("Upper t"), [statistic(result.psi1 or 0.0)]),
        (Heading("Lower t"), [statistic(result.psi2 or 0.0)]),
        (Heading("p"), [digits.p(p_value)]),
        (
            Heading(f"At {percent(result.options.alpha)}", numeric=False),
            ["equivalent" if result.equivalent else "not shown"],
        ),
    ]
    return Tabular.of("Joint test", columns)


def _rule(result: EquivalenceResult) -> str:
    rule = RULES[result.options.rule]
    needed = statistic(two_sided_quantile(2 * result.options.alpha / rule.tails))
    return (
        "Upper t is how many standard errors the worst jump lies above its upper margin, and "
        "lower t how many the worst lies above its lower margin. Equivalence needs upper t to be "
        f"-{needed} or less, {'and' if rule.needs_both else 'or'} lower t to be {needed} or more."
    )


def largest_bounds(result: EquivalenceResult, names: list[str]) -> dict[str, tuple[float, str]]:
    """For the covariates and for the density: the largest relative bound, and whose it is."""
    largest: dict[str, tuple[float, str]] = {}
    for row, name in zip(result.components, names, strict=True):
        if row.bound_sd is not None:
            largest[row.kind] = max(largest.get(row.kind, (0, "")), (row.bound_sd, name))
    return largest


def _relative_bounds(result: EquivalenceResult, names: list[str]) -> list[str]:
    """Put the largest relative bounds into words, each in its unit."""
    largest = largest_bounds(result, names)
    phrases = []
    if "covariate" in largest:
        size, name = largest["covariate"]
        several = sum(row.kind == "covariate" for row in result.components) > 1
        predicted = " or the predicted outcome" if result.analysis.prediction else ""
        where = f"any covariate{predicted} (set by {name})" if several else name
        phrases.append(f"{outwards(short, size)} standard deviations in {where}")
    if density := density_bound(result):
        phrases.append(f"{density} in the density")
    return phrases


def density_bound(result: EquivalenceResult) -> str | None:
    """Give the densities' largest relative bound with its unit, if it rules anything out."""
    sizes = [row.bound_sd for row in result.components if row.kind == "density" and row.bound_sd]
    if not sizes:
        return None
    if result.analysis.fitted.undifferenced:
        unit = " log points"
    elif result.options.deriv:
        unit = "% of its level per standard deviation of the score"
    elif max(sizes) < LARGEST_DENSITY_JUMP:
        unit = "%"
    else:
        return None
    return outwards(short, 100 * max(sizes)) + unit


def _bound(result: EquivalenceResult, names: list[str], digits: Digits) -> str:
    """Say what jump the data rule out."""
    rows = result.components
    # Raw units do not compare, so only margins that were given in them call for a raw bound.
    has_one_raw_margin = len({row.epsilon for row in rows} - {None}) == 1
    if result.options.scale == "sd" or (result.bound_sd is not None and not has_one_raw_margin):
        bound = ", and above ".join(_relative_bounds(result, names))
        if result.analysis.estimates.density and not density_bound(result):
            nothing = "no jump in the density"
            return f"the data rule out {f'a jump above {bound}, but ' if bound else ''}{nothing}"
    else:
        binding = next(n for n, row in zip(names, rows, strict=True) if row.name == result.binding)
        bound = f"{outwards(digits.number, result.bound)} in its own units, set by {binding}"
    return f"the data rule out a jump above {bound}"


def _verdict(result: EquivalenceResult, names: list[str], digits: Digits) -> tuple[str, str]:
    options = result.options
    level = f"the {percent(options.alpha)} level"
    bound = _bound(result, names, digits)
    if result.is_inconclusive:
        finding = f"At {level}, {bound}"
        if result.p_value is not None:
            finding = f"Equivalence is shown at {level} ({digits.p_equals(result.p_value)})"
        headline = f"The check is inconclusive. {finding}, but that cannot be trusted."
        return without_verdict(result, headline, digits.paper)
    remarks = []
    if result.skipped and not digits.paper:
        skipped = [item.name for item in result.skipped]
        remarks.append(f"This says nothing of {series(skipped, 20)}, which could not be tested.")
    if options.rule == "either" and not digits.paper:
        remarks.append(INVALID)
    if result.p_value is None:
        if not digits.paper:
            scale = "" if options.scale == "sd" else f"{as_typed(scale='sd')} and "
            remarks.append(f"Give {scale}{flag('epsilon')} to test a margin.")
        return f"At {level}, {bound}.", " ".join(remarks)
    evidence = f"at {level} ({digits.p_equals(result.p_value)})."
    remarks.insert(0, f"At that level, {bound}.")
    if result.equivalent:
        if options.rule != "either":
            remarks.insert(0, "Every tested jump is smaller than its margin.")
        return f"Equivalence is shown {evidence}", " ".join(remarks)
    both = [*zip(names, result.components, strict=True)]
    missing = [name for name, row in both if _misses(result, row)]
    missing = missing or [name for name, row in both if row.name == result.binding]
    cause = (
        f"The data cannot rule out a jump as large as the margin in {series(missing)}. That is "
        "not proof of a jump."
    )
    return f"Equivalence is not shown {evidence}", " ".join([cause, *remarks])
