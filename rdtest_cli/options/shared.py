"""The options of every command that reads data."""

import datetime
from collections.abc import Mapping, Sequence, Sized
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from types import MappingProxyType
from typing import Any, ClassVar, Self

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.errors import InputError
from rdtest_cli.options import choices, parsing
from rdtest_cli.options.declaration import (
    Choice,
    ColumnName,
    Group,
    Option,
    Switch,
    Text,
    Texts,
    Whole,
    choice,
    declared,
    switch,
    text,
    texts,
    whole,
)
from rdtest_cli.options.figures import WHOLE_FIGURES
from rdtest_cli.options.lacking import Lacking

Bandwidth = float | str | tuple[float, float]
Cutoff = float | str | datetime.date
COLUMNS = Group.COLUMNS
ROWS = Group.ROWS
ESTIMATION = Group.ESTIMATION
READING = Group.READING
FOR_FITS = {"kernel", "order", "bwselect", "bandwidth", "bias_bandwidth", "neighbors"}
FOR_FITS |= {"density_order", "density_test", "density_bandwidth"}
ByCovariate = Option[Bandwidth | Mapping[str, Bandwidth], Any]
CutoffOption = Option[Cutoff | Sequence[Cutoff], float | str | list[float | str] | None]
CUTOFF: CutoffOption = Option(
    parsing.cutoffs,
    "VALUE",
    "A number, or a date for a date column. [default: 0]",
    short="-c",
    brief="A number or a date. [default: 0]",
    group=COLUMNS,
)


def bias_bandwidth(default: str | None, more_help: str = "") -> ByCovariate:
    return Option(
        parsing.by_name(parsing.bias_bandwidth),
        "same|mse|B",
        "rdrobust's b, at which the bias is estimated: the main bandwidth (its rho=1), selected "
        f"as by its default call (mse), or given as --bandwidth is.{more_help}",
        default,
        ESTIMATION,
    )


