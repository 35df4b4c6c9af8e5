"""What a report shows, and in which order, before any format lays it out."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from rdtest_cli.references import JOINT_TEST
from rdtest_cli.report import blocks
from rdtest_cli.report.blocks import (
    Figure,
    Finding,
    Paragraph,
    References,
    SectionHeading,
    TitledTable,
    only,
)
from rdtest_cli.report.document import Document, Passage, Tabular
from rdtest_cli.report.panel import Panel

PART = Tabular("", [], [], legend="Short.")
SINGLE = Document("Balance", [f"After {JOINT_TEST.in_text}."], [PART], [], "Passed.", "No jump.")
SUMMARY = replace(
    SINGLE, key="all", passages=[Passage("Validity", ["All pass."]), Passage("Method", ["Fits."])]
)


def section(document, figures=0):
    """Each wide panel takes a page to itself."""
    panels = [Panel("Jumps", lambda axes: None, wide=True)] * figures
    return document, SimpleNamespace(passed=True, figure_size=None, panels=lambda: panels)


def check(name, figures=0, **fields):
    passage = Passage(name, ["A test.", "Passed."])
    return section(replace(SINGLE, key=name, name=name, passages=[passage], **fields), figures)


def kinds(made):
    return [type(block) for block in made]


def test_a_single_table_has_no_number_no_figure_and_no_references():
    (table,) = blocks.for_a_paper([section(SINGLE, figures=1)], "svg")
    assert (table.number, table.title, table.follows_text) == (None, "Balance", False)
    assert table.note.endswith("Passed.")


def test_each_check_points_to_what_is_shown_of_it():
    sections = [section(SUMMARY), check("A", 1, shows_table=False), check("B", 2)]
    made = blocks.for_a_paper(sections, "svg")
    assert kinds(made) == [
        *(SectionHeading, Paragraph, Paragraph, TitledTable),
        *(Paragraph, Figure),
        *(Paragraph, TitledTable, Figure, Figure),
        References,
    ]
    pointers = [one.pointer(lambda block: str(block.number)) for one in only(Paragraph, made)]
    assert pointers == ["See Table 1.", "", "See Figure 1.", "See Table 2 and Figures 2 and 3."]
    assert made[-1].works == [JOINT_TEST]


def test_a_format_without_figures_points_to_none():
    made = blocks.for_a_paper([section(SUMMARY), check("A", 1)])
    assert not only(Figure, made)
    assert not any(paragraph.figures for paragraph in only(Paragraph, made))


@pytest.mark.parametrize("arranged", [blocks.for_a_paper, blocks.for_a_web_page])
def test_a_bare_table_has_only_its_parts_but_its_works_are_still_cited(arranged):
    sections = [section(replace(SINGLE, bare=True), figures=1)]
    (table,) = arranged(sections)
    assert (table.is_bare, table.title, table.note, table.parts) == (True, "", "", [PART])
    assert blocks.cited_works(sections) == [JOINT_TEST]


def test_the_table_in_full_has_the_note_of_its_own_columns():
    wide = replace(PART, legend="Long.")
    (table,) = blocks.for_a_paper([section(replace(SINGLE, tables=[replace(PART, in_full=wide)]))])
    assert table.in_full.parts == [wide]
    assert table.in_full.note == table.note.replace("Short.", "Long.") != table.note


def test_a_web_page_leads_with_each_verdict_and_says_it_once():
    made = blocks.for_a_web_page([section(SUMMARY), check("A", 1)])
    assert kinds(made) == [
        Finding,
        Paragraph,
        TitledTable,
        Finding,
        TitledTable,
        Figure,
        References,
    ]
    finding = only(Finding, made)[1]
    assert (finding.heading, finding.verdict, finding.grounds) == ("A", "Passed.", "A test.")
