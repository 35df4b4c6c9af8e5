"""Size and power in made-up designs: python benchmarks/size.py SECTION [SAMPLES [WORD ...]].

The sections are drawn, bootstrap, units, grids, density, precise, departures, checks, slopes,
margins, fisher, predicted, outcomes, bounds, bias, effect, equal and fuzzy.
Words pick rows by their names.
"""

import sys
import warnings
import zlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import product
from types import ModuleType
from typing import NamedTuple

import loky
import numpy as np
from designs import (
    checks,
    density,
    drawn,
    effects,
    fuzzy,
    grids,
    margins,
    outcomes,
    precise,
    sorting,
    units,
)
from designs.parts import Drawn, Random
from measure import heading, row

from rdtest_cli import NotEstimableError, bounds, effect
from rdtest_cli.commands.computed.findings import departs_from_peers
from rdtest_cli.estimation.groups import fit
from rdtest_cli.estimation.provenance import Reason
from rdtest_cli.estimation.sample import Method
from rdtest_cli.inference.equivalence import RULES, statistics
from rdtest_cli.inference.fuzzy import WEAK
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.margins import at_margins
from rdtest_cli.inference.permutation import permuted
from rdtest_cli.inference.romano_wolf import Bootstrap
from rdtest_cli.inference.statistics import STATISTICS
from rdtest_cli.options.parsing import BiasBandwidth
from rdtest_cli.simulation.paper_world import PaperWorld
from rdtest_cli.simulation.runner import KEEP_MEMORY, ONE_THREAD
from rdtest_cli.simulation.worlds import Point

Design = Callable[[Random], Drawn]
Picked = Callable[[str], bool]
SAMPLES, SHARES, DRAWS = 1000, 10, 199
ALPHA = 0.05 + 1e-9
"""A drawn p-value of exactly 0.05 rejects, so that 199 draws can give a size of 5%."""
PREDICTED_ALONE = "predicted alone"


class Trial(NamedTuple):
    """One fit of a drawn design, and the tests on it by their columns' titles."""

    fault: str | None
    tests: Mapping[str, str]
    ties: str = "auto"
    predicts: bool = False
    bias: BiasBandwidth = "same"


def _size_and_power(test: str) -> list[Trial]:
    return [
        Trial(None, {"size": test}),
        Trial(None, {"size, like rdrobust": test}, "ignore"),
        Trial("jump", {"power, jump": test}),
        Trial("sorting", {"power, sorting": test}),
    ]


FISHER = [
    Trial(fault, {f"{title}, sWald": "swald", f"{title}, Fisher": "fisher"})
    for title, fault in {"size": None, "jump": "jump", "sorting": "sorting"}.items()
]
PREDICTED = [
    Trial(fault, {f"{title}, sWald": "swald", f"{title}, alone": PREDICTED_ALONE}, predicts=True)
    for title, fault in {"size": None, "jump": "jump"}.items()
]
BIAS = [
    Trial(fault, {f"{title}, {bias}": "swald"}, bias=bias)
    for title, fault in {"size": None, "power": "jump"}.items()
    for bias in ("same", "mse")
]
REFUSE_BIAS_BANDWIDTH = "--controls", "--window"


def _pool() -> Executor:
    return loky.get_reusable_executor(env=ONE_THREAD | KEEP_MEMORY)


def decisions(
    design: Design,
    tests: Sequence[str],
    ties: str,
    random: Random,
    predicts: bool = False,
    bias: BiasBandwidth = "same",
) -> list[bool]:
    made = design(random)
    sample, method = made if isinstance(made, tuple) else (made, Method())
    method = replace(method, ties=ties, counts=None if ties == "ignore" else method.counts)
    method = replace(method, bias_bandwidth=bias)
    seed = int(random.integers(2**63))
    sample = outcomes.with_predicted(sample, method, random) if predicts else sample
    fitted = fit(sample, method)
    bootstrap = Bootstrap(sample, method, DRAWS, seed)
    inference = Inference(fitted.estimates, ALPHA, 0, small_sample=True, bootstrap=bootstrap)
    if shuffles := [part.randomization for part in fitted.parts if part.randomization]:
        inference = permuted(fitted.estimates, shuffles, ALPHA, DRAWS, seed)
        if not STATISTICS["swald"].rejects(inference):
            inference.require_power(STATISTICS["swald"])
    return [_rejects(name, inference) for name in tests]


def _rejects(test: str, inference: Inference) -> bool:
    if test in STATISTICS:
        return STATISTICS[test].rejects(inference)
    # The predicted outcome stands last; with groups, the last group's does.
    if test == PREDICTED_ALONE:
        is_tested = inference.estimates.jumps[-1].name == "predicted"
        return is_tested and bool(inference.single_p_values[-1] < ALPHA)
    others = list(range(inference.count - 1))
    return inference.of_part(inference.estimates.only(others), others).sum_rejects


