"""Which checks the starter file switches on, and how long its appendix is."""

import re
import shutil

import numpy as np
import polars as pl
import pytest
from helpers import MANIPULATED, SAMPLE, design, pdflatex_log, run, switch_on, twinned

import rdtest_cli

X = pl.col("x")


def started(folder, frame, covariates, **options):
    frame.write_parquet(folder / "d.parquet")
    run(folder / "d.parquet", covariates, **options, write_checks=folder / "c.toml")
    return rdtest_cli.run(folder / "c.toml")


def names(result):
    return [check.name for check in result.checks]


@pytest.mark.parametrize(("data", "more"), [(SAMPLE, []), (MANIPULATED, ["Bounds"])])
def test_bounds_are_on_only_if_the_density_is_rejected(tmp_path, data, more):
    path = tmp_path / "c.toml"
    rdtest_cli.test(data, running="score", covariates="age", outcome="earnings", write_checks=path)
    before = rdtest_cli.run(path)
    assert [name for name in names(before) if name in ("Pretest", "Bounds")] == more
    shown = [document.name for document, _ in before.sections()[1:] if document.shows_table]
    assert shown == ["Main", "Effect"]
    drawn = {check.name: check.result.panels() for check in before.checks}
    assert [name for name, panels in drawn.items() if panels] == ["Main", "Equivalence", "Effect"]
    assert "Joint p-value" not in [panel.title for panel in drawn["Main"]]
    switch_on(path, "Pretest", "Bounds")
    after = rdtest_cli.run(path)
    assert names(after)[-2:] == ["Pretest", "Bounds"]
    assert after.checks["Main"].result.p_value == before.checks["Main"].result.p_value


def test_without_an_outcome_its_checks_wait_for_a_name(tmp_path):
    assert "Effect" not in names(started(tmp_path, design(), "a"))
    switch_on(path := tmp_path / "c.toml", "Effect", "Pretest", "Bounds")
    path.write_text(path.read_text("utf-8").replace('outcome = "COLUMN"', 'outcome = "b"'), "utf-8")
    assert names(rdtest_cli.run(path))[-3:] == ["Effect", "Pretest", "Bounds"]


@pytest.mark.parametrize(
    ("frame", "covariates", "needless"),
    [
        (design(2000), "c", "Ranks"),
        (design(2000).filter(X.abs() > 0.15), "a", "Donut"),
        (design(2000).with_columns(pl.col("a") + 500 * X), "a", "Window"),
    ],
)
def test_a_check_that_would_tell_nothing_is_left_out(tmp_path, frame, covariates, needless):
    result = started(tmp_path, frame, covariates, no_density=True)
    assert {"Donut", "Window", "Ranks"} - {*names(result)} >= {needless}
    assert "window_trend" not in [notice.code for notice in result.warnings]


@pytest.mark.parametrize("options", [{}, {"seed": 3, "donut": 0.05}, {"like_rdrobust": True}])
def test_the_window_is_the_one_that_bandwidth_chooses(tmp_path, options):
    frame = twinned(trend=1)
    window = started(tmp_path, frame, "a", no_density=True, **options).checks["Window"].result
    chosen = rdtest_cli.bandwidth(frame, running="x", covariates="a", windows=True, **options)
    assert chosen.window < chosen.windows[-1].half_width
    assert window.settings["window"] == (chosen.window, chosen.window)
    assert "chosen for balance is no test of balance" in (tmp_path / "c.toml").read_text("utf-8")


def test_the_predicted_outcome_has_no_say_in_the_window(tmp_path):
    frame = twinned(trend=1).with_columns(y=pl.col("a") + X.sin())
    chosen = rdtest_cli.bandwidth(frame, running="x", covariates="a", windows=True).window
    window = started(tmp_path, frame, "a", outcome="y").checks["Window"].result
    assert window.settings["window"] == (chosen, chosen)


@pytest.mark.parametrize(("covariates", "why"), [("a", "no window is balanced"), ((), "your own")])
def test_without_a_chosen_window_the_check_is_a_comment_that_runs(tmp_path, covariates, why):
    frame = design(2000).with_columns(pl.col("a") + 5 * (X >= 0))
    assert "Window" not in names(started(tmp_path, frame, covariates))
    path = tmp_path / "c.toml"
    assert why in path.read_text("utf-8")
    switch_on(path, "Window")
    assert not rdtest_cli.run(path).checks["Window"].error


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_with_ten_covariates_and_an_outcome_it_has_seven_pages_at_most(tmp_path):
    noise = np.random.default_rng(1).normal(size=(10, 3000))
    columns = {f"Share of households of kind {k} in 1994": one for k, one in enumerate(noise)}
    frame = design(3000).select("x", y="a", **columns, g=pl.int_range(3000) % 80)
    frame = frame.with_columns(pl.when(pl.int_range(3000) % 9 > 0).then(pl.nth(2)))
    result = started(tmp_path, frame, "Share*", outcome="y", cluster="g")
    assert {"Ranks", "Missing values", "As rdrobust", "Effect"} < {*names(result)}
    result.save(tmp_path / "a.tex")
    body = r"\documentclass[12pt]{article}\usepackage{booktabs,graphicx}\textwidth6.5in"
    body += r"\textheight9in\begin{document}\input{a}\end{document}"
    log = pdflatex_log(tmp_path, body)
    assert not re.findall(r"Warning.*|Overfull.*", log)
    assert int(re.search(r"\((\d+) pages", log)[1]) <= 7
    text = (tmp_path / "a.tex").read_text("utf-8")
    needed = re.findall(r"linewidth<([\d.]+)em\\scriptsize", text)
    assert text.count("scriptsize") == len(needed)
    assert max(map(float, needed)) * 10 <= 6.5 * 72.27  # \footnotesize is 10 pt here


def test_a_bandwidth_far_beyond_the_rows_leaves_the_donut_among_them(tmp_path):
    result = started(tmp_path, design(), "a", bandwidth=500, no_density=True, outcome="b")
    assert not any(check.error for check in result.checks)
    assert result.checks["Donut"].result.input.rows_used > 500
