"""The rows of `effect`'s report."""

from dataclasses import dataclass

from rdtest_cli.commands.computed.outcome import Effect
from rdtest_cli.estimation.keys import Key
from rdtest_cli.inference.fuzzy import WEAK, Piece


@dataclass(frozen=True)
class TestedEffect(Effect):
    """`estimate` is bias-corrected, and its standard error, p-value and interval are robust.

    In a window it is the difference in means, with Welch's error and a permutation p-value.
    """

    __test__ = False  # keeps pytest from collecting it in users' test suites
    name: Key
    p_value: float
    p_adjusted: float
    """Adjusted for the number of outcomes and groups."""
    df: float | None
    """The degrees of freedom behind the p-value and the interval; None for the normal."""
    conventional_std_error: float
    conventional_p_value: float
    control_mean: float | None
    """The column's own limit on the untreated side; None for a difference."""
    group: str | None

    @property
    def is_difference(self) -> bool:
        """A difference between groups has the windows of its own group, and not of its base."""
        return self.control_mean is None


@dataclass(frozen=True)
class FirstStage(TestedEffect):
    f: float | None
    """None under perfect compliance, where the jump has no error."""


@dataclass(frozen=True)
class OutcomeEffect(TestedEffect):
    """The effect on one outcome. The last three fields are None in a sharp design."""

    first_stage: FirstStage | None = None
    reduced_form: TestedEffect | None = None
    anderson_rubin: list[Piece] | None = None

    @property
    def is_weak(self) -> bool:
        f = self.first_stage.f if self.first_stage else None
        return f is not None and f < WEAK


@dataclass(frozen=True)
class EqualEffects:
    """The test that one outcome's effect is the same in all groups."""

    name: str
    p_value: float
