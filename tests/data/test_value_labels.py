"""Codes with value labels."""

import json
import re
import shlex

import numpy as np
import polars as pl
import pyreadstat
import pytest
from helpers import assert_same_numbers, codes, design, effect, names, run

FRAME = design(1500).with_columns(region=np.random.default_rng(1).choice([1.0, 2, 7, np.nan], 1500))
REGIONS = {1: "West", 2: "North", 7: "South"}
AS_TEXT = FRAME.with_columns(pl.col("region").replace_strict(REGIONS, default=None))


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    def save(labels=REGIONS):
        path = tmp_path / f"d.{request.param}"
        write = getattr(pyreadstat, f"write_{request.param}")
        write(
            FRAME.to_pandas(),
            path,
            variable_value_labels={"region": labels, "c": {0: "no", 1: "yes"}},
        )
        return path

    return save


def test_a_column_whose_values_all_have_labels_is_the_category_that_its_text_is(labelled):
    result = run(labelled(), "region,c")
    assert names(result)[1:] == ["region=North", "region=South", "region=West", "c"]
    assert_same_numbers(result, run(AS_TEXT, "region,c"))
    assert_same_numbers(run(labelled(), controls="region"), run(AS_TEXT, controls="region"))


def test_the_note_says_how_to_get_a_number(labelled):
    (note,) = [n for n in run(labelled(), "region").notes if n.code == "labelled_category"]
    derive = shlex.split(re.search(r"--derive (.*)\.", note.message)[1])
    assert_same_numbers(run(labelled(), "new", derive=derive), run(FRAME, "region"))


@pytest.mark.parametrize("labels", [{1: "West", 2: "North"}, {1: "1", 2: "2", 7: "7 or more"}])
def test_a_column_with_a_value_that_has_no_name_is_a_number(labelled, labels):
    result = run(labelled(labels), "region")
    assert_same_numbers(result, run(FRAME, "region"))
    assert "value_labels" in codes(result.notes)


def test_it_stays_a_number_where_rdrobust_is_followed(labelled, cli):
    like = run(labelled(), "region", like_rdrobust=True)
    assert_same_numbers(like, run(FRAME, "region", like_rdrobust=True))
    call = "test", labelled(), "-x", "x", "-z", "region", "--compare", "--format", "json"
    assert json.loads(cli(*call).out)["peers"]["p_value"] == like.p_value
    adjusted = [effect(data, "a", covariates="region").effects for data in (labelled(), FRAME)]
    assert adjusted[0] == adjusted[1]


def test_declared_categories_keep_their_codes_as_names(labelled):
    result = run(labelled(), "region", categorical="region")
    assert names(result)[1:] == ["region=1", "region=2", "region=7"]
