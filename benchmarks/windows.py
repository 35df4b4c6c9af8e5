"""How often `bandwidth --windows` finds a window: python benchmarks/windows.py [SAMPLES]."""

import sys

import numpy as np
from measure import heading, row

from rdtest_cli.commands.computed.nested_windows import nested_windows
from rdtest_cli.commands.computed.window_choice import balance_in, widest_balanced
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.threads import serial_blas

ROWS = 1000
DESIGNS = {
    "1, flat": (1, 0, 0),
    "3, flat": (3, 0, 0),
    "10, flat": (10, 0, 0),
    "3, one with a slope of 2": (3, 2, 0),
    "3, one with a slope of 10": (3, 10, 0),
    "3, one with a jump of 0.5": (3, 0, 0.5),
    "3, one with a jump of 1": (3, 0, 1),
}
"""The number of covariates, and the first one's slope and jump, in SDs of its noise."""


def chosen(seed: list[int], count: int, slope: float, jump: float) -> tuple[float, int] | None:
    """Give the chosen window's half-width and rows. It stops at the first that fails, for speed."""
    random = np.random.default_rng(seed)
    x = random.uniform(-1, 1, ROWS)
    columns = random.normal(size=(count, ROWS))
    columns[0] += slope * x + jump * (x >= 0)
    sample = Sample(x, {f"z{k}": z for k, z in enumerate(columns)})
    method = Method(density=False)  # the density plays no part in the choice
    windows = balance_in(nested_windows(sample, method), sample, method, alpha=0.05, seed=0)
    width = widest_balanced(windows)
    return None if width is None else (width, int((np.abs(x) <= width).sum()))


def main(samples: int) -> None:
    columns = ["covariates", "a window is found", "median half-width", "median rows"]
    heading(f"The chosen window, in {samples} samples", columns)
    for number, (name, design) in enumerate(DESIGNS.items()):
        found = [one for k in range(samples) if (one := chosen([number, k], *design))]
        width, rows = np.median(found, axis=0) if found else (0, 0)
        row(name, f"{len(found) / samples:.0%}", f"{width:.3f}", f"{rows:.0f}")


if __name__ == "__main__":
    with serial_blas():
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
