"""Every report in every format, and users' text staying text in each."""

import base64
import csv
import io
import json
import re
import shlex
import shutil
import subprocess
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import docx
import numpy as np
import openpyxl
import polars as pl
import pyreadstat
import pytest
from helpers import SAMPLE, design, run
from markdown_it import MarkdownIt

import rdtest_cli
from rdtest_cli.report import digits, latex

CALLS = {
    "test": "test FILE -x score -z age,inc --bandwidth-scale 0.5,2 --placebo-cutoffs=-8,8 "
    "--label age=Age --label 'inc=Net income' --stars --digits 2",
    "bandwidth": "bandwidth FILE -x score -z a* --bandwidth 5:6 --where 'inc > 20' -c -0.5",
    "equivalence": "equivalence FILE -x score -z age --epsilon age=0.4 --scale sd --no-density",
    "pretest": "pretest FILE -x score -z age,inc -y earnings --direction adverse",
    "simulate": "simulate --dim 2 --rho=-0.5 --jump 0,1 --reps 4 --jobs 1 --stat max,swald",
}
AWKWARD = [
    "[red]x[/red] :smile:",
    "a_b % & $1$ #{~^} \\input",
    "p|q *b* `c` [l](u)",
    "<script>alert('x')</script>",
    "$\\frac{$ -- Zoë 中文",
    "=1+1",
    "+a",
    "-b",
    "@c",
    "(d)",
]
CONTROL = "bell\a esc\x1b[31m\nline\u202e"


def call_of(command):
    return [SAMPLE if word == "FILE" else word for word in shlex.split(CALLS[command])]


@cache
def awkward():
    random = np.random.default_rng(0)
    columns = {name: random.normal(size=1000) for name in [*AWKWARD, CONTROL]}
    level = random.choice(["<b>$x$</b>", "100%|"], 1000)
    frame = pl.DataFrame({"$<x>_": random.normal(size=1000), **columns, "r": level})
    return run(frame, "*", running="$<x>_", small_sample=True)


NAMES = [*AWKWARD, r"bell\x07 esc\x1b[31m\nline\u202e", "r=100%|", "r=<b>$x$</b>"]
LABELS = [name.replace("r=", "r: ") for name in NAMES]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.cells, self.text, self._cell = set(), [], [], "", None
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]
        self._cell = len(self.text) if tag == "td" else self._cell

    def handle_endtag(self, tag):
        if tag == "td":
            self.cells.append(self.text[self._cell :])

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("command", CALLS)
def test_every_command_writes_every_format(cli, tmp_path, command):
    starts = {
        "md": b"## ",
        "tex": b"% Needs",
        "html": b"<!DOCTYPE",
        "json": b"{",
        "csv": b"n",
        "docx": b"PK",
        "xlsx": b"PK",
    }
    figures = {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"} if command != "bandwidth" else {}
    outputs = [f"--output={tmp_path}/r.{extension}" for extension in starts]
    outputs += [f"--plot={tmp_path}/r.{extension}" for extension in figures]
    assert cli(*call_of(command), *outputs).code == 0
    for extension, start in (starts | figures).items():
        assert (tmp_path / f"r.{extension}").read_bytes().startswith(start)

    html = (tmp_path / "r.html").read_text()
    page = Page(html)
    assert all(link.startswith("data:") for link in page.links)
    assert not re.search(r"url\(|@import|https?:", html)
    report = json.loads((tmp_path / "r.json").read_text())
    assert command == "simulate" or report["input"]["sha256"] in page.text
    (line,) = re.findall(r"^rdtest \w+ .*", page.text.split("To reproduce")[1], re.MULTILINE)[:1]
    assert json.loads(cli(*shlex.split(line)[1:], "--format", "json").out) == report


def test_the_command_for_a_python_call_gives_the_same_numbers(cli, tmp_path):
    path = tmp_path / "it's here.csv"
    design().rename({"a": "-a, b"}).write_csv(path, separator="\t")
    options = {
        "bandwidth": {"b": (0.5, 0.75)},
        "density_bandwidth": 1,
        "separator": "\t",
        "order": 0,
    }
    result = run(path, ["-a, b", "b"], na_values=[-99], **options)
    again = json.loads(cli(*shlex.split(result.command_line())[1:], "--format", "json").out)
    assert again["components"] == result.to_dict()["components"]


@pytest.mark.parametrize("extension", ["png", "pdf", "svg", "html", "docx", "xlsx"])
def test_files_have_the_same_bytes_every_time(tmp_path, monkeypatch, extension):
    for name, now in ("a", 1e9), ("b", 2e9):
        monkeypatch.setattr("time.time", lambda now=now: now)
        run(design(), "a").save(tmp_path / f"{name}.{extension}")
    assert (tmp_path / f"a.{extension}").read_bytes() == (tmp_path / f"b.{extension}").read_bytes()


def test_text_in_the_terminal():
    text = repr(awkward())
    assert all(name in text for name in NAMES)
    assert all(line.isprintable() for line in text.split("\n"))


def test_text_in_errors_and_warnings(cli, tmp_path):
    path = tmp_path / "[red]\x1b.csv"
    design().with_columns(pl.lit(1).alias("\x1b[2J")).write_csv(path)
    done = cli("test", path, "-x", "x", "-z", "*")
    assert r"'\x1b[2J' is constant" in done.err
    assert "\x1b" not in done.out + done.err + cli("test", path, "-x", "\x1b[1m").err


def test_text_in_json():
    names = [row["name"] for row in json.loads(awkward().render("json"))["components"]]
    assert names[1:12] == [*AWKWARD, CONTROL]


def test_text_in_csv_never_runs_as_a_formula():
    rows = list(csv.DictReader(io.StringIO(awkward().render("csv"))))
    assert [row["name"] for row in rows[6:10]] == ["'=1+1", "'+a", "'-b", "'@c"]
    assert [row["name"].removeprefix("'") for row in rows[1:-1]] == NAMES
    assert any(float(row["estimate"]) < 0 for row in rows[:-1])


def test_text_in_markdown():
    page = Page(MarkdownIt("commonmark").enable("table").render(awkward().render("markdown")))
    assert page.cells[9::9][: len(NAMES)] == LABELS
    assert not page.tags & {"script", "a", "b", "code"}
    assert "*b*" in page.text


@pytest.mark.parametrize("in_notebook", [False, True])
def test_text_in_html(in_notebook):
    page = Page(awkward()._repr_html_() if in_notebook else awkward().render("html"))
    assert page.cells[9::9][: len(NAMES)] == LABELS
    assert not page.tags & {"script", "b", "x"}
    drawings = [
        base64.b64decode(link.partition(",")[2]) for link in page.links if "svg" in link[:20]
    ]
    assert len(drawings) == (0 if in_notebook else len(NAMES) + 2)
    for drawing in drawings[:1]:
        drawn = "".join("".join(ElementTree.fromstring(drawing).itertext()).split())
        assert all("".join(name.split()) in drawn for name in LABELS)


def test_text_in_word_and_excel(tmp_path):
    for name in "t.docx", "t.xlsx":
        awkward().save(tmp_path / name)
    (table,) = docx.Document(tmp_path / "t.docx").tables
    assert [row.cells[0].text for row in table.rows[3:-1]] == LABELS
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active][4:]
    assert [(cell.value, cell.data_type) for cell in cells[: len(LABELS)]] == [
        (name, "s") for name in LABELS
    ]


