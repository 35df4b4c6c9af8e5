"""How far each sheet of an .xlsx file reaches. The reader would hold all of that area in memory."""

import io
import posixpath
import re
import zipfile
from dataclasses import dataclass
from xml.etree import ElementTree

_CELL = re.compile(rb"<(?:\w+:)?c [^>]*?\br=[\"']([A-Z]{1,3})(\d+)[\"'][^>]*(?<!/)>(?!</)")
_CHUNK_BYTES = 2**22


@dataclass(frozen=True)
class Extent:
    """Of the cells that hold something."""

    cells: int
    last_column: str
    last_row: int

    @property
    def area(self) -> int:
        places = enumerate(reversed(self.last_column))
        return self.last_row * sum((ord(letter) - 64) * 26**place for place, letter in places)


def sheet_extents(content: bytes) -> dict[str, Extent]:
    """Empty for the other kinds of workbook, and for one that the reader will refuse."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            targets = {link.get("Id"): link.get("Target", "") for link in links}
            extents = {}
            for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
                ".//{*}sheet"
            ):
                link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
                path = posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")
                extents[sheet.get("name", "")] = _extent(archive, path)
            return extents
    except (zipfile.BadZipFile, KeyError, ElementTree.ParseError):
        return {}


def _extent(archive: zipfile.ZipFile, path: str) -> Extent:
    cells = 0
    columns = {b"A"}
    last_row = 0
    rest = b""
    with archive.open(path) as sheet:
        while chunk := sheet.read(_CHUNK_BYTES):
            text = rest + chunk
            whole = text.rfind(b"row>") + 1 or max(len(text) - 200, 0)
            if found := _CELL.findall(text, 0, whole):
                cells += len(found)
                columns.update(column for column, _ in found)
                last_row = max(last_row, *(int(row) for _, row in found))
            rest = text[whole:]
    return Extent(cells, max(columns, key=lambda name: (len(name), name)).decode(), last_row)
