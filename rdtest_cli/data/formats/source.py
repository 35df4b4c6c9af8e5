"""Open a path, standard input or a frame as a table. Content decides the format, not the name."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from rdtest_cli.advice import flag
from rdtest_cli.data.formats import archives, frames
from rdtest_cli.data.formats.parquet import read_parquet
from rdtest_cli.data.formats.signatures import HEAD_BYTES, format_of
from rdtest_cli.data.formats.text import read_text
from rdtest_cli.data.table import ReaderError, Table
from rdtest_cli.errors import InputError, RdtestError
from rdtest_cli.memory import memory_cap, require_memory
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.output import InputFile, expanded
from rdtest_cli.threads import meanwhile
from rdtest_cli.wording import cause_of, nearest, quoted

_LABELLED = "Stata", "SPSS", "SAS", "SAS transport"
_FORMAT_OPTIONS = {
    "separator": ("text",),
    "encoding": ("text", "R", *_LABELLED),
    "skip_rows": ("text", "Excel"),
    "sheet": ("Excel", "R", "SAS transport"),
}
_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}
MOST_LAYERS = 3


@dataclass(frozen=True)
class Source:
    """An open input. A frame has neither path nor hash."""

    table: Table
    path: str | None = None
    sha256: Callable[[], str | None] = lambda: None
    """It may still be in work while the columns are read."""
    files: tuple[InputFile, ...] = ()


def open_source(data: Any, options: Options, notices: Notices) -> Source:
    if not pl.__version__:  # polars only warns of this
        raise ImportError("the compiled part of polars cannot be loaded")
    if not isinstance(data, str | os.PathLike):
        _refuse_foreign_options("in-memory", options)
        return Source(frames.wrap(data))
    name = os.fsdecode(data)
    with reading(name):
        path = Path(expanded(name))
        files = (InputFile.of(name),)
        if name == "-":
            content: Path | bytes = _standard_input()
        elif not name or not path.exists():
            raise _not_found(name, path)
        elif path.is_dir():
            return replace(_folder(name, path, options), files=files)
        else:
            content = path.absolute() if path.is_file() else path.read_bytes()  # a named pipe
        digest = meanwhile(partial(_sha256, content), worth_it=_size(content) > 2**22)
        return Source(_table(name, content, options, notices), name, digest, files)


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
    except ReaderError as error:
        raise InputError(f"Cannot read {what}: {error}") from None
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        if memory_cap() and not isinstance(error, pl.exceptions.PolarsError):
            raise  # under a cap, this is how a lack of memory shows
        cause = getattr(error, "strerror", None) or cause_of(error)
        raise InputError(
            f"Cannot read {what}: {cause}. Export it again, as CSV or Parquet."
        ) from None


def _table(name: str, content: Path | bytes, options: Options, notices: Notices) -> Table:
    for _ in range(MOST_LAYERS):
        if not (head := _head(content)):
            what = "Standard input" if name == "-" else quoted(name)
            raise InputError(f"{what} is empty. Give a file with a header and rows of data.")
        kind = format_of(head)
        if kind == "zip" and archives.is_workbook(content := _whole(content)):
            kind = "Excel"
        if kind not in archives.PACKINGS:
            _refuse_foreign_options(kind, options)
            return _read(kind, content, options, notices)
        content, inside = archives.unpack(kind, _whole(content))
        if inside:
            notices.note("zip", f"Read {quoted(inside)} from the zip.")
    raise ReaderError("it is packed many times over. Unpack it first.")


def _read(kind: str, content: Path | bytes, options: Options, notices: Notices) -> Table:
    """The readers that are slow to import are imported when they are needed."""
    if kind == "Parquet":
        return read_parquet([content])
    if kind == "Arrow":
        from rdtest_cli.data.formats.arrow import read_arrow

        return read_arrow(content, _head(content))
    if kind == "SAS transport":
        from rdtest_cli.data.formats.transport import chosen_member

        content = chosen_member(_whole(content), options, notices)
    if kind in _LABELLED:
        from rdtest_cli.data.formats.labelled import read_labelled

        return read_labelled(kind, content, options, notices)
    if kind == "Excel":
        from rdtest_cli.data.formats.excel import read_excel

        return read_excel(_whole(content), options, notices)
    if kind == "R":
        from rdtest_cli.data.formats.r import read_r

        return read_r(_whole(content), options, notices)
    return read_text(_whole(content), options, notices)


def _folder(name: str, folder: Path, options: Options) -> Source:
    _refuse_foreign_options("Parquet", options)
    folder = folder.resolve()
    # A partition of such a table holds superseded rows too.
    roots = [folder, *(part.parent for part in [folder, *folder.parents] if "=" in part.name)]
    if folder.name == "data":
        roots.append(folder.parent)
    for log, kind in _LOGS.items():
        if any(any(root.glob(log)) for root in roots):
            raise InputError(
                f"{quoted(name)} is a {kind} table, whose files also hold rows that were since "
                "changed or deleted. Export its current version as one Parquet file."
            )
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
    has_keys = "=" in str(parts[0].parent.relative_to(folder))
    table = read_parquet(parts, has_keys=has_keys)
    return Source(table, name, partial(_sha256, os.fsencode(listing)))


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


def _size(content: Path | bytes) -> int:
    return len(content) if isinstance(content, bytes) else content.stat().st_size


def _head(content: Path | bytes) -> bytes:
    if isinstance(content, bytes):
        return content[:HEAD_BYTES]
    with content.open("rb") as file:
        return file.read(HEAD_BYTES)


def _whole(content: Path | bytes) -> bytes:
    if isinstance(content, bytes):
        return content
    require_memory(2 * content.stat().st_size, "The file", "Save the columns in use as Parquet.")
    return content.read_bytes()


def _sha256(content: Path | bytes) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
