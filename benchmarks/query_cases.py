"""What it costs to read a file through `--query`."""

from measuring import HTC

M = 10**6
QUERIES = ("select user, arm, y from data", "select * from data")
FILTER = "select user, arm, y from data where x > 0"  # its rows pass through DuckDB


def _ttest(file, *more):
    return [HTC, "ttest", file, "y", "-c", "user", "-g", "arm", *more]


def query(bench):
    file = bench.file(10 * M, 100_000)
    for text in QUERIES:
        what = f"`ttest -g --query '{text}'` / with no query, 10M rows of Parquet"
        bench.race(what, _ttest(file, "--query", text), _ttest(file), 1.5)
    what = f"`ttest -g --query '{FILTER}'` / with `--where`, 10M rows of Parquet"
    bench.race(what, _ttest(file, "--query", FILTER), _ttest(file, "--where", "x>0"))
    runs = (_ttest(bench.file(rows * M, 100_000), "--query", FILTER) for rows in (30, 10))
    large, small = bench.costs(*runs, share=0)
    what = "Peak memory of that query, 30M / 10M rows"
    bench.report(what, large.megabytes, small.megabytes, "MB", 1.2)
