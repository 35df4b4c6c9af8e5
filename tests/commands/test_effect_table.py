"""The table of effects, with a column for each specification."""

import polars as pl
import pytest
from helpers import drawn, effect, fuzzy, words

import rdtest_cli
from rdtest_cli import InputError

X, Y, ROW = pl.col("x"), pl.col("y"), pl.int_range(pl.len())
FRAME = fuzzy(3000).with_columns(g=ROW % 40)


def rows_of(document):
    """Each row's cells by its name. A standard error is named after the row above it."""
    (table,) = document.tables
    named = {}
    for above, (name, *cells) in zip([None, *table.rows], table.rows, strict=False):
        named[name or f"{above[0]}, SE"] = cells
    return [heading.text for heading in table.headings[1:]], named


def test_a_fuzzy_design_with_repeats_is_one_table():
    result = effect(FRAME, treatment="t", bandwidth_scale=2, donuts="0.1,50", stars=True)
    headings, rows = rows_of(result.document(paper=True))
    assert headings == ["Main", "Bandwidth × 2", "Donut of 0.1", "Donut of 50"]
    row = result.effects[0]
    low, high = row.anderson_rubin[0]
    assert {name: cells[0] for name, cells in rows.items()} == {
        "Estimate": f"{row.conventional:.3f}***",
        "Estimate, SE": f"({row.conventional_std_error:.3f})",
        "Robust 95% CI": f"[{row.ci_low:.3f}, {row.ci_high:.3f}]",
        "Robust p-value": "<0.001",
        "First stage": f"{row.first_stage.conventional:.3f}",
        "First stage, SE": f"({row.first_stage.conventional_std_error:.3f})",
        "First-stage F": f"{row.first_stage.f:.2f}",
        "Anderson-Rubin": f"[{low:.3f}, {high:.3f}]",
        "Control mean": f"{row.control_mean:.3f}",
        "Bandwidth": f"{row.bandwidth_left:.3g}",
        "Bias bandwidth": f"{row.bias_bandwidth_left:.3g}",
        "N left": str(row.n_left),
        "N right": str(row.n_right),
        "Observations": "3000",
    }
    assert rows["Estimate"][3] == "not estimable"
    assert result.render("latex").count(r"\begin{table*}") == 1


def test_columns_choose_the_rows_but_never_hide_rdrobusts():
    result = effect(FRAME, cluster="g", columns="estimate,conventional_std_error,n")
    _, rows = rows_of(result.document(paper=True))
    wanted = [
        "Bias-corrected estimate",
        "Standard error",
        "rdrobust's CI",
        "rdrobust's p-value",
        "N",
    ]
    assert [*rows] == wanted
    assert "Control mean" in words(result)
    starred = effect(FRAME, columns="estimate", stars=True).document(paper=True)
    assert rows_of(starred)[1]["Bias-corrected estimate"][0].endswith("***")
    assert "conventional" not in starred.note
    with pytest.raises(InputError, match="Did you mean 'control_mean'"):
        effect(FRAME, columns="control")


def test_too_many_columns_continue_in_a_second_panel():
    latex = effect(FRAME, "y,b", bandwidth_scale="0.5,1.5,2").render("latex")
    assert latex.count(r"\begin{tabular*}") > 1
    assert all(f"({number})" in latex for number in range(1, 9))


def test_all_effects_of_a_checks_file_share_one_table(tmp_path):
    FRAME.write_parquet(tmp_path / "d.parquet")
    checks = {
        "Plain": "",
        "Adjusted": "covariates = 'a'\ncluster = 'g'",
        "Other": "outcome = 'b'\norder = 2\ndonuts = [0.1]",
        "Hidden": "table = 'none'",
        "Near": "window = 0.1\npermutations = 99",
    }
    text = "data = 'd.parquet'\nrunning = 'x'\noutcome = 'y'\n"
    for name, keys in checks.items():
        text += f"[[check]]\nname = '{name}'\ncommand = 'effect'\n{keys}\n"
    (tmp_path / "c.toml").write_text(text)
    result = rdtest_cli.run(tmp_path / "c.toml")
    _, first, *others = (document for document, _ in result.sections())
    assert not any(document.shows_table for document in others)
    assert first.title == "Effects at the cutoff"
    headings, rows = rows_of(first)
    assert headings == ["Plain", "Adjusted", "Other", "Other: Donut of 0.1", "Near"]
    assert rows["Outcome"] == ["y", "y", "b", "b", "y"]
    assert rows["Covariates"] == ["-", "yes", "-", "-", "-"]
    assert rows["Polynomial order"] == ["1", "1", "2", "2", "-"]
    assert "Kernel" not in rows
    assert rows["Estimate"][1] == f"{result.checks['Adjusted'].result.effects[0].conventional:.3f}"
    assert "(2): Estimates are adjusted for a" in first.note
    assert "in columns (3) to (4)" in others[1].passages[0].text


def test_the_top_of_a_file_does_not_split_or_narrow_an_effect(tmp_path):
    FRAME.write_parquet(tmp_path / "d.parquet")
    (tmp_path / "c.toml").write_text(
        "data = 'd.parquet'\nrunning = 'x'\nby = 'c'\nwindow = 0.3\ncolumns = 't'\n[[check]]\n"
        "[[check]]\ncommand = 'effect'\noutcome = 'y'\nbias_bandwidth = 'mse'\n"
    )
    assert rdtest_cli.run(tmp_path / "c.toml").checks[1].result.effects == effect(FRAME).effects


def test_a_kink_is_a_change_in_slope_unless_it_is_fuzzy():
    frame = FRAME.with_columns(dose=2 * X.clip(0) + pl.col("c"))
    assert "The estimated change in the slope of y is" in words(effect(frame, deriv=1))
    assert "The estimated effect on y is" in words(effect(frame, deriv=1, treatment="dose"))
    (sharp,) = effect(frame, deriv=1).effects
    (fixed,) = effect(frame.with_columns(dose=2 * X.clip(0)), deriv=1, treatment="dose").effects
    assert (fixed.estimate, fixed.std_error) == pytest.approx(
        (sharp.estimate / 2, sharp.std_error / 2)
    )


@pytest.mark.parametrize("options", [{}, {"covariates": "a"}, {"controls": "c"}, {"window": 0.3}])
def test_the_curves_show_the_headline_between_labelled_axes(options):
    result = effect(FRAME, label="y=Wage", **options)
    axes = drawn(result.panels()[0])
    left, right = (line.get_ydata()[0] for line in axes.lines if len(line.get_xdata()) > 50)
    assert right - left == pytest.approx(result.effects[0].conventional)
    assert (axes.get_xlabel(), axes.get_ylabel()) == (
        "x",
        "Wage, adjusted" if {"covariates", "controls"} & {*options} else "Wage",
    )


def test_the_whole_picture_has_the_first_stage_too():
    panels = effect(FRAME, treatment="t", by="c", figure="whole").panels()
    titles = ["y | c: 0", "First stage: t | c: 0", "y | c: 1", "First stage: t | c: 1"]
    assert [panel.title for panel in panels] == titles
    assert [drawn(panel).get_ylabel() for panel in panels] == ["y", "t"] * 2