@dataclass(kw_only=True)
class Options(Lacking):
    """Checked values. Names of columns are matched later, against the data."""

    command: ClassVar[str]
    takes_checks: ClassVar[bool] = False
    """Whether it can have components for missing values, and for the predicted outcome."""
    takes_groups: ClassVar[bool] = False
    """Whether it can have several cutoffs."""
    needs_outcome: ClassVar[bool] = False
    """Whether rows without an outcome are dropped, for the density too."""
    estimates_effects: ClassVar[bool] = False
    """Whether it takes several outcomes, and drops rows that lack a covariate or the treatment."""
    absent: ClassVar[Mapping[str, str]] = MappingProxyType({})
    """The options that this command goes without, each with the reason."""

    running: Option[str | Sized, str] = text(
        "COLUMN",
        "The running variable (the score). [required]",
        default="",
        short="-x",
        brief="The running variable (the score).",
        group=COLUMNS,
    )
    covariates: Option[str | Sized, tuple[str, ...]] = texts(
        "COLUMNS",
        'Comma list, repeatable, with globs such as "census*" and ranges such as age-income. '
        "With none, the density alone is tested.",
        short="-z",
        brief='Such as age,inc or "census*".',
        group=COLUMNS,
    )
    cutoff: CutoffOption = CUTOFF
    cutoff_column: ColumnName = text(
        "COLUMN", "Each row's own cutoff, subtracted before pooling.", group=COLUMNS
    )
    at_cutoff: Choice = choice(
        choices.SIDES, "The side of rows exactly at the cutoff.", group=COLUMNS
    )
    derive: Texts = texts(
        "NAME=SQL",
        'A new column for any option to name: "share = yes / (yes + no)"; repeatable.',
        group=COLUMNS,
    )
    no_density: Switch = switch("Test the covariates alone.", group=COLUMNS)
    kernel: Choice = choice(
        choices.KERNELS, "How rows are weighted by their distance.", group=ESTIMATION
    )
    order: Whole = whole(
        0,
        4,
        "0..4",
        "rdrobust's p: bandwidths are chosen for a polynomial of this order. "
        "The fit is one order higher, to correct its bias. [default: 1, or 2 for slopes]",
        group=ESTIMATION,
    )
    density_order: Whole = whole(
        1, 3, "1..3", "The same for the density.", default=2, group=ESTIMATION
    )
    density_test: Choice = choice(
        choices.DENSITY_TESTS,
        "auto is rddensity's test, but the count test for a discrete score or an uneven histogram.",
        group=ESTIMATION,
    )
    bwselect: Choice = choice(
        choices.SELECTORS,
        "Minimise mean squared (mse) or coverage (cer) error, with one bandwidth (rd) "
        "or one for each side (two).",
        group=ESTIMATION,
    )
    bandwidth: ByCovariate = Option(
        parsing.by_name(parsing.both_sides),
        "H",
        "Instead of selection: H, LEFT:RIGHT, or age=5,inc=4:6.",
        group=ESTIMATION,
    )
    density_bandwidth: Option[Bandwidth, tuple[float, float] | None] = Option(
        parsing.both_sides, "H", "The same for the density: H or LEFT:RIGHT.", group=ESTIMATION
    )
    bias_bandwidth: ByCovariate = bias_bandwidth("same")
    neighbors: Whole = whole(
        1, 100, "J", "Nearest neighbours in the variance estimator.", default=3, group=ESTIMATION
    )
    cluster: ColumnName = text(
        "COLUMN",
        "Rows that share a value may be correlated, on both sides of the cutoff.",
        brief="Rows that share a value may be correlated.",
        group=COLUMNS,
    )
    weights: ColumnName = text("COLUMN", "Sampling weights.", group=COLUMNS)
    missing: Choice = Option(
        partial(parsing.choice, allowed=choices.MISSING),  # so that test is refused with a reason
        "pairwise|listwise|error",
        "Let each estimate use its own rows, use complete rows only, or refuse gaps.",
        "pairwise",
        ROWS,
    )
    where: Option[str | Sequence[str], str | None] = Option(
        parsing.conditions,
        "SQL",
        'Keep some rows: "year >= 2000". If it is repeated, all conditions must hold.',
        brief='Keep some rows: "year >= 2000".',
        group=ROWS,
        repeatable=True,
    )
    categorical: Texts = texts(
        "COLUMNS", "Covariates or controls whose numbers are codes for levels.", group=COLUMNS
    )
    na_values: Option[str | float | Sequence[str | float], tuple[str, ...]] = Option(
        lambda _, value: tuple(map(str, parsing.comma_list(value))),
        "VALUES",
        "More marks of a missing value, for one column (age=-99) or for all (refused). "
        "COLUMN=none says that its numbers are all real.",
        (),
        READING,
        repeatable=True,
    )
    separator: Text = Option(
        parsing.separator,
        "CHAR",
        "The field separator, or tab or space. [default: detect]",
        group=READING,
    )
    decimal: Text = Option(
        parsing.decimal, "point|comma", "The decimal mark. [default: detect]", group=READING
    )
    encoding: Text = Option(
        parsing.encoding, "NAME", "Such as utf-8 or cp1250. [default: detect]", group=READING
    )
    skip_rows: Option[int, int | None] = whole(
        0, 10**9, "N", "Lines above the header. [default: detect]", group=READING
    )
    date_format: Text = text("LAYOUT", "Such as %d/%m/%Y. [default: detect]", group=READING)
    sheet: Option[str | int, str | None] = Option(
        lambda _, value: str(value),
        "NAME",
        "The name or number of an Excel sheet, or of a table in an R or SAS transport file.",
        group=READING,
    )
    alpha: Option[float, float] = Option(
        parsing.level, "LEVEL", "Significance level.", 0.05, ESTIMATION
    )
    seed: Whole = whole(0, 10**15, "N", "Seeds all random draws.", default=0, group=ESTIMATION)
    strict: Switch = switch("Exit 3 on any warning.", group=Group.OUTPUT)
    ties: Choice = choice(
        choices.TIES,
        "Where scores repeat: detect their kind, follow rdrobust and rddensity (ignore), or force "
        "a kind.",
        group=ESTIMATION,
    )
    like_rdrobust: Switch = switch(
        "The same as --ties ignore: follow rdrobust, rddensity and rdlocrand, also for clusters. "
        "For rdrobust's default call, and not its rho=1, --bias-bandwidth must be mse.",
        group=ESTIMATION,
    )
    frequency: ColumnName = text(
        "COLUMN", "Each row stands for this many observations.", group=COLUMNS
    )
    donut: Option[float, float | None] = Option(
        parsing.non_negative, "R", "Drop the rows closer than R to the cutoff.", group=ROWS
    )
    label: Option[str | Sequence[str] | Mapping[str, str], tuple[str, ...]] = Option(
        parsing.labels,
        "NAME=TEXT",
        "What to call a column or a level; repeatable.",
        (),
        Group.TABLE,
        repeatable=True,
    )
    caption: Text = text("TEXT", "The table's title.", group=Group.TABLE)
    digits: Option[int, int | None] = whole(
        0, 12, "N", "Decimals of estimates and p-values. [default: to suit]", group=Group.TABLE
    )
    bare: Switch = switch("Write the table without float, caption or notes.", group=Group.TABLE)

    def __post_init__(self) -> None:
        """Check the options against each other."""
        if self.cutoff is not None and self.cutoff_column is not None:
            raise InputError(
                f"{flag('cutoff')} and {flag('cutoff_column')} both set the cutoff. Give only one."
            )
        if len(self.derive) > choices.MOST_COVARIATES:
            raise InputError(
                f"{flag('derive')} makes {len(self.derive):,} columns, and the limit is "
                f"{choices.MOST_COVARIATES:,}. Add them to the file instead."
            )
        if self.order is None:
            self.settle(order=self._usual_order)
        if self.bias_bandwidth is None:
            self.settle(bias_bandwidth=self._usual_bias_bandwidth)
        if isinstance(self.cutoff, list) and not self.takes_groups:
            raise InputError(
                "A list of cutoffs is for test, bandwidth and equivalence, and for effect. Use "
                "one of those."
            )
        if self.missing == "test" and not self.takes_checks:
            raise InputError(
                f"{as_typed(missing='test')} is for test, bandwidth and equivalence. Use one of "
                "those."
            )
        if self.controls:
            self.require_one_bandwidth(flag("controls"))
        if self.density_bandwidth:
            self.require_density("density_bandwidth")
        if self.like_rdrobust:
            if self.ties not in ("auto", "ignore"):
                raise InputError(
                    f"{as_typed(like_rdrobust=True)} ignores ties. Drop it, or "
                    f"{as_typed(ties=self.ties)}."
                )
            self.settle(ties="ignore")
        if self.density_test == "counts":
            self.require_density("density_test")
            if self.ties == "ignore":
                raise InputError(
                    f"{as_typed(like_rdrobust=True)} and {as_typed(ties='ignore')} give "
                    f"rddensity's test. Drop them, or {as_typed(density_test='counts')}."
                )

    def with_values(self, **values: Any) -> Self:
        """Give a copy with these values, which are not checked again."""
        changed = copy(self)
        changed.settle(**values)
        return changed

    def settle(self, **values: Any) -> None:
        """For `__post_init__`: fill in the defaults that depend on other options."""
        vars(self).update(values)

    @property
    def predicts(self) -> bool:
        """Whether the predicted outcome is a component."""
        return self.takes_checks and self.outcome is not None

    @property
    def selects_as_rdrobust(self) -> bool:
        """Whether an outcome's estimate is to be rdrobust's, even where scores are tied."""
        given = self.bias_bandwidths
        is_asked = "mse" in (given.common, *given.named.values())
        return self.estimates_effects or (is_asked and not self.takes_checks)

    @property
    def has_verdict(self) -> bool:
        """Whether the call can fail, and so exit 1."""
        return False

    @property
    def _usual_order(self) -> int:
        return 2 if self.deriv else 1

    @property
    def _usual_bias_bandwidth(self) -> parsing.BiasBandwidth:
        is_like_rdrobust = self.estimates_effects and not (self.controls or self.window)
        return "mse" if is_like_rdrobust else "same"

    @property
    def draws_one_part(self) -> bool:
        """Whether --figure names a part, which is drawn for a paper."""
        return str(self.figure or "all").lower() not in WHOLE_FIGURES

    def require_density(self, option: str) -> None:
        if self.no_density:
            raise InputError(
                f"{flag(option)} has no use with {as_typed(no_density=True)}. Drop one of them."
            )

    @property
    def bandwidths(self) -> parsing.ByName[tuple[float, float]]:
        return parsing.ByName.parse("bandwidth", self.bandwidth, parsing.both_sides)

    @property
    def bias_bandwidths(self) -> parsing.ByName[parsing.BiasBandwidth]:
        """Its `common` is the command's default, unless another was given."""
        given = parsing.ByName.parse("bias_bandwidth", self.bias_bandwidth, parsing.bias_bandwidth)
        return replace(given, common=given.common or self._usual_bias_bandwidth)

    def require_one_bandwidth(self, other: str) -> None:
        """For an option that works only if the bias is estimated at the main bandwidth."""
        given = self.bias_bandwidths
        if any(value != "same" for value in (given.common, *given.named.values())):
            raise InputError(
                f"{other} estimates the bias at the main bandwidth. Drop it, or "
                f"{flag('bias_bandwidth')}."
            )

    def settings(self) -> dict[str, Any]:
        """Give what a report says of them. Every report on data lists its covariates."""
        reported = {o.name: getattr(self, o.name) for o in declared(type(self)) if o.reported}
        return reported | {"covariates": self.covariates}

    def changed(self) -> list[str]:
        """The names of the options above that bear on the numbers, and are not at their default."""
        usual = {o.name: o.default for o in declared(Options) if o.group != Group.TABLE}
        usual["order"] = self._usual_order
        return [name for name, default in usual.items() if getattr(self, name) != default]
