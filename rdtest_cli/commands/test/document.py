"""The document for `test`."""

from collections.abc import Iterator, Mapping, Sequence

from rdtest_cli.advice import as_typed
from rdtest_cli.commands.computed.components import Component
from rdtest_cli.commands.presentation import header, layout, side_by_side
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.commands.presentation.in_prose import prose_names
from rdtest_cli.commands.presentation.method import method
from rdtest_cli.commands.presentation.peer_calls import peer_calls
from rdtest_cli.commands.test import balance_table
from rdtest_cli.commands.test.peers import PeerComponent
from rdtest_cli.commands.test.result import RepeatedTest, TestResult
from rdtest_cli.commands.test.verdict import verdict
from rdtest_cli.inference.statistics import JointTest, statistic_named
from rdtest_cli.references import OWN, ROMANO_WOLF
from rdtest_cli.report.digits import NONE, Digits, percent, statistic
from rdtest_cli.report.document import Document, Heading, Number, Tabular
from rdtest_cli.wording import series

IN_SD = "In SD is the jump over the standard deviation."
OF_SLOPES = "A change of slope in SD is per standard deviation of the score."


def document(result: TestResult, digits: Digits) -> Document:
    paper = digits.paper
    names = prose_names(result, paper)
    if paper:
        tables = balance_table.tables(result, digits)
        legend = _for_readers(result, digits)
    else:
        tables = [
            _jumps(result, layout.display_names(result, paper), digits),
            _tests(result, digits),
            *_peers(result, digits),
        ]
        tables += layout.group_table(result, digits, statistic_named(result.stat).title)
        legend = _for_users(result)
    return Document(
        "Balance and density at the cutoff" if paper else "Joint test of continuity at the cutoff",
        header.facts(result, paper),
        tables + _repeats(result, digits),
        [
            *legend,
            *header.unit_of_cell_means(result, paper),
            *header.predicted(result, paper),
            *_repeat_legend(result, digits),
        ],
        *verdict(result, names, digits),
        method=[*method(result, paper), *_own_statistics(result, paper)],
        caveats=[*header.skipped(result, paper), *_intervals_against_p(result, names, digits)],
        closing=[*_repeats_in_words(result, digits)] if paper else [],
    )


def _own_statistics(result: TestResult, paper: bool) -> Iterator[str]:
    """Name the parts of the joint test that its paper does not have."""
    if paper and (own_method := result.options.statistic.own_method):
        yield f"{own_method} is {OWN}."
    if paper and result.options.small_sample:
        yield f"P-values use Student's t, a small-sample correction that is {OWN}."
    if result.inference.corrects_max:
        own = (
            f", a small-sample correction that is {OWN}"
            if paper
            else f" (as in {as_typed(small_sample=True)})"
        )
        yield (
            "With so many covariates on so few rows, Max, Bonferroni and the adjusted p-values "
            f"use Student's t{own}."
        )


def _intervals_against_p(result: TestResult, names: list[str], digits: Digits) -> list[str]:
    """In a window, intervals and p-values have different sources. Say so where they disagree."""
    if not result.options.window:
        return []
    at_odds = [
        f"{name} ({digits.p_equals(row.p_value)})"
        for name, row in zip(names, result.components, strict=True)
        if (row.p_value < result.options.alpha) == (row.ci_low <= 0 <= row.ci_high)
    ]
    if not at_odds:
        return []
    return [
        f"For {series(at_odds)}, the standard error and the p-value disagree on whether the jump "
        "is significant. The standard error and its interval are large-sample approximations, "
        "which can fail in a small window, so we rely on the p-value."
    ]


def _jumps(result: TestResult, names: list[str], digits: Digits) -> Tabular:
    """The terminal's table."""
    rows = result.components
    keys = ["estimate", "std_error", "jump_in_sd", "p_value", "p_adjusted"]
    if all(row.jump_in_sd is None for row in rows):
        keys.remove("jump_in_sd")
    window = "Window" if result.options.window else "Bandwidth"
    bandwidths = [(row.bandwidth_left, row.bandwidth_right) for row in rows]
    counts = [(row.n_left, row.n_right) for row in rows]
    columns = [
        *layout.name_column(names, paper=False),
        *(balance_table.column(result, key, digits) for key in keys),
        *layout.pair_columns(window, bandwidths, digits, new_group=True),
        *layout.pair_columns("Rows", counts, digits, whole=True),
    ]
    return Tabular.of("Jumps at the cutoff", columns)


