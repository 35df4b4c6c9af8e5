"""The Makefile with the Pythons that a machine may have, and the recipe that the docs give."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from helpers import MANIPULATED, ROOT, SAMPLE

MAKE = shutil.which("make")
pytestmark = pytest.mark.skipif(not MAKE or os.name != "posix", reason="needs make and sh")

# It answers for its version, and makes an environment whose commands only say what they are.
PYTHON = """#!{real} -S
import os, shutil, sys
sys.version_info = {version}
if sys.argv[1] == "-c":
    exec(sys.argv[2])
if "--clear" in sys.argv:
    shutil.rmtree(".venv", ignore_errors=True)
os.makedirs(".venv/bin")
shutil.copy(__file__, ".venv/bin/python")
if {broken}:
    sys.exit("ensurepip is not available")
for name in "pip", "rdtest":
    with open(".venv/bin/" + name, "w") as file:
        file.write("#!/bin/sh\\necho ran " + name + " on {version[0]}.{version[1]}")
    os.chmod(file.name, 0o755)
"""


def make(folder, *arguments):
    return subprocess.run(
        [MAKE, *arguments],
        cwd=folder,
        env={"PATH": str(folder / "bin")},
        capture_output=True,
        text=True,
    )


def ran(done):
    return re.findall(r"^ran (.*)", done.stdout, re.MULTILINE)


def install(folder, name, version, broken=False):
    path = folder / "bin" / name
    path.write_text(PYTHON.format(real=sys.executable, version=version, broken=broken))
    path.chmod(0o755)
    return path


@pytest.fixture
def clone(tmp_path):
    """On a machine whose python3 is 3.9."""
    for name in "Makefile", "pyproject.toml":
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "bin").mkdir()
    for name in "mkdir", "rm", "touch":
        (tmp_path / "bin" / name).symlink_to(shutil.which(name))
    install(tmp_path, "python3", (3, 9))
    return tmp_path


@pytest.mark.parametrize("arguments", [["demo"], ["test", "PYTHON=python3"], ["test-oldest"]])
def test_an_old_python_is_refused_before_anything_is_made(clone, arguments):
    done = make(clone, *arguments)
    assert (done.returncode, done.stdout, (clone / ".venv").exists()) == (2, "", False)
    assert done.stderr.startswith("rdtest needs Python 3.11 or later.")


def test_a_newer_python_is_found_and_installs_once(clone):
    install(clone, "python3.12", (3, 12))
    assert ran(make(clone, "demo")) == ["pip on 3.12", "rdtest on 3.12"]
    assert ran(make(clone, "demo")) == ["rdtest on 3.12"]


def test_an_environment_with_an_old_python_is_replaced(clone):
    subprocess.run([clone / "bin/python3", "-m", "venv", ".venv"], cwd=clone, check=True)
    (clone / ".venv/installed").touch()
    named = install(clone, "mine", (3, 11))
    assert ran(make(clone, "demo", f"PYTHON={named}")) == ["pip on 3.11", "rdtest on 3.11"]


def test_half_an_environment_is_not_kept(clone):
    install(clone, "python3", (3, 11), broken=True)
    assert (make(clone, "demo").returncode, (clone / ".venv").exists()) == (2, False)


def test_the_recipe_of_the_docs_fails_until_it_is_mended_and_leaves_no_old_report(clone):
    page = (ROOT / "docs/ci.md").read_text("utf-8")
    (recipe,) = re.findall(r"```make\n(.*?)```", page, re.DOTALL)
    (clone / "Makefile").write_text(recipe.replace(" data/analysis.dta", ""))
    (clone / "bin/rdtest").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m rdtest_cli "$@"')
    (clone / "bin/rdtest").chmod(0o755)
    report = clone / "tables/appendix.tex"

    def build(data, score="score"):
        keys = f"data = '{data}'\nrunning = '{score}'\ncovariates = 'inc'\nfigure = 'none'\n"
        (clone / "checks.toml").write_text(keys + "[[check]]\nname = 'Main'\n")
        if report.exists():
            os.utime(report, (0, 0))
        return re.findall(r"Error (\d+)", make(clone).stderr), report.exists()

    assert build(MANIPULATED) == (["1"], False)
    assert build(SAMPLE) == ([], True)
    assert build(SAMPLE, "scroe") == (["2"], False)
