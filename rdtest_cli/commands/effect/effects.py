"""From the jumps of outcomes and treatments to effects, and to the differences between groups."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import isfinite

import numpy as np

from rdtest_cli.advice import flag
from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.outcome import Effect, as_effect
from rdtest_cli.commands.computed.repeats import with_scaled_bandwidths
from rdtest_cli.commands.effect.rows import EqualEffects, FirstStage, OutcomeEffect, TestedEffect
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.estimates import Estimates
from rdtest_cli.estimation.groups import Fitted, Part, refit
from rdtest_cli.estimation.keys import Key
from rdtest_cli.estimation.sample import Method
from rdtest_cli.inference.contrasts import less_bases, p_value_of_equality
from rdtest_cli.inference.fuzzy import anderson_rubin, first_stage_f, ratios
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.nulls.normal import SMALLEST_P
from rdtest_cli.inference.permutation import permuted
from rdtest_cli.outcome.level import level_at_cutoff
from rdtest_cli.wording import quoted

NO_NOISE = 1e-12
"""A ratio or a difference with less than this share of its terms' variances has none."""


@dataclass(frozen=True)
class _Twice:
    """The same jumps with their bias removed and without. In a window, the two are one."""

    robust: Estimates
    conventional: Estimates

    def each(self, change: Callable[[Estimates], Estimates]) -> "_Twice":
        return _Twice(change(self.robust), change(self.conventional))

    def only(self, places: Sequence[int]) -> "_Twice":
        return self.each(lambda estimates: estimates.only(places))


