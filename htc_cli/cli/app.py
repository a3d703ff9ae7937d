"""The Typer application, built from the commands' declarations."""

import inspect
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer

from htc_cli import __version__
from htc_cli.cli import doors
from htc_cli.cli.doors import Argument, Door, Given
from htc_cli.cli.output import write_failure
from htc_cli.errors import usage
from htc_cli.request.options import Option, flag

ABOUT = """Hypothesis tests for clustered data: pupils in schools, eyes in patients, events from users.

Rows of one cluster are alike, so ordinary tests find differences that are not there. These tests allow for that. Not sure which to use? Start with htc describe, and see htc COMMAND --help.
"""  # noqa: E501
EPILOG = """Example: htc ttest sample_data/schools.csv math -c school -g gender

Exit codes: 0 nothing significant, 1 something significant, 2 could not run as asked, 3 a test cannot be computed on this data.
"""  # noqa: E501
METAVARS = {"column": "COL", "number": "X", "integer": "N", "choice": "CHOICE", "path": "FILE"}


def metavar(option: Option) -> str:
    """What stands for the option's value in the help."""
    return option.metavar or METAVARS.get(option.kind, "TEXT") + (",..." if option.listed else "")


def _parameter(item: Argument | Option) -> inspect.Parameter:
    """Values reach the options' own parsers as text, so that all three doors check them alike."""
    kind: Any
    default: Any = None
    if isinstance(item, Argument):
        kind = list[str] | None if item.many else str | None
        info = typer.Argument(help=item.help, metavar=item.metavar, show_default=False)
        if item.required:
            kind, default = str, inspect.Parameter.empty
    else:
        kind = list[str] | None if item.gathers else str | None
        if item.kind == "flag":
            kind, default = bool, False
        choices = f"{' | '.join(item.choices)}. " if item.choices else ""
        info = typer.Option(
            *filter(None, (flag(item.name), item.short)),
            help=choices + item.help,
            metavar=" " if item.kind == "flag" else metavar(item),
            show_default=False,
            rich_help_panel=item.panel,
        )
    return inspect.Parameter(
        item.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, info]
    )


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"htc {__version__}")
        raise typer.Exit


def build(chosen: Iterable[Door], found: list[tuple[Door, Given]]) -> typer.Typer:
    """The commands only note what was asked: inside Typer, too much ends in exit code 1."""
    app = typer.Typer(
        help=ABOUT,
        epilog=EPILOG,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="rich",
        context_settings={"help_option_names": ["--help", "-h"]},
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

    def add(door: Door) -> None:
        def command(**values: Any) -> None:
            found.append((door, {k: v for k, v in values.items() if v or v == ""}))

        parameters = [*map(_parameter, door.arguments), *map(_parameter, door.options)]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {item.name: item.annotation for item in parameters}
        app.command(
            door.name,
            help=f"{door.help.summary}\n\n{door.help.text}\n\nExample:\n\n{door.help.example}",
            short_help=door.help.summary,
            rich_help_panel=door.help.panel,
        )(command)

    for door in chosen:
        add(door)
    return app


def read_with_typer(door: Door | None, words: Sequence[str]) -> tuple[Door, Given] | None:
    """The command and its values, or None if the line asked for help or the version."""
    found: list[tuple[Door, Given]] = []
    app = typer.main.get_command(build([door] if door else map(doors.door, doors.NAMES), found))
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
        command = f"htc {door.name}" if door else "htc"
        raise usage(f"{error.format_message().rstrip('.')}. See: {command} --help") from None
    if code:  # Typer turns Ctrl-C into a code
        raise KeyboardInterrupt
    return found[0] if found else None
