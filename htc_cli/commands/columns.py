"""`columns`: a file's header, as htc reads it."""

from htc_cli.commands.declaration import SHELL, Command, Help, Lines
from htc_cli.data.opening import open_source
from htc_cli.data.source import ReadOptions
from htc_cli.report.words import safe
from htc_cli.request import shared_options as shared


def _columns(*, data: object, reading: ReadOptions) -> Lines:
    with open_source(data, reading) as source:
        text = "".join(f"{safe(name)}\n" for name in source.names if name)
        return Lines(text, source.notes, source.left_out())


COLUMNS = Command(
    "columns",
    Help(
        SHELL,
        "List a file's columns, one on each line.",
        "Shows the header as htc reads it. Shell completion uses it too.",
        (
            "htc columns sample_data/schools.parquet",
            "htc columns sample_data/orders.csv",
        ),
        "sheet skip",
        {"sheet": "The workbook's sheet", "skip": "Lines to skip above the header"},
    ),
    (shared.DATA,),
    (*shared.READ_OPTIONS[:5], shared.READ_OPTIONS[-1]),
    _columns,
    "lines",
)