class Effects:
    """The effects in one fit: the analysis's own, or that of a repeat."""

    def __init__(self, analysis: Analysis, fitted: Fitted) -> None:
        self._analysis = analysis
        self._options = options = analysis.options
        self._fitted = fitted
        self.uncorrected = fitted if options.window else refit(fitted, _without_correction)
        self._jumps = _Twice(fitted.estimates, self.uncorrected.estimates).each(self._as_effects)
        self._outcomes = fitted.estimates.places("outcome")
        self._treatments = fitted.estimates.places("treatment")
        self._effects = self._jumps.only(self._outcomes)
        if self._treatments:
            pairs = [*zip(self._outcomes, self._treatments, strict=True)]
            self._effects = self._jumps.each(partial(ratios, pairs=pairs))
            for pair, variance in zip(
                pairs, self._effects.robust.covariance.diagonal(), strict=True
            ):
                _require_noise(fitted.estimates.only(pair), variance)

    def rows(self) -> Components[OutcomeEffect]:
        # No effect means no jump in the outcome, so a ratio has its reduced form's permutations.
        by_permutation = self._permuted() if self._options.window else None
        means = [*map(self._control_mean, self._outcomes)]
        effects = self._tested(self._effects, means, by_permutation)
        if not self._treatments:
            return Components(OutcomeEffect(**vars(row)) for row in effects)
        reduced_forms = self._tested(self._jumps.only(self._outcomes), means, by_permutation)
        return Components(
            OutcomeEffect(
                **vars(row),
                first_stage=self._first_stage(t),
                reduced_form=reduced_form,
                anderson_rubin=anderson_rubin(self._jumps.robust.only([y, t]), self._options.alpha),
            )
            for row, reduced_form, y, t in zip(
                effects, reduced_forms, self._outcomes, self._treatments, strict=True
            )
        )

    def differences(self) -> Components[OutcomeEffect]:
        """Give each other group's effects less those of its base."""
        groups = self._analysis.dataset.sample.groups
        if not (groups and groups.bases):
            return Components()
        self._fitted.require_bases(groups.bases)
        jumps = self._effects.robust.jumps
        places = {(jump.name, jump.group): k for k, jump in enumerate(jumps)}
        pairs = [(k, places[j.name, groups.bases[j.group or ""]]) for k, j in enumerate(jumps)]
        pairs = [(place, base) for place, base in pairs if place != base]
        if not pairs:
            return Components()
        self._require_gaps(pairs)
        differences = self._effects.each(partial(less_bases, pairs=pairs))
        rows = self._tested(differences, [None] * len(pairs))
        return Components(OutcomeEffect(**vars(row)) for row in rows)

    def equal_effects(self) -> Components[EqualEffects]:
        effects = self._effects.robust
        places_of: dict[str, list[int]] = {}
        for place, jump in enumerate(effects.jumps):
            places_of.setdefault(jump.name, []).append(place)
        tests = []
        for name, (first, *others) in places_of.items():
            if others:
                self._require_gaps([(place, first) for place in others])
                tests.append(
                    EqualEffects(name, p_value_of_equality(effects.only([first, *others])))
                )
        return Components(tests)

    def _as_effects(self, estimates: Estimates) -> Estimates:
        jumps = tuple(as_effect(jump, self._options.treated) for jump in estimates.jumps)
        return replace(estimates, jumps=jumps)

    def _control_mean(self, place: int) -> float:
        jump = self._fitted.estimates.jumps[place]
        part = self._fitted.owners()[place]
        return level_at_cutoff(jump, part, right=self._options.treated == "left")

    def _permuted(self) -> Inference:
        options = self._options
        estimates = self._fitted.estimates
        windows = [part.randomization for part in self._fitted.parts if part.randomization]
        everything = permuted(
            estimates, windows, options.alpha, options.permutations or 0, options.seed
        )
        return everything.of_part(estimates.only(self._outcomes), self._outcomes)

    def _tested(
        self, jumps: _Twice, means: Sequence[float | None], inference: Inference | None = None
    ) -> list[TestedEffect]:
        """Adjusted p-values step down from the largest |t|, as those of `test` do."""
        alpha = self._options.alpha
        inference = inference or Inference(jumps.robust, alpha, self._options.seed)
        conventional = Inference(jumps.conventional, alpha, self._options.seed)
        p_values = (
            inference.single_p_values,
            inference.adjusted_p_values,
            conventional.single_p_values,
        )
        return [
            self._row(jumps, place, mean, *(float(p[place]) for p in p_values))
            for place, mean in enumerate(means)
        ]

    def _row(
        self,
        jumps: _Twice,
        place: int,
        control_mean: float | None,
        p_value: float,
        p_adjusted: float,
        conventional_p_value: float,
    ) -> TestedEffect:
        jump = jumps.robust.jumps[place]
        effect = Effect.of(jump, float(jumps.robust.std_errors[place]), self._options.alpha)
        return TestedEffect(
            **vars(replace(effect, name=jump.title)),
            p_value=p_value,
            p_adjusted=p_adjusted,
            df=jump.df if isfinite(jump.df) else None,
            conventional_std_error=float(jumps.conventional.std_errors[place]),
            conventional_p_value=conventional_p_value,
            control_mean=control_mean,
            group=jump.group,
        )

    def _first_stage(self, place: int) -> FirstStage:
        alone = self._jumps.only([place])
        mean = self._control_mean(place)
        f = first_stage_f(alone.robust, 0)
        if f is None or not alone.conventional.std_errors[0]:
            row = self._row(alone, 0, mean, SMALLEST_P, SMALLEST_P, SMALLEST_P)
        else:
            (row,) = self._tested(alone, [mean])
        name = Key(self._analysis.dataset.special["treatment"], group=row.group)
        return FirstStage(**vars(replace(row, name=name)), f=f)

    def _require_gaps(self, pairs: Sequence[tuple[int, int]]) -> None:
        """Refuse groups whose effects cannot be compared."""
        effects = self._effects.robust
        if self._options.window and _share_units(self._fitted.parts):
            raise NotEstimableError(
                "Clusters or units lie in several groups, which a window does not allow for.",
                f"Give each group a call of its own with {flag('where')}, or drop "
                f"{flag('window')}.",
            )
        variances = less_bases(effects, pairs).covariance.diagonal()
        for (place, base), variance in zip(pairs, variances, strict=True):
            if variance <= NO_NOISE * effects.covariance[place, place]:
                own, other = effects.jumps[place], effects.jumps[base]
                raise NotEstimableError(
                    f"{quoted(own.title)} has the same noise as {quoted(other.title)}, so their "
                    "difference has none.",
                    f"Check {flag('by')}.",
                )


def _without_correction(part: Part) -> Method:
    return replace(with_scaled_bandwidths(part.method, part.estimates, 1), corrects_bias=False)


def _share_units(parts: Sequence[Part]) -> bool:
    windows = (part.randomization.inside for part in parts if part.randomization)
    units = [np.unique(inside.links) for inside in windows if inside.links is not None]
    return bool(units) and len(np.unique(np.concatenate(units))) < sum(map(len, units))


def _require_noise(pair: Estimates, variance: float) -> None:
    outcome, treatment = pair.jumps
    if variance * (treatment.conventional or 0) ** 2 <= NO_NOISE * pair.covariance[0, 0]:
        raise NotEstimableError(
            f"Near the cutoff, {quoted(outcome.name)} is an exact multiple of the treatment, so "
            "the effect has no noise.",
            f"Name another {flag('outcome')}.",
        )
