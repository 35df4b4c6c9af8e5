"""R, SAS, archives, dates in labelled files, and what must not block or mislead a reader."""

import bz2
import datetime
import gzip
import lzma
import os
import subprocess
import sys
import tarfile
import zipfile

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pyreadstat
import pytest
import xlsxwriter
from helpers import ROOT, assert_same_numbers, codes, design, names, run, with_gaps

from rdtest_cli import InputError, NotEstimableError

DATA = ROOT / "tests" / "files"
FRAME = design(400)
TEXT = FRAME.write_csv().encode()
ROW = pl.int_range(pl.len())


@pytest.mark.parametrize("name", ["survey.rds", "one.RData"])
def test_r_files(name):
    covariates = "a,id,open,region,town,day"
    result, wanted = (run(DATA / file, covariates) for file in (name, "survey.csv"))
    assert names(result) == names(wanted)
    assert_same_numbers(result, wanted)
    assert "Age in years" in result.render("markdown")
    late = run(DATA / name, "a", where="HOUR(moment) = 23 AND day > DATE '2013-11-25'")
    assert (
        late.input.rows_used
        == (pl.read_csv(DATA / "survey.csv", null_values="NA")["day"] > "2013-11-25").sum()
    )
    with pytest.raises(InputError, match="'unused' is a list"):
        run(DATA / name, "unused")


def test_several_frames_are_chosen_like_sheets():
    with pytest.raises(InputError, match="'again', 'survey' with --sheet"):
        run(DATA / "two.RData", "a")
    assert run(DATA / "two.RData", "a", sheet="again").input.rows == 150


def test_sas_files(tmp_path):
    wanted = pl.read_csv(DATA / "survey.csv", null_values="NA", try_parse_dates=True)
    pyreadstat.write_xport(wanted.select("x", "a", "day"), tmp_path / "d.xpt")
    options = {"covariates": "a,day", "where": "day > DATE '2013-11-25'"}
    for path in DATA / "survey.sas7bdat", tmp_path / "d.xpt":
        assert_same_numbers(run(path, **options), run(wanted, **options))


def zipped(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda text: pa.compress(text, "zstd", asbytes=True),
    ],
)
def test_compressed_files(tmp_path, pack):
    (path := tmp_path / "d").write_bytes(pack(TEXT))
    assert_same_numbers(run(path), run(FRAME))
    path.write_bytes(pack(TEXT)[:900])
    with pytest.raises(InputError, match="corrupt"):
        run(path)


def test_a_zip_of_one_data_file(tmp_path):
    extras = {"__MACOSX/._d.csv": b"x", "README.txt": b"Read me"}
    assert_same_numbers(
        run(zipped(tmp_path / "a.zip", **{"data/d.csv": TEXT}, **extras)), run(FRAME)
    )
    with pytest.raises(InputError, match=r"several files \('one', 'two'\)"):
        run(zipped(tmp_path / "b.zip", one=TEXT, two=TEXT))


@pytest.mark.parametrize("name", ["./d.csv", "licensing.csv", "licences.csv", "readmissions.csv"])
def test_a_zip_member_may_have_any_name(tmp_path, name):
    members = {name: TEXT, "LICENSE": b"MIT", "codebook.csv": b"x,a"}
    assert_same_numbers(run(zipped(tmp_path / "a.zip", **members)), run(FRAME))
    with pytest.raises(InputError, match="several files"):
        run(zipped(tmp_path / "b.zip", **members, other=TEXT))


def test_zstd_with_a_long_window(tmp_path):
    # One raw block, in a frame that asks for a window of 2 GiB as `zstd --long=31` does.
    block = (len(TEXT) << 3 | 1).to_bytes(3, "little")
    (tmp_path / "d").write_bytes(b"\x28\xb5\x2f\xfd\x00" + bytes([21 << 3]) + block + TEXT)
    assert_same_numbers(run(tmp_path / "d"), run(FRAME))


def test_what_cannot_fit_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr("rdtest_cli.data.formats.archives.most_memory", lambda: 10**6)
    (tmp_path / "d.gz").write_bytes(gzip.compress(TEXT * 100))
    with pytest.raises(NotEstimableError, match="unpacks to over"):
        run(tmp_path / "d.gz")


