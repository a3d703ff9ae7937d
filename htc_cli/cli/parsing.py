"""From a command line to the work that it asks for.

Loading Typer and its validators takes longer than a whole small test. So a plainly well-formed
line is read here, from the same declarations, and Typer gets the rest: help and every mistake.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice, takewhile
from typing import Any

from htc_cli.cli import catalogue
from htc_cli.cli.execute import execute, flags_of
from htc_cli.cli.targets import Target
from htc_cli.commands.declaration import Command
from htc_cli.errors import quoted, suggestion, usage
from htc_cli.request.options import Option, flag, refuse_other_name

Given = dict[str, Any]


def _spellings(command: Command) -> dict[str, Option]:
    return {name: o for o in flags_of(command) for name in (flag(o.name), o.short) if name}


def spelled_out(command: Command, words: Sequence[str]) -> list[str]:
    """`-c=school` as `--cluster=school`. Typer would keep the sign as part of the value."""
    options, rest, found = _spellings(command), iter(words), []
    for word in rest:
        name, sign, value = word.partition("=")
        option = options.get(name)
        found.append(f"{flag(option.name)}={value}" if option and sign else word)
        if word == "--":
            found += rest
        elif option and not sign and option.kind != "flag":
            found += islice(rest, 1)
    return found


def read_plainly(command: Command, words: Sequence[str]) -> Given | None:
    """The values that Typer would find, or None if the line needs Typer."""
    options = _spellings(command)
    values: dict[str, Any] = {}
    positional, rest = [], iter(words)
    for word in rest:
        if word == "-" or not word.startswith("-"):
            positional.append(word)
            continue
        name, sign, attached = word.partition("=") if word.startswith("--") else (word, "", "")
        option = options.get(name)
        if option is None or (sign and option.kind == "flag"):
            return None
        value = True if option.kind == "flag" else attached if sign else next(rest, None)
        if value is None:
            return None
        values[option.name] = [*values.get(option.name, []), value] if option.gathers else value
    for argument in command.arguments:
        if positional and argument.repeat:
            values[argument.name], positional = positional, []
        elif positional:
            values[argument.name] = positional.pop(0)
        elif argument.required:
            return None
    return None if positional else values


def _unknown_flags(command: Command | None, words: Sequence[str]) -> list[str]:
    """The words that stand where an option would, and are none of the command's."""
    options, found = _spellings(command) if command else {}, []
    rest = iter(words)
    for word in takewhile(lambda word: word != "--", rest):
        if word in options and options[word].kind != "flag":
            next(rest, None)
        elif word.startswith("-") and (name := word.partition("=")[0]) not in options:
            found.append(name)
    return found


def _show_short_help(command: Command | None) -> int:
    from htc_cli.cli import short_help

    Target(None).write(short_help.of_command(command) if command else short_help.of_htc())
    return 0


def _with_plot_target(arguments: Sequence[str]) -> list[str]:
    """A bare `--plot` means the terminal. Typer has no options whose value may be left out."""
    words = list(arguments)
    for place, word in enumerate(words):
        following = words[place + 1 : place + 2]
        if word == "--plot" and (not following or (following[0][:1] == "-" and following != ["-"])):
            words[place] = "--plot=-"
    return words


def _single_columns(command: Command, given: Given) -> Given:
    """A second column for one role is an error, where any other option keeps its last value."""
    for option in flags_of(command):
        if option.gathers and not option.repeat and option.name in given:
            if len(set(given[option.name])) > 1:
                raise usage(f"{flag(option.name)} takes one column, and was given several.")
            given[option.name] = given[option.name][0]
    return given


def parse(arguments: Sequence[str]) -> Callable[[], int]:
    """The work to do, which gives the exit code."""
    words = _with_plot_target(arguments)
    name = words[0] if words else "--help"
    if not name.startswith("-") and name not in catalogue.NAMES:
        raise usage(f"there is no command {quoted(name)}. {suggestion(name, catalogue.NAMES)}")
    command = catalogue.find(name) if name in catalogue.NAMES else None
    words[1:] = spelled_out(command, words[1:]) if command else words[1:]
    given = read_plainly(command, words[1:]) if command else None
    if command is None or given is None:
        unknown = _unknown_flags(command, words)
        if "-h" in unknown:
            return partial(_show_short_help, command)
        for word in unknown:
            refuse_other_name(command.options if command else (), word.lstrip("-"))
        from htc_cli.cli.app import read_with_typer

        found = read_with_typer(command, words or [name])
        if found is None:  # it printed help or the version
            return lambda: 0 if words else 2
        command, given = found
    return partial(execute, command, _single_columns(command, given), arguments)
