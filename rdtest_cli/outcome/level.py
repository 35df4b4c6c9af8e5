"""An outcome's own level on one side of the cutoff, against which a reader sizes an effect."""

import numpy as np

from rdtest_cli.estimation.estimates import Jump
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.groups import Part


def level_at_cutoff(jump: Jump, part: Part, *, right: bool) -> float:
    """Give the conventional limit at the jump's bandwidth, or in a window the mean.

    It is never adjusted, since Y − Zγ has no level of its own.
    """
    side = part.structure.sides[right]
    bandwidth = (jump.right if right else jump.left).bandwidth
    if part.method.window:
        weights = side.masses(int(side.rows_within(bandwidth)))
    else:
        weights = KERNELS[part.method.kernel].on_rows(side, bandwidth)
    values = part.sample.covariates[jump.name][side.rows[: len(weights)]]
    used = (weights > 0) & ~np.isnan(values)
    values = values[used]
    order = 0 if part.method.window else part.method.order
    u = side.distance[: len(weights)][used] / bandwidth
    # The first value is taken out, so that a huge offset costs no digits.
    curve = np.polynomial.polynomial.polyfit(u, values - values[0], order, w=np.sqrt(weights[used]))
    return float(values[0] + curve[0])
