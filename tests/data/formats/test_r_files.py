"""R objects that are easy to misread. They are written here, so that the tests need no R."""

import struct
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from helpers import assert_same_numbers, codes, design, names, run

from rdtest_cli import InputError
from rdtest_cli.data.formats import r_strings
from rdtest_cli.data.formats.decoding import TextDecoder
from rdtest_cli.data.formats.r_objects import parse
from rdtest_cli.data.formats.r_texts import texts_of
from rdtest_cli.data.table import ReaderError
from rdtest_cli.notices import Notices

FRAME = design(400)
NA = struct.unpack(">d", bytes.fromhex("7ff00000000007a2"))[0]


def whole(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def text(value):
    return whole(0x40009, len(value)) + value.encode()


def pairs(**items):
    return b"".join(whole(0x402, 1) + text(k) + v for k, v in items.items()) + whole(254)


def vector(kind, count, body, attributes):
    if not attributes:
        return whole(kind, count) + body
    flags = kind | (0x300 if "class" in attributes else 0x200)
    return whole(flags, count) + body + pairs(**attributes)


def reals(values, **attributes):
    return vector(14, len(values), struct.pack(f">{len(values)}d", *values), attributes)


def strings(values, **attributes):
    return vector(16, len(values), b"".join(map(text, values)), attributes)


def named_list(items, **attributes):
    return vector(19, len(items), b"".join(items.values()), {"names": strings(items), **attributes})


def sequence(first, last):
    """As R stores first:last."""
    info = whole(2, 1) + text("compact_intseq") + whole(2, 1) + text("base")
    state = reals([abs(last - first) + 1, first, np.sign(last - first)])
    return whole(238) + info + whole(2, 13, 1, 13, 254) + state + whole(254)


def integers(values, **attributes):
    return vector(13, len(values), whole(*values), attributes)


def deferred(numbers, scipen=0):
    """As R stores as.character(numbers)."""
    info = whole(2, 1) + text("deferred_string") + whole(2, 1) + text("base")
    state = whole(2) + numbers + integers([scipen])
    return whole(238) + info + whole(2, 13, 1, 16, 254) + state + whole(254)


def marked(values, mark, encoding):
    """Strings in one encoding, with R's mark for it or with none."""
    stored = [None if value is None else value.encode(encoding) for value in values]
    cells = [whole(9, -1) if s is None else whole(mark << 12 | 9, len(s)) + s for s in stored]
    return vector(16, len(cells), b"".join(cells), {})


def frame(rows=400, **more):
    columns = {name: reals(FRAME[name][:rows]) for name in "xa"} | more
    return named_list(columns, **{"class": strings(["data.frame"])})


def read_texts(path, encoding="utf-8"):
    return texts_of(
        parse(path.read_bytes()).object.value, TextDecoder(Notices(), encoding)
    ).to_list()


@pytest.fixture
def saved(tmp_path):
    def save(item, start=b""):
        (tmp_path / "d").write_bytes(
            start + b"X\n" + whole(3, 0x40300, 0x30500, 5) + b"UTF-8" + item
        )
        return tmp_path / "d"

    return save


def test_frames_of_one_name_stay_apart(saved):
    path = saved(pairs(d=frame(), fit=named_list({"d": frame(150)})), b"RDX3\n")
    assert [run(path, "a", sheet=name).input.rows for name in ("d", "fit$d")] == [400, 150]
    both = {"men": named_list({"data": frame()}), "women": named_list({"data": frame(150)})}
    with pytest.raises(InputError, match=r"'men\$data', 'women\$data' with --sheet"):
        run(saved(named_list(both)), "a")
    assert run(saved(named_list(both | {"all": frame(300)})), "a", sheet="all").input.rows == 300


@pytest.mark.parametrize(("first", "last"), [(400, 1), (1, 400), (200, -199)])
def test_a_sequence_may_count_down(saved, first, last):
    wanted = FRAME.with_columns(k=np.linspace(first, last, 400))
    assert_same_numbers(run(saved(frame(k=sequence(first, last))), "k"), run(wanted, "k"))


def test_columns_of_unequal_length_are_refused(saved):
    with pytest.raises(InputError, match="from 398 to 400 values, and 'k' has 398"):
        run(saved(frame(k=sequence(1, 398))), "k")


def test_values_that_spss_called_missing_are_missing(saved):
    b = FRAME["b"].to_numpy().copy()
    b[::7], b[1::7], b[2::7] = -99, 997, 999
    levels = np.resize(["p", "q", "refused", "q", "p"], 400)
    columns = {
        "b": reals(b, na_values=reals([-99]), na_range=reals([997, np.inf])),
        "r": strings(levels, na_values=strings(["refused"])),
    }
    wanted = run(FRAME.with_columns(b=b, r=levels), "b,r", na_values="-99,997,999,refused")
    assert_same_numbers(run(saved(frame(**columns)), "b,r"), wanted)


@pytest.mark.filterwarnings("error")
def test_na_in_the_score_is_dropped_without_a_word_from_numpy(saved):
    path = saved(frame(x=reals([NA, *FRAME["x"][1:]])))
    wanted = run(FRAME.filter(pl.int_range(400) > 0), "a", cutoff=0.1)
    assert_same_numbers(run(path, "a", cutoff=0.1), wanted)


MODEL = Path(__file__).parents[2] / "files" / "model.RData"


def test_a_fitted_model_and_raw_bytes_do_not_block_a_frame():
    assert_same_numbers(run(MODEL, "a"), run(MODEL.with_name("survey.csv"), "a"))
    with pytest.raises(InputError, match=r"'bytes' is .* raw bytes"):
        run(MODEL, "bytes")


def test_times_without_a_zone_are_pointed_out_where_they_are_used():
    assert "local_time" not in codes(run(MODEL, "a").notes)
    for use in {"running": "local", "cutoff": "2014-05-14"}, {"where": "HOUR(local) > 1"}:
        assert "local_time" in codes(run(MODEL, "a", **use).notes)
    zoned = run(MODEL.with_name("survey.rds"), "a", where="HOUR(moment) > 1")
    assert "local_time" not in codes(zoned.notes)


UNMARKED, BYTES, LATIN1, UTF8 = 0, 2, 4, 8
AWKWARD = ["", "nine long", "\t\tx\t", "é", None, "a" * 0x900, "ÿ" * 9, "\0\0\0\t\0\0\0\1x"]
"""Their lengths or their bytes look like the start of another string."""


@pytest.mark.parametrize("count", [0, 1, 64, 65, 501, 5000])
@pytest.mark.parametrize(
    ("mark", "encoding"), [(UTF8, "utf-8"), (LATIN1, "latin-1"), (UNMARKED, "cp1252")]
)
def test_texts_come_back_as_they_were_saved(saved, count, mark, encoding):
    values = [AWKWARD[k] for k in np.random.default_rng(count).integers(len(AWKWARD), size=count)]
    assert read_texts(saved(marked(values, mark, encoding)), "cp1252") == values


def test_texts_next_to_each_other_keep_their_own_rows(saved):
    parts = {"p": [f"p{k}" for k in range(70_000)], "q": [None] * 700, "r": ["r"] * 700}
    stored = named_list({name: marked(part, UTF8, "utf-8") for name, part in parts.items()})
    vectors = parse(saved(stored).read_bytes()).object.value
    decoder = TextDecoder(Notices())
    assert [texts_of(item.value, decoder).to_list() for item in vectors] == list(parts.values())


@pytest.mark.parametrize("count", [3, 600])
@pytest.mark.parametrize(
    ("mark", "encoding"), [(UNMARKED, "utf-8"), (UNMARKED, "unknown"), (BYTES, "utf-8")]
)
def test_text_in_another_encoding_is_refused(saved, count, mark, encoding):
    with pytest.raises(ReaderError, match=f"its text is not {encoding}. Try another --encoding"):
        read_texts(saved(marked(["é"] * count, mark, "latin-1")), encoding)


@pytest.mark.parametrize("count", [3, 600])
def test_text_that_is_wrongly_marked_as_utf8_is_refused(saved, count):
    with pytest.raises(ReaderError, match="marked as UTF-8 is not"):
        read_texts(saved(marked(["é"] * count, UTF8, "latin-1")))


@pytest.mark.parametrize("mark", [UNMARKED, BYTES])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_unmarked_text_needs_no_flag(saved, mark, encoding):
    result = run(saved(frame(r=marked(["nord", "süd"] * 200, mark, encoding))), "r")
    assert names(result)[-1] == "r=süd"
    assert ("encoding" in codes(result.notes)) == (encoding == "cp1252")


def test_unused_text_is_neither_decoded_nor_passed_one_by_one(saved, monkeypatch):
    counts, stepped = [], r_strings._stepped
    monkeypatch.setattr(r_strings, "_stepped", lambda *a: counts.append(a[-1]) or stepped(*a))
    unused = marked(["é", "nine long", None, "\t"] * 5000, UNMARKED, "latin-1")
    assert_same_numbers(run(saved(pairs(u=unused, d=frame()), b"RDX3\n"), "a"), run(FRAME, "a"))
    assert sum(counts) < 200


def test_a_file_that_is_cut_short_is_refused(saved):
    whole_file = frame(t=strings([f"text {k}" for k in range(400)]))
    for cut in [*range(1, 130, 3), *range(130, len(whole_file), 499)]:
        with pytest.raises(InputError, match=r"not a whole R file .* cut short"):
            run(saved(whole_file[:-cut]), "a")


@pytest.mark.parametrize(
    "broken",
    [
        whole(16, -5),
        whole(16, 2**31 - 1) + text("a"),
        whole(16, 1, 9, -2),
        whole(16, 1, 9, 2**31 - 1),
        whole(16, 1) + reals([1]),
        deferred(strings(["a"])),
        reals(FRAME["b"], na_range=reals([1])),
    ],
    ids=range(7),
)
def test_a_damaged_column_is_refused(saved, broken):
    with pytest.raises(InputError, match="may be corrupt"):
        run(saved(frame(k=broken)), "k")


@pytest.mark.parametrize(
    ("numbers", "scipen", "wanted"),
    [
        (reals([0.3, 0.1 + 0.2, 1 / 3]), 0, ["0.3", "0.3", "0.333333333333333"]),
        (reals([1e5, 110000, 1e-4, 0.00012345]), 0, ["1e+05", "110000", "1e-04", "0.00012345"]),
        (reals([99999.99999999999, -0.0, 1.5e300]), 0, ["1e+05", "0", "1.5e+300"]),
        (reals([NA, np.nan, np.inf, -np.inf]), 0, [None, "NaN", "Inf", "-Inf"]),
        (reals([1e5, 1e-5]), 100, ["100000", "0.00001"]),
        (integers([123456, -5, -(2**31)]), 0, ["123456", "-5", None]),
        (sequence(2, 1), 0, ["2", "1"]),
    ],
    ids=range(7),
)
def test_deferred_numbers_get_the_text_that_r_gives_them(saved, numbers, scipen, wanted):
    assert read_texts(saved(deferred(numbers, scipen))) == wanted


def test_numbers_that_r_prints_alike_are_one_level(saved):
    levels, picks = np.array([0.3, 0.1 + 0.2, 0.5, 0.7]), np.resize([0, 1, 2, 3, 1], 400)
    factor = integers(picks + 1, levels=deferred(reals(levels)), **{"class": strings(["factor"])})
    printed = FRAME.with_columns(k=np.array(["0.3", "0.3", "0.5", "0.7"])[picks])
    for column in factor, deferred(reals(levels[picks])):
        result = run(saved(frame(k=column)), "k", categorical="k")
        assert_same_numbers(result, run(printed, "k", categorical="k"))
        assert result.input.rows_used == 400


def test_a_workspace_may_hold_hundreds_of_objects(saved):
    others = {f"o{k}": reals([k]) for k in range(600)}
    assert run(saved(pairs(**others, d=frame()), b"RDX3\n"), "a").input.rows == 400


def test_only_models_need_the_private_modules_of_rdata(monkeypatch):
    survey, covariates = MODEL.with_name("survey.rds"), "a,region,town"
    wanted = run(survey, covariates)
    monkeypatch.delitem(sys.modules, "rdtest_cli.data.formats.r_parser")
    monkeypatch.setitem(sys.modules, "rdata.parser._parser", None)
    assert_same_numbers(run(survey, covariates), wanted)
    with pytest.raises(InputError, match=r"save the data frame alone with saveRDS"):
        run(MODEL, "a")


def test_the_mark_latin1_means_windows_1252(saved):
    values = ["Škoda", "5 €", "é"]
    assert read_texts(saved(marked(values, LATIN1, "cp1252"))) == values
    assert read_texts(saved(marked(["\x81"], LATIN1, "latin-1"))) == [r"\x81"]


def of_package(kind, state):
    """As R stores a vector of a package's own class."""
    info = whole(2, 1) + text(kind) + whole(2, 1) + text("package")
    return whole(238) + info + whole(2, 13, 1, 14, 254) + state + whole(254)


def test_vectors_from_arrow_are_ordinary_ones(saved):
    words = np.where(FRAME["c"], "p", "q")
    numbers = of_package("arrow::array_dbl_vector", reals(FRAME["b"]))
    texts = of_package("arrow::array_string_vector", strings(words))
    wanted = run(FRAME.with_columns(s=words), "b,s")
    assert_same_numbers(run(saved(frame(b=numbers, s=texts)), "b,s"), wanted)


def test_a_vector_of_an_unknown_class_is_refused_only_where_it_is_used(saved):
    path = saved(frame(b=of_package("other::vector", reals([1.0]))))
    assert_same_numbers(run(path, "a"), run(FRAME, "a"))
    with pytest.raises(InputError, match=r"'b' is .* a package's own kind of vector"):
        run(path, "b")


def test_an_unused_sequence_is_never_spelt_out(saved):
    path = saved(pairs(long=sequence(1, 10**15), d=frame()), b"RDX3\n")
    assert_same_numbers(run(path, "a"), run(FRAME, "a"))


def compiled(constant):
    """A function whose bytecode has this one constant, led by its kind."""
    code = whole(21, 1) + integers([12, 1]) + whole(1) + constant
    return whole(0x403, 253, 254) + code


def test_a_function_inside_bytecode_does_not_block_a_frame(saved):
    inner = whole(3) + whole(0x403, 253) + pairs(argument=whole(251)) + whole(254)
    path = saved(pairs(f=compiled(inner), d=frame()), b"RDX3\n")
    assert_same_numbers(run(path, "a"), run(FRAME, "a"))


def test_an_object_that_defeats_the_reader_is_blamed_and_the_file_is_not(saved):
    path = saved(pairs(f=compiled(whole(99, 99)), d=frame()), b"RDX3\n")
    with pytest.raises(InputError, match="cannot pass over") as refusal:
        run(path, "a")
    assert "corrupt" not in str(refusal.value)
