"""Check files: several tests as one gate and one report."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from htc_cli.analysis import gate
from htc_cli.analysis.jobs import Progress, run_jobs
from htc_cli.collect.passes import Sources
from htc_cli.commands import TESTS
from htc_cli.commands.declaration import PIPELINES, Command, Help, command
from htc_cli.data.files.settings import read_toml
from htc_cli.errors import InputError, quoted, suggestion, usage
from htc_cli.request.binding import Options
from htc_cli.request.options import Option, flag, parse_options
from htc_cli.request.shared_options import ADJUST, ALPHA
from htc_cli.results import Results

VERSION = 1
TOP_KEYS = ("version", "data", "alpha", "adjust", "test")
TEST_KEYS = ("command", "outcomes", "name")


class Entry(NamedTuple):
    """One `[[test]]`."""

    place: str
    name: str | None
    command: Command
    options: Options


class CheckFile(NamedTuple):
    """A parsed and checked file."""

    path: str
    data: str | None
    gate: dict[str, Any]
    entries: list[Entry]

    @property
    def inputs(self) -> Sequence[str | None]:
        """The files that a run reads, which no output may overwrite."""
        return self.path, self.data


@contextmanager
def _at(place: str) -> Iterator[None]:
    """Say where in the check file an error belongs."""
    try:
        yield
    except InputError as error:
        raise InputError(error.code, f"{place}: {error.message}") from None


def _keys(test: Command) -> dict[str, str]:
    """The options that a test may set, by their key in the file."""
    names = [option.name for option in test.options if option not in (ALPHA, ADJUST)]
    return {flag(name)[2:]: name for name in names}


def _defaults(test: Command, shared: Mapping[str, Any]) -> dict[str, Any]:
    """The top-level values that this command understands."""
    keys = _keys(test)
    found: dict[str, Any] = {}
    for key in shared.keys() & keys.keys():
        with suppress(InputError):
            found |= parse_options(test.options, {keys[key]: shared[key]})
    return found


def _check_default(key: str, value: Any) -> None:
    """A top-level key must be an option, with a value that some command accepts."""
    owners = [test for test in map(command, TESTS) if key in _keys(test)]
    if not owners:
        known = [*TOP_KEYS, *(key for name in TESTS for key in _keys(command(name)))]
        raise usage(f"unknown key {quoted(key)}. {suggestion(key, known)}")
    if not any(_defaults(test, {key: value}) for test in owners):
        parse_options(owners[0].options, {_keys(owners[0])[key]: value})


def _entry(place: str, table: dict[str, Any], shared: Mapping[str, Any]) -> Entry:
    name, typed = table.get("name"), str(table.get("command", ""))
    if typed.lower() not in TESTS:
        problem = f"{quoted(typed)} is not a test" if typed else "command is missing"
        raise usage(f"{problem}. {suggestion(typed, TESTS)}")
    test = command(typed.lower())
    keys = _keys(test)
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
    options = test.checked(given | {"outcomes": outcomes}, _defaults(test, shared))
    return Entry(place, name, test, options)


def _load(given: Any) -> CheckFile:
    """Read a check file. Any slip in it is an error before anything runs."""
    path = os.fspath(given)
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
    return CheckFile(path, data, settings, entries)


def _check(
    *, path: CheckFile, data: object, alpha: float | None, adjust: str | None, progress: Progress
) -> Results:
    """Run every test, then adjust and judge them together."""
    if data is None and not path.data:
        raise usage('the check file names no data. Add data = "FILE" to it, or use --data.')
    with Sources() as sources:
        jobs = []
        for entry in path.entries:
            assert entry.command.job is not None
            entry.options.values["data"] = path.data if data is None else data
            with _at(entry.place):
                job = entry.command.job(entry.options, sources)
            jobs.append(job._replace(finish=_at(entry.place)(job.finish)))
        found = run_jobs(jobs, progress)
    for entry, results in zip(path.entries, found, strict=True):
        for result in results:
            result.name = entry.name
    return gate.judge(
        [result for results in found for result in results],
        alpha or path.gate.get("alpha", ALPHA.default),
        adjust or path.gate.get("adjust", ADJUST.default),
    )


CHECK = Command(
    "check",
    Help(
        PIPELINES,
        "Run a file of tests as one gate.",
        "The file is TOML: data, alpha, adjust and any defaults at the top, then a table named "
        "test for each test, with its command, outcomes and long options.",
        "htc check sample_data/checks.toml",
    ),
    (Option("path", "path", "The check file.", "PLAN", convert=_load, required=True),),
    (
        Option("data", "data", "Test this file, not the one that the check file names."),
        *(
            option._replace(help=f"Overrides the check file's {option.name}.", default=None)
            for option in (ALPHA, ADJUST)
        ),
    ),
    _check,
    "checks",
)
