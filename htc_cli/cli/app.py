"""The Typer application, built from the commands' declarations."""

import inspect
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from htc_cli.cli import catalogue
from htc_cli.cli.execute import flags_of
from htc_cli.cli.short_help import metavar
from htc_cli.commands.declaration import JOBS, Command
from htc_cli.data.files.folders import write_failure
from htc_cli.errors import usage
from htc_cli.request.options import Option, flag
from htc_cli.version import __version__

ABOUT = """Hypothesis tests for clustered data: pupils in schools, eyes in patients, events from users.

Rows of one cluster are alike, so ordinary tests find differences that are not there. These tests allow for that. Not sure which to use? Start with htc describe, and see htc COMMAND -h, or --help for every option.
"""  # noqa: E501
EPILOG = """Example: htc ttest sample_data/schools.csv math -c school -g gender

Exit codes: 0 the gate passed, 1 it tripped (by default, a test is significant), 2 could not run as asked, 3 a test cannot be computed on this data.
"""  # noqa: E501
Given = dict[str, Any]


def _parameter(item: Option, *, by_place: bool) -> inspect.Parameter:
    """Values reach the options' own parsers as text, so that all three doors check them alike."""
    kind: Any
    default: Any = None
    if by_place:
        kind = list[str] | None if item.repeat else str | None
        info = typer.Argument(help=item.described, metavar=item.metavar, show_default=False)
        if item.required:
            kind, default = str, inspect.Parameter.empty
    else:
        kind = list[str] | None if item.gathers else str | None
        if item.kind == "flag":
            kind, default = bool, False
        info = typer.Option(
            *filter(None, (flag(item.name), item.short)),
            help=item.described,
            metavar=" " if item.kind == "flag" else metavar(item),
            show_default=False,
            rich_help_panel=item.panel,
        )
    return inspect.Parameter(
        item.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, info]
    )


def _without_types(command: Any, context: Any) -> None:
    """Typer shows `<bool>` beside --help and `<str>` beside an argument: no help to a user."""
    for parameter in command.get_params(context):
        if parameter.param_type_name == "argument" or parameter.is_flag:
            parameter.display_type_rich = lambda ctx: None


class _Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _without_types(self, ctx)
        super().format_help(ctx, formatter)


class _Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _without_types(self, ctx)
        super().format_help(ctx, formatter)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"htc {__version__}")
        raise typer.Exit


def build(chosen: Iterable[Command], found: list[tuple[Command, Given]]) -> typer.Typer:
    """The commands only note what was asked: inside Typer, too much ends in exit code 1."""
    app = typer.Typer(
        cls=_Group,
        help=ABOUT,
        epilog=EPILOG,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="rich",
        context_settings={"help_option_names": ["--help"]},
    )

    @app.callback()
    def top(
        version: Annotated[
            bool,
            typer.Option(
                "--version", help="Show the version.", callback=_show_version, is_eager=True
            ),
        ] = False,
    ) -> None:
        """Holds the options that come before a command."""

    def add(command: Command) -> None:
        def note(**values: Any) -> None:
            found.append((command, {k: v for k, v in values.items() if v or v == ""}))

        parameters = [_parameter(argument, by_place=True) for argument in command.arguments]
        parameters += [_parameter(option, by_place=False) for option in flags_of(command)]
        note.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        note.__annotations__ = {item.name: item.annotation for item in parameters}
        about = (command.help.summary, command.help.text)
        app.command(
            command.name,
            cls=_Command,
            help="\n\n".join([*about, "Examples:", *command.help.examples]),
            short_help=command.help.summary,
            rich_help_panel=command.help.job,
        )(note)

    for command in sorted(chosen, key=lambda command: JOBS.index(command.help.job)):
        add(command)
    return app


def read_with_typer(command: Command | None, words: Sequence[str]) -> tuple[Command, Given] | None:
    """The command and its values, or None if the line asked for help or the version."""
    found: list[tuple[Command, Given]] = []
    app = typer.main.get_command(
        build([command] if command else map(catalogue.find, catalogue.NAMES), found)
    )
    try:
        code = app.main(list(words), "htc", standalone_mode=False, windows_expand_args=False)
    except typer.Abort:
        raise KeyboardInterrupt from None
    except SystemExit:  # what Typer and Rich do when the help meets a closed pipe
        raise BrokenPipeError from None
    except OSError as error:
        raise write_failure("standard output", error) from None
    except Exception as error:
        if not hasattr(error, "format_message"):
            raise
        name = f"htc {command.name}" if command else "htc"
        raise usage(f"{error.format_message().rstrip('.')}. See: {name} --help") from None
    if code:  # Typer turns Ctrl-C into a code
        raise KeyboardInterrupt
    return found[0] if found else None
