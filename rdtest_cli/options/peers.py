"""What rdrobust's users type, and what to do here instead."""

RENAMED = {
    "x": "running",
    "y": "covariates",
    "z": "covariates",
    "c": "cutoff",
    "h": "bandwidth",
    "b": "bias_bandwidth",
    "p": "order",
    "covs": "covariates",
    "nnmatch": "neighbors",
    "subset": "where",
}
ABSENT = {
    "vce": "Standard errors are rdrobust's default (nn), or with --cluster its cr2.",
    "fuzzy": "A fuzzy design is checked just as a sharp one: leave the treatment out.",
    "deriv": "Only test, bandwidth and equivalence take it, for kink designs.",
    "rho": "Give --bias-bandwidth: same for rho=1, mse for rdrobust's default, or h over rho.",
    "q": "It is always one more than --order.",
    "level": "Give --alpha instead: 0.05 for a level of 95.",
    "masspoints": "Tied scores are handled by --ties.",
}