def _outcomes(name: str, trial: Callable[[Random], list[bool]], share: range) -> list[list[bool]]:
    found = []
    for replication in share:
        try:
            found.append(trial(np.random.default_rng([zlib.crc32(name.encode()), replication])))
        except NotEstimableError:
            continue
    return found


def _shares(
    name: str, trial: Callable[[Random], list[bool]], samples: int, tests: int, digits: int = 3
) -> list[str]:
    """On all cores. The design's name seeds its samples."""
    shares = [range(first, samples, SHARES) for first in range(SHARES)]
    found = [one for part in _pool().map(partial(_outcomes, name, trial), shares) for one in part]
    if not found:
        return ["refused"] * tests
    refused = f" ({samples - len(found)} refused)" if len(found) < samples else ""
    return [f"{rate:.{digits}f}{refused}" for rate in np.mean(found, axis=0)]


def rates(
    name: str, design: Design, samples: int, tests: Sequence[str] = ("swald",), ties: str = "auto"
) -> list[str]:
    return _shares(name, partial(decisions, design, tests, ties), samples, len(tests))


def _drawn_outcome(
    choices: Mapping[str, Sequence[str]], trials: Sequence[Trial], number: int
) -> tuple[dict[str, str], list[float]]:
    """A design's traits, and its trials' decisions; NaN where refused."""
    random = np.random.default_rng(number)
    traits = {kind: str(random.choice(names)) for kind, names in choices.items()}
    found: list[float] = []
    for fault, tests, ties, predicts, bias in trials:
        design, same = partial(drawn.design, traits, fault), np.random.default_rng([number, 1])
        try:
            found += decisions(design, [*tests.values()], ties, same, predicts, bias)
        except NotEstimableError:
            found += [np.nan] * len(tests)
    return traits, found


def by_trait(trials: Sequence[Trial], designs: int, picked: Picked, **fixed: str) -> None:
    """Where words pick some traits of a kind, only those are drawn."""
    choices = {
        kind: [fixed[kind]] if kind in fixed else [*filter(picked, names)] or [*names]
        for kind, names in drawn.TRAITS.items()
    }
    work = partial(_drawn_outcome, choices, trials)
    traits, found = zip(*_pool().map(work, range(designs), chunksize=20), strict=True)
    titles = [title for trial in trials for title in trial.tests]
    heading("Drawn designs", ["trait", "designs", "refused", *titles])
    rows = {"all": [True] * designs}
    for kind, names in choices.items():
        rows |= {f"{kind}: {n}": [t[kind] == n for t in traits] for n in names if names[1:]}
    for name, has_trait in rows.items():
        decided = np.ma.masked_invalid(found)[has_trait]
        shares = [np.ma.getmaskarray(decided)[:, 0].mean(), *decided.mean(axis=0).filled(np.nan)]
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


def _departs(point: Point, random: Random) -> list[bool]:
    fitted = fit(PaperWorld().draw(point, random), Method())
    reason = fitted.estimates.densities[0].reason
    return [departs_from_peers(fitted), reason == Reason.CLOSER_LOOK]


def departures(samples: int, picked: Picked) -> None:
    heading(
        "Valid samples that leave the peers' numbers", ["design", "all causes", "narrower window"]
    )
    for rows, covariates in product((500, 1000), (1, 5, 25)):
        if picked(name := f"{rows:,} × {covariates}"):
            trial = partial(_departs, Point(rows, covariates, 0.5, 0.5, 0.0, "last"))
            row(name, *_shares(name, trial, 5 * samples, 2, digits=4))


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


def with_outcomes(samples: int, picked: Picked) -> None:
    heading("Rejected", ["design", "sWald without it", "sWald with it", "its own test"])
    for name in filter(picked, outcomes.DESIGNS):
        tests = "without", "swald", PREDICTED_ALONE
        row(name, *rates(name, outcomes.DESIGNS[name], samples, tests))


def _covers(design: Callable[[Random], sorting.Call], random: Random) -> list[float]:
    """A result that bounds nothing covers every effect, and is counted apart too."""
    columns, options, effect = design(random)
    with warnings.catch_warnings(action="ignore"):
        found = bounds(columns, running="x", outcome="y", **options)
    covers = found.ci_low is None or found.ci_low <= effect <= found.ci_high
    plain = found.outcome.ci_low <= effect <= found.outcome.ci_high
    return [found.share, plain, covers, found.ci_low is None]


def coverage(samples: int, picked: Picked) -> None:
    heading("Coverage", ["design", "mean share", "plain interval", "bounds", "no bound"])
    for name in filter(picked, sorting.DESIGNS):
        row(name, *_shares(name, partial(_covers, sorting.DESIGNS[name]), samples, 4))


