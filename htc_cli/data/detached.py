"""Work that mostly waits, such as a request to a server, on threads that can be left behind.

Nothing can stop a thread inside a library's network call. Whoever waits for it can stop waiting.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextvars import copy_context
from functools import partial
from typing import Generic, TypeVar

from htc_cli.data import threads

T = TypeVar("T")
R = TypeVar("R")

_RUNNING: set[object] = set()


def any_running() -> bool:
    """Whether work was left behind. Libraries may wait for it, or crash, as the process ends."""
    return bool(_RUNNING)


class Detached(Generic[R]):
    """Work that starts at once, on a thread of its own."""

    _value: R

    def __init__(self, work: Callable[[], R]) -> None:
        self._error: BaseException | None = None
        self._done = threading.Event()
        self.interest = threads.Interest()
        run = partial(copy_context().run, partial(self._run, work))
        _RUNNING.add(self)
        try:
            threading.Thread(target=run, daemon=True).start()
        except RuntimeError:  # the system allows no more threads
            run()

    def _run(self, work: Callable[[], R]) -> None:
        try:
            self._value = self.interest.serve(work)
        except BaseException as error:
            self._error = error
        _RUNNING.discard(self)
        self._done.set()

    def wait(self, seconds: float | None = None) -> bool:
        """Whether it ended in that time."""
        return threads.wait_for(self._done, seconds)

    def result(self) -> R:
        """What the work gave."""
        self.wait()
        if self._error:
            raise self._error
        return self._value


def at_once(work: Callable[[T], R], items: Iterable[T], most: int) -> Iterator[R]:
    """Like `map`, with up to `most` items in the works."""
    started: deque[Detached[R]] = deque()
    try:
        for item in items:
            if len(started) == most:
                yield started[0].result()
                started.popleft()
            started.append(Detached(partial(work, item)))
        while started:
            yield started[0].result()
            started.popleft()
    finally:
        for task in started:
            task.interest.lost = True
