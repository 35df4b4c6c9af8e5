"""Size and power in made-up designs: python benchmarks/size.py SECTION [SAMPLES [WORD ...]].

The sections are matrix, units, grids, density, checks, slopes, ratio and bootstrap.
Words pick rows by their names.
"""

import sys
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from types import ModuleType

import loky
import numpy as np
from designs import checks, density, grids, matrix, units
from designs.parts import Drawn, Random
from measure import heading, row

from rdtest_cli import NotEstimableError
from rdtest_cli.estimation.parts import fit
from rdtest_cli.estimation.sample import Method
from rdtest_cli.inference.equivalence import RULES, statistics
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.permutation import permuted
from rdtest_cli.inference.romano_wolf import Bootstrap
from rdtest_cli.inference.statistics import STATISTICS
from rdtest_cli.simulation.runner import KEEP_MEMORY, ONE_THREAD

Design = Callable[[Random], Drawn]
SAMPLES, SHARES, DRAWS = 1000, 10, 199
ALPHA = 0.05 + 1e-9
"""A drawn p-value of exactly 0.05 rejects, so that 199 draws can give a size of 5%."""


def decisions(design: Design, tests: Sequence[str], ties: str, random: Random) -> list[bool]:
    drawn = design(random)
    sample, method = drawn if isinstance(drawn, tuple) else (drawn, Method())
    method = replace(method, ties=ties, counts=method.counts and ties != "ignore")
    seed = int(random.integers(2**63))
    fitted = fit(sample, method)
    bootstrap = Bootstrap(sample, method, DRAWS, seed)
    inference = Inference(fitted.estimates, ALPHA, 0, small_sample=True, bootstrap=bootstrap)
    if shuffles := [part.shuffle for part in fitted.parts if part.shuffle]:
        inference = permuted(fitted.estimates, shuffles, ALPHA, DRAWS, seed)
    return [STATISTICS[name].rejects(inference) for name in tests]


def _outcomes(name: str, trial: Callable[[Random], list[bool]], share: range) -> list[list[bool]]:
    found = []
    for replication in share:
        try:
            found.append(trial(np.random.default_rng([zlib.crc32(name.encode()), replication])))
        except NotEstimableError:
            continue
    return found


def rates(
    name: str, design: Design, samples: int, tests: Sequence[str] = ("swald",), ties: str = "auto"
) -> list[str]:
    """On all cores. The design's name seeds its samples."""
    pool = loky.get_reusable_executor(env=ONE_THREAD | KEEP_MEMORY)
    work = partial(_outcomes, name, partial(decisions, design, tests, ties))
    shares = [range(first, samples, SHARES) for first in range(SHARES)]
    found = [outcome for part in pool.map(work, shares) for outcome in part]
    if not found:
        return ["refused"] * len(tests)
    refused = f" ({samples - len(found)} refused)" * (len(found) < samples)
    return [f"{rate:.3f}{refused}" for rate in np.mean(found, axis=0)]


def size_matrix(samples: int, picked: Callable[[str], bool]) -> None:
    heading("Size of sWald", ["dependence", "score", *matrix.OPTIONS])
    for dependence, score in product(matrix.DEPENDENCE, ("continuous", "grid")):
        if picked(name := f"{dependence}, {score}"):
            cell = partial(matrix.cell, dependence, score == "grid")
            found = (rates(f"{name}, {o}", partial(cell, o), samples)[0] for o in matrix.OPTIONS)
            row(dependence, score, *found)


def singly(module: ModuleType, samples: int, picked: Callable[[str], bool]) -> None:
    for title, designs in ("Size", module.VALID), ("Power", module.INVALID):
        heading(title, ["design", "sWald, like rdrobust", "sWald", "Max"])
        for name in filter(picked, designs):
            peers = rates(name, designs[name], samples, ties="ignore")
            row(name, *peers, *rates(name, designs[name], samples, ("swald", "max")))


def further_checks(samples: int, picked: Callable[[str], bool]) -> None:
    heading("Size / power of sWald", ["check; what breaks it", *checks.KINDS])
    for name in filter(picked, checks.CHECKS):
        found = [
            rates(f"{name}, {kind}", partial(checks.cell, name, kind, broken), samples)[0]
            for kind, broken in product(checks.KINDS, (False, True))
        ]
        row(name, *map(" / ".join, zip(found[::2], found[1::2], strict=True)))


def _is_within(kind: str, ratio: float, random: Random) -> list[bool]:
    estimates = fit(checks.with_ratio(kind, ratio, random), Method()).estimates
    assert estimates.density is not None
    psi = statistics(estimates, np.array([estimates.density.margin_for(checks.MARGIN)]))
    return [RULES["tost"].p_value(*psi) <= ALPHA]


def density_ratio(samples: int, picked: Callable[[str], bool]) -> None:
    heading(f"--density-ratio {checks.MARGIN} is met", ["true ratio", *checks.KINDS])
    for name, ratio in ("1/1.5", 1 / checks.MARGIN), ("1.5", checks.MARGIN), ("1", 1):
        trials = (partial(_is_within, kind, ratio) for kind in checks.KINDS)
        row(name, *(f"{np.mean(_outcomes(name, own, range(samples))):.3f}" for own in trials))


def bootstrapped(samples: int, picked: Callable[[str], bool]) -> None:
    heading("Size of Romano-Wolf", ["dependence", "continuous", "grid"])
    for name in filter(picked, matrix.DEPENDENCE):
        cells = (partial(matrix.cell, name, on_grid, "alone") for on_grid in (False, True))
        row(name, *(rates(name, cell, samples, ["romano-wolf"])[0] for cell in cells))


SECTIONS = {
    "matrix": size_matrix,
    "units": partial(singly, units),
    "grids": partial(singly, grids),
    "density": partial(singly, density),
    "checks": further_checks,
    "slopes": partial(singly, checks),
    "ratio": density_ratio,
    "bootstrap": bootstrapped,
}

if __name__ == "__main__":
    section, samples, *words = sys.argv[1:] + ["", str(SAMPLES)][len(sys.argv) - 1 :]
    if section not in SECTIONS:
        sys.exit(__doc__)
    SECTIONS[section](int(samples), lambda name: not words or any(w in name for w in words))
