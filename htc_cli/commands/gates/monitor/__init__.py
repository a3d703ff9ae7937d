"""`monitor`: is this batch like the usual ones?"""

import os
from collections.abc import Callable, Iterator
from typing import Any

from htc_cli.analysis.jobs import Job, Progress, run_jobs
from htc_cli.collect.batches.periods import EVERY
from htc_cli.collect.sources import Sources
from htc_cli.commands.declaration import GATING, Command, Help
from htc_cli.commands.gates.batch_options import BATCH_OPTIONS
from htc_cli.commands.gates.monitor.job import monitor_job
from htc_cli.engine.batches.limits import FEWEST_USUAL
from htc_cli.errors import quoted, usage
from htc_cli.records import BatchRecord
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Given, excludes, only_with
from htc_cli.request.options import Option, Range, from_to
from htc_cli.results import Batches

PAST, RULE = "Many batches in one file", "How much change matters"


def _folder(value: Any) -> str:
    path = os.fspath(value) if isinstance(value, str | os.PathLike) else ""
    if path in ("", "-"):
        raise usage(f"--history must be a folder or an address, not {quoted(value)}.")
    return str(path)


def _needs_history(*, given: Given) -> Iterator[Clash]:
    if "batch" in given and "history" not in given:
        yield Clash("accept", "without --history")


def _monitor(
    *, job: Callable[[Sources], Job[list[BatchRecord]]], strict: bool, progress: Progress
) -> Batches:
    with Sources() as sources:
        (batches,) = run_jobs([job(sources)], progress)
    return Batches(batches, strict=strict and any(batch.warnings for batch in batches))


MONITOR = Command(
    "monitor",
    Help(
        GATING,
        "Is this batch like the usual ones?",
        "Keeps a small profile of each batch, such as a day's file, and learns how much its size, "
        "gaps, means and shares move from one batch to the next. It trips when a batch is far "
        "outside that, is empty or stale, or has lost a column.",
        (
            "htc monitor sample_data/days.parquet --batch time",
            "htc monitor sample_data/days.parquet --batch time --history history",
            "htc monitor sample_data/today.parquet --history events --name monday",
        ),
        "history name batch every accept dry_run exclude output",
        {
            "history": "The folder of the batches' profiles",
            "name": "This batch's name; today's date by default",
            "batch": "The file holds a batch for each value of this column",
            "every": "Cut dates by day, hour, week or month",
            "accept": "This is the new normal: learn from it, and pass",
            "dry_run": "Store nothing",
        },
    ),
    (shared.DATA, shared.OUTCOMES._replace(help="Watch only these columns or globs.")),
    (
        Option(
            "history",
            "path",
            "The folder of profiles, here or in an object store. It is made if absent.",
            "FOLDER",
            convert=_folder,
            required=True,
        ),
        *BATCH_OPTIONS,
        Option(
            "key",
            "column",
            "A row is a repeat if this column is, and not only if all are. Repeatable.",
            repeat=True,
        ),
        shared.CLUSTER._replace(help="Also count this column's distinct values.", required=False),
        Option(
            "batch",
            "column",
            "Judge one batch for each value of this column, in order. It needs no --history.",
            replaces=("history",),
            panel=PAST,
        ),
        Option(
            "every",
            "choice",
            "How to cut dates and times; day by default.",
            choices=EVERY,
            panel=PAST,
        ),
        Option(
            "window",
            "integer",
            "How many batches are the usual ones.",
            valid=from_to(FEWEST_USUAL, 10_000),
            default=28,
            panel=RULE,
        ),
        Option(
            "sensitivity",
            "number",
            "2 trips at half the distance, and 0.5 at twice.",
            valid=Range(lambda x: 1e-6 <= x <= 1e6, " from 0.000001 to 1,000,000"),
            default=1.0,
            panel=RULE,
        ),
        *(shared.WHERE, shared.EXCLUDE, shared.SCHEDULER, shared.THREADS),
        shared.FAIL_ON._replace(choices=("significant", "never")),
        *(shared.STRICT, *shared.READ_OPTIONS),
    ),
    _monitor,
    "batches",
    (only_with("batch", "every"), excludes("batch", "name"), _needs_history),
    monitor_job,
)
