"""Size and power in made-up designs: python benchmarks/size.py SECTION [SAMPLES [WORD ...]].

The sections are drawn, bootstrap, units, grids, density, checks, slopes and margins.
Words pick rows by their names.
"""

import sys
import zlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import product
from types import ModuleType

import loky
import numpy as np
from designs import checks, density, drawn, grids, margins, units
from designs.parts import Drawn, Random
from measure import heading, row

from rdtest_cli import NotEstimableError
from rdtest_cli.estimation.groups import fit
from rdtest_cli.estimation.sample import Method
from rdtest_cli.inference.equivalence import RULES, statistics
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.margins import at_margins
from rdtest_cli.inference.permutation import permuted
from rdtest_cli.inference.romano_wolf import Bootstrap
from rdtest_cli.inference.statistics import STATISTICS
from rdtest_cli.simulation.runner import KEEP_MEMORY, ONE_THREAD

Design = Callable[[Random], Drawn]
Picked = Callable[[str], bool]
SAMPLES, SHARES, DRAWS = 1000, 10, 199
ALPHA = 0.05 + 1e-9
"""A drawn p-value of exactly 0.05 rejects, so that 199 draws can give a size of 5%."""
DRAWN_COLUMNS = {
    "size, like rdrobust": (None, "ignore"),
    "size": (None, "auto"),
    "power, jump": ("jump", "auto"),
    "power, sorting": ("sorting", "auto"),
}


def _pool() -> Executor:
    return loky.get_reusable_executor(env=ONE_THREAD | KEEP_MEMORY)


def decisions(design: Design, tests: Sequence[str], ties: str, random: Random) -> list[bool]:
    made = design(random)
    sample, method = made if isinstance(made, tuple) else (made, Method())
    method = replace(method, ties=ties, counts=None if ties == "ignore" else method.counts)
    seed = int(random.integers(2**63))
    fitted = fit(sample, method)
    bootstrap = Bootstrap(sample, method, DRAWS, seed)
    inference = Inference(fitted.estimates, ALPHA, 0, small_sample=True, bootstrap=bootstrap)
    if shuffles := [part.randomization for part in fitted.parts if part.randomization]:
        inference = permuted(fitted.estimates, shuffles, ALPHA, DRAWS, seed)
        if not STATISTICS["swald"].rejects(inference):
            inference.require_power()
    return [STATISTICS[name].rejects(inference) for name in tests]


def _outcomes(name: str, trial: Callable[[Random], list[bool]], share: range) -> list[list[bool]]:
    found = []
    for replication in share:
        try:
            found.append(trial(np.random.default_rng([zlib.crc32(name.encode()), replication])))
        except NotEstimableError:
            continue
    return found


def _shares(
    name: str, trial: Callable[[Random], list[bool]], samples: int, tests: int
) -> list[str]:
    """On all cores. The design's name seeds its samples."""
    shares = [range(first, samples, SHARES) for first in range(SHARES)]
    found = [own for part in _pool().map(partial(_outcomes, name, trial), shares) for own in part]
    if not found:
        return ["refused"] * tests
    refused = f" ({samples - len(found)} refused)" * (len(found) < samples)
    return [f"{rate:.3f}{refused}" for rate in np.mean(found, axis=0)]


def rates(
    name: str, design: Design, samples: int, tests: Sequence[str] = ("swald",), ties: str = "auto"
) -> list[str]:
    return _shares(name, partial(decisions, design, tests, ties), samples, len(tests))


def _drawn_outcome(
    choices: Mapping[str, Sequence[str]], test: str, number: int
) -> tuple[dict[str, str], list[float]]:
    """A design's traits, and its decisions in the order of `DRAWN_COLUMNS`; NaN where refused."""
    random = np.random.default_rng(number)
    traits = {kind: str(random.choice(own)) for kind, own in choices.items()}
    found: list[float] = []
    for fault, ties in DRAWN_COLUMNS.values():
        design, same = partial(drawn.design, traits, fault), np.random.default_rng([number, 1])
        try:
            found += decisions(design, [test], ties, same)
        except NotEstimableError:
            found.append(np.nan)
    return traits, found


def by_trait(test: str, designs: int, picked: Picked, **fixed: str) -> None:
    """Where words pick some traits of a kind, only those are drawn."""
    choices = {
        kind: [fixed[kind]] if kind in fixed else [*filter(picked, own)] or [*own]
        for kind, own in drawn.TRAITS.items()
    }
    work = partial(_drawn_outcome, choices, test)
    traits, outcomes = zip(*_pool().map(work, range(designs), chunksize=20), strict=True)
    heading(f"{test} in drawn designs", ["trait", "designs", "refused", *DRAWN_COLUMNS])
    rows = {"all": [True] * designs}
    for kind, own in choices.items():
        rows |= {f"{kind}: {name}": [t[kind] == name for t in traits] for name in own if own[1:]}
    for name, among in rows.items():
        decided = np.ma.masked_invalid(outcomes)[among]
        shares = [np.ma.getmaskarray(decided)[:, 1].mean(), *decided.mean(axis=0).filled(np.nan)]
        row(name, len(decided), *map("{:.3f}".format, shares))


def singly(module: ModuleType, samples: int, picked: Picked) -> None:
    for title, designs in ("Size", module.VALID), ("Power", module.INVALID):
        heading(title, ["design", "sWald, like rdrobust", "sWald", "Max"])
        for name in filter(picked, designs):
            peers = rates(name, designs[name], samples, ties="ignore")
            row(name, *peers, *rates(name, designs[name], samples, ("swald", "max")))


def further_checks(samples: int, picked: Picked) -> None:
    heading("Size / power of sWald", ["check; what breaks it", *checks.KINDS])
    for name in filter(picked, checks.CHECKS):
        found = [
            rates(f"{name}, {kind}", partial(checks.cell, name, kind, broken), samples)[0]
            for kind, broken in product(checks.KINDS, (False, True))
        ]
        row(name, *map(" / ".join, zip(found[::2], found[1::2], strict=True)))


def _is_within(design: Design, random: Random) -> list[bool]:
    sample = design(random)
    fitted = fit(sample, Method(density=not sample.covariates))
    density = fitted.estimates.density
    margin = density.margin_for(margins.RATIO) if density else margins.SHARE
    psi = statistics(fitted.estimates, at_margins(fitted), np.array([margin]))
    return [RULES["tost"].p_value(*psi) <= ALPHA]


def at_the_margin(samples: int, picked: Picked) -> None:
    heading("Equivalence is declared", ["design", "share"])
    for name in filter(picked, margins.DESIGNS):
        row(name, *_shares(name, partial(_is_within, margins.DESIGNS[name]), samples, 1))


SECTIONS = {
    "drawn": lambda samples, picked: by_trait("swald", 10 * samples, picked),
    "bootstrap": partial(by_trait, "romano-wolf", option="none"),
    "units": partial(singly, units),
    "grids": partial(singly, grids),
    "density": partial(singly, density),
    "checks": further_checks,
    "slopes": partial(singly, checks),
    "margins": at_the_margin,
}

if __name__ == "__main__":
    section, samples, *words = sys.argv[1:] + ["", str(SAMPLES)][len(sys.argv) - 1 :]
    if section not in SECTIONS:
        sys.exit(__doc__)
    SECTIONS[section](int(samples), lambda name: not words or any(w in name for w in words))
