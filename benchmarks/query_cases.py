"""What it costs to read a file through `--query`."""

from measuring import HTC

M = 10**6
QUERIES = ("select user, arm, y from data", "select * from data")


def _ttest(file, *more):
    return [HTC, "ttest", file, "y", "-c", "user", "-g", "arm", *more]


def query(bench):
    file = bench.file(10 * M, 100_000)
    for text in QUERIES:
        what = f"`ttest -g --query '{text}'` / with no query, 10M rows of Parquet"
        bench.race(what, _ttest(file, "--query", text), _ttest(file), 1.5)
    runs = (_ttest(bench.file(rows * M, 100_000), "--query", QUERIES[0]) for rows in (30, 10))
    large, small = bench.costs(*runs, share=0)
    what = "Peak memory of a query, 30M / 10M rows"
    bench.report(what, large.megabytes, small.megabytes, "MB", 1.2)
