"""One file for each output format, and the plots. A format is imported only when it is used."""

from importlib import import_module

from htc_cli.records import Report

FORMATS = ("text", "table", "json", "jsonl", "csv", "markdown", "junit", "html")
FOR_PROGRAMS = ("json", "jsonl", "csv")  # in which no label is shortened
BY_SUFFIX = {
    ".json": "json",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".csv": "csv",
    ".md": "markdown",
    ".markdown": "markdown",
    ".xml": "junit",
    ".html": "html",
    ".htm": "html",
}


def render(report: Report, name: str, *, to_terminal: bool = False) -> str:
    """The report in one of the formats."""
    module = import_module(f"{__name__}.{name}")
    return str(module.render(report, to_terminal) if name == "table" else module.render(report))
