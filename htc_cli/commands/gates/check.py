"""Check files: several tests as one gate and one report."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any, NamedTuple

from htc_cli.analysis import gate
from htc_cli.analysis.jobs import Job, Progress, run_jobs
from htc_cli.collect.sources import Sources
from htc_cli.commands import TESTS
from htc_cli.commands.declaration import GATING, Command, Help, command
from htc_cli.commands.gates.batch_options import BATCH_OPTIONS
from htc_cli.data.files.addresses import is_remote
from htc_cli.data.files.settings import read_toml
from htc_cli.data.opening import query_inputs
from htc_cli.data.source import Query
from htc_cli.errors import InputError, Note, quoted, suggestion, usage
from htc_cli.request.binding import Options, excludes
from htc_cli.request.options import Option, flag, parse_options
from htc_cli.request.query_options import AGAINST_QUERY, QUERY
from htc_cli.request.shared_options import (
    ADJUST,
    AGAINST,
    ALPHA,
    ONLY_SIGNIFICANT,
    SORT,
    STRICT,
    THREADS,
)
from htc_cli.results import Batches, Result, Results

VERSION = 1
RUN_WIDE = (ALPHA, ADJUST, SORT, ONLY_SIGNIFICANT)
TOP_KEYS = ("version", "data", *(flag(option.name)[2:] for option in RUN_WIDE), "test")
TEST_KEYS = ("command", "outcomes", "name")
# At the top of a file these reach only the commands that had them when version 1 was fixed.
REACH = {
    "ratio": ("var",),
    "mu": ("ttest", "var", "wilcox", "means", "mixed"),
    "covariate": ("means", "mixed", "regress"),
    "resamples": ("wilcox", "ics"),
    "seed": ("wilcox", "ics"),
}
# Likewise for the values that a command has learnt since: the command, the key and the value.
LATER_VALUES = (("prop", "per", "cluster"),)
COMMANDS = [*TESTS, "compare", "monitor"]
# `name` is that of the test, so the name of a batch has another key.
KEY_OF = {"name": "batch-name"}
BATCH_KEYS = {KEY_OF.get(o.name, flag(o.name)[2:]): o.name for o in BATCH_OPTIONS}


class Entry(NamedTuple):
    """One `[[test]]`."""

    place: str
    name: str | None
    command: Command
    options: Options
    withheld: Sequence[str]  # the options at the top that it could take, but that stay there


class CheckFile(NamedTuple):
    """A parsed file. `shared` holds its defaults, and `tables` its tests."""

    path: str
    data: str | None
    gate: dict[str, Any]
    shared: dict[str, Any]
    tables: list[dict[str, Any]]

    @property
    def inputs(self) -> Sequence[str | None]:
        """The files that a run reads, which no output may overwrite."""
        baselines = (table.get("against") or None for table in (self.shared, *self.tables))
        values = (value for table in (self.shared, *self.tables) for value in table.values())
        queries = (value for value in values if isinstance(value, Query))
        return self.path, self.data, *baselines, *chain.from_iterable(map(query_inputs, queries))


@contextmanager
def _at(place: str) -> Iterator[None]:
    """Say where in the check file an error belongs."""
    try:
        yield
    except InputError as error:
        raise InputError(error.code, f"{place}: {error.message}") from None


def _keys(test: Command) -> dict[str, str]:
    """The options that a test may set, by their key in the file."""
    names = [option.name for option in test.options if option not in RUN_WIDE]
    return {KEY_OF.get(name, flag(name)[2:]): name for name in names}


def _understood(test: Command, shared: Mapping[str, Any]) -> dict[str, Any]:
    """The top-level values that this command understands."""
    keys = _keys(test)
    found: dict[str, Any] = {}
    for key in shared.keys() & keys.keys():
        with suppress(InputError):
            found |= parse_options(test.options, {keys[key]: shared[key]})
    return found


def _defaults(test: Command, shared: Mapping[str, Any]) -> dict[str, Any]:
    """The top-level values that reach this command."""
    return {
        name: value
        for name, value in _understood(test, shared).items()
        if test.name in REACH.get(flag(name)[2:], COMMANDS)
        and (test.name, name, value) not in LATER_VALUES
    }


def _as_in_version_1(test: Command, own: Mapping[str, Any]) -> Command:
    """`ttest` compares groups' paired differences only if the test itself asks for both."""
    stated = {name for name, value in own.items() if value is not None}
    if test.name != "ttest" or ("paired" in stated and stated & {"group", "against"}):
        return test
    return test._replace(rules=(excludes("group", "paired"), *test.rules))


