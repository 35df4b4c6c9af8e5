"""Every format and dialect gives the numbers of the clean file, or a message with the cause."""

import csv
import datetime
import gzip
import io
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import polars as pl
import pyreadstat
import pytest
import xlsxwriter
from helpers import assert_same_numbers, codes, design, names, run, with_gaps
from hypothesis import given, settings
from hypothesis import strategies as st

from rdtest_cli import InputError

COVARIATES = "a,b,region"


def survey(seed=0):
    frame = design(400, seed).select("x", "a", b=(pl.col("b") * 1e4).round(2))
    regions = np.random.default_rng(seed).choice(["süd", "nord, ost"], 400)
    return with_gaps(frame.with_columns(region=regions), a=9)


def as_text(frame, separator=",", decimal=".", grouped=False, missing="", pad="", end="\n"):
    def cell(value):
        if isinstance(value, float):
            value = f"{value:,}" if grouped else repr(value)
            value = value.translate(str.maketrans(".,", ",.")) if decimal == "," else value
        return pad + (missing if value is None else value) + pad

    text = io.StringIO()
    rows = [frame.columns, *frame.rows()]
    csv.writer(text, delimiter=separator, lineterminator=end).writerows(map(cell, r) for r in rows)
    return text.getvalue()


def write_parts(frame, path):
    path.mkdir()
    frame[:150].write_parquet(path / "part-0.parquet")
    frame[150:].write_parquet(path / "part-1.parquet")
    (path / "_SUCCESS").touch()


WRITERS = {
    "d[1].parquet": pl.DataFrame.write_parquet,
    "parts": write_parts,
    "keyed": lambda frame, path: frame.write_parquet(path, partition_by="region"),
    "d[1].feather": pl.DataFrame.write_ipc,
    "d.arrows": pl.DataFrame.write_ipc_stream,
    "d.dta": pyreadstat.write_dta,
    "old": lambda frame, path: frame.to_pandas().to_stata(path, version=114, write_index=False),
    "d.sav": pyreadstat.write_sav,
    "d.xlsx": pl.DataFrame.write_excel,
    "offset.xlsx": lambda frame, path: frame.write_excel(path, position="C4"),
    "text.parquet": lambda frame, path: path.write_text(as_text(frame), "utf-8"),
    "d.csv.gz": lambda frame, path: path.write_bytes(gzip.compress(as_text(frame).encode())),
    "d.tsv.gz": lambda frame, path: path.write_bytes(gzip.compress(as_text(frame, "\t").encode())),
    "pandas.csv": lambda frame, path: frame.to_pandas().to_csv(path),
}


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=2)
@given(seed=st.integers(0, 1000))
def test_formats(name, seed):
    frame = survey(seed)
    with tempfile.TemporaryDirectory() as folder:
        WRITERS[name](frame, Path(folder, name))
        result = run(Path(folder, name), COVARIATES)
    assert names(result) == ["density", "a", "b", "region=nord, ost", "region=süd"]
    assert_same_numbers(result, run(frame, COVARIATES))


@settings(max_examples=120)
@given(
    dialect=st.fixed_dictionaries(
        {
            "separator": st.sampled_from(",;\t|"),
            "decimal": st.sampled_from(".,"),
            "grouped": st.booleans(),
            "missing": st.sampled_from(["", "NA", "N/A", "NaN", "NULL", "#N/A", ".", ".a", ".z"]),
            "pad": st.sampled_from(["", " ", "\u00a0"]),
            "end": st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
        }
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    title=st.sampled_from(["", "Table 1: x, a; b\n\n", "sep=;\n", "x\n"]),
)
def test_dialects(dialect, encoding, title):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "d.csv")
        path.write_bytes((title + as_text(survey(), **dialect)).encode(encoding))
        result = run(path, COVARIATES)
    assert names(result)[-1] == "region=süd"
    assert (result.input.rows, result.warnings) == (400, ())
    assert_same_numbers(result, run(survey(), COVARIATES))


@pytest.fixture
def saved(tmp_path):
    def save(content, name="d.csv"):
        text = content if isinstance(content, str | bytes) else "\n".join(content)
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return save


LINES = design(400).write_csv().splitlines()


