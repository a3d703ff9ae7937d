"""The speed of covariates, of shuffles and of a whole scorecard."""

import re
from pathlib import Path

import baselines
from measuring import HTC

SCORECARD = Path(__file__).resolve().parents[1] / "sample_data" / "scorecard.toml"
PERMUTATION_TEST = """
from scipy.stats import permutation_test
user = codes('user')
totals = np.bincount(user, numbers('views'))
first = np.bincount(user, codes('arm')) > 0
def welch(a, b, axis):
    spread = a.var(axis, ddof=1) / a.shape[axis] + b.var(axis, ddof=1) / b.shape[axis]
    return (a.mean(axis) - b.mean(axis)) / np.sqrt(spread)
permutation_test((totals[first], totals[~first]), welch, n_resamples=10000, batch=100, rng=1)
"""
TEA_TASTING = """
import polars as pl, tea_tasting as tt
users = pl.scan_parquet({file!r}).group_by('user').agg(
    pl.col('arm', 'spent_before').first(),
    pl.col('revenue', 'views', 'clicks', 'crashed').sum(),
    sessions=pl.len(),
).with_columns(
    pl.col('spent_before').fill_null(strategy='mean'), bought=(pl.col('revenue') > 0).cast(int)
).collect()
tt.Experiment(
    split=tt.SampleRatio(),
    revenue=tt.Mean('revenue', 'spent_before'),
    conversion=tt.Mean('bought'),
    clicks=tt.RatioOfMeans('clicks', 'views'),
    crashes=tt.RatioOfMeans('crashed', 'sessions'),
    variant='arm',
).analyze(users, 'control')
"""


def _per_user(file, outcome, *more):
    return [HTC, "ttest", file, outcome, "-c", "user", "-g", "arm", "--per", "cluster", *more]


def experiments(bench):
    file = bench.file(10**7, 100_000, "sessions")
    plain = _per_user(file, "latency")
    adjusted = [*plain, "--covariate", "spent_before", "--covariate", "visits_before"]
    bench.race("`ttest --per cluster`, 10M rows, with two covariates / none", adjusted, plain, 1.6)

    few = bench.file(100_000, 10_000, "sessions")
    bench.race(
        "10,000 shuffles of 10,000 clusters / SciPy's `permutation_test` on their totals",
        _per_user(few, "views", "--resamples", "10000"),
        baselines.on_columns(few, ["user", "arm", "views"], PERMUTATION_TEST),
        1,
        share=0.6,
    )

    # tea-tasting has no quantile of clustered rows, so both leave that test out.
    parts = re.split(r"(?=\[\[test]])", SCORECARD.read_text())
    plan = Path(file).with_name("scorecard.toml")
    plan.write_text("".join(part for part in parts if '"quantile"' not in part))
    bench.race(
        "The sample scorecard less its percentile, 10M rows / Polars and tea-tasting",
        [HTC, "check", plan, "--data", file],
        baselines.python(TEA_TASTING.format(file=file)),
        share=0.6,
    )
