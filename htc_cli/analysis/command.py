"""How a command is declared. The command line, check files and Python all work from this."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from htc_cli.collect.sample import Sample
from htc_cli.data.values.variables import Variable
from htc_cli.engine.finding import Finding
from htc_cli.errors import usage
from htc_cli.request import shared_options as shared
from htc_cli.request.options import Option, Options, flag, parse_options
from htc_cli.request.plan import Lookup, Needs


class Clash(NamedTuple):
    """`option` cannot apply, for a reason that follows "does not apply", because of `cause`."""

    option: str
    reason: str
    cause: str = ""


def excludes(options: Options, cause: str, *names: str) -> Iterator[Clash]:
    """Options that do not go with another."""
    if cause in options.values:
        yield from (Clash(name, f"with {flag(cause)}", cause) for name in names)


def needs_option(options: Options, needed: str, *names: str) -> Iterator[Clash]:
    """Options that mean nothing without another."""
    if needed not in options.values:
        yield from (Clash(name, f"without {flag(needed)}") for name in names)


class Help(NamedTuple):
    """What `--help` says of a command."""

    panel: str
    summary: str
    text: str
    example: str


class Command(NamedTuple):
    """A command that reads outcomes from a file. It is a test if it has `run`."""

    name: str
    help: Help
    options: tuple[Option, ...]
    needs: Callable[[Variable, Options, Lookup], Needs]
    run: Callable[[Sample, Options], Finding] | None = None
    naive: Callable[[Sample, Options], float] | None = None
    clashes: Callable[[Options], Iterable[Clash]] = lambda options: ()
    required: tuple[str, ...] = ()
    takes: str = "numbers"  # the kind of column that --all picks
    looks_at_outcomes: bool = False  # whether `needs` depends on what the outcome holds


def options_of_test(*own: Option) -> tuple[Option, ...]:
    """A test's own options, with those that every test has."""
    grouped = any(option.name == "group" for option in own)
    return (
        shared.CLUSTER,
        *own,
        *([shared.LEVELS] if grouped else []),
        shared.WHERE,
        shared.ALL,
        shared.EXCLUDE,
        shared.BY,
        *([shared.PAIRWISE] if grouped else []),
        shared.SCHEDULER,
        shared.ALPHA,
        shared.ADJUST,
        shared.FAIL_ON,
        *shared.READ_OPTIONS,
    )


def _all_clashes(command: Command, options: Options) -> Iterator[Clash]:
    yield from excludes(options, "table", "cluster", "scheduler", "all")
    yield from needs_option(options, "group", "levels", "pairwise")
    yield from command.clashes(options)


def refuse_clashes(options: Options, clashes: Iterable[Clash]) -> None:
    """An option that cannot apply is an error, never ignored."""
    for clash in clashes:
        options.refuse(clash.option, clash.reason)


def checked_options(
    command: Command,
    outcomes: Sequence[str],
    given: Mapping[str, Any],
    defaults: Mapping[str, Any] | None = None,
) -> Options:
    """Parse and cross-check the options. A default that cannot apply is left out."""
    values = parse_options(command.options, given)
    spare = {name: value for name, value in (defaults or {}).items() if name not in given}
    while True:
        options = Options(spare | values, spare)
        clashes = [c for c in _all_clashes(command, options) if c.option in options.values]
        # What the test itself asks for outranks a default that stands in its way.
        yielding = [c.cause for c in clashes if c.cause in spare and c.option in values]
        yielding += [c.option for c in clashes if c.option in spare]
        if not yielding:
            break
        del spare[yielding[0]]
    refuse_clashes(options, clashes)
    if not outcomes and not options.all:
        raise usage(f"name an OUTCOME, the column to work on. For example: {command.help.example}")
    if not options.table:
        for name in ("cluster", *command.required):
            if name not in options.values:
                raise usage(
                    f"{command.name} needs {flag(name)}. For example: {command.help.example}"
                )
    if len(options.levels) == 1 and command.run:
        raise usage("--levels needs two groups or more. To test one group alone, use --where.")
    return options
