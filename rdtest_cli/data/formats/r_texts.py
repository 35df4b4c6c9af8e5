"""The text of an R character vector, however it was stored."""

import math
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from rdata.parser import CharFlags, RObject

from rdtest_cli.data.formats.decoding import TextDecoder
from rdtest_cli.data.formats.r_strings import StoredStrings
from rdtest_cli.data.table import corrupt

_UNICODE = CharFlags.UTF8 | CharFlags.ASCII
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


def texts_of(
    vector: StoredStrings | DeferredNumbers | list[RObject], decoder: TextDecoder
) -> pl.Series:
    """The decoder is for the strings that R has not marked with their own encoding."""
    if isinstance(vector, DeferredNumbers):
        return _printed(vector)
    try:
        if isinstance(vector, list):
            return _one_by_one([(string.info.gp, string.value) for string in vector], decoder)
        if vector.count > _FEW:
            marks, raw = vector.all_at_once()
            if all(mark & _UNICODE for mark in marks):
                return raw.cast(pl.String)
            mark, *others = [mark for mark in marks if not mark & CharFlags.ASCII]
            if not others:
                distinct = raw.drop_nulls().unique()
                texts = [_text(mark, content, decoder) for content in distinct]
                return raw.replace_strict(distinct, texts, return_dtype=pl.String)
        return _one_by_one(list(vector.one_by_one()), decoder)
    except (UnicodeError, pl.exceptions.ComputeError):
        raise corrupt("text that R has marked as UTF-8 is not") from None


def _text(mark: int, content: bytes, decoder: TextDecoder) -> str:
    if mark & _UNICODE:
        return content.decode()
    if mark & CharFlags.LATIN1:
        # R reads this as Windows-1252, and shows the five bytes that it lacks by their numbers.
        return content.decode("cp1252", "backslashreplace")
    return decoder(content)


def _one_by_one(strings: list[tuple[int, bytes | None]], decoder: TextDecoder) -> pl.Series:
    text = cache(partial(_text, decoder=decoder))
    texts = [None if content is None else text(mark, content) for mark, content in strings]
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
