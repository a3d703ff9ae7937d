"""The options that mean the same wherever they apply."""

import re
from typing import Any

from htc_cli.errors import quoted, usage
from htc_cli.request.options import OPEN_UNIT, Option, from_to
from htc_cli.request.query_options import QUERY

ROWS, BATCH, GATE, READING = "Rows to use", "Many tests at once", "The gate", "Reading the file"


def _outcomes(value: Any) -> tuple[str, ...]:
    return tuple(map(str, [value] if isinstance(value, str | int) else value))


DATA = Option(
    "data", "data", "CSV, Parquet or another table; - reads a pipe.", "FILE", required=True
)
OUTCOMES = Option(
    "outcomes",
    "columns",
    "Columns, globs such as 'latency_*', or comparisons such as 'math>=65'.",
    "OUTCOME",
    repeat=True,
    convert=_outcomes,
)
CLUSTER = Option(
    "cluster",
    "column",
    "The column that says which cluster a row is in. Repeat it if labels restart inside "
    "another column.",
    short="-c",
    repeat=True,
    required=True,
)
GROUP = Option("group", "column", "The column with the groups to compare.", short="-g")
GROUPS = GROUP._replace(required=True)
CONTROL = Option(
    "control",
    "text",
    "The group that the others are measured against. With --pairwise, only its pairs are tested.",
    "LEVEL",
)
AGAINST = Option(
    "against",
    "data",
    "Compare with this file instead of by --group. The groups are current and baseline.",
    replaces=("group",),
)
UNMATCHED = Option(
    "unmatched", "flag", "With --against: the same label in both files is not the same cluster."
)
PAIRED = Option("paired", "column", "Test OUTCOME minus this column, row by row.")
MU = Option("mu", "number", "The value under the null hypothesis.", default=0.0)
ALTERNATIVE = Option(
    "alternative",
    "choice",
    "greater means that the first is larger.",
    default="two-sided",
    choices=("two-sided", "less", "greater"),
)
NO_DIRECTION = ALTERNATIVE._replace(help="This test has no direction.", choices=("two-sided",))
CONF_LEVEL = Option(
    "conf_level",
    "number",
    "The level of the interval.",
    default=0.95,
    valid=OPEN_UNIT._replace(holds=lambda x: 1e-9 < x < 1),
)
RESAMPLES = Option(
    "resamples",
    "integer",
    "Get the p-value from this many redraws of whole clusters.",
    valid=from_to(1, 100_000_000),
)
SEED = Option(
    "seed",
    "integer",
    "The seed of the random draws.",
    default=1,
    valid=from_to(0, 2**53 - 1),
)
TABLE = Option("table", "flag", "", replaces=("cluster", "group"))
NAIVE = Option("naive", "flag", "Add the p-value of the usual test that ignores clusters.")

LEVELS = Option(
    "levels", "text", "Keep only these groups, in this order.", "A,B", listed=True, panel=ROWS
)
WHERE = Option(
    "where",
    "columns",
    "Keep matching rows, such as 'age>=18' or 'arm in a,b'. Repeats must all hold.",
    "CONDITION",
    repeat=True,
    panel=ROWS,
)
ZERO_FILL = Option(
    "zero_fill", "flag", "Count a blank outcome or --per column as 0, or no.", panel=ROWS
)
MATCH = Option(
    "match",
    "column",
    "In each cluster, keep the values of this column that every group has. The cluster column "
    "keeps the complete clusters.",
    panel=ROWS,
)

ALL = Option("all", "flag", "Use every column that suits and has no other role.", panel=BATCH)
EXCLUDE = Option(
    "exclude",
    "columns",
    "Leave out outcomes by name or glob. Repeatable.",
    repeat=True,
    panel=BATCH,
)
BY = Option(
    "by",
    "column",
    "One result for each value of this column. Repeat it for each combination.",
    repeat=True,
    panel=BATCH,
)
PAIRWISE = Option("pairwise", "flag", "One test for each pair of groups.", panel=BATCH)
SORT = Option(
    "sort",
    "choice",
    "Order the results, from the smallest up.",
    choices=("p", "estimate", "name"),
    panel=BATCH,
)
ONLY_SIGNIFICANT = Option(
    "only_significant",
    "flag",
    "Show only the significant results. The adjustment and the gate still cover them all.",
    panel=BATCH,
)
SCHEDULER = Option(
    "scheduler",
    "text",
    "Summarise the files on the Dask cluster at this address, or on a new local one with local.",
    "ADDRESS",
    panel=BATCH,
)
THREADS = Option(
    "threads", "integer", "Use at most this many cores.", valid=from_to(1, 4096), panel=BATCH
)

ALPHA = Option(
    "alpha", "number", "The significance level.", default=0.05, valid=OPEN_UNIT, panel=GATE
)
ADJUST = Option(
    "adjust",
    "choice",
    "Adjust the p-values for all tests of the run.",
    default="holm",
    choices=("holm", "bonferroni", "bh", "by", "none"),
    panel=GATE,
)
FAIL_ON = Option(
    "fail_on",
    "choice",
    "When to exit with 1.",
    default="significant",
    choices=("significant", "nonsignificant", "never"),
    panel=GATE,
)
BETTER = Option(
    "better",
    "choice",
    "The good direction for the first group. Only a change for the worse trips the gate.",
    choices=("higher", "lower"),
    panel=GATE,
)
STRICT = Option("strict", "flag", "Exit with 3 if there is any warning.", panel=GATE)


def _delimiter(value: Any) -> str:
    words = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "bar": "|", "space": " "}
    text = words.get(str(value).lower(), str(value))
    if len(text) != 1 or not text.isascii() or text.isalnum() or text in '"\r\n\0':
        raise usage(
            f"--delimiter must be one character such as ; or the word tab, not {quoted(value)}."
        )
    return text


def _decimal(value: Any) -> str:
    text = {"comma": ",", "point": ".", "dot": "."}.get(str(value).lower(), str(value))
    if text not in (".", ","):
        raise usage(f"--decimal must be . or , and not {quoted(value)}.")
    return text


def _gaps(value: Any) -> tuple[str, ...]:
    texts: tuple[str, ...] = Option("na", "text", "", repeat=True).parse(value)
    for text in texts:
        if re.fullmatch(r"-?[\d.]+(,-[\d.]+)+", text):
            raise usage(f"--na takes one value. Repeat it: --na {text.replace(',', ' --na ')}")
    return texts


READ_OPTIONS = tuple(
    option._replace(panel=READING)
    for option in (
        Option("delimiter", "text", "The separator, such as ; or tab.", "CHAR", convert=_delimiter),
        Option("decimal", "text", "The decimal mark: . or ,", "CHAR", convert=_decimal),
        Option("encoding", "text", "The text encoding, such as cp1250.", "NAME"),
        Option("skip", "integer", "Lines to skip above the header.", valid=from_to(0, 10**9)),
        Option(
            "sheet", "text", "The workbook's sheet, by name or number.", "NAME", accepts="str | int"
        ),
        Option(
            "na",
            "text",
            "Another spelling of a missing value. Repeatable.",
            repeat=True,
            convert=_gaps,
        ),
        Option("keep_na_label", "flag", "Treat NA as a real label, not as missing."),
        Option("date_format", "text", "How the file writes dates, such as %d/%m/%Y.", "CODES"),
        QUERY,
    )
)
