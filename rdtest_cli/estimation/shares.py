"""Each group's share of its own and its base's rows, on which a difference of densities is tested.

Two densities jump alike if that share does not jump. Separate fits of the two would smooth the
same bunching unequally, even at one bandwidth.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from rdtest_cli.arrays import Ints
from rdtest_cli.estimation.covariates.together import covariate_jumps
from rdtest_cli.estimation.dependence.correlation import with_shared_noise
from rdtest_cli.estimation.dependence.departure import checked
from rdtest_cli.estimation.fits.advice import DENSITY_MEND, advising
from rdtest_cli.estimation.model import Estimates, Score, Variance
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.ties.kinds import Arranged


def as_shares(
    sample: Sample, with_density: Collection[str | None], heaped: Ints, method: Method
) -> tuple[Sample, Method]:
    """For each group, a covariate that is 1 in its rows and 0 in its base's.

    Heaps are left out, since one group may round more than another.
    """
    groups = sample.groups
    assert groups is not None
    codes = {name: code for code, name in enumerate(groups.names)}
    columns = {
        name: np.select([groups.of_row == codes[own] for own in (name, base)], [1.0, 0.0], np.nan)
        for name, base in groups.bases.items()
        if name != base and name in with_density and base in with_density
    }
    shares = replace(sample, covariates=columns, controls=None, groups=None)
    given = dict.fromkeys(columns, method.density_bandwidth) if method.density_bandwidth else {}
    kept = np.delete(np.arange(len(sample.running)), heaped)
    return shares.subset(kept), replace(method, bandwidths=given)


def share_jumps(shares: Sample, arranged: Arranged, method: Method) -> Estimates:
    """The fits have the order that the density's would have."""
    method = replace(method, order=max(method.density_order - 1, method.deriv), bwselect="mserd")
    with advising(DENSITY_MEND):
        found = checked(partial(covariate_jumps, shares, method=method), arranged.dependence)
    jumps, by_rows = tuple(found.jumps), found.covariance()
    covariance = with_shared_noise(by_rows, jumps)
    return Estimates(jumps, covariance, tuple(found.skipped), Score(), Variance(), by_rows)