@pytest.mark.parametrize(
    "lines",
    [
        [LINES[0]] + [f'"{i}",{line}' for i, line in enumerate(LINES[1:], 1)],
        [LINES[0]] + [line + "," for line in LINES[1:]],
        [line + ",," for line in LINES],
        [*LINES[:9], ",,,", "   ", *LINES[9:], ",,,"],
        ["X,A, B ,c", *LINES[1:]],
        ["x,a,b,c,c"] + [line + ",1" for line in LINES[1:]],
        ["x,a,b,c,note"] + [line + ',5" nail' for line in LINES[1:]],
        ["x,a,b,c,note"] + [line + ',"two\nlines, and ""quotes"""' for line in LINES[1:]],
    ],
    ids=[
        "row names",
        "trailing separators",
        "empty columns",
        "empty rows",
        "case and padding",
        "unused duplicate",
        "stray quotes",
        "quoted line ends",
    ],
)
def test_untidy_but_clear(saved, lines):
    result = run(saved(lines))
    assert result.input.rows == 400
    assert_same_numbers(result, run(design(400)))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([*LINES[:300], "1,2", *LINES[300:]], "Line 301 has 2 fields"),
        ([*LINES[:300], "1,2,3,4,5", *LINES[300:]], "Line 301 has 5 fields"),
        ([*LINES[:300], "1,2,5,3,", *LINES[300:]], "Line 301 has 5 fields"),
        (["Title", "", LINES[0], "1,2,3,4,5", *LINES[1:]], "Line 4 has 5 fields"),
        ([*LINES[:300], '1,"2,3,4', *LINES[300:]], "line 301 is never closed"),
        ([*LINES[:300], '1,2,3,"4', *LINES[300:]], "line 301 is never closed"),
        (["x,a,b,a", *LINES[1:]], "2 and 4 are both named 'a'"),
        (["x,A,b,A ", *LINES[1:]], "both named 'A'"),
        (["c,x,a,b", *LINES[1:], "Total,1,2,3"], "line 402.*total"),
        (["", *LINES[:5], "", "1,4o.5,3,4", *LINES[5:]], "'4o.5' on line 8"),
        ([line.replace(",", " ") for line in LINES], "--separator"),
        (["a,x,b;x;c", "1,2,3;4;5"], "--separator"),
    ],
)
def test_faults_are_located(saved, lines, words):
    with pytest.raises(InputError, match=words):
        run(saved(lines))


def test_unquoted_row_names_might_be_a_shifted_column(saved):
    result = run(saved([LINES[0]] + [f"{i},{line}" for i, line in enumerate(LINES[1:])]))
    assert codes(result.warnings) == ["row_names"]


def test_the_header_is_found_by_the_same_rule_as_any_column(saved):
    lines = ["Survey,of,2020,spring", "a\u0302ge,a,b,c", *LINES[1:]]
    assert_same_numbers(run(saved(lines), running="âge"), run(design(400)))


def test_a_first_decimal_late_in_the_file(saved):
    frame = design(3000).with_columns(pl.col("a").round())
    frame[2999, "a"] = 0.5
    frame[2999, "x"] = 0.01
    assert_same_numbers(run(saved(frame.write_csv().replace(".0,", ","))), run(frame))


def test_one_column_with_decimal_commas(saved):
    frame = design().select("x")
    assert_same_numbers(run(saved(frame.write_csv().replace(".", ",")), None), run(frame, None))


@pytest.mark.parametrize(("mark", "decimal"), [(".", "comma"), (",", "point")])
def test_thousands_or_fractions_need_a_word_when_the_file_gives_no_sign(saved, mark, decimal):
    frame = design().select(
        (pl.col("x") * 200).round().cast(int), a=(pl.col("a") * 500 + 5000).cast(int)
    )
    path = saved(["x;a"] + [f"{x};{a:,}".replace(",", mark) for x, a in frame.rows()])
    with pytest.raises(InputError, match="--decimal"):
        run(path, "a")
    assert_same_numbers(run(path, "a", decimal=decimal), run(frame, "a"))


def test_another_column_settles_the_thousands_mark(saved):
    frame = design().select("x", a=(pl.col("a") * 500 + 5000).cast(int))
    rows = [f"{x};{a:,}".translate(str.maketrans(".,", ",.")) for x, a in frame.rows()]
    assert_same_numbers(run(saved(["x;a", *rows]), "a"), run(frame, "a"))


def test_overrides(saved):
    frame = survey().with_columns(pl.col("region").replace("süd", "řez"))
    path = saved(("x a\nx a b region\n" + as_text(frame, " ")).encode("cp1250"))
    result = run(path, COVARIATES, separator="space", skip_rows=2, encoding="cp1250")
    assert names(result)[-1] == "region=řez"
    assert_same_numbers(result, run(frame, COVARIATES))
    with pytest.raises(InputError, match="not valid utf-8"):
        run(path, encoding="utf-8")


def test_guesses_are_announced(saved):
    result = run(saved(("Survey\n" + as_text(survey())).encode("cp1252")), COVARIATES)
    assert codes(result.notes) == ["encoding", "title", "missing"]
    assert "--encoding" in result.notes[0].message
    assert "--skip-rows" in result.notes[1].message


def test_one_stray_byte_in_utf8_is_announced_and_can_be_found(saved):
    path = saved(as_text(survey()).encode().replace(b"x,a,b", b"Survey\n\xff\nx,a,b"))
    result = run(path, COVARIATES)
    assert_same_numbers(result, run(survey(), COVARIATES))
    assert "read as Windows-1252" in result.notes[0].message
    with pytest.raises(InputError, match=r"not valid utf-8 on line 2\. Mend it"):
        run(path, encoding="utf-8")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_without_its_mark_needs_the_flag(saved, encoding):
    path = saved(as_text(survey()).encode(encoding))
    with pytest.raises(InputError, match=f"give --encoding, such as .*{encoding}"):
        run(path, COVARIATES)
    result = run(path, COVARIATES, encoding=encoding)
    assert names(result)[-1] == "region=süd"
    assert_same_numbers(result, run(survey(), COVARIATES))


