"""The measures and their limits. Each function is a case that can be picked by name."""

import os
import resource
from pathlib import Path

import baselines
from duration_cases import logrank, quantile
from gate_cases import compare_by, history, monitor
from measuring import HTC
from query_cases import query
from regression_cases import absorbed, levels
from scorecards import experiments
from store_cases import stores
from weight_cases import weighted

M = 10**6
TTEST = "ttest y -g arm"
STREAMING = [
    TTEST,
    "oneway y -g kind",
    "var y -g arm",
    "prop y>0 -g arm",
    "chisq kind -g arm",
    "mcnemar y>0 --paired x>0",
    "cor y --with x",
]
OTHERS = [
    "levene y -g arm",
    "ics y --method mean",
    "ics y -g arm",
    "means y -g site",
    "mixed y -g site --covariate x",
]
RANKS = ["wilcox y", "wilcox y -g arm", "wilcox y -g site", "cor y --with x --method spearman"]
OTHER_RANKS = [
    "wilcox y --method rgl",
    "wilcox y -g arm --method rgl",
    "cor y --with x --method kendall",
]


def htc(file, words):
    command, *rest = words.split()
    return [HTC, command, file, *rest, "-c", "user"]


def startup(bench):
    file = bench.file(2000, 70, kind="csv")
    ttest = htc(file, TTEST)
    bench.race(
        "`ttest`, 2,000 rows / importing its libraries", ttest, baselines.imports(), 1.3, share=3
    )
    bench.race("`wilcox` / `ttest`, 2,000 rows", htc(file, "wilcox y -g arm"), ttest, 1.3, share=2)
    bench.race("`ics`, 1,000 draws / `ttest`, 2,000 rows", htc(file, "ics y"), ttest, 3)


def _beside_duckdb(bench, what, command, file, outcomes, limit, share=1):
    theirs = baselines.cell_means(file, outcomes)
    ours, theirs = bench.race(f"{what} / DuckDB", command, theirs, limit, share=share)
    bench.report("Peak memory of those two", ours.megabytes, theirs.megabytes, "MB")
    return ours


def stream(bench):
    for name in ("Parquet", "CSV"):
        file = bench.file(10 * M, 100_000, kind=name.lower())
        what, ours = f"`ttest -g`, 10M rows of {name}", htc(file, TTEST)
        cost = _beside_duckdb(bench, what, ours, file, ["y"], 1.25)
        bench.ceiling(f"Peak memory, {name}", cost.megabytes, 400, "MB")
        read = baselines.reading(file, columns=["user", "arm", "y"])
        bench.race(f"{what} / only reading its columns", ours, read, 2, share=0.6)


def threads(bench):
    ours = htc(bench.file(10 * M, 100_000), TTEST)
    what = "`ttest -g`, 10M rows of Parquet, on all cores / with `--threads 1`"
    bench.race(what, ours, [*ours, "--threads", "1"], share=0.6)


def memory(bench):
    runs = (htc(bench.file(rows * M, 100_000), TTEST) for rows in (10, 2))
    large, small = bench.costs(*runs, share=0.4)
    bench.report(
        "Peak memory of `ttest -g`, 10M / 2M rows", large.megabytes, small.megabytes, "MB", 1.5
    )


def batch(bench):
    file = bench.file(100_000, 1000, "outcomes_1000")
    what, ours = "`ttest -g`, 1,000 outcomes of 100,000 rows", htc(file, "ttest --all -g arm")
    cost = _beside_duckdb(bench, what, ours, file, [f"y{j}" for j in range(1000)], 1.25, 0.6)
    bench.ceiling("Peak memory, 1,000 outcomes", cost.megabytes, 650, "MB")
    bench.race(f"{what} / only reading them", ours, baselines.reading(file), 3, share=0.6)


