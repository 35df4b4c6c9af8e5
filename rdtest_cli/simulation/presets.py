"""The grids and published sizes of "A unified test for regression discontinuity designs"."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from rdtest_cli.simulation.worlds import Point

PAPER_ORDER = ("naive", "bonferroni", "wald", "max", "swald")
# Tables 3 to 5: by (n, dim, rho), the size of each test in PAPER_ORDER.
_PUBLISHED_SIZE = {
    (500, 1, 0.0): (0.095, 0.050, 0.047, 0.060, 0.051),
    (1000, 1, 0.0): (0.081, 0.035, 0.039, 0.048, 0.046),
    (500, 3, 0.0): (0.185, 0.056, 0.068, 0.064, 0.049),
    (1000, 3, 0.0): (0.173, 0.049, 0.054, 0.054, 0.043),
    (500, 5, 0.0): (0.289, 0.070, 0.112, 0.077, 0.055),
    (1000, 5, 0.0): (0.271, 0.052, 0.073, 0.057, 0.044),
    (500, 10, 0.0): (0.464, 0.086, 0.271, 0.088, 0.055),
    (1000, 10, 0.0): (0.425, 0.059, 0.132, 0.060, 0.041),
    (500, 25, 0.0): (0.787, 0.114, 0.896, 0.116, 0.034),
    (1000, 25, 0.0): (0.748, 0.074, 0.517, 0.071, 0.032),
    (500, 3, 0.5): (0.177, 0.053, 0.072, 0.061, 0.060),
    (1000, 3, 0.5): (0.167, 0.045, 0.054, 0.051, 0.050),
    (500, 5, 0.5): (0.252, 0.058, 0.107, 0.071, 0.060),
    (1000, 5, 0.5): (0.234, 0.051, 0.072, 0.060, 0.055),
    (500, 10, 0.5): (0.362, 0.076, 0.248, 0.092, 0.068),
    (1000, 10, 0.5): (0.327, 0.051, 0.119, 0.062, 0.054),
    (500, 25, 0.5): (0.545, 0.076, 0.862, 0.097, 0.060),
    (1000, 25, 0.5): (0.500, 0.058, 0.468, 0.073, 0.051),
    (500, 3, 0.9): (0.132, 0.042, 0.066, 0.055, 0.060),
    (1000, 3, 0.9): (0.124, 0.033, 0.051, 0.049, 0.053),
    (500, 5, 0.9): (0.150, 0.036, 0.090, 0.059, 0.048),
    (1000, 5, 0.9): (0.149, 0.035, 0.068, 0.054, 0.050),
    (500, 10, 0.9): (0.186, 0.037, 0.216, 0.072, 0.070),
    (1000, 10, 0.9): (0.169, 0.023, 0.104, 0.050, 0.050),
    (500, 25, 0.9): (0.226, 0.024, 0.820, 0.060, 0.056),
    (1000, 25, 0.9): (0.204, 0.018, 0.406, 0.047, 0.047),
}


@dataclass(frozen=True)
class Preset:
    points: Sequence[Point]
    tests: Sequence[str]
    density: bool = True


def published_size(point: Point) -> dict[str, float] | None:
    rates = _PUBLISHED_SIZE.get((point.n, point.dim, point.rho or 0.0))
    if rates is None or point.jump or point.pbar != 0.5:
        return None
    return dict(zip(PAPER_ORDER, rates, strict=True))


def _curves(
    dims: Sequence[int],
    rhos: Sequence[float],
    patterns: Sequence[str] = ("last", "all"),
    pbar: float = 0.575,
) -> list[Point]:
    grid = product(patterns, dims, rhos, (0.0, 0.5, 1.0, 1.5, 2.0))
    return [Point(1000, dim, rho, pbar, jump, pattern) for pattern, dim, rho, jump in grid]


_POWER_TESTS = ("bonferroni", "max", "swald")
PRESETS = {
    "size": Preset(
        [Point(n, dim, rho, 0.5, 0.0, "last") for n, dim, rho in _PUBLISHED_SIZE], PAPER_ORDER
    ),
    "power": Preset(_curves([1], [0.0], ["last"]) + _curves([3, 5], [0.5, 0.9]), _POWER_TESTS),
    "appendix": Preset(_curves([3, 5], [0.0, 0.3]) + _curves([3], [0.9, -0.9]), _POWER_TESTS),
    "romano-wolf": Preset(
        _curves([5], [0.5, 0.9], pbar=0.5), (*_POWER_TESTS, "romano-wolf"), density=False
    ),
}
