"""The speed of `quantile` and `logrank`.

lifelines needs an older pandas than the other baselines, so it may live in an environment of its
own: set LIFELINES_PYTHON to that environment's Python.
"""

import os

import baselines
from measuring import HTC

LIFELINES = """
from lifelines.statistics import logrank_test
time, event, first = numbers({time!r}), numbers('event'), codes('arm') == 0
logrank_test(time[first], time[~first], event[first], event[~first])
"""


def _htc(command, file, outcome, *more):
    return [HTC, command, file, outcome, "-c", "user", "-g", "arm", *more]


def quantile(bench):
    file = bench.file(10**7, 100_000)
    ours, ranks = _htc("quantile", file, "y", "--q", "0.95"), _htc("wilcox", file, "y")
    bench.race("`quantile -g` / `wilcox -g`, 10M rows", ours, ranks, 1, share=0.6)


def logrank(bench):
    small, large = bench.file(10**6, 10_000, "survival"), bench.file(10**7, 100_000, "survival")
    for time, what in (("time", "no ties"), ("days", "whole days")):
        columns = [time, "event", "arm"]
        python, *script = baselines.on_columns(small, columns, LIFELINES.format(time=time))
        theirs = [os.environ.get("LIFELINES_PYTHON", python), *script]
        ours = _htc("logrank", small, time, "--event", "event")
        bench.race(f"`logrank` / lifelines' plain test, 1M rows, {what}", ours, theirs, 1 / 3)
    runs = (_htc("logrank", file, "time", "--event", "event") for file in (large, small))
    bench.race("`logrank`, 10M / 1M rows, no ties", *runs, 12, share=0.6)
