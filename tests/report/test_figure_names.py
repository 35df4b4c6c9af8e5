"""The names of the figures beside an appendix in LaTeX."""

import os
import re
from pathlib import Path

import pytest
from helpers import SAMPLE

import rdtest_cli
from rdtest_cli.report.pages import figure_name


@pytest.mark.parametrize("stem", ["appendix", "a-1", "Online-Appendix-B", "a" * 242])
def test_a_plain_stem_keeps_its_name(tmp_path, stem):
    assert figure_name(tmp_path / f"{stem}.tex", 1) == f"{stem}-figure-1.pdf"


def test_different_outputs_share_no_figure_even_where_case_is_ignored():
    stems = ["appendix", "приложение", "附录", "a-1", "a_1", "a 1", "a.1", "a--1", "-a-1", "\udcff"]
    stems += [
        "a" * 250 + "b",
        "a" * 250 + "c",
        "a-1-figure-1",
        figure_name(Path("a_1.tex"), 1)[:-4],
    ]
    names = [figure_name(Path(f"{stem}.tex"), number) for stem in stems for number in (1, 2)]
    assert len({name.casefold() for name in names}) == len(names)
    assert all(re.fullmatch(r"[A-Za-z0-9]+(-[A-Za-z0-9]+)*\.pdf", name) for name in names)


def test_an_extension_in_capitals_is_another_output():
    assert figure_name(Path("a.TEX"), 1).casefold() != figure_name(Path("a.tex"), 1)


@pytest.mark.parametrize("longest", [143, 255, None])
def test_a_figure_fits_wherever_its_appendix_does(monkeypatch, longest):
    monkeypatch.setattr(os, "pathconf", lambda *_: longest, raising=False)
    if longest is None:  # as on Windows
        monkeypatch.delattr(os, "pathconf")
    limit = longest or 255
    names = [figure_name(Path("a" * size + ".tex"), 100) for size in range(1, limit - 3)]
    assert max(map(len, names)) == limit


@pytest.mark.skipif(os.name == "nt", reason="the whole path has a limit there")
def test_each_appendix_is_written_with_its_own_figure(tmp_path):
    keys = f"data = '{SAMPLE}'\nrunning = 'score'\n[[check]]\nname = 'Main'\n"
    (tmp_path / "c.toml").write_text("covariates = 'age'\n" + keys)
    result, named = rdtest_cli.run(tmp_path / "c.toml"), []
    for stem in "appendix", "приложение", "a" * (os.pathconf(tmp_path, "PC_NAME_MAX") - 4):
        result.save(path := tmp_path / f"{stem}.tex")
        named += re.findall(r"\\rdtestgraphic\{(.*)\}", path.read_text("utf-8"))
    assert (sorted(path.name for path in tmp_path.glob("*.pdf")), len(named)) == (sorted(named), 3)
