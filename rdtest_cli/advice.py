"""Advice is an option and its value. The shell, Python and a checks file each spell it their way.

A message asks for `flag("donut")` or `as_typed(donut=2)`, and gets the spelling of whoever made the
call that it answers. That is Python, unless the command line or `run` has said otherwise.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

from rdtest_cli.wording import long_flag, shell_words

Value = bool | float | str | Sequence[float] | Sequence[str]
Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


class Spelling(ABC):
    figure: str
    """How to see a result's figure."""
    appendix: str = "-o appendix.html"
    """How to write the appendix of `run`."""

    @abstractmethod
    def name(self, option: str) -> str:
        """Name an option within a sentence."""

    @abstractmethod
    def typed(self, values: Mapping[str, Value]) -> str:
        """Give options with their values, ready to paste."""


class _Shell(Spelling):
    figure = "--plot fits.png"

    def name(self, option: str) -> str:
        return long_flag(option)

    def typed(self, values: Mapping[str, Value]) -> str:
        words = []
        for option, value in values.items():
            if value is True:
                words.append(long_flag(option))
                continue
            items = [value] if isinstance(value, int | float | str) else value
            text = ",".join(item if isinstance(item, str) else _literal(item) for item in items)
            # After a space, a minus sign would start another flag. Marks read best in one word.
            is_joined = text.startswith("-") or option == "na_values"
            words += [f"{long_flag(option)}={text}"] if is_joined else [long_flag(option), text]
        return shell_words(words)


class _Python(Spelling):
    figure = "the result's figure()"
    appendix = 'the result\'s save("appendix.html")'

    def name(self, option: str) -> str:
        return f"`{option}`"

    def typed(self, values: Mapping[str, Value]) -> str:
        return ", ".join(f"{option}={_literal(value)}" for option, value in values.items())


class _ChecksFile(Spelling):
    figure = Spelling.appendix

    def name(self, option: str) -> str:
        return f"`{option}`"

    def typed(self, values: Mapping[str, Value]) -> str:
        """Each is a line of its own in the file."""
        return " and ".join(
            f"{option} = {'true' if value is True else _literal(value)}"
            for option, value in values.items()
        )


def _literal(value: Value) -> str:
    """Give numbers, text and lists as both Python and TOML write them."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, Sequence):
        return f"[{', '.join(map(_literal, value))}]"
    return f"{value:.15g}" if isinstance(value, float) else str(value)


SHELL, PYTHON, CHECKS_FILE = _Shell(), _Python(), _ChecksFile()
_spelling: ContextVar[Spelling] = ContextVar("spelling", default=PYTHON)


def spelling() -> Spelling:
    return _spelling.get()


def flag(option: str) -> str:
    return spelling().name(option)


def as_typed(**values: Value) -> str:
    return spelling().typed(values)


@contextmanager
def spelt_for(caller: Spelling) -> Iterator[None]:
    token = _spelling.set(caller)
    try:
        yield
    finally:
        _spelling.reset(token)


def with_this_spelling(work: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Prepare work for another thread, which does not know who made the call."""
    caller = spelling()

    def spelt(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Outcome:
        with spelt_for(caller):
            return work(*arguments, **keywords)

    return spelt
