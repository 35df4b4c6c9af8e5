"""The appendix as its reader sees it, and the starter file that it comes from."""

import re
import shutil
import tomllib

import docx
import numpy as np
import polars as pl
import pytest
from helpers import design, drawn, grid, pdflatex_log, run, switch_on

import rdtest_cli

X, ROW = pl.col("x"), pl.int_range(pl.len())
FRAME = design(2000).with_columns(g=ROW % 50, y=pl.col("a") + ROW % 5)
TOP = 'data = "d.csv"\nrunning = "x"\ncovariates = ["a", "b"]\n'
NO_FIGURE = 'figure = "none"\n'


@pytest.fixture
def saved(tmp_path):
    def save(*checks, top=TOP, frame=FRAME):
        frame.write_csv(tmp_path / "d.csv")
        tables = (f'[[check]]\nname = "C{k}"\n{keys}\n' for k, keys in enumerate(checks, start=1))
        (tmp_path / "c.toml").write_text(top + "".join(tables), "utf-8")
        return tmp_path / "c.toml"

    return save


def rows_of(table):
    return {row[0]: list(row[1:]) for row in table.rows if row[0]}


def test_the_columns_say_what_differs_and_count_each_side(saved):
    where = "x > -2 AND a > -3"
    result = rdtest_cli.run(saved("", "donut = 0.05", "window = 0.2", f"where = '{where}'"))
    summary = result.sections()[0][0]
    rows = rows_of(summary.tables[0])
    assert rows["Donut radius"] == ["-", "0.05", "-", "-"]
    assert rows["Window half-width"] == ["-", "-", "0.2", "-"]
    assert (rows["Sample"][3], f"Sample in (4): {where}." in summary.note) == ("see note", True)
    assert int(rows["N left"][2]) == len(FRAME.filter(X.is_between(-0.2, 0)))
    widest = max(row.bandwidth_right for row in result.checks[1].result.components)
    assert int(rows["N right"][1]) == len(FRAME.filter(X.is_between(0.05, widest)))


def test_components_of_one_check_have_their_own_table(saved):
    result = rdtest_cli.run(saved("", "ranks = true", 'by = "c"'))
    shared, ranks, groups = result.sections()[0][0].tables
    assert [*rows_of(shared)][:4] == ["Density", "a", "b", "Joint p-value"]
    assert [heading.text for heading in ranks.headings] == ["", "Location", "Spread"]
    assert (
        rows_of(ranks)["b"][1] == f"{result.checks[1].result.components['b: spread'].estimate:.3f}"
    )
    assert [heading.text for heading in groups.headings] == ["", "c: 0", "c: 1"]


def test_the_method_is_told_once_and_the_notes_are_short(saved):
    result = rdtest_cli.run(
        saved("", "donut = 0.05", "cluster = false", top=TOP + 'cluster = "g"\n')
    )
    text, _, references = result.render("md").partition("## References")
    for words in (
        "Fusejima",
        "Calonico",
        "standardized Wald",
        "clustering by g",
        "2,000 observations",
    ):
        assert (text.count(words), words in text.partition("|")[0]) == (1, True), words
    assert references.count("Fusejima") == 1
    documents = [document for document, _ in result.sections()]
    assert max(len(document.note.split()) for document in documents) <= 50
    donut, unclustered = (document.passages[0].text for document in documents[2:])
    assert ("at least 0.05" in donut, "no clustering" in unclustered) == (True, True)


def test_each_notice_is_given_once_and_the_score_is_described_once(saved):
    x = (X / 5).round() * 5
    frame = grid(20_000, sd=30).with_columns(x=pl.when(ROW % 2 == 0).then(x).otherwise(X), z=1)
    checks = "", "donut = 2", "donut = 2\nranks = true", "window = 3"
    result = rdtest_cli.run(saved(*checks, top=TOP.replace('"b"', '"z"'), frame=frame))
    notes = [notice.message for notice in result.notes]
    assert [note.partition(". ")[0] for note in notes if "grid" in note] == [
        "Scores lie on a grid of step 1, with heaps every 5 steps"
    ]
    assert [note[:18] for note in notes if "donut" in note] == ["C2 and C3: `donut`"]
    assert len([w for w in result.warnings if "constant near" in w.message]) == 1


def compiled(folder, packages):
    body = rf"\documentclass{{article}}\usepackage{{{packages}}}"
    body += r"\begin{document}\input{tables/a-b}\end{document}"
    return pdflatex_log(folder, body).replace("\n", "")


def test_figures_are_written_beside_the_latex_and_named(cli, saved, tmp_path):
    (tmp_path / "tables").mkdir()
    done = cli(
        "run", saved("", NO_FIGURE, 'command = "equivalence"'), "-o", tmp_path / "tables/a b.tex"
    )
    text = (tmp_path / "tables/a b.tex").read_text("utf-8")
    names = re.findall(r"\\rdtestgraphic\{(.*)\}", text)
    assert names == ["a-b-figure-1-c5c1d2e57d.pdf", "a-b-figure-2-c5c1d2e57d.pdf"]
    assert all((tmp_path / "tables" / name).read_bytes()[:4] == b"%PDF" for name in names)
    assert all(name in done.err for name in names)
    assert re.findall(r"\\label\{fig:(.*)\}", text) == ["rdtest-c1", "rdtest-c3"]
    assert "fig:" not in cli("run", saved(""), "--format", "latex").out
    if shutil.which("pdflatex"):
        (tmp_path / "tables/a-b.tex").write_text(text, "utf-8")
        assert f"<./tables/{names[1]}" in compiled(tmp_path, "booktabs,graphicx")
        assert names[1] not in compiled(tmp_path, "booktabs")