def _check_default(key: str, value: Any) -> None:
    """A top-level key must be an option, with a value that some command accepts."""
    owners = [test for test in map(command, COMMANDS) if key in _keys(test)]
    if not owners:
        known = [*TOP_KEYS, *(key for name in COMMANDS for key in _keys(command(name)))]
        raise usage(f"unknown key {quoted(key)}. {suggestion(key, known)}")
    if not any(_defaults(test, {key: value}) for test in owners):
        parse_options(owners[0].options, {_keys(owners[0])[key]: value})


def _entry(place: str, table: dict[str, Any], shared: Mapping[str, Any]) -> Entry:
    name, typed = table.get("name"), str(table.get("command", ""))
    if typed.lower() not in COMMANDS:
        problem = f"{quoted(typed)} is not a test" if typed else "command is missing"
        raise usage(f"{problem}. {suggestion(typed, COMMANDS)}")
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
        keys[key]: None if value is False and (key in shared or key == "against") else value
        for key, value in table.items()
        if key in keys
    }
    defaults = _defaults(test, shared)
    options = _as_in_version_1(test, given).checked(given | {"outcomes": outcomes}, defaults)
    understood = _understood(test, shared)
    withheld = [key for key in understood if key not in defaults and key not in given]
    if test.name == "ttest" and {"paired", "group"} <= {*defaults, *given}:
        withheld += [key for key in ("paired", "group") if key not in {*options.values, *given}]
    return Entry(place, name, test, options, sorted(withheld))


def _notes_on_reach(entries: Sequence[Entry]) -> Iterator[Note]:
    """Say which options at the top a test went without, unless they seem meant for other tests."""
    used = {
        name for entry in entries for name in entry.options.values.keys() - entry.options.explicit
    }
    for entry in entries:
        for name in entry.withheld:
            if name not in used or name not in REACH:
                yield Note(
                    "out_of_reach",
                    f"{entry.place}: {name} at the top of the file does not reach this "
                    f"{entry.command.name}. Set it in the test to use it, or to false.",
                )


def _located(table: dict[str, Any], key: str, path: str) -> None:
    """Make a file that the check file names relative to it."""
    name = table.get(key)
    if name is None or (name is False and key != "data"):
        return
    if not isinstance(name, str):
        raise usage(f"{key} must be a path in quotes.")
    if name and name != "-" and not is_remote(name):
        table[key] = os.path.join(os.path.dirname(path), os.path.expanduser(name))


def _locate_inputs(table: dict[str, Any], path: str) -> None:
    """So too for a baseline, a history, and for the files of queries."""
    _located(table, "against", path)
    _located(table, "history", path)
    for key in ("query", "against-query"):
        if isinstance(table.get(key), str):
            table[key] = Query(table[key], os.path.dirname(path))


def _place(path: str, number: int, table: Mapping[str, Any]) -> str:
    return f"{path}, test {number}" + (f" ({table['name']})" if "name" in table else "")


def _load(given: Any) -> CheckFile:
    """Read a check file."""
    path = os.fspath(given)
    document = read_toml(path)
    shared = {key: value for key, value in document.items() if key not in TOP_KEYS}
    tables = document.get("test")
    with _at(path):
        version = document.get("version", VERSION)
        if version != VERSION or version is True:
            raise usage(f"this htc reads version = {VERSION}, not {version!r}. Try a newer htc.")
        for key in shared.keys() - {"outcomes"}:
            _check_default(key, shared[key])
        if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
            raise usage("there are no tests. Start each one with a line [[test]].")
        _located(document, "data", path)
        _locate_inputs(shared, path)
        settings = parse_options(
            RUN_WIDE, {o.name: document.get(flag(o.name)[2:]) for o in RUN_WIDE}
        )
    for number, table in enumerate(tables, 1):
        with _at(_place(path, number, table)):
            _locate_inputs(table, path)
    return CheckFile(path, document.get("data"), settings, shared, tables)


def _entries(file: CheckFile, overrides: Mapping[str, Any]) -> list[Entry]:
    """The tests, checked. Any slip in one is an error before anything runs."""
    entries = []
    for number, table in enumerate(file.tables, 1):
        with _at(place := _place(file.path, number, table)):
            entries.append(_entry(place, table, file.shared | dict(overrides)))
    for key, value in overrides.items():
        if name := BATCH_KEYS.get(key):
            if not any(entry.options.values.get(name) == value for entry in entries):
                raise usage(f"{flag(name)} does not apply: no monitor of {file.path} takes it.")
            continue
        able = [
            e.options.values for e in entries if key == "query" or "against" in e.options.values
        ]
        if not any(values.get(key.replace("-", "_")) is value for values in able):
            needs = "to have no" if key == "query" else "to compare groups, and to have no group or"
            raise usage(
                f"--{key} does not apply: no test of {file.path} takes it. A test needs {needs} "
                f"{key} of its own."
            )
    return entries


