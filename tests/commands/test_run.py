"""A checks file: its numbers, its refusals, its document, and how one is first written."""

import csv
import datetime
import io
import json
import os
import re
import shlex
import shutil
import tomllib

import docx
import openpyxl
import polars as pl
import pyreadstat
import pytest
from helpers import ROOT, codes, design, grid, pdflatex_log, with_gaps

import rdtest_cli
from rdtest_cli import InputError, NotEstimableError, progress
from rdtest_cli.advice import CHECKS_FILE, spelt_for
from rdtest_cli.commands.run.checks_file import KEYS, OPTIONS
from rdtest_cli.data.formats import source
from rdtest_cli.options.file_types import require_type

REJECTED, THIN = 'covariates = "bad"', 'where = "ABS(x) < 0.004"'
X, ROW = pl.col("x"), pl.int_range(pl.len())
FRAME = with_gaps(design(2000), b=9).with_columns(g=ROW % 50, bad=pl.col("a") + 2 * (X >= 0))
TOP = 'data = "d.csv"\nrunning = "x"\ncovariates = ["a", "b"]\n'
MAIN = '[[check]]\nname = "Main"\n'
EXAMPLE = ROOT / "sample_data" / "checks.toml"


@pytest.fixture
def saved(tmp_path):
    FRAME.write_csv(tmp_path / "d.csv")

    def save(*checks, top=TOP):
        tables = (f'[[check]]\nname = "C{k}"\n{own}\n' for k, own in enumerate(checks, start=1))
        (tmp_path / "checks.toml").write_text(top + "".join(tables), "utf-8")
        return tmp_path / "checks.toml"

    return save


def test_each_check_is_its_own_command_and_the_data_are_read_once(cli, saved, monkeypatch):
    path = saved(
        "placebo_cutoffs = [0.8]",
        'donut = 0.05\ncluster = false\nwhere = "c = 1"',
        'derive = "s = -x"\nrunning = "s"\nranks = true\nlabel = {a = "Other"}',
        'command = "equivalence"\nepsilon = "a=1,b=2.5"\ndensity_ratio = 2',
        'command = "bandwidth"\nby = "c"',
        'command = "pretest"\noutcome = "c"',
        'command = "simulate"\nreps = 2\njobs = 1',
        top=TOP + 'cluster = "g"\nstat = "max"\n[label]\na = "Age"\ns = "Turned"\n"c=1" = "Men"\n',
    )
    reads, read = [], source.read_text
    monkeypatch.setattr(source, "read_text", lambda *given: reads.append(1) or read(*given))
    result = rdtest_cli.run(path)
    assert len(reads) == 1
    for check in result.to_dict()["checks"]:
        line = result.checks[check["name"]].result.command_line()
        alone = json.loads(cli(*shlex.split(line)[1:], "--format", "json").out)
        for note in alone["notes"]:  # advice names keys in the one, and flags in the other
            note["message"] = re.sub("--([a-z]+)", r"`\1`", note["message"])
        assert alone == check["report"]
    settings = [check.result.settings for check in result.checks]
    assert [own["cluster"] for own in settings[:3]] == ["g", None, "g"]
    assert [result.checks[k].result.label("a") for k in (0, 2)] == ["Age", "Other"]
    assert "The running variable is “Turned”" in result.render("md")


@pytest.mark.parametrize(
    ("checks", "code"),
    [
        (["", REJECTED], 0),
        ([REJECTED, ""], 1),
        (["", REJECTED + "\ndecides = true"], 1),
        (
            [
                "",
                'command = "equivalence"\nepsilon = {a = 0.1, b = 1}\n'
                "no_density = true\ndecides = true",
            ],
            1,
        ),
        (['command = "bandwidth"', REJECTED], 1),
        (['command = "equivalence"', 'command = "bandwidth"', REJECTED, ""], 1),
        (['command = "bandwidth"', "", REJECTED], 0),
        (["", THIN + "\nstrict = true"], 3),
        (["", THIN], 0),
        (["", THIN + "\ndecides = true"], 3),
        ([THIN], 3),
    ],
)
def test_only_checks_that_decide_set_the_exit_code(cli, saved, checks, code):
    done = cli("run", saved(*checks), "--format", "json")
    assert done.code == code
    if code == 3:
        done.assert_refused(3, "In check 'C", "Too few")
    else:
        assert json.loads(done.out)["passed"] == (code == 0)
        assert cli("run", saved(*checks), "--exit-zero").code == 0


