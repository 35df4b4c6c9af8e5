"""Dicts and lists that cannot be changed, so that a result keeps saying what was computed.

They are real dicts and lists, which `json` and comparisons take as such.
"""

from dataclasses import fields, is_dataclass
from typing import Any, NoReturn


def _refuse(*_: object, **__: object) -> NoReturn:
    raise TypeError("A result cannot be changed. Change the copy that to_dict() gives.")


class FrozenDict(dict[Any, Any]):
    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


class FrozenList(list[Any]):
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (list(self),)


def frozen(value: Any) -> Any:
    """Freeze every dict and list within a value. A dataclass has its reported fields replaced."""
    if isinstance(value, dict):
        return FrozenDict({key: frozen(item) for key, item in value.items()})
    if isinstance(value, list):
        return FrozenList(map(frozen, value))
    if isinstance(value, tuple) and value and is_dataclass(value[0]):
        for row in value:
            frozen(row)
    elif is_dataclass(value):
        for item in fields(value):
            held = getattr(value, item.name)
            if item.metadata.get("reported", True) and not isinstance(held, float | int | str):
                object.__setattr__(value, item.name, frozen(held))
    return value
