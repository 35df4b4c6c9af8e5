"""Write frames of numbers and ASCII text as an .RData file, so that the benchmark needs no R."""

import gzip
import struct
from collections.abc import Iterable, Mapping
from pathlib import Path

import polars as pl

SYMBOL, REALS, STRINGS, LIST, NULL = 1, 14, 16, 19, 254
ASCII_STRING, TAGGED_PAIR, WITH_CLASS = 0x40009, 0x402, 0x300


def whole(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}i", *numbers)


def string(text: str) -> bytes:
    return whole(ASCII_STRING, len(text)) + text.encode("ascii")


def strings(texts: Iterable[str]) -> bytes:
    stored = [string(text) for text in texts]
    return whole(STRINGS, len(stored)) + b"".join(stored)


def pairs(items: Mapping[str, bytes]) -> bytes:
    stored = (whole(TAGGED_PAIR, SYMBOL) + string(name) + item for name, item in items.items())
    return b"".join(stored) + whole(NULL)


def column(series: pl.Series) -> bytes:
    if series.dtype == pl.String:
        return strings(series)
    return whole(REALS, len(series)) + series.to_numpy().astype(">f8").tobytes()


def data_frame(frame: pl.DataFrame) -> bytes:
    attributes = {
        "names": strings(frame.columns),
        "class": strings(["data.frame"]),
        "row.names": whole(13, 2, -(2**31), -frame.height),  # R's short form of 1:n
    }
    columns = b"".join(map(column, frame))
    return whole(LIST | WITH_CLASS, frame.width) + columns + pairs(attributes)


def write_rdata(frames: Mapping[str, pl.DataFrame], path: Path) -> None:
    """Packed as R's save() packs it."""
    header = b"RDX3\nX\n" + whole(3, 0x40300, 0x30500, 5) + b"UTF-8"
    objects = pairs({name: data_frame(frame) for name, frame in frames.items()})
    path.write_bytes(gzip.compress(header + objects, compresslevel=6))
