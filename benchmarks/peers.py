"""The same estimates from the peers: a row of jump and standard error for each component."""

import contextlib
import io
import warnings
from collections.abc import Callable

import numpy as np
import polars as pl
import rddensity
import rdlocrand
import rdrobust
import rdrobust_rust

import rdtest_cli

Estimates = list[tuple[float, float]]


def _with_density(frame: pl.DataFrame, covariates: Callable[..., Estimates]) -> Estimates:
    x, *columns = (series.to_numpy() for series in frame)
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # Its binomial tests are no part of these estimates, so it is spared them.
        density = rddensity.rddensity(x, bino_flag=False)
        return [(density.hat["diff"], density.sd_jk["diff"]), *covariates(x, columns)]


def python(frame: pl.DataFrame) -> Estimates:
    def covariates(x: np.ndarray, columns: list[np.ndarray]) -> Estimates:
        fits = (rdrobust.rdrobust(z, x, rho=1) for z in columns)
        return [(fit.coef.iloc[2, 0], fit.se.iloc[2, 0]) for fit in fits]

    return _with_density(frame, covariates)


def rust(frame: pl.DataFrame) -> Estimates:
    def covariates(x: np.ndarray, columns: list[np.ndarray]) -> Estimates:
        fits = (rdrobust_rust.rdrobust(z, x, rho=1) for z in columns)
        return [(fit["coef"][2], fit["se"][2]) for fit in fits]

    return _with_density(frame, covariates)


def rust_batch(frame: pl.DataFrame) -> Estimates:
    """Its parallel path, on all cores."""

    def covariates(x: np.ndarray, columns: list[np.ndarray]) -> Estimates:
        fits = rdrobust_rust.rdrobust_batch(np.array(columns), np.tile(x, (len(columns), 1)), rho=1)
        return [(fit["coef"][2], fit["se"][2]) for fit in fits]

    return _with_density(frame, covariates)


def effect(frame: pl.DataFrame, **columns: str | list[str]) -> Estimates:
    """The Rust peer's default call, with the columns that rdrobust's keywords name."""
    arrays = {key: np.ascontiguousarray(frame[name]) for key, name in columns.items()}
    fit = rdrobust_rust.rdrobust(frame["y"].to_numpy(), frame["x"].to_numpy(), **arrays)
    return [(fit["coef"][2], fit["se"][2])]


def permuted(frame: pl.DataFrame, window: float, count: int) -> None:
    """A randomization test of each covariate."""
    x, *columns = (series.to_numpy() for series in frame)
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for z in columns:
            rdlocrand.rdrandinf(z, x, wl=-window, wr=window, reps=count, quietly=True)


def disagreement(frame: pl.DataFrame, theirs: Estimates) -> float:
    """The largest gap in a jump or standard error, in standard errors."""
    result = rdtest_cli.test(frame, running="x", covariates="z*")
    ours = np.array([(row.estimate, row.std_error) for row in result.components])
    return float((np.abs(ours - theirs) / ours[:, 1:]).max())
