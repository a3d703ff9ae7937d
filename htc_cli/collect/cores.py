"""How many cores this process may use, and holding a run to that number."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import pyarrow as pa

from htc_cli.collect import memory
from htc_cli.collect.cgroups import folders, read
from htc_cli.data import threads

ADDRESSES_PER_THREAD = 500e6  # its stack, and what the allocators set aside for it


def _quotas() -> Iterator[float]:
    """A container's shares of processor time, in cores."""
    for folder in folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no limit is written as "max" or as -1
                quota, period = map(int, " ".join(read(folder, name) for name in names).split())
                if quota > 0:
                    yield quota / period


def allowed() -> int:
    """The least of the cores that the process may run on, its quota, and what `ulimit -v` fits."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1, memory.address_space_limit() / ADDRESSES_PER_THREAD]
    with suppress(OSError, ValueError):
        limits += _quotas()
    return max(1, math.ceil(min(limits)))


@contextmanager
def at_most(limit: int | None) -> Iterator[None]:
    """Work on all the cores that are allowed, or on fewer if asked. So do Arrow's own threads."""
    count = min(limit or allowed(), allowed())
    pools = [(pa.cpu_count, pa.set_cpu_count)]
    if limit:  # these threads mostly wait, so they need no core of their own
        pools.append((pa.io_thread_count, pa.set_io_thread_count))
    with ExitStack() as cleanup:
        for size, resize in pools:
            if size() > count:
                cleanup.callback(resize, size())
                resize(count)
        # What the threads freed can go back to the system only after they have ended.
        cleanup.callback(memory.give_back)
        cleanup.enter_context(threads.limited(count))
        yield
