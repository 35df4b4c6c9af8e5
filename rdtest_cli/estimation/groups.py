"""Estimate a sample whole or group by group, and stack the groups' estimates."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, combinations

import numpy as np

from rdtest_cli import progress
from rdtest_cli.advice import flag
from rdtest_cli.arrays import Ints
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.covariates.jumps import threads_for
from rdtest_cli.estimation.differences import as_shares, differenced, share_jumps
from rdtest_cli.estimation.estimate import completed, estimate
from rdtest_cli.estimation.estimates import Estimates, Skipped, VarianceDescription
from rdtest_cli.estimation.keys import Key
from rdtest_cli.estimation.randomization.window import Randomization
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.variance.covariance import by_link, same_kind, with_score_noise
from rdtest_cli.estimation.variance.structure import ScoreStructure, find_structure
from rdtest_cli.threads import share

NOT_ESTIMABLE = "not estimable"
NO_ROWS_LEFT = "All of its rows were dropped."


@dataclass(frozen=True)
class Part:
    """One group's estimates, or those of the whole sample, which has no name."""

    name: str | None
    sample: Sample
    structure: ScoreStructure
    method: Method
    estimates: Estimates
    randomization: Randomization | None = None

    @classmethod
    def of(cls, name: str | None, sample: Sample, method: Method) -> "Part":
        structure = find_structure(sample, method)
        for side in structure.sides:
            if not len(side):
                raise NotEstimableError(f"No rows lie to the {side.name} of the cutoff.")
        if not method.window:
            return cls(name, sample, structure, method, estimate(sample, method, structure))
        window = Randomization(sample, structure, method)
        estimates = completed(window.estimates, structure, method)
        return cls(name, sample, structure, method, estimates, window)


@dataclass(frozen=True)
class Failure:
    """A group that cannot be estimated."""

    name: str
    rows: int
    error: str


@dataclass(frozen=True)
class Fitted:
    """All parts, with their components stacked part by part in `estimates`."""

    parts: Sequence[Part]
    failures: Sequence[Failure]
    estimates: Estimates
    undifferenced: "Fitted | None" = None
    """If the components are differences, the fits of all groups and bases before subtracting."""
    shares: Part | None = None
    """The groups' shares of the rows, on which a difference of densities is tested."""

    @property
    def as_fitted(self) -> "Fitted":
        return self.undifferenced or self

    def places(self) -> list[slice]:
        """Where each part's components stand."""
        ends = [0, *accumulate(len(part.estimates.jumps) for part in self.parts)]
        return [*map(slice, ends, ends[1:])]

    def require_bases(self, bases: Mapping[str, str]) -> None:
        errors = {failure.name: failure.error for failure in self.failures}
        for base in set(bases.values()) - {part.name for part in self.parts}:
            raise NotEstimableError(
                f"The base of {flag('difference')}, {base}, cannot be estimated.",
                errors.get(base, "It has no rows."),
            )

    def owners(self) -> list[Part]:
        """Each component's part."""
        return [part for part in self.parts for _ in part.estimates.jumps]


def fit(
    sample: Sample,
    method: Method,
    adapt: Callable[[str | None, Sample], tuple[Sample, Method]] | None = None,
) -> Fitted:
    """Estimate the sample, whole or group by group.

    `adapt` takes a part's name and rows, and gives the sample and the method to use for it. A part
    can thus have covariates and bandwidths of its own.
    """

    if sample.groups:
        method = replace(method, groups=len(sample.groups.names))

    def part(name: str | None, rows: Sample) -> Part:
        return Part.of(name, *(adapt(name, rows) if adapt else (rows, method)))

    if not sample.groups:
        only = part(None, sample)
        return Fitted([only], [], only.estimates)

    def attempt(group: tuple[str, Ints]) -> Part | Failure:
        name, rows = group
        subset = ungrouped.subset(rows)
        try:
            with progress.listening(None):
                return part(name, subset)
        except NotEstimableError as error:
            return Failure(name, subset.size, str(error))

    pooled = find_structure(sample, method)
    ungrouped = replace(sample, groups=None, links=pooled.dependence.units)
    description = pooled.dependence.description
    heaped = pooled.heaped_rows
    del pooled  # its sides are as large as the sample
    outcomes = []
    for done, outcome in enumerate(share(attempt, sample.groups.rows(), threads_for(sample))):
        progress.report("Estimating", done + 1, len(sample.groups.names))
        outcomes.append(outcome)
    parts = [outcome for outcome in outcomes if isinstance(outcome, Part)]
    failures = [outcome for outcome in outcomes if isinstance(outcome, Failure)]
    failures += (Failure(name, 0, NO_ROWS_LEFT) for name in sample.groups.without_rows())
    if not parts:
        raise NotEstimableError(
            "No group can be estimated.", f"In {failures[0].name}: {failures[0].error}"
        )
    fitted = Fitted(parts, failures, parts[0].estimates)
    fitted = replace(fitted, estimates=_stacked(fitted, description))
    if not sample.groups.bases or sample.named("outcome"):  # a fuzzy effect is a ratio first
        return fitted
    shares = None
    if method.ties != "ignore":
        with_density = {part.name for part in parts if part.estimates.density}
        rows, chosen = as_shares(sample, with_density, heaped, method)
        if rows.covariates:
            rows, chosen = adapt(None, rows) if adapt else (rows, chosen)
            structure = find_structure(rows, chosen)
            shares = Part(None, rows, structure, chosen, share_jumps(rows, structure, chosen))
    return _less_bases(fitted, sample.groups.bases, shares)


