"""The values that options take, the default first, and the limits that several places check."""

KERNELS = ("triangular", "epanechnikov", "uniform")
SELECTORS = ("mserd", "msetwo", "cerrd", "certwo")
SIDES = ("right", "left")
MISSING = ("pairwise", "listwise", "error", "test")
TIES = ("auto", "ignore", "grid", "repeated")
DENSITY_TESTS = ("auto", "counts")
RULES = ("both", "tost", "either")
PATTERNS = ("last", "all", "half", "each")
PRESETS = ("size", "power", "appendix", "romano-wolf")

MOST_COVARIATES = 2000
MOST_LEVELS = 250
MOST_REPEATS = 1000
