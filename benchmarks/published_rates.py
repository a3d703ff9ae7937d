"""htc's rates beside those of the papers, and the papers' tests on other designs."""

import math
from statistics import NormalDist
from unittest import mock

import numpy as np
from studies import header, htc, line, study

import htc_cli
from htc_cli.commands.simulation.designs import DESIGNS
from htc_cli.commands.simulation.recipes import SimulatedRows
from htc_cli.engine.gaussian.planning import Trial, spread_sizes, type1_error

# Options of `htc study`, the paper's runs, and its rates by (test, method, effect).
PUBLISHED = [
    (
        "binary --n-clusters 50",
        10_000,
        {("prop", "sand.null", 0): 0.054, ("prop", "emp", 0): 0.078, ("prop", "MoM", 0): 0.071},
    ),
    ("categories --n-clusters 100", 10_000, {("chisq", "MoM", 0): 0.048}),
    ("table --n-clusters 50", 10_000, {("chisq", "independence", 0): 0.051}),
    (
        "pairs --n-clusters 100",
        10_000,
        {("mcnemar", "MoM", 0): 0.046, ("mcnemar", "emp", 0): 0.049},
    ),
    (
        "means --n-clusters 30",
        10_000,
        {
            ("ttest", "jackknife", 0): 0.0535,
            ("ttest", "jackknife", 0.5): 0.4589,
            ("ttest", "naive", 0): 0.3602,
        },
    ),
    (
        "means --n-clusters 50 --groups 3 --pattern 1,-1,0",
        10_000,
        {("oneway", "jackknife", 0): 0.0515, ("oneway", "jackknife", 0.28): 0.6447},
    ),
    (
        "spread --n-clusters 30",
        10_000,
        {
            ("var", "difference", 0): 0.0496,
            ("var", "difference", 1): 0.5831,
            ("var", "ratio", 0): 0.0675,
            ("var", "ratio", 1): 0.2575,
            ("levene", "mean", 0): 0.0519,
            ("levene", "mean", 1): 0.5639,
            ("levene", "weighted-median", 0): 0.0471,
            ("levene", "weighted-median", 1): 0.5460,
        },
    ),
    (
        "ranksum --n-clusters 40",
        4000,
        {
            ("wilcox", "rgl", 0): 0.050,
            ("wilcox", "ds", 0): 0.055,
            ("wilcox", "rgl", 0.5): 0.640,
            ("wilcox", "ds", 0.5): 0.648,
        },
    ),
    ("signed --n-clusters 20", 4000, {("wilcox", "rgl", 0.2): 0.197, ("wilcox", "ds", 0.2): 0.202}),
]
JIANG = "ranksum --n-clusters 40 --pattern 0,1 --correlation -0.1,0.9"
MORE_PUBLISHED = [
    (
        JIANG,
        4000,
        {
            ("wilcox", "rgl", 0): 0.053,
            ("wilcox", "ds", 0): 0.055,
            ("wilcox", "rgl", 0.5): 0.797,
            ("wilcox", "ds", 0.5): 0.806,
        },
    ),
    (
        f"{JIANG} --size 10 --missing 0.5",
        4000,
        {("wilcox", "rgl", 0.5): 0.675, ("wilcox", "ds", 0.5): 0.772},
    ),
    (
        f"{JIANG} --structure ar1 --assignment within",
        4000,
        {("wilcox", "rgl", 0.2): 0.411, ("wilcox", "ds", 0.2): 0.370},
    ),
    (
        "pairs --n-clusters 50 --share 0.1",
        10_000,
        {("mcnemar", "MoM", 0): 0.048, ("mcnemar", "emp", 0): 0.056},
    ),
    (
        "spread --n-clusters 30",
        10_000,
        {("levene", "trimmed", 0): 0.0508, ("levene", "trimmed", 1): 0.5613},
    ),
    (
        "spread --n-clusters 30 --distribution chisq4",
        10_000,
        {("levene", "trimmed", 0): 0.0784, ("levene", "trimmed", 1): 0.4562},
    ),
    (
        "spread --n-clusters 50 --groups 3 --distribution t4",
        10_000,
        {("levene", "trimmed", 0): 0.0603},
    ),
    ("spread --n-clusters 30 --groups 5", 10_000, {("levene", "trimmed", 0): 0.0748}),
]
# Gregg's Table 3, by share and clusters: Obuchowski's test, Yang's, and McNemar's.
TABLE_3 = {
    (0.1, 50): (0.048, 0.058, 0.293),
    (0.1, 200): (0.067, 0.069, 0.336),
    (0.5, 50): (0.070, 0.081, 0.375),
    (0.5, 200): (0.191, 0.198, 0.578),
}
DRAWS = "--resamples 200 --test wilcox:"
BEYOND = {
    "`ics --method mean`": "means --informative 0 --test ics:mean",
    "`ics --group`": "means --informative 0 --test ics:group",
    "`chisq` homogeneity, 2 by 2": "table --test chisq:homogeneity",
    "`chisq` homogeneity, 3 by 3": "table --groups 3 --categories 3 --test chisq:homogeneity",
    "`dd`, incomplete clusters": "means --test wilcox:dd",
    "`dd`, three groups": "means --groups 3 --test wilcox:dd",
    "`ttest`, between design": "trial --test ttest:jackknife",
    "Resampled signed rank, `ds`": f"signed --missing 0.3 {DRAWS}ds-resampled",
    "Resampled signed rank, `rgl`": f"signed --missing 0.3 {DRAWS}rgl-resampled",
    "Resampled between, `ds`": f"ranksum --missing 0.3 {DRAWS}ds-resampled",
    "Resampled between, `dd`": f"ranksum --missing 0.3 {DRAWS}dd-resampled",
    "Resampled between, `rgl`": f"ranksum {DRAWS}rgl-resampled",
    "Resampled within, `rgl`": f"ranksum --assignment within {DRAWS}rgl-resampled",
    "Resampled within, `ds`": f"means {DRAWS}ds-resampled",
    "Resampled within, `dd`": f"means {DRAWS}dd-resampled",
    "Resampled within, `dd`, three groups": f"means --groups 3 {DRAWS}dd-resampled",
}
TABLE_2_2 = {
    (4, 4): ("0.038, 0.082, 900", "0.004, 0.091, 790"),
    (2, 4): ("0.017, 0.250, 1,328", "0.002, 0.153, 1,489"),
    (2, 32): ("< 0.001, 0.725, 587", "< 0.001, 0.484, 960"),
}
TRIAL = "--sizes 4,13,19,28 --sizes 14,39,50,60,68,78,89,114 --icc 0.1"


