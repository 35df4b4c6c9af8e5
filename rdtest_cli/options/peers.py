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
TREATMENT = "treatment", "fuzzy"
OF_ELIGIBILITY = dict.fromkeys(
    TREATMENT,
    "In a fuzzy design, this command is about the effect of eligibility, so leave the treatment "
    "out. For the effect of the treatment, give it to `rdtest effect`.",
)
"""For the commands that have an outcome, but no treatment."""
ABSENT = {
    "vce": "Standard errors are rdrobust's default (nn), or with --cluster its cr2.",
    **dict.fromkeys(
        TREATMENT,
        "A fuzzy design is checked just as a sharp one, so leave the treatment out. For the first "
        "stage and the effect, give it to `rdtest effect`.",
    ),
    "deriv": "Only test, effect, bandwidth and equivalence take it, for kink designs.",
    "rho": "Give --bias-bandwidth: same for rho=1, mse for rdrobust's default, or h over rho.",
    "q": "It is always one more than --order.",
    "level": "Give --alpha instead: 0.05 for a level of 95.",
    "masspoints": "Tied scores are handled by --ties.",
}
