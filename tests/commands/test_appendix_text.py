"""What the appendix says in words, and whom it cites."""

import re
import shutil
import subprocess

import docx
import openpyxl
import polars as pl
import pytest
from helpers import design, run, with_gaps, with_t

import rdtest_cli
from rdtest_cli.references import REFERENCES
from rdtest_cli.report import bibliography

X, ROW = pl.col("x"), pl.int_range(pl.len())
FRAME = design(2000).with_columns(y=pl.col("a") + ROW % 5)
TOP = 'data = "d.csv"\nrunning = "x"\ncovariates = ["a", "b"]\nfigure = "none"\n'
HIDDEN = 'table = "none"\n'


@pytest.fixture
def ran(tmp_path):
    def run_checks(*checks, top=TOP, frame=FRAME, **options):
        frame.write_csv(tmp_path / "d.csv")
        tables = (f'[[check]]\nname = "C{k}"\n{keys}\n' for k, keys in enumerate(checks, start=1))
        (tmp_path / "c.toml").write_text(top + "".join(tables), "utf-8")
        return rdtest_cli.run(tmp_path / "c.toml", **options)

    return run_checks


def paragraphs(result):
    return [passage.text for document, _ in result.sections() for passage in document.passages]


def in_every_format(result, folder):
    for extension in "docx", "xlsx":
        result.save(folder / f"a.{extension}")
    book = openpyxl.load_workbook(folder / "a.xlsx")
    return {
        "word": " ".join(one.text for one in docx.Document(folder / "a.docx").paragraphs),
        "excel": " ".join(str(cell.value) for sheet in book for row in sheet for cell in row),
        **{form: result.render(form) for form in ("latex", "markdown", "html")},
    }


def test_a_rejection_is_stated_with_its_cause_in_every_format(ran, tmp_path):
    frame = FRAME.with_columns(pl.col("b") + 5 * (X >= 0))
    result = ran("", 'covariates = "a"', "donut = 0.05", frame=frame)
    summary, _, main, passing, _ = paragraphs(result)
    assert "Continuity is rejected" in summary
    assert "fails “C3”, and passes “C2”." in summary
    assert passing.startswith("Continuity is not rejected")
    assert "The evidence points to a jump in b." in main
    for form, text in in_every_format(result, tmp_path).items():
        for words in "The evidence points to a jump in b.", "Data and method", "Econometrica":
            assert words in text, form


@pytest.mark.parametrize("jump", [0, 5])
def test_the_effect_is_qualified_where_continuity_is_rejected(ran, jump):
    frame = FRAME.with_columns(pl.col("b") + jump * (X >= 0))
    result = ran("", 'command = "effect"\noutcome = "y"', frame=frame)
    assert ("need not be a causal effect" in paragraphs(result)[-1]) == bool(jump)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('command = "equivalence"', r"the data rule out a jump above [\d.]+ standard deviations"),
        ('command = "effect"\noutcome = "y"', r"effect on y is \S+ \(robust 95% interval"),
        ('command = "pretest"\noutcome = "y"', r"does not say that the estimate is biased"),
        ('command = "bounds"\noutcome = "y"', r"bounds \S+ and \S+ \(95% interval \S+ to \S+\)"),
        ("window = 0.05", r"Welch's errors.*Continuity is not rejected"),
        ("ranks = true", r"rdtest's own method.*Continuity is not rejected"),
    ],
)
def test_a_check_without_a_table_keeps_its_result(ran, tmp_path, keys, words):
    result = ran("", f"{HIDDEN}{keys}")
    assert re.search(words, paragraphs(result)[-1])
    texts = in_every_format(result, tmp_path)
    assert texts["latex"].count(r"\caption") == 2
    assert [texts[form].count("Notes.") for form in texts] == [2] * 5
    assert re.findall(r"Table \d", texts["word"]) == ["Table 1", "Table 2"] * 2


def test_the_top_can_hide_all_tables_and_a_check_bring_its_own_back(ran):
    result = ran("", 'table = "all"', "table = false", "ranks = true", top=TOP + HIDDEN)
    documents = [document for document, _ in result.sections()]
    assert [one.shows_table for one in documents] == [True, False, True, True, False]
    assert "(4) also covers 4 jumps not shown" in documents[0].note
    assert not result.warnings
    with pytest.raises(rdtest_cli.InputError, match='table must be "all" or "none", not \'no\''):
        ran('table = "no"')


def test_bare_leaves_the_text_out(ran, tmp_path):
    result = ran("", HIDDEN, top=TOP + "bare = true\n")
    for form, text in in_every_format(result, tmp_path).items():
        assert not re.search("Continuity|References|Notes|section", text), form


def test_a_further_test_that_passes_with_doubts_explains_them(ran):
    frame = with_t(FRAME, a=0, b=2.5, c=0).with_columns(z=1)
    result = ran("", 'covariates = "a,b,c,z"\nbandwidth = 1\nno_density = true', frame=frame)
    assert result.checks[1].result.passed
    assert "Yet b would be rejected" in paragraphs(result)[-1]
    assert "Not tested, as constant near the cutoff: z." in paragraphs(result)[-1]


