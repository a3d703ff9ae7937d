"""Running htc, and the data that tests share."""

import io
import json
import shlex
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from htc_cli.cli.main import run

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT / "tests" / "reference"
SAMPLES = ROOT / "sample_data"
PUPILS, TRIAL, EYES, LITTERS = (
    shlex.quote(str(REFERENCE / f"{name}.csv")) for name in ("pupils", "trial", "eyes", "litters")
)
COMMAND = [sys.executable, "-m", "htc_cli"]
NUMBERS = ("statistic", "p_value", "estimate", "std_error", "conf_low", "conf_high", "df")
COUNTS = ("n_clusters", "n_obs", "n_dropped")


class Run(NamedTuple):
    code: int
    out: str
    err: str


def htc(line):
    """Run a command line in this process."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        code = run(shlex.split(line) if isinstance(line, str) else line)
    out.flush()
    assert code != 70, err.getvalue()
    return Run(code, out.buffer.getvalue().decode(), err.getvalue())


def process(line, **options):
    """Run a command line as a process of its own."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 120} | options
    done = subprocess.run([*COMMAND, *shlex.split(line)], **options)
    return Run(done.returncode, (done.stdout or b"").decode(), (done.stderr or b"").decode())


def results(line):
    done = htc(f"{line} -f json")
    assert done.out, done.err
    return json.loads(done.out, parse_constant=pytest.fail)["results"]


def result(line):
    """The one result of a run that must succeed."""
    (only,) = results(line)
    assert only["error"] is None
    return only


def refused(line, code, *words):
    """The run ends with this exit code, and a message that holds these words."""
    done = htc(line)
    assert done.code == code, done
    assert "error: " in done.err
    for word in words:
        assert word in done.err


def warning_codes(record):
    return {warning["code"] for warning in record["warnings"]}


def assert_same(first, second, fields=NUMBERS + COUNTS, rel=1e-9):
    expected = {field: second[field] for field in fields if second[field] is not None}
    found = {field: first[field] for field in fields if first[field] is not None}
    assert found == pytest.approx(expected, rel=rel, abs=1e-12)


def frame(name):
    return pd.read_csv(REFERENCE / f"{name}.csv")


def saved(data, name="data.csv"):
    """Write a frame or a dict of columns in the scratch folder."""
    data = pd.DataFrame(data)
    if name.endswith(".parquet"):
        data.to_parquet(name, index=False)
    else:
        data.to_csv(name, index=False)
    return name


def awkward(seed, clusters=12, groups=2, between=False, values=6):
    """Shuffled rows with heavy ties, single-row clusters and incomplete clusters."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 7, clusters)
    sizes[:3] = (1, groups, groups + 1)
    cluster = np.repeat(np.arange(clusters), sizes)
    group = cluster % groups if between else rng.integers(groups, size=len(cluster))
    if not between:
        group[1 : 1 + 2 * groups] = np.arange(2 * groups) % groups
    x = rng.integers(values, size=len(cluster)) + rng.integers(2, size=clusters)[cluster]
    y = x // 2 + rng.integers(values, size=len(cluster))
    data = pd.DataFrame({"c": cluster, "g": group, "x": x * 1.0, "y": y * 1.0})
    return data.sample(frac=1, random_state=seed).reset_index(drop=True)
