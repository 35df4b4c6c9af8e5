"""The options that only some commands have, but that code for all commands reads."""

from collections.abc import Sequence
from typing import Any

from rdtest_cli.options.declaration import Option


def _unset(value: Any = None) -> Option[Any, Any]:
    return Option(lambda _, given: given, None, "", value)


class Lacking:
    """The value that each has in a command that does not declare it. None of these is a field."""

    outcome: Option[Any, Any] = _unset()
    treatment: Option[Any, str | None] = _unset()
    treated: Option[str, Any] = _unset()
    controls: Option[Any, tuple[str, ...]] = _unset(())
    by: Option[Any, str | None] = _unset()
    difference: Option[Any, str | None] = _unset()
    deriv: Option[int, int] = _unset(0)
    ranks: Option[bool, bool] = _unset(False)
    window: Option[Any, tuple[float, float] | None] = _unset()
    permutations: Option[int, int | None] = _unset()
    bootstrap: Option[int, int | None] = _unset()
    bandwidth_scale: Option[Any, Sequence[float]] = _unset(())
    donuts: Option[Any, Sequence[float]] = _unset(())
    placebo_cutoffs: Option[Any, Sequence[float | str]] = _unset(())
    figure: Option[str, Any] = _unset()
    figure_size: Option[Any, list[float] | None] = _unset()
    bins: Option[int, int | None] = _unset()