def test_a_check_that_cannot_be_estimated_says_why(saved):
    result = rdtest_cli.run(saved("", THIN))
    assert (result.to_dict()["checks"][1]["report"], result.checks["C2"].error[:7]) == (
        None,
        "Too few",
    )
    summary = result.sections()[0][0]
    assert " ".join(row[2] for row in summary.tables[0].rows).startswith("not estimable: too few")
    assert "C2: Too few distinct scores" in summary.note
    assert "--" not in summary.note
    assert list(csv.DictReader(io.StringIO(result.render("csv"))))[-1]["check"] == "C2"


@pytest.mark.parametrize(
    ("check", "words"),
    [
        ("dounut = 1", "check 'C2'.* no key 'dounut'. Did you mean 'donut'"),
        ("no-density = true", "Did you mean 'no_density'"),
        ("h = 1", "Did you mean 'bandwidth'"),
        ('donut = "0.5"', "check 'C2'.* donut must be a number, not '0.5'"),
        ('ranks = "no"', "true or false"),
        ("order = 1.5", "a whole number"),
        ("cluster = 3", "text in quotes"),
        ('cluster = ["g"]', "text in quotes"),
        ("covariates = [1]", "a list of them"),
        ("donut = true", "a number, not true"),
        ('decides = "yes"', "true or false"),
        ("donut = -1", "check 'C2'.* `donut` must be"),
        ("epsilon = 1", "test takes no epsilon.*'equivalence'"),
        ('command = "equivalance"', "Did you mean 'equivalence'"),
        ('window = 1\nkernel = "uniform"', "no use with `window`"),
        ('plot = "f.png"', "names an output"),
        ('write_checks = "f.toml"', "names an output"),
        ("running = false", "no running variable"),
        ('[[check]]\nname = "C1"', "earlier check has that name"),
        ("donut = ", "no checks file in TOML.*line"),
    ],
)
def test_slips_are_refused_before_the_data_are_opened(saved, check, words):
    with pytest.raises(InputError, match=words):
        rdtest_cli.run(saved("", check, top=TOP.replace("d.csv", "absent.csv")))


@pytest.mark.parametrize(
    ("top", "words"),
    [
        (TOP, "no check"),
        (TOP + "clustr = 'g'\n" + MAIN, "top of.*Did you mean 'cluster'"),
        (TOP + "alpha = '5%'\n" + MAIN, "top of.*a number"),
        (TOP + MAIN + "decides = false", "always decides"),
        ('running = "x"\n' + MAIN, "no data"),
        (TOP + "[label]\naa = 'Age'\n" + MAIN, "'aa=Age'.* names no column"),
        (f"{TOP}[label]\ncluster = 'g'\n{MAIN}[[check]]\n{THIN}", "Move cluster above"),
        (f"{TOP}[label]\ndonut = 0.1\n{MAIN}", "Move donut above"),
        pytest.param(TOP + "[[check]]\n" * 1001, "limit is 1,000", id="checks"),
        pytest.param("#" * 4_000_001, "limit of 4 MB", id="bytes"),
        pytest.param("label" + ".a" * 10**6 + " = 1", "nested", id="dots"),
        pytest.param("label = " + "{a = " * 60 + "1" + "}" * 60, "nested", id="tables"),
        pytest.param("cutoff = " + "[" * 5000, "nested", id="lists"),
        pytest.param("seed = " + "9" * 5000, "18 digits", id="digits"),
        pytest.param("seed = 0x" + "f" * 5000, "18 digits", id="hex"),
        (TOP + MAIN + "cluster = 'gg'", "check 'Main'.*no column 'gg'"),
    ],
)
def test_slips_in_the_whole(saved, top, words):
    with pytest.raises(InputError, match=words):
        rdtest_cli.run(saved(top=top))


