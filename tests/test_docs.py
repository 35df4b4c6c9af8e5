"""The docs' commands run as typed, and print what the pages show."""

import re
import runpy
import shlex
import shutil

import polars as pl
import pytest
from helpers import ROOT

import rdtest_cli

GUIDES = [
    "tutorial",
    "tied-scores",
    "dependence",
    "effect",
    "reports",
    "appendix",
    "checks",
    "equivalence",
    "pretest",
    "bounds",
    "simulate",
    "python",
]
PAGES = [ROOT / "README.md", *(ROOT / "docs" / f"{name}.md" for name in GUIDES)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    ran = 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if language == "python":
            exec(block, {})
            ran += 1
        for line in re.findall(r"^(?:\$ )?rdtest (.*)", block, re.MULTILINE):
            done = cli(*shlex.split(line, comments=True))
            assert done.code == line.endswith("# exits 1"), line + done.err
            assert language != "console" or done.out == block.partition("\n")[2]
            ran += 1
    assert ran


def test_the_command_reference_is_current():
    reference = runpy.run_path(ROOT / "docs" / "make_cli_reference.py")["reference"]

    def content(text):  # Typer's versions differ in how they mark an argument
        return re.sub(r"<\w+>|[\s{}\[\]]", "", text)

    page = (ROOT / "docs" / "cli.md").read_text("utf-8")
    assert content(page) == content(reference()), "run `make docs`"


def anchors_of(page):
    """Give the anchors that GitHub makes of a page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    broken = []
    for page in [*ROOT.glob("*.md"), ROOT / "sample_data/README.md", *ROOT.glob("docs/**/*.md")]:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{page.relative_to(ROOT)}: {path}#{anchor}")
    assert not broken


def test_every_warning_code_is_listed():
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("rdtest_cli/**/*.py"))
    codes = set(re.findall(r'\.warn\(\s*"(\w+)"', source))
    assert "mass_points" in codes
    assert codes <= set(re.findall(r"`(\w+)`", (ROOT / "docs" / "input.md").read_text("utf-8")))


def test_the_samples_come_from_their_script(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["make_samples.py", str(tmp_path)])
    runpy.run_path(ROOT / "sample_data" / "make_samples.py", run_name="__main__")
    for name in "data.parquet", "manipulated.parquet":
        assert pl.read_parquet(tmp_path / name).equals(pl.read_parquet(ROOT / "sample_data" / name))
    for name in "exam.csv", "pupils.csv":
        assert (tmp_path / name).read_bytes() == (ROOT / "sample_data" / name).read_bytes()


def test_the_citation_file_has_this_version():
    assert f"\nversion: {rdtest_cli.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