@pytest.mark.filterwarnings("ignore:Feather V1")
def test_feather_1(tmp_path):
    pyarrow.feather.write_feather(FRAME.to_pandas(), tmp_path / "d.feather", version=1)
    assert_same_numbers(run(tmp_path / "d.feather"), run(FRAME))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"SQLite format 3\0" + bytes(99), "SQLite database.*-csv"),
        (b"MATLAB 5.0 MAT-file", "writetable"),
        (b"7z\xbc\xaf\x27\x1c", "Unpack"),
        (b'[{"x": 1, "a": 2}]', "JSON"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (b"<!DOCTYPE html>", "web page"),
        (tarfile.TarInfo("d.csv").tobuf(), "tar archive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_known_format_that_is_not_read_is_named(tmp_path, content, words):
    (tmp_path / "d.dta").write_bytes(content)
    with pytest.raises(InputError, match=words) as raised:
        run(tmp_path / "d.dta")
    assert "corrupt" not in str(raised.value)


ARROW_WRITERS = [pyarrow.parquet.write_table, pyarrow.feather.write_feather]


@pytest.mark.parametrize("write", ARROW_WRITERS)
def test_a_fixed_time_zone(tmp_path, capfd, write):
    hours = pa.array(np.arange(400) * 3600, pa.timestamp("s", "+05:30"))
    write(FRAME.to_arrow().append_column("at", hours), tmp_path / "d")
    assert_same_numbers(run(tmp_path / "d"), run(FRAME))
    assert run(tmp_path / "d", where="at >= TIMESTAMP '1970-01-01 08:30'").input.rows_used == 397
    assert capfd.readouterr().err == ""
    assert "POLARS_IGNORE_TIMEZONE_PARSE_ERROR" not in os.environ


@pytest.mark.parametrize("write", ARROW_WRITERS)
@pytest.mark.parametrize(("zone", "seconds"), [("+01:00", 3600), ("-03:30", -12_600)])
def test_a_cutoff_is_on_the_clock_of_a_fixed_zone(tmp_path, write, zone, seconds):
    times = pa.array((DAYS["x"] * 86_400 - seconds).cast(int), pa.timestamp("s", zone))
    write(DAYS.drop("x").to_arrow().append_column("x", times), tmp_path / "d")
    assert_same_numbers(run(tmp_path / "d", cutoff="1970-01-01"), run(DAYS))


@pytest.mark.parametrize("write", ARROW_WRITERS)
@pytest.mark.parametrize("zone", ["Mars/Olympus", "+99:99"])
def test_an_unknown_time_zone_blocks_only_its_column(tmp_path, write, zone):
    times = pa.array(np.arange(400), pa.timestamp("s", zone))
    write(FRAME.to_arrow().append_column("at", times), tmp_path / "d")
    assert_same_numbers(run(tmp_path / "d"), run(FRAME))
    with pytest.raises(InputError, match=zone[1:]):
        run(tmp_path / "d", "at")


def test_only_the_arrow_columns_in_use_are_loaded(tmp_path):
    unused = pa.array(["whole"] * 400)
    table = FRAME.to_arrow().add_column(0, "unused", unused)
    pyarrow.feather.write_feather(table, path := tmp_path / "d", compression="uncompressed")
    path.write_bytes(path.read_bytes().replace(b"whole", b"\xff" * 5))
    assert_same_numbers(run(path, "c,a"), run(FRAME, "c,a"))
    with pytest.raises(InputError, match="corrupt"):
        run(path, "unused")


def test_two_parquet_columns_of_one_name_are_refused(tmp_path):
    table = FRAME.to_arrow()
    pyarrow.parquet.write_table(table.append_column("c", table["c"]), tmp_path / "d")
    with pytest.raises(InputError, match=r"'c' .* Rename one"):
        run(tmp_path / "d", "a")


def test_a_part_needs_only_the_columns_in_use(tmp_path):
    for year, part in (1, FRAME[:150]), (2, FRAME[150:].select("b", "a", "x", other="c")):
        (tmp_path / f"year={year}").mkdir()
        part.write_parquet(tmp_path / f"year={year}" / "part.parquet")
    assert_same_numbers(run(tmp_path, "a,b", where="year > 0"), run(FRAME, "a,b"))
    with pytest.raises(InputError, match=r"a part has no column 'c'.*year=2"):
        run(tmp_path, "c")


def test_parts_that_mix_integers_and_floats(tmp_path):
    frame = FRAME.with_columns(a=pl.when(ROW < 200).then(pl.col("a").round()).otherwise("a"))
    for year, part in (1, frame[:200].cast({"a": int})), (2, frame[200:]):
        (tmp_path / f"year={year}").mkdir()
        part.write_parquet(tmp_path / f"year={year}" / "part.parquet")
    assert_same_numbers(run(tmp_path, where="year > 0"), run(frame))
    (tmp_path / "_delta_log").mkdir()
    for folder in tmp_path, tmp_path / "year=1":
        with pytest.raises(InputError, match="Delta table"):
            run(folder)


def test_a_glob_passes_over_the_index_of_pandas(tmp_path):
    frame = FRAME.to_pandas()
    frame.to_stata(tmp_path / "d.dta")
    frame.set_index(frame.index.rename("person") * 3 % 401).to_parquet(tmp_path / "d.parquet")
    frame.assign(**{"Unnamed: 0.1": frame.index, "__index_level_1__": frame.index}).to_csv(
        tmp_path / "d.csv"
    )
    for path in tmp_path.iterdir():
        assert names(run(path, "*")) == ["density", "a", "b", "c"], path
    assert names(run(FRAME.select("x", index="a"), "*")) == ["density", "index"]


def test_a_huge_cell_and_excels_error_words_in_text(tmp_path):
    frame = with_gaps(FRAME, a=7)
    essay = pl.when(ROW == 5).then(pl.lit("word, " * 40_000 + "\n")).otherwise(pl.lit("short"))
    frame.with_columns(pl.col("a").cast(str).fill_null("#DIV/0!"), essay=essay).write_csv(
        tmp_path / "d.csv"
    )
    assert_same_numbers(run(tmp_path / "d.csv"), run(frame))


def test_a_name_may_start_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "~nobody.csv").write_bytes(TEXT)
    assert run("~nobody.csv").input.rows == 400
    with pytest.raises(InputError, match="no file"):
        run("~absent.csv")


def workbook(path, rows, stray_on=None):
    with xlsxwriter.Workbook(path) as book:
        sheets = {name: book.add_worksheet(name) for name in ("Notes", "Data")}
        for index, row in enumerate(rows):
            for place, cell in enumerate(row):
                if cell == "#NAME?":
                    sheets["Data"].write_formula(index, place, "=nothing()", None, cell)
                else:
                    sheets["Data"].write(index, place, cell)
        if stray_on:
            sheets[stray_on].write("A1", "x" * (stray_on == "Data") or "About")
            sheets[stray_on].write("XFD1048576", 1)
    return path


def test_excels_numbers_are_never_guessed_at(tmp_path):
    frame = FRAME.with_columns(a=1 + (ROW % 8) / 8 + 0.001)
    rows = [list(row) for row in [frame.columns, *frame.rows()]]
    rows[3][1] = "1,251"
    assert frame[2, "a"] == pytest.approx(1.251)
    assert_same_numbers(run(workbook(tmp_path / "d.xlsx", rows), decimal="comma"), run(frame))
    with pytest.raises(InputError, match="'1,251' may be"):
        run(tmp_path / "d.xlsx")
    rows[3][1] = "NA"
    frame[2, "a"] = None
    assert_same_numbers(run(workbook(tmp_path / "e.xlsx", rows), decimal="comma"), run(frame))


def test_error_cells_are_missing(tmp_path):
    frame = with_gaps(FRAME, a=9, c=5)
    rows = [["#NAME?" if cell is None else cell for cell in row] for row in frame.rows()]
    assert_same_numbers(run(workbook(tmp_path / "d.xlsx", [frame.columns, *rows])), run(frame))


def test_a_stray_cell_far_out(tmp_path):
    rows = [FRAME.columns, *FRAME.rows()]
    assert_same_numbers(run(workbook(tmp_path / "d.xlsx", rows, stray_on="Notes")), run(FRAME))
    with pytest.raises(InputError, match="column XFD and row 1,048,576"):
        run(workbook(tmp_path / "e.xlsx", rows, stray_on="Data"))


DAYS = FRAME.with_columns((pl.col("x") * 100).round())
SINCE_1960 = (datetime.date(2010, 9, 1) - datetime.date(1960, 1, 1)).days
SINCE_1582 = (datetime.date(2010, 9, 1) - datetime.date(1582, 10, 14)).days


@pytest.mark.parametrize(
    ("name", "form", "origin", "unit"),
    [
        ("d.dta", "%tdDD/NN/CCYY", SINCE_1960, 1),
        ("d.dta", "%-tdMon_dd,_CCYY", SINCE_1960, 1),
        ("d.dta", "%dD_m_Y", SINCE_1960, 1),
        ("d.dta", "%tcDDmonCCYY_HH:MM", SINCE_1960, 86_400_000),
        ("d.sav", "EDATE8", SINCE_1582, 86_400),
        ("d.sav", "DATETIME23.2", SINCE_1582, 86_400),
    ],
)
def test_dates_go_by_the_kind_of_format(tmp_path, name, form, origin, unit):
    write = pyreadstat.write_dta if name == "d.dta" else pyreadstat.write_sav
    write(
        DAYS.with_columns((pl.col("x") + origin) * unit),
        tmp_path / name,
        variable_format={"x": form},
    )
    assert_same_numbers(run(tmp_path / name, cutoff="2010-09-01"), run(DAYS))
    if unit == 1:
        assert_same_numbers(run(tmp_path / name, cutoff=SINCE_1960), run(DAYS))


@pytest.mark.parametrize(
    ("form", "is_date"),
    [("YEAR4.", True), ("DDMMYYS10.", True), ("TIMEPT.", False), ("DATEGRP.", False)],
)
def test_a_sas_format_goes_by_its_whole_name(tmp_path, form, is_date):
    days = DAYS.with_columns(pl.col("x") + SINCE_1960)
    pyreadstat.write_xport(days, tmp_path / "d.xpt", variable_format={"x": form})
    result = run(tmp_path / "d.xpt", cutoff="2010-09-01" if is_date else SINCE_1960)
    assert_same_numbers(result, run(DAYS))


@pytest.mark.parametrize("where", ["label", "unused", "used"])
def test_stata_falls_back_on_windows_1252(tmp_path, where):
    path, texts = tmp_path / "d.dta", pl.Series(["aXo" if where != "label" else "b", "süd"] * 200)
    labels = {"a": "aXo" if where == "label" else "Größe"}
    pyreadstat.write_dta(FRAME.with_columns(ré=texts), path, column_labels=labels, version=15)
    path.write_bytes(path.read_bytes().replace(b"aXo", "año".encode("latin-1")))
    result = run(path, "a,ré" if where == "used" else "a")
    assert result.components[1].t == pytest.approx(run(FRAME, "a").components[1].t)
    assert result.label("a") == ("año" if where == "label" else "Größe")
    assert names(result)[2:] == ["ré=año", "ré=süd"] * (where == "used")
    assert where == "unused" or "encoding" in codes(result.notes)


def test_statas_long_texts(tmp_path):
    frame = FRAME.with_columns(r=pl.Series(["řez", "süd"] * 200)).to_pandas()
    frame.to_stata(path := tmp_path / "d.dta", version=118, convert_strl=["r"])
    result = run(path, "r")
    assert (names(result)[1:], codes(result.notes)) == (["r=süd", "r=řez"], [])
    path.write_bytes(path.read_bytes().replace("süd".encode(), b"s\xfcd."))
    with pytest.raises(InputError, match="unicode translate"):
        run(path, "r")


def test_the_encoding_that_spss_declares_counts(tmp_path):
    pyreadstat.write_sav(FRAME.with_columns(r=pl.Series(["Qez", "b"] * 200)), tmp_path / "d.sav")
    content = (tmp_path / "d.sav").read_bytes().replace(b"Qez", "řez".encode("cp1250"))
    utf8, central = (page.to_bytes(4, "little") for page in (65001, 1250))
    content = content.replace(utf8, central).replace(b"\5\0\0\0UTF-8", b"\x0c\0\0\0windows-1250")
    (tmp_path / "d.sav").write_bytes(content)
    result = run(tmp_path / "d.sav", "r")
    assert (names(result)[-1], codes(result.notes)) == ("r=řez", [])


def test_no_library_speaks_of_an_empty_column(tmp_path):
    FRAME.with_columns(empty=pl.lit(None, pl.String)).write_excel(tmp_path / "d.xlsx")
    script = "import sys, rdtest_cli; rdtest_cli.test(sys.argv[1], running='x', covariates='a')"
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "d.xlsx"], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_months_stay_counts_with_a_note(tmp_path):
    pyreadstat.write_dta(
        DAYS.with_columns(pl.col("x") + 600), tmp_path / "d.dta", variable_format={"x": "%tmCCYY"}
    )
    result = run(tmp_path / "d.dta", cutoff=600)
    assert_same_numbers(result, run(DAYS))
    assert "months since 1960" in result.notes[0].message


