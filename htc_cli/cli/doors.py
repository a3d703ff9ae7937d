"""Each command as the command line sees it: arguments, options, and what to do with them.

A command's code is imported only when that command is asked for.
"""

import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from htc_cli.analysis.command import Command, Help
from htc_cli.analysis.running import run_test
from htc_cli.cli.output import ChartTarget, ReportTarget, Target, suffix, tell
from htc_cli.cli.progress import watching
from htc_cli.commands.hypotheses import TESTS
from htc_cli.commands.hypotheses.common import PIPELINES
from htc_cli.data.files.opening import open_source
from htc_cli.errors import usage
from htc_cli.report import FORMATS
from htc_cli.report.chart import Chart
from htc_cli.report.words import safe
from htc_cli.request import shared_options as shared
from htc_cli.request.options import Option, Options, parse_options
from htc_cli.results import Report

Given = dict[str, Any]


class Argument(NamedTuple):
    """A positional argument. `completes` is `file`, `column`, or the words that it may be."""

    name: str
    metavar: str
    help: str
    completes: str | Sequence[str]
    required: bool = True
    many: bool = False


class Door(NamedTuple):
    """A command of the command line. `action` takes the values given, and gives the exit code."""

    name: str
    help: Help
    arguments: Sequence[Argument]
    options: Sequence[Option]
    action: Callable[[Given], int]


FILE = Argument("file", "FILE", "CSV, Parquet or another table; - reads a pipe.", "file")
OUTCOMES = Argument(
    "outcomes",
    "OUTCOME",
    "Columns, globs such as 'latency_*', or comparisons such as 'math>=65'.",
    "column",
    required=False,
    many=True,
)
PILOT = (
    Argument("file", "FILE", "A data file to take the design from.", "file", required=False),
    Argument(
        "outcome", "OUTCOME", "Its outcome, to estimate the variances.", "column", required=False
    ),
)
FORMAT = Option(
    "format",
    "choice",
    "Default: text for one result and table for several; with -o, by its extension.",
    short="-f",
    choices=FORMATS,
    panel="Output",
)
UNGATED = FORMAT._replace(choices=tuple(name for name in FORMATS if name != "junit"))
OUTPUT = Option("output", "path", "Write to this file.", short="-o", panel="Output")
PLOT = Option(
    "plot",
    "path",
    "Draw power curves: alone, in the terminal; with a .png, .svg or .pdf file, to that.",
    panel="Output",
)


def _target(given: Given, choices: Option, *inputs: str | None) -> ReportTarget:
    """Take the output options out of what was given."""
    name = choices.parse(given.pop("format")) if "format" in given else None
    return ReportTarget(given.pop("output", None), name, inputs, choices.choices)


def _chart_target(given: Given, target: ReportTarget, *inputs: str | None) -> ChartTarget | None:
    chart = ChartTarget(given.pop("plot"), inputs) if "plot" in given else None
    if (
        chart
        and chart.path
        and target.path
        and os.path.realpath(chart.path) == os.path.realpath(target.path)
    ):
        raise usage("--plot and --output name the same file. Give each its own.")
    return chart


def _show_both(
    report: Report, target: ReportTarget, chart: Chart | None, to: ChartTarget | None
) -> int:
    code = target.show(report)
    if chart and to:
        to.show(chart, aside=not target.path and target.format not in (None, "text", "table"))
    return code


def _test(command: Command) -> Door:
    def action(given: Given) -> int:
        file, outcomes = given.pop("file"), given.pop("outcomes", [])
        target = _target(given, FORMAT, file)
        with watching() as progress:
            results = run_test(command, file, outcomes, given, progress)
        return target.show(results)

    return Door(
        command.name, command.help, (FILE, OUTCOMES), (*command.options, FORMAT, OUTPUT), action
    )


def _describe() -> Door:
    from htc_cli.commands.describe import DESCRIBE, describe

    def action(given: Given) -> int:
        file, outcomes = given.pop("file"), given.pop("outcomes", [])
        target = _target(given, UNGATED, file)
        with watching() as progress:
            report = describe(file, outcomes, given, progress)
        return target.show(report)

    return Door(
        "describe", DESCRIBE.help, (FILE, OUTCOMES), (*DESCRIBE.options, UNGATED, OUTPUT), action
    )


def _plot() -> Door:
    from htc_cli.commands import plot as size_plot

    def action(given: Given) -> int:
        file, outcome = given.pop("file"), given.pop("outcome")
        target = ChartTarget(given.pop("output", None), [file])
        with watching() as progress:
            chart, notes = size_plot.plot(file, [outcome], given, progress)
        target.show(chart)
        tell([f"warning: {safe(note.message)}" for note in notes])
        return 0

    outcome = Argument(
        "outcome", "OUTCOME", "A column, or a comparison such as 'math>=65'.", "column"
    )
    output = OUTPUT._replace(
        help="Write a .png, .svg or .pdf file instead of drawing in the terminal."
    )
    return Door(
        "plot", size_plot.PLOT.help, (FILE, outcome), (*size_plot.PLOT.options, output), action
    )


def _type1() -> Door:
    from htc_cli.commands.planning import type1

    def action(given: Given) -> int:
        file, outcome = given.pop("file", None), given.pop("outcome", None)
        target = _target(given, UNGATED, file)
        with watching() as progress:
            report = type1.type1(file, outcome, given, progress)
        return target.show(report)

    return Door("type1", type1.HELP, PILOT, (*type1.OPTIONS, UNGATED, OUTPUT), action)


