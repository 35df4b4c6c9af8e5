"""How small an imbalance the data can vouch for."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Unpack

import numpy as np
import polars as pl

from rdtest_cli import choices, parsing
from rdtest_cli.api.analysis import Analysis, DataResult, by_covariate
from rdtest_cli.api.components import Component, components
from rdtest_cli.api.result import plain, tidy
from rdtest_cli.arrays import Floats
from rdtest_cli.errors import InputError, NotEstimableError
from rdtest_cli.inference.equivalence import RULES, statistics
from rdtest_cli.inference.joint import Inference
from rdtest_cli.options import DataKeywords, Options
from rdtest_cli.parsing import ByName
from rdtest_cli.wording import listed

WIDELY_DIFFERENT = 10


@dataclass(frozen=True)
class BoundedComponent(Component):
    bound: float
    """The smallest margin that this component alone would meet, in its own units."""
    bound_sd: float | None
    """The same over `unit`; None for a density whose limits are not positive on average."""
    unit: float | None
    """A covariate's standard deviation, or the mean of the density's two limits."""
    epsilon: float | None
    """Its margin, on the chosen scale."""


@dataclass(frozen=True, repr=False, kw_only=True)
class EquivalenceResult(DataResult):
    """H0: some jump is at least as large as its margin. H1: all are smaller.

    `bound` is on the chosen scale. Without a margin, the four fields after `binding` are None.
    """

    command: ClassVar[str] = "equivalence"
    bound: float
    binding: str
    equivalent: bool | None
    psi1: float | None
    psi2: float | None
    p_value: float | None
    components: tuple[BoundedComponent, ...]

    @property
    def passed(self) -> bool:
        return self.equivalent is not False

    def to_frame(self) -> pl.DataFrame:
        bound = "bound_sd" if self.settings["scale"] == "sd" else "bound"
        joint = {"name": self.settings["rule"], "kind": "test", bound: self.bound}
        keys = "binding", "psi1", "psi2", "p_value", "equivalent"
        joint |= {key: getattr(self, key) for key in keys}
        return tidy([*plain(self.components), *self._skipped_rows(), joint])


def equivalence(
    data: Any,
    *,
    epsilon: float | str | Mapping[str, float] | None = None,
    density_epsilon: float | None = None,
    scale: str = "raw",
    rule: str = "both",
    **options: Unpack[DataKeywords],
) -> EquivalenceResult:
    """Bound the jumps and, given margins, test that every jump is smaller than its own.

    Data, keywords and errors are as for `test`; see `rdtest equivalence --help` for the rest.
    """
    parsed = Options.parse(options)
    scale = parsing.choice("scale", scale, choices.SCALES)
    rule = parsing.choice("rule", rule, choices.RULES)
    given = ByName.parse("epsilon", epsilon, parsing.positive)
    if density_epsilon is not None:
        density_epsilon = parsing.positive("density_epsilon", density_epsilon)
        parsed.require_density("--density-epsilon")

    analysis = Analysis.of(data, parsed)
    estimates, alpha = analysis.estimates, parsed.alpha
    units = analysis.units()
    if scale == "sd" and units.min() <= 0:
        raise NotEstimableError(
            "The density's limits are not positive, so they cannot standardize its jump. "
            "Try another --density-bandwidth, --no-density or --scale raw."
        )
    divisors = units if scale == "sd" else 1.0
    jumps, errors = estimates.values / divisors, estimates.std_errors / divisors
    bound, binding = RULES[rule].bound(jumps, errors, alpha)
    margins = _margins(analysis, given, density_epsilon)
    psi = statistics(jumps, errors, np.array(margins)) if margins else None
    p_value = RULES[rule].p_value(*psi) if psi else None
    _advise(analysis, rule, units, shared_margin=scale == "raw" and len(set(margins)) <= 1)

    inference = Inference(estimates, alpha, parsed.seed)
    own_bounds = np.abs(estimates.values) + RULES[rule].quantile(alpha) * estimates.std_errors
    rows = tuple(
        BoundedComponent(
            **asdict(row),
            bound=float(own_bounds[k]),
            bound_sd=float(own_bounds[k] / units[k]) if units[k] > 0 else None,
            unit=float(units[k]) if units[k] > 0 else None,
            epsilon=margins[k] if margins else None,
        )
        for k, row in enumerate(components(inference, inference.adjusted_p_values))
    )
    return EquivalenceResult(
        bound=bound,
        binding=rows[binding].name,
        equivalent=None if p_value is None else p_value <= alpha * (1 + 1e-12),
        psi1=psi[0] if psi else None,
        psi2=psi[1] if psi else None,
        p_value=p_value,
        components=rows,
        **analysis.conclude(
            epsilon=given.setting(epsilon), density_epsilon=density_epsilon, scale=scale, rule=rule
        ),
    )


def _margins(analysis: Analysis, given: ByName[float], for_density: float | None) -> list[float]:
    """A margin for each component, or none at all."""
    if not given and for_density is None:
        return []
    named = by_covariate("epsilon", given, analysis.dataset.members)
    covariates = analysis.estimates.covariates
    lacking = [jump.name for jump in covariates if jump.name not in named]
    if lacking:
        raise InputError(f"There is no margin for {listed(lacking)}. Add one to --epsilon.")
    density = [for_density or given.common or 0.0] * analysis.method.density
    if density == [0.0]:
        raise InputError("The density has no margin. Give --density-epsilon, or use --no-density.")
    return density + [named[jump.name] for jump in covariates]


def _advise(analysis: Analysis, rule: str, units: Floats, *, shared_margin: bool) -> None:
    if rule == "either":
        analysis.notices.warn(
            "invalid_rule",
            "--rule either, as printed in the paper, has no size control: it calls large jumps of "
            "one sign equivalent. Use it to replicate only; otherwise use --rule both.",
        )
    if shared_margin and units.max() > WIDELY_DIFFERENT * units.min() > 0:
        analysis.notices.note(
            "scales_differ",
            "The components' units differ widely, so one raw margin means little. "
            "--scale sd makes them comparable.",
        )