def _require_own_histories(entries: Sequence[Entry]) -> None:
    """Two monitors of one history would replace each other's batches."""
    seen: dict[str, str] = {}
    for entry in entries:
        if history := entry.options.values.get("history"):
            own = history.rstrip("/") if is_remote(history) else os.path.realpath(history)
            if seen.setdefault(own, entry.place) != entry.place:
                raise usage(f"{entry.place}: {seen[own]} has the same history. Give each its own.")


def _check(
    *,
    path: CheckFile,
    data: object,
    against: object,
    query: Query | None,
    against_query: Query | None,
    alpha: float | None,
    adjust: str | None,
    sort: str | None,
    only_significant: bool,
    strict: bool,
    threads: int | None,
    name: str | None,
    accept: bool,
    dry_run: bool,
    progress: Progress,
) -> Results | Batches:
    """Run every test, then adjust and judge them together."""
    typed = {"against": against, "query": query, "against-query": against_query}
    typed |= dict(zip(BATCH_KEYS, (name, accept or None, dry_run or None), strict=True))
    entries = _entries(path, {key: value for key, value in typed.items() if value is not None})
    _require_own_histories(entries)
    if data is None and not path.data:
        raise usage('the check file names no data. Add data = "FILE" to it, or use --data.')
    alpha = alpha or path.gate.get("alpha", ALPHA.default)
    run_wide = {"data": path.data if data is None else data, "alpha": alpha}
    with Sources() as sources:
        jobs = []
        for entry in entries:
            entry.options.values |= run_wide | ({"threads": threads} if threads else {})
            with _at(entry.place):
                job = entry.command.job_with(entry.options, sources)
            jobs.append(Job(_at(entry.place)(job.requests), _at(entry.place)(job.finish)))
        found = run_jobs(jobs, progress)
    held_strictly = []
    for entry, results in zip(entries, found, strict=True):
        for result in results:
            result.name = entry.name
        if strict or entry.options.values.get("strict"):
            held_strictly += results
    rows = [result for results in found for result in results]
    if rows:
        rows[0]._notes = [*rows[0]._notes, *_notes_on_reach(entries)]
    tests = [row for row in rows if isinstance(row, Result)]
    judged = gate.judge(
        tests,
        alpha,
        adjust or path.gate.get("adjust", ADJUST.default),
        [row for row in held_strictly if isinstance(row, Result)],
    )
    only_significant = only_significant or "only_significant" in path.gate
    judged = judged.arranged(sort or path.gate.get("sort"), only_significant=only_significant)
    if len(tests) == len(rows):
        return judged
    is_warned = any(row.warnings for row in held_strictly)
    return Batches(rows, judged if tests else None, strict=is_warned)


CHECK = Command(
    "check",
    Help(
        GATING,
        "Run a file of tests as one gate.",
        "The file is TOML: data, alpha, adjust and any defaults at the top, then a table named "
        "test for each test, with its command, outcomes and long options.",
        (
            "htc check sample_data/checks.toml",
            "htc check sample_data/scorecard.toml --sort p",
        ),
        "data against sort only_significant strict output",
        {
            "data": "Test this file, not the one that PLAN names",
            "against": "The baseline, in place of the one that PLAN names",
            "sort": "Order the results by p, estimate or name",
            "only_significant": "Show only the significant results",
            "strict": "Exit with 3 if there is any warning",
        },
    ),
    (Option("path", "path", "The check file.", "PLAN", convert=_load, required=True),),
    (
        Option("data", "data", "Test this file, not the one that the check file names."),
        AGAINST._replace(help="The baseline, in place of against at the top of the check file."),
        *(
            option._replace(
                help=f"In place of {flag(option.name)[2:]} at the top of the check file."
            )
            for option in (QUERY, AGAINST_QUERY)
        ),
        *(
            option._replace(help=f"Overrides the check file's {option.name}.", default=None)
            for option in (ALPHA, ADJUST)
        ),
        *(o._replace(help=f"For monitor: {o.help[0].lower()}{o.help[1:]}") for o in BATCH_OPTIONS),
        STRICT,
        *(option._replace(panel="Options") for option in (SORT, ONLY_SIGNIFICANT, THREADS)),
    ),
    _check,
    "checks",
)
