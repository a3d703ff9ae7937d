"""What `monitor` costs, and `compare` with many subsets."""

import subprocess
import tempfile

import baselines
from measuring import HTC

M = 10**6


def monitor(bench):
    with tempfile.TemporaryDirectory() as folder:

        def run(rows):
            file = bench.file(rows, 10_000, "table_1")
            return [HTC, "monitor", file, "-c", "user", "--history", f"{folder}/{rows}"]

        what = "`monitor`, 1M rows and 20 columns / only reading them"
        bench.race(what, run(M), baselines.reading(bench.file(M, 10_000, "table_1")), 4)
        large, small = bench.costs(run(10 * M), run(M), share=0.2)
    bench.report("`monitor`, 10M / 1M rows", large.seconds, small.seconds, "s", 12)
    bench.report("Peak memory of those two", large.megabytes, small.megabytes, "MB", 1.5)


def history(bench):
    with tempfile.TemporaryDirectory() as folder:
        today, runs = bench.file(200, 1), []
        for n in (5000, 28):
            start = [HTC, "monitor", "--history", f"{folder}/{n}", "--exclude", "site"]
            past = [*start, bench.file(200 * n, n), "--batch", "user", "--fail-on", "never"]
            subprocess.run(past, check=True, capture_output=True)
            runs.append([*start, today, "--name", "today"])
        bench.race("`monitor`, a history of 5,000 batches / of 28", *runs, 1.2, share=2)


def compare_by(bench):
    def run(n):
        file = bench.file(100 * n, n)
        return [HTC, "compare", file, "y", "kind", "--against", file, "-c", "x", "--by", "user"]

    bench.race("`compare --by`, 5,000 / 500 values", run(5000), run(500), 10, share=0.2)
