"""The options of `test`."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rdtest_cli.commands.null_options import (
    BOOTSTRAP,
    SMALL_SAMPLE,
    bootstrap_count,
    require_enough_draws,
)
from rdtest_cli.errors import InputError
from rdtest_cli.inference.statistics import STATISTICS
from rdtest_cli.options import choices, parsing
from rdtest_cli.options.declaration import (
    Choice,
    Group,
    Option,
    Switch,
    choice,
    switch,
    text,
    whole,
)
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import flag


def _scale(option: str, value: Any) -> float:
    wanted = "a list of factors from 0.001 to 1000"
    return parsing.number(option, value, wanted, lambda scale: 1e-3 <= scale <= 1e3)


Cutoff = float | str | datetime.date


@dataclass(kw_only=True)
class TestOptions(Options):
    command = "test"

    stat: Choice = choice(list(STATISTICS), "The test that decides the exit code.")
    compare: Switch = switch("Show all analytic tests.")
    draws: Option[int, int | None] = whole(
        20, 10**7, "N", "Simulate critical values from N draws, as the paper does."
    )
    bootstrap: Option[int, int | None] = BOOTSTRAP
    small_sample: Switch = SMALL_SAMPLE
    bandwidth_scale: Option[float | str | Sequence[float], Sequence[float]] = Option(
        parsing.each(_scale), "LIST", "Repeat the test at scaled bandwidths: 0.5,1,2.", ()
    )
    placebo_cutoffs: Option[Cutoff | Sequence[Cutoff], Sequence[float | str]] = Option(
        parsing.each(parsing.cutoff),
        "LIST",
        "Repeat it at false cutoffs, each on its side of the true one.",
        (),
    )
    stars: Switch = switch("Mark the jumps by their adjusted p-values.", group=Group.TABLE)
    figure: Option[str, str | None] = text(
        "PART",
        "What --plot draws: all, jumps, density, covariates, or a covariate's name. [default: all]",
        group=Group.OUTPUT,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in "bandwidth_scale", "placebo_cutoffs":
            if (count := len(getattr(self, name))) > choices.MOST_REPEATS:
                raise InputError(
                    f"{flag(name)} has {count:,} values, and the limit is "
                    f"{choices.MOST_REPEATS:,}. Split the list over several calls."
                )
        if self.draws:
            require_enough_draws("draws", self.draws, self.alpha)
        self.settle(
            bootstrap=bootstrap_count(
                self.bootstrap, [self.stat], self.alpha, len(self.covariates)
            ),
            bandwidth_scale=list(self.bandwidth_scale),
            placebo_cutoffs=list(self.placebo_cutoffs),
        )
