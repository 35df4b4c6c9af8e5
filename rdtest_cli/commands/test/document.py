"""The document for `test`."""

from collections.abc import Sequence

from rdtest_cli.commands import describe
from rdtest_cli.commands.caveats import caveats
from rdtest_cli.commands.describe import Columns
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.commands.test.robustness import Repeat
from rdtest_cli.commands.test.verdict import verdict
from rdtest_cli.inference.statistics import JointTest, statistic_named
from rdtest_cli.report.digits import NONE, Digits, count, percent, statistic
from rdtest_cli.report.document import Document, Heading, Number, Tabular
from rdtest_cli.wording import series

STARS = 0.1, 0.05, 0.01


def document(result: TestResult, digits: Digits) -> Document:
    paper = digits.paper
    names = describe.display_names(result, paper)
    tables = (
        [_balance(result, names, digits)]
        if paper
        else [_jumps(result, names, digits), _tests(result, digits)]
    )
    return Document(
        "Balance and density at the cutoff" if paper else "Joint test of continuity at the cutoff",
        describe.facts(result, paper),
        tables
        + describe.group_table(result, digits, statistic_named(result.stat).title)
        + _repeats(result, digits),
        _legend(result, paper) + _repeat_legend(result, paper),
        *verdict(result, names, digits),
    )


def _estimates(result: TestResult, digits: Digits, title: str, key: str, over: str = "") -> Columns:
    cells = [digits.number(getattr(row, key), beside=row.std_error) for row in result.components]
    if key == "estimate" and result.settings["stars"]:
        cells = [
            Number(cell + "*" * sum(row.p_adjusted < level for level in STARS), row.estimate)
            for cell, row in zip(cells, result.components, strict=True)
        ]
    return [(Heading(title, over=over), cells)]


def _bandwidths(result: TestResult, digits: Digits) -> Columns:
    pairs = [(row.bandwidth_left, row.bandwidth_right) for row in result.components]
    return describe.pair_columns(
        "Window" if result.settings["window"] else "Bandwidth", pairs, digits
    )


def _jumps(result: TestResult, names: list[str], digits: Digits) -> Tabular:
    rows = result.components
    columns = [
        *describe.name_column(names, paper=False),
        *_estimates(result, digits, "Jump", "estimate"),
        *_estimates(result, digits, "SE", "std_error"),
        (Heading("t"), [statistic(row.t) for row in rows]),
        (Heading("p"), [digits.p(row.p_value) for row in rows]),
        (Heading("Adj. p"), [digits.p(row.p_adjusted) for row in rows]),
        *_bandwidths(result, digits),
        *describe.pair_columns(
            "Rows", [(row.n_left, row.n_right) for row in rows], digits, whole=True
        ),
    ]
    return Tabular.of("Jumps at the cutoff", columns)


def _balance(result: TestResult, names: list[str], digits: Digits) -> Tabular:
    """As papers print it. The test that decides is the last row."""
    rows, tests = result.components, sorted(result.tests, key=result.stat.__eq__)
    level = percent(1 - result.settings["alpha"]) + " CI"
    left = "slope" if result.settings["deriv"] else "mean"
    joint = [f"Joint test ({statistic_named(name).title})" for name in tests]
    p_values = [row.p_value for row in rows] + [result.tests[name].p_value for name in tests]
    columns = [
        *describe.name_column(names + joint, paper=True),
        *_estimates(result, digits, left, "limit_left", over="Left"),
        *_estimates(result, digits, "Jump", "estimate"),
        *_estimates(result, digits, "SE", "std_error"),
        *_estimates(result, digits, "low", "ci_low", over=level),
        *_estimates(result, digits, "high", "ci_high", over=level),
        (Heading("p"), [*map(digits.p, p_values)]),
        (Heading("p", over="Adj."), [digits.p(row.p_adjusted) for row in rows]),
        *_bandwidths(result, digits),
        (Heading("N"), [count(row.n_left + row.n_right) for row in rows]),
    ]
    return Tabular.of("", columns, footer=len(tests))


