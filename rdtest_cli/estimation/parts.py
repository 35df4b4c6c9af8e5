"""Estimate a sample whole or group by group, and stack the groups' estimates."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, combinations

import numpy as np

from rdtest_cli import progress
from rdtest_cli.arrays import Ints
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.covariates.together import threads_for
from rdtest_cli.estimation.dependence.correlation import (
    covariance_between,
    same_kind,
    with_shared_noise,
)
from rdtest_cli.estimation.differences import differenced
from rdtest_cli.estimation.estimate import estimate
from rdtest_cli.estimation.model import Estimates, Skipped, Variance
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.shares import as_shares, share_jumps
from rdtest_cli.estimation.ties.kinds import Arranged, arrange
from rdtest_cli.estimation.window import Shuffle, estimate_in_window
from rdtest_cli.threads import share

NOT_ESTIMABLE = "not estimable"


@dataclass(frozen=True)
class Part:
    """One group's estimates, or those of the whole sample, which has no name."""

    name: str | None
    sample: Sample
    arranged: Arranged
    method: Method
    estimates: Estimates
    shuffle: Shuffle | None = None
    """Under local randomization."""

    @classmethod
    def of(cls, name: str | None, sample: Sample, method: Method) -> "Part":
        arranged = arrange(sample, method)
        for side in arranged.sides:
            if not len(side):
                raise NotEstimableError(f"No rows lie to the {side.name} of the cutoff.")
        if method.window:
            return cls(
                name, sample, arranged, method, *estimate_in_window(sample, arranged, method)
            )
        return cls(name, sample, arranged, method, estimate(sample, method, arranged))


@dataclass(frozen=True)
class Failure:
    name: str
    rows: int
    error: str


@dataclass(frozen=True)
class Fitted:
    parts: Sequence[Part]
    failures: Sequence[Failure]
    estimates: Estimates
    """All parts' components, part by part."""
    undifferenced: "Fitted | None" = None
    """Where the components are differences: every group's own, and the bases'."""
    shares: Part | None = None
    """What a difference of densities is tested on."""

    @property
    def as_fitted(self) -> "Fitted":
        return self.undifferenced or self

    def places(self) -> list[slice]:
        """Where each part's components stand."""
        ends = [0, *accumulate(len(part.estimates.jumps) for part in self.parts)]
        return [*map(slice, ends, ends[1:])]

    def owners(self) -> list[Part]:
        """Each component's part."""
        return [part for part in self.parts for _ in part.estimates.jumps]


def fit(
    sample: Sample,
    method: Method,
    adapt: Callable[[str | None, Sample], tuple[Sample, Method]] | None = None,
) -> Fitted:
    """`adapt` gives each part covariates and bandwidths of its own."""

    def part(name: str | None, own: Sample) -> Part:
        return Part.of(name, *(adapt(name, own) if adapt else (own, method)))

    if not sample.groups:
        only = part(None, sample)
        return Fitted([only], [], only.estimates)

    def attempt(group: tuple[str, Ints]) -> Part | Failure:
        name, rows = group
        own = ungrouped.subset(rows)
        try:
            with progress.listening(None):
                return part(name, own)
        except NotEstimableError as error:
            return Failure(name, own.size, str(error))

    whole = arrange(sample, method)
    ungrouped = replace(sample, groups=None, links=whole.dependence.units)
    said, heaped = whole.dependence.said, whole.heaped_rows
    del whole  # its sides are as large as the sample
    found = []
    for done, outcome in enumerate(share(attempt, sample.groups.rows(), threads_for(sample))):
        progress.report("Estimating", done + 1, len(sample.groups.names))
        found.append(outcome)
    parts, failures = (
        [p for p in found if isinstance(p, Part)],
        [p for p in found if isinstance(p, Failure)],
    )
    if not parts:
        raise NotEstimableError(
            f"No group can be estimated. In {failures[0].name}: {failures[0].error}"
        )
    fitted = Fitted(parts, failures, parts[0].estimates)
    fitted = replace(fitted, estimates=_stacked(fitted, said))
    if not sample.groups.bases:
        return fitted
    shares = None
    if method.ties != "ignore":
        with_density = {part.name for part in parts if part.estimates.density}
        own, chosen = as_shares(sample, with_density, heaped, method)
        if own.covariates:
            own, chosen = adapt(None, own) if adapt else (own, chosen)
            arranged = arrange(own, chosen)
            shares = Part(None, own, arranged, chosen, share_jumps(own, arranged, chosen))
    return _less_bases(fitted, sample.groups.bases, shares)


def _less_bases(fitted: Fitted, bases: Mapping[str, str], shares: Part | None) -> Fitted:
    errors = {failure.name: failure.error for failure in fitted.failures}
    for base in set(bases.values()) - {part.name for part in fitted.parts}:
        why = errors.get(base, "It has no rows.")
        raise NotEstimableError(f"The base of --difference, {base}, cannot be estimated. {why}")
    sizes = {part.name or "": part.sample.size for part in fitted.parts}
    whole = differenced(fitted.estimates, bases, shares.estimates if shares else None, sizes)
    if not whole.jumps:
        causes = "; ".join(f"{item.name!r} is {item.reason}" for item in whole.skipped[-3:])
        raise NotEstimableError(f"No difference is left to test: {causes}. Check --by.")
    parts = []
    for part in fitted.parts:
        if own := [k for k, jump in enumerate(whole.jumps) if jump.group == part.name]:
            estimates = replace(whole.only(own), score=part.estimates.score)
            parts.append(replace(part, estimates=estimates))
    return Fitted(parts, fitted.failures, whole, fitted, shares)


def _stacked(fitted: Fitted, whole: Variance) -> Estimates:
    parts, places = fitted.parts, fitted.places()
    jumps = [replace(jump, group=part.name) for part in parts for jump in part.estimates.jumps]
    by_rows = np.zeros((len(jumps), len(jumps)))
    for (one, here), (other, there) in combinations(zip(parts, places, strict=True), 2):
        if one.estimates.linked and other.estimates.linked:
            by_rows[here, there] = covariance_between(one.estimates.linked, other.estimates.linked)
    by_rows = (by_rows + by_rows.T) * same_kind(jumps)
    for part, place in zip(parts, places, strict=True):
        by_rows[place, place] = part.estimates.by_rows
    skipped = [
        Skipped(f"{s.name} | {p.name}", s.reason) for p in parts for s in p.estimates.skipped
    ]
    skipped += [Skipped(failure.name, NOT_ESTIMABLE) for failure in fitted.failures]
    ((kind, _),) = Counter(part.estimates.score.kind for part in parts).most_common(1)
    score = next(part.estimates.score for part in parts if part.estimates.score.kind == kind)
    said = _over_groups(whole, [part.estimates.variance for part in parts])
    covariance = with_shared_noise(by_rows, jumps)
    return Estimates(tuple(jumps), covariance, tuple(skipped), score, said, by_rows)


def _over_groups(whole: Variance, own: Sequence[Variance]) -> Variance:
    """Whatever any group allowed for. Units are counted in the whole sample, if it has them."""
    using = [said for said in own if said.units]
    if whole.units and not using:
        whole = replace(whole, use="groups")
    elif using and not whole.units:
        whole = replace(using[0], count=sum(said.count or 0 for said in using))
    return replace(whole, shared=any(s.shared for s in own), serial=any(s.serial for s in own))
