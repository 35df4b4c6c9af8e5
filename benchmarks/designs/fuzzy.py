"""Fuzzy designs, each with a known effect."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from designs.parts import Random

EFFECT = 2.0
Call = tuple[dict[str, np.ndarray], dict[str, Any]]
"""The columns, and the options of `effect`."""


def offered(random: Random, first_stage: float, kind: str, rows: int = 3000) -> Call:
    """The keen take the treatment more often, and have far higher outcomes without it."""
    x, keen, noise = random.normal(-0.2, 1, rows), *random.normal(size=(2, rows))
    columns, options = {}, {}
    if "grid" in kind:
        x = (np.floor(15 * x) + 0.5) / 15
    if "shared" in kind:
        points = np.unique(x, return_inverse=True)[1]
        keen, noise = np.array([keen, noise]) + 0.2 * random.normal(size=(2, rows))[:, points]
    if "clusters" in kind:
        columns["school"] = school = random.integers(60, size=rows)
        options["cluster"] = "school"
        # A school's pupils are alike, and more so on the same side of the cutoff.
        shocks = random.normal(size=(2, 60))[:, school]
        shocks += random.normal(size=(2, 120))[:, 2 * school + (x > 0)]
        keen, noise = 0.9 * np.array([keen, noise]) + 0.3 * shocks
    offer = first_stage * (x > 0)
    base = 0 * x if kind == "one-sided" else 0.3 + 0.05 * np.tanh(x)
    treated = 1.0 * (ndtr(-keen) < base + offer)
    y = EFFECT * treated + 1.5 * keen + noise + 0.5 * x + 0.2 * x**2
    if kind == "a covariate":
        columns["z"], options["covariates"] = noise + random.normal(size=rows), "z"
    return columns | {"x": x, "y": y, "t": treated}, options


STAGES = {"strong": 0.5, "weak": 0.12, "absent": 0.0}
KINDS = "independent rows", "a covariate", "60 clusters", "a grid", "a grid with shared noise"
DESIGNS: dict[str, Callable[[Random], Call]] = {
    f"{kind}; {stage}": partial(offered, first_stage=jump, kind=kind)
    for kind in KINDS
    for stage, jump in STAGES.items()
} | {"one-sided; strong": partial(offered, first_stage=0.5, kind="one-sided")}