def more_published(reps=10_000):
    published(reps, MORE_PUBLISHED)


def _pairs_sized_by_one_effect(rng, p):
    """The `pairs` design, but a cluster is large where the first outcome's effect is positive."""
    (rho,) = p.correlation
    law = ([0, 0], [[1, rho], [rho, 1]])
    u = rng.multivariate_normal(*law, p.n_clusters)
    cluster = np.repeat(
        np.arange(p.n_clusters), np.maximum(1, rng.poisson(10 + 10 * (u[:, 0] > 0)))
    )
    latent = u[cluster] + rng.multivariate_normal(*law, len(cluster))
    hits = latent > NormalDist(0, math.sqrt(2)).inv_cdf(1 - p.share)
    return SimulatedRows(cluster, None, list(hits.T))


def pairs(reps=10_000):
    def rates(design, **options):
        tests = "mcnemar:obuchowski,mcnemar:yang,mcnemar:naive"
        with mock.patch.dict(DESIGNS, pairs=design):
            rows = htc_cli.study("pairs", test=tests, reps=reps, workers=1, **options)
        return ", ".join(f"{row.rate:.3f}" for row in rows)

    designs = (DESIGNS["pairs"], DESIGNS["pairs"]._replace(recipe=_pairs_sized_by_one_effect))
    header(0, "Share", "Clusters", "Published", "Her recipe", "Size tied to one outcome")
    for (share, clusters), printed in TABLE_3.items():
        ours = (rates(design, share=share, n_clusters=clusters) for design in designs)
        line(share, clusters, ", ".join(f"{rate:.3f}" for rate in printed), *ours)


