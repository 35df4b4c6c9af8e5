"""Hold a value from a checks file to the type that its option is declared with."""

import datetime
from collections.abc import Mapping, Sequence, Sized
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from rdtest_cli.errors import InputError
from rdtest_cli.options.declaration import declared
from rdtest_cli.wording import shown

_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    datetime.date: "a date",
}


@cache
def _types(options: Any) -> dict[str, list[Any]]:
    """In Python, an option that names columns also takes their values. A file has names alone."""
    hints = get_type_hints(options)
    found = {}
    for option in declared(options):
        kinds = _each(get_args(hints[option.name])[0])
        names = [Sequence[str]] if option.repeatable and Sized in kinds else []
        found[option.name] = [kind for kind in kinds if kind is not Sized] + names
    return found


def _each(kind: Any) -> list[Any]:
    return [*get_args(kind)] if isinstance(kind, UnionType) else [kind]


def _fits(value: Any, kind: Any) -> bool:
    if get_origin(kind) is Mapping:
        return isinstance(value, dict) and _fits([*value.values()], list[get_args(kind)[1]])  # type: ignore[misc]
    if get_origin(kind) in (Sequence, tuple, list):
        inner = _each(get_args(kind)[0])
        return isinstance(value, list) and all(any(_fits(v, k) for k in inner) for v in value)
    if isinstance(value, bool):
        return kind is bool
    return kind in _WORDS and isinstance(value, int | float if kind is float else kind)


def require_type(takers: Sequence[Any], name: str, value: Any) -> None:
    kinds = [kind for options in takers for kind in _types(options)[name]]
    if not any(_fits(value, kind) for kind in kinds):
        words = dict.fromkeys(
            _WORDS.get(kind) or ("a table" if get_origin(kind) is Mapping else "a list of them")
            for kind in kinds
        )
        given = str(value).lower() if isinstance(value, bool) else shown(value)
        raise InputError(f"{name} must be {' or '.join(words)}, not {given}.")
