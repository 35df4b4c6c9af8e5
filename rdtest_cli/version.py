__version__ = "0.6.0"

CITATION = (
    "Fusejima, Ishihara and Sawada, “A unified test for regression discontinuity designs”, "
    "arXiv:2205.04345"
)
