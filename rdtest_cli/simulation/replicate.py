"""Replications. Each goes through the code that `test` runs, and all tests share its estimates.

Points that have the same scores are fitted together, as one sample with all their covariates. A
jump added to a covariate changes neither its bandwidth nor its variance, so it needs no fit at all.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from rdtest_cli import progress, threads
from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.estimate import estimate
from rdtest_cli.estimation.estimates import Estimates, Jump
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.variance.lack_of_fit import failing
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.romano_wolf import Bootstrap
from rdtest_cli.inference.statistics import statistic_named
from rdtest_cli.simulation.worlds import Point, World

T = TypeVar("T")
Drawn = tuple[Sample, int]
"""A sample, and the seed of its bootstrap."""


@dataclass
class Tally:
    """Counts alone, so that the sum does not depend on how the work was shared out."""

    reps: int = 0
    failed: int = 0
    rejections: Counter[str] = field(default_factory=Counter)

    def add(self, other: "Tally") -> None:
        self.reps += other.reps
        self.failed += other.failed
        self.rejections.update(other.rejections)


@dataclass(frozen=True)
class Experiment:
    """All that a worker needs besides the points."""

    world: World
    method: Method
    tests: Sequence[str]
    alpha: float
    seed: int
    small_sample: bool
    bootstrap: int
    guards_max: bool = False

    def run(self, points: Sequence[Point], replications: range) -> list[Tally]:
        """The points must have the same scores."""
        tallies = [Tally(reps=len(replications)) for _ in points]
        with progress.listening(None), threads.alone():
            for replication in replications:
                for tally, found in zip(tallies, self.fits(points, replication), strict=True):
                    try:
                        tally.rejections.update(self._rejecting(*found) if found else ())
                        tally.failed += not found
                    except NotEstimableError:
                        tally.failed += 1
        return tallies

    def fits(
        self, points: Sequence[Point], replication: int
    ) -> Iterator[tuple[Drawn, Estimates] | None]:
        """For each point; None where it cannot be estimated."""
        drawn = {
            null: self._draw(null, replication) for null in dict.fromkeys(p.null for p in points)
        }
        shared = (
            self._fitted_at_once([sample for sample, _ in drawn.values()])
            if len(points) > 1
            else []
        )
        by_null = dict(zip(drawn, shared, strict=False))
        for point in points:
            if point.null in by_null:
                yield drawn[point.null], _shifted(by_null[point.null], self.world.jumps(point))
                continue
            world_draw = self._draw(point, replication) if point.jump else drawn[point.null]
            try:
                yield world_draw, estimate(world_draw[0], self.method)
            except NotEstimableError:
                yield None

    def _draw(self, point: Point, replication: int) -> Drawn:
        random = point.random(self.seed, replication)
        return self.world.draw(point, random), int(random.integers(2**63))

    def _fitted_at_once(self, samples: Sequence[Sample]) -> list[Estimates]:
        """Fit all samples' covariates in one call. The list is empty if anything is amiss:
        fitting each point alone then says what."""
        names = list(samples[0].covariates)
        columns = {
            f"{k} {name}": sample.covariates[name]
            for k, sample in enumerate(samples)
            for name in names
        }

        def for_each_sample(given: Mapping[str, T]) -> dict[str, T]:
            return {f"{k} {name}": given[name] for k in range(len(samples)) for name in given}

        method = replace(
            self.method,
            bandwidths=for_each_sample(self.method.bandwidths),
            bias_bandwidths=for_each_sample(self.method.bias_bandwidths),
        )
        try:
            whole = estimate(replace(samples[0], covariates=columns), method)
        except NotEstimableError:
            return []
        in_bins = whole.variance.shared and whole.score.kind != "grid"
        if in_bins or len(whole.covariates) < len(columns):
            return []
        lead = len(whole.jumps) - len(columns)
        found = []
        for k in range(len(samples)):
            first = lead + k * len(names)
            estimates = whole.only([*range(lead), *range(first, first + len(names))])
            if failing(estimates.covariates):
                return []
            if self.bootstrap:  # it looks the columns up by name
                both = zip(estimates.covariates, names, strict=True)
                estimates = replace(
                    estimates,
                    jumps=(*estimates.jumps[:lead], *(replace(j, name=n) for j, n in both)),
                )
            found.append(estimates)
        return found

    def _rejecting(self, drawn: Drawn, estimates: Estimates) -> list[str]:
        bootstrap = Bootstrap(drawn[0], self.method, self.bootstrap, drawn[1])
        inference = Inference(
            estimates,
            self.alpha,
            self.seed,
            small_sample=self.small_sample,
            bootstrap=bootstrap,
            guards_max=self.guards_max,
        )
        return [name for name in self.tests if statistic_named(name).rejects(inference)]


def _shifted(estimates: Estimates, steps: Floats) -> Estimates:
    """Give each covariate a further step at the cutoff, which changes no bandwidth or variance."""
    sizes = [0.0] * (len(estimates.jumps) - len(steps)) + steps.tolist()

    def raised(jump: Jump, size: float) -> Jump:
        right = replace(jump.right, curve=(jump.right.value + size, *jump.right.curve[1:]))
        return replace(jump, estimate=jump.estimate + size, right=right) if size else jump

    jumps = tuple(map(raised, estimates.jumps, sizes))
    return replace(estimates, jumps=jumps) if steps.any() else estimates
