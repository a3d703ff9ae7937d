"""How much memory this process may still take, so that a run can stop before it is killed."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress

import pyarrow as pa

from htc_cli.collect.cgroups import folders, read


def _field(path: str, name: str) -> int:
    lines = read(path).splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name))


def _container_limits() -> Iterator[float]:
    for folder in folders("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                yield int(read(folder, name))


def address_space_limit() -> float:
    """What `ulimit -v` allows, in bytes."""
    with suppress(ImportError):
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            return limit
    return math.inf


def available() -> float:
    """The least of free memory, a container's limit and `ulimit -v`, in bytes."""
    room = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        room.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, StopIteration):
        room.append(1024 * _field("/proc/meminfo", "MemAvailable:"))
        room.append(address_space_limit() - 1024 * _field("/proc/self/status", "VmSize:"))
        resident = 1024 * _field("/proc/self/status", "VmRSS:")
        room += [limit - resident for limit in _container_limits()]
    return min(room)


def give_back() -> None:
    """Return to the system what Arrow has freed, so that NumPy can have it."""
    pa.default_memory_pool().release_unused()
