"""Sharing work among a fixed number of threads, of which the caller's is one.

Results and errors always come in the order of the inputs, and the pieces of work are the same for
any number of threads, so no answer depends on that number. Outside `limited` there is one thread.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any, Generic, TypeVar

T = TypeVar("T")
R = TypeVar("R")

POLL_SECONDS = 0.05


class Abandoned(BaseException):
    """Ends a wait inside work whose result is no longer wanted."""


class Interest:
    """Whether the result of some work is still wanted."""

    lost = False

    def serve(self, work: Callable[[], R]) -> R:
        """Do the work, in a context that is its own."""
        _INTERESTS.set((*_INTERESTS.get(), self))
        return work()


_INTERESTS: ContextVar[tuple[Interest, ...]] = ContextVar("interests", default=())


def wait_for(done: threading.Event, seconds: float | None = None) -> bool:
    """Whether an event came in that time. Ctrl-C ends the wait, on whatever thread it is."""
    end = time.monotonic() + (math.inf if seconds is None else seconds)
    while not done.wait(POLL_SECONDS):
        if any(interest.lost for interest in _INTERESTS.get()):
            raise Abandoned
        if time.monotonic() > end:
            return False
    return True


class _Pool:
    """A queue of tasks, and the threads that take from it. They start when there is work."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.changed = threading.Condition()
        self.queue: dict[Task[Any], None] = {}
        self._threads: list[threading.Thread] = []
        self._idle = 0
        self._closed = False

    def put(self, task: "Task[Any]") -> None:
        with self.changed:
            self.queue[task] = None
            if len(self.queue) > self._idle and len(self._threads) + 1 < self.size:
                thread = threading.Thread(target=self._serve, daemon=True)
                with suppress(RuntimeError):  # the system allows no more, so the others do it all
                    thread.start()
                    self._threads.append(thread)
            self.changed.notify_all()

    def claim(self, task: "Task[Any]") -> bool:
        """Take a task off the queue, unless some thread has done so."""
        with self.changed:
            return self.queue.pop(task, False) is None

    def work_until(self, finished: Callable[[], bool]) -> None:
        while True:
            with self.changed:
                self._idle += 1
                self.changed.wait_for(lambda: finished() or self.queue)
                self._idle -= 1
                if finished():
                    return
                task = next(iter(self.queue))
                del self.queue[task]
            task.run()
            del task

    def _serve(self) -> None:
        self.work_until(lambda: self._closed)

    def close(self) -> None:
        with self.changed:
            self._closed = True
            self.changed.notify_all()
        for thread in self._threads:
            thread.join()


_POOL: ContextVar[_Pool | None] = ContextVar("pool", default=None)


@contextmanager
def limited(threads: int) -> Iterator[None]:
    """Let the work inside use this many threads."""
    pool = _Pool(threads)
    token = _POOL.set(pool)
    try:
        yield
    finally:
        _POOL.reset(token)
        pool.close()


def count() -> int:
    """How many threads may work now."""
    pool = _POOL.get()
    return pool.size if pool else 1


class Task(Generic[R]):
    """Work for any free thread. If none has begun it, whoever wants the result does it.

    A task may wait only for tasks that it began itself, which rules out a deadlock.
    """

    _value: R

    def __init__(self, work: Callable[[], R]) -> None:
        self._interest = Interest()
        self._work: list[Callable[[], R]] = [
            partial(copy_context().run, self._interest.serve, work)
        ]
        self._error: BaseException | None = None
        self._done = False
        self._pool = _POOL.get() or _Pool(1)
        self._pool.put(self)

    def run(self) -> None:
        """Do the work, in the thread that has claimed it."""
        try:
            self._value = self._work.pop()()
        except BaseException as error:
            self._error = error
            if isinstance(error, KeyboardInterrupt):
                raise
        finally:
            with self._pool.changed:
                self._done = True
                self._pool.changed.notify_all()

    def attempt(self) -> None:
        """Do the work now, unless another thread has begun it."""
        if self._pool.claim(self):
            self.run()

    def result(self, *, helping: bool = True) -> R:
        """What the work gave. Unless the wait will be short, other tasks are done meanwhile."""
        self.attempt()
        if helping:
            self._pool.work_until(lambda: self._done)
        self._wait()
        if self._error:
            raise self._error
        return self._value

    def abandon(self) -> None:
        """Make sure that the work is not running, and never will be."""
        self._interest.lost = True
        if self._pool.claim(self):
            self._done = True
        self._wait()

    def _wait(self) -> None:
        with self._pool.changed:
            self._pool.changed.wait_for(lambda: self._done)


def spread(work: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """The work done on each item, by this thread and any that are free."""
    items = list(items)
    if len(items) < 2 or count() == 1:
        return [work(item) for item in items]
    step = -(-len(items) // (8 * count()))
    with ExitStack() as cleanup:
        tasks: list[Task[list[R]]] = []
        for start in range(0, len(items), step):
            tasks.append(Task(partial(list, map(work, items[start : start + step]))))
            cleanup.callback(tasks[-1].abandon)
        for task in tasks:
            task.attempt()
        return [value for task in tasks for value in task.result(helping=False)]


def ahead(items: Iterator[T]) -> Generator[T, None, None]:
    """Make the next item while the caller works on this one."""

    def fetch() -> list[T]:
        return next(([item] for item in items), [])

    task = Task(fetch)
    try:
        while found := task.result():
            task = Task(fetch)
            yield found.pop()
    finally:
        task.abandon()


def ordered(work: Callable[[T], R], items: Iterable[T], most: int) -> Generator[R, None, None]:
    """Like `map`, with up to `most` later items in the works. `work` must wait for no task."""
    tasks: deque[Task[R]] = deque()
    failed: list[Exception] = []
    most = min(most, count() if count() > 1 else 0)
    try:
        for item in _then_error(items, failed):
            tasks.append(Task(partial(work, item)))
            del item
            if len(tasks) > most:
                yield _first_result(tasks)
        while tasks:
            yield _first_result(tasks)
        if failed:
            raise failed[0]
    finally:
        for task in reversed(tasks):
            task.abandon()


def _first_result(tasks: deque[Task[R]]) -> R:
    value = tasks[0].result()
    tasks.popleft()
    return value


def _then_error(items: Iterable[T], failed: list[Exception]) -> Iterator[T]:
    """The items, with an error put aside, so that it cannot overtake those of earlier items."""
    try:
        yield from items
    except Exception as error:
        failed.append(error)
