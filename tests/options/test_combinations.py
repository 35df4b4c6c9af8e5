"""Each check combines with every other, or is refused."""

import itertools
import shlex

import polars as pl
import pytest
from helpers import (
    column,
    design,
    drawn,
    run,
    with_gaps,
)

import rdtest_cli
from rdtest_cli import InputError

X, A, ROW = pl.col("x"), pl.col("a"), pl.int_range(pl.len())
FRAME = design(3000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"derive": "a + b"}, "NAME = EXPRESSION"),
        ({"derive": "A = b * 2"}, "already"),
        ({"derive": ["z = w", "w = a"]}, "--derive: there is no column 'w'"),
        ({"derive": "z = read_csv('f') + a"}, "Cannot apply --derive .* no function"),
        ({"running": "x - 0.5"}, "--derive 'new = x - 0.5' --running new"),
        ({"covariates": "b,LN(a)"}, r"--derive 'new = LN\(a\)' --covariates new"),
        ({"covariates": "LEAST(a, b)"}, r"--derive 'new = LEAST\(a, b\)'"),
        ({"covariates": "a*b"}, r"--derive 'new = a\*b'"),
        ({"cutoff": "1,000"}, "thousands"),
        ({"cutoff": "0,0.0"}, "twice"),
        ({"cutoff": "0,50"}, "nearest to the cutoff 50"),
        ({"cutoff": "0,1", "placebo_cutoffs": 2}, "one true cutoff"),
        ({"cutoff": "0,1", "stat": "romano-wolf"}, "several cutoffs"),
        ({"deriv": 1, "window": 1}, "--deriv has no use"),
        ({"deriv": 1, "order": 0}, "no slope"),
        ({"difference": "0"}, "--by"),
        ({"difference": "2", "by": "c"}, "no level '2'"),
        ({"difference": "0", "by": "c", "window": 1}, "--window"),
        ({"difference": "0", "by": "c", "where": "c = 0"}, "second group"),
    ],
)
def test_what_has_no_meaning_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        run(FRAME, **options)


@pytest.mark.parametrize("options", [{"cutoff": "0,1"}, {"missing": "test"}])
def test_pretest_and_simulate_refuse_the_checks(options):
    for command, more in (rdtest_cli.pretest, {"outcome": "b"}), (rdtest_cli.simulate, {}):
        with pytest.raises(InputError, match="is for test, bandwidth and equivalence"):
            command(FRAME, running="x", covariates="a", **options, **more)


CROSSED = {
    "derive": {"derive": "z = a - b", "covariates": "z,b"},
    "cutoffs": {"cutoff": "-0.5,0.8"},
    "deriv": {"deriv": 1},
    "ranks": {"ranks": True},
    "missing": {"missing": "test"},
    "difference": {"by": "t", "difference": "0"},
    "outcome": {"outcome": "y"},
    "cluster": {"cluster": "g"},
    "controls": {"controls": "c"},
    "donut": {"donut": 0.03},
    "weights": {"weights": "n"},
    "frequency": {"frequency": "n"},
    "counts": {"density_test": "counts"},
    "like": {"like_rdrobust": True},
}
PAIRS = [pair for pair in itertools.combinations(CROSSED, 2) if pair[0] in [*CROSSED][:7]]


@pytest.fixture(scope="module")
def crossing_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("crossed") / "d.parquet"
    with_gaps(design(6000), b=5).with_columns(
        y=A + ROW % 7, t=ROW % 2, g=ROW % 101, n=1 + ROW % 3
    ).write_parquet(path)
    return path


@pytest.mark.parametrize("pair", PAIRS, ids="-".join)
def test_each_combines_with_every_other(cli, crossing_file, pair):
    options = {"running": "x", "covariates": "a,b"} | CROSSED[pair[0]] | CROSSED[pair[1]]
    result = run(crossing_file, **options, bandwidth_scale=1)
    assert result.p_value > 1e-4
    assert result.bandwidth_scales[0].p_value == pytest.approx(result.p_value, abs=1e-6)
    bounds = rdtest_cli.equivalence(crossing_file, **options, scale="sd", epsilon=50)
    assert list(column(bounds, "ci_low")) == list(column(result, "ci_low"))
    assert run(crossing_file, **options, stat="fisher").p_value > 1e-4
    assert cli(*shlex.split(result.command_line())[1:]).out == result.render()
    assert "Joint test" in result.render("latex")
    assert drawn(result.panels()[-2]).lines