def _test_table(
    caption: str,
    first: str,
    rows: Sequence[tuple[str, JointTest | RepeatedTest]],
    alpha: float,
    digits: Digits,
) -> Tabular:
    def cells(test: JointTest | RepeatedTest) -> list[str]:
        if test.statistic is None or test.critical_value is None or test.p_value is None:
            return [NONE, NONE, NONE, "not estimable"]
        decision = "rejected" if test.reject else "not rejected"
        return [
            statistic(test.statistic),
            statistic(test.critical_value),
            digits.p(test.p_value),
            decision,
        ]

    headings = [Heading(first, numeric=False)]
    headings += [Heading(title, minor=True) for title in ("Statistic", "Critical value")]
    headings += [Heading("p"), Heading(f"At {percent(alpha)}", numeric=False)]
    return Tabular(caption, headings, [[name, *cells(test)] for name, test in rows])


def _tests(result: TestResult, digits: Digits) -> Tabular:
    kinds = [*map(statistic_named, result.tests)]
    rows = [
        (
            f"{kind.title} (over-rejects)" if kind.over_rejects else kind.title,
            result.tests[kind.name],
        )
        for kind in kinds
    ]
    return _test_table(
        "Joint tests" if len(rows) > 1 else "Joint test",
        "Test",
        rows,
        result.options.alpha,
        digits,
    )


def _peers(result: TestResult, digits: Digits) -> list[Tabular]:
    if not (peers := result.peers):
        return []

    def cells(rows: Mapping[str, Component | PeerComponent], name: str) -> list[str]:
        if not (row := rows.get(name)):
            return [NONE, NONE]
        return [digits.number(value, row.std_error) for value in (row.estimate, row.std_error)]

    ours: dict[str, Component | PeerComponent] = {row.name: row for row in result.components}
    theirs: dict[str, Component | PeerComponent] = {row.name: row for row in peers.components}
    titles = "Jump", "SE", "Their jump", "Their SE"
    caption = (
        f"Beside rdrobust and rddensity: {statistic_named(result.stat).title} has "
        f"{digits.p_equals(result.p_value)}, and with {as_typed(like_rdrobust=True)} "
        f"{digits.p_equals(peers.p_value)}"
    )
    rows = [[name, *cells(ours, name), *cells(theirs, name)] for name in theirs | ours]
    return [Tabular(caption, [Heading("Component", numeric=False), *map(Heading, titles)], rows)]


def _settings_repeated(result: TestResult) -> dict[str, list[tuple[str, RepeatedTest]]]:
    def shown(value: float | str) -> str:
        return value if isinstance(value, str) else Number(f"{value:.12g}", value)

    return {
        "Scale": [(shown(test.value), test) for test in result.bandwidth_scales],
        "Radius": [(shown(test.value), test) for test in result.donuts],
        "Cutoff": [(shown(test.value), test) for test in result.placebo_cutoffs],
    }


def _repeats(result: TestResult, digits: Digits) -> list[Tabular]:
    title = statistic_named(result.stat).title
    captions = {
        "Scale": "at scaled windows" if result.options.window else "at scaled bandwidths",
        "Radius": "in donuts",
        "Cutoff": "at placebo cutoffs",
    }
    return [
        _test_table(f"{title} {captions[what]}", what, tests, result.options.alpha, digits)
        for what, tests in _settings_repeated(result).items()
        if tests
    ]


def _in_text(setting: str, digits: Digits) -> str:
    """A placebo cutoff may be a date, whose hyphens are no minus signs."""
    return digits.in_text(setting) if isinstance(setting, Number) else setting


