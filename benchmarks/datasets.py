"""Seeded files for the benchmarks: `python datasets.py PATH SHAPE ROWS CLUSTERS`."""

import sys

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

ROWS_AT_ONCE = 1 << 20
ARMS = pa.array(["control", "treated"])


def labels(rng, count, n):
    return pa.array([chr(ord("a") + k) for k in range(count)]).take(rng.integers(count, size=n))


def events(rng, cluster, level):
    """Two related numbers, a category, and a group of whole clusters."""
    y = level + rng.normal(size=len(level))
    x = y / 2 + rng.normal(size=len(level))
    site, kind = ARMS.take(cluster % 2), labels(rng, 3, len(level))
    return {"site": site, "y": y.round(4), "x": x.round(4), "kind": kind}


def subsets(rng, cluster, level, count):
    """One number, and a label that cuts the clusters into `count` equal sets."""
    return {"y": level + rng.normal(size=len(level)), "part": cluster % int(count)}


def outcomes(rng, cluster, level, count):
    return {f"y{j}": level + rng.normal(size=len(level)) for j in range(int(count))}


def regression(rng, cluster, level):
    """Five covariates, an outcome for each family, and a denominator."""
    x = rng.normal(size=(5, len(level)))
    mean = (level + x.sum(axis=0)) / 5
    return {f"x{j}": column for j, column in enumerate(x)} | {
        "gaussian": mean + rng.normal(size=len(level)),
        "binomial": rng.binomial(1, 1 / (1 + np.exp(-mean))),
        "poisson": rng.poisson(np.exp(mean)),
        "visits": 1 + rng.poisson(2, len(level)),
    }


def panel(rng, cluster, level):
    """Five devices for each user, and factors of 19 and 190 levels that cross the users."""
    n = len(level)
    x = level + rng.normal(size=n)
    return {
        "device": 5 * cluster + rng.integers(5, size=n),
        "few": rng.integers(19, size=n),
        "many": rng.integers(190, size=n),
        "x": x,
        "y": level + x / 2 + rng.normal(size=n),
        "hit": rng.binomial(1, 1 / (1 + np.exp(-level))),
        "w": rng.uniform(1, 5, n),
    }


def table(rng, cluster, level, day):
    """With `user` and `arm`, 20 columns of the kinds that a pipeline has. Days differ by chance."""
    rng, n = np.random.default_rng([int(day), rng.integers(1 << 30)]), len(level)
    found = {f"score{j}": level + rng.normal(size=n) for j in range(6)}
    for j in range(4):
        amounts = np.exp(level / 2 + rng.normal(3, 1, n)).round(2)
        found[f"amount{j}"] = pa.array(amounts, mask=rng.random(n) < j / 50)
    found |= {f"count{j}": rng.poisson(1 + 5 * j, n) for j in range(3)}
    found |= {f"label{j}": labels(rng, 3 + 5 * j, n) for j in range(4)}
    return found | {"flag": rng.random(n) < 0.1}


def sessions(rng, cluster, level):
    """The columns of the sample scorecard, with each user in one arm, and a second covariate."""
    n, views = len(level), 1 + rng.poisson(6, len(level))
    return {
        "arm": pa.array(["control", "treatment"]).take(cluster % 2),
        "spent_before": pa.array(np.exp(4 + level).round(2), mask=cluster % 7 == 0),
        "visits_before": np.rint(np.exp(2 + level / 2 + cluster % 5 / 10)),
        "revenue": pa.array(rng.lognormal(3 + level / 2).round(2), mask=rng.random(n) > 0.02),
        "views": views,
        "clicks": rng.binomial(views, 0.2),
        "latency": rng.lognormal(5 + level / 3, 0.4).round(1),
        "crashed": (rng.random(n) < 0.03).astype(np.int64),
    }


def survival(rng, cluster, level):
    """A time to an event or to censoring, exactly and in whole days."""
    due, seen = 365 * rng.exponential(np.exp(level / 2)), rng.uniform(0, 1095, len(level))
    time = np.minimum(due, seen)
    return {"time": time, "days": np.ceil(time), "event": (due <= seen).astype(np.int64)}


SHAPES = {
    shape.__name__: shape
    for shape in (events, subsets, outcomes, regression, panel, sessions, survival, table)
}


def cluster_ids(kind, count):
    """`whole` numbers scattered up to 10^12, 16 `hex` digits, or else text such as user0000042."""
    if not kind:
        return pa.array([f"user{i:07d}" for i in range(count)])
    drawn = np.random.default_rng(2).choice(10**12 if kind == "whole" else 2**62, count, False)
    return pa.array(drawn if kind == "whole" else [f"{i:016x}" for i in drawn.tolist()])


def tables(shape, rows, clusters):
    """Rows in random order, in unequal clusters. `outcomes_20` passes 20; `events+hex` sets ids."""
    shape, _, kind = shape.partition("+")
    name, *arguments = shape.split("_")
    rng, ids = np.random.default_rng(1), cluster_ids(kind, clusters)
    level, weight = rng.normal(size=clusters), rng.uniform(0.4, 1.6, clusters)
    # Where rows are few, some clusters would get none by chance, so each is dealt its first.
    dealt = clusters if rows < 10 * clusters else 0
    places = np.sort(rng.choice(rows, dealt, replace=False)) if dealt else np.arange(0)
    firsts = rng.permutation(dealt)
    for start in range(0, rows, ROWS_AT_ONCE):
        n = min(ROWS_AT_ONCE, rows - start)
        cluster = rng.choice(clusters, n, p=weight / weight.sum())
        here = (places >= start) & (places < start + n)
        cluster[places[here] - start] = firsts[here]
        columns = {"user": ids.take(cluster), "arm": ARMS.take(rng.integers(2, size=n))}
        yield pa.table(columns | SHAPES[name](rng, cluster, level[cluster], *arguments))


def write(path, shape, rows, clusters):
    writer = None
    for part in tables(shape, int(rows), int(clusters)):
        if writer is None and path.endswith(".csv"):
            writer = pyarrow.csv.CSVWriter(path, part.schema)
        elif writer is None:
            dictionary = ["user", "arm"] if shape.startswith("outcomes") else True
            writer = pyarrow.parquet.ParquetWriter(path, part.schema, use_dictionary=dictionary)
        writer.write_table(part)
    writer.close()


if __name__ == "__main__":
    write(*sys.argv[1:])
