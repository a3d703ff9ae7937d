"""The level and coverage of `--weight` and `--trials`."""

from robust_rates import marked, percent
from studies import header, line, study

CLUSTERS = (10, 30, 100)
WIDE = "--weight-sd 1.5"
# The design, its analyses, and the effect at which their intervals are judged.
WEIGHTED = [
    ("survey", ("ttest:weight", "regress:weight"), 0.5),
    (f"survey {WIDE}", ("ttest:weight",), 0.5),
    ("survey --groups 3", ("oneway:weight",), 0),
    ("poll", ("prop:weight", "prop:one-sample", "chisq:fit"), 0),
    (f"poll {WIDE}", ("prop:weight", "prop:one-sample"), 0),
    ("lots", ("prop:trials", "prop:trials-per-row", "regress:trials"), 0.5),
]


def weighted(reps=1000):
    header(2, "Design", "Analysis", *(f"{count} clusters" for count in CLUSTERS))
    for design, methods, effect in WEIGHTED:
        effects = sorted({0, effect})
        studies = [study(f"{design} --n-clusters {m}", methods, reps, effects) for m in CLUSTERS]
        for method in methods:
            cells = (
                f"{marked(rows[method, 0])} / {percent(rows[method, 0]['rate_unwarned'])} / "
                f"{percent(rows[method, effect]['coverage'])}"
                for rows in studies
            )
            line(f"`{design}`", method.replace(":", " "), *cells)
