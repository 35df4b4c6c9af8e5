"""Designs for the effect's interval, each with the same true effect."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from designs.fuzzy import EFFECT, Call
from designs.parts import Random, drifting, named, noise


def _with_outcome(x: np.ndarray, rest: np.ndarray, columns: dict, **options: Any) -> Call:
    treated = columns.get("t", x >= 0)
    y = EFFECT * treated + np.sin(x / x.std()) + rest
    return {"x": x, "y": y, **columns}, options


def covariates(random: Random, rows: int, count: int, kind: str = "") -> Call:
    """The covariates are correlated, and the first two predict the outcome."""
    x, error, keen = random.normal(-0.1, 1, rows), *random.normal(size=(2, rows))
    z = noise(random, rows, count)
    columns, options = named(z), {"covariates": "z*"} if count else {}
    if kind == "skewed":
        columns = named(z := np.exp(z))
        error *= 0.5 + 0.3 * z[0] + (x >= 0)
    elif kind == "weights":
        columns["w"], options["weights"] = random.lognormal(0, 0.7, rows), "w"
    elif kind == "fuzzy":
        columns["t"], options["treatment"] = 1.0 * (keen < 2 * (x >= 0) - 1), "t"
        error += keen
    elif kind == "grid":
        x = np.floor(20 * x) + 0.5
    return _with_outcome(x, z[:2].sum(axis=0) + error, columns, **options)


def districts(random: Random, count: int, role: str, kind: str = "", rows: int = 2000) -> Call:
    """Districts differ in size, in their level and in their noise."""
    shares = random.dirichlet(np.full(count, 2.0))
    district, x, keen = random.choice(count, rows, p=shares), *random.normal(size=(2, rows))
    error = random.normal(size=rows) * random.uniform(0.5, 1.5, count)[district] + keen / 2
    columns, options = {"district": district}, {role: "district", "categorical": "district"}
    if kind == "clustered":
        options["cluster"] = "district"
        error += 0.4 * random.normal(size=2 * count)[2 * district + (x >= 0)]
    elif kind == "fuzzy":
        columns["t"], options["treatment"] = 1.0 * (keen < 2 * (x >= 0) - 1), "t"
    return _with_outcome(x, 2 * random.normal(size=count)[district] + error, columns, **options)


def schools(random: Random, count: int) -> Call:
    """Scores and covariates belong to the school, and not to the pupil."""
    school = random.integers(150, size=3000)
    x = random.normal(size=150)[school] + 0.1 * random.normal(size=3000)
    z = noise(random, 150, count)[:, school]
    error = 0.5 * random.normal(size=150)[school] + random.normal(size=3000)
    options = {"cluster": "school"} | ({"covariates": "z*"} if count else {})
    return _with_outcome(x, z[:2].sum(axis=0) + error, {**named(z), "school": school}, **options)


def panel(random: Random, years: int, yearly: float) -> Call:
    """Each town has one score in all years, and no column names it."""
    x, level = random.normal(size=(2, 600)).repeat(years, axis=1)
    return _with_outcome(x, level + yearly * random.normal(size=len(x)), {})


def marks(random: Random, shared: float) -> Call:
    mark = np.floor(random.normal(0, 12, 10_000)).clip(-40, 39).astype(int)
    return _with_outcome(
        mark + 0.5, random.normal(size=10_000) + shared * random.normal(size=80)[mark], {}
    )


def weeks(random: Random, rho: float = 0.0, step_at: int | None = None) -> Call:
    """One row for each week. Another law may start some weeks after the cutoff."""
    x = np.arange(-156, 156) + 0.5
    error = 0.3 * drifting(random.normal(size=(1, len(x))), rho)[0]
    return _with_outcome(x, error + (3 * (x > step_at) if step_at else 0), {}, bandwidth=26)


def towns(random: Random, step_at: float) -> Call:
    x = random.normal(size=10_000)
    return _with_outcome(x, random.normal(size=len(x)) + 2 * (x < -step_at), {}, bandwidth=0.4)


DESIGNS: dict[str, Callable[[Random], Call]] = {
    "1,000 rows": partial(covariates, rows=1000, count=0),
    "200 rows": partial(covariates, rows=200, count=0),
    "4 covariates on 1,000 rows": partial(covariates, rows=1000, count=4),
    "8 covariates on 300 rows": partial(covariates, rows=300, count=8),
    **{
        f"25 covariates on 800 rows{kind and '; '}{kind}": partial(
            covariates, rows=800, count=25, kind=kind
        )
        for kind in ("", "skewed", "weights", "fuzzy", "grid")
    },
    **{
        f"120 districts as {role}{kind and '; '}{kind}": partial(
            districts, count=120, role=role, kind=kind
        )
        for role in ("covariates", "controls")
        for kind in ("", "clustered", "fuzzy")
    },
    "150 schools": partial(schools, count=0),
    "150 schools with 8 covariates of their own": partial(schools, count=8),
    "a panel of 3 years": partial(panel, years=3, yearly=0.5),
    "a panel of 8 years that hardly differ": partial(panel, years=8, yearly=0.05),
    "whole marks": partial(marks, shared=0),
    "whole marks that share noise": partial(marks, shared=0.1),
    "weeks": weeks,
    "weeks that drift": partial(weeks, rho=0.7),
    "weeks; a step at 2 bandwidths": partial(weeks, step_at=52),
    "weeks; a step at 1.3 bandwidths": partial(weeks, step_at=34),
    "towns; a step at 2 bandwidths": partial(towns, step_at=0.8),
}
