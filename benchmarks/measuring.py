"""Timing whole processes, and the rows of the report.

This process imports nothing heavy, because a child's peak memory counts its parent's.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

HTC = str(Path(sys.executable).with_name("htc"))
# A limit on threads that was meant for something else would hold back Arrow in the baselines.
ENVIRONMENT = {key: value for key, value in os.environ.items() if not key.endswith("_NUM_THREADS")}


class Cost(NamedTuple):
    seconds: float
    megabytes: float


class Row(NamedTuple):
    """A measure, with a limit on the ratio of its two figures if it has one."""

    what: str
    first: float
    second: float
    unit: str
    limit: float | None

    @property
    def missed(self):
        return self.limit is not None and self.first > self.limit * self.second

    def figures(self):
        digits = 2 if self.unit == "s" else 0
        first, second = (f"{value:,.{digits}f} {self.unit}" for value in (self.first, self.second))
        return f"| {self.what} | {first} | {second} | {self.first / self.second:.2f} |"

    def verdict(self):
        if self.limit is None:
            return f"{self.figures()} | |"
        return f"{self.figures()} {self.limit:g} | {'**no**' if self.missed else 'yes'} |"


def measure(command, prepare=None):
    """The time and the peak memory of one process."""
    with tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        child = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=errors, preexec_fn=prepare, env=ENVIRONMENT
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode not in ((0, 1) if command[0] == HTC else (0,)):
            errors.seek(0)
            message = errors.read().decode()[-2000:]
            raise ChildProcessError(f"{command} failed with {child.returncode}:\n{message}")
    return Cost(seconds, usage.ru_maxrss * 1024 / 1e6)


class Bench:
    """Makes the files, runs the processes and prints the rows."""

    def __init__(self, folder, repeats):
        self.folder, self.repeats = folder, repeats
        self.missed = 0

    def file(self, rows, clusters, shape="events", kind="parquet"):
        """A data set, made if it is not there yet, and brought into the page cache."""
        path = self.folder / f"{shape}-{rows}-{clusters}.{kind}"
        if not path.exists():
            partial = path.with_name(f"partial-{path.name}")
            maker = Path(__file__).with_name("datasets.py")
            subprocess.run(
                map(str, [sys.executable, maker, partial, shape, rows, clusters]), check=True
            )
            partial.rename(path)
        with path.open("rb") as file:
            while file.read(1 << 20):
                pass
        return str(path)

    def costs(self, *commands, share=1, prepare=None):
        """Median times and highest peaks. The commands take turns, so a busy moment hurts all."""
        count = max(1, round(self.repeats * share))
        turns = [[measure(command, prepare) for command in commands] for _ in range(count)]
        return [
            Cost(statistics.median(c.seconds for c in runs), max(c.megabytes for c in runs))
            for runs in zip(*turns, strict=True)
        ]

    def report(self, what, first, second, unit, limit=None):
        row = Row(what, first, second, unit, limit)
        self.missed += row.missed
        print(row.verdict(), flush=True)

    def race(self, what, first, second, limit=None, **how):
        """Report the times of two commands, and give their costs."""
        costs = self.costs(first, second, **how)
        self.report(what, costs[0].seconds, costs[1].seconds, "s", limit)
        return costs

    def ceiling(self, what, value, most, unit):
        """A limit on a figure itself."""
        self.report(f"{what} / its limit", value, most, unit, 1)
