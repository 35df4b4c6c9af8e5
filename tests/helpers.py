"""Data and comparisons that several test files use."""

import contextlib
import io
import re
import subprocess
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import rdtest_cli

ROOT = Path(__file__).parent.parent
SAMPLE = ROOT / "sample_data" / "data.parquet"
MANIPULATED = ROOT / "sample_data" / "manipulated.parquet"


def design(n=800, seed=0, decimals=None):
    """A valid design: score x, correlated covariates a and b, and a binary one, c."""
    random = np.random.default_rng(seed)
    x = random.normal(0.2, 1, n)
    x = x if decimals is None else x.round(decimals)
    a = 1 + x + 0.5 * x**2 + random.normal(size=n)
    b = np.sin(2 * x) + 0.6 * a + random.normal(size=n)
    return pl.DataFrame({"x": x, "a": a, "b": b, "c": (random.random(n) < 0.4) * 1.0})


def grid(n=5000, seed=0, sd=7):
    """The valid design, with the score in whole points."""
    return design(n, seed).with_columns(((pl.col("x") - 0.7) * sd).floor())


def panel(units=600, seed=0):
    """The valid design, with each unit in one to five rows that differ a little."""
    random = np.random.default_rng(seed)
    rows = design(units, seed)[np.repeat(np.arange(units), random.integers(1, 6, units))]
    return rows.with_columns(pl.col(name) + random.normal(0, 0.3, len(rows)) for name in "ab")


