"""How often `test` gives each verdict: python benchmarks/verdicts.py SECTION [SAMPLES [WORD ...]].

The sections are paper, drawn, doubts and max. Words pick rows by their names.
"""

import sys
import warnings
import zlib
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import loky
import numpy as np
from designs import doubts, drawn
from designs.parts import Drawn, Random
from measure import heading, row

import rdtest_cli
from rdtest_cli.estimation.sample import Method
from rdtest_cli.simulation.paper_world import PaperWorld
from rdtest_cli.simulation.runner import KEEP_MEMORY, ONE_THREAD
from rdtest_cli.simulation.worlds import Point

Design = Callable[[Random], Drawn]
Picked = Callable[[str], bool]
COLUMNS = ["the statistic rejects", "rejected", "inconclusive", "most often for"]


def tested(made: Drawn, **options: Any) -> rdtest_cli.TestResult:
    """Hand a design to the public function, as a user would."""
    sample, method = made if isinstance(made, tuple) else (made, Method())
    special = {
        "cluster": sample.clusters,
        "weights": sample.weights,
        "frequency": sample.frequency,
        "by": sample.groups.of_row if sample.groups else None,
        "controls": sample.controls.categories["district"] if sample.controls else None,
    }
    columns = {role: values for role, values in special.items() if values is not None}
    return rdtest_cli.test(
        {"x": sample.running, **sample.covariates, **columns},
        running="x",
        covariates=[*sample.covariates],
        categorical="controls" if sample.controls else None,
        difference="0" if sample.groups and sample.groups.bases else None,
        donut=method.donut or None,
        window=method.window,
        permutations=399 if method.window else None,
        **{role: role for role in columns},
        **options,
    )


def _outcome(name: str, design: Design, options: dict[str, Any], number: int) -> list[str]:
    """What holds of one sample; nothing if it is refused."""
    try:
        with warnings.catch_warnings(action="ignore"):
            made = design(np.random.default_rng([zlib.crc32(name.encode()), number]))
            result = tested(made, **options)
    except rdtest_cli.RdtestError:
        return []
    reasons = {f"`{doubt.code}`" for doubt in result.doubts}
    return ["ran", str(result.verdict), *["the statistic rejects"] * result.reject, *reasons]


def shares(name: str, design: Design, samples: int, **options: Any) -> list[str]:
    pool = loky.get_reusable_executor(env=ONE_THREAD | KEEP_MEMORY)
    found = pool.map(partial(_outcome, name, design, options), range(samples), chunksize=20)
    counts = Counter(word for words in found for word in words)
    reasons = [word for word, _ in counts.most_common() if word.startswith("`")]
    return [*(f"{counts[key] / counts['ran']:.3f}" for key in COLUMNS[:3]), ", ".join(reasons[:2])]


def _of_the_paper(rows: int, covariates: int, jump: float, random: Random) -> Drawn:
    return PaperWorld().draw(Point(rows, covariates, 0.5, 0.5, jump, "last"), random)


def paper(samples: int, picked: Picked) -> None:
    heading("The paper's valid design", ["n × dim", *COLUMNS])
    for rows, covariates in product((500, 1000), (1, 5, 25)):
        if picked(name := f"{rows:,} × {covariates}"):
            row(name, *shares(name, partial(_of_the_paper, rows, covariates, 0.0), 2 * samples))


def _drawn(fault: str | None, random: Random) -> Drawn:
    traits = {kind: str(random.choice([*names])) for kind, names in drawn.TRAITS.items()}
    return drawn.design(traits, fault, random)


def drawn_designs(samples: int, picked: Picked) -> None:
    heading("Drawn designs", ["fault", *COLUMNS])
    for fault in filter(picked, ["none", "jump", "sorting"]):
        design = partial(_drawn, None if fault == "none" else fault)
        row(fault, *shares("drawn", design, 3 * samples))


def doubted(samples: int, picked: Picked) -> None:
    for title, designs in ("Valid", doubts.VALID), ("Invalid", doubts.INVALID):
        heading(title, ["design", *COLUMNS])
        for name in filter(picked, designs):
            row(name, *shares(name, designs[name], samples))


def guarded_max(samples: int, picked: Picked) -> None:
    titles = ["size, the paper's", "size", "power, the paper's", "power"]
    heading("Max", ["n × dim", *titles])
    for rows, covariates in (300, 25), (500, 5), (500, 25):
        if picked(name := f"{rows:,} × {covariates}"):
            found = []
            for jump, like in product((0.0, 1.0), (True, False)):
                design = partial(_of_the_paper, rows, covariates, jump)
                found.append(shares(name, design, samples, stat="max", like_rdrobust=like)[0])
            row(name, *found)


SECTIONS = {"paper": paper, "drawn": drawn_designs, "doubts": doubted, "max": guarded_max}

if __name__ == "__main__":
    section, samples, *words = sys.argv[1:] + ["", "1000"][len(sys.argv) - 1 :]
    if section not in SECTIONS:
        sys.exit(__doc__)
    SECTIONS[section](int(samples), lambda name: not words or any(w in name for w in words))
