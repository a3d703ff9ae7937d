"""The `jsonl` format: one result on each line."""

from htc_cli.records import Report
from htc_cli.report.json import dumps


def render(report: Report) -> str:
    """The lines."""
    return "".join(dumps(record) + "\n" for record in report.records)
