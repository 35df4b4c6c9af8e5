"""The degrees of freedom of units, and clusters that cut across them."""

import numpy as np
import polars as pl
import pytest
from helpers import design, regression, run
from textbook import clustered, design_effect, loadings, tail_df

TABLE = 1e-3
"""The program reads df from a table, which is good to this share."""


def df_of(frame, cluster):
    x, codes = frame["x"].to_numpy(), frame[cluster].to_numpy()
    by_side = [np.bincount(codes, loadings(x, 1) * side) for side in (x < 0, x >= 0)]
    return tail_df(np.square(by_side).sum(axis=0))


def jackknife(x):
    """Each row's effect on the density's jump, for sorted scores. Ties rank as their lowest."""
    weights = loadings(x, 1, order=3, power=1)
    return np.array([weights[lowest + 1 :].sum() for lowest in x.searchsorted(x)]) / (len(x) - 1)


def years(shock):
    """Units in three of 12 years. A year has its own jump in a, and its own mix of the sides."""
    random = np.random.default_rng(0)
    frame = design(500).with_row_index("unit")[np.arange(1500) // 3]
    right = frame["x"].to_numpy() >= 0
    near = np.abs(frame["x"].to_numpy()) < 0.3
    year = np.where(near & right, random.integers(6, size=1500), random.integers(12, size=1500))
    a = frame["a"] + random.normal(size=1500) + shock * random.normal(size=12)[year] * right
    return frame.with_columns(a=a, year=year, cell=12 * pl.col("unit") + year).sort("x")


@pytest.mark.parametrize("count", [8, 40, 300])
def test_degrees_of_freedom_match_the_tail_of_t(count):
    clusters = (count * np.random.default_rng(0).random(800) ** 2).astype(int)
    frame = design().with_columns(g=clusters)
    (row,) = run(frame, "a", cluster="g", bandwidth=1, no_density=True).components
    assert row.df == pytest.approx(df_of(frame, "g"), rel=TABLE)


@pytest.mark.parametrize("shock", [0, 2])
def test_clusters_across_units_add_their_variance_less_that_of_the_cells(shock):
    frame = years(shock)
    (row,) = run(frame, "a", cluster="year", bandwidth=1, no_density=True).components
    by_units, by_years, by_cells = (
        np.square(regression(frame, row, cluster=way)[1]).sum() for way in ("unit", "year", "cell")
    )
    added = max(by_years - by_cells, 0)
    assert added >= shock / 2 * by_units  # The shocks must matter, or this would show little.
    assert row.std_error**2 == pytest.approx(by_units + added)
    # This is Satterthwaite's rule, with the years' term counted by its share of the whole.
    total, of_units = by_units + added, df_of(frame, "unit")
    df = total**2 / (by_units**2 / of_units + added * total / df_of(frame, "year"))
    assert row.df == pytest.approx(min(df, of_units), rel=TABLE)


def test_they_add_to_the_densitys_variance_in_the_same_way():
    frame = years(0)
    effects = jackknife(frame["x"].to_numpy())
    by_units, by_years, by_cells = (
        clustered(effects, frame[way].to_numpy()) for way in ("unit", "year", "cell")
    )
    (row,) = run(frame, None, cluster="year", density_bandwidth=1).components
    assert by_years > by_cells
    assert row.std_error**2 == pytest.approx(by_units + by_years - by_cells)


@pytest.mark.parametrize("paired", [0.1, 1])
def test_the_densitys_df_count_as_far_as_its_design_effect_clearly_exceeds_one(paired):
    random = np.random.default_rng(0)
    g = np.append(np.arange(600), np.arange(int(600 * paired)))
    x = random.normal(size=600)[g] + random.normal(0, 0.02, len(g))
    x, g = np.sort(x), g[x.argsort()]
    effects = jackknife(x)
    (row,) = run({"x": x, "g": g}, None, cluster="g", density_bandwidth=1).components
    assert row.std_error**2 == pytest.approx(clustered(effects, g))
    assert row.df == pytest.approx(design_effect(effects, g)[1], rel=TABLE)
