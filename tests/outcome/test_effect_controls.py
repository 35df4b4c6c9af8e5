"""`effect --controls`, alone and with the other options."""

import numpy as np
import polars as pl
import pytest
from helpers import drawn, effect, fuzzy, regression, run

import rdtest_cli
from rdtest_cli import InputError, NotEstimableError

X, Y, ROW = pl.col("x"), pl.col("y"), pl.int_range(pl.len())
FRAME = fuzzy(600).with_columns(
    Y + 3 * (ROW % 25).sin(), site=pl.format("s{}", ROW % 25), g=ROW % 47, w=0.5 + ROW % 3
)


@pytest.mark.parametrize("rows", [{}, {"weights": "w"}, {"cluster": "g"}], ids=str)
@pytest.mark.parametrize("covariates", [[], ["a"]], ids=str)
def test_both_stages_are_the_textbooks_regressions(rows, covariates):
    result = effect(FRAME, controls="site", treatment="t", covariates=covariates, **rows)
    (row,) = result.effects
    stages = row.reduced_form, row.first_stage
    first = "site" if "cluster" in rows else None
    estimates, influences = zip(
        *(regression(FRAME, one, ["site", *covariates], first=first, **rows) for one in stages),
        strict=True,
    )
    assert [one.estimate for one in stages] == pytest.approx(estimates)
    gradient = np.array([1, -row.conventional]) / row.first_stage.conventional
    assert row.std_error == pytest.approx(np.linalg.norm(gradient @ influences))
    assert result.peers is None


def test_it_is_what_test_gives_and_the_conventional_estimate_is_the_indicators():
    (row,) = effect(FRAME, controls="site").effects
    (tested,) = run(FRAME, "y", controls="site", no_density=True).components
    assert (row.estimate, row.std_error) == pytest.approx((tested.estimate, tested.std_error))
    (by_indicators,) = effect(FRAME, covariates="site", bandwidth=row.bandwidth_left).effects
    assert row.conventional == pytest.approx(by_indicators.conventional)


def test_perfect_compliance_gives_the_sharp_effect():
    frame = FRAME.with_columns(t=1.0 * (X >= 0))
    (sharp,), (perfect,) = (
        effect(frame, controls="site", treatment=t).effects for t in (None, "t")
    )
    assert (perfect.estimate, perfect.std_error) == pytest.approx((sharp.estimate, sharp.std_error))
    assert perfect.first_stage.f is None


def test_repeats_the_figure_and_the_command_keep_the_controls():
    frame = FRAME.with_columns(site=pl.when(ROW > 49).then("site"))
    options = {"controls": "site", "covariates": "a", "treatment": "t"}
    result = effect(frame, **options, bandwidth_scale=1, donuts=0.05, placebo_cutoffs=0.9)
    assert result.effects[0].rows_used == 550
    assert result.bandwidth_scales[0].effects[0].estimate == pytest.approx(
        result.effects[0].estimate
    )
    assert result.donuts[0].effects == effect(frame, **options, donut=0.05).effects
    assert result.placebo_cutoffs[0].error is None
    assert "--controls site" in result.command_line()
    assert "--bias-bandwidth" not in result.command_line()
    assert all(drawn(panel).lines for panel in result.panels())


def test_what_it_cannot_do_is_refused():
    with pytest.raises(InputError, match="--controls estimates the bias at the main bandwidth"):
        effect(FRAME, controls="site", bias_bandwidth="mse")
    with pytest.raises(NotEstimableError, match=r"'y' is fully explained.* another --outcome"):
        effect(FRAME.with_columns(y=(ROW % 25).sin()), controls="site")


def test_in_a_checks_file_an_effect_names_its_own_controls(tmp_path):
    FRAME.write_parquet(tmp_path / "d.parquet")
    (path := tmp_path / "checks.toml").write_text(
        'data = "d.parquet"\nrunning = "x"\ncovariates = "a"\ncontrols = "site"\n[[check]]\n'
        '[[check]]\nname = "Plain"\ncommand = "effect"\noutcome = "y"\nbias_bandwidth = "mse"\n'
        '[[check]]\nname = "Sites"\ncommand = "effect"\noutcome = "y"\ncontrols = "site"\n'
    )
    result = rdtest_cli.run(path)
    assert result.checks["Plain"].result.effects == effect(FRAME, covariates="a").effects
    summary = " ".join(repr(result).split())
    assert summary.count("; adjusted") == 2
    (_, _, (table, _), _) = result.sections()
    assert "Estimates are adjusted for a (" in table.note
