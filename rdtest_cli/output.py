"""Output files: checked before any work, and written whole or not at all."""

import contextlib
import errno
import os
import shutil
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

from rdtest_cli.errors import InputError
from rdtest_cli.wording import shell_words

SAMPLE_EXTENSIONS = {".csv": "csv", ".parquet": "parquet"}
STOPPING_SIGNALS = "SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGALRM"


@dataclass(frozen=True)
class Target:
    """A file to write. `path` is where `name` leads, after any links."""

    flag: str
    name: str
    path: Path
    form: str

    @classmethod
    def of(cls, flag: str, name: str, extensions: Mapping[str, str]) -> "Target":
        form = extensions.get(Path(name).suffix.lower())
        path = Path(os.path.realpath(expanded(name)))
        target = cls(flag, name, path, form or "")
        if form is None:
            raise target.refuse(f"its extension must be one of {', '.join(extensions)}")
        if _is_too_long(path):
            raise target.refuse("its name is too long for the file system. Choose a shorter one")
        if not os.path.isdir(path.parent):
            mkdir = ["mkdir"] if os.name == "nt" else ["mkdir", "-p"]
            raise InputError(
                f"Cannot write {flag} {name!r}: its folder does not exist. First run:\n  "
                + shell_words([*mkdir, str(path.parent)])
            )
        if os.path.exists(path) and not os.path.isfile(path):
            raise target.refuse("it is not a regular file. Choose another name")
        if not os.access(path.parent, os.W_OK) or (
            os.path.exists(path) and not os.access(path, os.W_OK)
        ):
            raise target.refuse("it is write-protected. Choose another place")
        return target

    def refuse(self, reason: str) -> InputError:
        return InputError(f"Cannot write {self.flag} {self.name!r}: {reason}.")


def _is_too_long(path: Path) -> bool:
    try:
        os.lstat(path)
    except OSError as error:
        return error.errno == errno.ENAMETOOLONG
    return False


def expanded(name: str) -> str:
    """~ is the home folder, unless a file is named so."""
    return name if os.path.lexists(name) else os.path.expanduser(name)


def _folded(path: Path) -> str:
    return normalize("NFC", str(path)).casefold()


@dataclass(frozen=True)
class InputFile:
    """What a name led to when it was read. Folders, links and names may all change later."""

    paths: frozenset[Path]
    """After any links. A folder also has its parts."""
    status: os.stat_result | None

    @classmethod
    def of(cls, name: str) -> "InputFile":
        path = Path(expanded(name))
        status = None
        paths = []
        with contextlib.suppress(OSError, ValueError):
            status = os.fstat(0) if name == "-" else path.stat()
            if name not in ("", "-"):
                paths = [path, *(path.rglob("*.parquet") if path.is_dir() else ())]
        return cls(frozenset(Path(os.path.realpath(found)) for found in paths), status)

    def is_changed_by(self, target: Path) -> bool:
        # A new Parquet file in a folder of parts would become part of the input.
        if target in self.paths or (target.suffix == ".parquet" and self.paths & {*target.parents}):
            return True
        if not (self.status and target.exists()):
            return False
        # A new file may get the number of a deleted one, but not its time.
        now = target.stat()
        return any(path.exists() and path.samefile(target) for path in self.paths) or (
            os.path.samestat(self.status, now) and self.status.st_mtime_ns == now.st_mtime_ns
        )


def check_targets(targets: Sequence[Target], inputs: Sequence[InputFile]) -> None:
    for index, target in enumerate(targets):
        if any(target.path == earlier.path for earlier in targets[:index]):
            raise target.refuse("it is named twice. Give each output its own name")
        if any(_folded(target.path) == _folded(earlier.path) for earlier in targets[:index]):
            raise target.refuse(
                "another output differs from it only in case, so on Windows and macOS they are "
                "one file. Give each its own name"
            )
        if any(file.is_changed_by(target.path) for file in inputs):
            raise target.refuse("that would overwrite the input. Choose another name")


@contextlib.contextmanager
def _signals_deferred() -> Iterator[None]:
    """Hold back the signals that end a run, and deliver them afterwards.

    A handler serves where a mask would not: another thread could take a masked signal.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [getattr(signal, name) for name in STOPPING_SIGNALS if hasattr(signal, name)]
    handlers = {
        number: handler for number in numbers if (handler := signal.getsignal(number)) is not None
    }
    received: list[int] = []
    for number in handlers:
        signal.signal(number, lambda number, _: received.append(number))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in dict.fromkeys(received):
            signal.raise_signal(number)


@_signals_deferred()
def write_all(contents: Mapping[Target, bytes]) -> None:
    """Write every file beside its target, and move them into place only when all are whole."""
    drafts: dict[Target, Path] = {}
    earlier: dict[Target, Path] = {}
    placed: list[Target] = []
    try:
        for target, content in contents.items():
            drafts[target] = target.path.with_name(f".rdtest-{os.urandom(8).hex()}.tmp")
            with drafts[target].open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.path.exists():
                shutil.copymode(target.path, drafts[target])
                if len(contents) > 1:
                    earlier[target] = drafts[target].with_suffix(".old")
                    shutil.copy2(target.path, earlier[target])
        for target, draft in drafts.items():
            draft.replace(target.path)
            placed.append(target)
    except OSError as error:
        _put_back(placed, earlier)
        if isinstance(error, PermissionError):
            raise target.refuse(
                "it may be open in Excel or another program. Close it; no output was replaced"
            ) from None
        mend = (
            "Free some space"
            if error.errno in (errno.ENOSPC, errno.EDQUOT)
            else "Choose another place"
        )
        raise target.refuse(f"{error.strerror}. {mend}") from None
    finally:
        for draft in *drafts.values(), *earlier.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def _put_back(placed: Sequence[Target], earlier: dict[Target, Path]) -> None:
    for target in placed:
        with contextlib.suppress(OSError):
            if target in earlier:
                earlier.pop(target).replace(target.path)
            else:
                target.path.unlink()
