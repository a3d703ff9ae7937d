"""Opening each source once, and reading from it what every plan of a run wants."""

from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from typing import NamedTuple

from htc_cli.collect import cores
from htc_cli.collect.scan import Scan, scan_together
from htc_cli.data.files.opening import open_source, reusable
from htc_cli.data.source import ReadOptions, Source
from htc_cli.request.plan import Plan


class Sources(ExitStack):
    """The sources of a run, open until it ends. Even a pipe can be opened in several ways."""

    def __init__(self) -> None:
        super().__init__()
        self._data: dict[object, object] = {}
        self._open: dict[tuple[object, ReadOptions], Source] = {}

    def open(self, data: object, reading: ReadOptions, expected: Collection[str] = ()) -> Source:
        """The source, read in this way. `expected` names help to find the header."""
        key = data if isinstance(data, str) else id(data)
        if key not in self._data:
            self._data[key] = reusable(data, self)
        if (key, reading) not in self._open:
            opened = open_source(self._data[key], reading, expected)
            self._open[key, reading] = self.enter_context(opened)
        return self._open[key, reading]


class ScanRequest(NamedTuple):
    """What to collect from a source, and the Dask cluster to do it on, if any."""

    source: Source
    plan: Plan
    scheduler: str | None = None
    threads: int | None = None  # None for every core that the process is allowed


def collect(requests: Sequence[ScanRequest], tick: Callable[[float], None]) -> list[Scan]:
    """One scan for each want. The wants of one source share a pass, unless Dask makes it."""
    passes: dict[object, list[int]] = {}
    for index, request in enumerate(requests):
        passes.setdefault(request.source if request.scheduler is None else index, []).append(index)
    found: dict[int, Scan] = {}
    for done, indices in enumerate(passes.values()):

        def tick_one(share: float, done: int = done) -> None:
            tick((done + share) / len(passes))

        scans = _one_pass([requests[index] for index in indices], tick_one)
        found.update(zip(indices, scans, strict=True))
    return [found[index] for index in range(len(requests))]


def _one_pass(requests: Sequence[ScanRequest], tick: Callable[[float], None]) -> list[Scan]:
    first = requests[0]
    if first.scheduler is not None:
        from htc_cli.collect.distributed import scan_on_cluster

        return [scan_on_cluster(first.source, first.plan, first.scheduler, tick)]
    with cores.at_most(
        min((request.threads for request in requests if request.threads), default=None)
    ):
        return scan_together(first.source, [request.plan for request in requests], tick)
