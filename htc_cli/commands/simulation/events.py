"""Simulated events from users, on two days, and the ways in which such a file breaks."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Day: TypeAlias = dict[str, NDArray[Any]]
Change: TypeAlias = Callable[[Day, np.random.Generator], Day]

SEED = 1
PLATFORMS = np.array(["android", "ios", "web"], dtype=object)
STATUSES = np.array(["ok", "slow", "fail"], dtype=object)


def two_days(rng: np.random.Generator, n_users: int) -> tuple[Day, Day]:
    """Today's events and the baseline's, by one law. Each has `n_users`, and half are in both."""
    n_all = n_users + n_users // 2
    traits = rng.standard_normal((4, n_all))
    platform = rng.choice(3, n_all, p=[0.45, 0.35, 0.2])

    def day(users: NDArray[np.intp], first_id: int, start: str) -> Day:
        user = rng.permutation(np.repeat(users, 1 + rng.poisson(5 * np.exp(traits[0, users] / 2))))
        n, (_, spends, far, unlucky) = len(user), traits[:, user]
        trouble = rng.random(n) / np.exp(0.5 * unlucky - 0.125)
        return {
            "event": first_id + np.arange(n),
            "time": np.datetime64(start, "s") + np.sort(rng.integers(86_400, size=n)),
            "user": np.array([f"U{number + 1:05d}" for number in user.tolist()], dtype=object),
            "platform": PLATFORMS[platform[user]],
            "status": STATUSES[(trouble < 0.09).astype(int) + (trouble < 0.01)],
            "amount": np.round(rng.lognormal(3 + 0.35 * spends, 0.5), 2),
            "latency": np.rint(rng.normal(200 + 25 * far, 30)),
            "battery": np.where(rng.random(n) < 0.03, np.nan, rng.integers(5, 101, n)),
            "version": np.full(n, 3),
        }

    return (
        day(np.arange(n_all - n_users, n_all), 700_000, "2026-03-09"),
        day(np.arange(n_users), 1, "2026-03-02"),
    )


def as_table(day: Day) -> pa.Table:
    """The day's events, with null for a gap."""
    return pa.table({name: pa.array(values, from_pandas=True) for name, values in day.items()})


def _scaled(name: str, factor: float) -> Change:
    return lambda day, rng: day | {name: np.round(day[name] * factor, 2)}


def _in_rows(name: str, share: float, value: object) -> Change:
    def change(day: Day, rng: np.random.Generator) -> Day:
        values = day[name].copy()
        values[rng.random(len(values)) < share] = value
        return day | {name: values}

    return change


def _new_platform(share: float) -> Change:
    def change(day: Day, rng: np.random.Generator) -> Day:
        users = np.unique(day["user"])
        moved = set(rng.choice(users, max(1, round(share * len(users))), replace=False))
        return day | {
            "platform": np.where([u in moved for u in day["user"]], "tv", day["platform"])
        }

    return change


def _bots(day: Day, rng: np.random.Generator) -> Day:
    """60 new users whose events all fail add a fifth to the rows."""
    rows = rng.integers(len(day["user"]), size=len(day["user"]) // 5)
    added = {name: values[rows] for name, values in day.items()}
    added["user"] = np.array([f"B{bot:05d}" for bot in rng.integers(60, size=len(rows))], object)
    added["status"] = np.full(len(rows), "fail", dtype=object)
    added["event"] = day["event"].max() + 1 + np.arange(len(rows))
    return {name: np.concatenate([day[name], added[name]]) for name in day}


HARMLESS: dict[str, Change] = {
    "unchanged": lambda day, rng: day,
    "amounts 0.3% higher": _scaled("amount", 1.003),
    "a new column": lambda day, rng: day | {"score": rng.random(len(day["user"]))},
    "columns reordered": lambda day, rng: dict(reversed(day.items())),
    "a new category for 1% of the users": _new_platform(0.01),
}
# Each with the column that it breaks.
BROKEN: dict[str, tuple[str, Change]] = {
    "amounts in cents": ("amount", _scaled("amount", 100)),
    "a column 60% null": ("battery", _in_rows("battery", 0.6, np.nan)),
    "a column wholly null": ("battery", _in_rows("battery", 1, np.nan)),
    "a column gone": ("amount", lambda day, rng: {k: day[k] for k in day if k != "amount"}),
    "numbers turned to text": (
        "amount",
        lambda day, rng: day | {"amount": np.array([f"{x} EUR" for x in day["amount"]], object)},
    ),
    "failures from 60 bots that add a fifth to the rows": ("status", _bots),
    "999999 in 1% of the rows": ("latency", _in_rows("latency", 0.01, 999_999)),
    "a constant changed": ("version", _in_rows("version", 1, 4)),
    "spread doubled": ("latency", lambda day, rng: day | {"latency": 2 * day["latency"] - 200}),
    "a new category for a fifth of the users": ("platform", _new_platform(0.2)),
    "cluster ids lost in 30% of the rows": ("user", _in_rows("user", 0.3, None)),
    "cluster ids all lost": ("user", _in_rows("user", 1, None)),
}


def last_week(seed: int = SEED) -> pa.Table:
    """The sample baseline."""
    return as_table(two_days(np.random.default_rng([seed, 5]), 1500)[1])


def today(seed: int = SEED) -> pa.Table:
    """The sample to check: bots fail, battery readings go missing, and amounts rise by 0.3%."""
    rng = np.random.default_rng([seed, 5])
    day = two_days(rng, 1500)[0]
    for change in (_bots, _in_rows("battery", 0.2, np.nan), _scaled("amount", 1.003)):
        day = change(day, rng)
    return as_table(day)


def days(seed: int = SEED) -> pa.Table:
    """Six weeks of orders. One day was loaded twice, and the last has its amounts in cents."""
    rng, n_days, parts = np.random.default_rng([seed, 6]), 42, []
    for number in range(n_days):
        busy, dear, late = rng.normal(0, [0.06, 0.02, 0.3])
        n = rng.poisson((240 if number % 7 < 5 else 190) * np.exp(busy))
        user, hour = rng.integers(600, size=n), np.clip(rng.normal(14 + late, 4, n), 0, 23.99)
        day: Day = {
            "time": np.datetime64("2026-01-26", "s")
            + (3600 * np.sort(24 * number + hour)).astype(int),
            "user": np.array([f"U{i + 1:05d}" for i in user.tolist()], dtype=object),
            "platform": PLATFORMS[user % 3],
            "status": STATUSES[rng.choice(3, n, p=[0.9, 0.08, 0.02])],
            "amount": np.round(rng.lognormal(3.1 + dear, 0.4, n), 2),
            "coupon": np.where(rng.random(n) < 0.8, np.nan, rng.choice([5, 10, 20], n)),
        }
        if number == n_days - 1:
            day = _scaled("amount", 100)(day, rng)
        parts += [as_table(day), as_table(day)] if number == 23 else [as_table(day)]
    return pa.concat_tables(parts)
