"""Native crashes, caps on memory, broken machines, and what Windows and macOS do otherwise."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from helpers import MANIPULATED, SAMPLE, design, run

from rdtest_cli import NotEstimableError, memory
from rdtest_cli.cli.streams import shows_colour
from rdtest_cli.commands.computed import analysis

CALL = ["test", str(SAMPLE), "-x", "score", "-z", "age,inc"]
COMMAND = [sys.executable, "-m", "rdtest_cli"]
posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals or limits")


def with_main(body, *arguments):
    script = f"import os, signal, rdtest_cli.cli.main as m\n{body}\nm.run()"
    return subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )


@posix
@pytest.mark.parametrize(
    ("ending", "code", "words"),
    [
        ("os._exit(1)", 3, "memory"),
        ("os.abort()", 3, "memory"),
        ("os.kill(os.getpid(), signal.SIGKILL)", 3, "memory"),
        ("os.kill(os.getpid(), signal.SIGSEGV)", 70, "no verdict"),
        ("1", 1, ""),
    ],
)
def test_only_a_verdict_gives_1(ending, code, words):
    done = with_main(f"m.main = lambda _: {ending}")
    assert (done.returncode, words in done.stderr) == (code, True)


def test_without_fork_the_child_is_spawned():
    done = with_main("vars(os).pop('fork', None)", "test", MANIPULATED, *CALL[2:])
    assert (done.returncode, "is rejected" in done.stdout) == (1, True)


@pytest.mark.parametrize(
    ("status", "code", "words"),
    [(0xC000013A, 130, ""), (0xC0000017, 3, "memory"), (0xC0000005, 70, "crashed")],
)
def test_how_a_child_ends_on_windows(status, code, words):
    done = with_main(
        "import rdtest_cli.cli.supervisor as s\n"
        f"vars(os).pop('fork', None)\ns._spawned = lambda: {status}"
    )
    assert (done.returncode, words in done.stderr, bool(done.stderr)) == (code, True, bool(words))


@pytest.mark.parametrize("gigabytes", [4, 64])
def test_windows_is_asked_for_its_memory(monkeypatch, gigabytes):
    total = gigabytes * 10**9
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=total))
    monkeypatch.setattr(memory, "_cgroup_limits", list)
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    memory.require_memory(total, "It")
    with pytest.raises(NotEstimableError, match=f"there are {gigabytes}.0"):
        memory.require_memory(total + 1, "It")


@posix
def test_the_memory_is_asked_for_only_when_it_is_needed():
    script = "import sys, rdtest_cli.cli.main, rdtest_cli.memory as m\n"
    script += "m._cgroup_limits = list\nprint('psutil' in sys.modules, m.most_memory())"
    found = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert found.split() == ["False", str(psutil.virtual_memory().total)]


@pytest.mark.parametrize(
    "name", ["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"]
)
def test_every_blas_is_held_to_one_thread_before_numpy_loads(monkeypatch, name):
    monkeypatch.setenv(name, "8")
    shown = f"print(os.environ['{name}'], 'numpy' in sys.modules)"
    assert with_main(f"import sys\nm.main = lambda _: {shown} or 0").stdout == "1 False\n"


@pytest.mark.skipif(sys.platform != "linux", reason="macOS does not enforce the limit")
@pytest.mark.parametrize("megabytes", [100, 250, 550, 900])
def test_a_cap_on_memory_never_reads_as_a_rejection(megabytes):
    limited = ["sh", "-c", f'ulimit -v {megabytes * 1000}; exec "$@"', "sh", *COMMAND, *CALL]
    done = subprocess.run(limited, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 or (done.returncode == 3 and "memory" in done.stderr), done.stderr
    assert "Traceback" not in done.stderr


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_the_child_ends_with_its_parent(name):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "test", "-", "-x", "x"], **pipes) as process:
        process.stdin.write(b"1\n" * 2**20)  # more than a pipe holds: returns once it is reading
        process.send_signal(getattr(signal, name))
        assert process.stdout.read() == b""  # closed only when the child has gone too
    assert process.returncode == -getattr(signal, name)


@pytest.mark.parametrize(
    ("fault", "code", "words"),
    [
        (OSError(errno.ENOSPC, "No space"), 2, "Free some space"),
        (ImportError("libopenblas.so is gone"), 2, "installation is broken"),
        (MemoryError(), 3, "Out of memory"),
    ],
)
def test_a_broken_machine_is_no_bug(cli, monkeypatch, fault, code, words):
    def fail(*_):
        raise fault

    monkeypatch.setattr(analysis, "fit", fail)
    cli(*CALL).assert_refused(code, words)


def test_a_stale_backend_does_no_harm(tmp_path):
    call = [*COMMAND, *CALL, "--plot", tmp_path / "f.png"]
    subprocess.run(call, env=os.environ | {"MPLBACKEND": "gone"}, capture_output=True, check=True)
    assert (tmp_path / "f.png").stat().st_size > 10_000


def test_long_lists_are_refused(cli):
    cli(*CALL, "--placebo-cutoffs", ",".join(["1"] * 1001)).assert_refused(2, "limit is 1,000")


def test_a_closed_pipe_on_windows(cli, monkeypatch):
    class Closed:
        buffer = property(lambda self: self)

        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

        isatty = flush = staticmethod(lambda: False)

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Closed())
        assert cli(*CALL).code == 141


@pytest.mark.parametrize(
    ("settings", "colour"), [({}, True), ({"TERM": "dumb"}, False), ({"NO_COLOR": "1"}, False)]
)
def test_colour_needs_no_term(monkeypatch, settings, colour):
    monkeypatch.setattr(os, "environ", settings)
    assert shows_colour() == colour


def test_a_report_that_is_open_in_excel_leaves_all_outputs_as_they_were(cli, tmp_path, monkeypatch):
    for name in "a.json", "c.csv":
        (tmp_path / name).write_text("old")
    replace = Path.replace

    def locked(draft, target):
        if target.name == "c.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", locked)
    outputs = [f"--output={tmp_path / name}" for name in ("a.json", "b.md", "c.csv")]
    cli(*CALL, *outputs).assert_refused(2, "open in Excel", "no output was replaced")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "a.json": "old",
        "c.csv": "old",
    }


def test_outputs_may_not_differ_only_in_case(cli, tmp_path):
    cli(*CALL, "-o", tmp_path / "r.csv", "-o", tmp_path / "R.csv").assert_refused(2, "only in case")


def test_the_command_to_reproduce_is_quoted_for_windows(monkeypatch):
    result = run(design(), where='"a">-9')
    monkeypatch.setattr(sys, "platform", "win32")
    assert '--covariates "a,b" --where """a"">-9"' in result.command_line()