def ids(bench):
    for shape, clusters, what, limit in (
        ("events+whole", 100_000, "100,000 whole numbers", 1.5),
        ("events+whole", 4 * M, "4M whole numbers", 2),
        ("events+hex", 4 * M, "4M of 16 characters", 2),
        ("events", 100_000, "100,000 as text", 1.25),
    ):
        file = bench.file(10 * M, clusters, shape)
        what = f"`ttest -g --per cluster`, 10M rows with ids that are {what}"
        cost = _beside_duckdb(bench, what, htc(file, f"{TTEST} --per cluster"), file, ["y"], limit)
        bench.ceiling("Peak memory", cost.megabytes, 1500 if clusters > M else 400, "MB")


def clusters(bench):
    file = bench.file(10 * M, 4 * M)
    what = "`ttest -g`, 10M rows in 4M clusters"
    cost = _beside_duckdb(bench, what, htc(file, TTEST), file, ["y"], None, 0.6)
    bench.ceiling("Time on two cores, 4M clusters", cost.seconds, 5.5, "s")
    bench.ceiling("Peak memory, 4M clusters", cost.megabytes, 1500, "MB")


def columns(bench):
    wide, narrow = (
        htc(bench.file(40, 8, f"outcomes_{count}", "csv"), "ttest --all --large-sample")
        for count in (50_000, 5000)
    )
    bench.race("`ttest --all`, 50,000 / 5,000 columns of 40 rows", wide, narrow, 12, share=0.2)
    runs = (htc(bench.file(40, 8, f"outcomes_{n}", "csv"), "ttest --all") for n in (5010, 10))
    many, few = bench.costs(*runs, share=0.6)
    each = (many.seconds - few.seconds) / 5000
    bench.ceiling("`ttest --all`, each column of 40 rows", 1e6 * each, 600, "µs")


def many_results(bench):
    """Time may grow as fast as the results, with a fifth to spare for noise."""
    many, few = (
        htc(bench.file(40 * n, 8 * n, f"subsets_{n}"), f"{TTEST} --by part --small-sample -f csv")
        for n in (100_000, 10_000)
    )
    bench.race("`ttest --by`, 100,000 / 10,000 values", many, few, 12, share=0.2)
    many, few = (
        htc(bench.file(10_000 * n, 1000 * n, f"subsets_{n}"), "ttest y -g part --pairwise -f csv")
        for n in (100, 32)
    )
    bench.race("`ttest --pairwise`, 4,950 / 496 pairs", many, few, 12, share=0.2)


