"""Derived columns."""

import polars as pl
import pytest
from helpers import (
    assert_same_numbers,
    design,
    names,
    run,
    with_gaps,
)

from rdtest_cli import InputError

X, A, ROW = pl.col("x"), pl.col("a"), pl.int_range(pl.len())
FRAME = design(3000)


@pytest.mark.parametrize("form", ["frame", "csv", "xlsx"])
def test_derived_columns_are_those_made_by_hand(tmp_path, form):
    frame, path = FRAME.with_columns(far=X.abs(), inside=X >= 0).drop("x"), tmp_path / f"d.{form}"
    if form == "csv":
        path.write_text("A title\n" + frame.write_csv(separator=";"))
    if form == "xlsx":
        frame.write_excel(path)
    derive = ["side = 2 * inside - 1", "x = far * side", '"log a" = LN(a)', "g = IF(c, 'p', 'q')"]
    options = {"covariates": "log a,b", "by": "g", "where": "x > -2"}
    result = run(frame if form == "frame" else path, derive=derive, **options)
    made = {
        "log a": pl.when(A > 0).then(A.log()),
        "g": pl.col("c").replace_strict({1: "p", 0: "q"}),
    }
    assert_same_numbers(result, run(FRAME.with_columns(**made), **options), 1e-7)
    (note,) = [own for own in result.notes if own.code == "not_finite"]
    assert f"'log a' has no finite value in {(FRAME['a'] <= 0).sum()} rows" in note.message


def test_an_infinite_result_is_missing_and_a_missing_input_is_not_counted_again():
    result = run(with_gaps(FRAME, b=10), "z", derive="z = b + LN(IF(x > 1, 0, 1))")
    lost = len(FRAME.filter(X > 1, ROW % 10 != 1))
    assert f"in {lost} rows" in result.notes[0].message


@pytest.mark.parametrize("call", ["FLOOR(t)", "ROUND(t)", "DATE_TRUNC('day', t)", "TRUNC(t)"])
def test_rounding_a_time_points_to_date(call):
    with pytest.raises(InputError, match=r"DATE\(column\)"):
        run(FRAME.with_columns(t=pl.datetime(2020, 1, 1, 12)), derive=f"day = {call}")


GAPS = with_gaps(FRAME, c=10, b=4).with_columns(k=ROW % 2)


B, C, K = pl.col("b"), pl.col("c"), pl.col("k")
SIGNED = A * (2 * C - 1)


@pytest.mark.parametrize(
    ("expression", "by_hand"),
    [
        ("IF(c = 1, a, -a)", SIGNED),
        ("CASE WHEN c = 1 THEN a ELSE 0 END", A * C),
        ("CASE c WHEN 1 THEN a WHEN 0 THEN -a ELSE 0 END", SIGNED),
        ("CASE WHEN c = 1 THEN a WHEN k = 1 THEN -a ELSE -a END", SIGNED),
        ("CASE WHEN c = 1 THEN a WHEN b IS NULL THEN -a ELSE -a END", SIGNED),
        ("LEAST(a, b)", pl.min_horizontal(A, B) + 0 * B),
        ("2 * GREATEST(b + 1, a)", 2 * pl.max_horizontal(A, B + 1) + 0 * B),
        # The missing value decides nothing here.
        ("IF(k = 0, IF(b > 0, 1, a), a)", pl.when(K == 0, B > 0).then(1).otherwise(A)),
        ("IF(k = 1 OR b > 0, 1, a)", pl.when((K == 1) | (B > 0)).then(1).otherwise(A)),
        # The expression says what is to become of it.
        ("IF(c IS NULL, 0, IF(c = 1, a, -a))", SIGNED.fill_null(0)),
        ("IF(c = 1, a, IF(MISSING(c), 0, -a))", SIGNED.fill_null(0)),
        ("CASE WHEN c = 1 THEN a WHEN c IS NULL THEN 0 ELSE -a END", SIGNED.fill_null(0)),
        ("CASE WHEN c = 1 THEN a WHEN c IS NOT NULL THEN -a ELSE 0 END", SIGNED.fill_null(0)),
        ("COALESCE(IF(c = 1, a, -a), 0)", SIGNED.fill_null(0)),
        ("IF(COALESCE(c, 0) = 1, a, -a)", SIGNED.fill_null(-A)),
        ("LEAST(a, COALESCE(b, a))", pl.min_horizontal(A, B)),
    ],
)
def test_a_missing_value_that_would_decide_leaves_the_result_missing(expression, by_hand):
    result = run(GAPS, "y", derive=f"y = {expression}")
    assert_same_numbers(result, run(GAPS.with_columns(y=by_hand), "y"))
    assert not result.warnings


def test_a_row_whose_side_is_unknown_has_no_score():
    frame = with_gaps(FRAME.with_columns(inside=X >= 0, km=X.abs()).drop("x"), inside=10)
    result = run(frame, derive="x = IF(inside, km, -km)")
    assert_same_numbers(result, run(FRAME.filter(ROW % 10 != 1)))


def test_a_condition_keeps_the_meaning_that_it_has_in_sql():
    kept = run(GAPS, "a", where="IF(c = 1, FALSE, TRUE)").input.rows_used
    assert kept == (GAPS["c"] == 0).sum() + GAPS["c"].null_count()


def test_marks_of_missing_values_spare_derived_ones():
    derive = ["low = k - 9", "area = IF(k, 'NA', 'EU')", "word = IF(k, 'none', 'some')"]
    result = run(GAPS, "low,area,word", derive=derive, na_values="-9,none")
    assert names(result)[1:] == ["low", "area=EU", "area=NA", "word=none", "word=some"]
    assert_same_numbers(result, run(GAPS, "low,area,word", derive=derive))


def test_a_long_chain_runs_and_a_longer_one_is_refused():
    chain = ["v0 = a", *(f"v{k + 1} = v{k} + 1" for k in range(2000))]
    assert_same_numbers(run(FRAME, "v600", derive=chain[:601]), run(FRAME, "a"), 1e-6)
    with pytest.raises(InputError, match="the limit is 2,000"):
        run(FRAME, derive=chain)
