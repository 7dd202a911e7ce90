"""Count the calls of a model, and show a bar for whatever takes long.

The loops that do the work only call `tick`. The outermost `progress` around them owns
the bar, which appears after two seconds, and only on a terminal or in a notebook.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_DELAY = 2.0  # seconds


class OutOfCalls(BaseException):
    """A limit on the calls is used up. No handler of a model's failure catches this."""


class Progress:
    """The work of one method: the model calls so far, and the steps that are done."""

    def __init__(self, label: str) -> None:
        self.calls = 0
        self.most_calls = math.inf
        self._label = label
        self.done = 0
        self.total: int | None = None  # steps, if the work knows how many it has
        self._start = time.monotonic()
        self._next = self._start + _DELAY
        self._bar: Any = None

    def show(self) -> None:
        """Bring the bar up to date, a few times per second."""
        now = time.monotonic()
        if now < self._next:
            return
        self._next = now + 0.2
        if self._bar is None:
            from tqdm.auto import tqdm  # slow to import

            layout = "{desc}: {elapsed}{postfix}" if self.total is None else None
            self._bar = tqdm(
                desc=self._label,
                total=self.total,
                bar_format=layout,
                leave=False,
                disable=None,
            )
            if not self._bar.disable:
                self._bar.start_t -= now - self._start
        self._bar.n = self.done
        self._bar.set_postfix_str(f"{self.calls} model calls" if self.calls else "")

    def close(self) -> None:
        """Take the bar away."""
        if self._bar is not None:
            self._bar.close()


_current: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """Watch some work, unless it is part of work that is watched."""
    if (outer := _current.get()) is not None:
        yield outer
        return
    own = Progress(label)
    token = _current.set(own)
    try:
        yield own
    finally:
        _current.reset(token)
        own.close()


def tick(calls: int = 0) -> None:
    """Give a sign of life, before so many calls of the model."""
    if (own := _current.get()) is not None:
        if own.calls + calls > own.most_calls:
            raise OutOfCalls
        own.calls += calls
        own.show()
