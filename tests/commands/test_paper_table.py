"""The table that goes into a paper unedited."""

import re
import shutil

import docx
import openpyxl
import polars as pl
import pytest
from helpers import MANIPULATED, ROOT, SAMPLE, design, pdflatex_log, run

import rdtest_cli
from rdtest_cli.commands.presentation.caveats import CAVEATS
from rdtest_cli.options import table_columns

COLUMNS = {"running": "score", "covariates": "age,inc"}


def table(result):
    first = result.render("md").partition("\n###")[0]
    lines = [line for line in first.splitlines() if line.startswith("|")]
    head, _, *rows = (
        [cell.strip().replace("\\", "") for cell in line.split("|")[1:-1]] for line in lines
    )
    return [dict(zip(head, row, strict=True)) for row in rows]


def test_the_columns_of_a_published_balance_table():
    result = rdtest_cli.test(SAMPLE, **COLUMNS, compare=True, stat="max", label={"age": "Age"})
    rows, age = table(result), result.components["age"]
    wanted = {
        "Left mean": age.limit_left,
        "Jump": age.estimate,
        "SE": age.std_error,
        "p": age.p_value,
        "Adj. p": age.p_adjusted,
    }
    assert rows[1] == {"": "Age"} | {key: f"{value:.3f}" for key, value in wanted.items()} | {
        "In SD": f"{age.jump_in_sd:.2f}",
        "Bandwidth left/right": "7.54",
        "N": str(age.n_left + age.n_right),
    }
    assert (rows[-1][""], rows[-1]["p"]) == ("Joint test (Max)", f"{result.p_value:.3f}")


def test_columns_are_chosen_by_their_keys_and_keep_that_order():
    result = rdtest_cli.test(SAMPLE, **COLUMNS, columns="ci_high,detectable,n_left,bandwidth_left")
    rows, age = table(result), result.components["age"]
    assert [*rows[1].items()] == [
        ("", "age"),
        ("95% CI high", f"{age.ci_high:.3f}"),
        ("MDJ", f"{age.detectable:.3f}"),
        ("N left", str(age.n_left)),
        ("Bandwidth left", "7.54"),
    ]
    assert [*rows[-1].values()][:2] == ["Joint test (sWald), p-value", f"{result.p_value:.3f}"]
    note = result.document(paper=True).note
    assert ("MDJ is" in note, "Adj. p" in note) == (True, False)


@pytest.mark.parametrize("columns", ["all", "t", "estimate,p_value"])
@pytest.mark.parametrize(
    "options",
    [{"by": "c"}, {"window": 0.05}, {"stars": True, "compare": True}, {"deriv": 1}, {"bare": True}],
)
def test_columns_go_with_other_options_in_every_format(tmp_path, columns, options):
    result = run(design(2000), columns=columns, **options)
    for extension in "tex", "docx", "xlsx":
        result.save(tmp_path / f"t.{extension}")
    tables = result.document(paper=True).tables
    count = len(table_columns.ALL) if columns == "all" else len(columns.split(","))
    if result.groups:
        groups, *tables = tables
        assert f"{result.groups[0].p_value:.3f}" in groups.rows[0]
    assert [len(one.headings) - 1 for one in tables] == [count] * (len(result.groups) or 1)
    assert f"{result.p_value:.3f}" in tables[-1].rows[-1]
    assert "Joint test" in (tmp_path / "t.tex").read_text("utf-8")
    assert result.p_value == run(design(2000), **options).p_value


@pytest.mark.parametrize(
    ("columns", "mend"),
    [("estimat", "Did you mean 'estimate'"), ("q", "Choose from limit_left"), ("all,n", "itself")],
)
def test_a_wrong_column_is_refused(cli, columns, mend):
    cli("test", SAMPLE, "-x", "score", "--columns", columns).assert_refused(2, mend)


@pytest.mark.parametrize("columns", [None, "t"])
def test_excel_keeps_all_columns(tmp_path, columns):
    result = rdtest_cli.test(SAMPLE, **COLUMNS, columns=columns)
    result.save(tmp_path / "t.xlsx")
    rows = openpyxl.load_workbook(tmp_path / "t.xlsx").active.iter_rows(values_only=True)
    values = next(row[1:] for row in rows if row[0] == "age")
    age = result.components["age"]
    wanted = [getattr(age, key, age.n_left + age.n_right) for key in table_columns.ALL]
    assert values == pytest.approx(wanted, rel=1e-14)


def test_decimals_line_up():
    result = rdtest_cli.test(MANIPULATED, **COLUMNS, stars=True)
    lines = [line for line in result.render("md").splitlines() if line.startswith("|")][2:5]
    density, *others = ({point.start() for point in re.finditer(r"\.", line)} for line in lines)
    assert others[0] == others[1] > density  # it has no jump in SD
    assert len(others[0] - density) == 1
    assert r"$2.597{}^{*}\phantom{" in result.render("tex")


def test_stars_follow_the_adjusted_p_values_and_digits_fix_the_decimals():
    result = rdtest_cli.test(MANIPULATED, **COLUMNS, stars=True, digits=1, like_rdrobust=True)
    assert [row["Jump"] for row in table(result)[:3]] == ["0.0**", "2.6*", "11.3***"]
    assert "Stars mark adjusted p-values" in result.render("tex")


