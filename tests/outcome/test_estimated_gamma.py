"""With many covariates, the effect's variance allows for their coefficients being estimated."""

import numpy as np
import polars as pl
import pytest
from helpers import effect, fuzzy, inverse_root, words

import rdtest_cli
from rdtest_cli import NotEstimableError

ROW = pl.int_range(pl.len())
Z = [f"z{k}" for k in range(14)]
FRAME = fuzzy(500).with_columns(
    w=0.5 + ROW % 3,
    g=ROW % 60,
    n=1 + ROW % 2,
    **dict(zip(Z, np.random.default_rng(5).normal(size=(len(Z), 500)), strict=True)),
)


def textbook(columns, h, b, weights=None, cluster=None):
    """Each column's corrected jump, and the jumps' covariance, with every matrix written out."""
    frame = FRAME.with_row_index("row")
    frame = frame.filter(pl.col("x").is_between(-max(h[0], b[0]), max(h[1], b[1])))
    x, z, y = frame["x"].to_numpy(), frame[Z].to_numpy(), frame[columns].to_numpy()
    mass = frame[weights].to_numpy() if weights else np.ones(len(x))

    def polynomials(order):
        powers = x[:, None] ** np.arange(order + 1)
        return np.hstack([powers * (x < 0)[:, None], powers * (x >= 0)[:, None]])

    def solver(basis, bandwidths):
        width = np.where(x < 0, *bandwidths)
        root = np.sqrt(mass * np.maximum(1 - np.abs(x) / width, 0) / width)
        return np.linalg.pinv(basis * root[:, None]) * root

    linear, quadratic = solver(polynomials(1), h), solver(polynomials(2), b)
    left, right = (linear[2 * s] - linear[2 * s] @ x**2 * quadratic[3 * s + 2] for s in (0, 1))
    to_gamma = solver(np.hstack([polynomials(1), z]), h)[4:]
    loadings = right - left - (right - left) @ z @ to_gamma
    root = np.sqrt(mass)
    basis = np.hstack([polynomials(2), z]) * root[:, None]
    residual_maker = np.eye(len(x)) - basis @ np.linalg.pinv(basis)
    residuals = residual_maker @ (y * root[:, None])
    codes = frame[cluster or "row"].to_numpy()
    influence = np.array(
        [
            (loadings / root)[rows]
            @ inverse_root(residual_maker[np.ix_(rows, rows)])
            @ residuals[rows]
            for rows in (codes == code for code in np.unique(codes))
        ]
    )
    return loadings @ y, influence.T @ influence


def windows(row):
    h = row.bandwidth_left, row.bandwidth_right
    return h, (row.bias_bandwidth_left, row.bias_bandwidth_right)


@pytest.mark.parametrize("rows", [{}, {"weights": "w"}, {"cluster": "g"}], ids=str)
@pytest.mark.parametrize(
    "window", [{}, {"bwselect": "msetwo"}, {"bandwidth": 1.2, "bias_bandwidth": 0.9}], ids=str
)
def test_the_variance_is_that_of_the_true_loadings(rows, window):
    result = effect(FRAME, covariates=Z, **rows, **window)
    (row,), (theirs,) = result.effects, result.peers
    (estimate,), covariance = textbook(["y"], *windows(row), **rows)
    assert (row.estimate, row.std_error**2) == pytest.approx((estimate, covariance.item()))
    assert row.conventional == pytest.approx(theirs.conventional)
    assert theirs == effect(FRAME, covariates=Z, like_rdrobust=True, **rows, **window).effects[0]


def test_both_stages_and_their_covariance_allow_for_it():
    (row,) = effect(FRAME, covariates=Z, treatment="t").effects
    _, covariance = textbook(["y", "t"], *windows(row))
    gradient = np.array([1, -row.conventional]) / row.first_stage.conventional
    assert row.first_stage.std_error**2 == pytest.approx(covariance[1, 1])
    assert row.std_error**2 == pytest.approx(gradient @ covariance @ gradient)


def test_pretest_adjusts_as_effect_does():
    result = rdtest_cli.pretest(FRAME, running="x", outcome="y", covariates=Z)
    _, covariance = textbook(["y"], *windows(result.adjusted))
    assert result.adjusted.std_error**2 == pytest.approx(covariance.item())
    assert "standard error allows for the covariates' coefficients" in words(result)


def test_a_few_covariates_keep_rdrobusts_error_and_many_say_why_they_do_not():
    assert effect(FRAME, covariates=Z[:2]).peers is None
    text = words(effect(FRAME, covariates=Z))
    assert "rdrobust's CI" in text
    assert "because it takes the 14 coefficients of the covariates as known" in text


def test_frequencies_are_copies():
    copies = FRAME[np.repeat(np.arange(len(FRAME)), FRAME["n"])]
    options = {"covariates": Z, "cluster": "g", "bandwidth": 1}
    (counted,), (copied,) = (
        effect(FRAME, frequency="n", **options).effects,
        effect(copies, **options).effects,
    )
    assert (counted.estimate, counted.std_error) == pytest.approx(
        (copied.estimate, copied.std_error)
    )


def test_a_site_beyond_the_bandwidth_counts_as_noise_and_not_as_a_coefficient():
    far = FRAME.with_columns(far=1.0 * (pl.col("x") > 0.9))
    window = {"bandwidth": 0.8, "bias_bandwidth": 1.3}
    with_it, without = (effect(far, covariates=z, **window).effects[0] for z in ([*Z, "far"], Z))
    assert with_it.std_error == pytest.approx(without.std_error)


def test_covariates_that_use_up_the_rows_are_refused():
    near = np.sort(FRAME["x"].abs())
    with pytest.raises(NotEstimableError, match=r"leave no noise in 'y' .* Name fewer"):
        effect(FRAME, covariates=Z, bandwidth=near[19:21].mean())


def test_covariates_that_together_tell_the_sides_apart_are_refused():
    frame = FRAME.with_columns(region=pl.format("{}{}", pl.col("x") >= 0, ROW % 4))
    with pytest.raises(NotEstimableError, match="together tell the sides apart"):
        effect(frame, covariates="region")
    # A copy of another covariate, or of the side itself, can be dropped without a choice.
    frame = FRAME.with_columns(copy="a", eligible=pl.col("x") >= 0)
    (row,) = effect(frame, covariates="a,copy,eligible").effects
    assert row.estimate == pytest.approx(effect(frame, covariates="a").effects[0].estimate)
