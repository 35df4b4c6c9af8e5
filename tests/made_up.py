"""Scores, counts and controls that several tests of estimation share."""

import numpy as np
import polars as pl
from helpers import run
from scipy import stats


def marks(seed=0, sd=15, rows=2000):
    return np.floor(np.random.default_rng(seed).normal(-sd / 2, sd, rows))


def dropped(x, share):
    return x[(x >= 0) | (np.random.default_rng(1).random(len(x)) >= share)]


def density(x, weights=None, **options):
    if weights is None:
        return run({"x": x}, None, **options)
    return run({"x": x, "w": weights}, None, weights="w", **options)


def holds_its_size(results):
    return (
        np.mean([own.reject for own in results]) <= 0.05 + 3 * (0.05 * 0.95 / len(results)) ** 0.5
    )


SCALES = {
    "whole": marks,
    "coarse": lambda seed: marks(seed, 3),
    "sparse": lambda seed: marks(seed, 600),
    "short": lambda seed: np.random.default_rng(seed).integers(-6, 6, 2000) * 1.0,
    "no zero": lambda seed: (x := marks(seed)) + (x >= 0),
    "with a hole": lambda seed: (x := marks(seed))[np.abs(x + 0.5) > 2],
    "uneven": lambda seed: (x := marks(seed, 7)) + 0.3 * np.sin(2.4 * x),
    "weekdays": lambda seed: (x := marks(seed)) + 2 * (x // 5),
    "emptied": lambda seed: (x := marks(seed))[(x >= 0) | (x < -3)],
}


def counts(chances, rows, seed=0):
    """Cells at the scores from −60 upwards."""
    drawn = np.random.default_rng(seed).multinomial(rows, chances / chances.sum())
    return pl.DataFrame({"x": np.arange(len(chances)) - 60, "n": drawn})


POINTS = np.arange(-60, 60)


BELL = stats.norm.pdf(POINTS, -8, 20)


def with_controls(frame):
    random, rows = np.random.default_rng(3), len(frame)
    district, year, income = (
        random.integers(150, size=rows),
        random.integers(4, size=rows),
        random.normal(size=rows),
    )
    return frame.with_columns(
        pl.col("a") + np.sin(district) + year + income,
        district=pl.format("d{}", pl.Series(district)),
        year=pl.format("y{}", pl.Series(year)),
        income=income,
        w=random.uniform(0.5, 2, rows),
        g=random.integers(60, size=rows),
    )
