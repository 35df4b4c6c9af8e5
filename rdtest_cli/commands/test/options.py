"""The options of `test`."""

import os
from collections.abc import Sized
from dataclasses import dataclass

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.commands.null_options import (
    BOOTSTRAP,
    SMALL_SAMPLE,
    bootstrap_count,
    require_draws_for_covariates,
    require_enough_draws,
)
from rdtest_cli.errors import InputError
from rdtest_cli.inference.statistics import STATISTICS, Statistic, statistic_named
from rdtest_cli.options.checks import CONTROLS, DIFFERENCE, OUTCOME, CheckOptions, Level
from rdtest_cli.options.declaration import (
    Choice,
    ColumnName,
    Group,
    Option,
    Switch,
    choice,
    switch,
    text,
    whole,
)
from rdtest_cli.options.figures import BINS, FIGURE_SIZE, FigureSize
from rdtest_cli.options.repeats import (
    BANDWIDTH_SCALE,
    DONUTS,
    PLACEBO_CUTOFFS,
    Cutoffs,
    Numbers,
    settle_repeats,
)
from rdtest_cli.options.table_columns import COLUMNS, STARS, TableColumns
from rdtest_cli.options.window import PERMUTATIONS, WINDOW, HalfWidths, settle_window


@dataclass(kw_only=True)
class TestOptions(CheckOptions):
    command = "test"

    stat: Choice = choice(
        list(STATISTICS),
        "The test that decides the exit code.",
        brief="The deciding test: swald (default), max, fisher.",
    )
    compare: Switch = switch(
        "Show all analytic tests, and the numbers of --like-rdrobust where they differ."
    )
    draws: Option[int, int | None] = whole(
        20, 10**7, "N", "Simulate critical values from N draws, as the paper does."
    )
    bootstrap: Option[int, int | None] = BOOTSTRAP
    small_sample: Switch = SMALL_SAMPLE
    bandwidth_scale: Numbers = BANDWIDTH_SCALE
    donuts: Numbers = DONUTS
    placebo_cutoffs: Cutoffs = PLACEBO_CUTOFFS
    stars: Switch = STARS
    columns: TableColumns = COLUMNS
    figure: Option[str, str | None] = text(
        "PART",
        "What --plot draws: all, jumps-and-fits, jumps, density, covariates, a covariate's name, "
        "donuts, placebo-cutoffs or bandwidth-scale; none, for a check in an appendix. "
        "[default: all]",
        group=Group.OUTPUT,
    )
    write_checks: Option[str | os.PathLike[str], str | None] = Option(
        lambda _, path: os.fspath(path),
        "FILE",
        "Also write this call, with the usual further checks, as a .toml file for `rdtest run`.",
        group=Group.OUTPUT,
        reported=False,
        brief="Start a checks file for `rdtest run`.",
    )
    figure_size: FigureSize = FIGURE_SIZE
    bins: Option[int, int | None] = BINS
    outcome: ColumnName = OUTCOME
    difference: Level = DIFFERENCE
    controls: Option[str | Sized, tuple[str, ...]] = CONTROLS
    window: HalfWidths = WINDOW
    permutations: Option[int, int | None] = PERMUTATIONS

    def __post_init__(self) -> None:
        super().__post_init__()
        settle_repeats(self)
        self._check_window()
        several = isinstance(self.cutoff, list)
        if self.statistic.resamples and (self.controls or self.by or several):
            other = (
                flag("controls") if self.controls else flag("by") if self.by else "several cutoffs"
            )
            raise InputError(
                f"{as_typed(stat=self.stat)} cannot resample with {other}. Use "
                f"{as_typed(stat='max')}."
            )
        for name in "draws", "permutations":
            if count := getattr(self, name):
                require_enough_draws(name, count, self.alpha)
                if self.covariates and not self.no_density:
                    require_draws_for_covariates(self.statistic, name, count, self.alpha)
        self.settle(bootstrap=bootstrap_count(self, [self.stat], len(self.covariates)))

    @property
    def has_verdict(self) -> bool:
        return True

    @property
    def statistic(self) -> Statistic:
        return statistic_named(self.stat)

    def _check_window(self) -> None:
        settle_window(self, "draws", "small_sample")
        if not self.window:
            return
        if self.difference is not None:
            raise InputError(
                f"{flag('window')} permutes the sides, so it allows no jump for "
                f"{flag('difference')}."
            )
        if not self.statistic.permutes:
            raise InputError(
                f"{as_typed(stat=self.stat)} has no use with {flag('window')}. Use swald, max or "
                "fisher."
            )
