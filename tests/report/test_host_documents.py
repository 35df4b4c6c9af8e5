"""The appendix in the documents and fonts of those who use it."""

import re
import shutil
import subprocess

import docx
import numpy as np
import pytest
from helpers import MANIPULATED, SAMPLE, design, run

import rdtest_cli
from rdtest_cli.options import table_columns

ARTICLE = r"\documentclass{article}\usepackage{booktabs,graphicx,amsmath}"
FIGURE = "appendix-figure-1.pdf"


@pytest.fixture(scope="module")
def appendices(tmp_path_factory):
    """Two with the same name and different figures, in the folders a and b."""
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    root = tmp_path_factory.mktemp("appendices")
    for folder, data in ("a", SAMPLE), ("b", MANIPULATED):
        keys = f"data = '{data}'\nrunning = 'score'\ncovariates = 'age,inc'\n"
        (root / "c.toml").write_text(keys + "[[check]]\nname = 'Main'\n")
        (root / folder).mkdir()
        rdtest_cli.run(root / "c.toml").save(root / folder / "appendix.tex")
    return root


@pytest.fixture
def paper(appendices, tmp_path):
    return shutil.copytree(appendices, tmp_path / "paper")


def compiled(folder, preamble, body):
    """The figures that were included, and the lines that were too long."""
    (folder / "main.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "main.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if missing := re.search(r"File `(.*\.(?:sty|cls))' not found", done.stdout):
        pytest.skip(f"needs {missing[1]}")
    assert done.returncode == 0, done.stdout
    log = (folder / "main.log").read_text(errors="replace")
    return re.findall(r"File: (\S*figure\S*) Graphic", log), re.findall(r"Overfull.*", log)


@pytest.mark.parametrize("around", ["%s", "{%s}", r"\begin{sloppypar}%s\end{sloppypar}"])
def test_under_endfloat_each_appendix_has_its_own_figures(paper, around):
    body = around % r"\input{a/appendix}" + around % r"\input{b/appendix}"
    figures, overfull = compiled(paper, ARTICLE + r"\usepackage{endfloat}", body)
    assert (figures, overfull) == ([f"a/{FIGURE}", f"b/{FIGURE}"], [])


def test_under_endfloat_a_continued_table_keeps_its_number_in_the_text(paper):
    noise = np.random.default_rng(0).normal(size=(70, 800))
    frame = design(800).select("x", **{f"z{k}": column for k, column in enumerate(noise)})
    run(frame, "z*").save(paper / "long.tex")
    assert "(continued)" in (paper / "long.tex").read_text("utf-8")
    compiled(paper, ARTICLE + r"\usepackage{endfloat}", r"\input{long}\typeout{at \theposttable.}")
    assert "\nat 1.\n" in (paper / "main.log").read_text(errors="replace")


@pytest.mark.parametrize("language", ["", r"\catcode`\:=13 \def:{\string:}"], ids=["", "French"])
def test_a_figure_is_sought_beside_the_file_and_then_along_the_graphics_path(paper, language):
    preamble = ARTICLE + r"\graphicspath{{none/}{moved/}{b/}}"
    body = language + r"\input{a/appendix}"
    assert compiled(paper, preamble, body)[0] == [f"a/{FIGURE}"]
    (paper / "moved").mkdir()
    (paper / "a" / FIGURE).rename(paper / "moved" / FIGURE)
    assert compiled(paper, preamble, body)[0] == [f"moved/{FIGURE}"]


def test_a_lost_figure_is_not_replaced_by_that_of_the_main_folder(paper):
    (paper / "a" / FIGURE).rename(paper / FIGURE)
    assert compiled(paper, ARTICLE, r"\input{a/appendix}") == ([], [])


@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_nothing_overruns_in_two_columns(paper, size):
    preamble = ARTICLE.replace("{article}", f"[twocolumn,{size}]{{article}}")
    assert compiled(paper, preamble, r"\input{a/appendix}") == ([f"a/{FIGURE}"], [])


def test_a_table_compiles_on_a_slide(paper):
    run(design()).save(paper / "one.tex")
    slides = r"\documentclass{beamer}\usepackage{booktabs}"
    compiled(paper, slides, r"\begin{frame}\input{one}\end{frame}")


def test_in_word_every_number_has_room_for_a_wider_font(tmp_path):
    label = "age=Age of the head of the household in 1994"  # it leaves no width to spare
    columns = table_columns.ALL[:12]
    result = rdtest_cli.test(
        MANIPULATED, running="score", covariates="age,inc", stars=True, label=label, columns=columns
    )
    result.save(tmp_path / "t.docx")
    (table,) = docx.Document(tmp_path / "t.docx").tables
    ems, margins = {".": 0.25, "−": 0.564, "<": 0.564}, 4  # of Times New Roman; in points
    numbers = [c for row in table.rows for c in row.cells if re.match(r"[−<]?\d[\d.*]*$", c.text)]
    assert len(numbers) > 30
    for cell in numbers:
        form = cell.paragraphs[0].paragraph_format
        indents = sum(indent.pt for indent in (form.left_indent, form.right_indent) if indent)
        needed = 1.2 * 9 * sum(ems.get(char, 0.5) for char in cell.text)
        assert cell.width.pt - margins - indents > needed - 0.1, cell.text
    assert sum(column.width.pt for column in table.columns) == pytest.approx(468, abs=0.5)
