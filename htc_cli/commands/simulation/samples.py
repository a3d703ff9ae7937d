"""The files of `sample_data/`: the designs' recipes, dressed as real studies.

`python -m htc_cli.commands.simulation.samples FOLDER` writes them.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from htc_cli.commands.simulation import durations, events, recipes
from htc_cli.commands.simulation.designs import labelled
from htc_cli.commands.simulation.recipes import Parameters
from htc_cli.engine.gaussian.planning import spread_sizes
from htc_cli.report.data import write

SEED = 14  # picked because an ordinary t-test then finds a false difference in the schools


def _ids(prefix: str, cluster: np.ndarray) -> pa.Array:
    count = cluster.max() + 1
    return labelled(cluster, [f"{prefix}{i + 1:0{len(str(count))}d}" for i in range(count)])


def schools(seed: int = SEED) -> pa.Table:
    """The `means` design with no effect: gender makes no difference in a typical school."""
    rng = np.random.default_rng([seed, 1])
    cluster, group, (x,) = recipes.means(
        rng, Parameters(n_clusters=60, correlation=(0.2,), informative=0.6)
    )
    assert group is not None
    n = len(x)
    maths = np.clip(np.rint(60 + 8 * x), 0, 100)
    reading = np.clip(np.rint(62 + 4 * x + rng.normal(0, 8, n)), 0, 100)
    activity = rng.choice(3, n, p=[0.3, 0.25, 0.45])
    earlier = maths - 3 + rng.normal(0, 6, n)
    return pa.table(
        {
            "school": _ids("S", cluster),
            "gender": labelled(group, ["F", "M"]),
            "activity": labelled(activity, ["art", "music", "sport"]),
            "math": maths.astype(int),
            "read": pa.array(reading.astype(int), mask=rng.random(n) < 0.02),
            "passed": labelled((maths >= 55).astype(int), ["no", "yes"]),
            "passed_before": labelled((earlier >= 55).astype(int), ["no", "yes"]),
        }
    )


def trial(seed: int = SEED) -> pa.Table:
    """The `trial` design: treatment raises the score by 5, and age lowers it."""
    rng = np.random.default_rng([seed, 2])
    arms = [spread_sizes(8, 30, 6)] * 2
    cluster, group, (x,) = recipes.trial(rng, Parameters(effect=-0.5, icc=0.05, arms=arms))
    assert group is not None
    age = np.rint(rng.normal(55, 4, 16)[cluster] + rng.normal(0, 10, len(x)))
    score = np.round(55 + 10 * x - 0.2 * (age - 55), 1)
    return pa.table(
        {
            "clinic": _ids("C", cluster),
            "arm": labelled(group, ["control", "treated"]),
            "age": age.astype(int),
            "score": score,
            "recovered": labelled((score >= 55).astype(int), ["no", "yes"]),
        }
    )


def eyes(seed: int = SEED) -> pa.Table:
    """The `ranksum` and `signed` designs: pressure in one or both eyes, which drops lower."""
    rng = np.random.default_rng([seed, 3])
    p = Parameters(n_clusters=48, size=2, correlation=(0.6,))
    cluster, group, (level,) = recipes.ranksum(rng, p._replace(effect=0.8))
    (change,) = recipes.signed(rng, p._replace(effect=-0.5)).outcomes
    assert group is not None
    before = np.round(16 + 2 * level, 1)
    table = pa.table(
        {
            "patient": _ids("P", cluster),
            "eye": labelled(np.arange(len(cluster)) % 2, ["left", "right"]),
            "carrier": labelled(group, ["yes", "no"]),
            "before": before,
            "after": np.round(before + change / 2, 1),
        }
    )
    return table.filter(rng.random(len(cluster)) > 0.12)


def orders(seed: int = SEED) -> pa.Table:
    """An A/B test in which treated users order more often, and spend a little less each time."""
    rng = np.random.default_rng([seed, 4])
    n_users = 800
    treated, returning = (rng.random((2, n_users)) < [[0.5], [0.4]]).astype(int)
    keen, spends, clicky = rng.standard_normal((3, n_users))
    further = np.exp(0.4 * keen + 0.5 * returning + 0.55 * treated)
    user = np.repeat(np.arange(n_users), 1 + rng.poisson(1.3 * further))
    items = 1 + rng.poisson(1.5 * np.exp(0.2 * spends - 0.15 * treated)[user])
    price = rng.lognormal((2.6 + 0.25 * spends - 0.1 * keen)[user], 0.3)
    views = items + rng.poisson(12 * np.exp(0.3 * keen)[user])
    clicks = rng.binomial(views, 1 / (1 + np.exp(1.4 - 0.5 * clicky - 0.15 * treated))[user])
    return pa.table(
        {
            "user": _ids("U", user),
            "arm": labelled(treated[user], ["control", "treatment"]),
            "segment": labelled(returning[user], ["new", "returning"]),
            "revenue": np.round(items * price, 2),
            "items": items,
            "views": views,
            "clicks": clicks,
        }
    )


def sessions(seed: int = SEED) -> pa.Table:
    """An A/B test in which treated users buy more often, and their pages are a little faster."""
    rng = np.random.default_rng([seed, 5])
    n_users = 1500
    treated, returning = (rng.random((2, n_users)) < [[0.5], [0.8]]).astype(int)
    keen, clicky, slow = rng.standard_normal((3, n_users))
    visits, chance = 2 * np.exp(0.5 * keen), 0.75 / (1 + np.exp(-1.8 * keen))
    basket = 30 * np.exp(0.4 * keen)
    before = rng.poisson(8 * (1 + visits) * chance) * basket * rng.lognormal(0, 0.1, n_users)
    user = np.repeat(np.arange(n_users), 1 + rng.poisson(visits))
    n, new = len(user), treated[user]
    bought = rng.random(n) < chance[user] * (1 + 0.2 * new)
    views = 1 + rng.poisson(6, n)
    latency = rng.lognormal(5.5 + 0.3 * slow[user] - 0.12 * new, 0.4)
    return pa.table(
        {
            "user": _ids("U", user),
            "arm": labelled(new, ["control", "treatment"]),
            "spent_before": pa.array(np.rint(before[user]).astype(int), mask=returning[user] == 0),
            "revenue": pa.array(np.round(basket[user] * rng.lognormal(0, 0.2, n), 2), mask=~bought),
            "views": views,
            "clicks": rng.binomial(views, 1 / (1 + np.exp(1.4 - 0.5 * clicky))[user]),
            "latency": np.rint(latency).astype(int),
            "crashed": (rng.random(n) < 0.03).astype(int),
        }
    )


def answers(skill: float, seed: int = SEED) -> pa.Table:
    """A model's results on questions about 80 passages. Both models have their good passages."""
    shared, own = (
        np.random.default_rng([seed, 6]),
        np.random.default_rng([seed, 7, int(10 * skill)]),
    )
    passage = np.repeat(np.arange(80), shared.integers(3, 13, 80))
    ease = shared.normal(0, 1, 80)[passage] + shared.normal(0, 1.5, len(passage))
    ease += skill + own.normal(0, 0.8, 80)[passage]
    correct = (ease > own.logistic(0, 0.5, len(passage))).astype(int)
    return pa.table(
        {
            "passage": _ids("P", passage),
            "question": _ids("Q", np.arange(len(passage))),
            "correct": pa.array(correct, mask=own.random(len(passage)) < 0.02),
        }
    )


