"""Fill each `console` block of the docs with what its command prints. A test holds them to that."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent


def filled(block: re.Match[str]) -> str:
    command = [sys.executable, "-m", "rdtest_cli", *shlex.split(block[1], comments=True)]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8").stdout
    return f"```console\n$ rdtest {block[1]}\n{printed}```"


if __name__ == "__main__":
    for page in ROOT / "README.md", *ROOT.glob("docs/*.md"):
        text = re.sub(r"```console\n\$ rdtest (.*)\n(?s:.*?)```", filled, page.read_text("utf-8"))
        page.write_text(text, encoding="utf-8")
