"""Count rejections over seeded samples of made-up designs, on all cores."""

import sys
import zlib
from collections.abc import Callable, Mapping, Sequence

import loky
import numpy as np
from measure import heading, row

from rdtest_cli import NotEstimableError
from rdtest_cli.simulation.runner import KEEP_MEMORY, ONE_THREAD

Trial = Callable[[np.random.Generator], Sequence[float]]
"""Draws one sample, and says which tests reject it."""
SHARES = 20


def _outcomes(name: str, trial: Trial, replications: range) -> list[Sequence[float]]:
    found = []
    for replication in replications:
        try:
            found.append(trial(np.random.default_rng([zlib.crc32(name.encode()), replication])))
        except NotEstimableError:
            continue
    return found


def table(title: str, tests: Sequence[str], trials: Mapping[str, Trial]) -> None:
    """The command line may give the number of samples, and then words that pick designs."""
    samples, *words = sys.argv[1:] or ["2000"]
    chosen = {n: trial for n, trial in trials.items() if not words or any(w in n for w in words)}
    if not chosen:
        return
    heading(title, ["design", *tests])
    pool = loky.get_reusable_executor(env=ONE_THREAD | KEEP_MEMORY)
    for name, trial in chosen.items():
        shares = [range(first, int(samples), SHARES) for first in range(SHARES)]
        parts = [pool.submit(_outcomes, name, trial, share) for share in shares]
        found = [outcome for part in parts for outcome in part.result()]
        refused = f" ({int(samples) - len(found)} refused)" * (len(found) < int(samples))
        rates = (
            np.ma.masked_invalid(np.array(found, float)).mean(axis=0).filled(np.nan)
            if found
            else [np.nan] * len(tests)
        )
        row(name + refused, *("refused" if np.isnan(rate) else f"{rate:.3f}" for rate in rates))
