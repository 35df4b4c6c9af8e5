"""What `-h` prints: a command's everyday options and an example, on one screen."""

from collections.abc import Sequence
from typing import Any

from rdtest_cli.cli.entries import Entry
from rdtest_cli.options.declaration import Option
from rdtest_cli.wording import long_flag


def _spelling(option: Option[Any, Any]) -> str:
    value = "NAME" if option.choices else option.metavar or ""
    return f"{option.short + ',' if option.short else '':4}{long_flag(option.name)} {value}"


def short_help(name: str, entry: Entry, options: Sequence[Option[Any, Any]]) -> str:
    briefs = {_spelling(option): option.brief for option in options if option.brief}
    width = max(map(len, briefs))
    lines = [
        f"Usage: rdtest {name} {'FILE' if entry.needs_file else '[FILE]'} [OPTIONS]",
        "",
        *entry.help.split("\n\n"),
        "",
        *(f"  {spelling:{width}}  {brief}" for spelling, brief in briefs.items()),
        "",
        "Example:",
        f"  rdtest {name} {entry.examples[0]}",
        "",
        f"`rdtest {name} --help` has every option.",
    ]
    return "\n".join(lines)
