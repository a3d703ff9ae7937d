"""How often rows that are missing mislead a test, and how often it warns of them.

`htc study` has no blanks, so the runs are made here and tested in one batch, with `--by run`.
"""

import numpy as np
import pyarrow as pa
from robust_rates import percent
from studies import header, line

import htc_cli

CLUSTERS = (20, 50, 200)
ATTEMPTS = 3
LOST = 0.3  # of the first model's questions


def evals(rng, reps, m, on_ease=0.0, on_score=0.0, lost=(LOST, 0)):
    """Two equal models answer each question. Whether one has no score for it may depend on the
    question's ease or on that score, each with this weight beside a standard normal chance."""
    ease = rng.normal(size=(reps, m, 1, 1))
    own = rng.normal(0, 0.5, (reps, m, 2, 1))
    score = ease + own + rng.normal(size=(reps, m, 2, ATTEMPTS))
    luck = on_ease * ease + on_score * (ease + own) + rng.normal(size=own.shape)
    cuts = [np.quantile(luck, share) if share else -np.inf for share in lost]
    blank = np.broadcast_to(luck < np.reshape(cuts, (2, 1)), score.shape)
    run, cluster, group, _ = np.indices(score.shape).reshape(4, -1)
    y = pa.array(score.ravel(), mask=blank.ravel())
    return pa.table({"run": run, "cluster": cluster, "group": group, "y": y})


def left_join(rng, reps, m, buying):
    """Two arms of 10 m users with equal revenue per user, blank for those who bought nothing."""
    run, cluster = np.indices((reps, 20 * m)).reshape(2, -1)
    share = np.take(buying, cluster % 2)
    y = pa.array(rng.lognormal(0, 0.5, len(run)) / share, mask=rng.random(len(run)) > share)
    return pa.table({"run": run, "cluster": cluster, "group": cluster % 2, "y": y})


def _tests(data, **options):
    roles = {"cluster": "cluster", "group": "group", "by": "run"}
    return htc_cli.ttest(data, "y", small_sample=True, **roles, **options)


def _cell(data, code, remedy, per=None):
    """Warns / rejects / rejects with no warning / rejects with the remedy."""
    tests = _tests(data, per=per)
    rejects = np.array([test.p_value < 0.05 for test in tests])
    quiet = np.array([not test.warnings for test in tests])
    warns = [code in dict(test.warnings) for test in tests]
    mended = [test.p_value < 0.05 for test in _tests(data, per=per, **remedy)]
    return " / ".join(percent(np.mean(x)) for x in (warns, rejects, rejects & quiet, mended))


def absent(reps=1000):
    header(1, "The first model has no rows for", *(f"{m} questions" for m in CLUSTERS))
    for name, how in (
        ("Any questions", {}),
        ("Somewhat harder ones", {"on_ease": 0.5}),
        ("Harder ones", {"on_ease": 1}),
        ("The hardest", {"on_ease": 5}),
        ("Its own worst", {"on_score": 5}),
    ):
        tables = (evals(np.random.default_rng(m), reps, m, **how).drop_null() for m in CLUSTERS)
        line(name, *(_cell(data, "incomplete_clusters", {"match": "cluster"}) for data in tables))


def blank(reps=1000):
    header(1, "Blanks", *(f"M = {m}" for m in CLUSTERS))
    match, fill = {"match": "cluster"}, {"zero_fill": True}
    for name, make, how, remedy in (
        ("Both models, any questions", evals, {"lost": (LOST, LOST)}, match),
        ("One model, harder questions", evals, {"on_ease": 1}, match),
        ("30% buy in each arm", left_join, {"buying": (0.3, 0.3)}, fill),
        ("30% and 35% buy", left_join, {"buying": (0.3, 0.35)}, fill),
        ("30% and 45% buy", left_join, {"buying": (0.3, 0.45)}, fill),
    ):
        tables = (make(np.random.default_rng(m), reps, m, **how) for m in CLUSTERS)
        per = "cluster" if make is left_join else None
        line(name, *(_cell(data, "uneven_gaps", remedy, per) for data in tables))
