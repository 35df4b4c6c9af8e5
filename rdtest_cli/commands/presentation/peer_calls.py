"""Which call of the peers gives the numbers of a report."""

from rdtest_cli.estimation.estimates import Estimates
from rdtest_cli.estimation.groups import Fitted


def with_bandwidths(estimates: Estimates) -> list[str]:
    """Name the columns that have bandwidths of their own. A first stage takes its outcome's."""
    return [jump.name for jump in estimates.covariates if jump.role != "treatment"]


def bias_bandwidths(fitted: Fitted) -> str:
    """Give same or mse if all fitted columns have that, and otherwise given."""
    kinds = {
        part.method.bias_bandwidth_of(name)
        for part in fitted.as_fitted.parts
        for name in with_bandwidths(part.estimates)
    }
    return "same" if kinds <= {"same"} else "mse" if kinds == {"mse"} else "given"


def rdrobust_call(fitted: Fitted) -> str:
    calls = {
        "same": "rdrobust with rho=1",
        "mse": "rdrobust with its default b",
        "given": "rdrobust with the same b",
    }
    return calls[bias_bandwidths(fitted)]


def peer_calls(fitted: Fitted) -> str:
    if fitted.parts[0].method.window:
        return "rdlocrand"
    estimates = fitted.as_fitted.estimates
    peers = ["rddensity"] if estimates.density or not estimates.covariates else []
    if estimates.covariates:
        peers.append(rdrobust_call(fitted))
    return ", and of ".join(peers)