def test_no_figure_replaces_an_input(cli, saved, tmp_path):
    path = saved("", top=TOP.replace("d.csv", "a-figure-1.pdf"))
    before = (tmp_path / "d.csv").rename(data := tmp_path / "a-figure-1.pdf").read_bytes()
    cli("run", path, "-o", tmp_path / "a.tex").assert_refused(2, "overwrite the input")
    with pytest.raises(rdtest_cli.InputError, match="overwrite the input"):
        rdtest_cli.run(path).save(tmp_path / "a.tex")
    assert (data.read_bytes(), (tmp_path / "a.tex").exists()) == (before, False)


def test_in_word_many_panels_take_numbered_pages_at_full_size(saved, tmp_path):
    noise = np.random.default_rng(0).normal(size=(14, 2000))
    frame = FRAME.select("x", **{f"z{k}": column for k, column in enumerate(noise)})
    rdtest_cli.run(saved("", top=TOP.replace('"a", "b"', '"z*"'), frame=frame)).save(
        tmp_path / "a.docx"
    )
    file = docx.Document(tmp_path / "a.docx")
    assert [p.text.strip() for p in file.paragraphs if p.text.startswith("Figure")] == [
        "Figure 1. Standardized jumps (C1)",
        "Figure 2. The data around the cutoff (C1)",
        "Figure 3. The data around the cutoff (C1), continued",
    ]
    assert [shape.width.inches for shape in file.inline_shapes] == pytest.approx([6.5] * 3)


def test_bins_reach_every_test_of_a_run(cli, saved):
    result = rdtest_cli.run(path := saved("bins = 9", "", 'command = "equivalence"'), bins=4)
    for check in result.checks[:2]:
        assert [len(bars) for bars in drawn(check.result.panels()[1]).containers] == [4, 4]
    assert result.command_line().endswith("--bins 4")
    cli("run", path, "--bins", 4).assert_refused(2, "--bins is for figures")
    cli("run", path, "--bins", 0, "--format", "html").assert_refused(2, "--bins must be")


def test_the_page_opens_with_the_verdict_and_links_to_each_check(saved):
    shifted = 'derive = "s = a + 3 * (x > 0)"\ncovariates = "s"'
    page = rdtest_cli.run(saved("", shifted, top=TOP + NO_FIGURE)).render("html")
    top = page[page.index("<main>") : page.index("<table>")]
    assert re.search(r"Passed: C1\..*not rejected.*fails “C2”.*Contents", top, re.DOTALL)
    assert re.findall(r'href="#(.*?)"', top) == re.findall(r'<h2 id="(.*?)"', page) != []
    kept = re.findall(
        r'<th style="[^"]*">(.*?)</th>', page.partition("<h2 id")[2].partition("</table>")[0]
    )
    assert kept == ["", "Jump", "SE", "p", "Adj. p"]


def test_the_terminal_says_first_what_was_tested_and_the_method_below_the_table():
    above, _, below = repr(run(FRAME)).partition("Component")
    assert "where x reaches 0: the density, a and b." in above
    assert ("rho=1" in above, "mserd" in above, "rho=1" in below) == (False, False, True)


@pytest.mark.parametrize(
    ("options", "more"),
    [
        ({}, []),
        ({"cluster": "g", "strict": True}, ["As rdrobust"]),
        ({"outcome": "y", "stat": "fisher", "bandwidth": "a=1"}, ["Pretest", "Bounds"]),
        ({"outcome": "y", "by": "c", "controls": "g", "missing": "test"}, ["Pretest", "Bounds"]),
        ({"outcome": "y", "deriv": 1}, []),
    ],
)
def test_the_starter_file_has_the_checks_and_the_labels_that_the_call_needs(
    tmp_path, options, more
):
    FRAME.write_csv(tmp_path / "d.csv")
    called = run(tmp_path / "d.csv", **options, write_checks=tmp_path / "c.toml")
    if "outcome" in options:
        switch_on(tmp_path / "c.toml", "Pretest", "Bounds")
    result = rdtest_cli.run(tmp_path / "c.toml")
    assert [c.name for c in result.checks if c.name in ("As rdrobust", "Pretest", "Bounds")] == more
    assert (result.checks[0].result.p_value, any(c.error for c in result.checks)) == (
        called.p_value,
        False,
    )
    columns = [options[key] for key in ("cluster", "outcome", "by", "controls") if key in options]
    assert {*tomllib.loads((tmp_path / "c.toml").read_text())["label"]} == {"x", "a", "b", *columns}
