"""Long loops say how far they have come, to whoever listens.

The command line listens, and draws a bar. A loop is heard of only once it has run for a moment, so
any loop that may be long can be measured, however short it usually is.
"""

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic
from typing import Self, TypeVar

Item = TypeVar("Item")
Listener = Callable[["Meter"], object]

_REPORT_EVERY_S = 0.25
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


class Meter:
    """One loop's progress, within a `with` block. `total` is None if it cannot be foreseen."""

    def __init__(self, label: str, total: int | None) -> None:
        self.label, self.total, self.done, self.is_over = label, total, 0, False
        self._listener, self._was_heard = _listener.get(), False
        self._next_report = monotonic() + _REPORT_EVERY_S

    def advance_to(self, done: int) -> None:
        """Note how much is done, and tell the listener if it is time to."""
        self.done = done
        if self._listener and monotonic() >= self._next_report:
            self._was_heard, self._next_report = True, monotonic() + _REPORT_EVERY_S
            self._listener(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.is_over = True
        if self._listener and self._was_heard:
            self._listener(self)


def tracked(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """The items, with a meter that counts them."""
    with Meter(label, len(items) if isinstance(items, Sized) else total) as meter:
        for done, item in enumerate(items, 1):
            yield item
            meter.advance_to(done)


@contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    """Let `listener` hear of the loops of this thread."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
