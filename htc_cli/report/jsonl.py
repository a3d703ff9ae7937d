"""The `jsonl` format: one result on each line."""

from htc_cli.report.json import dumps
from htc_cli.results import Report


def render(report: Report) -> str:
    """The lines."""
    return "".join(dumps(record) + "\n" for record in report._records)
