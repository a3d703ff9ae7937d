"""Simulated days, and a history of them."""

import shutil

import numpy as np
import pandas as pd
import pytest

import htc_cli


def make_day(number, n=400):
    """A day with a level of its own."""
    rng = np.random.default_rng([7, number])
    n = rng.poisson(n * np.exp(rng.normal(0, 0.04)))
    start = pd.Timestamp("2026-01-05") + pd.Timedelta(days=number)
    return pd.DataFrame(
        {
            "time": start + pd.to_timedelta(rng.uniform(7, 19, n) * 3600 // 1, "s"),
            "user": [f"U{i:04d}" for i in rng.integers(900, size=n)],
            "amount": rng.lognormal(3 + rng.normal(0, 0.02), 0.4, n).round(2),
            "plan": rng.choice(["free", "paid", "trial"], n, p=[0.6, 0.3, 0.1]),
            "flag": rng.random(n) < 0.3,
        }
    )


@pytest.fixture(scope="session")
def day():
    return make_day


@pytest.fixture(scope="session")
def four_weeks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("four_weeks")
    past = pd.concat(map(make_day, range(28)))
    assert htc_cli.monitor(past, batch="time", history=folder, cluster="user").exit_code == 0
    return folder


@pytest.fixture
def judge(four_weeks, in_scratch_folder):
    """Judges a frame by a copy of those weeks, in the folder `history`."""
    shutil.copytree(four_weeks, "history")

    def judge(frame, name="today", **options):
        return htc_cli.monitor(frame, history="history", name=name, **{"cluster": "user"} | options)

    return judge