def _repeats_in_words(result: TestResult, digits: Digits) -> Iterator[str]:
    """Sum the repeats up for an appendix, and name each that rejects."""
    windows = "the window" if result.options.window else "the bandwidths"
    leads = {
        "Scale": f"With {windows} scaled by",
        "Radius": "In donuts of radius",
        "Cutoff": "With a placebo cutoff at",
    }
    for what, tests in _settings_repeated(result).items():
        done = {_in_text(at, digits): test for at, test in tests if test.p_value is not None}
        if not done:
            continue
        rejected = [
            f"at {setting} ({digits.p_equals(test.p_value or 0)})"
            for setting, test in done.items()
            if test.reject
        ]
        finding = f"rejects {series(rejected)}" if rejected else "does not reject"
        yield f"{leads[what]} {series([*done], last='or')}, the test {finding}."


def _repeat_legend(result: TestResult, digits: Digits) -> list[str]:
    paper = digits.paper
    known = {notice.code for notice in result.warnings} - {"skipped_covariate"}

    def remarks(test: RepeatedTest) -> list[str]:
        new = [notice for notice in test.warnings if notice.code not in known]
        name = test.component and layout.named(result, test.component, paper)
        found = [f"rejected; largest t: {name}."] if name else []
        if paper:
            skipped = [
                result.label(item.name) for item in test.skipped if item not in result.skipped
            ]
            lost = [f"{series(skipped, 20)} could not be tested."] if skipped else []
            return found + caveats(new, result.label) + lost
        return [*found, *filter(None, [test.error]), *(notice.message for notice in new)]

    where: dict[str, list[str]] = {}
    for what, tests in _settings_repeated(result).items():
        for setting, test in tests:
            for remark in remarks(test):
                where.setdefault(remark, []).append(f"{what} {_in_text(setting, digits)}")
    lines = [f"{', '.join(places)}: {remark}" for remark, places in where.items()]
    if result.placebo_cutoffs:
        lines.insert(0, "A placebo cutoff uses the data on its own side of the true cutoff.")
    if result.repeats and not paper:
        lines.append("The verdict rests on the main test alone.")
    return lines


def _for_readers(result: TestResult, digits: Digits) -> list[str]:
    options = result.options
    legend = []
    if options.deriv:
        legend.append(OF_SLOPES)
    columns = options.columns
    shows_jumps = not columns or "all" in columns or "estimate" in columns
    if options.stars and shows_jumps:
        legend.append(side_by_side.stars_legend())
    if options.bootstrap:
        legend.append(f"The test of {ROMANO_WOLF.in_text} has {options.bootstrap:,} resamples.")
    others = [statistic_named(name) for name in result.tests if name != result.stat]
    if loose := [statistic.title for statistic in others if statistic.over_rejects]:
        legend.append(f"The {series(loose)} tests reject valid designs too often.")
    if result.peers:
        packages = peer_calls(result.analysis.fitted)
        legend.append(
            f"With the conventions of {packages}, {digits.p_equals(result.peers.p_value)}."
        )
    return legend


def _for_users(result: TestResult) -> list[str]:
    options = result.options
    density = result.analysis.estimates.density
    in_sd = f"{IN_SD} " if options.covariates else ""
    legend = [
        f"{in_sd}Pairs are left/right. Adj. p allows for testing all components at once "
        f"(step-down). {statistic_named(result.stat).description}"
    ]
    if options.deriv:
        legend.append(OF_SLOPES)
    if result.groups:
        legend.append(
            "The joint test is over all groups. A group's Adj. p allows for the others (Holm)."
        )
    if options.stars:
        legend.append(side_by_side.stars_legend())
    if result.score.kind == "grid" and not result.groups and density and density.ratio:
        legend.append(
            f"The density just right of the cutoff is {density.ratio:.3g} times that just left."
        )
    if options.draws:
        legend.append(f"The nulls of sWald and Max are simulated from {options.draws:,} draws.")
    if options.bootstrap:
        legend.append(
            f"Romano-Wolf and Adj. p rest on {options.bootstrap:,} resamples of the "
            "covariates, studentized by each fit's own residuals."
        )
    if options.small_sample:
        legend.append("The small-sample correction applies to Max, Bonferroni, naive and p.")
    return legend
