"""Choosing and coding columns, and missing values."""

import numpy as np
import polars as pl
import pytest
from helpers import assert_same_numbers, codes, column, design, names, run, with_gaps

from rdtest_cli import InputError

X = pl.col("x")
FRAME = design()
ROW = pl.int_range(pl.len())


def coded(*values):
    return pl.Series(np.random.default_rng(1).choice(values, len(FRAME)))


@pytest.mark.parametrize("words", [(False, True), ("no", "yes"), ("FALSE", " True"), ("N", "Y")])
def test_truth_values_are_one_covariate(words):
    result = run(FRAME.with_columns(c=pl.Series([words[int(v)] for v in FRAME["c"]])), "c")
    assert names(result) == ["density", "c"]
    assert_same_numbers(result, run(FRAME, "c"))


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical, pl.Enum(["west", "east", "x"])])
def test_text_becomes_an_indicator_for_each_level(dtype):
    frame = with_gaps(FRAME.with_columns(r=coded("west", "east").cast(dtype)), r=10)
    by_hand = frame.with_columns(e=pl.col("r") == "east", w=pl.col("r") == "west")
    assert names(run(frame, "r")) == ["density", "r=east", "r=west"]
    assert_same_numbers(run(frame, "r"), run(by_hand, "e,w"))


@pytest.mark.parametrize("values", [(10, 2), (10.0, 2.0), ("10", "2")])
def test_categorical_codes_sort_as_numbers(values):
    frame = FRAME.with_columns(r=coded(*values))
    assert names(run(frame, "r", categorical="r")) == ["density", "r=2", "r=10"]
    assert names(run(frame, "r")) == ["density", "r"]


def test_a_categorical_type_keeps_its_levels_even_if_they_are_numbers():
    frame = with_gaps(FRAME.with_columns(r=coded(10, 2, 3)), r=9)
    wanted = run(frame, "r", categorical="r")
    assert_same_numbers(
        run(frame.with_columns(pl.col("r").cast(str).cast(pl.Categorical)), "r"), wanted
    )
    from_pandas = run(frame.to_pandas().astype({"r": "category"}), "r")
    assert names(from_pandas) == names(wanted)
    assert_same_numbers(from_pandas, wanted)
    assert names(run(FRAME.with_columns(r=coded("no", "yes").cast(pl.Categorical)), "r"))[1:] == [
        "r"
    ]


def test_a_stray_word_is_never_a_category():
    frame = FRAME.with_columns(r=coded("1", "2", "2", "3+"))
    with pytest.raises(InputError, match=rf"'3\+' on row {frame['r'].index_of('3+') + 1}\."):
        run(frame, "r")
    assert names(run(frame, "r", categorical="r"))[-1] == "r=3+"
    mostly_words = FRAME.with_columns(r=coded("1", "2", "3", *["refused"] * 6))
    with pytest.raises(InputError, match="'refused'"):
        run(mostly_words, "r")


def test_levels_spelt_almost_alike():
    assert codes(run(FRAME.with_columns(r=coded("East", "east")), "r").warnings) == [
        "similar_levels"
    ]
    assert names(run(FRAME.with_columns(r=coded("süd", "su\u0308d", "n")), "r"))[1:] == [
        "r=n",
        "r=süd",
    ]


def test_currency_and_percent_signs():
    frame = FRAME.with_columns(a=pl.format("${}", "a"), b=pl.format("{}%", "b"))
    assert_same_numbers(run(frame), run(FRAME))
    assert codes(run(frame).notes) == ["percent"]
    frame[4, "b"] = "0.5"
    with pytest.raises(InputError, match=r"'0\.5' on row 5"):
        run(frame)