def _covers_effect(design: Callable[[Random], fuzzy.Call], random: Random) -> list[bool]:
    columns, options = design(random)
    with warnings.catch_warnings(action="ignore"):
        (found,) = effect(columns, running="x", outcome="y", treatment="t", **options).effects
    pieces = [
        (-np.inf if low is None else low, np.inf if high is None else high)
        for low, high in found.anderson_rubin
    ]
    return [
        found.first_stage.f < WEAK,
        found.ci_low <= fuzzy.EFFECT <= found.ci_high,
        any(low <= fuzzy.EFFECT <= high for low, high in pieces),
        bool(np.isinf(pieces).any()),
    ]


def _intervals(design: Callable[[Random], fuzzy.Call], name: str, number: int) -> list[float]:
    """Give our interval's ends and centre, and then rdrobust's ends. A refusal gives none."""
    columns, options = design(np.random.default_rng([zlib.crc32(name.encode()), number]))
    try:
        with warnings.catch_warnings(action="ignore"):
            result = effect(columns, running="x", outcome="y", **options)
    except NotEstimableError:
        return [np.nan] * 5
    ours, *_ = result.differences or result.effects
    theirs = ours if result.groups or not result.peers else result.peers[0]
    return [ours.ci_low, ours.ci_high, ours.estimate, theirs.ci_low, theirs.ci_high]


def effect_coverage(samples: int, picked: Picked) -> None:
    """The width is the median interval's, over the one that would hold 95% of the estimates."""
    heading("The effect's interval", ["design", "covers", "width", "rdrobust's covers"])
    pool = loky.get_reusable_executor(env=ONE_THREAD | KEEP_MEMORY)
    for name in filter(picked, effects.DESIGNS):
        draw = partial(_intervals, effects.DESIGNS[name], name)
        errors = np.array([*pool.map(draw, range(samples), chunksize=20)]) - fuzzy.EFFECT
        low, high, centre, their_low, their_high = errors.T
        width = np.nanmedian(high - low) / (2 * np.nanquantile(np.abs(centre), 0.95))
        ours, theirs = np.mean([low * high <= 0, their_low * their_high <= 0], axis=1)
        has_peer = not any(word in name for word in ("controls", "window", "difference"))
        row(name, f"{ours:.3f}", f"{width:.2f}", f"{theirs:.3f}" if has_peer else "")


def _differs(design: Callable[[Random], fuzzy.Call], random: Random) -> list[bool]:
    columns, options = design(random)
    with warnings.catch_warnings(action="ignore"):
        (test,) = effect(columns, running="x", outcome="y", **options).equal_effects
    return [test.p_value < 0.05]


def equal_effects(samples: int, picked: Picked) -> None:
    heading("Equal effects are rejected", ["design", "share"])
    for name in filter(picked, effects.EQUAL):
        row(name, *_shares(name, partial(_differs, effects.EQUAL[name]), samples, 1))


def fuzzy_coverage(samples: int, picked: Picked) -> None:
    titles = ["rows; first stage", "F below 10", "usual interval", "Anderson–Rubin", "unbounded"]
    heading("Coverage", titles)
    for name in filter(picked, fuzzy.DESIGNS):
        row(name, *_shares(name, partial(_covers_effect, fuzzy.DESIGNS[name]), samples, 4))


SECTIONS = {
    "drawn": lambda samples, picked: by_trait(_size_and_power("swald"), 6 * samples, picked),
    "bootstrap": partial(by_trait, _size_and_power("romano-wolf"), option="none"),
    "units": partial(singly, units),
    "grids": partial(singly, grids),
    "density": partial(singly, density),
    "precise": partial(singly, precise),
    "departures": departures,
    "checks": further_checks,
    "slopes": partial(singly, checks),
    "margins": at_the_margin,
    "fisher": lambda samples, picked: by_trait(FISHER, 3 * samples, picked),
    "predicted": lambda samples, picked: by_trait(PREDICTED, 3 * samples, picked),
    "outcomes": with_outcomes,
    "bounds": coverage,
    "bias": lambda samples, _: by_trait(
        BIAS, 3 * samples, lambda trait: trait not in REFUSE_BIAS_BANDWIDTH
    ),
    "effect": effect_coverage,
    "equal": equal_effects,
    "fuzzy": fuzzy_coverage,
}

if __name__ == "__main__":
    section, samples, *words = sys.argv[1:] + ["", str(SAMPLES)][len(sys.argv) - 1 :]
    if section not in SECTIONS:
        sys.exit(__doc__)
    SECTIONS[section](int(samples), lambda name: not words or any(w in name for w in words))
