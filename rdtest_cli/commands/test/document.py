"""The document for `test`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from rdtest_cli.commands.computed.components import Component
from rdtest_cli.commands.presentation import header, layout, paper_notes, side_by_side
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.commands.presentation.layout import Columns
from rdtest_cli.commands.presentation.peer_calls import peer_calls
from rdtest_cli.commands.presentation.side_by_side import Stack
from rdtest_cli.commands.test.peers import PeerComponent
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.commands.test.robustness import Repeat
from rdtest_cli.commands.test.verdict import verdict
from rdtest_cli.inference.statistics import JointTest, statistic_named
from rdtest_cli.inference.student import POWER
from rdtest_cli.report.digits import NONE, Digits, Scaled, count, percent, statistic
from rdtest_cli.report.document import Document, Heading, Number, Tabular
from rdtest_cli.wording import series

MAGNITUDES = f"MDJ is the jump detectable with {percent(POWER)} power."
LONG = 24
"""A label of so many characters does not span the groups' columns, but goes into the note."""


def document(result: TestResult, digits: Digits) -> Document:
    paper = digits.paper
    names = layout.display_names(result, paper)
    if paper:
        tables = _by_group(result, digits) if result.groups else [_balance(result, names, digits)]
    else:
        tables = [_jumps(result, names, digits), _tests(result, digits), *_peers(result, digits)]
        tables += layout.group_table(result, digits, statistic_named(result.stat).title)
    legend = _for_readers(result, digits) if paper else _for_users(result)
    return Document(
        "Balance and density at the cutoff" if paper else "Joint test of continuity at the cutoff",
        header.facts(result, paper),
        tables + _repeats(result, digits),
        [
            *legend,
            *header.unit_of_cell_means(result, paper),
            *header.predicted(result, paper),
            *header.skipped(result, paper),
            *_repeat_legend(result, paper),
        ],
        *verdict(result, names, digits),
        method=header.method(result, paper),
    )


def _scales(result: TestResult, digits: Digits) -> list[Scaled]:
    return [Scaled(digits, row.std_error) for row in result.components]


def _estimates(result: TestResult, digits: Digits, title: str, key: str, over: str = "") -> Columns:
    both = zip(_scales(result, digits), result.components, strict=True)
    cells: list[str] = [scale.number(getattr(row, key), row.std_error) for scale, row in both]
    if key == "estimate" and result.settings["stars"]:
        cells = [*map(side_by_side.starred, cells, result.components)]
    return [(Heading(title, over=over), cells)]


def _bandwidths(result: TestResult, digits: Digits) -> Columns:
    pairs = [(row.bandwidth_left, row.bandwidth_right) for row in result.components]
    return layout.pair_columns(
        "Window" if result.settings["window"] else "Bandwidth", pairs, digits
    )


def _in_sd(heading: Heading, rows: Sequence[Component]) -> Columns:
    cells = [NONE if row.jump_in_sd is None else statistic(row.jump_in_sd) for row in rows]
    return [(heading, cells)] * (set(cells) != {NONE})