def test_a_row_has_one_unit_in_all_tables(ran):
    errors = [run(FRAME, "a", bandwidth=width).components["a"].std_error for width in (2, 0.1)]
    factor = 50 / (errors[0] * errors[1]) ** 0.5  # only the second error calls for thousands
    frame = FRAME.with_columns(pl.col("a") * factor)
    for widths, name in ((2, 0.1), "a"), ((0.1, 2), "a"):
        checks = [f"bandwidth = {width}" for width in widths]
        result = ran(*checks, 'command = "equivalence"\nbandwidth = 0.1', frame=frame)
        rows = (row for document, _ in result.sections() for row in document.tables[0].rows)
        assert [row[0] for row in rows if row[0].startswith("a")] == [name] * 4
    assert "a, in thousands" in run(frame, bandwidth=0.1).render("markdown")


def test_run_passes_its_columns_to_each_test(ran):
    result = ran("", 'columns = "n"', 'command = "equivalence"', columns="estimate,t")
    for document, _ in result.sections()[1:3]:
        assert [heading.text for heading in document.tables[0].headings] == ["", "Jump", "t"]
    assert result.command_line().endswith("--columns estimate,t")


def test_the_text_says_how_missing_values_and_groups_were_treated(ran):
    effect = 'command = "effect"\noutcome = "y"'
    result = ran('by = "c"', 'missing = "listwise"', effect, frame=with_gaps(FRAME, a=7))
    _, shared, _, listwise, pooled = paragraphs(result)
    assert "Each estimate leaves out the observations that it lacks" in shared
    assert "1,714 observations. It leaves out all observations that have a missing" in listwise
    assert "Unlike “C1”, this check has no groups." in pooled


def test_a_method_of_our_own_is_credited_once(ran):
    result = ran("", "donut = 0.05", top=TOP + 'stat = "fisher"\n')
    assert result.render("markdown").count("Fisher's rule is rdtest's own method") == 1


def test_like_notes_are_merged(cli, ran, tmp_path):
    frame = with_gaps(FRAME, a=7, b=9, y=11)
    top = TOP + 'outcome = "y"\n'
    ran(
        "",
        "donut = 0.2",
        "ranks = true",
        'command = "effect"\ncovariates = false',
        top=top,
        frame=frame,
    )
    lines = [line for line in cli("run", tmp_path / "c.toml").err.splitlines() if "missing" in line]
    assert len(lines) == 2
    assert "'y' in 182 rows, 'a' in 286 rows and 'b' in 223 rows." in lines[0]


def test_a_comparison_with_rdrobust_is_not_warned_of(ran):
    frame = design(2000, decimals=1)
    compared = ran("", "like_rdrobust = true", frame=frame)
    assert [notice.code for notice in compared.warnings] == []
    assert "Many observations share a score" in paragraphs(compared)[-1]
    assert "For comparison, “C2” leaves out" in paragraphs(compared)[0]
    deciding = ran("", "like_rdrobust = true\ndecides = true", frame=frame)
    assert "mass_points" in [notice.code for notice in deciding.warnings]


def test_the_references_are_the_works_that_the_text_cites(ran):
    result = ran("", "window = 0.1", 'command = "bounds"\noutcome = "y"', 'by = "c"')
    text, _, listed = result.render("markdown").partition("## References")
    cited = set(re.findall(r"(\w+) \(?((?:19|20)\d\d)[,;)]", text))
    entries = re.findall(r"(?m)^.*?(\w+)(?:, Sture)? \((\d{4})\)\. “", listed)
    assert (set(entries), len(entries)) == (cited, 9)
    keys = re.findall(r"@\w+\{(.*),", result.render("bibtex"))
    assert set(re.findall(r"\\cite(?:al)?t\{(.*?)\}", result.render("latex"))) == set(keys)
    assert len(keys) == 9


def test_bibtex_can_read_every_entry():
    assert len({work.key for work in REFERENCES}) == len(REFERENCES)
    assert all(bibliography.entry(work).isascii() for work in REFERENCES)


def test_the_users_own_bibliography_is_never_replaced(cli, ran, tmp_path):
    result = ran("")
    for _ in "written", "replaced":
        result.save(tmp_path / "rdtest.bib")
    (mine := tmp_path / "mine.bib").write_text("@book{mine}")
    cli("run", tmp_path / "c.toml", "-o", mine).assert_refused(2, "would be lost")
    assert mine.read_text() == "@book{mine}"


@pytest.mark.skipif(not shutil.which("bibtex"), reason="needs bibtex")
def test_natbib_takes_over_the_citations(ran, tmp_path):
    result = ran("", "window = 0.1")
    for name in "a.tex", "rdtest.bib":
        result.save(tmp_path / name)
    (tmp_path / "m.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,natbib}\def\rdtestbibtex{}\begin{document}"
        r"\input{a}\bibliographystyle{plainnat}\bibliography{rdtest}\end{document}"
    )
    for program in "pdflatex", "bibtex", "pdflatex", "pdflatex":
        done = subprocess.run(
            [program, "m"], cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL
        )
        assert done.returncode == 0, done.stdout
    assert b"Warning" not in done.stdout
    assert (tmp_path / "m.bbl").read_text().count(r"\bibitem") == 5
