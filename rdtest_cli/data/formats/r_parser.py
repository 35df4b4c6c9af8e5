"""rdata's parser of R's usual binary format, made to pass over text and unknown kinds of object.

No other module uses rdata's private ones, so most files can be read without this.
"""

from collections.abc import Callable, Mapping
from typing import Any

from rdata.parser import RData, RObject, RObjectInfo, RObjectType
from rdata.parser._parser import BYTECODE_SPECIAL_SET
from rdata.parser._xdr import ParserXDR

from rdtest_cli.data.formats.r_objects import MALFORMED
from rdtest_cli.data.formats.r_strings import StoredStrings

_STORED_ALIKE = {
    23: [RObjectType.SYM, RObjectType.NILVALUE],  # a weak reference
    24: [RObjectType.CHAR],  # raw bytes
    247: [RObjectType.NAMESPACE],  # a persistent name
    248: [RObjectType.NAMESPACE],  # a package
    250: [RObjectType.GLOBALENV],  # the base namespace
    252: [RObjectType.GLOBALENV],  # an unbound value, as in the closures of a fitted model
}
"""By R's number for a kind that rdata lacks: known kinds that take up the same bytes."""
_PARTS_OF_BYTECODE = {kind.value for kind in BYTECODE_SPECIAL_SET}
_NO_DATA = {RObjectType[name].value for name in ("CLO", "ENV", "PROM", "LANG", "BCODE", "S4")}
"""If such an object fails in a file that has its end, the fault is most likely the reader's."""
_USUAL_END = RObjectType.NILVALUE.value.to_bytes(4)
_HAS_CLASS = 1
_HAS_ATTRIBUTES = 2


class LenientParser(ParserXDR):
    """Looks at each object's kind before rdata does, and hands it one that it knows."""

    def __init__(
        self, content: bytes, start: int, expanders: Mapping[bytes, Callable[[RObject], Any]]
    ) -> None:
        # The stream that rdata opens would copy a memoryview, but it shares bytes.
        shared: Any = content
        super().__init__(shared, expand_altrep=True, altrep_constructor_dict=expanders)
        self.file.seek(start)
        self._content = content
        self._ahead: list[int] = []

    def parse_all(self) -> RData:
        parsed = super().parse_all()
        if self.file.read(1):
            raise ValueError("it goes on after its end")
        return parsed

    def parse_int(self) -> int:
        if self._ahead:
            return self._ahead.pop(0)
        if len(word := self.file.read(4)) < 4:
            raise EOFError("it ends within an object")
        return int.from_bytes(word, signed=True)

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        if info_int in _PARTS_OF_BYTECODE:
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)
        flags, kind = divmod(self.parse_int(), 256)
        if kind == RObjectType.STR.value:
            return self._strings(flags, reference_list)
        self._ahead = [known.value for known in _STORED_ALIKE.get(kind, [])] or [kind]
        self._ahead[0] += 256 * flags
        try:
            # Any other object inside bytecode, such as a function, is stored as it is outside.
            return super().parse_R_object(reference_list)
        except MALFORMED:
            if kind in _NO_DATA and self._content.endswith(_USUAL_END):
                raise NotImplementedError("a function, a model or an environment") from None
            raise

    def _strings(self, flags: int, references: Any) -> RObject:
        if (count := self.parse_int()) < 0:
            raise ValueError(f"a vector has {count} values")
        strings = StoredStrings(self._content, self.file.tell(), count)
        self.file.seek(strings.end())
        info = RObjectInfo(
            RObjectType.STR,
            object=bool(flags & _HAS_CLASS),
            attributes=bool(flags & _HAS_ATTRIBUTES),
            tag=False,
            gp=0,
            reference=0,
        )
        return RObject(info, strings, self.parse_R_object(references) if info.attributes else None)
