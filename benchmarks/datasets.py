"""Seeded files for the benchmarks: `python datasets.py PATH ROWS CLUSTERS [OUTCOMES]`."""

import sys

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

ROWS_AT_ONCE = 1 << 20


def tables(rows, clusters, outcomes):
    """Rows in random order, with text ids, unequal clusters, and groups inside and between them."""
    rng = np.random.default_rng(1)
    names = pa.array([f"user{i:07d}" for i in range(clusters)])
    level, weight = rng.normal(size=clusters), rng.uniform(0.4, 1.6, clusters)
    arms = pa.array(["control", "treated"])
    for start in range(0, rows, ROWS_AT_ONCE):
        n = min(ROWS_AT_ONCE, rows - start)
        cluster = rng.choice(clusters, n, p=weight / weight.sum())
        columns = {"user": names.take(cluster), "arm": arms.take(rng.integers(2, size=n))}
        if outcomes:
            columns |= {f"y{j}": level[cluster] + rng.normal(size=n) for j in range(outcomes)}
        else:
            y = level[cluster] + rng.normal(size=n)
            x = y / 2 + rng.normal(size=n)
            columns |= {"site": arms.take(cluster % 2), "y": y.round(4), "x": x.round(4)}
            columns |= {"kind": pa.array(["a", "b", "c"]).take(rng.integers(3, size=n))}
        yield pa.table(columns)


def write(path, rows, clusters, outcomes=0):
    writer = None
    for table in tables(rows, clusters, outcomes):
        if writer is None and path.endswith(".csv"):
            writer = pyarrow.csv.CSVWriter(path, table.schema)
        elif writer is None:
            dictionary = ["user", "arm"] if outcomes else True
            writer = pyarrow.parquet.ParquetWriter(path, table.schema, use_dictionary=dictionary)
        writer.write_table(table)
    writer.close()


if __name__ == "__main__":
    write(sys.argv[1], *map(int, sys.argv[2:]))
