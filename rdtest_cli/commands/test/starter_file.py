"""Write a call as a checks file, with the usual further checks."""

import contextlib
import os
from collections.abc import Mapping
from typing import Any

import tomlkit

from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.computed.reproduce import changed_settings
from rdtest_cli.commands.test.options import TestOptions
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.commands.test.usual_checks import Proposal, further_tests, on_the_outcome, repeats
from rdtest_cli.options.repeats import REPEATS
from rdtest_cli.output import Target, expanded

_OF_THE_MAIN_CHECK = *REPEATS, "compare", "figure", "caption", "strict"
HEAD = """\
# Run these checks with: rdtest run {name} -o appendix.tex
# Keys are the options of `rdtest test`, with _ for -. Those at the top hold for every check
# that takes them. A check can give one another value, or drop it with false.
# Take table = "none" or figure = "none" out of a check to see its own table or figures.
# To switch on a check that is a comment, take the # off its [[check]] and its keys.

"""
MAIN = """\
The first check decides the exit code, as does any with decides = true.
Its test is repeated at other bandwidths and at false cutoffs, which decide nothing."""
LABELS = "# What the tables call each column. Keys for all checks go above this table.\n"


def checks_text(result: TestResult, target: Target) -> str:
    analysis = result.analysis
    called = changed_settings(result.command, result.settings)
    main = repeats(analysis) | {"figure": "jumps-and-fits"}
    main |= {key: called.pop(key) for key in _OF_THE_MAIN_CHECK if key in called}
    top = {k: v for k, v in called.items() if k != "label" and v != getattr(TestOptions, k)}
    tests = [Proposal("Main", MAIN, main), *further_tests(analysis, top)]
    parts = [
        _lines({"data": _path_of_data(result, target)} | top),
        f"{LABELS}[label]\n{_lines(_labels(analysis))}",
        *map(_check, [*tests, *on_the_outcome(result, top)]),
    ]
    return HEAD.format(name=ascii(target.path.name)[1:-1]) + "\n".join(parts)


def _path_of_data(result: TestResult, target: Target) -> str:
    assert result.input is not None
    path = os.path.realpath(expanded(result.input.path or ""))
    with contextlib.suppress(ValueError):  # on another drive, no path is relative
        path = os.path.relpath(path, target.path.parent).replace(os.sep, "/")
    return path


def _check(check: Proposal) -> str:
    table = f"[[check]]\n{_lines({'name': check.name, **check.keys})}"
    return _as_comment(check.comment) + (table if check.is_on else _as_comment(table))


def _as_comment(text: str) -> str:
    return "".join(f"# {line}\n" for line in text.removesuffix("\n").split("\n"))


def _labels(analysis: Analysis) -> dict[str, str]:
    """Every column that a table will name, with the label that it has now."""
    dataset = analysis.dataset
    controls = dataset.sample.controls
    names = [name for role, name in dataset.special.items() if role != "frequency"]
    names += dataset.covariate_columns
    names += [*controls.categories, *controls.numbers] if controls else []
    known = {name: dataset.labels.get(name, name) for name in names}
    labels = {name: text for name, text in known.items() if text.strip()}
    return labels | dict(dataset.given_labels.values())


def _lines(keys: Mapping[str, Any]) -> str:
    def item(value: Any) -> Any:
        if isinstance(value, Mapping):
            table = tomlkit.inline_table()
            table.update({key: item(entry) for key, entry in value.items()})
            return table
        return [*value] if isinstance(value, tuple) else value

    return tomlkit.dumps({key: item(value) for key, value in keys.items()})
