"""The first and the last step of every command, where what is computed meets what is said."""

import warnings
from typing import Any

from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.computed.result import Views
from rdtest_cli.commands.presentation.warnings import diagnose, note_heaps
from rdtest_cli.data.dataset import Dataset
from rdtest_cli.notices import Notices, RdtestWarning
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import counted, quoted


def analyse(data: Any, options: Options) -> Analysis:
    """Read, estimate, and warn where the numbers are in doubt."""
    analysis = Analysis.of(data, options)
    diagnose(analysis.fitted, analysis.notices)
    if (prediction := analysis.prediction) and prediction.rows_imputed:
        analysis.notices.note(
            "imputed",
            f"In {counted(prediction.rows_imputed, 'row')}, the prediction of "
            f"{quoted(prediction.outcome)} takes a missing covariate at its trend in the score.",
        )
    return analysis


def conclude_analysis(analysis: Analysis, views: Views) -> dict[str, Any]:
    """Give the fields that every result on data has. Call it last, when all warnings are in."""
    special, notices = analysis.dataset.special, analysis.notices
    note_heaps(analysis.fitted, special["running"], special.get("frequency"), notices)
    return conclude(analysis.options, notices, analysis.dataset, views) | {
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
    settings = options.settings()
    if dataset is not None:
        columns = tuple(name for name in dataset.members if name != dataset.predicted)
        settings |= {**dataset.special, "covariates": columns}
        settings["label"] = tuple(pair for pair in options.label if pair in dataset.given_labels)
    if options.cutoff is None and options.cutoff_column is None:
        settings["cutoff"] = 0.0
    return {
        "settings": settings,
        "input": dataset and dataset.input,
        "warnings": tuple(notices.warnings),
        "views": views,
        "notes": tuple(notices.notes),
    }