@pytest.mark.parametrize(
    "write",
    [pl.DataFrame.write_parquet, lambda frame, path: frame.write_csv(path, date_format="%d %B %Y")],
)
def test_a_date_may_mark_a_missing_value(tmp_path, write):
    dates = with_gaps(FRAME.with_columns(d=pl.date(2010, 1, 1) + pl.duration(days=ROW % 90)), d=7)
    write(dates.with_columns(pl.col("d").fill_null(datetime.date(1900, 1, 1))), tmp_path / "d")
    assert_same_numbers(run(tmp_path / "d", "d", na_values="1900-01-01"), run(dates, "d"))


@pytest.mark.parametrize("encoding", ["latin_1", "cp1254", "iso8859_9"])
def test_stata_takes_pythons_names_of_encodings(tmp_path, encoding):
    frame = FRAME.with_columns(r=pl.Series(["\xfeile", "b"] * 200)).to_pandas()
    frame.to_stata(tmp_path / "d.dta", version=114, write_index=False)
    assert names(run(tmp_path / "d.dta", "r", encoding=encoding))[-1] == "r=" + b"\xfeile".decode(
        encoding
    )


@pytest.mark.parametrize(
    "levels", [["1.1", "1.10"], ["01", "1"], ["100000000000000001", "100000000000000002"]]
)
def test_codes_that_look_alike_stay_apart(tmp_path, levels):
    FRAME.with_columns(r=pl.Series(np.random.default_rng(0).choice(levels, 400))).write_csv(
        tmp_path / "d.csv"
    )
    assert names(run(tmp_path / "d.csv", "r,a", categorical="r"))[1:] == [
        *(f"r={level}" for level in levels),
        "a",
    ]


