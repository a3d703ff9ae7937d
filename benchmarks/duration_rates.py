"""The level, coverage and power of `quantile` and `logrank`."""

from robust_rates import percent
from studies import header, line, study

CLUSTERS = (20, 60, 300)
EVEN, SPLIT = "--n-clusters {0}", "--clusters-per-arm {small},{large}"
# The design, how its clusters are shared between the groups, and the analysis.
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
    covered = "-" if coverage is None else round(100 * coverage)
    return f"{level} / {covered} / {100 * real['rate']:.0f}"


def durations(reps=1000):
    header(2, "Design", "Analysis", *(f"{count} clusters" for count in CLUSTERS))
    for rows, effect in ((QUANTILES, 0.25), (HAZARDS, 0.4)):
        for design, sizes, method in rows:
            cells = []
            for count in CLUSTERS:
                sized = sizes.format(count, small=count // 10, large=count - count // 10)
                found = study(f"{design} {sized}", [method], reps, (0, effect))
                cells.append(_cell(found[method, 0], found[method, effect]))
            split = ", split 10/90" if sizes == SPLIT else ""
            line(f"`{design}`{split}", method.partition(":")[2], *cells)
