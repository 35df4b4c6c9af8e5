"""The text of an R character vector, however it was stored."""

import codecs
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from rdata.parser import CharFlags, RObject

from rdtest_cli.data.formats.r_strings import StoredStrings
from rdtest_cli.data.table import ReaderError

_MARKED = {CharFlags.UTF8: "utf-8", CharFlags.LATIN1: "cp1252", CharFlags.ASCII: "ascii"}
"""R reads what it has marked as latin1 as Windows-1252."""
_FEW = 500
"""Up to so many strings, it is faster to decode them one by one."""
_DIGITS = 15
_NA_LOW_BITS = 1954
"""They tell R's NA from any other NaN."""


@dataclass(frozen=True)
class DeferredNumbers:
    """The result of as.character(), which R saves as the numbers if it has not needed the text."""

    numbers: NDArray[Any]
    scipen: int
    """R's option: how many characters longer than the scientific form the fixed one may be."""


def texts_of(vector: StoredStrings | DeferredNumbers | list[RObject], encoding: str) -> pl.Series:
    """The encoding is that of the strings which are not marked with their own."""
    if isinstance(vector, DeferredNumbers):
        return _printed(vector)
    try:
        if isinstance(vector, list):
            return _decoded([(string.info.gp, string.value) for string in vector], encoding)
        if vector.count > _FEW:
            marks, raw = vector.all_at_once()
            if all(_codec(mark, encoding) == "utf-8" or mark & CharFlags.ASCII for mark in marks):
                return raw.cast(pl.String)
        return _decoded(list(vector.one_by_one()), encoding)
    except (UnicodeError, LookupError, pl.exceptions.ComputeError):
        raise ReaderError(f"its text is not {encoding}. Name it with --encoding.") from None


def _codec(marks: int, encoding: str) -> str:
    for mark, codec in _MARKED.items():
        if marks & mark:
            return codec
    if marks & CharFlags.BYTES:
        raise UnicodeError("R marks it as bytes")
    return codecs.lookup(encoding).name


def _decoded(strings: list[tuple[int, bytes | None]], encoding: str) -> pl.Series:
    marks = {mark for mark, raw in strings if raw is not None}
    codec = {mark: _codec(mark, encoding) for mark in marks}
    # R shows the five bytes that Windows-1252 lacks by their numbers.
    errors = {mark: "backslashreplace" if mark & CharFlags.LATIN1 else "strict" for mark in marks}
    texts = [None if raw is None else raw.decode(codec[m], errors[m]) for m, raw in strings]
    return pl.Series(texts, dtype=pl.String)


def _printed(deferred: DeferredNumbers) -> pl.Series:
    numbers = np.ma.getdata(deferred.numbers)
    if numbers.dtype.kind == "i":
        missing = np.ma.getmaskarray(deferred.numbers)
        return pl.Series(numbers).cast(pl.String).set(pl.Series(missing), None)
    numbers = numbers.astype(np.float64)
    missing = np.isnan(numbers) & (numbers.view(np.uint64) % 2**32 == _NA_LOW_BITS)
    distinct, places = np.unique(np.where(missing, 0, numbers), return_inverse=True)
    texts = [_as_r_prints(number, deferred.scipen) for number in distinct.tolist()]
    return pl.Series(texts, dtype=pl.String).gather(places).set(pl.Series(missing), None)


def _as_r_prints(number: float, scipen: int) -> str:
    if math.isnan(number):
        return "NaN"
    if math.isinf(number):
        return "Inf" if number > 0 else "-Inf"
    number += 0.0  # R prints a negative zero without its sign.
    mantissa, exponent = f"{number:.{_DIGITS - 1}e}".split("e")
    mantissa = mantissa.rstrip("0")
    decimals = len(mantissa.partition(".")[2]) - int(exponent)
    fixed, scientific = f"{number:.{max(decimals, 0)}f}", f"{mantissa.rstrip('.')}e{exponent}"
    return fixed if len(fixed) <= len(scientific) + scipen else scientific
