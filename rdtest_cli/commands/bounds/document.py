"""The document for `bounds`."""

from functools import partial

from rdtest_cli.commands.bounds.result import BoundsResult
from rdtest_cli.commands.presentation import header, layout
from rdtest_cli.commands.presentation.layout import Columns
from rdtest_cli.commands.presentation.method import method
from rdtest_cli.references import INTERVAL_FOR_BOUNDS, SORTING_BOUNDS
from rdtest_cli.report.digits import Digits, fixed, outwards, percent, share
from rdtest_cli.report.document import Document, Heading, Tabular


def document(result: BoundsResult, digits: Digits) -> Document:
    paper = digits.paper
    legend = ["In a fuzzy design, the bounds are on the effect of eligibility."]
    if (nearer := result.share_in_outcome_window) is not None:
        legend.append(
            f"Within the outcome's narrower window, the share is {share(nearer)}. The interval "
            "allows for both shares."
        )
    caveats = []
    if result.share_std_error is not None and _lacks_outcomes(result):
        caveats.append(
            "The share is estimated among rows that have an outcome, so a jump in missing "
            "outcomes counts as sorting, even where the density of all rows is smooth."
        )
    verdict, explanation = _verdict(result, digits)
    if not paper:  # there, the caveat must stand beside the share
        explanation = " ".join([explanation, *caveats])
    return Document(
        f"Bounds on the effect on {layout.named(result, result.outcome.name, paper)} after sorting",
        header.facts(result, paper),
        [_effects(result, digits)],
        legend,
        verdict,
        explanation,
        method=[_model(result, paper), *method(result, paper)],
        caveats=caveats if paper else [],
        purpose="We ask what is left of the effect if some units sorted across the cutoff.",
    )


def _model(result: BoundsResult, paper: bool) -> str:
    own = ", with rdtest's own estimator" if paper else ""
    source = "given" if result.share_std_error is None else "estimated from the density's jump"
    of_share = ", and allows for the error in the share" if result.share_std_error else ""
    return (
        f"The bounds assume that people sort only to the {result.sorted_to}. The share of sorters "
        f"there is {source}, and the bounds trim that share of the highest or the lowest outcomes "
        f"({SORTING_BOUNDS.in_parentheses}{own}). The interval covers the effect "
        f"({INTERVAL_FOR_BOUNDS.in_parentheses}){of_share}."
    )


def _lacks_outcomes(result: BoundsResult) -> bool:
    gaps = (note for note in result.notes if note.code == "missing")
    return any(result.outcome.name in note.names for note in gaps)


def _effects(result: BoundsResult, digits: Digits) -> Tabular:
    plain = result.outcome
    level = percent(1 - result.options.alpha)
    numbers = [  # each with whether it is an upper end
        (Heading("Lower"), plain.estimate, result.lower, False),
        (Heading("Upper"), plain.estimate, result.upper, True),
        (Heading("low", over=f"{level} CI"), plain.ci_low, result.ci_low, False),
        (Heading("high", over=f"{level} CI"), plain.ci_high, result.ci_high, True),
    ]
    how = "given" if result.share_std_error is None else "estimated"
    columns: Columns = [
        (Heading("Sorting", numeric=False), ["none", how]),
        (Heading("Share"), [fixed(value, 3) for value in (0, result.share)]),
        (Heading("Share SE"), [fixed(error, 3) for error in (None, result.share_std_error)]),
    ]
    show = partial(digits.number, beside=plain.std_error)
    for heading, unsorted, bound, is_upper in numbers:
        columns.append((heading, [show(unsorted), outwards(show, bound, upper=is_upper)]))
    window = [(plain.bandwidth_left, plain.bandwidth_right)] * 2
    columns += layout.pair_columns("Bandwidth", window, digits, new_group=True)
    rows = [(plain.n_left, plain.n_right)] * 2
    columns += layout.pair_columns("N" if digits.paper else "Rows", rows, digits, whole=True)
    return Tabular.of("", columns)


def _verdict(result: BoundsResult, digits: Digits) -> tuple[str, str]:
    def shown(value: float | None, *, upper: bool = True) -> str:
        show = partial(digits.number, beside=result.outcome.std_error)
        return digits.in_text(outwards(show, value, upper=upper))

    level = percent(1 - result.options.alpha)
    side = f"just {result.sorted_to} of the cutoff"
    if result.breakdown_share is None:
        breakdown = "No share that can be bounded puts zero in the interval."
    elif result.breakdown_share:
        breakdown = f"The interval includes zero if {result.breakdown_share:.1%} or more sorted."
    else:
        breakdown = "The interval includes zero even if nobody sorted."
    if result.lower is None:
        return f"The data bound nothing: nearly everyone {side} may have sorted.", breakdown
    interval = f"{level} interval {shown(result.ci_low, upper=False)} to {shown(result.ci_high)}"
    supposing = f"If {share(result.share)} of those {side} sorted there"
    if any(notice.code == "unordered_bounds" for notice in result.warnings):
        finding = "the fit is too noisy to bound the effect on those who did not"
    else:
        finding = (
            f"the effect on those who did not has the estimated bounds "
            f"{shown(result.lower, upper=False)} and {shown(result.upper)}"
        )
    return f"{supposing}, {finding} ({interval}), {header.treated_side(result)}.", breakdown
