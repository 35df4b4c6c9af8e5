"""The values that options take. `--help` reads them here, without importing numpy."""

KERNELS = ("triangular", "epanechnikov", "uniform")
SELECTORS = ("mserd", "msetwo", "cerrd", "certwo")
SIDES = ("right", "left")
MISSING = ("pairwise", "listwise", "error")
ANALYTIC_TESTS = ("swald", "max", "wald", "bonferroni", "naive")
TESTS = (*ANALYTIC_TESTS, "romano-wolf")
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
PATTERNS = ("last", "all", "half")
PRESETS = ("size", "power", "appendix", "romano-wolf")

POWER = 0.8
BOOTSTRAP = 1000
REPS, PAPER_REPS = 1000, 3000
SEED = 0

MOST_COVARIATES = 2000
MOST_LEVELS = 50