def smallest(reps=2000):
    methods = (
        "mixed:kenward-roger",
        "mixed:kenward-roger-sas",
        "mixed:between-within",
        "means:reml",
    )
    header(
        0,
        "`--clusters-per-arm`",
        "`--size-ratio`",
        "`--icc`",
        *(m.replace(":", " ") for m in methods),
    )
    for arms, ratio, icc in (
        ("2,4", 1, 0.001),
        ("4,4", 1, 0.001),
        ("2,4", 1, 0.1),
        ("2,4", 8, 0.1),
    ):
        design = f"trial --clusters-per-arm {arms} --mean-size 8 --size-ratio {ratio} --icc {icc}"
        rows = study(design, methods, reps)
        line(arms, ratio, icc, *(f"{rows[method, 0]['rate']:.4f}" for method in methods))


def published(reps=10_000, settings=PUBLISHED):
    header(2, "Design and options", "Test", "Effect", "Published", "htc", "Gap in standard errors")
    for design, runs, rates in settings:
        tests = ",".join(dict.fromkeys(f"{test}:{method}" for test, method, _ in rates))
        effects = ",".join(dict.fromkeys(str(effect) for _, _, effect in rates))
        for row in htc(f"study {design} --test {tests} --effect {effects} --reps {reps}"):
            if rate := rates.get((row["test"], row["method"], row["effect"])):
                gap = (row["rate"] - rate) / math.sqrt(rate * (1 - rate) / runs + row["mc_se"] ** 2)
                test = f"{row['test']} {row['method']}"
                line(
                    f"`{design}`",
                    test,
                    f"{row['effect']:g}",
                    rate,
                    f"{row['rate']:.4f}",
                    f"{gap:+.1f}",
                )


def beyond(reps=10_000):
    header(2, "Test", "Options of `htc study`", "10 clusters", "30 clusters", "100 clusters")
    for name, options in BEYOND.items():
        cells = []
        for clusters in (10, 30, 100):
            (row,) = htc(f"study {options} --n-clusters {clusters} --reps {reps}")
            mark = " w" if row["n_warned"] == reps - row["n_failed"] else ""
            failed = f" ({row['n_failed']} failed)" if row["n_failed"] else ""
            cells.append(f"{row['rate']:.4f}{mark}{failed}")
        line(name, f"`{options}`", *cells)


def trial(reps=10_000):
    exact = {row["weights"]: f"{row['type1_error']:.4f}" for row in htc(f"type1 {TRIAL}")}
    header(1, "Analysis", "Rate", "Exact, by `htc type1`", "Runs that failed")
    for row in htc(f"study trial {TRIAL} --reps {reps}"):
        name = f"{row['test']} {row['method']}"
        line(name, f"{row['rate']:.4f}", exact.get(row["method"], ""), row["n_failed"])


def exact(reps=None):
    """Johnson's Table 2.2. Its thousands of designs are too many for a process each."""
    shapes = [(mean, ratio) for mean in (8, 16, 32, 64, 128, 256) for ratio in (1, 2, 4, 8)]
    line("Clusters", "Designs", "Weights", "Published", "htc")
    print("|:--|--:|:--|:--|:--|")
    for (first, second), rows in TABLE_2_2.items():
        trials = [
            Trial.of([spread_sizes(first, *a), spread_sizes(second, *b)])
            for a in shapes
            for b in shapes
            if first != second or a <= b
        ]
        for weights, printed in zip(("equal", "size"), rows, strict=True):
            rates = [
                type1_error(t, icc, weights, 0.05) for t in trials for icc in (0.001, 0.01, 0.1)
            ]
            low = "< 0.001" if min(rates) < 0.0005 else f"{min(rates):.3f}"
            ours = f"{low}, {max(rates):.3f}, {sum(0.025 < rate < 0.1 for rate in rates):,}"
            line(f"{first} and {second}", f"{len(rates):,}", f"`{weights}`", printed, ours)
