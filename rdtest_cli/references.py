"""The works that reports cite. A report's list of references holds those that its text names."""

from collections.abc import Iterable
from dataclasses import dataclass

from rdtest_cli.wording import series

OWN = "rdtest's own method"
"""The credit for a method that has no published source."""
RDROBUST_VERSIONS = "version 2.1.1 for Python, or 4.0.0 for R"
"""The versions whose clustered errors are matched. R's 3.0.0 and earlier used other residuals."""


@dataclass(frozen=True)
class Reference:
    authors: tuple[str, ...]
    """Each as "Family, Given"."""
    year: int
    title: str
    journal: str
    volume: int | None = None
    number: int | None = None
    pages: str = ""

    @property
    def _families(self) -> list[str]:
        return [author.partition(",")[0] for author in self.authors]

    @property
    def in_text(self) -> str:
        """As the subject or object of a sentence: Lee and Card (2008)."""
        return f"{series(self._families)} ({self.year})"

    @property
    def in_parentheses(self) -> str:
        """For use between parentheses: Lee and Card 2008."""
        return f"{series(self._families)} {self.year}"

    @property
    def key(self) -> str:
        """Its BibTeX key. The prefix keeps it apart from the keys of the user's own entries."""
        return f"rdtest-{self._families[0].lower()}{self.year}"

    @property
    def entry(self) -> tuple[str, str, str]:
        """Its line in a list of references, in three pieces. The middle one is set in italics."""
        others = [" ".join(author.split(", ")[::-1]) for author in self.authors[1:]]
        stop = "" if self.title.endswith("?") else "."
        head = f"{series([self.authors[0], *others])} ({self.year}). “{self.title}{stop}” "
        if self.volume is None:
            return f"{head}{self.journal}.", "", ""
        return head, self.journal, f" {self.volume}({self.number}): {self.pages}."


JOINT_TEST = Reference(
    ("Fusejima, Koki", "Ishihara, Takuya", "Sawada, Masayuki"),
    2022,
    "A unified test for regression discontinuity designs",
    "arXiv:2205.04345",
)
ROBUST_INTERVALS = Reference(
    ("Calonico, Sebastian", "Cattaneo, Matias D.", "Titiunik, Rocío"),
    2014,
    "Robust nonparametric confidence intervals for regression-discontinuity designs",
    "Econometrica",
    82,
    6,
    "2295–2326",
)
RD_PLOTS = Reference(
    ("Calonico, Sebastian", "Cattaneo, Matias D.", "Titiunik, Rocío"),
    2015,
    "Optimal data-driven regression discontinuity plots",
    "Journal of the American Statistical Association",
    110,
    512,
    "1753–1769",
)
ADJUSTED_EFFECT = Reference(
    ("Calonico, Sebastian", "Cattaneo, Matias D.", "Farrell, Max H.", "Titiunik, Rocío"),
    2019,
    "Regression discontinuity designs using covariates",
    "Review of Economics and Statistics",
    101,
    3,
    "442–451",
)
COVERAGE_BANDWIDTH = Reference(
    ("Calonico, Sebastian", "Cattaneo, Matias D.", "Farrell, Max H."),
    2020,
    "Optimal bandwidth choice for robust bias-corrected inference in regression discontinuity "
    "designs",
    "Econometrics Journal",
    23,
    2,
    "192–210",
)
LOCAL_DENSITY = Reference(
    ("Cattaneo, Matias D.", "Jansson, Michael", "Ma, Xinwei"),
    2020,
    "Simple local polynomial density estimators",
    "Journal of the American Statistical Association",
    115,
    531,
    "1449–1455",
)
LOCAL_RANDOMIZATION = Reference(
    ("Cattaneo, Matias D.", "Frandsen, Brigham R.", "Titiunik, Rocío"),
    2015,
    "Randomization inference in the regression discontinuity design: An application to party "
    "advantages in the U.S. Senate",
    "Journal of Causal Inference",
    3,
    1,
    "1–24",
)
CLUSTER_CORRECTION = Reference(
    ("Bell, Robert M.", "McCaffrey, Daniel F."),
    2002,
    "Bias reduction in standard errors for linear regression with multi-stage samples",
    "Survey Methodology",
    28,
    2,
    "169–181",
)
TWO_WAY_CLUSTERS = Reference(
    ("Cameron, A. Colin", "Gelbach, Jonah B.", "Miller, Douglas L."),
    2011,
    "Robust inference with multiway clustering",
    "Journal of Business & Economic Statistics",
    29,
    2,
    "238–249",
)
SCORE_NOISE = Reference(
    ("Lee, David S.", "Card, David"),
    2008,
    "Regression discontinuity inference with specification error",
    "Journal of Econometrics",
    142,
    2,
    "655–674",
)
DIFFERENCE_IN_DISCONTINUITIES = Reference(
    ("Grembi, Veronica", "Nannicini, Tommaso", "Troiano, Ugo"),
    2016,
    "Do fiscal rules matter?",
    "American Economic Journal: Applied Economics",
    8,
    3,
    "1–30",
)
WEAK_FIRST_STAGE = Reference(
    ("Feir, D.", "Lemieux, T.", "Marmer, V."),
    2016,
    "Weak identification in fuzzy regression discontinuity designs",
    "Journal of Business & Economic Statistics",
    34,
    2,
    "185–196",
)
SORTING_BOUNDS = Reference(
    ("Gerard, François", "Rokkanen, Miikka", "Rothe, Christoph"),
    2020,
    "Bounds on treatment effects in regression discontinuity designs with a manipulated running "
    "variable",
    "Quantitative Economics",
    11,
    3,
    "839–870",
)
INTERVAL_FOR_BOUNDS = Reference(
    ("Imbens, Guido W.", "Manski, Charles F."),
    2004,
    "Confidence intervals for partially identified parameters",
    "Econometrica",
    72,
    6,
    "1845–1857",
)
VARIANCE_AT_MARGIN = Reference(
    ("Farrington, C. P.", "Manning, G."),
    1990,
    "Test statistics and sample size formulae for comparative binomial trials with null "
    "hypothesis of non-zero risk difference or non-unity relative risk",
    "Statistics in Medicine",
    9,
    12,
    "1447–1454",
)
HOLM = Reference(
    ("Holm, Sture",),
    1979,
    "A simple sequentially rejective multiple test procedure",
    "Scandinavian Journal of Statistics",
    6,
    2,
    "65–70",
)
ROMANO_WOLF = Reference(
    ("Romano, Joseph P.", "Wolf, Michael"),
    2005,
    "Exact and approximate stepdown methods for multiple hypothesis testing",
    "Journal of the American Statistical Association",
    100,
    469,
    "94–108",
)
REFERENCES = sorted(
    (value for value in [*vars().values()] if isinstance(value, Reference)),
    key=lambda work: work.in_parentheses,
)


def cited_in(texts: Iterable[str]) -> list[Reference]:
    """Give the works that these texts name, by author and year or by title."""
    text = "\n".join(texts)
    return [
        work
        for work in REFERENCES
        if any(name in text for name in (work.in_text, work.in_parentheses, work.title))
    ]