def implants(seed: int = SEED) -> pa.Table:
    """The `survival` design: dental implants, which smokers lose at twice the rate."""
    arms = [np.full(30, 3.0), np.full(50, 3.0)]
    p = Parameters(n_clusters=80, effect=np.log(2), icc=0.3, arms=arms)
    cluster, group, (time, failed, _) = durations.survival(np.random.default_rng([seed, 8]), p)
    assert group is not None
    return pa.table(
        {
            "patient": _ids("P", cluster),
            "smoker": labelled(group, ["yes", "no"]),
            "months": np.ceil(60 * time).astype(int),
            "failed": failed,
        }
    )


def write_all(folder: Path) -> None:
    """Write every sample file."""
    files: dict[str, Callable[[], pa.Table]] = {
        "schools.csv": schools,
        "schools.parquet": schools,
        "trial.csv": trial,
        "eyes.csv": eyes,
        "implants.csv": implants,
        "orders.csv": orders,
        "sessions.csv": sessions,
        "old_model.csv": partial(answers, 0.5),
        "new_model.csv": partial(answers, 1.0),
        "days.parquet": events.days,
        "today.parquet": events.today,
        "last_week.parquet": events.last_week,
    }
    for name, make in files.items():
        with (folder / name).open("wb") as file:
            write(make(), file, name.partition(".")[2])


if __name__ == "__main__":
    write_all(Path(sys.argv[1]))