def test_a_single_precision_cutoff_column():
    frame = design(2000, decimals=1).with_columns(own=pl.lit(0.3, pl.Float32))
    assert np.float32(0.3).item() > 0.3
    result = run(frame, "a", cutoff_column="own", bandwidth=0.95)
    assert result.components[1].n_right == frame["x"].is_between(0.25, 1.25).sum()


@pytest.mark.parametrize("name", ["d.csv", "readme_scores.csv", "codebook 2020.txt"])
def test_what_a_desktop_leaves_in_a_zip_is_passed_over(tmp_path, name):
    litter = dict.fromkeys(["Thumbs.db", "x/desktop.ini", "~$d.xlsx", "map.png", "README"], "-")
    assert_same_numbers(run(zipped(tmp_path / "a.zip", **litter, **{name: TEXT})), run(FRAME))


def transport(path, frame, name, version):
    pyreadstat.write_xport(frame, path, table_name=name, file_format_version=version)
    return path.read_bytes()


@pytest.mark.parametrize("version", [5, 8])
def test_a_cut_transport_file_is_refused(tmp_path, version):
    whole = transport(path := tmp_path / "d.xpt", FRAME["x", "a", "b"], "ONE", version)
    assert run(path).input.rows == len(FRAME)
    for lost in 1, 24, 80, 160, 4003, len(whole) - 400:
        path.write_bytes(whole[:-lost])
        with pytest.raises(InputError, match="cut short"):
            run(path)


@pytest.mark.parametrize("version", [5, 8])
def test_the_members_of_a_transport_file_are_chosen_as_sheets_are(tmp_path, version):
    path = tmp_path / "d.xpt"
    frames = {"OTHER": FRAME.select(y="c"), "ALL": FRAME, "SOME": FRAME.head(301)}
    other, *rest = (transport(path, frame, name, version) for name, frame in frames.items())
    path.write_bytes(other + rest[0][240:])
    assert_same_numbers(run(path), run(FRAME))
    path.write_bytes(other + rest[0][240:] + rest[1][240:])
    with pytest.raises(InputError, match="'ALL', 'SOME' with --sheet"):
        run(path)
    assert_same_numbers(run(path, sheet="some"), run(FRAME.head(301)))


def test_a_pandas_frame_keeps_a_time_zones_offset(tmp_path):
    import pandas as pd

    times = pd.date_range("2020-01-01", periods=400, freq="10min", tz="+05:30")
    frame = pd.DataFrame({"x": times, "a": design(400)["a"].to_numpy()})
    frame.to_parquet(path := tmp_path / "d.parquet")
    in_memory, saved = (run(data, "a", cutoff="2020-01-02 09:00") for data in (frame, path))
    assert in_memory.components == saved.components
