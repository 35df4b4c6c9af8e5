"""Parse an R file into rdata's objects, or say why it cannot be."""

import re
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectType, parse_data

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


def _sequence(state: RObject) -> tuple[Any, Any]:
    """rdata's own ends n:1 two values short."""
    count, start, step = map(int, state.value)
    info, _ = DEFAULT_ALTREP_MAP[b"compact_intseq"](replace(state, value=[0, 0, 1]))
    return info, (start + step * np.arange(count)).astype(np.int32)


def _deferred_text(state: RObject) -> tuple[Any, Any]:
    """rdata's own prints more digits than R, and prints them whether or not they are used."""
    numbers, scipen = state.value
    info = replace(numbers.info, type=RObjectType.STR, object=False, attributes=False)
    return info, DeferredNumbers(numbers.value, int(scipen.value[0]))


_EXPANDERS = {
    **DEFAULT_ALTREP_MAP,
    b"compact_intseq": _sequence,
    b"deferred_string": _deferred_text,
}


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
            f"it holds a kind of object that is not read ({cause_of(error)}). {EXPORT}"
        ) from None
    except MALFORMED as error:
        if _KINDS_IN_MODELS.match(str(error)):
            raise ReaderError(f"it holds a fitted model or a function. {EXPORT}") from None
        raise corrupt(f"not a whole R file ({cause_of(error)})") from None
