"""The options of `effect`."""

from collections.abc import Sized
from dataclasses import dataclass
from types import MappingProxyType

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.commands.null_options import require_enough_draws
from rdtest_cli.errors import InputError
from rdtest_cli.options.checks import (
    CONTROLS,
    DERIV,
    DIFFERENCE,
    SEVERAL_CUTOFFS,
    TREATED,
    Level,
    check_groups_and_slopes,
)
from rdtest_cli.options.declaration import (
    Choice,
    ColumnName,
    Group,
    Option,
    Switch,
    Whole,
    choice,
    text,
    texts,
)
from rdtest_cli.options.figures import BINS, FIGURE_SIZE, FigureSize
from rdtest_cli.options.repeats import (
    BANDWIDTH_SCALE,
    DONUTS,
    PLACEBO_CUTOFFS,
    REPEATS,
    Cutoffs,
    Numbers,
    settle_repeats,
)
from rdtest_cli.options.shared import ByCovariate, CutoffOption, Options, bias_bandwidth
from rdtest_cli.options.table_columns import EFFECT_COLUMNS, STARS, TableColumns
from rdtest_cli.options.window import PERMUTATIONS, WINDOW, HalfWidths, settle_window

_NO_DENSITY = "The effect does not use the density, which `rdtest test` checks."


@dataclass(kw_only=True)
class EffectOptions(Options):
    command = "effect"
    estimates_effects = True
    takes_groups = True
    absent = MappingProxyType(
        dict.fromkeys(["no_density", "density_order", "density_test"], _NO_DENSITY)
        | {"density_bandwidth": _NO_DENSITY}
    )

    outcome: Option[str | Sized, tuple[str, ...]] = texts(
        "COLUMNS",
        "One outcome or several: a comma list, with globs and ranges. [required]",
        short="-y",
        brief="One outcome or several.",
        group=Group.COLUMNS,
    )
    covariates: Option[str | Sized, tuple[str, ...]] = texts(
        "COLUMNS",
        "Adjust for these, as rdrobust's covs does. Comma list, with globs and ranges.",
        short="-z",
        brief="Adjust for these, as rdrobust's covs does.",
        group=Group.COLUMNS,
    )
    treatment: ColumnName = text(
        "COLUMN",
        "In a fuzzy design: who was treated, or how much.",
        brief="In a fuzzy design: who was treated.",
        group=Group.COLUMNS,
    )
    fuzzy: ColumnName = text(
        "COLUMN", "rdrobust's name for --treatment.", group=Group.COLUMNS, reported=False
    )
    treated: Choice = TREATED
    controls: Option[str | Sized, tuple[str, ...]] = CONTROLS
    cutoff: CutoffOption = SEVERAL_CUTOFFS
    by: ColumnName = text(
        "COLUMN",
        "Give each group its own effect, and test that all are equal.",
        brief="Give each group its own effect.",
        group=Group.COLUMNS,
    )
    difference: Level = DIFFERENCE
    deriv: Whole = DERIV
    window: HalfWidths = WINDOW
    permutations: Option[int, int | None] = PERMUTATIONS
    stars: Switch = STARS
    columns: TableColumns = EFFECT_COLUMNS
    bias_bandwidth: ByCovariate = bias_bandwidth(None, " [default: mse, or same with --controls]")
    bandwidth_scale: Numbers = BANDWIDTH_SCALE
    donuts: Numbers = DONUTS
    placebo_cutoffs: Cutoffs = PLACEBO_CUTOFFS
    figure: Choice = choice(
        ("all", "fits", "outcome", "first-stage", "whole", "repeats", "none"),
        "What --plot draws. fits is the outcome and any first stage near the cutoff, whole is "
        "rdplot's picture of them in all rows, and none is for a check in an appendix. "
        "[default: all]",
        group=Group.OUTPUT,
        default=None,
    )
    figure_size: FigureSize = FIGURE_SIZE
    bins: Option[int, int | None] = BINS

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.running and not self.outcome:
            raise InputError(f"Name the outcome's column with {flag('outcome')}.")
        if self.fuzzy is not None:
            if self.treatment not in (None, self.fuzzy):
                raise InputError(
                    f"{flag('fuzzy')} is another name for {flag('treatment')}. Give only one."
                )
            self.settle(treatment=self.fuzzy)
        check_groups_and_slopes(self)
        settle_repeats(self)
        settle_window(self)
        if self.permutations:
            require_enough_draws("permutations", self.permutations, self.alpha)
        if self.figure == "first-stage" and not self.treatment:
            raise InputError(
                f"{as_typed(figure='first-stage')} needs a {flag('treatment')}. Add "
                "one, or drop it."
            )
        if self.figure == "repeats" and not any(getattr(self, name) for name in REPEATS):
            raise InputError(
                f"{as_typed(figure='repeats')} has nothing to draw. Add "
                f"{flag('bandwidth_scale')}, {flag('donuts')} or {flag('placebo_cutoffs')}."
            )
