"""The document for `pretest`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rdtest_cli.commands import describe
from rdtest_cli.inference.statistics import statistic_named
from rdtest_cli.report import digits
from rdtest_cli.report.document import Document, Heading, Tabular

if TYPE_CHECKING:
    from rdtest_cli.commands.pretest.result import PretestResult

NUMERICAL_ERROR = 0.01
"""A change below this share of the standard error is not worth a claim."""


def document(result: PretestResult, labelled: bool) -> Document:
    legend = (
        f"{describe.JUMP_LEGEND} Delta is a supposed true jump, not an estimate, and beta is the "
        "covariate's coefficient in the adjusted fit. Pairs are left/right."
    )
    return Document(
        f"Pretest analysis for {outcome_name(result, labelled)}",
        describe.facts(result),
        [_effects(result), _imbalance(result, labelled), _behaviour(result)],
        [legend, *describe.skipped(result)],
        *_verdict(result),
    )


def outcome_name(result: PretestResult, labelled: bool) -> str:
    labels = result.analysis.dataset.labels if labelled else {}
    return labels.get(result.outcome.name, result.outcome.name)


def _effects(result: PretestResult) -> Tabular:
    level = digits.percent(1 - result.settings["alpha"])
    headings = [Heading("Estimate", numeric=False)]
    headings += map(Heading, ["Jump", "SE", f"{level} low", f"{level} high"])
    headings += [Heading("Bandwidth", new_group=True), Heading("Rows")]
    rows = [
        [
            name,
            *(
                digits.number(value, beside=row.std_error)
                for value in (row.estimate, row.std_error, row.ci_low, row.ci_high)
            ),
            digits.both(row.bandwidth_left, row.bandwidth_right),
            f"{row.n_left}/{row.n_right}",
        ]
        for name, row in [("unadjusted", result.outcome), ("adjusted", result.adjusted)]
    ]
    return Tabular("The outcome's jump, without and with covariates", headings, rows)


def _imbalance(result: PretestResult, labelled: bool) -> Tabular:
    estimates = result.analysis.estimates
    names = describe.display_names(result, labelled)
    rows = []
    for name, jump, error in zip(names, estimates.jumps, estimates.std_errors, strict=True):
        beta = jump.own(None, result.beta)
        delta = jump.own(result.density_delta, result.delta) or 0.0
        bias = digits.number(None if beta is None else beta * delta, result.outcome.std_error)
        shift = digits.statistic(delta / error)
        rows.append([name, digits.number(delta), shift, digits.number(beta), bias])
    headings = [describe.COMPONENT, *map(Heading, ["Delta", "Delta/SE", "Beta", "Bias"])]
    test = statistic_named(result.settings["stat"]).title
    caption = f"An imbalance that {test} detects {_often(result)}"
    return Tabular(caption, headings, rows)


def _behaviour(result: PretestResult) -> Tabular:
    def row(name: str, bias: float | None, sd: float | None, coverage: float | None) -> list[str]:
        numbers = [digits.number(value, beside=result.outcome.std_error) for value in (bias, sd)]
        return [name, *numbers, "-" if coverage is None else f"{coverage:.3f}"]

    r = result
    return Tabular(
        "The unadjusted estimate under that imbalance",
        [Heading("Samples", numeric=False), *map(Heading, ["Bias", "SD", "Coverage"])],
        [
            row("all", r.unconditional_bias, r.unconditional_sd, r.unconditional_coverage),
            row("those that pass", r.conditional_bias, r.conditional_sd, r.conditional_coverage),
        ],
    )


def _often(result: PretestResult) -> str:
    share = "over 99.9" if result.power > 0.999 else f"{100 * result.power:.3g}"
    return f"{share}% of the time"


def _verdict(result: PretestResult) -> tuple[str, str]:
    error, before, after = (
        result.outcome.std_error,
        result.unconditional_bias,
        result.conditional_bias,
    )
    start = digits.number(before, beside=error)
    if after is None or result.conditional_coverage is None:
        return (
            "The test almost never passes under this imbalance.",
            f"It would bias the estimate by {start}, but would nearly always be caught.",
        )
    end = digits.number(after, beside=error)
    if abs(abs(after) - abs(before)) < NUMERICAL_ERROR * error:
        change = "leaves the size of the bias about the same"
    else:
        change = "shrinks the bias" if abs(after) < abs(before) else "enlarges the bias"
    level = digits.percent(1 - result.settings["alpha"])
    return (
        f"Here, pretesting {change}: from {start} to {end}.",
        f"In samples that pass the test despite this imbalance, the bias is "
        f"{abs(after) / error:.2f} standard errors, and the {level} interval covers the true "
        f"effect {result.conditional_coverage:.0%} of the time.",
    )
