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


def groups(random: Random, kind: str = "", count: int = 2) -> Call:
    """The second group's effect exceeds the others' by EFFECT, unless the kind is "equal"."""
    x, error, keen = random.normal(size=(3, 3000))
    group = random.choice(count, 3000, p=np.arange(1, count + 1) / sum(range(count + 1)))
    columns, options = {"group": group}, {"by": "group", "difference": 0}
    treated = x >= 0
    if "schools" in kind:
        columns["school"] = school = random.integers(30, size=3000)
        options["cluster"] = "school"
        error += 0.5 * random.normal(size=(30, 2))[school, 1 * treated]
        error += 0.3 * random.normal(size=(30, count, 2))[school, group, 1 * treated]
    if "fuzzy" in kind:
        columns["t"], options["treatment"] = (treated := 1.0 * (keen < 2 * treated - 1)), "t"
        error += keen / 2
    if "window" in kind:
        x, options["window"], options["permutations"] = x * 10, 1, 199
    gain = 0 if "equal" in kind else EFFECT * (group == 1)
    return {"x": x, "y": (1 + gain) * treated + np.sin(x / x.std()) + error, **columns}, options


def kink(random: Random, kind: str = "") -> Call:
    """The dose's slope rises by 1 at the cutoff."""
    x, error, keen = random.normal(size=(3, 5000))
    x = (np.floor(20 * x) + 0.5) / 20 if kind == "grid" else x
    columns, options, dose = {}, {"deriv": 1}, x.clip(0)
    if kind == "fuzzy":
        columns["t"], options["treatment"] = (dose := dose + 0.1 * keen), "t"
        error += keen
    elif kind == "covariates":
        columns, options["covariates"] = named(z := noise(random, 5000, 20)), "z*"
        error += z[0]
    elif kind == "schools":
        columns["school"], options["cluster"] = (school := random.integers(40, size=5000)), "school"
        error += random.normal(size=40)[school] * dose
    return {"x": x, "y": EFFECT * dose + np.sin(x) + 0.3 * error, **columns}, options


def in_a_window(random: Random, design: Callable[[Random], Call], width: float) -> Call:
    """The outcome has no trend, as local randomization assumes."""
    columns, options = design(random)
    x = columns["x"]
    columns["y"] = columns["y"] - np.sin(x / x.std())
    return columns, options | {"window": width, "permutations": 199}


def quartic(random: Random) -> Call:
    columns, options = covariates(random, rows=3000, count=0)
    return columns, options | {"order": 4}


WINDOWS = {
    "30 rows": (partial(covariates, rows=400, count=0), 0.1),
    "8 covariates on 80 rows": (partial(covariates, rows=1000, count=8), 0.1),
    "skewed, with 2 covariates": (partial(covariates, rows=1000, count=2, kind="skewed"), 0.1),
    "weights": (partial(covariates, rows=1000, count=0, kind="weights"), 0.1),
    "fuzzy": (partial(covariates, rows=2000, count=0, kind="fuzzy"), 0.1),
    "40 districts as controls": (partial(districts, count=40, role="controls"), 0.1),
    "the same, clustered": (partial(districts, count=40, role="controls", kind="clustered"), 0.1),
    "marks that share noise": (partial(marks, shared=0.1), 3),
}
EQUAL = {
    "3 groups": partial(groups, kind="equal", count=3),
    "5 groups in 30 schools": partial(groups, kind="equal schools", count=5),
    "3 groups in 30 schools": partial(groups, kind="equal schools", count=3),
    "3 groups, fuzzy": partial(groups, kind="equal fuzzy", count=3),
}
"""For the size of the test that all groups have one effect."""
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
    "quartic fits": quartic,
    **{
        f"a difference{kind and '; '}{kind}": partial(groups, kind=kind)
        for kind in ("", "30 schools", "fuzzy", "in a window")
    },
    **{
        f"a kink{kind and '; '}{kind}": partial(kink, kind=kind)
        for kind in ("", "fuzzy", "covariates", "schools", "grid")
    },
    **{
        f"a window; {name}": partial(in_a_window, design=design, width=width)
        for name, (design, width) in WINDOWS.items()
    },
}
