"""The values that options take. `--help` reads them here, without importing numpy."""

KERNELS = ("triangular", "epanechnikov", "uniform")
SELECTORS = ("mserd", "msetwo", "cerrd", "certwo")
SIDES = ("right", "left")
MISSING = ("pairwise", "listwise", "error")
ANALYTIC_TESTS = ("swald", "max", "wald", "bonferroni", "naive")
TESTS = ANALYTIC_TESTS
TEST_TITLES = {
    "swald": "sWald",
    "max": "Max",
    "wald": "Wald",
    "bonferroni": "Bonferroni",
    "naive": "naive",
    "romano-wolf": "Romano-Wolf",
}
RULES = ("both", "tost", "either")
SCALES = ("raw", "sd")
PRETESTS = ("max", "swald")
POWER = 0.8
SEED = 0

MOST_COVARIATES = 2000
MOST_LEVELS = 50
