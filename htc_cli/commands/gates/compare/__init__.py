"""`compare`: has this file drifted from that one?"""

from htc_cli.commands.declaration import GATING, Command, Help, run_gate
from htc_cli.commands.gates.compare.job import compare_job
from htc_cli.commands.hypotheses.small_sample import parse_margin
from htc_cli.request import shared_options as shared
from htc_cli.request.options import OPEN_UNIT, Option, from_to
from htc_cli.request.query_options import AGAINST_QUERY

MARGINS = "How much drift matters"


def _mean_margin(value: object) -> str:
    parse_margin(value, "mean_margin")
    return str(value)


COMPARE = Command(
    "compare",
    Help(
        GATING,
        "Has this file drifted from that one?",
        "Checks every column against a baseline: that it is there, its kind, wild values, missing "
        "values, and its distribution. A test trips only if the change is surely beyond a margin, "
        "allowing for the clusters, so harmless drift passes however large the files are.",
        (
            "htc compare sample_data/today.parquet --against sample_data/last_week.parquet -c user",
            "htc compare sample_data/new_model.csv --against sample_data/old_model.csv -c passage",
        ),
        "against cluster mean_margin share_margin exclude by output",
        {
            "against": "The baseline: a file that is known to be good",
            "mean_margin": "How far a mean may move; 0.2sd by default",
            "share_margin": "How far a share may move; 0.05 by default",
        },
    ),
    (shared.DATA, shared.OUTCOMES._replace(help="Check only these columns or globs.")),
    (
        shared.AGAINST._replace(
            help="The baseline: a file that is known to be good.", required=True
        ),
        AGAINST_QUERY,
        shared.CLUSTER,
        shared.UNMATCHED._replace(help="The same label in both files is not the same cluster."),
        Option("cluster_weighted", "flag", "Count every cluster equally, and not every row."),
        Option(
            "share_margin",
            "number",
            "For the share of a label, or of the numbers up to a decile.",
            valid=OPEN_UNIT,
            default=0.05,
            panel=MARGINS,
        ),
        Option(
            "missing_margin",
            "number",
            "For the share of missing values.",
            valid=OPEN_UNIT,
            default=0.02,
            panel=MARGINS,
        ),
        Option(
            "mean_margin",
            "text",
            "For a mean: in its own units, or as 2% or 0.2sd of the baseline's.",
            "X",
            convert=_mean_margin,
            accepts="float | str",
            default="0.2sd",
            panel=MARGINS,
        ),
        Option(
            "min_rows",
            "integer",
            "Trip if FILE has fewer rows.",
            valid=from_to(1, 2**53),
            panel=MARGINS,
        ),
        *(shared.WHERE, shared.EXCLUDE, shared.BY, shared.SORT, shared.ONLY_SIGNIFICANT),
        *(shared.SCHEDULER, shared.THREADS),
        *(shared.ALPHA, shared.ADJUST, shared.FAIL_ON._replace(choices=("significant", "never"))),
        *(shared.STRICT, *shared.READ_OPTIONS),
    ),
    run_gate,
    "tests",
    job=compare_job,
)
