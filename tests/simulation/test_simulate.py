"""The simulated worlds, the runner, and small seeded versions of the paper's results."""

import contextlib
import json
import os
import re
import select
import signal
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from helpers import MANIPULATED, SAMPLE, codes, design, names, run, with_gaps
from scipy import stats

import rdtest_cli
from rdtest_cli import progress
from rdtest_cli.simulation.paper_world import PaperWorld
from rdtest_cli.simulation.presets import PRESETS
from rdtest_cli.simulation.worlds import Point

X, A, ROW = pl.col("x"), pl.col("a"), pl.int_range(pl.len())


def test_simulating_a_file_with_a_real_step_gives_the_size():
    frame = design(6000).filter((X >= 0) | (ROW % 3 == 0))
    assert names(run(frame, "c")) == ["density", "c"]
    result = rdtest_cli.simulate(frame, running="x", covariates="c", reps=100, jobs=1)
    assert result.cells[0].rates["swald"] <= 0.12


def simulate(*data, **options):
    return rdtest_cli.simulate(*data, **{"jobs": 1, **options})


def one_draw(tmp_path, *data, **options):
    simulate(*data, write_sample=tmp_path / "draw.parquet", **options)
    return pl.read_parquet(tmp_path / "draw.parquet")


@pytest.mark.parametrize(
    ("dim", "pattern", "jumps"),
    [
        (3, "last", [0, 0, 6]),
        (3, "all", [2, 2, 2]),
        (3, "half", [0, 0, 4]),
        (4, "half", [0, 0, 3, 3]),
        (5, "half", [0, 0, 2.4, 2.4, 2.4]),
    ],
)
def test_patterns(dim, pattern, jumps):
    assert Point(100, dim, 0, 0.5, 6, pattern).jumps() == pytest.approx(jumps)


@pytest.mark.parametrize("rho", [0.5, -0.9])
def test_the_papers_design(tmp_path, rho):
    frame = one_draw(tmp_path, n=200_000, dim=3, rho=rho, pbar=0.575, jump=2)
    x = frame["x"].to_numpy()
    assert np.mean(x >= 0) == pytest.approx(0.575, abs=0.005)
    assert stats.kstest(np.abs(x), stats.halfnorm(scale=0.12).cdf).statistic < 0.005
    right = 0.84 * x - 3.00 * x**2 + 7.99 * x**3 - 9.01 * x**4 + 3.56 * x**5
    left = 1.27 * x + 7.18 * x**2 + 20.21 * x**3 + 21.54 * x**4 + 7.33 * x**5
    noise = frame.drop("x").to_numpy().T - 0.48 - np.where(x >= 0, right, left)
    noise[2] -= 2 * (x >= 0)
    for side in x >= 0, x < 0:
        assert noise[:, side].mean(axis=1) == pytest.approx(0, abs=0.015)
    wanted = [[1, rho, rho], [rho, 1, abs(rho)], [rho, abs(rho), 1]]
    assert np.cov(noise) == pytest.approx(np.array(wanted), abs=0.015)


@pytest.mark.parametrize("small_sample", [False, True])
def test_a_replication_decides_as_test_does(small_sample):
    options = {"alpha": 0.3, "kernel": "uniform", "small_sample": small_sample}
    (cell,) = simulate(n=400, dim=4, rho=0.8, reps=25, **options).cells
    point, rejections = Point(400, 4, 0.8, 0.5, 0.0, "last"), []
    for replication in range(25):
        sample = PaperWorld().draw(point, point.random(0, replication))
        result = run({"x": sample.running, **sample.covariates}, "z*", compare=True, **options)
        rejections.append([result.tests[name].reject for name in cell.rates])
    rates = np.mean(rejections, axis=0)
    assert list(cell.rates.values()) == pytest.approx(rates)
    assert list(cell.std_errors.values()) == pytest.approx(np.sqrt(rates * (1 - rates) / 25))


def test_numbers_depend_on_neither_the_workers_nor_the_grid():
    options = {"n": 300, "alpha": 0.4, "reps": 40, "stat": "swald,max,romano-wolf", "bootstrap": 50}
    here, shared = (simulate(dim="2,3", jobs=jobs, **options) for jobs in (1, 2))
    assert here.to_dict() == shared.to_dict()
    assert simulate(dim=3, **options).cells == here.cells[1:]
    assert simulate(dim=3, seed=1, **options).cells != here.cells[1:]


