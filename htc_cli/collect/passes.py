"""From what a run asks of its sources to their scans, with one pass over each source."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from htc_cli.collect import cores
from htc_cli.collect.accumulator import Accumulator
from htc_cli.collect.reading import read_into
from htc_cli.collect.scan import Scan
from htc_cli.data.source import Source
from htc_cli.request.plan import Plan


class ScanRequest(NamedTuple):
    """What to gather from a source, and the Dask cluster to do it on, if any."""

    source: Source
    plan: Plan
    accumulators: Sequence[Accumulator]
    scheduler: str | None = None
    threads: int | None = None  # None for every core that the process is allowed


def collect(requests: Sequence[ScanRequest], tick: Callable[[float], None]) -> list[Scan]:
    """One scan for each request. Those of one source share a pass, unless Dask makes it."""
    scans = [Scan(own.plan, own.accumulators, own.source.conventions) for own in requests]
    passes: dict[Source | str, list[int]] = {}
    for index, request in enumerate(requests):
        place = request.source if request.scheduler is None else request.scheduler
        passes.setdefault(place, []).append(index)
    for done, (place, indices) in enumerate(passes.items()):

        def tick_one(share: float, done: int = done) -> None:
            tick((done + share) / len(passes))

        threads = min(filter(None, (requests[i].threads for i in indices)), default=None)
        if isinstance(place, str):
            from htc_cli.collect.distributed import scan_on_cluster

            tasks = [(scans[i], requests[i].source) for i in indices]
            merged = scan_on_cluster(tasks, place, threads, tick_one)
            for index, scan in zip(indices, merged, strict=True):
                scans[index] = scan
            continue
        with cores.at_most(threads):
            read_into([scans[i] for i in indices], place, tick_one)
    return scans
