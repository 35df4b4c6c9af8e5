"""Recognise a newcomer's slips, and give the command that works."""

import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rdtest_cli.errors import InputError
from rdtest_cli.options.declaration import Option
from rdtest_cli.options.peers import ABSENT, RENAMED
from rdtest_cli.report.formats import EXTENSIONS, FIGURES, FORMATS
from rdtest_cli.wording import long_flag, quoted, shell_words


def _instead(cause: str, words: Sequence[str]) -> InputError:
    return InputError(f"{cause} Run:\n  {shell_words(['rdtest', *words])}")


def require_command(arguments: Sequence[str], commands: Collection[str]) -> None:
    if (
        not arguments
        or arguments[0] in commands
        or (arguments[0].startswith("--") and len(arguments) < 3)
    ):
        return
    misplaced = next((word for word in arguments if word in commands), None)
    rest = [word for word in arguments if word is not misplaced]
    if any(os.path.exists(word) or os.path.splitext(word)[1][1:2].isalpha() for word in rest):
        usual = "run" if rest[0].lower().endswith(".toml") else "test"
        raise _instead("A command comes first.", [misplaced or usual, *rest])


def check_call(
    arguments: Sequence[str], options: Sequence[Option[Any, Any]], absent: Mapping[str, str]
) -> None:
    """Raise for the slips that the parser would refuse without a way forward."""
    known = {spelling: o for o in options for spelling in (long_flag(o.name), o.short) if spelling}
    fixed = list(arguments[:1])
    causes = []
    needs_outcome = any(
        option.name == "outcome" and option.default in ("", ()) for option in options
    )
    listing: int | None = None  # where in `fixed` a list of columns stands that may go on
    words = list(arguments[1:])
    has_file = False
    while words and words[0] not in ("--", "-h", "--help"):
        word = words.pop(0)
        if not word.startswith("-") or word == "-":
            is_file = not has_file and (
                listing is None
                or os.path.exists(word)
                or (not any(map(os.path.exists, words)) and not words)
            )
            if listing is not None and not is_file:
                fixed[listing] = f"{fixed[listing].rstrip(',')},{word}"
                causes.append("Columns are separated by commas, without spaces.")
            else:
                fixed.append(word)
                has_file = True
                listing = None
            continue
        spelling, equals, value = word.partition("=") if word.startswith("--") else (word, "", "")
        name = spelling.lstrip("-")
        meant = "outcome" if name == "y" and needs_outcome else RENAMED.get(name, name)
        if spelling not in known and (why := absent.get(meant.replace("-", "_"))):
            raise InputError(f"There is no {spelling} here. {why}")
        if spelling not in known and spelling.startswith("--"):
            if name in ABSENT:
                raise InputError(f"There is no {spelling}. {ABSENT[name]}")
            if name in RENAMED:
                spelling = long_flag(meant)
                causes.append(f"rdrobust's {name} is {spelling} here.")
        option = known.get(spelling)
        listing = None
        if option is None or option.metavar is None or not (equals or words):
            fixed.append(word)
            continue
        value = value if equals else words.pop(0)
        if wrong := _wrong_output(option.name, value, "--plot" in known):
            cause, spelling, value = wrong
            causes.append(cause)
        fixed += [f"{spelling}={value}"] if equals else [spelling, value]
        listing = len(fixed) - 1 if option.metavar == "COLUMNS" else None
    if causes and not {"-h", "--help"}.intersection(words):
        raise _instead(" ".join(dict.fromkeys(causes)), fixed + words)


def _wrong_output(option: str, value: str, draws: bool) -> tuple[str, str, str] | None:
    """The cause, and the flag and value that work."""
    extension = os.path.splitext(value)[1].lower()
    if option == "output" and extension in FIGURES and draws:
        return f"{quoted(value)} is a figure, which --plot writes.", "--plot", value
    if option == "plot" and extension in EXTENSIONS:
        return f"{quoted(value)} is a report, which -o writes.", "-o", value
    for name, form in FORMATS.items():
        if option == "format" and not form.is_text and value.lower() in (name, form.extension[1:]):
            return f"{name.title()} needs a file.", "-o", f"table{form.extension}"
    return None
