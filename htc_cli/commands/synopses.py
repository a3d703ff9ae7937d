"""What the short help says: the commands by job, and for each its examples and usual options."""

from collections.abc import Mapping
from typing import NamedTuple

JOBS = {
    "Look at the data": ("describe", "plot", "ics"),
    "Compare groups": (
        *("ttest", "oneway", "quantile", "wilcox", "prop", "chisq", "mcnemar"),
        *("var", "levene", "logrank", "regress"),
    ),
    "Relate two columns": ("cor",),
    "Analyse a small trial": ("means", "mixed"),
    "Plan a trial": ("power", "type1"),
    "Gate a pipeline": ("monitor", "compare", "check"),
    "Try simulated data": ("simulate", "study"),
    "Set up the shell": ("columns", "completion"),
}
# Each fits a line of the short help, where the declaration's own help may take several.
GLOSSES = {
    "cluster": "The column that says which cluster a row is in",
    "group": "The column with the groups to compare",
    "control": "The group that the others are measured against",
    "paired": "Test OUTCOME minus this column, row by row",
    "per": "row, cluster, or a column such as views",
    "ratio": "Give the change in percent, not the difference",
    "better": "higher or lower; exit with 1 only if it is worse",
    "small_sample": "For fewer than about 30 clusters",
    "pairwise": "One test for each pair of groups",
    "covariate": "Adjust for this column; repeatable",
    "factor": "Adjust for this column's levels, even if numbers",
    "term": "Test this covariate, and not the groups",
    "success": "The label that counts as a success",
    "where": "Keep matching rows, such as 'age>=18'",
    "by": "One result for each value of this column",
    "exclude": "Leave out columns by name or glob",
    "icc": "The intraclass correlation; a list gives scenarios",
    "clusters_per_arm": "One number for two equal arms, or one for each arm",
    "mean_size": "Rows in a cluster; a list is one size for each arm",
    "n_clusters": "How many clusters",
    "seed": "The seed of the random draws",
    "output": "Write to a file: .html, .md, .json or .csv",
}


class Synopsis(NamedTuple):
    """More examples than the declaration's, and the options of most runs.

    `glosses` are for the options that `GLOSSES` lacks, or that mean something else here.
    """

    examples: tuple[str, ...]
    options: str
    glosses: Mapping[str, str] = {}