def check(bench):
    for name, rows in (("Parquet", M), ("CSV", M // 4)):
        file = Path(bench.file(rows, 10_000, "outcomes_20", name.lower()))
        tests = (f'[[test]]\ncommand = "ttest"\noutcomes = ["y{j}"]\n' for j in range(20))
        plan = file.with_name(f"{file.name}.toml")
        plan.write_text(f'data = "{file.name}"\ncluster = "user"\ngroup = "arm"\n' + "".join(tests))
        what = f"A check file of 20 tests / the same batch, {rows:,} rows of {name}"
        bench.race(what, [HTC, "check", plan], htc(file, "ttest y* -g arm"), 1.3)


def compare(bench):
    peaks = []
    for rows in (M, 10 * M):
        today, before = (bench.file(rows, 10_000, f"table_{day}") for day in (2, 1))
        ours = [*htc(today, "compare"), "--against", before]
        if rows == M:
            what = "`compare`, two files of 1M rows and 20 columns / only reading them"
            cost, _ = bench.race(what, ours, baselines.reading(today, before), 6, share=0.6)
        else:
            (cost,) = bench.costs(ours, share=0)
        peaks.append(cost)
    small, large = peaks
    bench.report("`compare`, 10M / 1M rows", large.seconds, small.seconds, "s", 12)
    bench.report("Peak memory of those two", large.megabytes, small.megabytes, "MB", 2)


def effects(bench):
    file = bench.file(M, 10_000, "regression")
    ttest = htc(file, "ttest gaussian -g arm")
    for per in ("visits", "row"):
        bench.race(f"`ttest -g --per {per}` / without, 1M rows", [*ttest, "--per", per], ttest, 1.2)
    covariates = [f"x{j}" for j in range(5)]
    terms = " ".join(f"--covariate {name}" for name in covariates)
    for family in ("gaussian", "binomial", "poisson"):
        what = f"`regress --family {family}`, five covariates / statsmodels, 1M rows"
        ours = htc(file, f"regress {family} -g arm --family {family} {terms}")
        bench.race(what, ours, baselines.regression(file, family, covariates), 1, share=0.4)


def mixed(bench):
    large, medium = bench.file(M, 10_000), bench.file(100_000, 1000)
    model = "mixed y -g site --covariate x"
    bench.race("`mixed` / `ttest`, 1M rows", htc(large, model), htc(large, "ttest y -g site"), 2.5)
    what = "`mixed` / statsmodels, 100,000 rows"
    bench.race(what, htc(medium, model), baselines.mixed_model(medium), 0.1, share=0.4)


def ranks(bench):
    file = bench.file(M, 10_000)
    what = "`wilcox -g` / SciPy's `mannwhitneyu`, 1M rows"
    bench.race(what, htc(file, "wilcox y -g arm"), baselines.rank_sum(file), 1, share=0.6)
    ours = htc(file, "cor y --with x --method kendall")
    what = "Kendall's `cor` / SciPy's `kendalltau`, 1M rows"
    bench.race(what, ours, baselines.kendall(file), 2, share=0.4)


def solve(bench):
    design = {
        "clusters": "--clusters-per-arm=20",
        "size": "--mean-size=30",
        "effect": "--effect=0.25",
    }
    for weights in ("reml", "equal"):
        power = [HTC, "power", "--icc", "0.02", "--size-ratio", "4", "--weights", weights]
        solving = [
            [*power, "--solve", unknown, *(design[known] for known in design if known != unknown)]
            for unknown in design
        ]
        plain, *costs = bench.costs([*power, *design.values()], *solving, share=0.6)
        for unknown, cost in zip(design, costs, strict=True):
            what = f"`power --weights {weights} --solve {unknown}` / without `--solve`"
            bench.report(what, cost.seconds, plain.seconds, "s", 2)


def study(bench):
    ours = [HTC, "study", "means", "--n-clusters", "50", "--reps", "10000", "--test", "ttest"]
    core = {min(os.sched_getaffinity(0))}
    what = "`study`, 10,000 runs / a `ttest_ind` loop, on one core"
    how = {"share": 0.2, "prepare": lambda: os.sched_setaffinity(0, core)}
    bench.race(what, ours, baselines.simulation(), 1, **how)


def small_sample(bench):
    file = bench.file(10 * M, 100_000)
    for words in STREAMING + RANKS:
        limit, share = (2, 0.2) if words in RANKS else (1.3, 0.6)
        forms = (htc(file, f"{words} --{form}-sample") for form in ("small", "large"))
        bench.race(f"`{words} --small-sample` / published, 10M rows", *forms, limit, share=share)


def scaling(bench):
    small, large = bench.file(M, 10_000), bench.file(10 * M, 100_000)
    for words in STREAMING + OTHERS + RANKS + OTHER_RANKS:
        limit = 15 if words in RANKS + OTHER_RANKS else 12
        runs = htc(large, words), htc(small, words)
        bench.race(f"`{words}`, 10M / 1M rows", *runs, limit, share=0.2)


def huge(bench):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))

    runs = (htc(bench.file(rows * M, 100_000), TTEST) for rows in (100, 10))
    large, small = bench.costs(*runs, share=0, prepare=cap)
    what = "`ttest -g`, 100M / 10M rows, with addresses capped at 1 GB"
    bench.report(what, large.seconds, small.seconds, "s", 12)
    bench.report("Peak memory of those two", large.megabytes, small.megabytes, "MB", 1.5)


USUAL = [startup, stream, threads, memory, batch, ids, clusters, columns, check, compare, effects]
USUAL += [
    many_results,
    mixed,
    ranks,
    solve,
    study,
    small_sample,
    scaling,
    stores,
    query,
    experiments,
    quantile,
    logrank,
    weighted,
    monitor,
    history,
    compare_by,
    absorbed,
    levels,
]
CASES = {case.__name__.replace("_", "-"): case for case in [*USUAL, huge]}
