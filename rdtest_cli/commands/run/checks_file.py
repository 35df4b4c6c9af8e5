"""Read a checks file. Its keys are the commands' options, and all are checked before any work."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from rdtest_cli.advice import CHECKS_FILE, spelt_for
from rdtest_cli.commands.bandwidth.options import BandwidthOptions
from rdtest_cli.commands.bounds.options import BoundsOptions
from rdtest_cli.commands.effect.options import EffectOptions
from rdtest_cli.commands.equivalence.options import EquivalenceOptions
from rdtest_cli.commands.pretest.options import PretestOptions
from rdtest_cli.commands.run.options import RunSettings
from rdtest_cli.commands.run.toml import read_toml
from rdtest_cli.commands.simulate.options import SimulateOptions
from rdtest_cli.commands.test.options import TestOptions
from rdtest_cli.errors import InputError, NotEstimableError, RdtestError
from rdtest_cli.notices import Notice, Notices
from rdtest_cli.options import parsing
from rdtest_cli.options.declaration import declared
from rdtest_cli.options.file_types import require_type
from rdtest_cli.options.peers import RENAMED
from rdtest_cli.options.shared import Options
from rdtest_cli.output import InputFile
from rdtest_cli.wording import listed, nearest, quoted, shown

_COMMANDS: list[type[Options]] = [
    TestOptions,
    BandwidthOptions,
    EquivalenceOptions,
    EffectOptions,
    PretestOptions,
    BoundsOptions,
    SimulateOptions,
]
OPTIONS = {options.command: options for options in _COMMANDS}
KEYS = {
    command: [option.name for option in declared(options) if not option.name.startswith("write_")]
    for command, options in OPTIONS.items()
}
_OF_A_CHECK = {"name": str, "command": str, "decides": bool, "data": str, "table": str}
_TABLES = "all", "none"
_AT_THE_TOP = {"data", "table"}
"""The keys of a check that are no option, and that the top may give for all checks."""
_ALL_KEYS = {key for keys in KEYS.values() for key in keys}.union(_OF_A_CHECK)
_OF_AN_EFFECTS_OWN = "controls", "by", "difference", "window", "permutations", "columns"
MOST_CHECKS = 1000
_OUTPUTS = {"output", "plot", "format", "write_checks", "write_sample"}


@dataclass(frozen=True)
class Check:
    name: str
    command: str
    decides: bool
    has_verdict: bool
    data: str
    keywords: Mapping[str, Any]
    shows_table: bool


@dataclass(frozen=True)
class ChecksFile(os.PathLike[str]):
    path: str
    checks: list[Check]
    common: RunSettings
    """What the top says of the table."""
    labels: Mapping[str, int]
    """The top's NAME=TEXT, each with the length of its name."""
    inputs: Sequence[InputFile]
    """The file itself, and the data of every check."""
    warnings: Sequence[Notice]
    notes: Sequence[Notice]

    def __fspath__(self) -> str:
        return self.path

    def with_option(self, key: str, value: Any) -> "ChecksFile":
        """Set it in every check that would take it from the top."""
        checks = [
            replace(c, keywords={**c.keywords, key: value})
            if key in _from_the_top(c.command)
            else c
            for c in self.checks
        ]
        return replace(self, checks=checks)


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Work for one place in a checks file: its advice names keys, and its errors name the place."""
    try:
        with spelt_for(CHECKS_FILE):
            yield
    except RdtestError as error:
        kind = InputError if isinstance(error, InputError) else NotEstimableError
        raise kind(f"{place}: {error}") from None


def read_checks(path: str) -> ChecksFile:
    notices = Notices()
    top = read_toml(path, notices)
    tables = top.pop("check", None)
    with blaming(f"At the top of {quoted(path)}"):
        _check_keys(top, {key for keys in KEYS.values() for key in keys} | _AT_THE_TOP | {"check"})
        if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
            raise InputError('there is no check. Add a line [[check]], and name = "Main" below it.')
        if len(tables) > MOST_CHECKS:
            raise InputError(
                f"there are {len(tables):,} checks, and the limit is {MOST_CHECKS:,}. Split them."
            )
        _check_label_table(named := top["label"] if isinstance(top.get("label"), dict) else {})
        for key in top.keys() - _AT_THE_TOP:
            takers = [OPTIONS[command] for command, keys in KEYS.items() if key in keys]
            require_type(takers, key, top[key])
        of_the_table = {k: top[k] for k in ("caption", "digits", "bare", "label") if k in top}
        common = RunSettings(checks=path, **of_the_table)
    checks = list[Check]()
    for number, table in enumerate(tables, start=1):
        name = table.get("name", f"Check {number}")
        with blaming(f"In check {shown(name)} of {quoted(path)}"):
            if name in [check.name for check in checks]:
                raise InputError("an earlier check has that name. Give each its own.")
            checks.append(_check(table | {"name": name}, top, path, checks))
    taken = {key for check in checks for key in _from_the_top(check.command)} | {"caption"}
    for key in (key for key in top if key not in taken | _AT_THE_TOP):
        commands = listed([name for name in KEYS if key in _from_the_top(name)])
        mend = f"Drop it, or add a check with command = {commands}."
        if any(key in KEYS[check.command] for check in checks):
            mend = "An effect takes it only from its own check, so move it there."
        notices.warn(
            "unused_key", f"No check of {quoted(path)} takes {key}, so it has no effect. {mend}"
        )
    with spelt_for(CHECKS_FILE):
        notices.check(top.get("strict", False))
    labels = {f"{name}={text}": len(name) for name, text in named.items()}
    inputs = [*map(InputFile.of, {path, *(check.data for check in checks)})]
    return ChecksFile(path, checks, common, labels, inputs, notices.warnings, notices.notes)


def _from_the_top(command: str) -> set[str]:
    """Give the keys that the top sets for a command's checks.

    Its caption is the first table's. An effect stays rdrobust's estimate on all rows, with its own
    kind of table, unless its own check says otherwise.
    """
    own = _OF_AN_EFFECTS_OWN if command == "effect" else ()
    return {*KEYS[command]} - {"caption", *own}


def _check_label_table(named: Mapping[str, Any]) -> None:
    for name, text in named.items():
        if name in _ALL_KEYS and not isinstance(text, str):
            raise InputError(misplaced(name))


def misplaced(key: str) -> str:
    """The mend for an option among the labels, or nothing for any other name."""
    mend = f"All lines below [label] are labels. Move {key} above that line, or below a [[check]]."
    return mend if key in _ALL_KEYS else ""


def _check_keys(table: Mapping[str, Any], known: set[str], command: str = "") -> None:
    for key in (key for key in table if key not in known):
        takers = [name for name, keys in KEYS.items() if key in keys]
        if key.replace("-", "_") in _OUTPUTS:
            raise InputError(f"{key} names an output, which a checks file does not. Use -o.")
        if takers and command:
            raise InputError(
                f"{command} takes no {key}. Drop it, or set command = {listed(takers)}."
            )
        near = RENAMED.get(key) or nearest(key, sorted(known))
        mend = f"Did you mean {quoted(near)}?" if near else "The keys are the options' names."
        raise InputError(f"there is no key {quoted(key)}. {mend}")


def _check(
    table: Mapping[str, Any], top: Mapping[str, Any], path: str, earlier: Sequence[Check]
) -> Check:
    is_first = not earlier
    check: dict[str, Any] = {"command": "test", "decides": is_first, "data": "", "table": "all"}
    check.update({key: top[key] for key in _AT_THE_TOP if key in top})
    check.update(table)
    if check["table"] is False:  # as with any key, this drops what the top gives
        check["table"] = "all"
    for key, kind in _OF_A_CHECK.items():
        if not isinstance(check[key], kind):
            wanted = "true or false" if kind is bool else "text in quotes"
            raise InputError(f"{key} must be {wanted}, not {shown(check[key])}.")
    name, command, decides, data, tables = map(check.pop, _OF_A_CHECK)
    if not name.strip():
        raise InputError("its name is empty. Give it one, or drop the line.")
    if tables not in _TABLES:
        raise InputError(f'table must be "all" or "none", not {shown(tables)}.')
    if command not in OPTIONS:
        near = nearest(command, OPTIONS)
        mend = f"Did you mean {quoted(near)}?" if near else f"Choose from {listed([*OPTIONS])}."
        raise InputError(f"there is no command {quoted(command)}. {mend}")
    _check_keys(check, {*KEYS[command], *_OF_A_CHECK}, command)
    if is_first and not decides:
        raise InputError("the first check always decides. Move another one above it.")
    if not data:
        raise InputError('there is no data. Add a line such as data = "analysis.dta" at the top.')
    # A check drops what the top gives with false.
    keywords = {key: top[key] for key in top if key in _from_the_top(command)} | check
    keywords = {key: value for key, value in keywords.items() if value is not False}
    if OPTIONS[command].takes_checks and "outcome" not in check and not keywords.get("covariates"):
        keywords.pop("outcome", None)  # a test of the density alone has nothing to predict it from
    for key, value in keywords.items():
        require_type([OPTIONS[command]], key, value)
    labels = [
        pair for one in (top, check) for pair in parsing.labels("label", one.get("label") or ())
    ]
    keywords |= {"label": labels} if labels else {}
    if not (options := OPTIONS[command](**keywords)).running:
        raise InputError('there is no running variable. Add a line such as running = "score".')
    data = os.path.join(os.path.dirname(path), os.path.expanduser(data))
    # A first check without a verdict would pass any design, so the first with one decides too.
    if options.has_verdict and not any(other.has_verdict and other.decides for other in earlier):
        decides = table.get("decides", True)
    if data == "-":
        data = "./-"  # a file of that name, not standard input
    return Check(name, command, decides, options.has_verdict, data, keywords, tables != "none")
