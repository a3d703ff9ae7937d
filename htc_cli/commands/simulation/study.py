"""`study`: how often each test rejects, over many simulated data sets."""

import math
import os
import signal
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from htc_cli.analysis import design_checks
from htc_cli.analysis.jobs import Progress
from htc_cli.analysis.running import Runner
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import TRUST, Command, Help, command
from htc_cli.commands.planning.trial_designs import Sizing
from htc_cli.commands.simulation import analyses, designs
from htc_cli.commands.simulation.analyses import NAIVE, Analysis
from htc_cli.commands.simulation.recipes import Parameters
from htc_cli.errors import HtcError, InputError, Note
from htc_cli.records import Record
from htc_cli.report.chart import Chart, Series
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Given, Options
from htc_cli.request.options import Option, from_to
from htc_cli.results import Rows

RUNS_PER_TASK = 25
WORTH_WORKERS = 2.0  # seconds of work left, below which starting processes does not pay
HELP = Help(
    TRUST,
    "How often does each test reject, on data whose truth is known?",
    "With --effect 0 the rate should be near --alpha; with a real effect it is the power. The "
    "method naive is the classical test that ignores clusters.",
    "htc study means --n-clusters 30 --effect 0,0.5 --reps 200",
)
OPTIONS = (
    designs.EFFECT._replace(listed=True, default=(0.0,)),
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
    shared.ALPHA._replace(panel="Options"),
    Option(
        "workers", "integer", "Processes to use. Default: one per core.", valid=from_to(1, 1024)
    ),
    *designs.OPTIONS,
)

# Counts by (effect, analysis, event). An event is "rejected", "warned" or the code of an error.
Counts = Counter[tuple[float, int, str]]


class Task(NamedTuple):
    """Some runs of one effect."""

    design: str
    parameters: Parameters
    analyses: Sequence[Analysis]
    alpha: float
    seed: int
    runs: range


def _runner(analysis: Analysis, **more: Any) -> Runner:
    declared = command(analysis.test)
    assert declared.test is not None
    return Runner(declared.test, Options(declared.options, analysis.given | more))


def _events(
    analysis: Analysis, runner: Runner, sample: Sample, groups: list[str], alpha: float
) -> Iterator[str]:
    try:
        design_checks.require_rows(sample, groups)
        if analysis.method == NAIVE:
            p_value = runner.naive_p_value(sample)
        else:
            finding = runner.compute(sample)
            p_value = finding.p_value
            if finding.warnings:
                yield "warned"
    except HtcError as error:
        if error.code == "too_large":
            raise
        yield error.code
        return
    if p_value is None or p_value < alpha:
        yield "undefined" if p_value is None else "rejected"


def _run(task: Task) -> Counts:
    design, p = designs.DESIGNS[task.design], task.parameters
    grouped = [
        "groups" in design.defaults and (a.test != "ics" or a.method == "group")
        for a in task.analyses
    ]
    roles = [{"group": "group"} if has_group else {} for has_group in grouped]
    runners = [_runner(a, **role) for a, role in zip(task.analyses, roles, strict=True)]
    counts: Counts = Counter()
    for run in task.runs:
        rows = design.draw(p, task.seed, run)
        samples = {kind: analyses.sample_of(rows, design, p, grouped=kind) for kind in set(grouped)}
        for index, (analysis, runner) in enumerate(zip(task.analyses, runners, strict=True)):
            if "resamples" in analysis.given:  # its seed is apart from every data stream
                runner = _runner(analysis, **roles[index], seed=(1 << 96) + (run << 64) + task.seed)
            groups = designs.labels(p.groups, "A") if grouped[index] else []
            for event in _events(analysis, runner, samples[grouped[index]], groups, task.alpha):
                counts[p.effect, index, event] += 1
    return counts


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_workers(tasks: Sequence[Task], workers: int) -> Iterator[Counts]:
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    # Workers inherit this, so Ctrl-C cannot catch one while it is starting.
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        try:
            for _ in range(workers):
                pool.submit(int)
        finally:
            signal.signal(signal.SIGINT, before)
        yield from pool.map(_run, tasks)
    except BrokenExecutor:
        message = "a worker was killed, perhaps for lack of memory. Use fewer --workers."
        raise InputError("worker_killed", message) from None
    finally:
        for process in multiprocessing.active_children():
            process.terminate()
        pool.shutdown(cancel_futures=True)


def _all_counts(tasks: Sequence[Task], workers: int | None) -> Iterator[Counts]:
    """Start here, and unless told how many workers to use, hand over when that would pay."""
    for done, task in enumerate(tasks):
        start = time.perf_counter()
        yield _run(task)
        left = len(tasks) - done - 1
        pays = done and (time.perf_counter() - start) * left > WORTH_WORKERS
        if (count := min(left, workers or (_cores() if pays else 1))) > 1:
            yield from _in_workers(tasks[done + 1 :], count)
            return


def _rates(events: Counter[str], reps: int) -> Record:
    rejected, warned = events.pop("rejected", 0), events.pop("warned", 0)
    computed = reps - events.total()
    rate = rejected / computed if computed else None
    notes = []
    if events:
        causes = ", ".join(sorted(events))
        message = (
            f"some runs could not be computed ({causes}). They are counted as failed and left "
            "out of the rate; more or larger clusters give fewer."
        )
        notes.append(Note("failed_runs", message))
    return {
        "rate": rate,
        "mc_se": None if rate is None else math.sqrt(rate * (1 - rate) / computed),
        "reps": reps,
        "n_failed": reps - computed,
        "n_warned": warned,
        "warnings": notes,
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
    alpha: float,
    seed: int,
    workers: int | None,
    progress: Progress,
) -> Rows:
    """One row for each test and effect. Every test sees the same data sets."""
    effects = tuple(dict.fromkeys(effect))
    p = designs.parameters_of(design, typed, sizing, given, effects)
    chosen = analyses.choose(design, p, [text for texts in test for text in texts], resamples)
    step = max(RUNS_PER_TASK, reps // 2000)
    tasks = [
        Task(
            design,
            p._replace(effect=effect),
            chosen,
            alpha,
            seed,
            range(reps)[i : i + step],
        )
        for effect in effects
        for i in range(0, reps, step)
    ]
    events: dict[tuple[float, int], Counter[str]] = defaultdict(Counter)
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


STUDY = Command("study", HELP, (designs.NAME,), OPTIONS, _study, "curves", designs.RULES)