def test_the_papers_hardest_cell_and_its_correction():
    (cell,) = simulate(n=500, dim=25, reps=400).cells
    for name, published in cell.published.items():
        error = np.sqrt(published * (1 - published) * (1 / 400 + 1 / 3000))
        assert cell.rates[name] == pytest.approx(published, abs=3.5 * error + 0.01)
    (small,) = simulate(n=500, dim=25, reps=400, small_sample=True).cells
    assert small.rates["max"] == pytest.approx(0.05, abs=3.5 * np.sqrt(0.05 * 0.95 / 400))
    assert small.rates["max"] < cell.rates["max"]
    assert small.rates["swald"] == cell.rates["swald"]


def test_the_papers_power_ranking():
    (one,) = simulate(dim=5, rho=0.9, pbar=0.575, jump=1, reps=150).cells
    (every,) = simulate(dim=5, rho=0, pbar=0.575, jump=2, pattern="all", reps=150).cells
    assert one.rates["max"] > one.rates["swald"]
    assert every.rates["swald"] > every.rates["max"]
    assert all(cell.rates["max"] >= cell.rates["bonferroni"] for cell in (one, every))


def test_romano_wolf_holds_its_size_and_has_power():
    options = {"stat": "romano-wolf", "bootstrap": 200, "no_density": True, "dim": 2, "rho": 0.5}
    (null,), (jumping,) = (
        simulate(reps=300, **options).cells,
        simulate(reps=20, jump=2, **options).cells,
    )
    assert null.rates["romano-wolf"] == pytest.approx(0.05, abs=3.5 * np.sqrt(0.05 * 0.95 / 300))
    assert jumping.rates["romano-wolf"] > 0.9


def test_presets_cover_the_papers_tables_and_figures():
    sizes = {name: len(preset.points) for name, preset in PRESETS.items()}
    assert sizes == {"size": 26, "power": 45, "appendix": 60, "romano-wolf": 20}
    result = simulate(preset="size", reps=1)
    assert all(cell.published for cell in result.cells)
    lines = repr(result).splitlines()
    assert max(map(len, lines)) <= 80
    assert "paper 0.787 0.114 0.896 0.116 0.034 0.748 0.074 0.517 0.071 0.032" in [
        " ".join(line.split()) for line in lines
    ]
    assert simulate(n=500, dim=1, reps=1, kernel="uniform").cells[0].published is None


def test_failed_replications_are_counted():
    result = simulate(n=60, dim=2, reps=40, bandwidth=0.03)
    (cell,) = result.cells
    assert 0 < cell.failed < cell.reps == 40
    assert (cell.rates["naive"] * (40 - cell.failed)) == pytest.approx(
        round(cell.rates["naive"] * (40 - cell.failed))
    )
    assert codes(result.warnings) == ["failed_replications"]
    assert "failed" in repr(result)
    with pytest.raises(rdtest_cli.NotEstimableError, match="No replication"):
        simulate(reps=2, bandwidth=1e-6)


def test_a_mimicked_world_keeps_the_shape_and_loses_the_jumps(tmp_path):
    skewed = np.random.default_rng(0).exponential(size=4000)
    frame = design(4000).with_columns(
        a=pl.col("a") + 3 * (pl.col("x") >= 0), s=pl.col("b") + 3 * skewed
    )
    frame = with_gaps(frame, b=10)
    drawn = one_draw(tmp_path, frame, running="x", covariates="a,b,c,s", n=50_000)
    assert drawn["x"].std() == pytest.approx(frame["x"].std(), rel=0.02)
    assert drawn["x"].n_unique() == 50_000
    assert set(drawn["c"]) == {0, 1}
    assert drawn["b"].null_count() == pytest.approx(5000, rel=0.06)
    assert drawn["s"].skew() == pytest.approx(frame["s"].skew(), abs=0.2)
    correlations = [data.select(pl.corr("b", "s")).item() for data in (drawn, frame)]
    assert correlations[0] == pytest.approx(correlations[1], abs=0.03)
    assert abs(run(drawn, "a").components[1].t) < 3.5
    jumping = run(one_draw(tmp_path, frame, running="x", covariates="a", n=50_000, jump=0.5), "a")
    row = jumping.components[1]
    assert row.estimate == pytest.approx(0.5 * frame["a"].std(), abs=3.5 * row.std_error)


