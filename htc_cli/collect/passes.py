"""Opening each source once, and reading from it what every plan of a run wants."""

from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from typing import NamedTuple

from htc_cli.collect.scan import Scan, scan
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


class Want(NamedTuple):
    """What to collect from a source, and the Dask cluster to do it on, if any."""

    source: Source
    plan: Plan
    scheduler: str | None = None
    threads: int | None = None  # None for every core that the process is allowed


def collect(wants: Sequence[Want], tick: Callable[[float], None]) -> list[Scan]:
    """One scan for each want."""
    found = []
    for source, plan, scheduler, _ in wants:
        if scheduler is None:
            found.append(scan(source, plan, tick))
        else:
            from htc_cli.collect.distributed import scan_on_cluster

            found.append(scan_on_cluster(source, plan, scheduler, tick))
    return found