SYNOPSES = {
    "describe": Synopsis(
        (
            "htc describe sample_data/trial.csv -c clinic -g arm",
            "htc describe sample_data/orders.csv revenue -c user --by segment",
        ),
        "cluster group where by output",
    ),
    "plot": Synopsis(
        (
            "htc plot sample_data/schools.csv math -c school -g gender",
            "htc plot sample_data/schools.csv activity -c school",
        ),
        "cluster group stat where output",
        {
            "group": "A colour for each value of this column",
            "stat": "What to draw for each cluster; the mean by default",
            "output": "Write a .png, .svg or .pdf file",
        },
    ),
    "ics": Synopsis(
        ("htc ics sample_data/schools.csv math -c school -g gender",),
        "cluster group method where by output",
        {"group": "Test the sizes of these groups", "method": "TF, TCM, or mean for large data"},
    ),
    "ttest": Synopsis(
        (
            "htc ttest sample_data/orders.csv revenue -c user -g arm --per cluster --ratio",
            "htc ttest sample_data/schools.csv read -c school --paired math",
        ),
        "cluster group control paired per ratio better small_sample where by output",
    ),
    "oneway": Synopsis(
        ("htc oneway sample_data/schools.csv math -c school -g activity --pairwise",),
        "cluster group pairwise per small_sample where by output",
    ),
    "quantile": Synopsis(
        (
            "htc quantile sample_data/orders.csv revenue -c user",
            "htc quantile sample_data/sessions.csv latency -c user -g arm --q 0.95 --ratio",
        ),
        "cluster group control q per ratio better where by output",
        {
            "q": "0.95 for the 95th percentile; the median by default",
            "per": "row counts every row equally, not every cluster",
        },
    ),
    "wilcox": Synopsis(
        (
            "htc wilcox sample_data/eyes.csv before -c patient -g carrier",
            "htc wilcox sample_data/trial.csv score -c clinic -g arm --small-sample",
        ),
        "cluster group control paired small_sample where by output",
    ),
    "prop": Synopsis(
        (
            "htc prop sample_data/trial.csv recovered -c clinic -g arm --small-sample",
            "htc prop sample_data/sessions.csv crashed -c user -g arm --per cluster",
        ),
        "cluster group control p success per ratio better small_sample by output",
        {
            "p": "Without groups: the proportion to test against",
            "per": "row, or cluster for the share with any success",
        },
    ),
    "chisq": Synopsis(
        ("htc chisq sample_data/sessions.csv arm -c user --p control=0.5,treatment=0.5",),
        "cluster group p small_sample where by output",
        {"p": "Without groups: the shares to test against"},
    ),
    "mcnemar": Synopsis(
        ("htc mcnemar sample_data/eyes.csv 'after>20' --paired 'before>20' -c patient",),
        "cluster paired small_sample where by output",
        {"paired": "The column to compare OUTCOME with, row by row"},
    ),
    "var": Synopsis(
        ("htc var sample_data/schools.csv read -c school -g gender --ratio",),
        "cluster group control ratio small_sample where by output",
    ),
    "levene": Synopsis(
        ("htc levene sample_data/trial.csv score -c clinic -g arm --small-sample",),
        "cluster group center pairwise small_sample where by output",
        {"center": "weighted-median, median or mean"},
    ),
    "logrank": Synopsis(
        (
            "htc logrank sample_data/implants.csv months --event failed -c patient -g smoker"
            " --per row",
        ),
        "cluster group control event success per where by output",
        {
            "event": "The column that says whether the event was seen",
            "success": "The label of that column that is the event",
            "per": "row counts every row equally, not every cluster",
        },
    ),
    "regress": Synopsis(
        (
            "htc regress sample_data/trial.csv recovered -c clinic -g arm --family binomial",
            "htc regress sample_data/trial.csv score -c clinic --covariate age --term age",
        ),
        "cluster group control family covariate factor term exposure where output",
        {
            "family": "gaussian, binomial (odds) or poisson (rates)",
            "exposure": "With poisson: the time or the size behind a count",
        },
    ),
    "cor": Synopsis(
        ("htc cor sample_data/eyes.csv after --with before -c patient --method kendall",),
        "cluster with_ method small_sample where by output",
        {"with_": "The column to correlate OUTCOME with", "method": "pearson, spearman or kendall"},
    ),
    "means": Synopsis(
        ("htc means sample_data/trial.csv score -c clinic -g arm --weights equal",),
        "cluster group control covariate factor weights where output",
        {"weights": "How the clusters' means count; reml by default"},
    ),
    "mixed": Synopsis(
        ("htc mixed sample_data/trial.csv score -c clinic --covariate age --term age",),
        "cluster group control covariate factor term where output",
    ),
    "power": Synopsis(
        (
            "htc power --proportions 0.3,0.2 --mean-size 30 --icc 0.05 --solve clusters",
            "htc power sample_data/trial.csv score -c clinic -g arm --effect 3,4,5",
        ),
        "effect proportions sd icc clusters_per_arm mean_size solve target plot",
        {
            "effect": "The difference to find; a list gives scenarios",
            "proportions": "For a yes-or-no outcome: each arm's share",
            "sd": "The outcome's total sd",
            "solve": "Find the clusters, the size or the effect",
            "target": "The power to reach; 0.8 by default",
            "plot": "Draw power curves; alone, in the terminal",
        },
    ),
    "type1": Synopsis(
        ("htc type1 sample_data/trial.csv score -c clinic -g arm",),
        "sizes clusters_per_arm mean_size icc cluster group output",
        {"sizes": "One arm's cluster sizes; give it once for each arm"},
    ),
    "monitor": Synopsis(
        (
            "htc monitor sample_data/days.parquet --batch time --history history",
            "htc monitor sample_data/today.parquet --history events --name monday",
        ),
        "history name batch every accept dry_run exclude output",
        {
            "history": "The folder of the batches' profiles",
            "name": "This batch's name; today's date by default",
            "batch": "The file holds a batch for each value of this column",
            "every": "Cut dates by day, hour, week or month",
            "accept": "This is the new normal: learn from it, and pass",
            "dry_run": "Store nothing",
        },
    ),
    "compare": Synopsis(
        ("htc compare sample_data/new_model.csv --against sample_data/old_model.csv -c passage",),
        "against cluster mean_margin share_margin exclude by output",
        {
            "against": "The baseline: a file that is known to be good",
            "mean_margin": "How far a mean may move; 0.2sd by default",
            "share_margin": "How far a share may move; 0.05 by default",
        },
    ),
    "check": Synopsis(
        ("htc check sample_data/scorecard.toml --sort p",),
        "data against sort only_significant strict output",
        {
            "data": "Test this file, not the one that PLAN names",
            "against": "The baseline, in place of the one that PLAN names",
            "sort": "Order the results by p, estimate or name",
            "only_significant": "Show only the significant results",
            "strict": "Exit with 3 if there is any warning",
        },
    ),
    "simulate": Synopsis(
        ("htc simulate trial --clusters-per-arm 8 --mean-size 20 --icc 0.05",),
        "effect n_clusters seed output",
        {"effect": "The true effect; 0 by default", "output": "Write a .csv or .parquet file"},
    ),
    "study": Synopsis(
        ("htc study pairs --test mcnemar --reps 100",),
        "effect n_clusters reps test seed output",
        {
            "effect": "The true effects; at 0, every rejection is false",
            "reps": "Data sets for each effect",
            "test": "Only these tests, such as ttest or wilcox:dd",
        },
    ),
    "columns": Synopsis(
        ("htc columns sample_data/orders.csv",),
        "sheet skip",
        {"sheet": "The workbook's sheet", "skip": "Lines to skip above the header"},
    ),
    "completion": Synopsis(("htc completion zsh", "htc completion fish"), ""),
}


def job_of(name: str) -> str:
    """The heading that a command stands under."""
    return next(job for job, names in JOBS.items() if name in names)
