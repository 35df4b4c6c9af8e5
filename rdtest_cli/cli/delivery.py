"""The options that only the command line has: where a result goes, and what the exit code is."""

from dataclasses import dataclass

from rdtest_cli.options.declaration import Choice, Group, Switch, Texts, choice, switch, texts
from rdtest_cli.report.formats import PRINTABLE

OUTPUT = Group.OUTPUT


@dataclass(kw_only=True)
class Delivery:
    format: Choice = choice(
        PRINTABLE,
        "What standard output gets.",
        brief="Print json, csv, markdown, latex or html.",
        group=OUTPUT,
    )
    output: Texts = texts(
        "FILE",
        "Also write the report here; repeatable. The extension gives the format.",
        short="-o",
        brief="Also write .tex, .docx, .xlsx, .html or .json.",
        group=OUTPUT,
    )
    plot: Texts = texts(
        "FILE",
        "Draw the figure as .png, .pdf or .svg; repeatable.",
        brief="Draw the figure as .png, .pdf or .svg.",
        group=OUTPUT,
    )
    exit_zero: Switch = switch("Exit 0 when the check fails or is inconclusive.", group=OUTPUT)
    quiet: Switch = switch("Print no notes, warnings or progress.", short="-q", group=OUTPUT)
