"""The Typer application, built from the commands' declarations."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any

import typer

from htc_cli import __version__
from htc_cli.analysis.options import Option, flag
from htc_cli.cli import doors
from htc_cli.cli.doors import Argument, Door
from htc_cli.cli.output import write_failure
from htc_cli.errors import quoted, suggestion, usage

Job = Callable[[], int]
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
        # A column named twice is caught, where Typer would keep the last and ignore the first.
        kind = list[str] | None if item.repeat or item.kind == "column" else str | None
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


def _given(door: Door, values: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in values.items() if value not in (None, False, [], ())}
    for option in door.options:
        if option.kind == "column" and not option.repeat and option.name in given:
            if len(set(given[option.name])) > 1:
                raise usage(f"{flag(option.name)} takes one column, and was given several.")
            given[option.name] = given[option.name][0]
    return given


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"htc {__version__}")
        raise typer.Exit


def build(chosen: Iterable[Door], jobs: list[Job]) -> typer.Typer:
    """An application whose commands add their work to `jobs` instead of doing it."""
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
            jobs.append(lambda: door.action(_given(door, values)))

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


def _with_plot_target(arguments: Sequence[str]) -> list[str]:
    """A bare `--plot` means the terminal. Typer has no options whose value may be left out."""
    words = list(arguments)
    for place, word in enumerate(words):
        following = words[place + 1 : place + 2]
        if word == "--plot" and (not following or (following[0][:1] == "-" and following != ["-"])):
            words[place] = "--plot=-"
    return words


def parse(arguments: Sequence[str]) -> Job:
    """The work that a command line asks for. It runs outside Typer, which exits with 1 freely."""
    name = arguments[0] if arguments else "--help"
    if not name.startswith("-") and name not in doors.NAMES:
        raise usage(f"there is no command {quoted(name)}. {suggestion(name, doors.NAMES)}")
    jobs: list[Job] = []
    app = build(map(doors.door, [name] if name in doors.NAMES else doors.NAMES), jobs)
    try:
        code = typer.main.get_command(app).main(
            _with_plot_target(arguments) or [name],
            "htc",
            standalone_mode=False,
            windows_expand_args=False,
        )
    except typer.Abort:
        raise KeyboardInterrupt from None
    except SystemExit:  # what Typer and Rich do when the help meets a closed pipe
        raise BrokenPipeError from None
    except OSError as error:
        raise write_failure("standard output", error) from None
    except Exception as error:
        if not hasattr(error, "format_message"):
            raise
        command = f"htc {name}" if name in doors.NAMES else "htc"
        raise usage(f"{error.format_message().rstrip('.')}. See: {command} --help") from None
    return jobs[0] if jobs else lambda: int(code or 0) if arguments else 2
