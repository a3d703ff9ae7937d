"""The level, coverage and power of caps, covariates and shuffles."""

from robust_rates import percent
from studies import header, line, study

USERS = (30, 200, 1000)
REVENUE = ("per-cluster", "cap", "covariate", "covariate-ratio", "cap-covariate", "paired")
# The design, its analyses, and the effect for coverage and power.
ADJUSTED = [
    ("revenue", [f"ttest:{method}" for method in REVENUE], 0.2),
    ("conversion", [f"prop:{m}" for m in ("per-cluster", "covariate", "covariate-ratio")], 0.3),
]
SHUFFLED = [
    ("revenue --clusters-per-arm 12,106", "ttest:per-cluster", -0.6),
    ("revenue --clusters-per-arm 12,106", "ttest:covariate", -0.6),
    ("conversion --clusters-per-arm 12,106", "prop:per-cluster", 1),
    ("spend --share 0.3 --clusters-per-arm 12,106", "ttest:small-sample", -0.9),
    ("noisy --clusters-per-arm 4,100", "ttest:small-sample", 1),
]


def adjusted(reps=1000):
    header(2, "Design", "Analysis", *(f"{count:,} users" for count in USERS))
    for design, methods, effect in ADJUSTED:
        studies = [study(f"{design} --n-clusters {n}", methods, reps, (0, effect)) for n in USERS]
        for method in methods:
            cells = (
                f"{percent(rows[method, 0]['rate'])} / {percent(rows[method, effect]['coverage'])}"
                f" / {100 * rows[method, effect]['rate']:.0f}"
                for rows in studies
            )
            line(f"`{design} --effect {effect}`", method.replace(":", " "), *cells)


def shuffled(reps=1000):
    header(2, "Design", "Analysis", "`--effect`", "Level", "Unwarned", "Power")
    for design, method, effect in SHUFFLED:
        both = (method, f"{method}-resampled")
        rows = study(f"{design} --resamples 999", both, reps, (0, effect))
        figures = ((0, "rate"), (0, "rate_unwarned"), (effect, "rate"))
        cells = (" / ".join(percent(rows[m, size][key]) for m in both) for size, key in figures)
        line(f"`{design}`", method.replace(":", " "), effect, *cells)
