"""What the peers' conventions give, for --compare."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.computed.components import Components
from rdtest_cli.errors import RdtestError


@dataclass(frozen=True)
class PeerComponent:
    name: str
    estimate: float
    std_error: float


@dataclass(frozen=True)
class Peers:
    """The joint test under --like-rdrobust."""

    p_value: float
    components: Components[PeerComponent]


def as_peers(
    data: Any, analysis: Analysis, p_value: float, of: Callable[[Analysis], float]
) -> Peers | None:
    """None if they give the same, or nothing. `of` gives the p-value of another analysis.

    The data are coded anew, since the peers take labelled codes for numbers.
    """
    options = analysis.options.with_values(ties="ignore", label=())
    try:
        theirs = of(like_peers := Analysis.of(data, options))
    except RdtestError:
        return None
    fitted = like_peers.fitted
    ours, found = (
        np.concatenate([[p], estimates.values, estimates.std_errors])
        for p, estimates in ((p_value, analysis.estimates), (theirs, fitted.estimates))
    )
    if len(ours) == len(found) and np.allclose(ours, found, rtol=1e-9, atol=0):
        return None
    both = zip(fitted.estimates.jumps, fitted.estimates.std_errors.tolist(), strict=True)
    return Peers(theirs, Components(PeerComponent(j.title, j.estimate, se) for j, se in both))
