"""Unpack gzip, bzip2, xz, zstd, and a zip of one data file."""

import io
import zlib
from pathlib import PurePosixPath
from typing import IO, Any

from rdtest_cli.data.table import ReaderError, corrupt
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.memory import most_memory
from rdtest_cli.wording import cause_of, listed, quoted

PACKINGS = ("gzip", "bzip2", "xz", "zstd", "zip")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_PAPERS = {".md", ".pdf", ".doc", ".docx", ".html", ".rtf", ".do", ".r", ".py", ".log"}
_COPIES = 4
"""Reading needs about this many times a file's size."""


def is_workbook(content: bytes) -> bool:
    import zipfile

    try:
        return bool(_WORKBOOK_PARTS.intersection(zipfile.ZipFile(io.BytesIO(content)).namelist()))
    except zipfile.BadZipFile:
        return False


def unpack(packing: str, content: bytes) -> tuple[bytes, str]:
    """What is inside, and its name if it has one."""
    import bz2
    import gzip
    import lzma
    import zipfile

    packed, name = io.BytesIO(content), ""
    try:
        if packing == "zip":
            archive = zipfile.ZipFile(packed)
            name = _data_file(archive.namelist())
            return _whole(archive.open(name)), name
        if packing == "zstd":
            import pyarrow

            return _whole(
                pyarrow.CompressedInputStream(pyarrow.BufferReader(content), "zstd")
            ), name
        opener: Any = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}[packing]
        return _whole(opener(packed)), name
    except (RuntimeError, NotImplementedError):  # a password, or a method that Python lacks
        raise ReaderError(
            f"{quoted(name)} in it is encrypted, or packed in a rare way. Unpack it first."
        ) from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise corrupt(f"not a whole {packing} file ({cause_of(error)})") from None


def _data_file(names: list[str]) -> str:
    if "word/document.xml" in names:
        raise ReaderError(
            "it is a Word document. Copy its table to a spreadsheet, and save it as CSV."
        )
    paths = [PurePosixPath(name) for name in names if not name.endswith("/")]
    found = [
        str(path)
        for path in paths
        if not any(part.startswith((".", "__MACOSX")) for part in path.parts)
        and path.suffix.lower() not in _PAPERS
        and not path.name.lower().startswith(("readme", "licen", "codebook"))
    ]
    if len(found) != 1:
        holds = f"several files ({listed(found)})" if found else "no data file"
        raise ReaderError(f"this zip holds {holds}. Unpack it, and name the one to test.")
    return found[0]


def _whole(stream: IO[bytes]) -> bytes:
    most, unpacked = most_memory() // _COPIES, io.BytesIO()
    with stream:
        while chunk := stream.read(2**24):
            if unpacked.tell() + len(chunk) > most:
                raise NotEstimableError(
                    f"The file unpacks to over {most / 1e9:.1f} GB, too much for this machine's "
                    "memory. Save the columns in use as Parquet."
                )
            unpacked.write(chunk)
    return unpacked.getvalue()