def test_every_option_has_a_type_that_a_file_can_give():
    for command, keys in KEYS.items():
        for key in keys:
            with pytest.raises(InputError, match=f"{key} must be (true|a whole|a number|text)"):
                require_type([OPTIONS[command]], key, datetime.time(1))


def test_no_output_replaces_the_data(cli, saved, tmp_path):
    before = (path := saved("")).with_name("d.csv").read_bytes()
    cli("run", path, "-o", tmp_path / "d.csv").assert_refused(2, "overwrite the input")
    with pytest.raises(InputError, match="overwrite the input"):
        rdtest_cli.run(path).save(tmp_path / "d.csv")
    assert (tmp_path / "d.csv").read_bytes() == before


def test_such_an_output_is_refused_before_the_work(cli, saved, tmp_path):
    path = saved("", 'cluster = "absent"')
    cli("run", path, "-o", tmp_path / "d.csv").assert_refused(2, "overwrite the input")


def test_a_base_level_needs_no_quotes(saved):
    bare, spelt = rdtest_cli.run(
        saved("difference = 0", 'difference = "0"', top=TOP + 'by = "c"\n')
    ).checks
    assert bare.result.to_dict() == spelt.result.to_dict()


def test_a_key_that_no_check_takes_is_pointed_out(cli, saved):
    top = TOP + "epsilon = 0.2\nno_density = true\n"
    assert re.search(r"\[unused_key\].* epsilon.*'equivalence'", cli("run", saved("", top=top)).err)
    assert not rdtest_cli.run(saved("", 'command = "equivalence"', top=top)).warnings
    cli("run", saved("", top=top + "strict = true\n")).assert_refused(3, "unused_key")


def test_without_a_verdict_nothing_is_said_to_pass(saved):
    assert "Nothing was to be decided" in repr(rdtest_cli.run(saved('command = "bandwidth"')))
    assert "Passed: C2." in repr(rdtest_cli.run(saved('command = "bandwidth"', "")))


def test_strict_holds_in_a_check_that_does_not_decide(cli, saved):
    rare = 'derive = "r = g = 1 AND a > 2"\ncovariates = "r"\n'
    assert cli("run", saved("", rare)).code == 0
    cli("run", saved("", rare + "strict = true")).assert_refused(
        3, "'C2'", "`strict` met a warning"
    )


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-8-sig"])
def test_a_file_saved_on_windows_is_read(saved, encoding):
    path = saved('caption = "Größe"')
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    result = rdtest_cli.run(path)
    assert result.checks[0].result.settings["caption"] == "Größe"
    assert ("encoding" in codes(result.notes)) == (encoding == "cp1252")
    path.write_bytes(path.read_text(encoding).encode("utf-16-le"))
    with pytest.raises(InputError, match=r"UTF-16 without its mark.* Save it as UTF-8"):
        rdtest_cli.run(path)


