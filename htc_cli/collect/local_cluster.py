"""A Dask cluster on this machine. It runs apart from htc, so Ctrl-C reaches none of its workers."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from tempfile import TemporaryDirectory

from htc_cli.data.processes import start_module

SECONDS_TO_END = 1


def _end(process: subprocess.Popen[bytes]) -> None:
    """Its workers hold nothing worth the seconds that closing them in order takes."""
    if not hasattr(os, "killpg"):
        process.communicate()
        return
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGTERM)
    with suppress(subprocess.TimeoutExpired):
        process.communicate(timeout=SECONDS_TO_END)
    process.kill()


@contextmanager
def started(n_workers: int) -> Iterator[subprocess.Popen[bytes]]:
    """The process, which writes the scheduler's address on a line once the workers are up."""
    with TemporaryDirectory(prefix="htc-", ignore_cleanup_errors=True) as scratch:
        process = start_module(__name__, str(n_workers), TMPDIR=scratch)
        try:
            yield process
        finally:
            _end(process)


def _serve(n_workers: int) -> None:
    import distributed

    with distributed.LocalCluster(
        host="127.0.0.1", dashboard_address=None, n_workers=n_workers, threads_per_worker=1
    ) as cluster:
        print(cluster.scheduler_address, flush=True)
        sys.stdin.read()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
