"""The `csv` format: one result on each line, with nested fields as JSON text."""

import csv
import io

from htc_cli.records import Report
from htc_cli.report.json import dumps
from htc_cli.report.words import safe


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else dumps(value)
    text = safe(value)
    # A spreadsheet would run such a cell as a formula; the apostrophe marks it as text.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def render(report: Report) -> str:
    """The header and the rows."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    names = dict.fromkeys(name for record in report.whole.records for name in record)
    writer.writerow(names)
    writer.writerows([_cell(record.get(name)) for name in names] for record in report.records)
    return buffer.getvalue()
