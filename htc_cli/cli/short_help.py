"""`-h`: one screen of plain text. `--help` has the rest."""

import textwrap

from htc_cli.cli import catalogue
from htc_cli.cli.execute import flags_of
from htc_cli.commands.declaration import Command
from htc_cli.commands.synopses import GLOSSES, JOBS, SYNOPSES
from htc_cli.request.options import Option, flag

WIDTH = 80
METAVARS = {
    "column": "COL",
    "number": "X",
    "integer": "N",
    "choice": "CHOICE",
    "path": "FILE",
    "data": "FILE",
    "columns": "COL",
}
ABOUT = (
    "Hypothesis tests for clustered data: pupils in schools, eyes in patients, events from users."
)
FIRST_STEPS = (
    "htc describe sample_data/schools.csv math -c school -g gender",
    "htc ttest sample_data/schools.csv math -c school -g gender",
)


def metavar(option: Option) -> str:
    """What stands for the option's value in the help."""
    return option.metavar or METAVARS.get(option.kind, "TEXT") + (",..." if option.listed else "")


def examples_of(command: Command) -> tuple[str, ...]:
    """The declaration's example first."""
    return command.help.example, *SYNOPSES[command.name].examples


def _example_lines(examples: tuple[str, ...]) -> list[str]:
    """A long one is continued as a shell would have it."""
    lines = ["Examples:"]
    for example in examples:
        if len(example) + 2 <= WIDTH:
            lines.append(f"  {example}")
        else:
            cut = example.rindex(" -", 0, WIDTH - 3)
            lines += [f"  {example[:cut]} \\", f"     {example[cut:]}"]
    return lines


def _two_columns(rows: dict[str, str]) -> list[str]:
    indent = max(map(len, rows)) + 4
    return [
        textwrap.fill(
            text, WIDTH, initial_indent=f"  {name}".ljust(indent), subsequent_indent=" " * indent
        )
        for name, text in rows.items()
    ]


def _spelling(option: Option) -> str:
    names = ", ".join(filter(None, (option.short, flag(option.name))))
    value = metavar(option) if len(metavar(option)) < 10 else "WHAT"
    return names if option.kind == "flag" else f"{names} {value}"


def _argument(option: Option) -> str:
    if option.repeat:
        return f"[{option.metavar}...]"
    return option.metavar if option.required else f"[{option.metavar}]"


def of_command(command: Command) -> str:
    """The question, some examples, and the options that most runs use."""
    synopsis, options = SYNOPSES[command.name], {o.name: o for o in flags_of(command)}
    glosses = {**GLOSSES, **synopsis.glosses}
    usual = {_spelling(options[name]): glosses[name] for name in synopsis.options.split()}
    lines = [
        textwrap.fill(command.help.summary, WIDTH),
        "",
        f"Usage: htc {command.name} {' '.join(map(_argument, command.arguments))} [OPTIONS]",
        "",
        *_example_lines(examples_of(command)),
    ]
    if usual:
        lines += ["", "Usual options:", *_two_columns(usual)]
    return "\n".join([*lines, "", f"The rest: htc {command.name} --help", ""])


def of_htc() -> str:
    """The commands, by job."""
    jobs = {job: " ".join(filter(catalogue.NAMES.__contains__, own)) for job, own in JOBS.items()}
    lines = [
        textwrap.fill(ABOUT, WIDTH),
        "",
        "Usage: htc COMMAND FILE OUTCOME -c CLUSTER [OPTIONS]",
    ]
    lines += ["", *_two_columns(jobs), "", *_example_lines(FIRST_STEPS), ""]
    return "\n".join([*lines, "One command: htc COMMAND -h. What each answers: htc --help", ""])
