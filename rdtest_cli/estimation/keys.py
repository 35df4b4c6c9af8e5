"""The names of components and groups. Each knows its parts, so that none is taken apart again.

As text, they are the names of the JSON and the CSV, such as `age: spread | region=east`.
"""

from typing import Any, Literal

Aspect = Literal["location", "spread", "missing", "predicted"]
"""What is tested of a column, if not its mean."""


class Key(str):
    """A component: a column or the density, perhaps one level or aspect of it, and its group."""

    column: str
    level: str | None
    aspect: Aspect | None
    group: str | None

    def __new__(
        cls,
        column: str,
        level: str | None = None,
        aspect: Aspect | None = None,
        group: str | None = None,
    ) -> "Key":
        text = column if level is None else f"{column}={level}"
        if aspect:
            text = f"predicted {text}" if aspect == "predicted" else f"{text}: {aspect}"
        key = super().__new__(cls, text if group is None else f"{text} | {group}")
        key.column = column
        key.level = level
        key.aspect = aspect
        key.group = group
        return key

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.column, self.level, self.aspect, self.group

    @classmethod
    def of(cls, name: str) -> "Key":
        """Plain text is a column's own name, whatever marks it holds."""
        return name if isinstance(name, Key) else cls(name)

    def in_group(self, group: str | None) -> "Key":
        return Key(self.column, self.level, self.aspect, group)

    @property
    def alone(self) -> "Key":
        """The same in no group."""
        return self.in_group(None)


class GroupKey(str):
    """The rows that are nearest to one of several cutoffs, that have one level of --by, or both."""

    cutoff: Key | None
    """It is named as a level of the column "cutoff" would be."""
    level: Key | None

    def __new__(cls, cutoff: Key | None, level: Key | None) -> "GroupKey":
        group = super().__new__(cls, ", ".join(filter(None, [cutoff, level])))
        group.cutoff = cutoff
        group.level = level
        return group

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.cutoff, self.level