def _power() -> Door:
    from htc_cli.commands.planning import power

    def action(given: Given) -> int:
        file, outcome = given.pop("file", None), given.pop("outcome", None)
        target = _target(given, UNGATED, file)
        chart_target = _chart_target(given, target, file)
        with watching() as progress:
            report, chart = power.power(
                file, outcome, given, progress, with_chart=bool(chart_target)
            )
        return _show_both(report, target, chart, chart_target)

    return Door("power", power.HELP, PILOT, (*power.OPTIONS, UNGATED, OUTPUT, PLOT), action)


def _design() -> Argument:
    from htc_cli.commands.simulation.designs import DESIGNS

    return Argument("design", "DESIGN", f"{' | '.join(DESIGNS)}.", tuple(DESIGNS))


def _simulate() -> Door:
    from htc_cli.commands.simulation import simulate

    kinds = FORMAT._replace(
        choices=("csv", "parquet"), help="Default: csv; with -o, by its extension."
    )

    def action(given: Given) -> int:
        target = Target(given.pop("output", None))
        by_suffix = {
            ".parquet": "parquet",
            ".pq": "parquet",
            ".csv": "csv",
            ".txt": "csv",
            "": "csv",
        }
        if "format" not in given and suffix(target.path) not in by_suffix:
            raise usage("simulate writes .csv or .parquet. Rename the output, or add --format.")
        kind = kinds.parse(given.pop("format", None) or by_suffix[suffix(target.path)])
        if kind == "parquet" and target.is_terminal:
            raise usage("Parquet is not text. Write it to a file with -o, or to a pipe.")
        table = simulate.simulate(given.pop("design"), given)
        with target.opened() as file:
            simulate.write(table, file, kind)
        return 0

    return Door("simulate", simulate.HELP, [_design()], (*simulate.OPTIONS, kinds, OUTPUT), action)


def _study() -> Door:
    from htc_cli.commands.simulation import study

    def action(given: Given) -> int:
        target = _target(given, UNGATED)
        chart_target = _chart_target(given, target)
        with watching() as progress:
            report = study.study(given.pop("design"), given, progress)
        chart = study.curves(report) if chart_target else None
        return _show_both(report, target, chart, chart_target)

    return Door("study", study.HELP, [_design()], (*study.OPTIONS, UNGATED, OUTPUT, PLOT), action)


def _check() -> Door:
    from htc_cli.commands import check

    def action(given: Given) -> int:
        path, data = given.pop("plan"), given.pop("data", None)
        checks = check.load(path)
        target = _target(given, FORMAT, path, data, checks.data)
        with watching() as progress:
            results = check.run(checks, data, given, progress)
        return target.show(results)

    options = (
        Option("data", "path", "Test this file, not the one that the check file names."),
        *(
            o._replace(help=f"Overrides the check file's {o.name}.")
            for o in (shared.ALPHA, shared.ADJUST)
        ),
    )
    about = Help(
        PIPELINES,
        "Run a file of tests as one gate.",
        "The file is TOML: data, alpha, adjust and any defaults at the top, then a table named "
        "test for each test, with its command, outcomes and long options.",
        "htc check sample_data/checks.toml",
    )
    plan = Argument("plan", "PLAN", "The check file.", "file")
    return Door("check", about, [plan], (*options, FORMAT, OUTPUT), action)


def _columns() -> Door:
    def action(given: Given) -> int:
        file = given.pop("file")
        options = Options(parse_options(shared.READ_OPTIONS, given))
        with open_source(file, shared.read_options(options)) as source:
            Target(None).write("".join(f"{safe(name)}\n" for name in source.names if name))
            tell([f"warning: {safe(note.message)}" for note in source.notes])
        return 0

    about = Help(
        PIPELINES,
        "List a file's columns, one on each line.",
        "Shows the header as htc reads it. Shell completion uses it too.",
        "htc columns sample_data/schools.parquet",
    )
    return Door("columns", about, [FILE], shared.READ_OPTIONS[:5], action)


def _completion() -> Door:
    shells = Option("shell", "choice", "", choices=("bash", "zsh", "fish"))

    def action(given: Given) -> int:
        from htc_cli.cli.completion import script

        Target(None).write(script(shells.parse(given["shell"]), list(map(door, NAMES))))
        return 0

    about = Help(
        PIPELINES,
        "Print the completion script for a shell.",
        "It completes commands, options, and the columns of the file already typed.",
        "htc completion bash",
    )
    shell = Argument("shell", "SHELL", f"{' | '.join(shells.choices)}.", shells.choices)
    return Door("completion", about, [shell], (), action)


OTHERS = {
    "describe": _describe,
    "plot": _plot,
    "type1": _type1,
    "power": _power,
    "simulate": _simulate,
    "study": _study,
    "check": _check,
    "columns": _columns,
    "completion": _completion,
}
# The help lists its panels in the order of their first commands.
NAMES = list(dict.fromkeys(["describe", "plot", *TESTS, *OTHERS]))


def door(name: str) -> Door:
    """The command of this name."""
    return _test(TESTS[name]) if name in TESTS else OTHERS[name]()
