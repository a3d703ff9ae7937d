"""Running a command and showing what it gives. Each kind of result has its own output options."""

import os
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from htc_cli.cli.progress import watching
from htc_cli.cli.targets import ChartTarget, ReportTarget, Target, suffix, tell
from htc_cli.commands.declaration import Command, Lines
from htc_cli.data.opening import query_inputs
from htc_cli.data.source import Query
from htc_cli.errors import Note, usage
from htc_cli.records import Invocation, Report
from htc_cli.report import FORMATS
from htc_cli.report.chart import Chart
from htc_cli.report.words import safe
from htc_cli.request.binding import checked
from htc_cli.request.options import Option
from htc_cli.results import Results, Rows

InputPaths = Sequence[str | None]
Show = Callable[[Any], int]  # writes a command's result, and gives the exit code

FORMAT = Option(
    "format",
    "choice",
    "Default: text for one result and table for several; with -o, by its extension.",
    short="-f",
    choices=FORMATS,
    panel="Output",
)
UNGATED = FORMAT._replace(choices=tuple(name for name in FORMATS if name != "junit"))
DATA_FORMAT = FORMAT._replace(
    choices=("csv", "parquet"), help="Default: csv; with -o, by its extension."
)
OUTPUT = Option("output", "path", "Write to this file.", short="-o", panel="Output")
IMAGE = OUTPUT._replace(help="Write a .png, .svg or .pdf file instead of drawing in the terminal.")
PLOT = Option(
    "plot",
    "path",
    "Draw power curves: alone, in the terminal; with a .png, .svg or .pdf file, to that.",
    panel="Output",
)
DATA_SUFFIXES = {".parquet": "parquet", ".pq": "parquet", ".csv": "csv", ".txt": "csv", "": "csv"}


def _warn(notes: Sequence[Note], level: str = "warning") -> int:
    tell([f"{level}: {safe(note.message)}" for note in notes])
    return 0


def _report(
    inputs: InputPaths,
    formats: Sequence[str],
    *,
    format: str | None,
    output: str | None,
    plot: str | None = None,
) -> Show:
    target = ReportTarget(output, format, inputs, formats)
    curves = None if plot is None else ChartTarget(plot, inputs)
    paths = [os.path.realpath(t.path) for t in (target, curves) if t and t.path]
    if len(set(paths)) < len(paths):
        raise usage("--plot and --output name the same file. Give each its own.")

    def show(report: Results | Rows) -> int:
        code = target.show(report)
        if curves and report.curves and (chart := report.curves()):
            curves.show(
                chart, aside=not target.path and target.format not in (None, "text", "table")
            )
        return code

    return show


def _chart(inputs: InputPaths, formats: Sequence[str], *, output: str | None) -> Show:
    target = ChartTarget(output, inputs)

    def show(chart: Chart) -> int:
        target.show(chart)
        _warn(chart.remarks, "note")
        return _warn(chart.notes)

    return show


def _data(
    inputs: InputPaths, formats: Sequence[str], *, format: str | None, output: str | None
) -> Show:
    target = Target(output, inputs)
    kind = format or DATA_SUFFIXES.get(suffix(target.path))
    if kind is None:
        raise usage("data is written as .csv or .parquet. Rename the output, or add --format.")
    if kind == "parquet" and target.is_terminal:
        raise usage("Parquet is not text. Write it to a file with -o, or to a pipe.")

    def show(table: Any) -> int:
        from htc_cli.report import data

        with target.opened() as file:
            data.write(table, file, kind)
        return 0

    return show


def _lines(inputs: InputPaths, formats: Sequence[str]) -> Show:
    def show(lines: Lines) -> int:
        Target(None).write(lines.text)
        _warn(lines.remarks, "note")
        return _warn(lines.notes)

    return show


class Outlet(NamedTuple):
    """The output options of a kind of result, and what checks them before any work is done."""

    options: tuple[Option, ...]
    prepare: Callable[..., Show]


OUTLETS = {
    "tests": Outlet((FORMAT, OUTPUT), _report),
    "checks": Outlet((FORMAT, OUTPUT), _report),
    "batches": Outlet(
        (FORMAT._replace(help="Default: text; with -o, by its extension."), OUTPUT), _report
    ),
    "rows": Outlet((UNGATED, OUTPUT), _report),
    "curves": Outlet((UNGATED, OUTPUT, PLOT), _report),
    "chart": Outlet((IMAGE,), _chart),
    "data": Outlet((DATA_FORMAT, OUTPUT), _data),
    "lines": Outlet((), _lines),
}


def flags_of(command: Command) -> tuple[Option, ...]:
    """Every option that the command has on the command line."""
    return (*command.options, *OUTLETS[command.gives].options)


def execute(command: Command, given: dict[str, Any], words: Sequence[str]) -> int:
    """Run a command, show what it gives, and return the exit code."""
    outlet, start = OUTLETS[command.gives], time.perf_counter()
    output = checked(outlet.options, {o.name: given.pop(o.name, None) for o in outlet.options})
    options = command.checked(given)
    inputs = [
        path
        for name, value in options.values.items()
        if options.declared[name].kind in ("data", "path")
        for path in getattr(value, "inputs", [value])
    ]
    for value in options.values.values():
        if isinstance(value, Query):
            inputs += query_inputs(value)
    formats = [choice for option in outlet.options for choice in option.choices]
    show = output.bind(outlet.prepare)(inputs, formats)
    with watching() as progress:
        result = command.run(options, progress)
    if isinstance(result, Report):
        files = list(dict.fromkeys(filter(None, inputs)))
        result.origin = Invocation(words, files, time.perf_counter() - start)
    return show(result)
