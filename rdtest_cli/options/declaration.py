"""An option is declared once. The flag, the Python keyword and the checked value follow from it."""

from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import FrozenInstanceError, dataclass, fields
from enum import Enum
from functools import partial
from typing import Any, Generic, TypeVar, cast

from rdtest_cli.advice import flag
from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notices
from rdtest_cli.options import parsing
from rdtest_cli.wording import listed, quoted

Given = TypeVar("Given")
Checked = TypeVar("Checked")


class Group(Enum):
    """The parts of `--help`, in their order."""

    COLUMNS = "Columns and cutoff"
    OWN = "This command"
    OUTPUT = "Output"
    TABLE = "The paper's table"
    ROWS = "Rows"
    ESTIMATION = "Estimation"
    READING = "Reading the file"


@dataclass(frozen=True)
class Repeated:
    """A flag that was given more than once. It has no length, or it would pass for a column."""

    values: Sequence[str]


@dataclass(eq=False)
class Option(Generic[Given, Checked]):
    """A dataclass field that takes a `Given` or None, and holds a `Checked`."""

    check: Callable[[str, Any], Checked]
    """From the option's name and a value. A checked value must pass unchanged."""
    metavar: str | None
    """What `--help` shows for the value; None for a switch."""
    help: str
    default: Any = None
    group: Group = Group.OWN
    short: str | None = None
    repeatable: bool = False
    reported: bool = True
    """Whether it is among a report's settings."""
    choices: Sequence[str] = ()
    brief: str = ""
    """An everyday option has this line in `-h`."""
    name: str = ""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: object, owner: type | None = None) -> Checked:
        value: Checked = (
            self.default if instance is None else vars(instance).get(self.name, self.default)
        )
        return value

    def __set__(self, instance: object, value: Given | None) -> None:
        if self.name in vars(instance):  # mypy misreads the fields that a frozen dataclass inherits
            raise FrozenInstanceError(f"cannot assign to field {self.name!r}")
        if isinstance(value, Repeated):
            vars(instance).setdefault("_repeated", {})[self.name] = value
            value = cast(Given, value.values[-1])
        unset = value is None or value is self.default
        vars(instance)[self.name] = self.default if unset else self.check(self.name, value)

    def from_flags(self, given: Sequence[str]) -> Sequence[str] | str | Repeated:
        """Make its value from all the times that its flag was given."""
        if self.repeatable:
            return given
        if len(distinct := [*dict.fromkeys(given)]) == 1:
            return given[0]
        if self.metavar == "COLUMN":  # whoever names two columns wants both, and not the last
            raise InputError(
                f"{flag(self.name)} takes one column, and was given {listed(distinct)}. Give it "
                "once, and use the others in calls of their own."
            )
        return Repeated(given)

    @property
    def description(self) -> str:
        shown = self.default not in (None, "", ()) and self.metavar is not None
        return f"{self.help} [default: {self.default}]" if shown else self.help


def declared(options: type[Any]) -> list[Option[Any, Any]]:
    """The declarations behind a dataclass's fields."""
    found = {name: item for base in options.__mro__[::-1] for name, item in vars(base).items()}
    absent = getattr(options, "absent", ())
    return [found[field.name] for field in fields(options) if field.name not in absent]


def repeated_options(options: Any) -> Notices:
    """A warning for each option that takes one value and was given several."""
    return repeats_among(vars(options).get("_repeated", {}))


def repeats_among(keywords: Mapping[str, Any]) -> Notices:
    notices = Notices()
    repeated = {key: given.values for key, given in keywords.items() if isinstance(given, Repeated)}
    for name, values in repeated.items():
        notices.warn(
            "repeated_option",
            f"{flag(name)} was given {len(values)} times, and only the last, {quoted(values[-1])}, "
            "counts. Give it once, with all of its values if it takes a list.",
        )
    return notices


Switch = Option[bool, bool]
Choice = Option[str, str]
Whole = Option[int, int]
Text = Option[str, str | None]
ColumnName = Option[str | Sized, str | None]
"""A name. The public functions also take the values, and name them."""
Texts = Option[str | Sequence[str], tuple[str, ...]]


def switch(help: str, **more: Any) -> Switch:
    return Option(lambda _, value: bool(value), None, help, False, **more)


def choice(allowed: Sequence[str], help: str, **more: Any) -> Choice:
    """The first choice is the default."""
    check = partial(parsing.choice, allowed=allowed)
    return Option(
        check, "|".join(allowed), help, **{"default": allowed[0], "choices": allowed, **more}
    )


def whole(least: int, most: int, metavar: str, help: str, **more: Any) -> Option[int, Any]:
    return Option(partial(parsing.whole, least=least, most=most), metavar, help, **more)


def text(metavar: str, help: str, **more: Any) -> Option[Any, Any]:
    return Option(lambda _, value: str(value), metavar, help, **more)


def texts(metavar: str, help: str, **more: Any) -> Option[Any, tuple[str, ...]]:
    """Commas are left in, since a column's name may hold one."""

    def check(_: str, value: Any) -> tuple[str, ...]:
        return tuple(map(str, parsing.several(value)))

    return Option(check, metavar, help, (), repeatable=True, **more)