def _jumps(result: TestResult, names: list[str], digits: Digits) -> Tabular:
    rows = result.components
    columns = [
        *layout.name_column(names, paper=False),
        *_estimates(result, digits, "Jump", "estimate"),
        *_estimates(result, digits, "SE", "std_error"),
        *_in_sd(Heading("In SD"), rows),
        (Heading("p"), [digits.p(row.p_value) for row in rows]),
        (Heading("Adj. p"), [digits.p(row.p_adjusted) for row in rows]),
        *_bandwidths(result, digits),
        *layout.pair_columns(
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
        *layout.name_column(
            [*map(Scaled.name, _scales(result, digits), names), *joint], paper=True
        ),
        *_estimates(result, digits, left, "limit_left", over="Left"),
        *_estimates(result, digits, "Jump", "estimate"),
        *_estimates(result, digits, "SE", "std_error"),
        *_in_sd(Heading("SD", over="In"), rows),
        *_estimates(result, digits, "low", "ci_low", over=level),
        *_estimates(result, digits, "high", "ci_high", over=level),
        (Heading("p"), [*map(digits.p, p_values)]),
        (Heading("p", over="Adj."), [digits.p(row.p_adjusted) for row in rows]),
        *_estimates(result, digits, "MDJ", "detectable"),
        *([] if result.settings["window"] else _bandwidths(result, digits)),
        (Heading("N"), [count(row.n_left + row.n_right) for row in rows]),
    ]
    columns = [(replace(h, minor=h.text not in ("", "Jump", "SE", "p")), c) for h, c in columns]
    return Tabular.of("", columns, footer=len(tests))


def _by_group(result: TestResult, digits: Digits) -> list[Tabular]:
    """A column for each group. The test that decides is the last row."""
    names = layout.display_names(result, paper=True, with_group=False)
    dataset, stacks = result.analysis.dataset, []
    for group in result.groups:
        entries = {
            n: row
            for n, row in zip(names, result.components, strict=True)
            if row.group == group.name
        }
        foot = side_by_side.rows_used(entries.values()) if entries else {}
        if group.p_value and group.p_adjusted:
            foot |= {"Group's p": digits.p(group.p_value), "Adj. p": digits.p(group.p_adjusted)}
        label, over = result.label(group.name), ""
        if not dataset.cutoffs and label.startswith(f"{result.label(result.settings['by'])}: "):
            over = result.label(result.settings["by"])
        heading = Heading(label.removeprefix(f"{over}: "), over=over if len(over) < LONG else "")
        instead = ("not", "estimable") if group.error else ()
        stacks.append(Stack(heading, foot, entries, instead, result.settings["stars"]))
    table = side_by_side.side_by_side(stacks, digits)
    joint = [
        [f"Joint test of all ({statistic_named(name).title})", digits.p(result.tests[name].p_value)]
        for name in sorted(result.tests, key=result.stat.__eq__)
    ]
    rows = [*table.rows, *(row + [""] * (len(stacks) - 1) for row in joint)]
    table = replace(table, rows=rows, footer=table.footer + len(joint))
    return [table, side_by_side.magnitudes(stacks, digits)]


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

    headings = [Heading(first, numeric=False)]
    headings += [Heading(title, minor=True) for title in ("Statistic", "Critical value")]
    headings += [Heading("p"), Heading(f"At {percent(alpha)}", numeric=False)]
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


def _peers(result: TestResult, digits: Digits) -> list[Tabular]:
    if not (peers := result.peers):
        return []

    def cells(rows: Mapping[str, Component | PeerComponent], name: str) -> list[str]:
        if not (row := rows.get(name)):
            return [NONE, NONE]
        scale = Scaled(digits, row.std_error)
        return [scale.number(value, row.std_error) for value in (row.estimate, row.std_error)]

    ours: dict[str, Component | PeerComponent] = {row.name: row for row in result.components}
    theirs: dict[str, Component | PeerComponent] = {row.name: row for row in peers.components}
    titles = "Jump", "SE", "Peers' jump", "Peers' SE"
    caption = (
        f"Beside the peers: {statistic_named(result.stat).title} has "
        f"{digits.p_equals(result.p_value)}, and with --like-rdrobust "
        f"{digits.p_equals(peers.p_value)}"
    )
    rows = [[name, *cells(ours, name), *cells(theirs, name)] for name in theirs | ours]
    return [Tabular(caption, [Heading("Component", numeric=False), *map(Heading, titles)], rows)]


def _settings_repeated(result: TestResult) -> dict[str, list[tuple[str, Repeat]]]:
    def shown(value: float | str) -> str:
        return value if isinstance(value, str) else Number(f"{value:.12g}", value)

    return {
        "Scale": [(shown(test.scale), test) for test in result.bandwidth_scales],
        "Radius": [(shown(test.radius), test) for test in result.donuts],
        "Cutoff": [(shown(test.cutoff), test) for test in result.placebo_cutoffs],
    }


def _repeats(result: TestResult, digits: Digits) -> list[Tabular]:
    title = statistic_named(result.stat).title
    captions = {
        "Scale": "at scaled windows" if result.settings["window"] else "at scaled bandwidths",
        "Radius": "in donuts",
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
        name = test.component and layout.named(result, test.component, paper)
        found = [f"rejected; largest t: {name}."] if name else []
        if paper:
            skipped = [
                result.label(item.name) for item in test.skipped if item not in result.skipped
            ]
            return found + caveats(new, result.label) + paper_notes.listing("Not tested", skipped)
        return [*found, *filter(None, [test.error]), *(notice.message for notice in new)]

    def shown(setting: str) -> str:
        return setting.replace("-", "−") if paper and isinstance(setting, Number) else setting

    where: dict[str, list[str]] = {}
    for what, tests in _settings_repeated(result).items():
        for setting, test in tests:
            for remark in remarks(test):
                where.setdefault(remark, []).append(f"{what} {shown(setting)}")
    lines = [f"{', '.join(places)}: {remark}" for remark, places in where.items()]
    if result.placebo_cutoffs:
        lines.insert(0, "A placebo cutoff uses the data on its own side of the true cutoff.")
    if result.repeats and not paper:
        lines.append("The verdict rests on the main test alone.")
    return lines


def _for_readers(result: TestResult, digits: Digits) -> list[str]:
    settings = result.settings
    if result.groups:
        legend = [side_by_side.LEGEND, side_by_side.ROWS_LEGEND]
        legend.append("Adj. p allows for the other groups (Holm 1979).")
        by = result.label(settings["by"]) if settings["by"] else ""
        legend += paper_notes.listing("Groups", [by] * (len(by) >= LONG))
    else:
        legend = ["Adj. p allows for multiple testing."]
    legend.append(MAGNITUDES)
    legend += [side_by_side.STARS_LEGEND] * settings["stars"]
    if settings["bootstrap"]:
        legend.append(f"Romano and Wolf's (2005) test has {settings['bootstrap']:,} resamples.")
    legend += ["P-values use Student's t."] * settings["small_sample"]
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
    settings, density = result.settings, result.analysis.estimates.density
    in_sd = " In SD divides it by the standard deviation." * bool(settings["covariates"])
    legend = [
        f"{header.jump_legend(result)}{in_sd} Pairs are "
        f"left/right. Adj. p allows for testing all components at once (step-down). "
        f"{statistic_named(result.stat).description}"
    ]
    if result.groups:
        legend.append(
            "The joint test is over all groups. A group's Adj. p allows for the others (Holm)."
        )
    legend += [side_by_side.STARS_LEGEND] * settings["stars"]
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
    return legend