def test_text_in_a_bitmap(tmp_path, recwarn):
    run(design().rename({"a": AWKWARD[4]}), AWKWARD[4]).save(tmp_path / "f.png")
    assert (tmp_path / "f.png").stat().st_size > 10_000
    assert not [warning for warning in recwarn if "Glyph" in str(warning.message)]


def test_text_in_latex():
    assert latex.escape("5% & $1 #2 {a} --") == r"5\% \& \$1 \#2 \{a\} -{}-"
    assert latex.escape("\\input~^") == r"\textbackslash{}input\textasciitilde{}\textasciicircum{}"
    assert latex.escape("[a_b]") == r"{[}a\_b{]}"
    assert latex.escape("é中") == r"é{\ifdefined\Umathchar 中\else[U+4E2D]\fi}"
    text = awkward().render("latex")
    rows = text.split("\\midrule\n")[1].split("\\midrule")[0].splitlines()
    assert len({len(re.findall(r"(?<!\\)&", row)) for row in rows}) == 1
    for words in "triangular kernel", "1,000 observations", "Continuity is", "local quadratic":
        assert words in text.split("Notes.")[1]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    awkward().save(tmp_path / "a.tex")
    rdtest_cli.simulate(preset="size", reps=1, jobs=1).save(tmp_path / "b.tex")
    body = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    body += r"\input{a}\input{b}\end{document}"
    (tmp_path / "main.tex").write_text(body)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "main.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
    assert "too large" not in done.stdout


def test_variable_labels_go_into_papers_but_not_into_data(tmp_path):
    labels = {"a": "Age in years", "b": "Same", "c": "Same"}
    pyreadstat.write_dta(design(), tmp_path / "d.dta", column_labels=labels)
    result = run(tmp_path / "d.dta", "a,b,c")
    for form in "markdown", "latex":
        assert "Age in years" in result.render(form)
        assert "Same (c)" in result.render(form)
    assert "Age in years" not in result.render("csv") + result.render("json") + repr(result)


@pytest.mark.parametrize(
    ("value", "beside", "text"),
    [
        (0.0123456, None, "0.01235"),
        (123456.7, None, "123457"),
        (1.23456e12, None, "1.235e+12"),
        (-1.23456e-9, None, "-1.235e-09"),
        (12.34567, 0.5, "12.3457"),
        (-1e-9, 1.5, "0.000"),
        (9.99996, None, "10.00"),
    ],
)
def test_precision_at_any_scale(value, beside, text):
    assert digits.number(value, beside) == text


def test_a_p_value_never_rounds_across_alpha():
    shown = [digits.p_value(p, 0.05) for p in (0.04996, 0.0504, 3e-7, 1e-300)]
    assert shown == ["0.04996", "0.050", "3.0e-07", "<1e-300"]
