"""The level, power and coverage of the tests beyond the papers."""

import math
from statistics import NormalDist

from studies import header, line, study

CLUSTERS = (6, 10, 30, 100)
COLUMNS = [f"{count} clusters" for count in CLUSTERS]
FIVE_ARMS = "rare --share 0.04 --mean-size 1 --size-ratio 1 --groups 5 --clusters-per-arm"
# What is tested, the command, the design with {} for its clusters, and the effect for power.
ORDINARY = [
    ("One mean", "ttest", "signed", 0.4),
    ("Two means, within", "ttest", "means", 0.6),
    ("Two means, between", "ttest", "trial", 0.3),
    ("Three means", "oneway", "means --groups 3", 0.7),
    ("Two variances", "var", "spread", 1),
    ("Spread", "levene", "spread", 1),
    ("Signed ranks", "wilcox", "signed", 0.4),
    ("Rank sums, within", "wilcox", "means", 0.6),
    ("Rank sums, between", "wilcox", "ranksum", 0.5),
    ("One proportion", "prop", "binary", 0.5),
    ("Two proportions", "prop", "rare --share 0.3 --mean-size 10", 0.7),
    ("Fit", "chisq", "categories", 0.5),
    ("Association", "chisq", "table", 0.7),
    ("Paired proportions", "mcnemar", "pairs", 0.3),
    ("Correlation", "cor", "bivariate", 0.4),
]
SPARSE = [
    ("A 2% event, against 760", "prop", "rare --clusters-per-arm {},760", 3),
    ("Mostly zero spend, against 760", "ttest", "spend --clusters-per-arm {},760", 3),
    ("The same, by ranks", "wilcox", "spend --clusters-per-arm {},760", 3),
    ("A 4% event, in each of five arms", "prop", FIVE_ARMS + " {}", 3),
    ("Ten categories, against 200", "chisq", "shares --clusters-per-arm {},200", 0.4),
]
SPARSE_SIZES = (40, 40, 40, 90, 20)
SIDE_BY_SIDE = [(a, b, c + " --n-clusters {}", d) for a, b, c, d in ORDINARY] + SPARSE
ESTIMATES = [
    *(("orders", f"ttest:per-{per}", 0.5) for per in ("row", "cluster", "views")),
    *(("orders", f"ttest:{per}ratio", 0.5) for per in ("", "per-cluster-", "per-views-")),
    ("rare --share 0.3 --mean-size 10", "prop:ratio", 0.5),
    ("spread", "var:ratio-small-sample", 1),
    ("linear", "regress:gaussian", 0.5),
    ("logistic", "regress:binomial", 0.5),
    ("counts", "regress:poisson", 0.5),
]
# The design, the command, the margin, and the effects that put the truth at its two ends.
RANK_END = round(math.sqrt(2) * NormalDist().inv_cdf(0.6), 4)
MARGINS = [
    ("means", "ttest", "1", 1),
    ("trial", "ttest", "0.3sd", 0.3),
    ("orders", "ttest", "50%", 0.5),
    ("rare --share 0.3 --mean-size 10", "prop", "0.15", 0.5),
    ("spread", "var", "2.5", 0.5),
    ("trial", "wilcox", "0.1", RANK_END),
]


def percent(share):
    return "-" if share is None else f"{100 * share:.1f}"


def marked(row):
    """The rate, with w if nearly every run warned, and f if over 1% of them failed."""
    warned = row["n_warned"] >= 0.95 * (row["reps"] - row["n_failed"])
    return percent(row["rate"]) + "w" * warned + "f" * (row["n_failed"] > row["reps"] / 100)


def _both_forms(test, design, reps, effect):
    """For each number of clusters, the rows of the default and of `--small-sample`."""
    methods = (f"{test}:default", f"{test}:small-sample")
    studies = (study(design.format(count), methods, reps, (effect,)) for count in CLUSTERS)
    return [[rows[method, effect] for method in methods] for rows in studies]


def level(reps=2000):
    header(3, "Question", "Command", "Design", *COLUMNS, "Unwarned")
    for name, test, design, _ in SIDE_BY_SIDE:
        pairs = _both_forms(test, design, reps, 0)
        shown = design.removesuffix(" --n-clusters {}").format("N")
        worst = max(default["rate_unwarned"] for default, _ in pairs)
        cells = (" / ".join(map(marked, pair)) for pair in pairs)
        line(name, f"`{test}`", f"`{shown}`", *cells, percent(worst))


def power(reps=1000):
    header(1, "Question", "`--effect`", *COLUMNS)
    for name, test, design, effect in SIDE_BY_SIDE:
        pairs = _both_forms(test, design, reps, effect)
        line(name, effect, *(" / ".join(f"{100 * r['rate']:.0f}" for r in pair) for pair in pairs))


def sparse(reps=2000):
    header(1, "Question", "N", "`--large-sample`", "Default", "Unwarned", "`--small-sample`")
    for (name, test, design, _), count in zip(SPARSE, SPARSE_SIZES, strict=True):
        methods = [f"{test}:{form}" for form in ("large-sample", "default", "small-sample")]
        rows = study(design.format(count), methods, reps)
        large, default, small = (rows[method, 0] for method in methods)
        rates = (large["rate"], default["rate"], default["rate_unwarned"], small["rate"])
        line(name, count, *map(percent, rates))


def models(reps=1000):
    header(2, "Design", "Analysis", "Rejects", "Unwarned", "Runs that warned")
    for design, methods in (
        ("noisy", ("means:reml", "mixed:kenward-roger", "regress:gaussian")),
        ("noisy --noise 1", ("means:reml",)),
        ("slopes --n-clusters 30", ("mixed:kenward-roger", "regress:gaussian")),
    ):
        for (method, _), row in study(design, methods, reps).items():
            rates = (row["rate"], row["rate_unwarned"], row["n_warned"] / reps)
            line(f"`{design}`", method.replace(":", " "), *map(percent, rates))


def estimates(reps=1000):
    header(2, "Design", "Analysis", "`--effect`", *COLUMNS)
    for design, method, effect in ESTIMATES:
        cells = []
        for count in CLUSTERS:
            rows = study(f"{design} --n-clusters {count}", [method], reps, (0, effect))
            cells.append(f"{marked(rows[method, 0])} / {percent(rows[method, effect]['coverage'])}")
        line(f"`{design}`", method.replace(":", " "), effect, *cells)


def margins(reps=2000):
    header(2, "Design", "Test", "`--effect`", *(f"{count} clusters" for count in (10, 100)))
    for design, test, margin, end in MARGINS:
        methods, ends = (f"{test}:margin", f"{test}:equivalent"), (-end, end)
        options = f"{design} --margin {margin} --n-clusters"
        studies = [study(f"{options} {count}", methods, reps, ends) for count in (10, 100)]
        for effect in ends:
            cells = (" / ".join(marked(rows[m, effect]) for m in methods) for rows in studies)
            line(f"`{design}`", f"`{test} --margin {margin}`", effect, *cells)
