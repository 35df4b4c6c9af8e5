"""The document for `test`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rdtest_cli.commands import describe
from rdtest_cli.commands.test.robustness import Repeat
from rdtest_cli.inference.statistics import JointTest, statistic_named
from rdtest_cli.report import digits
from rdtest_cli.report.document import Document, Heading, Tabular
from rdtest_cli.wording import counted

if TYPE_CHECKING:
    from rdtest_cli.commands.test.result import TestResult


def document(result: TestResult, labelled: bool) -> Document:
    names = describe.display_names(result, labelled)
    verdict, explanation = _verdict(result, names)
    return Document(
        "Joint test of continuity at the cutoff",
        describe.facts(result),
        [_components(result, names), _tests(result), *_repeats(result)],
        _legend(result) + _repeat_legend(result),
        verdict,
        explanation,
    )


def _components(result: TestResult, names: list[str]) -> Tabular:
    alpha = result.settings["alpha"]
    headings = [describe.COMPONENT, *map(Heading, ["Jump", "SE", "t", "p", "Adj. p"])]
    headings += [Heading("Bandwidth", new_group=True), Heading("Rows")]
    rows = [
        [
            name,
            digits.number(row.estimate, beside=row.std_error),
            digits.number(row.std_error),
            digits.statistic(row.t),
            digits.p_value(row.p_value, alpha),
            digits.p_value(row.p_adjusted, alpha),
            digits.both(row.bandwidth_left, row.bandwidth_right),
            f"{row.n_left}/{row.n_right}",
        ]
        for name, row in zip(names, result.components, strict=True)
    ]
    return Tabular("Jumps at the cutoff", headings, rows)


def _test_headings(first: str, alpha: float) -> list[Heading]:
    return [
        Heading(first, numeric=False),
        *map(Heading, ["Statistic", "Critical value", "p"]),
        Heading(f"At {digits.percent(alpha)}", numeric=False),
    ]


def _test_cells(test: JointTest | Repeat, alpha: float) -> list[str]:
    if test.statistic is None or test.critical_value is None or test.p_value is None:
        return ["-", "-", "-", "not estimable"]
    return [
        digits.statistic(test.statistic),
        digits.statistic(test.critical_value),
        digits.p_value(test.p_value, alpha),
        "rejected" if test.reject else "not rejected",
    ]


def _tests(result: TestResult) -> Tabular:
    alpha = result.settings["alpha"]
    rows = [
        [
            statistic_named(name).title
            + " (over-rejects)" * bool(statistic_named(name).over_rejects),
            *_test_cells(test, alpha),
        ]
        for name, test in result.tests.items()
    ]
    return Tabular("Joint test" + "s" * (len(rows) > 1), _test_headings("Test", alpha), rows)


def _settings_repeated(result: TestResult) -> dict[str, list[tuple[str, Repeat]]]:
    def shown(value: float | str) -> str:
        return value if isinstance(value, str) else f"{value:.12g}"

    return {
        "Scale": [(shown(test.scale), test) for test in result.bandwidth_scales],
        "Cutoff": [(shown(test.cutoff), test) for test in result.placebo_cutoffs],
    }


def _repeats(result: TestResult) -> list[Tabular]:
    alpha = result.settings["alpha"]
    captions = {"Scale": "at scaled bandwidths", "Cutoff": "at placebo cutoffs"}
    return [
        Tabular(
            f"{statistic_named(result.stat).title} {captions[what]}",
            _test_headings(what, alpha),
            [[setting, *_test_cells(test, alpha)] for setting, test in tests],
        )
        for what, tests in _settings_repeated(result).items()
        if tests
    ]


def _repeat_legend(result: TestResult) -> list[str]:
    known = {notice.code for notice in result.warnings} - {"skipped_covariate"}
    lines = [
        f"{what} {setting}: {message}"
        for what, tests in _settings_repeated(result).items()
        for setting, test in tests
        for message in [test.error, *(n.message for n in test.warnings if n.code not in known)]
        if message
    ]
    if result.placebo_cutoffs:
        lines.insert(0, "A placebo cutoff uses the rows on its own side of the true cutoff.")
    if result.placebo_cutoffs or result.bandwidth_scales:
        lines.append("The verdict rests on the main test alone.")
    return lines


def _legend(result: TestResult) -> list[str]:
    settings = result.settings
    legend = [
        f"{describe.JUMP_LEGEND} Adj. p allows for testing all components (step-down). "
        "Pairs are left/right."
    ]
    density = result.analysis.estimates.density
    if result.score.kind == "grid" and density and density.ratio:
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
    return legend + describe.skipped(result)


def _verdict(result: TestResult, names: list[str]) -> tuple[str, str]:
    alpha, rows = result.settings["alpha"], result.components
    evidence = f"{statistic_named(result.stat).title}, {digits.p_equals(result.p_value, alpha)}"
    verdict = f"at the {digits.percent(alpha)} level ({evidence})."
    ranked = sorted(range(len(rows)), key=lambda k: (rows[k].p_adjusted, -abs(rows[k].t)))
    faulty = [names[k] for k in ranked if rows[k].p_adjusted < alpha]
    if result.reject:
        if faulty:
            cause = f"The evidence points to a jump in {describe.series(faulty)}."
        else:
            cause = (
                "No single component stands out after adjustment; "
                f"the largest t is that of {names[ranked[0]]}."
            )
        return f"Continuity is rejected {verdict}", cause
    covariates = len(result.analysis.estimates.covariates)
    tested = ["the density"] * (covariates < len(rows))
    tested += [f"the {counted(covariates, 'covariate')}".replace(" 1 ", " ")] * (covariates > 0)
    if faulty:
        finding = f"Yet {describe.series(faulty)} would be rejected by the adjusted p-values."
    else:
        finding = f"The test finds no jump in {' or '.join(tested)}."
    return (
        f"Continuity is not rejected {verdict}",
        f"{finding} Not rejecting is not proof that the design is valid.",
    )
