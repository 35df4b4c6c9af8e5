"""A component is known by its key, whatever marks its column's own name holds."""

import pickle

import polars as pl
import pytest
from helpers import design, run, with_gaps, words

import rdtest_cli

X, ROW = pl.col("x"), pl.int_range(pl.len())
FRAME = with_gaps(design(3000), a=7).with_columns(
    g=pl.format("{}", ROW % 2), kind=pl.format("k{}", ROW % 3)
)
CHECKS = "", "ranks = true", "missing = 'test'", "by = 'G'", "by = 'G'\ncutoff = [0, 1]"


def appendix(folder, names):
    FRAME.rename(names).write_parquet(folder / "d.parquet")
    covariates = [names[column] for column in ("a", "b", "kind")]
    checks = "".join(f"[[check]]\n{check.replace('G', names['g'])}\n" for check in CHECKS)
    top = f"data = 'd.parquet'\nrunning = 'x'\ncovariates = {covariates}\n"
    (folder / "c.toml").write_text(top + checks)
    return [document for document, _ in rdtest_cli.run(folder / "c.toml").sections()]


@pytest.mark.parametrize(
    "odd",
    [
        {"a": "p | q", "b": "p | q: missing data", "kind": "u=v", "g": "w: z"},
        {"a": "p", "b": "q: missing", "kind": "u | w=0", "g": "w"},
        {"a": "p: spread", "b": "q | w=1", "kind": "u: v", "g": "cutoff=1, w"},
    ],
    ids=str,
)
def test_marks_in_names_change_nothing_but_the_names(tmp_path, odd):
    plain = {column: column.upper() * 4 for column in odd}

    def renamed(text):
        for column, name in plain.items():
            text = text.replace(name, odd[column])
        return text

    def cells(table):
        headings = [text for heading in table.headings for text in (heading.over, heading.text)]
        return [*headings, *(cell for row in table.rows for cell in row)]

    for ours, wanted in zip(appendix(tmp_path, odd), appendix(tmp_path, plain), strict=True):
        assert ours.explanation == renamed(wanted.explanation)
        for table, other in zip(ours.tables, wanted.tables, strict=True):
            if "see note" not in cells(table):  # a long name moves a setting into the note
                assert cells(table) == [*map(renamed, cells(other))]
            assert [row[0] for row in table.rows] == [renamed(row[0]) for row in other.rows]


def test_a_column_that_is_only_named_like_a_share_missing_is_a_covariate():
    result = run(FRAME.with_columns(pl.lit(1.0).alias("b: missing")), ["b", "b: missing"])
    assert [warning.code for warning in result.warnings] == ["skipped_covariate"]


def test_sentences_have_words_and_the_json_has_names():
    frame = FRAME.with_columns(pl.col("b") + 4 * (X >= 0) * (pl.col("g") == "1"))
    result = run(frame, "b", ranks=True, by="g", label="b=Income")
    assert "jump in the location of b where g is 1" in words(result)
    assert "the location of Income where g is 1" in result.document(paper=True).explanation
    names = [row["name"] for row in result.to_dict()["components"]]
    assert "b: location | g=1" in names
    assert {*map(type, names)} == {str}


def test_a_key_survives_the_way_to_another_process():
    name = run(FRAME, "kind", by="g", cutoff=[0, 1]).components[-1].name
    copy = pickle.loads(pickle.dumps(name))
    assert (copy, copy.column, copy.level) == ("kind=k2 | cutoff=1, g=1", "kind", "k2")
    assert (copy.group.cutoff.level, copy.group.level.level) == ("1", "1")
