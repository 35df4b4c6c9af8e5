"""Open a path, standard input or a frame as a table. Content decides the format, not the name."""

import gzip
import hashlib
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from rdtest_cli.data.formats import binary, frames
from rdtest_cli.data.formats.text import read_text
from rdtest_cli.data.table import Table
from rdtest_cli.errors import InputError, RdtestError
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import cause_of, flag, nearest, quoted

_SIGNATURES = {
    b"PAR1": "Parquet",
    b"ARROW1": "Arrow",
    b"\xff\xff\xff\xff": "Arrow",
    b"<stata_dta>": "Stata",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
}
_SUFFIXES = {
    ".parquet": "Parquet",
    ".arrow": "Arrow",
    ".feather": "Arrow",
    ".dta": "Stata",
    ".sav": "SPSS",
}
_FORMAT_OPTIONS = {
    "separator": ("text",),
    "encoding": ("text", "Stata", "SPSS"),
    "skip_rows": ("text", "Excel"),
    "sheet": ("Excel",),
}


@dataclass(frozen=True)
class Source:
    """An open input. A frame has neither path nor hash."""

    table: Table
    path: str | None = None
    sha256: str | None = None


def open_source(data: Any, options: Options, notices: Notices) -> Source:
    if not isinstance(data, str | os.PathLike):
        _refuse_foreign_options("in-memory", options)
        return Source(frames.wrap(data))
    name = os.fsdecode(data)
    with reading(name):
        path = Path(name).expanduser()
        if name == "-":
            content: Path | bytes = _standard_input()
        elif not name or not path.exists():
            raise _not_found(name, path)
        elif path.is_dir():
            return _folder(name, path, options)
        else:
            content = path.absolute() if path.is_file() else path.read_bytes()  # a named pipe
        digest = _sha256(content)
        return Source(_table(name, content, options, notices), name, digest)


@contextmanager
def reading(name: str | None) -> Iterator[None]:
    """Blame the input for whatever its reader raises."""
    what = "the data" if name is None else "standard input" if name == "-" else quoted(name)
    try:
        yield
    except RdtestError:
        raise
    except PermissionError:
        raise InputError(f"No permission to read {what}. Check its access rights.") from None
    except (
        OSError,
        EOFError,
        zlib.error,
        binary.ReaderError,
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
    ) as error:
        cause = cause_of(error)
        raise InputError(
            f"Cannot read {what}: {cause}. It may be corrupt or cut short; export it again."
        ) from None


def _table(name: str, content: Path | bytes, options: Options, notices: Notices) -> Table:
    if _head(content).startswith(b"\x1f\x8b"):
        content = gzip.decompress(_whole(content))
    head = _head(content)
    if not head:
        what = "Standard input" if name == "-" else quoted(name)
        raise InputError(f"{what} is empty. Give a file with a header and rows of data.")
    kind = next((kind for start, kind in _SIGNATURES.items() if head.startswith(start)), None)
    if head[0] in range(104, 116) and head[1:3] in (b"\1\1", b"\2\1"):  # Stata 12 and earlier
        kind = "Stata"
    kind = kind or _SUFFIXES.get(Path(name).suffix.lower(), "text")
    _refuse_foreign_options(kind, options)
    match kind:
        case "Parquet":
            return binary.read_parquet(content)
        case "Arrow":
            return binary.read_arrow(content, stream=head.startswith(b"\xff"))
        case "Stata" | "SPSS":
            return binary.read_labelled(kind, content, options.encoding)
        case "Excel":
            from rdtest_cli.data.formats.excel import read_excel

            return read_excel(_whole(content), options, notices)
    return read_text(_whole(content), options, notices)


def _folder(name: str, folder: Path, options: Options) -> Source:
    _refuse_foreign_options("Parquet", options)
    files = sorted(
        path
        for path in folder.rglob("*")
        if path.is_file()
        and not any(part.startswith((".", "_")) for part in path.relative_to(folder).parts)
    )
    parts = [path for path in files if path.suffix == ".parquet" or _head(path)[:4] == b"PAR1"]
    if not parts:
        raise InputError(f"{quoted(name)} is a folder without Parquet files. Name a data file.")
    listing = "".join(f"{_sha256(path)}  {path.relative_to(folder).as_posix()}\n" for path in parts)
    keyed = "=" in str(parts[0].relative_to(folder).parent)
    table = binary.read_parquet([path.absolute() for path in parts], keyed_folders=keyed)
    return Source(table, name, _sha256(os.fsencode(listing)))


def _refuse_foreign_options(kind: str, options: Options) -> None:
    for option, kinds in _FORMAT_OPTIONS.items():
        if getattr(options, option) is not None and kind not in kinds:
            raise InputError(f"{flag(option)} does not apply to {kind} data. Drop it.")


def _standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped to standard input. Pipe a file in, or name one.")
    return sys.stdin.buffer.read()


def _not_found(name: str, path: Path) -> InputError:
    near = nearest(path.name, os.listdir(path.parent)) if path.parent.is_dir() else None
    mend = f"Did you mean {quoted(str(path.with_name(near)))}?" if near else "Check the path."
    return InputError(f"There is no file {name!r}. {mend}")


def _head(content: Path | bytes) -> bytes:
    if isinstance(content, bytes):
        return content[:16]
    with content.open("rb") as file:
        return file.read(16)


def _whole(content: Path | bytes) -> bytes:
    return content if isinstance(content, bytes) else content.read_bytes()


def _sha256(content: Path | bytes) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
