"""The rows of `monitor` in the formats for people, beside any tests of the same check file."""

from importlib import import_module

from htc_cli.records import Report

MODULES = {
    "text": "text",
    "table": "text",
    "markdown": "markdown",
    "junit": "junit",
    "html": "html",
}


def render(report: Report, name: str, *, to_terminal: bool = False) -> str:
    """The report in one of these formats."""
    module = import_module(f"{__name__}.{MODULES[name]}")
    return str(module.render(report, to_terminal) if name == "table" else module.render(report))
