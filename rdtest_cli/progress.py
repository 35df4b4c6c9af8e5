"""A way for long work to say how far it is, without knowing whether anyone is watching."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float, float], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(stage: str, done: float, total: float) -> None:
    if listener := _listener.get():
        listener(stage, done, total)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """None silences the steps of work that reports its own progress as a whole."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
