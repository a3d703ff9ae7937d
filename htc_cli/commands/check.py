"""Check files: several tests as one gate and one report."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from htc_cli.analysis import gate, running
from htc_cli.analysis.command import Command, checked_options
from htc_cli.commands.hypotheses import TESTS
from htc_cli.data.files.opening import open_source, reusable
from htc_cli.data.files.settings import read_toml
from htc_cli.data.source import ReadOptions, Source
from htc_cli.errors import InputError, quoted, suggestion, usage
from htc_cli.request.options import Options, flag, parse_options
from htc_cli.request.plan import expected_names
from htc_cli.request.shared_options import ADJUST, ALPHA, read_options
from htc_cli.results import Results

VERSION = 1
TOP_KEYS = ("version", "data", "alpha", "adjust", "test")
TEST_KEYS = ("command", "outcomes", "name")


class Entry(NamedTuple):
    """One `[[test]]`."""

    place: str
    name: str | None
    command: Command
    outcomes: list[str]
    options: Options


class CheckFile(NamedTuple):
    """A parsed and checked file."""

    data: str | None
    gate: dict[str, Any]
    entries: list[Entry]


@contextmanager
def _at(place: str) -> Iterator[None]:
    """Say where in the check file an error belongs."""
    try:
        yield
    except InputError as error:
        raise InputError(error.code, f"{place}: {error.message}") from None


def _keys(command: Command) -> dict[str, str]:
    """The options that a test may set, by their key in the file."""
    names = [option.name for option in command.options if option not in (ALPHA, ADJUST)]
    return {flag(name)[2:]: name for name in names}


def _defaults(command: Command, shared: Mapping[str, Any]) -> dict[str, Any]:
    """The top-level values that this command understands."""
    keys = _keys(command)
    found: dict[str, Any] = {}
    for key in shared.keys() & keys.keys():
        with suppress(InputError):
            found |= parse_options(command.options, {keys[key]: shared[key]})
    return found


def _check_default(key: str, value: Any) -> None:
    """A top-level key must be an option, with a value that some command accepts."""
    owners = [command for command in TESTS.values() if key in _keys(command)]
    if not owners:
        known = [*TOP_KEYS, *(key for command in TESTS.values() for key in _keys(command))]
        raise usage(f"unknown key {quoted(key)}. {suggestion(key, known)}")
    if not any(_defaults(command, {key: value}) for command in owners):
        parse_options(owners[0].options, {_keys(owners[0])[key]: value})


def _entry(place: str, table: dict[str, Any], shared: Mapping[str, Any]) -> Entry:
    name, typed = table.get("name"), str(table.get("command", ""))
    if typed.lower() not in TESTS:
        problem = f"{quoted(typed)} is not a test" if typed else "command is missing"
        raise usage(f"{problem}. {suggestion(typed, TESTS)}")
    command = TESTS[typed.lower()]
    keys = _keys(command)
    for key in table:
        if key in TOP_KEYS:
            raise usage(f"{key} belongs at the top of the file, above the first [[test]].")
        if key not in keys and key not in TEST_KEYS:
            raise usage(
                f"unknown key {quoted(key)} for {typed}. {suggestion(key, [*TEST_KEYS, *keys])}"
            )
    outcomes = table.get("outcomes", shared.get("outcomes", []))
    outcomes = [outcomes] if isinstance(outcomes, str) else outcomes
    if not isinstance(outcomes, list) or not all(isinstance(item, str) for item in outcomes):
        raise usage('outcomes must be a list of names, such as ["math", "read"].')
    if not isinstance(name, str | None):
        raise usage("name must be text in quotes.")
    # `group = false` switches a default off.
    given = {
        keys[key]: None if value is False and key in shared else value
        for key, value in table.items()
        if key in keys
    }
    options = checked_options(command, outcomes, given, _defaults(command, shared))
    return Entry(place, name, command, outcomes, options)


def load(path: str) -> CheckFile:
    """Read a check file. Any slip in it is an error before anything runs."""
    document = read_toml(path)
    shared = {key: value for key, value in document.items() if key not in TOP_KEYS}
    tables, data = document.get("test"), document.get("data")
    with _at(path):
        version = document.get("version", VERSION)
        if version != VERSION or version is True:
            raise usage(f"this htc reads version = {VERSION}, not {version!r}. Try a newer htc.")
        for key in shared.keys() - {"outcomes"}:
            _check_default(key, shared[key])
        if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
            raise usage("there are no tests. Start each one with a line [[test]].")
        if not isinstance(data, str | None):
            raise usage("data must be a path in quotes.")
        settings = parse_options((ALPHA, ADJUST), {k: document.get(k) for k in ("alpha", "adjust")})
    entries = []
    for number, table in enumerate(tables, 1):
        place = f"{path}, test {number}" + (f" ({table['name']})" if "name" in table else "")
        with _at(place):
            entries.append(_entry(place, table, shared))
    if data and data != "-":
        data = os.path.join(os.path.dirname(path), os.path.expanduser(data))
    return CheckFile(data, settings, entries)


def run(
    checks: CheckFile,
    data: object = None,
    given: Mapping[str, Any] | None = None,
    progress: running.Progress = running.unwatched,
) -> Results:
    """Run every test, then adjust and judge them together."""
    settings = Options(checks.gate | parse_options((ALPHA, ADJUST), given or {}))
    if data is None and not checks.data:
        raise usage('the check file names no data. Add data = "FILE" to it, or use --data.')
    results = []
    with ExitStack() as cleanup:
        data = reusable(checks.data if data is None else data, cleanup)
        sources: dict[ReadOptions, Source] = {}
        plans = []
        for entry in checks.entries:
            reading = read_options(entry.options)
            if reading not in sources:
                names = expected_names(entry.outcomes, entry.options)
                sources[reading] = cleanup.enter_context(open_source(data, reading, names))
            with _at(entry.place):
                source = sources[reading]
                plans.append(
                    (source, running.prepare(entry.command, source, entry.outcomes, entry.options))
                )
        for entry, (source, plan) in zip(checks.entries, plans, strict=True):
            with _at(entry.place):
                subsets = running.collect(source, plan, entry.options, progress)
            for result in running.results_of(entry.command, subsets, entry.options, progress):
                result.name = entry.name
                results.append(result)
    return gate.judge(results, settings.alpha, settings.adjust)
