"""Replications. Each goes through the code that `test` runs, and all tests share its estimates."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from rdtest_cli import progress
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.estimate import estimate
from rdtest_cli.estimation.model import Method
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.romano_wolf import Bootstrap
from rdtest_cli.inference.statistics import statistic_named
from rdtest_cli.simulation.worlds import Point, World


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
    """All that a worker needs besides the point."""

    world: World
    method: Method
    tests: Sequence[str]
    alpha: float
    seed: int
    small_sample: bool
    bootstrap: int

    def run(self, point: Point, replications: range) -> Tally:
        tally = Tally(reps=len(replications))
        with progress.listening(None):
            for replication in replications:
                try:
                    tally.rejections.update(self._rejecting(point, replication))
                except NotEstimableError:
                    tally.failed += 1
        return tally

    def _rejecting(self, point: Point, replication: int) -> list[str]:
        random = point.random(self.seed, replication)
        sample = self.world.draw(point, random)
        estimates = estimate(sample, self.method)
        bootstrap = Bootstrap(sample, self.method, self.bootstrap, int(random.integers(2**63)))
        inference = Inference(
            estimates, self.alpha, self.seed, small_sample=self.small_sample, bootstrap=bootstrap
        )
        return [name for name in self.tests if statistic_named(name).rejects(inference)]