def test_a_note_that_comes_with_a_column_is_kept(saved, tmp_path):
    pyreadstat.write_dta(FRAME.with_columns(t=pl.format("sQd{}", "c")), path := tmp_path / "d.dta")
    path.write_bytes(path.read_bytes().replace(b"sQd", b"s\xfcd"))
    result = rdtest_cli.run(saved('covariates = "t"', top=TOP.replace("d.csv", "d.dta")))
    assert "encoding" in codes(result.notes)
    with spelt_for(CHECKS_FILE):
        assert result.notes == rdtest_cli.test(path, running="x", covariates="t").notes


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_no_file_is_written_for_a_pipe(cli, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    done = cli("test", tmp_path / "pipe", "-x", "x", "--write-checks", tmp_path / "c.toml")
    done.assert_refused(2, "Save the data to a file")


def test_one_check_never_changes_another(saved):
    top = TOP + 'outcome = "c"\n'
    alone = rdtest_cli.run(saved("", top=top)).checks[0].result
    assert "predicted c" in alone.components
    for command in OPTIONS.keys() - {"simulate"}:
        beside = rdtest_cli.run(saved("", f'command = "{command}"', top=top)).checks[0].result
        assert beside.to_dict() == alone.to_dict()


def test_a_test_of_the_density_alone_passes_over_the_outcome_at_the_top(saved):
    result = rdtest_cli.run(saved("covariates = false", top=TOP + 'outcome = "c"\n'))
    assert [row.name for row in result.checks[0].result.components] == ["density"]


def test_the_summary_counts_only_what_was_estimated(saved):
    def summary(*checks):
        result = rdtest_cli.run(saved(*checks))
        return " ".join(repr(result).split()), result.render("markdown")

    lost = "placebo_cutoffs = [-80, 80]\n"
    assert "not rejected; 2 repeats not estimable" in summary(lost)[0]
    assert "0 of 1 repeat rejected; 2 repeats not" in summary(lost + "bandwidth_scale = [1]")[0]
    constant = 'derive = ["same = 0 * a"]\ncovariates = ["a", "same"]'
    assert "or in 1 predetermined covariate." in summary(constant)[1]


def test_a_bound_beyond_any_jump_of_the_density_rules_nothing_out(saved):
    result = rdtest_cli.run(saved("", 'command = "equivalence"\ndensity_bandwidth = 0.03'))
    assert result.checks[1].result.components["density"].bound_sd > 2
    assert "no bound on the density's" in " ".join(repr(result).split())
    assert ", but no jump in the density." in result.render("markdown")


def test_a_long_run_shows_progress():
    steps = []
    with progress.listening(lambda *step: steps.append(step)):
        rdtest_cli.run(EXAMPLE)
    assert steps == [("Checking", done, 5) for done in range(5)]


def test_the_first_table_has_a_column_for_each_test():
    result = rdtest_cli.run(EXAMPLE)
    table, _ = result.sections()[0][0].tables
    assert [heading.text for heading in table.headings] == ["", "Main", "Donut", "Window", "Ranks"]
    rows = {row[0]: (row, below) for row, below in zip(table.rows, table.rows[1:], strict=False)}
    donut = result.checks["Donut"].result
    jump = donut.components["inc"]
    assert [row[2] for row in rows["Household income"]] == [
        f"{jump.estimate:.3f}",
        f"({jump.std_error:.3f})",
    ]
    assert [row[2] for row in rows["Joint p-value"]] == [
        f"{donut.p_value:.3f}",
        str(max(row.n_left for row in donut.components)),
    ]
    assert len([line for line in repr(result).splitlines() if "rejected" in line]) == 4


def test_one_document_in_every_format(saved, tmp_path):
    result = rdtest_cli.run(
        saved('caption = "Same & so"', 'caption = "Same & so"\nby = "c"', 'command = "bandwidth"')
    )
    text = result.render("latex")
    for opening in "caption{", "label{tab:":
        found = re.findall(rf"\\{opening}(.*)\}}", text)
        assert len(set(found)) == len(found) == 4
    assert result.render("md").count("*Notes.*") == 4
    page = result.render("html")
    assert (page.count("Notes."), page.count("<img"), page.count("rdtest run")) == (4, 11, 1)
    for name in "a.docx", "a.xlsx":
        result.save(tmp_path / name)
    assert len(docx.Document(tmp_path / "a.docx").inline_shapes) == 3
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    error = result.checks[0].result.components["a"].std_error
    assert book.sheetnames == ["Table 1", "Table 2", "Table 3", "Table 4", "Text"]
    assert book.active["B7"].value == pytest.approx(error)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("page", ["", r"\textwidth6.5in\textheight9in"])
def test_an_appendix_with_long_labels_compiles_without_a_warning(saved, tmp_path, page):
    label = "Life expectancy of the candidate at the time of the election, unconditional"
    derive = 'derive = ["big = 4e5 * a", "nine = g % 9"]\nstars = true\n'
    checks = 'covariates = "a,b,big"\nplacebo_cutoffs = -0.8', 'by = "nine"', "ranks = true", THIN
    rdtest_cli.run(saved(*checks, top=f'{TOP}{derive}[label]\na = "{label}"\n')).save(
        tmp_path / "a.tex"
    )
    body = rf"\documentclass[12pt]{{article}}\usepackage{{booktabs,graphicx}}{page}"
    log = pdflatex_log(tmp_path, body + r"\begin{document}\input{a}\end{document}")
    assert re.findall(r"Warning.*|\w+full.*", log) == []


DATED = grid(4000, sd=60).with_columns(x=pl.date(2010, 9, 1) + pl.duration(days=X.cast(int)))


@pytest.mark.parametrize(
    ("frame", "call"),
    [
        (FRAME, "-z a-b --cluster g --bandwidth a=0.5:0.6 --label 'a=It is \"é\" \\ =' --compare"),
        (FRAME, "-z z --derive 'z = a * b' --deriv 1 --order 1 --cutoff=-0.5,0.8 --na-values=-99"),
        (FRAME, "-z a --window 0.1:0.2 --where 'c = 1'"),
        (grid(), "--density-bandwidth 6"),
        (DATED, "-z a -c 2010-09-01 --stat romano-wolf"),
    ],
    ids=["labels", "kinks", "window", "grid", "dates"],
)
def test_a_written_file_runs_and_gives_the_calls_numbers(cli, tmp_path, frame, call):
    frame.write_csv(tmp_path / "my data.csv")
    (tmp_path / "paper").mkdir()
    path = tmp_path / "paper" / "checks.toml"
    call = ["test", tmp_path / "my data.csv", "-x", "x", *shlex.split(call), "--format", "json"]
    done = cli(*call, "--write-checks", path)
    text, wanted = path.read_text("utf-8"), json.loads(done.out)
    assert (done.out, tomllib.loads(text)["data"]) == (cli(*call).out, "../my data.csv")
    result = rdtest_cli.run(path)
    report = result.checks["Main"].result.to_dict()
    assert [report[key] for key in ("components", "tests")] == [
        wanted[key] for key in ("components", "tests")
    ]
    assert {*report["settings"]["label"]} >= {*wanted["settings"]["label"]}
    assert len(result.checks) >= 3
    assert [check.error for check in result.checks if check.error] == []
    cli(*call, "--write-checks", path).assert_refused(2, "exists")
    assert path.read_text("utf-8") == text


def test_no_file_is_written_for_a_call_that_fails_or_for_a_frame(tmp_path):
    path = tmp_path / "c.toml"
    with pytest.raises(InputError, match="by a path"):
        rdtest_cli.test(FRAME, running="x", write_checks=path)
    FRAME.head(6).write_csv(tmp_path / "d.csv")
    with pytest.raises(NotEstimableError):
        rdtest_cli.test(tmp_path / "d.csv", running="x", write_checks=path)
    assert not path.exists()


def test_a_checks_file_without_a_command_gets_run(cli):
    cli("checks.toml", "-o", "a.tex").assert_refused(2, "rdtest run checks.toml -o a.tex")


def test_without_any_test_the_first_table_lists_the_checks(saved):
    result = rdtest_cli.run(saved('command = "bandwidth"', 'command = "equivalence"'))
    assert [row[0] for row in result.sections()[0][0].tables[0].rows] == ["C1", "C2"]


def test_a_failed_run_gives_the_cause_and_the_next_step(cli, saved):
    done = cli("run", saved(REJECTED, "", REJECTED))
    after = " ".join(done.out.partition("Failed: C1.")[2].split())
    assert done.code == 1
    assert "C1: Continuity is rejected" in after
    assert "a jump in bad" in after
    assert "bandwidth_scale = [0.5, 2]" in after
    assert "--" not in after
    assert "do not decide, these fail: C3." in after


def test_a_passed_run_points_out_another_check_that_rejects(saved):
    words = " ".join(repr(rdtest_cli.run(saved("", REJECTED))).split())
    assert "Passed: C1. Of the checks that do not decide, these fail: C2." in words
