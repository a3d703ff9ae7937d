"""Measure every speed and memory target, each as a ratio of whole processes from one run.

python benchmarks/run.py [--only NAME ...] [--repeats N] [--data FOLDER] [--huge]

It needs Linux and the `bench` extra. This process imports nothing heavy, because a child's peak
memory counts its parent's.
"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
HTC = str(Path(sys.executable).with_name("htc"))
READ = "import pyarrow.parquet as pq; t = pq.read_table({file!r}, columns={columns}); "
GENERATE = """
import numpy as np
from scipy.stats import ttest_ind
rng = np.random.default_rng(1)
for _ in range(10000):
    u = 0.2 ** 0.5 * rng.standard_normal((50, 1)) + 0.8 ** 0.5 * rng.standard_normal((50, 2))
    n = rng.poisson(np.maximum(0, 5 + 5 * u))
    empty = n.sum(axis=1) == 0
    n[empty] = rng.poisson(np.maximum(0, 5 + 5 * u[empty])) + 1
    ttest_ind(*(np.repeat(u[:, k], n[:, k]) + rng.standard_normal(n[:, k].sum()) for k in (0, 1)))
"""
STREAMING = [
    "ttest y -g arm",
    "oneway y -g kind",
    "var y -g arm",
    "levene y -g arm",
    "prop y>0 -g arm",
    "chisq kind -g arm",
    "mcnemar y>0 --paired x>0",
    "cor y --with x",
    "ics y --method mean",
    "ics y -g arm",
    "means y -g site",
    "mixed y -g site --covariate x",
]
RANKS = [
    "wilcox y",
    "wilcox y --method rgl",
    "wilcox y -g arm",
    "wilcox y -g site",
    "wilcox y -g arm --method rgl",
    "cor y --with x --method spearman",
    "cor y --with x --method kendall",
]


def python(code):
    return [sys.executable, "-c", code]


def htc(file, words):
    command, *rest = words.split()
    return [HTC, command, file, *rest, "-c", "user"]


def measure(command, prepare=None):
    """The seconds and the peak megabytes of one process."""
    with tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        child = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=errors, preexec_fn=prepare
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode not in ((0, 1) if command[0] == HTC else (0,)):
            errors.seek(0)
            sys.exit(f"{command} failed with {child.returncode}:\n{errors.read().decode()}")
    return seconds, usage.ru_maxrss * 1024 / 1e6


class Bench:
    def __init__(self, folder, repeats):
        self.folder, self.repeats, self.missed = folder, repeats, 0

    def file(self, rows, clusters, kind="parquet", outcomes=0):
        path = self.folder / f"{rows}-{clusters}-{outcomes}.{kind}"
        if not path.exists():
            sizes = map(str, (rows, clusters, outcomes))
            subprocess.run([sys.executable, HERE / "datasets.py", path, *sizes], check=True)
        return str(path)

    def row(self, what, ours, theirs, ratio, target):
        self.missed += ratio > target
        met = "yes" if ratio <= target else "**no**"
        print(f"| {what} | {ours} | {theirs} | {ratio:.2f} | {target:g} | {met} |", flush=True)

    def compare(self, what, ours, theirs, target, repeats=1, prepare=None):
        """The two take turns, so a busy moment hurts both. The ratio is that of their medians."""
        count = max(1, round(self.repeats * repeats))
        runs = [(measure(ours, prepare)[0], measure(theirs, prepare)[0]) for _ in range(count)]
        first, second = map(statistics.median, zip(*runs, strict=True))
        self.row(what, f"{first:.2f} s", f"{second:.2f} s", first / second, target)

    def startup(self):
        imports = python("import typer, numpy, pyarrow.csv, pyarrow.compute")
        test = htc(self.file(2000, 70, "csv"), "ttest y -g arm")
        self.compare("`ttest`, 2,000 rows / importing the libraries", test, imports, 1.3, 4)

    def ranks(self):
        small, large = self.file(2200, 73, "csv"), self.file(10**6, 10**4)
        ttest = htc(small, "ttest y -g arm")
        self.compare("`wilcox` / `ttest`, 2,200 rows", htc(small, "wilcox y -g arm"), ttest, 1.3, 4)
        self.compare("`ics`, 1,000 draws / `ttest`, 2,200 rows", htc(small, "ics y"), ttest, 3, 2)
        script = READ.format(file=large, columns=["y", "arm"]) + (
            "import pyarrow.compute as pc; from scipy.stats import mannwhitneyu; "
            "y = t['y'].to_numpy(); g = pc.equal(t['arm'], 'control').to_numpy(); "
            "mannwhitneyu(y[g], y[~g])"
        )
        ours = htc(large, "wilcox y -g arm")
        self.compare("`wilcox -g` / `mannwhitneyu`, 1M rows", ours, python(script), 1)
        script = READ.format(file=large, columns=["y", "x"]) + (
            "from scipy.stats import kendalltau; kendalltau(t['y'].to_numpy(), t['x'].to_numpy())"
        )
        ours = htc(large, "cor y --with x --method kendall")
        self.compare("Kendall / `kendalltau`, 1M rows", ours, python(script), 2)

    def batch(self):
        file = self.file(10**5, 1000, outcomes=1000)
        read = python(READ.format(file=file, columns=None))
        what = "`ttest`, 1,000 outcomes of 100,000 rows / reading them"
        self.compare(what, htc(file, "ttest --all -g arm"), read, 3)

    def mixed(self):
        large, medium = self.file(10**6, 10**4), self.file(10**5, 1000)
        model = "mixed y -g site --covariate x"
        self.compare(
            "`mixed` / `ttest`, 1M rows", htc(large, model), htc(large, "ttest y -g site"), 2.5
        )
        script = (
            "import pandas as pd; from statsmodels.formula.api import mixedlm; "
            f"d = pd.read_parquet({medium!r}); mixedlm('y ~ site + x', d, groups=d['user']).fit()"
        )
        self.compare("`mixed` / MixedLM, 100,000 rows", htc(medium, model), python(script), 0.1)

    def study(self):
        ours = [HTC, "study", "means", "--n-clusters", "50", "--reps", "10000", "--test", "ttest"]
        core = {min(os.sched_getaffinity(0))}
        what = "`study`, 10,000 runs / a `ttest_ind` loop, one core"
        self.compare(what, ours, python(GENERATE), 2, 0.6, lambda: os.sched_setaffinity(0, core))

    def stream(self):
        columns = ["user", "arm", "y"]
        parquet, csv = self.file(10**7, 10**5), self.file(10**7, 10**5, "csv")
        readers = {
            ("Parquet", parquet): READ.format(file=parquet, columns=columns),
            ("CSV", csv): "import pyarrow.csv as c; "
            f"c.read_csv({csv!r}, convert_options=c.ConvertOptions(include_columns={columns}))",
        }
        for (kind, file), script in readers.items():
            what = f"`ttest -g`, 10M rows of {kind} / reading them"
            self.compare(what, htc(file, "ttest y -g arm"), python(script), 2)

    def memory(self):
        small, large = (
            max(measure(htc(self.file(rows, 10**5), "ttest y -g arm"))[1] for _ in range(3))
            for rows in (2 * 10**6, 10**7)
        )
        self.row("Peak memory, 10M rows / 400 MB", f"{large:.0f} MB", "400 MB", large / 400, 1)
        what = "Peak memory, 10M / 2M rows"
        self.row(what, f"{large:.0f} MB", f"{small:.0f} MB", large / small, 1.5)

    def scaling(self):
        small, large = self.file(10**6, 10**4), self.file(10**7, 10**5)
        for words in STREAMING + RANKS:
            target = 15 if words in RANKS else 12
            what = f"`{words}`, 10M / 1M rows"
            self.compare(what, htc(large, words), htc(small, words), target, 0.4)

    def huge(self):
        cap = 10**9
        seconds, peak = measure(
            htc(self.file(10**8, 10**5), "ttest y -g arm"),
            lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap)),
        )
        what = "Peak memory, 100M rows with address space capped at 1 GB"
        self.row(what, f"{peak:.0f} MB, {seconds:.0f} s", "1000 MB", peak / 1000, 1)


def main():
    names = ["startup", "ranks", "batch", "mixed", "study", "stream", "memory", "scaling"]
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", nargs="+", choices=[*names, "huge"], default=names)
    parser.add_argument("--repeats", type=int, default=5, help="runs of each process")
    parser.add_argument("--data", type=Path, help="keep the generated files in this folder")
    parser.add_argument("--huge", action="store_true", help="add the run on 100,000,000 rows")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.data or Path(scratch), options.repeats)
        bench.folder.mkdir(parents=True, exist_ok=True)
        print("| Measure | First | Second | Ratio | At most | Met |\n|:--|--:|--:|--:|--:|:--|")
        for name in options.only + ["huge"] * options.huge:
            getattr(bench, name)()
    return int(bench.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
