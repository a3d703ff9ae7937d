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
    path = name
    if report.batches and name not in FOR_PROGRAMS:
        path = "batches.text" if name == "table" else f"batches.{name}"
    module = import_module(f"{__name__}.{path}")
    return str(module.render(report, to_terminal) if name == "table" else module.render(report))
