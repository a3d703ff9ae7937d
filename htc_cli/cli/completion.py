"""Completion scripts for bash, zsh and fish, generated from the commands.

Each script is a fixed part, and a table that says what may follow a command or an option: a
file, a column of the file already typed, any value, or some words.
"""

from collections.abc import Iterator, Sequence
from importlib.resources import files

from htc_cli.cli.doors import Door
from htc_cli.request.options import Option, flag

KINDS = {"column": "column", "path": "file"}


def _spellings(option: Option) -> list[str]:
    return [flag(option.name), *filter(None, [option.short])]


def _table(doors: Sequence[Door]) -> Iterator[tuple[list[str], str]]:
    """Keys such as `ttest:-c`, `ttest:1` (first argument) or `ttest:options`, and their answer."""
    yield ["htc:1"], "words " + " ".join(door.name for door in doors)
    yield ["htc:options"], "words --help --version"
    answers: dict[str, list[str]] = {}
    for door in doors:
        flags = [flag(option.name) for option in door.options]
        yield [f"{door.name}:options"], " ".join(["words", *flags, "--help"])
        for place, argument in enumerate(door.arguments, 1):
            kind = argument.completes
            answer = kind if isinstance(kind, str) else " ".join(["words", *kind])
            answers.setdefault(answer, []).append(f"{door.name}:{place}")
        for option in door.options:
            if option.kind != "flag":
                answer = "column" if option.name == "where" else KINDS.get(option.kind, "value")
                answer = " ".join(["words", *option.choices]) if option.choices else answer
                answers.setdefault(answer, []).extend(
                    f"{door.name}:{s}" for s in _spellings(option)
                )
    yield from ((keys, answer) for answer, keys in answers.items())


def script(shell: str, doors: Sequence[Door]) -> str:
    """The whole script for one shell."""
    if shell == "fish":
        cases = [
            f"        case {' '.join(keys)}\n            echo {answer}"
            for keys, answer in _table(doors)
        ]
    else:
        cases = [
            f"        {'|'.join(keys)})\n            echo {answer} ;;"
            for keys, answer in _table(doors)
        ]
    template = files("htc_cli.cli").joinpath(f"templates/{shell}.txt").read_text("utf-8")
    return template.replace("@CASES@", "\n".join(cases))
