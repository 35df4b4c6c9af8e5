"""One data set, read and estimated under one set of options."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from rdtest_cli.advice import flag
from rdtest_cli.arrays import Floats
from rdtest_cli.commands.computed.outcome import effect_sample, with_prediction
from rdtest_cli.commands.computed.result import Result
from rdtest_cli.data.dataset import Dataset
from rdtest_cli.data.loading import load
from rdtest_cli.data.selection import NameIndex
from rdtest_cli.errors import InputError
from rdtest_cli.estimation.estimates import UNREPORTED, Estimates, Score, VarianceDescription
from rdtest_cli.estimation.groups import Fitted, fit
from rdtest_cli.estimation.sample import Method
from rdtest_cli.notices import Notices
from rdtest_cli.options.declaration import repeated_options
from rdtest_cli.options.parsing import ByName
from rdtest_cli.options.shared import Options
from rdtest_cli.outcome.predicted import Prediction

T = TypeVar("T")


@dataclass(frozen=True)
class Analysis:
    """The options, the data and the estimates, with the notices that they have given so far."""

    options: Options
    notices: Notices
    dataset: Dataset
    method: Method
    fitted: Fitted
    prediction: Prediction | None = None

    @classmethod
    def of(cls, data: Any, options: Options) -> "Analysis":
        notices = repeated_options(options)
        dataset = load(data, options, notices)
        if name := dataset.predicted:
            dataset = replace(dataset, members={**dataset.members, name: [name]})
        fitted_columns = dataset.members
        if options.estimates_effects:
            dataset = replace(dataset, sample=effect_sample(dataset, options.at_cutoff))
            fitted_columns = {outcome: [outcome] for outcome in dataset.outcomes}
        method = method_of(options, fitted_columns)
        prediction = None
        if name:
            ((outcome, values),) = dataset.outcomes.items()
            sample, prediction = with_prediction(dataset.sample, outcome, values, name, method)
            dataset = replace(dataset, sample=sample)
        return cls(options, notices, dataset, method, fit(dataset.sample, method), prediction)

    @property
    def estimates(self) -> Estimates:
        return self.fitted.estimates

    @cached_property
    def units(self) -> Floats:
        """What standardizes a jump: a covariate's standard deviation, the density's mean limit."""
        both = zip(self.estimates.jumps, self.fitted.owners(), strict=True)
        return np.array([jump.unit(part.sample) for jump, part in both])

    def drawing_units(self) -> Floats:
        """As `units`, but never zero or negative, which a poor density fit can be."""
        units = self.units
        return np.where(units > 0, units, np.abs(units) + self.estimates.std_errors)


@dataclass(frozen=True, repr=False, kw_only=True)
class DataResult(Result):
    """The result of a command that estimates jumps in a data set."""

    score: Score
    variance: VarianceDescription
    analysis: Analysis = field(compare=False, metadata=UNREPORTED)

    def label(self, name: str) -> str:
        return self.analysis.dataset.label(name)

    def skipped_rows(self) -> list[dict[str, Any]]:
        return [{"name": item.name, "kind": "skipped"} for item in self.skipped]


def method_of(options: Options, members: Mapping[str, Any]) -> Method:
    """`members` has the columns that bandwidths may name, and the components of each."""
    biases = options.bias_bandwidths
    noun = "outcome" if options.estimates_effects else "covariate"
    return Method(
        kernel=options.kernel,
        order=options.order,
        density_order=options.density_order,
        bwselect=options.bwselect,
        neighbors=options.neighbors,
        at_cutoff=options.at_cutoff,
        density=not (options.no_density or options.estimates_effects),
        bandwidths=by_covariate("bandwidth", options.bandwidths, members, noun),
        bias_bandwidth=biases.common or "same",
        bias_bandwidths=by_covariate("bias_bandwidth", replace(biases, common=None), members, noun),
        density_bandwidth=options.density_bandwidth,
        ties=options.ties,
        counts=options.density_test == "counts" or None,
        donut=options.donut or 0.0,
        window=options.window,
        deriv=options.deriv,
        selects_as_rdrobust=options.selects_as_rdrobust,
    )


def by_covariate(
    option: str, values: ByName[T], members: Mapping[str, Any], noun: str = "covariate"
) -> dict[str, T]:
    """Give each covariate its value: its own, or else its column's, or else the common one."""
    covariates = [name for coded in members.values() for name in coded]
    known = NameIndex(list(dict.fromkeys([*members, *covariates])), noun=noun)
    if noun == "covariate" and "density" in values.named and "density" not in known:
        own = option.removeprefix("bias_")
        raise InputError(
            f"{flag(option)} is for covariates. Give the density {flag(f'density_{own}')}."
        )
    named = {known.all[known.find(option, name)]: value for name, value in values.named.items()}
    found = {
        name: named.get(name, named.get(column, values.common))
        for column, coded in members.items()
        for name in coded
    }
    return {name: value for name, value in found.items() if value is not None}
