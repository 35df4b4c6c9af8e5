"""Designs in which people sort, each with a known effect on the others."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from designs.parts import Random

EFFECT = 1.0
Call = tuple[dict[str, np.ndarray], dict[str, Any], float]
"""The columns, the options of `bounds`, and the true effect."""


def sorted_sample(
    random: Random,
    rows: int = 5000,
    share: float = 0.3,
    side: int = 1,
    above: float = 8.0,
    reach: float = 0.0,
    land: float = np.inf,
    schools: int = 0,
    span: bool = False,
    step: float = 0.0,
    outcome: str = "normal",
    option: str = "",
) -> Call:
    """Sorters lie `above` the others by so many SDs: far enough, and the effect is at a bound.

    They come from afar and `land` within about so much of the cutoff or, with a `reach`, cross it
    from within about that.
    """
    x = random.normal(-0.2, 1, rows)
    if reach:  # a share m of one side makes 2m/(1 + m) of the other
        moved = share / (2 - share) * np.exp(-np.abs(x) / reach)
        is_sorter = (side * x < 0) & (random.random(rows) < moved)
        x = np.where(is_sorter, -x, x)
    else:
        lot = random.random(rows)
        is_sorter = (side * x > 0) & (lot < share * np.exp(-np.abs(x) / land))
        kept = is_sorter | (lot >= share)
        x, is_sorter = x[kept], is_sorter[kept]
    x = (np.floor(x / step) + 0.5) * step if step else x
    noise, columns = random.normal(size=len(x)), {"x": x}
    if schools:
        columns["school"] = 2 * random.integers(schools // 2, size=len(x))
        columns["school"] += random.integers(2, size=len(x)) if span else x > 0
        noise = 0.9 * noise + 0.45 * random.normal(size=schools)[columns["school"]]
    noise = np.exp(0.7 * noise) if outcome == "lognormal" else noise
    y, effect = 0.5 * x + 0.1 * x**2 + noise + EFFECT * (x > 0) + above * is_sorter, EFFECT
    if outcome == "0/1":
        effect = 0.1
        y = (random.random(len(x)) < 0.4 + 0.1 * np.tanh(x) + effect * (x > 0)) | is_sorter
    options: dict[str, Any] = {"cluster": "school"} if schools else {}
    if option == "weights":  # a survey that takes half of those with a low outcome
        taken = np.where(noise < 0, 0.5, 1)
        kept = random.random(len(x)) < taken
        return {"x": x[kept], "y": y[kept], "w": 1 / taken[kept]}, {"weights": "w"}, effect
    if option == "frequency":
        (x, y), counts = np.unique([x, y], axis=1, return_counts=True)
        return {"x": x, "y": y, "n": counts}, {"frequency": "n"}, effect
    return columns | {"y": y}, options | {"like_rdrobust": option == "like"}, effect


def _design(**traits: Any) -> Callable[[Random], Call]:
    return partial(sorted_sample, **traits)


DESIGNS = {
    "nobody sorts": _design(share=0),
    "30% sort to the right, and are like the rest": _design(above=0),
    "30% sort to the right, far above the rest": _design(),
    "30% sort to the right, far below the rest": _design(above=-8),
    "30% sort to the left, far above the rest": _design(side=-1),
    "10% sort to the right, far above": _design(share=0.1),
    "the same, 40,000 rows": _design(share=0.1, rows=40_000),
    "30% far above, 1,000 rows": _design(rows=1000),
    "70% far above": _design(share=0.7),
    "30% far above, in 100 clusters": _design(schools=100),
    "30% far above, in 30 clusters that span the cutoff": _design(schools=30, span=True),
    "30% to the left, far above, in 40 clusters": _design(schools=40, side=-1),
    "30% far above, on a grid of 1/10 SD": _design(step=0.1),
    "30% to the left, far below, on a grid of 1/30 SD": _design(step=1 / 30, side=-1, above=-8),
    "30% far below a lognormal outcome": _design(outcome="lognormal", above=-8),
    "20% with a 1 in a 0/1 outcome, 40,000 rows": _design(share=0.2, rows=40_000, outcome="0/1"),
    "the same, in cells with --frequency": _design(
        share=0.2, rows=40_000, outcome="0/1", step=0.05, option="frequency"
    ),
    "30% far above, with --weights": _design(option="weights"),
    "30% far above, with --like-rdrobust": _design(option="like"),
    "30% far above, who land within 1 SD": _design(land=1),
    "30% far above, who land within 0.3 SD": _design(land=0.3),
    "the same, with --like-rdrobust": _design(land=0.3, option="like"),
    "30% far above, who land within 0.3 SD, 40,000 rows": _design(land=0.3, rows=40_000),
    "30% far above, who land within 0.1 SD": _design(land=0.1),
    "30% far above, who land within 0.1 SD, 40,000 rows": _design(land=0.1, rows=40_000),
    "30% far above, who land within 0.05 SD": _design(land=0.05),
    "30% far above, who land within 0.1 SD, on a grid of 1/30 SD": _design(land=0.1, step=1 / 30),
    "30% far above, who cross from within 0.5 SD": _design(reach=0.5),
    "30% far above, who cross from within 0.15 SD": _design(reach=0.15),
    "the same, with 40,000 rows": _design(reach=0.15, rows=40_000),
}