def test_size_holds_in_a_world_made_from_manipulated_data():
    result = simulate(MANIPULATED, running="score", covariates="age,inc", jump=1, reps=200)
    null, jumping = result.cells
    assert (null.n, null.dim, null.jump, null.rho) == (3000, 2, 0, None)
    assert null.rates["swald"] == pytest.approx(0.05, abs=3.5 * np.sqrt(0.05 * 0.95 / 200))
    assert jumping.rates["swald"] > 0.9


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("--n 5", "--n"),
        ("--n 500,", "--n"),
        ("--rho 1", "--rho"),
        ("--pbar 0", "--pbar"),
        ("--pattern some", "half"),
        ("--stat max,t", "--stat"),
        ("--reps 0", "--reps"),
        ("--jobs 0", "--jobs"),
        ("--dim 0 --jump 1", "--jump"),
        ("--dim 0 --no-density", "nothing to test"),
        ("--dim 0 --stat romano-wolf", "covariates"),
        ("--n 1e8 --dim 100", "limit"),
        ("--bootstrap 500", "romano-wolf"),
        ("--preset size --n 200", "--n is set by --preset"),
        ("--cluster g", "--cluster"),
        ("--dim 1,2 --write-sample s.csv", "one cell"),
        ("--write-sample s.dta", ".parquet"),
        ("FILE -x scores", "--running"),
        ("FILE -x score --weights age", "--weights cannot be mimicked"),
        ("FILE -x score --rho 0.5", "--rho"),
        ("FILE -x score --preset size", "--preset"),
        ("FILE -x score --write-sample FILE", "overwrite the input"),
    ],
)
def test_impossible_calls_are_refused_before_any_work(cli, tmp_path, monkeypatch, arguments, word):
    monkeypatch.setattr("rdtest_cli.simulation.runner.run", None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "d.parquet").write_bytes(SAMPLE.read_bytes())
    cli("simulate", *arguments.replace("FILE", "d.parquet").split()).assert_refused(2, word)


def test_a_written_sample_can_be_tested(cli, tmp_path):
    assert cli("simulate", "--dim", 2, "--jump", 3, "--write-sample", tmp_path / "s.csv").code == 0
    assert cli("test", tmp_path / "s.csv", "-x", "x", "-z", "z*").code == 1


@pytest.mark.parametrize("form", ["json", "table", "csv", "html"])
@pytest.mark.parametrize("finished", [0, 1])
def test_an_interrupt_reports_the_finished_cells(cli, monkeypatch, validator, form, finished):
    def interrupt(stage, done, total):
        if stage == "Simulating" and done >= finished:
            raise KeyboardInterrupt

    monkeypatch.setattr(progress, "report", interrupt)
    done = cli("simulate", "--dim", "1,2", "--reps", 3, "--jobs", 1, "--format", form, "--strict")
    assert done.code == 130
    assert "partial" in done.out
    assert f"only {finished} of 2 cells" in done.err
    if form == "json":
        report = json.loads(done.out)
        validator.validate(report)
        assert (report["partial"], len(report["cells"])) == (True, finished)


@pytest.mark.skipif(os.name != "posix", reason="uses a pseudo-terminal")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_workers_end_with_their_parent(name):
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "rdtest_cli", "simulate", "--reps", "1000000", "--jobs", "2"]
    how = {"stderr": terminal, "start_new_session": True, "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen(command, stdout=subprocess.PIPE, **how) as process:
        try:
            shown = b""
            while not re.search(rb"\d:\d\d", shown) and select.select([screen], [], [], 120)[0]:
                shown += os.read(screen, 4096)  # a time left shows that the workers are at work
            process.send_signal(getattr(signal, name))
            process.communicate(timeout=30)  # the workers share the pipe
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    while select.select([screen], [], [], 0)[0]:
        shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert process.returncode == -getattr(signal, name)
    assert b"Warning" not in shown


@pytest.mark.skipif(os.name != "posix", reason="uses a pseudo-terminal")
def test_ctrl_c_on_a_terminal_stops_the_workers():
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "rdtest_cli", "simulate", "--reps", "1000000", "--jobs", "2"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, start_new_session=True, env=environment
    ) as process:
        try:
            shown = b""
            while b"left" not in shown and select.select([screen], [], [], 120)[0]:
                shown += os.read(screen, 4096)
            os.killpg(process.pid, signal.SIGINT)
            # The pipe closes only when the workers, which share it, have gone too.
            out, _ = process.communicate(timeout=50)
        finally:
            process.kill()
    while select.select([screen], [], [], 0)[0]:
        shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert process.returncode == 130
    assert b"Simulating" in shown
    assert b"Traceback" not in shown
    assert b"Partial" in out


def test_the_report_names_the_covariate_that_jumps():
    options = {"running": "score", "jump": 0.4, "reps": 15, "stat": "swald"}
    last = simulate(SAMPLE, covariates="age,inc", **options)
    assert "the jump is in inc alone" in " ".join(repr(last).split())
    each = simulate(SAMPLE, covariates="age,inc", pattern="each", **options)
    assert [(cell.jump, cell.covariate) for cell in each.cells] == [
        (0, None),
        (0.4, "age"),
        (0.4, "inc"),
    ]
    assert each.cells[2].rates == last.cells[1].rates
    assert each.to_frame()["covariate"].to_list() == [None, "age", "inc"]
    assert [panel.title for panel in each.panels()[1:]] == ["age", "inc"]
