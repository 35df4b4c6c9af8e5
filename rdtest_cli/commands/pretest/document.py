"""The document for `pretest`."""

from rdtest_cli.advice import as_typed
from rdtest_cli.commands.computed.outcome import SIGNS
from rdtest_cli.commands.presentation import header, layout
from rdtest_cli.commands.presentation.handling import estimated_gamma
from rdtest_cli.commands.presentation.layout import Columns
from rdtest_cli.commands.presentation.method import method, voice_of
from rdtest_cli.commands.pretest.result import PretestResult
from rdtest_cli.inference.statistics import statistic_named
from rdtest_cli.report.digits import Digits, fixed, percent, statistic
from rdtest_cli.report.document import Document, Heading, Tabular

NUMERICAL_ERROR = 0.01
"""A change below this share of the standard error is not worth a claim."""


def document(result: PretestResult, digits: Digits) -> Document:
    paper = digits.paper
    test = statistic_named(result.options.stat)
    legend = (
        "Delta is a supposed true jump, not an estimate, and beta is the covariate's coefficient "
        "in the adjusted fit. In a fuzzy design, the effect is that of eligibility."
    )
    if result.estimates_gamma:
        voice = voice_of(result, paper)
        legend += f" The adjusted estimate's standard error allows for {estimated_gamma(voice)}."
    if not paper:
        legend += f" {test.description} Pairs are left/right."
        if test.name != "swald":
            legend += (
                f" `rdtest test` uses sWald by default; {as_typed(stat='swald')} supposes "
                "that here."
            )
    return Document(
        f"Pretest analysis for {layout.named(result, result.outcome.name, paper)}",
        header.facts(result, paper),
        [_effects(result, digits), _imbalance(result, digits), _behaviour(result, digits)],
        [legend],
        *_verdict(result, digits),
        method=method(result, paper),
        caveats=header.skipped(result, paper),
        purpose=f"We suppose an imbalance that {test.title} would detect {_often(result)}, and ask "
        "what it would do to the estimate.",
    )


def _effects(result: PretestResult, digits: Digits) -> Tabular:
    level = percent(1 - result.options.alpha)
    rows = [result.outcome, result.adjusted]
    keys = {
        "Effect": "estimate",
        "SE": "std_error",
        f"{level} low": "ci_low",
        f"{level} high": "ci_high",
    }
    columns: Columns = [(Heading("Estimate", numeric=False), ["unadjusted", "adjusted"])]
    for title, key in keys.items():
        columns.append(
            (Heading(title), [digits.number(getattr(row, key), row.std_error) for row in rows])
        )
    columns += layout.pair_columns(
        "Bandwidth", [(r.bandwidth_left, r.bandwidth_right) for r in rows], digits, new_group=True
    )
    columns += layout.pair_columns(
        "N" if digits.paper else "Rows", [(r.n_left, r.n_right) for r in rows], digits, whole=True
    )
    return Tabular.of(
        f"The effect without and with covariates, {header.treated_side(result)}", columns
    )


def _imbalance(result: PretestResult, digits: Digits) -> Tabular:
    estimates = result.analysis.estimates
    names = layout.display_names(result, digits.paper)
    sign = SIGNS[result.options.treated]
    rows = []
    for name, jump, error in zip(names, estimates.jumps, estimates.std_errors, strict=True):
        beta = jump.pick(None, result.beta)
        delta = jump.pick(result.density_delta, result.delta) or 0.0
        bias = digits.number(
            None if beta is None else sign * beta * delta, result.outcome.std_error
        )
        scale = digits.row(jump.name, float(error))
        per_unit = digits.number(None if beta is None else beta * scale.unit)
        size = digits.number(delta / scale.unit)
        rows.append([scale.name(name), size, statistic(delta / error), per_unit, bias])
    headings = [
        Heading("Component", numeric=False),
        *map(Heading, ["Delta", "Delta/SE", "Beta", "Bias"]),
    ]
    test = statistic_named(result.options.stat).title
    return Tabular(
        f"A supposed imbalance, which {test} would detect {_often(result)}", headings, rows
    )


def _behaviour(result: PretestResult, digits: Digits) -> Tabular:
    def row(name: str, bias: float | None, sd: float | None, coverage: float | None) -> list[str]:
        numbers = [digits.number(value, beside=result.outcome.std_error) for value in (bias, sd)]
        return [name, *numbers, fixed(coverage, 3)]

    r = result
    return Tabular(
        "The unadjusted estimate, if that imbalance were real",
        [Heading("Samples", numeric=False), *map(Heading, ["Bias", "SD", "Coverage"])],
        [
            row("all", r.unconditional_bias, r.unconditional_sd, r.unconditional_coverage),
            row("those that pass", r.conditional_bias, r.conditional_sd, r.conditional_coverage),
        ],
    )


def _often(result: PretestResult) -> str:
    share = "over 99.9" if result.power > 0.999 else f"{100 * result.power:.3g}"
    return f"{share}% of the time"


def _verdict(result: PretestResult, digits: Digits) -> tuple[str, str]:
    error = result.outcome.std_error
    before = result.unconditional_bias
    after = result.conditional_bias
    start = digits.in_text(digits.number(before, beside=error))
    test = statistic_named(result.options.stat).title
    supposing = f"If the {'supposed imbalance' if digits.paper else 'imbalance above'} were real,"
    if after is None or result.conditional_coverage is None:
        return (
            f"{supposing} the {test} test would almost never pass.",
            f"It would bias the estimate by {start}, but would nearly always be caught.",
        )
    if abs(abs(after) - abs(before)) < NUMERICAL_ERROR * error:
        change = "leave the size of the bias about the same"
    else:
        change = "shrink the bias" if abs(after) < abs(before) else "enlarge the bias"
    return (
        f"{supposing} passing the {test} test would {change}: "
        f"from {start} to {digits.in_text(digits.number(after, beside=error))}.",
        f"In samples that passed, the bias would be {abs(after) / error:.2f} standard errors, and "
        f"the {percent(1 - result.options.alpha)} interval would cover the true effect "
        f"{result.conditional_coverage:.0%} of the time. This is a supposition: it does not say "
        "that the estimate is biased.",
    )
