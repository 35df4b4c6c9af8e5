"""The result of `simulate`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import ClassVar

import polars as pl

from rdtest_cli.commands.computed.result import Result, tidy
from rdtest_cli.commands.simulate.options import SimulateOptions
from rdtest_cli.estimation.estimates import UNREPORTED, Score, VarianceDescription
from rdtest_cli.simulation.presets import published_size
from rdtest_cli.simulation.replicate import Tally
from rdtest_cli.simulation.worlds import Point


@dataclass(frozen=True)
class Cell(Point):
    """Rejection rates among the replications that could be estimated; None if none could."""

    covariate: str | None
    """The one that jumps, if just one does."""
    reps: int
    failed: int
    rates: Mapping[str, float | None]
    std_errors: Mapping[str, float | None]
    published: Mapping[str, float] | None
    """The paper's rates, where it ran this cell with these estimators."""

    @classmethod
    def of(
        cls,
        point: Point,
        names: Sequence[str],
        tally: Tally,
        tests: Sequence[str],
        as_in_paper: bool,
    ) -> "Cell":
        used = tally.reps - tally.failed
        rates = {name: tally.rejections[name] / used if used else None for name in tests}
        errors = {name: p and (p * (1 - p) / used) ** 0.5 for name, p in rates.items()}
        jumping = [name for name, jump in zip(names, point.jumps(), strict=True) if jump]
        return cls(
            **asdict(point),
            covariate=jumping[0] if len(jumping) == 1 else None,
            reps=tally.reps,
            failed=tally.failed,
            rates=rates,
            std_errors=errors,
            published=published_size(point) if as_in_paper else None,
        )


@dataclass(frozen=True, repr=False, kw_only=True)
class SimulateResult(Result):
    """`partial` marks an interrupted run, which holds only the cells that had finished."""

    command: ClassVar[str] = "simulate"
    options: SimulateOptions = field(compare=False, metadata=UNREPORTED)
    score: Score
    variance: VarianceDescription
    """What is allowed for in the file, and so kept in the world like it."""
    partial: bool
    cells: tuple[Cell, ...]
    labels: Mapping[str, str] = field(metadata=UNREPORTED)
    """Of a file's covariates, in their order."""

    def label(self, name: str) -> str:
        return self.labels.get(name, name)

    def to_frame(self) -> pl.DataFrame:
        keys = "n", "dim", "rho", "pbar", "jump", "pattern", "reps", "failed"
        rows = [
            {key: getattr(cell, key) for key in keys}
            | {"test": name, "rate": rate, "std_error": cell.std_errors[name]}
            | {"published": (cell.published or {}).get(name), "partial": self.partial}
            | {"covariate": cell.covariate}
            for cell in self.cells
            for name, rate in cell.rates.items()
        ]
        columns = [*keys, "test", "rate", "std_error", "published", "partial", "covariate"]
        return tidy(rows) if rows else pl.DataFrame(schema=columns)
