"""Derived columns."""

import polars as pl
import pytest
from helpers import (
    assert_same_numbers,
    design,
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