def test_the_note_is_for_a_reader(tmp_path):
    frame = design(2000, decimals=1).with_columns(rare=pl.int_range(2000) % 400 == 0, z=1)
    frame.write_csv(tmp_path / "secret.csv")
    result = run(
        tmp_path / "secret.csv",
        "a,rare,z",
        label=["x=Score", "rare=Twin", "z=Adult"],
        placebo_cutoffs=9,
    )
    note = result.document(paper=True).note
    assert not re.search("secret|--|rare is|'rare'", note)
    for words in (
        "2,000 observations",
        "Running variable: Score",
        "two values is rare: Twin",
        "constant near the cutoff: Adult",
        "arXiv:2205.04345",
        "Continuity is",
    ):
        assert words in note


def test_every_warning_has_its_words_for_a_reader():
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("rdtest_cli/**/*.py"))
    assert set(re.findall(r'\.warn\(\s*"(\w+)"', source)) <= set(CAVEATS)


def test_labels_for_levels_and_a_slip():
    frame = design().with_columns(r=pl.format("l{}", pl.int_range(800) % 2))
    rows = table(run(frame, "r", label=["r=Region", "r=l1=a = b"]))
    assert [row[""] for row in rows[1:3]] == ["Region: l0", "a = b"]
    with pytest.raises(rdtest_cli.InputError, match="--label: there is no column 'q'"):
        run(frame, label="q=Q")
    with pytest.raises(rdtest_cli.InputError, match="NAME=TEXT"):
        run(frame, label="Age")


def test_caption_label_and_bare(tmp_path):
    text = rdtest_cli.test(SAMPLE, **COLUMNS, caption="Balance & sorting").render("latex")
    assert "\\caption{Balance \\& sorting}\n\\label{tab:balance-sorting}" in text
    bare = rdtest_cli.test(SAMPLE, **COLUMNS, bare=True)
    for form in "latex", "markdown", "html":
        assert "Joint test" in bare.render(form)
        assert not re.search(r"Notes|caption|Balance|begin\{table", bare.render(form))
    bare.save(tmp_path / "t.docx")
    assert not any(paragraph.text for paragraph in docx.Document(tmp_path / "t.docx").paragraphs)


@pytest.mark.parametrize("command", ["test", "bandwidth", "equivalence", "pretest", "simulate"])
def test_in_excel_numbers_are_numbers(tmp_path, command):
    own = {
        "test": {"stars": True},
        "pretest": {"outcome": "earnings"},
        "simulate": {"reps": 2, "jobs": 1},
    }
    result = getattr(rdtest_cli, command)(MANIPULATED, **COLUMNS, **own.get(command, {}))
    result.save(tmp_path / "t.xlsx")
    values = [
        cell.value for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active for cell in row
    ]
    assert not [
        value
        for value in values
        if isinstance(value, str) and re.fullmatch(r"[<-]?\d[\d./*]*", value)
    ]
    if command == "test":
        assert pytest.approx(result.components["inc"].estimate, rel=1e-14) in values


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_the_table_fits_the_text_in_one_piece(tmp_path, size):
    result = rdtest_cli.test(
        MANIPULATED, **COLUMNS, stars=True, label="age=Age of the head of the household in 1994"
    )
    result.save(tmp_path / "a.tex")
    assert result.render("tex").count("toprule") == 1
    body = rf"\documentclass[{size}]{{article}}\usepackage{{booktabs}}"
    body += r"\begin{document}\input{a}\end{document}"
    assert "Overfull" not in pdflatex_log(tmp_path, body)


def test_large_numbers_get_a_unit():
    frame = design().with_columns(pl.col("a") * 4e5, pl.col("b") * 2000)
    result = run(frame, "a,b,c")
    rows = table(result)
    assert [row[""] for row in rows[1:4]] == ["a, in millions", "b, in thousands", "c"]
    assert float(rows[2]["SE"]) == pytest.approx(result.components["b"].std_error / 1000, abs=1e-3)


def test_a_note_is_short_and_names_its_method():
    fits, means = (
        rdtest_cli.test(SAMPLE, **COLUMNS, window=window).document(paper=True).note
        for window in (None, 1)
    )
    assert max(len(fits.split()), len(means.split())) <= 85
    assert not re.search("rho|mserd|rdrobust", fits)
    assert ("Calonico" in fits, "Frandsen" in fits, "limit" in fits) == (True, False, True)
    assert ("Calonico" in means, "Frandsen" in means, "limit" in means) == (False, True, False)


def test_groups_are_columns():
    result = run(design(3000), "a", by="c", label={"c": "Male"})
    rows = table(result)
    assert list(rows[0]) == ["", "Male 0", "Male 1"]
    assert [row[""] for row in rows[:3]] == ["Density", "", "a"]
    assert rows[3]["Male 1"] == f"({result.components['a | c=1'].std_error:.3f})"
    assert rows[-1]["Male 0"] == f"{result.p_value:.3f}"


def test_a_placebo_that_rejects_names_its_component_and_has_a_minus_sign():
    frame = design(3000).with_columns(pl.col("b") + 3 * (pl.col("x") > -0.7))
    result = run(frame, placebo_cutoffs="-0.7,0.7", label={"b": "Income"})
    assert [test.component for test in result.placebo_cutoffs] == ["b", None]
    assert "Cutoff $-$0.7: rejected; largest t: Income." in result.render("tex")
    assert "\n$-0.7$ & " in result.render("tex")
