"""R objects that are easy to misread. They are written here, so that the tests need no R."""

import struct
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from helpers import assert_same_numbers, codes, design, run

from rdtest_cli import InputError

FRAME = design(400)
NA = struct.unpack(">d", bytes.fromhex("7ff00000000007a2"))[0]


def whole(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def text(value):
    return whole(0x40009, len(value)) + value.encode()


def pairs(**items):
    return b"".join(whole(0x402, 1) + text(k) + v for k, v in items.items()) + whole(254)


def vector(kind, count, body, attributes):
    flags = kind | 0x200 * bool(attributes) | 0x100 * ("class" in attributes)
    return whole(flags, count) + body + pairs(**attributes) * bool(attributes)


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


def frame(rows=400, **more):
    columns = {name: reals(FRAME[name][:rows]) for name in "xa"} | more
    return named_list(columns, **{"class": strings(["data.frame"])})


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
