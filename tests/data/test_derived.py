"""Derived columns."""

import polars as pl
import pytest
from helpers import (
    assert_same_numbers,
    codes,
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


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("IF(c = 1, a, -a)", "300 rows where 'c' is missing, since IF"),
        ("CASE WHEN c = 1 THEN a ELSE 0 END", "300 rows where 'c' is missing, since CASE"),
        ("CASE c WHEN 1 THEN a WHEN 0 THEN 2 ELSE 0 END", "300 rows where 'c'"),
        ("LEAST(a, b)", "750 rows where 'b' is missing, since LEAST"),
        ("2 * GREATEST(b + 1, a)", "750 rows where 'b' is missing, since GREATEST"),
        ("IF(k = 1, IF(b > 0, 1, a), a)", "750 rows where 'b'"),
    ],
)
def test_passing_over_a_missing_value_warns(expression, words):
    derive = [f"y = {expression}", "z = y + 1"]
    for use in {"covariates": "y"}, {"covariates": "z"}, {"covariates": "a", "where": "z > -99"}:
        (warning,) = run(GAPS, derive=derive, **use).warnings
        assert (warning.code, words in warning.message) == ("missing_input", True), warning
    assert not run(GAPS, "a", derive=derive).warnings
    assert not run(GAPS, "y", derive=derive, where="NOT MISSING(b, c)").warnings


@pytest.mark.parametrize(
    "expression",
    [
        "IF(MISSING(c), NULL, IF(c = 1, a, -a))",
        "IF(c IS NULL, 0, IF(c = 1, a, -a))",
        "IF(COALESCE(c, 0) = 1, a, -a)",
        "CASE WHEN c = 1 THEN a WHEN c = 0 THEN -a END",
        "CASE WHEN c = 1 THEN a WHEN c IS NULL THEN 0 ELSE -a END",
        "IF(k = 0, IF(b > 0, 1, a), a)",
        "LEAST(a, COALESCE(b, a))",
        "LEAST(b, 2 * b)",
    ],
)
def test_a_missing_value_that_is_dealt_with_does_not_warn(expression):
    assert codes(run(GAPS, "y", derive=f"y = {expression}").warnings) == []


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
