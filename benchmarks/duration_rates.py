"""The level, coverage and power of `quantile` and `logrank`."""

from robust_rates import percent
from studies import header, line, study

# The design, with {} for its clusters or {small} and {large} for a split of 10 to 90; the analysis.
EVEN, SPLIT = "--n-clusters {0}", "--clusters-per-arm {small},{large}"
QUANTILES = [
    ("latency", EVEN, "quantile:median"),
    ("latency", EVEN, "quantile:median-ratio"),
    ("latency --assignment within", EVEN, "quantile:median"),
    ("latency", EVEN, "quantile:p95"),
    ("latency", EVEN, "quantile:p95-per-row"),
    ("latency", SPLIT, "quantile:p95-per-row"),
]
HAZARDS = [
    ("survival", EVEN, "logrank:cox"),
    ("survival --assignment within", EVEN, "logrank:cox"),
    ("survival --groups 3", EVEN, "logrank:cox"),
    ("survival", EVEN, "logrank:weight"),
    ("survival", SPLIT, "logrank:cox"),
    ("survival --informative 2", SPLIT, "logrank:per-row"),
]


def _cell(null, real):
    """Where the truth at an effect is unknown, coverage is that of the null."""
    coverage = null["coverage"] if real["coverage"] is None else real["coverage"]
    level = f"{percent(null['rate'])} ({percent(null['rate_unwarned'])})"
    return f"{level} / {'-' if coverage is None else round(100 * coverage)} / {real['rate']:.0%}"[
        :-1
    ]


def _table(rows, clusters, effect, reps):
    header(2, "Design", "Analysis", *(f"{count:,} clusters" for count in clusters))
    for design, sizes, method in rows:
        cells = []
        for count in clusters:
            sized = sizes.format(count, small=count // 10, large=count - count // 10)
            found = study(f"{design} {sized}", [method], reps, (0, effect))
            cells.append(_cell(found[method, 0], found[method, effect]))
        split = ", split 10/90" if sizes == SPLIT else ""
        line(f"`{design}`{split}", method.partition(":")[2], *cells)


def quantiles(reps=2000):
    _table(QUANTILES, (20, 60, 300), 0.25, reps)


def hazards(reps=2000):
    _table(HAZARDS, (20, 60, 300), 0.4, reps)
