"""Unpack gzip, bzip2, xz, zstd, and a zip of one data file."""

import io
import re
import sys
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
_PAPERS |= {".png", ".jpg", ".jpeg", ".gif", ".svg", ".tex", ".ini", ".lnk"}
_OF_THE_SYSTEM = re.compile(r"(\.|__macosx|~\$).*|(eh)?thumbs(_vista)?\.db|icon\r")
_ABOUT = re.compile(r"(readme|codebook)([\W_].*)?|licen[cs]e([-_ ]\w+)?(\.txt)?")
_PLAIN_PAPER = re.compile(r"(^|/)(readme|codebook|licen[cs]e([-_ ]\w+)?)(\.txt)?$")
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

    packed = io.BytesIO(content)
    name = ""
    try:
        if packing == "zip":
            archive = zipfile.ZipFile(packed)
            name = _data_file(archive.namelist())
            return _whole(archive.open(name)), name
        if packing == "zstd":
            return _from_zstd(packed), name
        opener: Any = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}[packing]
        return _whole(opener(packed)), name
    except (RuntimeError, NotImplementedError):  # a password, or a method that Python lacks
        raise ReaderError(
            f"{quoted(name)} in it is encrypted, or packed in a rare way. Unpack it first."
        ) from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise corrupt(f"not a whole {packing} file ({cause_of(error)})") from None


def _from_zstd(packed: IO[bytes]) -> bytes:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    window = zstd.DecompressionParameter.window_log_max  # `zstd --long` goes beyond the default
    try:
        return _whole(zstd.ZstdFile(packed, options={window: window.bounds()[1]}))
    except zstd.ZstdError as error:
        raise OSError(error) from None


def _data_file(names: list[str]) -> str:
    if "word/document.xml" in names:
        raise ReaderError(
            "it is a Word document. Copy its table to a spreadsheet, and save it as CSV."
        )
    files = [
        name
        for name in names
        if not name.endswith("/")
        and not any(_OF_THE_SYSTEM.fullmatch(part) for part in PurePosixPath(name.lower()).parts)
        and PurePosixPath(name).suffix.lower() not in _PAPERS
    ]
    found = [name for name in files if not _ABOUT.fullmatch(PurePosixPath(name).name.lower())]
    # A name only chooses among files. Where all are named like papers, a table still counts.
    found = found or [name for name in files if not _PLAIN_PAPER.search(name.lower())]
    if len(found) != 1:
        holds = f"several files ({listed(found)})" if found else "no data file"
        raise ReaderError(f"this zip holds {holds}. Unpack it, and name the one to test.")
    return found[0]


def _whole(stream: IO[bytes] | io.BufferedIOBase) -> bytes:
    most = most_memory() // _COPIES
    unpacked = io.BytesIO()
    with stream:
        while chunk := stream.read(2**24):
            if unpacked.tell() + len(chunk) > most:
                raise NotEstimableError(
                    f"The file unpacks to over {most / 1e9:.1f} GB, too much for this machine's "
                    "memory.",
                    "Save the columns in use as Parquet.",
                )
            unpacked.write(chunk)
    return unpacked.getvalue()