def twinned(n=400, trend=0.0):
    """Rows alternate between the sides, and a is balanced by construction but for its trend."""
    place = np.arange(n)
    x = (place + 1 + 0.3 * np.sin(place)) / 100 * np.where(place % 2, 1, -1)
    return pl.DataFrame({"x": x, "a": np.sin(place // 2 * 2.4) + trend * 0.5 * x})


def with_gaps(frame, **every):
    """The frame with every k-th value of some columns missing."""
    row = pl.int_range(pl.len())
    return frame.with_columns(pl.when(row % k != 1).then(name) for name, k in every.items())


def run(data, covariates="a,b", **options):
    return rdtest_cli.test(data, **{"running": "x", "covariates": covariates, **options})


def with_t(frame, **wanted):
    """The frame with steps that give covariates these t-statistics at a bandwidth of 1."""
    rows = {row.name: row for row in run(frame, list(wanted), bandwidth=1).components}
    return frame.with_columns(
        pl.col(name) + (pl.col("x") >= 0) * (t * rows[name].std_error - rows[name].estimate)
        for name, t in wanted.items()
    )


def pdflatex_log(folder, source):
    """Compile twice, so that references are settled, and give what the second run printed."""
    for _ in range(2):
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", source],
            cwd=folder,
            capture_output=True,
            text=True,
            errors="replace",
            stdin=subprocess.DEVNULL,
        )
        assert done.returncode == 0, done.stdout
    return done.stdout


def switch_on(path, *names):
    """Take the # off these checks of a starter file, as its head advises."""
    blocks = path.read_text("utf-8").split("\n\n")
    for place, block in enumerate(blocks):
        comment, opening, keys = block.partition("# [[check]]")
        if any(f'name = "{name}"' in keys for name in names):
            blocks[place] = comment + re.sub("(?m)^# ", "", opening + keys)
    path.write_text("\n\n".join(blocks), "utf-8")


def column(result, key):
    return np.array([getattr(row, key) for row in result.components])


def names(result):
    return [row.name for row in result.components]


def codes(notices):
    return [notice.code for notice in notices]


def assert_same_numbers(got, wanted, tolerance=1e-9):
    for key in "t", "estimate", "bandwidth_left", "bandwidth_right", "n_left", "n_right":
        assert column(got, key) == pytest.approx(column(wanted, key), rel=tolerance, abs=1e-12), key
    assert got.p_value == pytest.approx(wanted.p_value, rel=100 * tolerance)


@contextlib.contextmanager
def hushed():
    """The peers print and warn as they go."""
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def peer_jump(z, x, rho=1, in_full=False, **options):
    """rdrobust's bias-corrected jump, in this project's terms. Its own default is rho=None."""
    from rdrobust import rdrobust

    with hushed():
        fit = rdrobust(np.asarray(z), np.asarray(x), rho=rho, **options)
    of_an_effect = {
        "conventional_std_error": fit.se.loc["Conventional"].item(),
        "conventional_p_value": fit.pv.loc["Conventional"].item(),
    }
    return (of_an_effect if in_full else {}) | {
        "conventional": fit.coef.loc["Conventional"].item(),
        "bias_bandwidth_left": fit.bws.loc["b", "left"],
        "bias_bandwidth_right": fit.bws.loc["b", "right"],
        "estimate": fit.coef.loc["Robust"].item(),
        "std_error": fit.se.loc["Robust"].item(),
        "bandwidth_left": fit.bws.loc["h", "left"],
        "bandwidth_right": fit.bws.loc["h", "right"],
        "n_left": fit.N_h[0],
        "n_right": fit.N_h[1],
    }


def assert_agrees(ours, theirs):
    """To 1e-6; for an estimate, which may be near zero, to 1e-6 of its standard error."""
    for key, wanted in theirs.items():
        slack = 1e-6 * theirs["std_error"] if key in ("estimate", "conventional") else 0
        if key == "conventional_p_value":  # a tiny one magnifies the error of its t
            slack = 1e-6
        assert getattr(ours, key) == pytest.approx(wanted, rel=1e-6, abs=slack), key


def regression(frame, row, controls=(), weights=None, cluster=None, first=None):
    """The textbook's jump and each cluster's influence by CR2, with every matrix written out.

    A category that is corrected for `first` gives another root of the same matrix.
    """
    frame = frame.with_row_index("row").filter(pl.col("x").abs() < row.bandwidth_left)
    frame = frame.drop_nulls([row.name, *controls])
    x, z = frame["x"].to_numpy(), frame[row.name].to_numpy()
    powers = x[:, None] ** np.arange(3)
    held = [
        frame[name].to_dummies() if frame[name].dtype == pl.String else frame[[name]]
        for name in controls
    ]
    root = np.sqrt(
        (1 - np.abs(x) / row.bandwidth_left) * (frame[weights].to_numpy() if weights else 1)
    )
    basis = np.hstack([powers * (x >= 0)[:, None], powers, *map(np.asarray, held)]) * root[:, None]
    solve = np.linalg.pinv(basis, 1e-10)
    residual_maker = np.eye(len(x)) - basis @ solve
    residuals, codes = residual_maker @ (z * root), frame[cluster or "row"].to_numpy()
    influence = np.zeros(codes.max() + 1)
    levels = frame[first].to_dummies().to_numpy() * root[:, None] if first else 0 * root[:, None]
    without_levels = np.eye(len(x)) - levels @ np.linalg.pinv(levels)
    for code in np.unique(codes):
        rows = codes == code
        undo = inverse_root(without_levels[np.ix_(rows, rows)])
        rest = inverse_root(undo @ residual_maker[np.ix_(rows, rows)] @ undo)
        influence[code] = solve[0, rows] @ rest @ undo @ residuals[rows]
    return solve[0] @ (z * root), influence


def inverse_root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    vectors, values = vectors[:, values > 1e-8], values[values > 1e-8]
    return (vectors / np.sqrt(values)) @ vectors.T


def drawn(panel):
    from matplotlib.figure import Figure

    axes = Figure().subplots()
    panel.draw(axes)
    return axes


def marks(axes, label):
    """The x and y of what the legend lists under this label."""
    (line,) = [line for line in axes.lines if line.get_label() == label]
    return np.asarray(line.get_xdata()), np.asarray(line.get_ydata())


def words(result):
    """The report without its line breaks."""
    return " ".join(repr(result).split())


def fuzzy(n=1500, seed=0, first_stage=0.5):
    """The valid design, with a treatment t that the offer makes likelier, and that adds 2 to y."""
    frame, random = design(n, seed), np.random.default_rng([seed, 1])
    x, keen = frame["x"].to_numpy(), random.random(n)
    t = 1.0 * (keen < 0.25 + 0.05 * np.tanh(x) + first_stage * (x >= 0))
    y = 2 * t - 2 * keen + 0.5 * frame["a"].to_numpy() + random.normal(size=n)
    return frame.with_columns(t=t, y=y)


def effect(data, outcome="y", **options):
    return rdtest_cli.effect(data, **{"running": "x", "outcome": outcome, **options})
