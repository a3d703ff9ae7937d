"""A progress bar on standard error, for long work on a terminal only."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from htc_cli.analysis.jobs import Progress, unwatched

DELAY_SECONDS = 1.0


@contextmanager
def watching() -> Iterator[Progress]:
    """A function to report progress to. The bar appears after a second and leaves no trace."""
    if sys.stderr is None or not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield unwatched
        return
    latest, finished = [("Reading", 0.0)], threading.Event()

    def display() -> None:
        if finished.wait(DELAY_SECONDS):
            return
        from rich import progress
        from rich.console import Console

        columns = (
            "{task.description}",
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
        )
        with progress.Progress(
            *columns,
            console=Console(stderr=True),
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        ) as bar:
            task = bar.add_task("", total=1.0)
            while not finished.is_set():
                stage, share = latest[0]
                bar.update(task, description=stage, completed=min(share, 0.99), refresh=True)
                finished.wait(0.1)

    def report(stage: str, share: float) -> None:
        latest[0] = (stage, share)

    thread = threading.Thread(target=display, daemon=True)
    thread.start()
    try:
        yield report
    finally:
        finished.set()
        thread.join()
