"""The effect at the cutoff, with the numbers of rdrobust's default call."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rdtest_cli.commands.computed.analysis import Analysis, method_of
from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.result import Views
from rdtest_cli.commands.computed.variants import at_placebo, at_scale, in_donut, placebo_position
from rdtest_cli.commands.effect.document import document
from rdtest_cli.commands.effect.options import EffectOptions
from rdtest_cli.commands.effect.result import (
    DonutEffects,
    EffectResult,
    PlaceboEffects,
    RepeatedEffects,
    ScaledEffects,
)
from rdtest_cli.commands.effect.rows import OutcomeEffect, effect_rows
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.commands.presentation.warnings import diagnose
from rdtest_cli.commands.public import taking
from rdtest_cli.commands.steps import conclude_analysis
from rdtest_cli.data.dataset import Dataset
from rdtest_cli.data.loading import load
from rdtest_cli.errors import InputError, RdtestError
from rdtest_cli.estimation.groups import Fitted
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.inference.fuzzy import WEAK
from rdtest_cli.notices import Notices
from rdtest_cli.options.declaration import repeated_options
from rdtest_cli.outcome.effects import effect_jumps
from rdtest_cli.report.panel import Panel
from rdtest_cli.wording import listed, quoted

Setting = tuple[Sample, Method]


def _panels(result: EffectResult, room: float) -> list[Panel]:
    from rdtest_cli.commands.effect.figure import panels  # matplotlib is slow to import

    return panels(result, room)


VIEWS = Views(document, caveats, _panels)


@taking(EffectOptions)
def effect(data: Any, options: EffectOptions) -> EffectResult:
    """Estimate the effect at the cutoff, sharp or fuzzy, as rdrobust's default call does.

    Examples
    --------
    >>> result = effect("data.parquet", running="score", outcome="earnings", donuts=[1, 2])
    >>> result.effects["earnings"].conventional, result.effects["earnings"].p_value
    >>> effect("training.csv", running="score", outcome="wage", treatment="trained")
    """
    notices = repeated_options(options)
    dataset = load(data, options, notices)
    sample = _with_roles(dataset)
    method = replace(method_of(options, {name: [name] for name in dataset.outcomes}), density=False)
    estimated = partial(_estimated, options, dataset)
    fitted, effects = estimated((sample, method), notices)

    def repeated(setting: Callable[[], Setting]) -> dict[str, Any]:
        try:
            _, found = estimated(setting(), own := Notices())
        except RdtestError as error:
            return vars(RepeatedEffects(error=str(error)))
        return vars(RepeatedEffects(effects=found, warnings=tuple(own.warnings)))

    def scaled(scale: float) -> Setting:
        return sample, at_scale(method, fitted.estimates, scale)

    def placebo(position: float) -> Setting:
        sharp = {n: z for n, z in sample.covariates.items() if sample.role_of(n) != "treatment"}
        return at_placebo(replace(sample, covariates=sharp), dataset, method, position), method

    return EffectResult(
        effects=effects,
        bandwidth_scales=tuple(
            ScaledEffects(scale=scale, **repeated(partial(scaled, scale)))
            for scale in options.bandwidth_scale
        ),
        donuts=tuple(
            DonutEffects(radius=radius, **repeated(partial(in_donut, sample, method, radius)))
            for radius in options.donuts
        ),
        placebo_cutoffs=tuple(
            PlaceboEffects(cutoff=at, **repeated(partial(placebo, placebo_position(dataset, at))))
            for at in options.placebo_cutoffs
        ),
        **conclude_analysis(Analysis(options, notices, dataset, method, fitted), VIEWS),
    )


def _with_roles(dataset: Dataset) -> Sample:
    """Put the outcomes and the treatment among the columns, so that they follow every subset."""
    treatment = (
        {} if dataset.treatment is None else {dataset.special["treatment"]: dataset.treatment}
    )
    for name in dataset.sample.covariates.keys() & {*dataset.outcomes, *treatment}:
        raise InputError(f"A column and a covariate's level are both {quoted(name)}. Rename one.")
    # A category's first level is its base, as in a model formula of R or Stata.
    bases = {levels[0] for levels in dataset.members.values() if len(levels) > 1}
    covariates = {name: z for name, z in dataset.sample.covariates.items() if name not in bases}
    sample = replace(dataset.sample, covariates=covariates)
    sample = sample.with_columns("outcome", dataset.outcomes)
    return sample.with_columns("treatment", treatment)


def _estimated(
    options: EffectOptions, dataset: Dataset, setting: Setting, notices: Notices
) -> tuple[Fitted, Components[OutcomeEffect]]:
    found = effect_jumps(*setting)
    fitted = Fitted([found.part], [], found.part.estimates)
    effects = effect_rows(found, dataset.special.get("treatment"), options.alpha, options.seed)
    diagnose(fitted, notices)
    if found.collinear:
        notices.note(
            "collinear",
            f"Near the cutoff, the score and earlier covariates explain "
            f"{listed(found.collinear)}, so the adjustment goes without.",
        )
    if weak := {
        row.name: row.first_stage.f or 0 for row in effects if row.is_weak and row.first_stage
    }:
        notices.warn(
            "weak_first_stage",
            f"The first stage is weak for {listed([*weak])}: its F is {min(weak.values()):.2f}, "
            f"below {WEAK}. The usual interval can mislead, so report the Anderson-Rubin set.",
            weak,
        )
    return fitted, effects