def refit(fitted: Fitted, method_for: Callable[[Part], Method]) -> Fitted:
    """Estimate each part's covariates again, on the same rows but by another method."""
    parts = []
    for part in fitted.parts:
        method = method_for(part)
        estimates = estimate(part.sample, method, part.structure)
        parts.append(replace(part, method=method, estimates=estimates))
    again = Fitted(parts, fitted.failures, parts[0].estimates)
    if parts[0].name is None:
        return again
    return replace(again, estimates=_stacked(again, fitted.estimates.variance))


def _less_bases(fitted: Fitted, bases: Mapping[str, str], shares: Part | None) -> Fitted:
    """Replace each group's jumps by their differences from those of its base."""
    fitted.require_bases(bases)
    sizes = {part.name or "": part.sample.size for part in fitted.parts}
    differences = differenced(fitted.estimates, bases, shares.estimates if shares else None, sizes)
    if not differences.jumps:
        causes = "; ".join(f"{item.name!r} is {item.reason}" for item in differences.skipped[-3:])
        raise NotEstimableError(f"No difference is left to test: {causes}.", f"Check {flag('by')}.")
    parts = []
    for part in fitted.parts:
        if places := [k for k, jump in enumerate(differences.jumps) if jump.group == part.name]:
            estimates = replace(differences.only(places), score=part.estimates.score)
            parts.append(replace(part, estimates=estimates))
    return Fitted(parts, fitted.failures, differences, fitted, shares)


def _stacked(fitted: Fitted, pooled: VarianceDescription) -> Estimates:
    """Stack all groups' jumps, with their covariance.

    Two groups' jumps covary by the sum of the products of their influences, over the units that
    both groups have. Under `--window`, groups are taken as independent here.
    """
    parts = fitted.parts
    places = fitted.places()
    jumps = [replace(jump, group=part.name) for part in parts for jump in part.estimates.jumps]
    sampling = np.zeros((len(jumps), len(jumps)))
    linked = [
        (place, *by_link(part.estimates, part.structure.dependence.links_of_columns(links)))
        for part, place in zip(parts, places, strict=True)
        if (links := part.sample.links) is not None and not part.method.window
    ]
    for (here, units, first), (there, others, second) in combinations(linked, 2):
        _, ours, theirs = np.intersect1d(units, others, assume_unique=True, return_indices=True)
        sampling[here, there] = first[:, ours] @ second[:, theirs].T
    sampling = (sampling + sampling.T) * same_kind(jumps)
    for part, place in zip(parts, places, strict=True):
        sampling[place, place] = part.estimates.sampling_covariance
    skipped = [
        Skipped(Key.of(s.name).in_group(p.name), s.reason)
        for p in parts
        for s in p.estimates.skipped
    ]
    skipped += [Skipped(failure.name, NOT_ESTIMABLE) for failure in fitted.failures]
    # The score is described as in the first group that has the commonest kind.
    ((kind, _),) = Counter(part.estimates.score.kind for part in parts).most_common(1)
    score = next(part.estimates.score for part in parts if part.estimates.score.kind == kind)
    description = _over_groups(pooled, [part.estimates.variance for part in parts])
    stacked = Estimates(tuple(jumps), sampling, sampling, tuple(skipped), score, description)
    return with_score_noise(stacked)


def _over_groups(
    pooled: VarianceDescription, groups: Sequence[VarianceDescription]
) -> VarianceDescription:
    """Describe what any group allowed for. Units are counted in the whole sample if it has any."""
    using = [group for group in groups if group.units]
    if pooled.units and not using:
        pooled = replace(pooled, use="groups")
    elif using and not pooled.units:
        pooled = replace(using[0], count=sum(group.count or 0 for group in using))
    return replace(
        pooled, shared=any(g.shared for g in groups), serial=any(g.serial for g in groups)
    )