def _test_table(
    caption: str,
    first: str,
    rows: Sequence[tuple[str, JointTest | Repeat]],
    alpha: float,
    digits: Digits,
) -> Tabular:
    def cells(test: JointTest | Repeat) -> list[str]:
        if test.statistic is None or test.critical_value is None or test.p_value is None:
            return [NONE, NONE, NONE, "not estimable"]
        decision = "rejected" if test.reject else "not rejected"
        return [
            statistic(test.statistic),
            statistic(test.critical_value),
            digits.p(test.p_value),
            decision,
        ]

    headings = [Heading(first, numeric=False), *map(Heading, ["Statistic", "Critical value", "p"])]
    headings.append(Heading(f"At {percent(alpha)}", numeric=False))
    return Tabular(caption, headings, [[name, *cells(test)] for name, test in rows])


def _tests(result: TestResult, digits: Digits) -> Tabular:
    kinds = [*map(statistic_named, result.tests)]
    rows = [
        (kind.title + " (over-rejects)" * bool(kind.over_rejects), result.tests[kind.name])
        for kind in kinds
    ]
    return _test_table(
        "Joint test" + "s" * (len(rows) > 1), "Test", rows, result.settings["alpha"], digits
    )


def _settings_repeated(result: TestResult) -> dict[str, list[tuple[str, Repeat]]]:
    def shown(value: float | str) -> str:
        return value if isinstance(value, str) else Number(f"{value:.12g}", value)

    return {
        "Scale": [(shown(test.scale), test) for test in result.bandwidth_scales],
        "Cutoff": [(shown(test.cutoff), test) for test in result.placebo_cutoffs],
    }


def _repeats(result: TestResult, digits: Digits) -> list[Tabular]:
    title = statistic_named(result.stat).title
    captions = {
        "Scale": "at scaled windows" if result.settings["window"] else "at scaled bandwidths",
        "Cutoff": "at placebo cutoffs",
    }
    return [
        _test_table(f"{title} {captions[what]}", what, tests, result.settings["alpha"], digits)
        for what, tests in _settings_repeated(result).items()
        if tests
    ]


def _repeat_legend(result: TestResult, paper: bool) -> list[str]:
    known = {notice.code for notice in result.warnings} - {"skipped_covariate"}

    def remarks(test: Repeat) -> list[str]:
        new = [notice for notice in test.warnings if notice.code not in known]
        if paper:
            skipped = [f"{result.label(item.name)} was not tested." for item in test.skipped]
            return caveats(new, result.label) + skipped
        return [*filter(None, [test.error]), *(notice.message for notice in new)]

    lines = [
        f"{what} {setting}: {remark}"
        for what, tests in _settings_repeated(result).items()
        for setting, test in tests
        for remark in remarks(test)
    ]
    if result.placebo_cutoffs:
        lines.insert(0, "A placebo cutoff uses the data on its own side of the true cutoff.")
    if result.placebo_cutoffs or result.bandwidth_scales:
        lines.append("The verdict rests on the main test alone.")
    return lines


def _legend(result: TestResult, paper: bool) -> list[str]:
    settings, density = result.settings, result.analysis.estimates.density
    columns = "N counts the observations used." if paper else "Pairs are left/right."
    legend = [
        f"{describe.jump_legend(result)} {columns} Adj. p allows for testing all components at "
        f"once (step-down). {statistic_named(result.stat).description}"
    ]
    if result.groups:
        legend.append(
            "The joint test is over all groups. A group's Adj. p allows for the others (Holm)."
        )
    if settings["stars"]:
        legend.append("Stars mark adjusted p-values below 0.1 (*), 0.05 (**) and 0.01 (***).")
    if paper and (
        loose := [
            s.title
            for s in map(statistic_named, result.tests)
            if s.over_rejects and s.name != result.stat
        ]
    ):
        legend.append(f"The {series(loose)} tests reject valid designs too often.")
    if result.score.kind == "grid" and not result.groups and density and density.ratio:
        legend.append(
            f"The density just right of the cutoff is {density.ratio:.3g} times that just left."
        )
    if settings["draws"]:
        legend.append(f"The nulls of sWald and Max are simulated from {settings['draws']:,} draws.")
    if settings["bootstrap"]:
        legend.append(
            f"Romano-Wolf and Adj. p rest on {settings['bootstrap']:,} resamples of the "
            "covariates, studentized by each fit's own residuals."
        )
    if settings["small_sample"]:
        legend.append("The small-sample correction applies to Max, Bonferroni, naive and p.")
    return legend + describe.skipped(result, paper)
