"""The covariance against a slow, literal transcription of the paper's Appendix A.4."""

import numpy as np
import polars as pl
import pytest
from helpers import column, design, run, with_gaps

from rdtest_cli import arrays
from rdtest_cli.estimation.covariates import jumps

ORDER, NEIGHBOURS = 2, 3


def neighbour_residuals(x, z, pool):
    """√(M/(M+1)) (Z_i − the mean of the M closest units), for the units in the pool."""
    residuals = np.zeros(len(x))
    members = np.flatnonzero(pool)
    for i in members:
        others = members[members != i]
        closest = others[np.argsort(np.abs(x[others] - x[i]))[:NEIGHBOURS]]
        residuals[i] = np.sqrt(NEIGHBOURS / (NEIGHBOURS + 1)) * (z[i] - z[closest].mean())
    return residuals


def appendix_covariance(x, columns, bandwidths, *, confined):
    """Σ over sides of e₀′ Γ⁻¹(h_j) Ψ(h_j, h_k) Γ⁻¹(h_k) e₀ / n, in the data's units."""
    n, d = len(x), len(columns)
    covariance = np.zeros((d, d))
    for side in x >= 0, x < 0:
        parts = []
        for z, h in zip(columns, bandwidths, strict=True):
            usable = side & ~np.isnan(z)
            X = np.vander(x / h, ORDER + 1, increasing=True)
            W = np.diag(usable * np.maximum(1 - np.abs(x / h), 0) / h)
            pool = usable & (np.abs(x) < h) if confined else usable
            parts.append((X, W, np.linalg.inv(X.T @ W @ X / n), neighbour_residuals(x, z, pool)))
        for j, (Xj, Wj, gamma_j, ej) in enumerate(parts):
            for k, (Xk, Wk, gamma_k, ek) in enumerate(parts):
                psi = Xj.T @ Wj @ np.diag(ej * ek) @ Wk @ Xk / n
                covariance[j, k] += (gamma_j @ psi @ gamma_k)[0, 0] / n
    return covariance


def covariance_of(result):
    errors = column(result, "std_error")
    return np.array(result.correlation) * np.outer(errors, errors)


@pytest.mark.parametrize("gaps", [{}, {"a": 5, "c": 3}])
def test_covariance_across_bandwidths_and_missing_rows(gaps):
    frame = with_gaps(design(400), **gaps)
    result = run(frame, "a,b,c", no_density=True)
    bandwidths = column(result, "bandwidth_left")
    assert len(set(bandwidths)) == 3
    arguments = frame["x"].to_numpy(), [frame[name].to_numpy() for name in "abc"], bandwidths
    wanted = appendix_covariance(*arguments, confined=True)
    assert covariance_of(result) == pytest.approx(wanted, rel=1e-9)


def test_windows_that_hold_every_row_give_the_appendix_as_printed():
    frame = design(300)
    result = run(frame, no_density=True, bandwidth={"a": 5, "b": 8})
    columns = [frame[name].to_numpy() for name in "ab"]
    wanted = appendix_covariance(frame["x"].to_numpy(), columns, [5, 8], confined=False)
    assert covariance_of(result) == pytest.approx(wanted, rel=1e-9)


def test_density_is_uncorrelated_with_covariates():
    assert run(design()).correlation[0] == (1, 0, 0)


@pytest.mark.parametrize("cluster", [None, "g"])
def test_variance_of_a_sum_follows_from_the_covariance(cluster):
    frame = design().with_columns(total=pl.col("a") + pl.col("b"), g=pl.int_range(800) % 70)
    matrix = covariance_of(run(frame, "a,b,total", no_density=True, bandwidth=1, cluster=cluster))
    assert matrix[2, 2] == pytest.approx(matrix[:2, :2].sum())


@pytest.mark.parametrize("cluster", [None, "g"])
def test_blocks_and_batches_change_nothing(monkeypatch, cluster):
    frame = with_gaps(design(20_000, decimals=4), b=11).with_columns(g=pl.int_range(20_000) % 500)
    whole = run(frame, "a,b,c", cluster=cluster)
    monkeypatch.setattr(arrays, "BLOCK_ELEMENTS", 1)
    monkeypatch.setattr(jumps, "BATCH_ELEMENTS", 1)
    assert covariance_of(run(frame, "a,b,c", cluster=cluster)) == pytest.approx(
        covariance_of(whole)
    )


def test_copied_rows_clustered_on_the_original_keep_the_density_error():
    frame = design(2000).with_row_index("g")
    once = run(frame, None, density_bandwidth=1)
    thrice = run(pl.concat([frame] * 3), None, density_bandwidth=1, cluster="g")
    assert column(thrice, "std_error") == pytest.approx(column(once, "std_error"), rel=0.02)


def test_clusters_mirrored_across_the_cutoff_leave_the_density_jump_almost_no_error():
    half = design(2000).select(pl.col("x").abs()).with_row_index("g")
    frame = pl.concat([half, half.with_columns(-pl.col("x"))])
    paired = run(frame, None, density_bandwidth=1, cluster="g", ties="ignore")
    assert column(paired, "std_error") < 0.01 * column(
        run(frame, None, density_bandwidth=1, ties="ignore"), "std_error"
    )
