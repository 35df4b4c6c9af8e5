"""Parse an R file into rdata's objects, or say why it cannot be."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectInfo, RObjectType, parse_data

from rdtest_cli.data.formats.r_texts import DeferredNumbers
from rdtest_cli.data.table import ReaderError, corrupt
from rdtest_cli.wording import cause_of

EXPORT = "In R, save the data frame alone with saveRDS() or write.csv()."
MALFORMED = (
    ValueError,
    AssertionError,
    IndexError,
    EOFError,
    TypeError,
    AttributeError,
    OverflowError,
)
"""What a damaged file raises, where one kind of object stands in the place of another."""
_USUAL_FORMAT = re.compile(rb"(RDX\d\n)?X\n")
_KINDS_IN_MODELS = re.compile(r"(23|24|247|248|250|252) is not")


@dataclass(frozen=True)
class _Steps:
    """R stores 1:1e8 in three numbers. It is spelt out only if numpy asks for it."""

    count: int
    start: float
    step: float
    dtype: type

    def __array__(self, *_: Any, **__: Any) -> NDArray[Any]:
        return (self.start + self.step * np.arange(self.count)).astype(self.dtype)


def _sequence(kind: RObjectType, dtype: type, state: RObject) -> tuple[Any, Any]:
    """rdata's own spells it out at once, and ends n:1 two values short."""
    count, start, step = state.value
    return _bare(state, kind), _Steps(int(count), start, step, dtype)


def _bare(item: RObject, kind: RObjectType) -> RObjectInfo:
    return replace(item.info, type=kind, object=False, attributes=False, tag=False)


def _deferred_text(state: RObject) -> tuple[Any, Any]:
    """rdata's own prints more digits than R, and prints them whether or not they are used."""
    numbers, scipen = state.value
    return _bare(numbers, RObjectType.STR), DeferredNumbers(numbers.value, int(scipen.value[0]))


def _of_a_package(state: RObject) -> tuple[Any, Any]:
    """Nothing tells what such a vector holds, but it need not block the other columns."""
    return _bare(state, RObjectType.S4), None


def _from_arrow(state: RObject) -> tuple[Any, Any]:
    """The package arrow saves its vectors as ordinary ones."""
    return _bare(state, state.info.type), state.value


_EXPANDERS: Mapping[bytes, Callable[[RObject], Any]] = defaultdict(
    lambda: _of_a_package,
    {
        **DEFAULT_ALTREP_MAP,
        b"compact_intseq": partial(_sequence, RObjectType.INT, np.int32),
        b"compact_realseq": partial(_sequence, RObjectType.REAL, np.float64),
        b"deferred_string": _deferred_text,
        b"arrow::array_dbl_vector": _from_arrow,
        b"arrow::array_int_vector": _from_arrow,
        b"arrow::array_string_vector": _from_arrow,
        b"arrow::array_factor": _from_arrow,
    },
)


def _parse(content: bytes) -> RData:
    if start := _USUAL_FORMAT.match(content):
        # The public parser is slower, but it outlasts changes to rdata, and nests twice as deep.
        with suppress(ImportError, AttributeError, TypeError, RecursionError):
            from rdtest_cli.data.formats.r_parser import LenientParser

            return LenientParser(content, start.end(), _EXPANDERS).parse_all()
    return parse_data(content, altrep_constructor_dict=_EXPANDERS)


def parse(content: bytes) -> RData:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _parse(content)
    except (NotImplementedError, KeyError, RecursionError) as error:
        raise ReaderError(
            f"it also holds an object that the reader cannot pass over ({cause_of(error)}). "
            + EXPORT
        ) from None
    except MALFORMED as error:
        if _KINDS_IN_MODELS.match(str(error)):
            raise ReaderError(f"it holds a fitted model or a function. {EXPORT}") from None
        raise corrupt(f"not a whole R file ({cause_of(error)})") from None
