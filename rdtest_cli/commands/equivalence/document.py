"""The document for `equivalence`."""

from functools import partial

from rdtest_cli.commands.equivalence.result import BoundedComponent, EquivalenceResult
from rdtest_cli.commands.presentation import header, layout
from rdtest_cli.inference.equivalence import RULES
from rdtest_cli.inference.nulls.normal import two_sided_quantile
from rdtest_cli.report.digits import Digits, Scaled, outwards, percent, statistic
from rdtest_cli.report.document import Document, Heading, Number, Tabular
from rdtest_cli.wording import series

INVALID = "The rule 'either' has no size control, so this is not evidence of balance."
UNIT_OF_THE_DENSITY = (
    "For the density, the bound is a share of its level at the cutoff. For a covariate, it is in "
    "standard deviations."
)
RULE_TITLES = {"both": "both margins", "tost": "two one-sided tests", "either": "either margin"}


def document(result: EquivalenceResult, digits: Digits) -> Document:
    paper = digits.paper
    names, rows = (
        layout.display_names(result, paper, as_labels) for as_labels in (True, not paper)
    )
    tables = layout.in_panels(result, _bounds(result, rows, digits), paper)
    tables += layout.group_table(result, digits, "Deciding t")
    legend = [
        f"{header.jump_legend(result)} "
        * (not paper)
        + "A bound is the largest jump, up or down, that the data do not rule out. In SD, it is "
        "divided by the covariate's standard deviation, or by the mean of the density's two limits."
        + " Slopes are then per standard deviation of the score."
        * result.settings["deriv"]
    ]
    if result.p_value is not None and not paper:
        tables.append(_test(result, result.p_value, digits))
        legend.append(_rule(result))
    legend += header.unit_of_cell_means(result, paper)
    legend += header.predicted(result, paper) + header.skipped(result, paper) * paper
    legend += [INVALID] * (paper and result.settings["rule"] == "either")
    if (ratio := result.settings["density_ratio"]) and result.analysis.estimates.density:
        legend.append(f"The density's margin is the jump at which its ratio is {ratio:g}.")
    return Document(
        "Equivalence at the cutoff",
        header.facts(result, paper),
        tables,
        legend,
        *_verdict(result, names, digits),
        method=header.method(result, paper),
    )


def _misses(result: EquivalenceResult, row: BoundedComponent) -> bool:
    bound = (row.bound_sd or 0.0) if result.settings["scale"] == "sd" else row.bound
    return row.epsilon is not None and bound > row.epsilon * (1 + 1e-12)


def _bounds(result: EquivalenceResult, names: list[str], digits: Digits) -> Tabular:
    rows = result.components
    scales = [Scaled(digits, row.std_error) for row in rows]
    columns = layout.name_column([*map(Scaled.name, scales, names)], digits.paper)
    for title, key in ("Jump", "estimate"), ("SE", "std_error"):
        cells = [digits.number(getattr(row, key), row.std_error) for row in rows]
        columns.append((Heading(title), cells))
    bounds = [outwards(partial(digits.number, beside=row.std_error), row.bound) for row in rows]
    columns.append((Heading("Bound"), bounds))
    columns.append(
        (Heading("Bound in SD"), [outwards(digits.number, row.bound_sd) for row in rows])
    )
    if result.equivalent is not None:
        margin = "Margin in SD" if result.settings["scale"] == "sd" else "Margin"
        units = [1.0 if result.settings["scale"] == "sd" else scale.unit for scale in scales]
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
        (Heading("Rule", numeric=False), [RULE_TITLES[result.settings["rule"]]]),
        (Heading("Upper t"), [statistic(result.psi1 or 0.0)]),
        (Heading("Lower t"), [statistic(result.psi2 or 0.0)]),
        (Heading("p"), [digits.p(p_value)]),
        (
            Heading(f"At {percent(result.settings['alpha'])}", numeric=False),
            ["equivalent" if result.equivalent else "not shown"],
        ),
    ]
    return Tabular.of("Joint test", columns)


def _rule(result: EquivalenceResult) -> str:
    rule = RULES[result.settings["rule"]]
    needed = statistic(two_sided_quantile(2 * result.settings["alpha"] / rule.tails))
    return (
        "Upper t is how many standard errors the worst jump lies above its upper margin, and "
        "lower t how many the worst lies above its lower margin. Equivalence needs upper t to be "
        f"-{needed} or less, {'and' if rule.needs_both else 'or'} lower t to be {needed} or more."
    )


def _verdict(result: EquivalenceResult, names: list[str], digits: Digits) -> tuple[str, str]:
    settings, rows = result.settings, result.components
    level = f"the {percent(settings['alpha'])} level"
    # Raw units do not compare, so only margins that were given in them call for a raw bound.
    in_sd = settings["scale"] == "sd" or (
        result.bound_sd is not None and len({row.epsilon for row in rows} - {None}) != 1
    )
    size, name = (result.bound_sd, result.binding_sd) if in_sd else (result.bound, result.binding)
    place = [row.name for row in rows].index(name or "")
    binding = names[place]
    bound = str(outwards(digits.number, size or 0.0))
    remarks = ""
    if in_sd and rows[place].kind == "density":
        remarks += f" {UNIT_OF_THE_DENSITY}"
    elif in_sd:
        bound += " standard deviations"
    if not digits.paper:
        bound += f", set by {binding}"
    if result.skipped:
        skipped = series(
            [layout.named(result, item.name, digits.paper) for item in result.skipped], 20
        )
        remarks += f" This says nothing of {skipped}, which could not be tested."
    if settings["rule"] == "either":
        remarks += f" {INVALID}"
    if result.p_value is None:
        scale = "--scale sd and " * (settings["scale"] != "sd")
        advice = f" Give {scale}--epsilon to test a margin." * (not digits.paper)
        return (
            f"The equivalence bound is {bound}.",
            f"At {level}, the data rule out any jump larger than that.{remarks}{advice}",
        )
    evidence = f"at {level} ({digits.p_equals(result.p_value)})."
    if result.equivalent:
        finding = "Every tested jump is smaller than its margin. " * (settings["rule"] != "either")
        return f"Equivalence is shown {evidence}", f"{finding}The bound is {bound}.{remarks}"
    missing = [name for name, row in zip(names, rows, strict=True) if _misses(result, row)]
    return (
        f"Equivalence is not shown {evidence}",
        "The data cannot rule out a jump as large as the margin in "
        f"{series(missing or [binding])}. That is not proof of a jump. "
        f"The bound is {bound}.{remarks}",
    )
