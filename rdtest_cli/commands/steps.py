"""The steps that commands share, where what is computed meets what is said."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.computed.repeats import Repeat, by_kind, refits
from rdtest_cli.commands.computed.result import Views
from rdtest_cli.commands.presentation.score_advice import advise_on_score
from rdtest_cli.commands.presentation.warnings import diagnose, diagnose_outcome
from rdtest_cli.data.dataset import Dataset
from rdtest_cli.errors import RdtestError
from rdtest_cli.estimation.groups import Fitted
from rdtest_cli.notices import Notices, RdtestWarning
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import counted, quoted

R = TypeVar("R", bound=Repeat)


def analyse(data: Any, options: Options) -> Analysis:
    """Read, estimate, and warn where the numbers are in doubt."""
    analysis = Analysis.of(data, options)
    diagnose(analysis.fitted, analysis.notices)
    if options.predicts and options.missing != "test":
        diagnose_outcome(analysis.fitted, analysis.dataset, analysis.notices)
    if (prediction := analysis.prediction) and prediction.rows_imputed:
        analysis.notices.note(
            "imputed",
            f"In {counted(prediction.rows_imputed, 'row')}, the prediction of "
            f"{quoted(prediction.outcome)} takes a missing covariate at its trend in the score.",
            [prediction.outcome],
        )
    return analysis


def repeat(
    analysis: Analysis, form: type[R], find: Callable[[Fitted, Notices], Mapping[str, Any]]
) -> dict[str, Any]:
    """Make the repeats that the options ask for, and give the result's fields that hold them.

    `find` gives the fields that `form` adds to a `Repeat`, and may add warnings.
    """
    repeats = []
    for kind, value, refit in [*refits(analysis)]:  # a wrong cutoff shows before any work
        found: dict[str, Any] = {kind.key: value}
        try:
            diagnose(fitted := refit(), notices := Notices())
            found |= find(fitted, notices)
            found["warnings"] = tuple(notices.warnings)
        except RdtestError as error:
            found["error"] = str(error)
        repeats.append(form(kind=kind, **found))
    return by_kind(repeats)


def conclude_analysis(analysis: Analysis, views: Views) -> dict[str, Any]:
    """Give the fields that every result on data has. Call it last, when all warnings are in."""
    advise_on_score(analysis)
    return conclude(analysis.options, analysis.notices, analysis.dataset, views) | {
        "skipped": analysis.estimates.skipped,
        "score": analysis.estimates.score,
        "variance": analysis.estimates.variance,
        "analysis": analysis,
    }


def conclude(
    options: Options, notices: Notices, dataset: Dataset | None, views: Views
) -> dict[str, Any]:
    """Give the fields that every result has, and raise the warnings."""
    notices.check(options.strict)
    for notice in notices.warnings:
        warnings.warn(notice.message, RdtestWarning, stacklevel=5)
    if dataset is not None:  # a report names the columns as the input spells them
        columns: dict[str, Any] = {**dataset.special, "covariates": dataset.covariate_columns}
        if options.estimates_effects:
            columns["outcome"] = tuple(dataset.outcomes)
        labels = tuple(pair for pair in options.label if pair in dataset.given_labels)
        options = options.with_values(**columns, label=labels)
    if options.cutoff is None and options.cutoff_column is None:
        options = options.with_values(cutoff=0.0)
    return {
        "options": options,
        "input": dataset and dataset.input,
        "warnings": tuple(notices.warnings),
        "views": views,
        "notes": tuple(notices.notes),
    }
