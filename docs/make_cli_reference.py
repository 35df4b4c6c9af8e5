"""Write docs/cli.md from the command's own help. A test fails when that page is stale."""

import contextlib
import io
import os
from pathlib import Path
from unittest import mock

from rdtest_cli.cli.app import dispatch
from rdtest_cli.cli.entries import COMMANDS


def reference() -> str:
    parts = ["# Command reference", "`make docs` generates this page from `--help`."]
    for command in [], *([name] for name in COMMANDS):
        shown = io.StringIO()
        with contextlib.redirect_stdout(shown), mock.patch.dict(os.environ, COLUMNS="80"):
            dispatch([*command, "--help"])
        parts += [f"## {' '.join(['rdtest', *command])}", f"```text\n{shown.getvalue()}```"]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("cli.md").write_text(reference(), encoding="utf-8")