@pytest.mark.parametrize("stray", [b"", b"\x81"])
@pytest.mark.parametrize(
    "title", [b'Survey <meta charset="koi8-r">', b'Survey <?xml version="1.0" encoding="koi8-r"?>']
)
def test_neither_markup_nor_an_installed_detector_decides(saved, monkeypatch, title, stray):
    detector = SimpleNamespace(detect=lambda _: {"encoding": "koi8-r"})
    monkeypatch.setattr("bs4.dammit.chardet_module", detector)
    path = saved(title + stray + b"\n" + as_text(survey()).encode("cp1252"))
    assert names(run(path, COVARIATES))[-1] == "region=süd"


def dated(n=600):
    days = design(n).with_columns((pl.col("x") * 100).round())
    start = datetime.date(2010, 9, 1)
    return days, days.with_columns(x=pl.lit(start) + pl.duration(days=pl.col("x").cast(int)))


@pytest.mark.parametrize(
    "layout", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y", "%FT00:00:00"]
)
def test_dates_as_text(saved, layout):
    days, dates = dated()
    path = saved(dates.with_columns(pl.col("x").cast(pl.Datetime).dt.to_string(layout)).write_csv())
    assert_same_numbers(run(path, cutoff="2010-09-01"), run(days))


@pytest.mark.parametrize("name", ["d[1].parquet", "d.dta", "d.sav", "d.xlsx"])
def test_dates_in_typed_files(tmp_path, name):
    days, dates = dated()
    WRITERS[name](dates, tmp_path / name)
    assert_same_numbers(run(tmp_path / name, cutoff=datetime.date(2010, 9, 1)), run(days))


def test_a_cutoff_is_in_the_columns_time_zone():
    days, dates = dated()
    zoned = dates.with_columns(pl.col("x").cast(pl.Datetime).dt.replace_time_zone("Asia/Tokyo"))
    assert_same_numbers(run(zoned, cutoff="2010-09-01"), run(days))
    assert_same_numbers(run(zoned, cutoff="2010-08-31T15:00+00:00"), run(days))


def test_day_and_month_are_never_guessed(saved):
    dates = dated(3000)[1].filter(pl.col("x").dt.day() <= 12)
    for layout in "%d/%m/%Y", "%d/%m/%y":
        path = saved(dates.write_csv(date_format=layout))
        with pytest.raises(InputError, match="--date-format"):
            run(path, cutoff="2010-09-01")
        given = run(path, cutoff="2010-09-01", date_format=layout)
        assert_same_numbers(given, run(dates, cutoff="2010-09-01"))


def test_dates_need_a_date_as_cutoff():
    with pytest.raises(InputError, match="holds dates, so --cutoff"):
        run(dated()[1])
    with pytest.raises(InputError, match=r"cutoff 2020-01-01 .* runs from 2009-"):
        run(dated()[1], cutoff="2020-01-01")


def test_sheets(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "d.xlsx") as book:
        book.add_worksheet("Notes").write(0, 0, "About")
        design(seed=1).write_excel(book, "Early")
        design(seed=2).rename({"x": "y"}).with_columns(x="y").write_excel(book, "Late")
    with pytest.raises(InputError, match="'Early', 'Late' with --sheet"):
        run(tmp_path / "d.xlsx")
    with pytest.raises(InputError, match="no sheet 'Middle'"):
        run(tmp_path / "d.xlsx", sheet="Middle")
    assert_same_numbers(run(tmp_path / "d.xlsx", sheet="early"), run(design(seed=1)))
    assert_same_numbers(run(tmp_path / "d.xlsx", sheet=3), run(design(seed=2)))
    assert codes(run(tmp_path / "d.xlsx", running="y").notes) == ["sheet"]


def test_numbers_beside_words_in_a_sheet_keep_their_digits(tmp_path):
    frame = with_gaps(design().with_columns(pl.col("a") * 1e-9), a=10)
    with xlsxwriter.Workbook(tmp_path / "d.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "A title")
        for index, row in enumerate([frame.columns, *frame.rows()], start=2):
            sheet.write_row(index, 0, ["." if value is None else value for value in row])
    assert_same_numbers(run(tmp_path / "d.xlsx"), run(frame))


def test_stata_missing_codes_and_value_labels(tmp_path):
    frame = design().with_columns(level=pl.int_range(800) % 3).to_pandas()
    frame["a"] = frame["a"].astype(object).mask(frame.index % 10 == 1, "b")
    labels = {"level": {0: "low", 1: "middle", 2: "high"}}
    path = tmp_path / "d.dta"
    pyreadstat.write_dta(
        frame, path, missing_user_values={"a": ["b"]}, variable_value_labels=labels
    )
    assert_same_numbers(run(path), run(with_gaps(design(), a=10)))
    assert names(run(path, "level"))[1:] == ["level=high", "level=low", "level=middle"]
    assert names(run(path, "level", categorical="level"))[1:] == ["level=0", "level=1", "level=2"]
