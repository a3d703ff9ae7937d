"""`study`: how often each test rejects, over many simulated data sets."""

import math
import os
import signal
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from htc_cli.analysis.jobs import Progress
from htc_cli.commands.declaration import SIMULATING, Command, Help
from htc_cli.commands.hypotheses.small_sample import parse_margin
from htc_cli.commands.planning.trial_designs import Sizing
from htc_cli.commands.simulation import analyses, parameters, runs
from htc_cli.commands.simulation.recipes import Parameters
from htc_cli.commands.simulation.runs import Counts, Event, StudyRuns
from htc_cli.errors import InputError, Note
from htc_cli.records import Record
from htc_cli.report.chart import Chart, Series
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Given
from htc_cli.request.options import Option, from_to
from htc_cli.results import Rows

MOST_WORKERS_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more
RUNS_PER_TASK = 25
WORTH_WORKERS = 2.0  # seconds of work left, below which starting processes does not pay
HELP = Help(
    SIMULATING,
    "How often does each test reject, on data whose truth is known?",
    "With --effect 0 the rate should be near --alpha; with a real effect it is the power. The "
    "method naive is the classical test that ignores clusters, and default is the command as it "
    "chooses for itself. Coverage is how often the 95% interval holds the true value. "
    + parameters.ABOUT,
    (
        "htc study means --n-clusters 30 --effect 0,0.5 --reps 200",
        "htc study pairs --test mcnemar --reps 100",
    ),
    "effect n_clusters reps test seed output",
    {
        "effect": "The true effects; at 0, every rejection is false",
        "reps": "Data sets for each effect",
        "test": "Only these tests, such as ttest or wilcox:dd",
    },
)


def _margin(value: object) -> str:
    """Checked, and kept as typed for the commands that take it."""
    parse_margin(value)
    return str(value)


OPTIONS = (
    parameters.EFFECT._replace(listed=True, default=(0.0,)),
    Option("reps", "integer", "Data sets for each effect.", default=1000, valid=from_to(1, 10**7)),
    Option(
        "test",
        "text",
        "Only these tests, such as ttest or wilcox:dd.",
        "NAMES",
        listed=True,
        repeat=True,
    ),
    shared.RESAMPLES._replace(help="Add the resampled tests, with this many draws."),
    Option(
        "margin",
        "text",
        "Add the tests of this margin, such as 0.5, 2% or 0.2sd.",
        "SIZE",
        convert=_margin,
        accepts="float | str",
    ),
    shared.ALPHA._replace(panel="Options"),
    Option(
        "workers", "integer", "Processes to use. Default: one per core.", valid=from_to(1, 1024)
    ),
    *parameters.OPTIONS,
)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_workers(tasks: Sequence[StudyRuns], workers: int) -> Iterator[Counts]:
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    if sys.platform == "win32":
        workers = min(workers, MOST_WORKERS_ON_WINDOWS)
    # Workers inherit this, so Ctrl-C cannot catch one while it is starting.
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        try:
            for _ in range(workers):
                pool.submit(int)
        finally:
            signal.signal(signal.SIGINT, before)
        yield from pool.map(runs.count, tasks)
    except BrokenExecutor:
        message = "a worker was killed, perhaps for lack of memory. Use fewer --workers."
        raise InputError("worker_killed", message) from None
    finally:
        for process in multiprocessing.active_children():
            process.terminate()
        pool.shutdown(cancel_futures=True)


def _all_counts(tasks: Sequence[StudyRuns], workers: int | None) -> Iterator[Counts]:
    """Start here, and unless told how many workers to use, hand over when that would pay."""
    for done, task in enumerate(tasks):
        start = time.perf_counter()
        yield runs.count(task)
        left = len(tasks) - done - 1
        pays = done and (time.perf_counter() - start) * left > WORTH_WORKERS
        if (count := min(left, workers or (_cores() if pays else 1))) > 1:
            yield from _in_workers(tasks[done + 1 :], count)
            return


def _failure_note(failures: Sequence[Event]) -> Note:
    codes = ", ".join(sorted({failure.code for failure in failures}))
    causes = sorted(failure.cause for failure in failures if failure.cause)
    advice = f": {causes[0]}" if causes else "; more or larger clusters give fewer."
    return Note(
        "failed_runs",
        f"some runs could not be computed ({codes}). They are counted as failed and left out of "
        f"the rate{advice}",
    )


def _rates(events: Counter[Event], reps: int) -> Record:
    failures = [event for event in events if event.kind == "failed"]
    computed = reps - sum(events[failure] for failure in failures)
    rate = events[runs.REJECTED] / computed if computed else None
    intervals = events[runs.COVERED] + events[runs.MISSED]
    return {
        "rate": rate,
        "mc_se": None if rate is None else math.sqrt(rate * (1 - rate) / computed),
        "rate_unwarned": events[runs.UNWARNED] / computed if computed else None,
        "coverage": events[runs.COVERED] / intervals if intervals else None,
        "reps": reps,
        "n_failed": reps - computed,
        "n_warned": events[runs.WARNED],
        "warned_of": {e.code: n for e, n in sorted(events.items()) if e.kind == "warning"},
        "warnings": [_failure_note(failures)] if failures else [],
        "error": None,
    }


def _study(
    *,
    design: str,
    typed: Parameters,
    sizing: Sizing,
    given: Given,
    effect: tuple[float, ...],
    reps: int,
    test: tuple[tuple[str, ...], ...],
    resamples: int | None,
    margin: str | None,
    alpha: float,
    seed: int,
    workers: int | None,
    progress: Progress,
) -> Rows:
    """One row for each test and effect. Every test sees the same data sets."""
    effects = tuple(dict.fromkeys(effect))
    p = parameters.parameters_of(design, typed, sizing, given, effects)
    wanted = [text for texts in test for text in texts]
    step = max(RUNS_PER_TASK, reps // 2000)
    tasks: list[StudyRuns] = []
    for size in effects:
        p = p._replace(effect=size)
        chosen = analyses.choose(design, p, wanted, resamples, margin)
        inputs = tasks[0].inputs if tasks else runs.inputs_of(design, p, chosen, seed)
        for i in range(0, reps, step):
            tasks.append(
                StudyRuns(design, p, chosen, inputs, alpha, seed, range(reps)[i : i + step])
            )
    events: dict[tuple[float, int], Counter[Event]] = defaultdict(Counter)
    for done, counts in enumerate(_all_counts(tasks, workers), 1):
        for (size, index, event), count in counts.items():
            events[size, index][event] += count
        progress("Simulating", done / len(tasks))
    common = {"design": design, "n_clusters": p.n_clusters, "seed": seed}
    records = [
        {"test": analysis.test, "method": analysis.method, "effect": effect, **common}
        | _rates(events[effect, index], reps)
        for index, analysis in enumerate(chosen)
        for effect in effects
    ]
    report = Rows("study", records, alpha)
    report.curves = partial(_curves, report.records)
    return report


def _curves(records: list[Record]) -> Chart:
    """The rejection rate of each test against the effect."""
    points: dict[str, list[tuple[float, float]]] = {}
    for record in records:
        if record["rate"] is not None:
            label = f"{record['test']} {record['method']}"
            points.setdefault(label, []).append((record["effect"], record["rate"]))
    series = [Series(label, *np.array(sorted(pairs)).T) for label, pairs in points.items()]
    title = f"Design {records[0]['design']}, {records[0]['n_clusters']} clusters"
    return Chart("lines", title, "effect", "rejection rate", series)


STUDY = Command("study", HELP, (parameters.NAME,), OPTIONS, _study, "curves", parameters.RULES)
