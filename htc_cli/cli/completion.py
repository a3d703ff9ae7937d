"""Completion scripts for bash, zsh and fish, generated from the commands.

Each script is a fixed part, and a table that says what may follow a command or an option: a
file, a column of the file already typed, any value, or some words.
"""

from collections.abc import Iterator, Sequence
from importlib.resources import files

from htc_cli.cli.execute import flags_of
from htc_cli.commands import MODULES
from htc_cli.commands.declaration import SHELL, Command, Help, Lines, command
from htc_cli.request.options import Option, flag

KINDS = {"column": "column", "columns": "column", "path": "file", "data": "file"}


def _spellings(option: Option) -> list[str]:
    return [flag(option.name), *filter(None, [option.short])]


def _answer(option: Option) -> str:
    if option.kind == "choice":
        return " ".join(["words", *option.choices])
    return KINDS.get(option.kind, "value")


def _table(commands: Sequence[Command]) -> Iterator[tuple[list[str], str]]:
    """Keys such as `ttest:-c`, `ttest:1` (first argument) or `ttest:options`, and their answer."""
    yield ["htc:1"], "words " + " ".join(each.name for each in commands)
    yield ["htc:options"], "words --help --version"
    answers: dict[str, list[str]] = {}
    for each in commands:
        flags = [flag(option.name) for option in flags_of(each)]
        yield [f"{each.name}:options"], " ".join(["words", *flags, "--help"])
        for place, argument in enumerate(each.arguments, 1):
            answers.setdefault(_answer(argument), []).append(f"{each.name}:{place}")
        for option in flags_of(each):
            if option.kind != "flag":
                keys = (f"{each.name}:{spelling}" for spelling in _spellings(option))
                answers.setdefault(_answer(option), []).extend(keys)
    yield from ((keys, answer) for answer, keys in answers.items())


def _script(*, shell: str) -> Lines:
    table = _table([*map(command, MODULES), COMPLETION])
    if shell == "fish":
        cases = [f"        case {' '.join(keys)}\n            echo {says}" for keys, says in table]
    else:
        cases = [f"        {'|'.join(keys)})\n            echo {says} ;;" for keys, says in table]
    template = files("htc_cli.cli").joinpath(f"templates/{shell}.txt").read_text("utf-8")
    return Lines(template.replace("@CASES@", "\n".join(cases)))


COMPLETION = Command(
    "completion",
    Help(
        SHELL,
        "Print the completion script for a shell.",
        "It completes commands, options, and the columns of the file already typed.",
        (
            "htc completion bash",
            "htc completion zsh",
            "htc completion fish",
        ),
    ),
    (Option("shell", "choice", "", "SHELL", choices=("bash", "zsh", "fish"), required=True),),
    (),
    _script,
    "lines",
)
