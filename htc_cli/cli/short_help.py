"""`-h`: one screen of plain text. `--help` has the rest."""

import textwrap

from htc_cli.cli import catalogue
from htc_cli.cli.execute import flags_of
from htc_cli.commands.declaration import JOBS, Command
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
# Each fits a line of the short help, where the declaration's own help may take several.
GLOSSES = {
    "cluster": "The column that says which cluster a row is in",
    "group": "The column with the groups to compare",
    "control": "The group that the others are measured against",
    "paired": "Test OUTCOME minus this column, row by row",
    "per": "row, cluster, or a column such as views",
    "ratio": "Give the change in percent, not the difference",
    "better": "higher or lower; exit with 1 only if it is worse",
    "small_sample": "For fewer than about 30 clusters",
    "pairwise": "One test for each pair of groups",
    "covariate": "Adjust for this column; repeatable",
    "factor": "Adjust for this column's levels, even if numbers",
    "term": "Test this covariate, and not the groups",
    "success": "The label that counts as a success",
    "where": "Keep matching rows, such as 'age>=18'",
    "by": "One result for each value of this column",
    "exclude": "Leave out columns by name or glob",
    "icc": "The intraclass correlation; a list gives scenarios",
    "clusters_per_arm": "One number for two equal arms, or one for each arm",
    "mean_size": "Rows in a cluster; a list is one size for each arm",
    "n_clusters": "How many clusters",
    "seed": "The seed of the random draws",
    "output": "Write to a file: .html, .md, .json or .csv",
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
    options = {o.name: o for o in flags_of(command)}
    glosses = {**GLOSSES, **command.help.glosses}
    usual = {_spelling(options[name]): glosses[name] for name in command.help.usual.split()}
    lines = [
        textwrap.fill(command.help.summary, WIDTH),
        "",
        f"Usage: htc {command.name} {' '.join(map(_argument, command.arguments))} [OPTIONS]",
        "",
        *_example_lines(command.help.examples),
    ]
    if usual:
        lines += ["", "Usual options:", *_two_columns(usual)]
    return "\n".join([*lines, "", f"The rest: htc {command.name} --help", ""])


def of_htc() -> str:
    """The commands, by job."""
    commands = list(map(catalogue.find, catalogue.NAMES))
    jobs = {job: " ".join(own.name for own in commands if own.help.job == job) for job in JOBS}
    lines = [
        textwrap.fill(ABOUT, WIDTH),
        "",
        "Usage: htc COMMAND FILE OUTCOME -c CLUSTER [OPTIONS]",
    ]
    lines += ["", *_two_columns(jobs), "", *_example_lines(FIRST_STEPS), ""]
    return "\n".join([*lines, "One command: htc COMMAND -h. What each answers: htc --help", ""])
