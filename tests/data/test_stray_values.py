"""Rows and values that are no data: summaries, and codes for missing."""

import numpy as np
import polars as pl
import pytest
from helpers import assert_same_numbers, design, run

from rdtest_cli import InputError, effect
from rdtest_cli.data.summary_rows import computed_summary

ROW = pl.int_range(pl.len())
TOWNS = design(400).select(pl.format("town {}", ROW).alias("name"), "x", "a", "b")
SOURCE = pl.DataFrame({"name": ["Source: the census"]})


def summary(label, statistic="sum"):
    numbers = getattr(pl.exclude("name"), statistic)().round(4)
    return TOWNS.select(pl.lit(label, pl.String).alias("name"), numbers)


@pytest.fixture(params=["csv", "xlsx"])
def saved(request, tmp_path):
    def save(*parts):
        frame, path = pl.concat(parts, how="diagonal"), tmp_path / f"d.{request.param}"
        (frame.write_csv if request.param == "csv" else frame.write_excel)(path)
        return path

    return save


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ([TOWNS, summary("Total"), SOURCE], r"402 \('Total'\)"),
        ([TOWNS, summary("Mean", "mean"), summary("SD", "std")], r"402 \('Mean'\) and \w+ 403"),
        ([TOWNS, summary("Median", "median")], "402"),
        ([TOWNS, summary("Std. Dev.", "std")], "402"),
        ([TOWNS, summary("min", "min"), summary("max", "max")], "402 .* 403"),
        ([summary("National average", "median"), TOWNS], r" 2 \('National average'\)"),
        ([TOWNS, summary(None)], r"402 \(the others' sum or mean\)"),
        ([TOWNS, summary("Keskiarvo", "mean"), summary("Hajonta", "std")], "402"),
        ([summary("Finland"), TOWNS], " 2 "),
    ],
)
def test_a_summary_is_refused_with_its_row(saved, parts, words):
    with pytest.raises(InputError, match=f"{words}.* summary"):
        run(path := saved(*parts))
    assert_same_numbers(run(path, where="name LIKE 'town%'"), run(TOWNS))


def test_a_total_is_found_in_a_frame_too():
    with pytest.raises(InputError, match="row 401"):
        run(pl.concat([TOWNS, summary("Total")]))


@pytest.mark.parametrize(
    ("name", "rows"),
    [("Total", [200]), ("Total", [398]), ("SD", [399]), ("Max", [0]), ("Total", [0, 50, 399])],
)
def test_a_town_may_have_such_a_name(saved, name, rows):
    frame = TOWNS.with_columns(name=pl.when(ROW.is_in(rows)).then(pl.lit(name)).otherwise("name"))
    assert_same_numbers(run(saved(frame)), run(TOWNS))


def test_a_summary_without_a_score_is_dropped(saved):
    assert_same_numbers(run(saved(TOWNS, summary("Total").drop("x"))), run(TOWNS))


def test_ordinary_rows_are_no_summaries():
    random = np.random.default_rng(0)
    for _ in range(300):
        x = random.normal(size=200)
        for scores in x, (3 * x).round(), np.sort(x):
            assert computed_summary(scores, [x + random.normal(size=200)]) is None
            assert computed_summary(scores, [1.0 * (random.random(200) < 0.02)]) is None


@pytest.mark.parametrize("row", [0, 399])
@pytest.mark.parametrize("name", ["Total SA", "Mean Creek", "Overall, Jane", "Cape Sum"])
def test_a_name_that_holds_such_a_word_is_data_even_at_an_edge(saved, name, row):
    frame = TOWNS.with_columns(name=pl.when(row == ROW).then(pl.lit(name)).otherwise("name"))
    assert_same_numbers(run(saved(frame)), run(TOWNS))


@pytest.mark.parametrize("statistic", ["sum", "mean", "median", "std", "var"])
def test_such_a_name_with_the_columns_statistics_is_a_summary(saved, statistic):
    with pytest.raises(InputError, match="'Total of all towns'"):
        run(saved(TOWNS, summary("Total of all towns", statistic), summary("Mean age", "mean")))


def test_an_outcome_helps_to_tell_a_summary_from_data():
    random = np.random.default_rng(0)
    rows = pl.DataFrame(dict(zip("xzy", random.normal(size=(3, 500)), strict=True)))
    with pytest.raises(InputError, match="the others' sum or mean"):
        effect(pl.concat([rows, rows.mean()]), running="x", outcome="y")
    by_chance = pl.concat([rows, rows.mean().with_columns(y=1.5)])
    assert effect(by_chance, running="x", outcome="y", covariates="z").effects
