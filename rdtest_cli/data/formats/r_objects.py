"""Parse an R file, passing over the kinds of object that rdata does not know."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectType, parse_data
from rdata.parser._parser import BYTECODE_SPECIAL_SET
from rdata.parser._xdr import ParserXDR

from rdtest_cli.data.table import ReaderError, corrupt
from rdtest_cli.wording import cause_of

EXPORT = "In R, save the data frame alone with saveRDS() or write.csv()."
_STORED_ALIKE = {
    23: [RObjectType.SYM, RObjectType.NILVALUE],  # a weak reference
    24: [RObjectType.CHAR],  # raw bytes
    247: [RObjectType.NAMESPACE],  # a persistent name
    248: [RObjectType.NAMESPACE],  # a package
    250: [RObjectType.GLOBALENV],  # the base namespace
    252: [RObjectType.GLOBALENV],  # an unbound value, as in the closures of a fitted model
}
"""By R's number for a kind that rdata lacks: known kinds that take up the same bytes."""


def _sequence(state: RObject) -> tuple[Any, Any]:
    """rdata's own ends n:1 two values short."""
    count, start, step = map(int, state.value)
    info, _ = DEFAULT_ALTREP_MAP[b"compact_intseq"](replace(state, value=[0, 0, 1]))
    return info, (start + step * np.arange(count)).astype(np.int32)


_EXPANDERS = {**DEFAULT_ALTREP_MAP, b"compact_intseq": _sequence}


class _LenientParser(ParserXDR):
    """Looks at each object's kind before rdata does, and hands it one that it knows."""

    def __init__(self, content: memoryview) -> None:
        super().__init__(content, expand_altrep=True, altrep_constructor_dict=_EXPANDERS)
        self._ahead: list[int] = []

    def parse_int(self) -> int:
        return self._ahead.pop(0) if self._ahead else super().parse_int()

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        if info_int is None or RObjectType(info_int) not in BYTECODE_SPECIAL_SET:
            flags, kind = divmod(self.parse_int(), 256)
            self._ahead = [known.value for known in _STORED_ALIKE.get(kind, [])] or [kind]
            self._ahead[0] += 256 * flags
            bytecode_rep_list = None  # a function inside a compiled one has a table of its own
        return super().parse_R_object(reference_list, bytecode_rep_list, info_int)


def _parse(content: bytes) -> RData:
    try:
        return parse_data(content, altrep_constructor_dict=_EXPANDERS)
    except (NotImplementedError, ValueError):
        if not (
            start := re.match(rb"(RDX\d\n)?X\n", content)
        ):  # R's default, and the only common one
            raise
        return _LenientParser(memoryview(content)[start.end() :]).parse_all()


def parse(content: bytes) -> RData:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _parse(content)
    except (NotImplementedError, KeyError, RecursionError) as error:
        raise ReaderError(
            f"it holds a kind of object that is not read ({cause_of(error)}). {EXPORT}"
        ) from None
    except (ValueError, AssertionError, IndexError, EOFError) as error:
        if any(str(error).startswith(f"{kind} is not") for kind in _STORED_ALIKE):
            raise ReaderError(f"it holds a fitted model or a function. {EXPORT}") from None
        raise corrupt(f"not a whole R file ({cause_of(error)})") from None
