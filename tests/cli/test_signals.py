"""Ending a run from outside, and clusters that htc starts or cannot use."""

import os
import signal
import subprocess
import time
from pathlib import Path

import distributed
import psutil
import pytest
from support import COMMAND, PUPILS, REFERENCE, refused

TEST = ["retest", "-c", "school"]


def wait_until(found):
    end = time.monotonic() + 60
    while not found():
        assert time.monotonic() < end
        time.sleep(0.02)


def start(*words):
    os.mkdir("temporary")
    return subprocess.Popen(
        [*COMMAND, "ttest", *words],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"TMPDIR": os.path.abspath("temporary")},
        start_new_session=True,
    )


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_copy_of_a_pipe(number):
    if signal.getsignal(number) == signal.SIG_IGN:
        pytest.skip("htc would inherit that this signal is ignored")
    with start("-", *TEST) as run:
        wait_until(lambda: list(Path("temporary").glob("*/input")))
        run.send_signal(number)
        assert (run.wait(30), run.stderr.read()) == (-number, b"")
    assert os.listdir("temporary") == []


def test_a_local_cluster_keeps_to_threads_and_ends_quietly():
    with start(REFERENCE / "pupils.csv", *TEST, "--scheduler", "local", "--threads", "1") as run:
        everyone = psutil.Process(run.pid).children

        def workers():
            return [p for p in everyone(recursive=True) if "spawn_main" in " ".join(p.cmdline())]

        wait_until(workers)
        time.sleep(0.2)
        started, n_workers = everyone(recursive=True), len(workers())
        os.killpg(run.pid, signal.SIGINT)  # as a terminal does
        assert (run.communicate(timeout=30)[1], run.returncode) == (b"", 130)
    assert n_workers == 1 and os.listdir("temporary") == []

    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(ended, started)))


def test_a_scheduler_of_another_version_is_named(monkeypatch):
    """The arguments of a scheduler's `identity` have changed between versions."""
    monkeypatch.setattr(distributed.Scheduler, "identity", lambda self, other: {})
    settings = {"n_workers": 0, "dashboard_address": None, "silence_logs": 60}
    with distributed.LocalCluster(host="127.0.0.1", **settings) as cluster:
        line = f"ttest {PUPILS} retest -c school --scheduler {cluster.scheduler_address}"
        refused(line, 2, "same version of Dask", distributed.__version__)