def test_limits():
    with pytest.raises(InputError, match=r"251 levels.*identifier"):
        run(FRAME.with_columns(r=pl.format("id{}", ROW % 251)), "r")
    assert "r=250" in names(
        run(FRAME.with_columns(r=ROW % 251), "r", categorical="r", bandwidth=9, draws=99)
    )
    wide = FRAME.select("x", *(pl.col("a").alias(f"z{k}") for k in range(2001)))
    with pytest.raises(InputError, match="limit is 2,000"):
        run(wide, "z*")
    expanding = FRAME.select("x", *((ROW % 50).alias(f"z{k}") for k in range(41)))
    with pytest.raises(InputError, match="limit is 2,000"):
        run(expanding, "z*", categorical="z*")


def test_a_column_of_lists():
    with pytest.raises(InputError, match="type List"):
        run(FRAME.with_columns(a=pl.concat_list("a", "b")))


def test_a_glob_passes_over_columns_with_another_role():
    frame = FRAME.with_columns(g=ROW % 50, w=1.0, own=0.0)
    result = run(frame, "*", cluster="g", weights="w", cutoff_column="own")
    assert names(result) == ["density", "a", "b", "c"]


def test_names_keep_the_order_given_and_may_hold_commas_or_brackets():
    frame = FRAME.rename({"a": "age, years", "b": "b[1]"})
    assert names(run(frame, ["c,b[1]", "AGE, years", "c"]))[1:] == ["c", "b[1]", "age, years"]


def test_case_matters_only_where_it_must():
    frame = FRAME.rename({"a": "Age", "b": "AGE"})
    assert names(run(frame, "AGE"))[1:] == ["AGE"]
    with pytest.raises(InputError, match="could mean 'Age', 'AGE'"):
        run(frame, "age")


def test_a_covariate_may_be_called_density():
    result = run(FRAME.rename({"a": "density"}), "density", bandwidth={"density": 1})
    assert list(column(result, "kind")) == ["density", "covariate"]
    assert_same_numbers(result, run(FRAME, "a", bandwidth=1))
    assert "density (covariate)" in repr(result)


def test_bandwidths_by_column_and_by_level():
    frame = FRAME.with_columns(r=coded("e", "w", "n"))
    result = run(frame, "a,r", no_density=True, bandwidth="0.7,r=0.8,r=w=0.9")
    assert list(column(result, "bandwidth_left")) == [0.7, 0.8, 0.8, 0.9]


def test_missing_values_are_counted_for_each_column():
    frame = with_gaps(FRAME, x=100, a=7)
    pairwise = run(frame)
    assert [note.message for note in pairwise.notes] == [
        "Dropped 8 rows where 'x' is missing.",
        "'a' is missing in 113 further rows, left out of its own estimates.",
    ]
    assert (pairwise.input.rows, pairwise.input.rows_used) == (800, 792)
    assert pairwise.components[2].t == pytest.approx(run(frame, "b").components[1].t)
    listwise = run(frame, missing="listwise")
    assert listwise.input.rows_used == 679
    assert_same_numbers(listwise, run(frame.drop_nulls()))
    with pytest.raises(InputError, match="'x' is missing in 8 rows, first on row 2"):
        run(frame, missing="error")


@pytest.mark.parametrize("dtype", [pl.Float64, pl.String])
@pytest.mark.parametrize("mark", ["-99", "inf", "nan"])
def test_own_marks_for_missing(dtype, mark):
    frame = with_gaps(FRAME, a=7)
    marked = frame.with_columns(pl.col("a").fill_null(float(mark)).cast(dtype))
    assert_same_numbers(run(marked, na_values="refused,-99,inf"), run(frame))


def test_a_column_without_values():
    with pytest.raises(InputError, match="'a' has no values"):
        run(FRAME.with_columns(a=None))


def test_long_cluster_identifiers_stay_apart(tmp_path):
    FRAME.with_columns(g=10**18 + ROW % 60).write_csv(tmp_path / "d.csv")
    wanted = run(FRAME.with_columns(g=ROW % 60), cluster="g")
    assert_same_numbers(run(tmp_path / "d.csv", cluster="g"), wanted)
