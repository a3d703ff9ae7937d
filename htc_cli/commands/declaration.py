"""How a command is declared. The command line, check files and Python all work from this."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from htc_cli.analysis import direction, gate
from htc_cli.analysis.gaps import NEVER_ZERO
from htc_cli.analysis.jobs import InputSpec, Job, Progress, Reader, run_jobs, unwatched
from htc_cli.analysis.running import Test, job_of
from htc_cli.collect.scan import Scan
from htc_cli.collect.sources import Sources
from htc_cli.commands import MODULES
from htc_cli.data.files.addresses import shown_name
from htc_cli.data.source import FILE_ITSELF
from htc_cli.engine.finding import Finding
from htc_cli.errors import InputError, Note, quoted, usage
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Options, Rule, checked, excludes, only_with
from htc_cli.request.options import Option, flag
from htc_cli.request.plan import FILE
from htc_cli.request.query_options import AGAINST_QUERY, with_baseline
from htc_cli.results import Result, Results, Rows

# The headings of `htc --help`: what the user has come to do.
EXPLORING = "Look at the data"
COMPARING = "Compare groups"
RELATING = "Relate two columns"
TRIALS = "Analyse a small trial"
PLANNING = "Plan a trial"
GATING = "Gate a pipeline"
SIMULATING = "Try simulated data"
SHELL = "Set up the shell"
JOBS = (EXPLORING, COMPARING, RELATING, TRIALS, PLANNING, GATING, SIMULATING, SHELL)


class Help(NamedTuple):
    """What the help says of a command.

    `-h` lists the `usual` options in a line each. `glosses` has the line of any that the short help
    does not know, or that means something else here.
    """

    job: str
    summary: str
    text: str
    examples: tuple[str, ...]
    usual: str = ""
    glosses: Mapping[str, str] = {}

    @property
    def example(self) -> str:
        """The plainest one."""
        return self.examples[0]


class Lines(NamedTuple):
    """Plain text for standard output, and the warnings about it."""

    text: str
    notes: Sequence[Note] = ()
    remarks: Sequence[Note] = ()  # notes that are not warnings


def _with_files_as_groups(
    check: Callable[..., Options], given: Mapping[str, Any], defaults: Mapping[str, Any]
) -> Options:
    """With `--against`, a test and its rules see a group, and need know no more.

    Of two defaults, a group outranks a baseline.
    """
    against, group = (given.get(name, defaults.get(name)) for name in ("against", "group"))
    explicit = given.get("against") is not None
    if explicit and given.get("group") is not None:
        raise usage("--group does not apply with --against, which makes the files the groups.")
    if against is None or (group is not None and not explicit):
        return check(given, defaults={k: v for k, v in defaults.items() if k != "against"})
    spare = {k: v for k, v in defaults.items() if k not in ("levels", "control", "pairwise")}
    own = {name: value for name, value in given.items() if name != "group"}
    (own if explicit else spare)["group"] = FILE.name
    try:
        return check(own, defaults=spare)
    except InputError as error:
        message = re.sub(r"^--group\b|(?<=with )--group\b", "--against", error.message)
        raise InputError(error.code, message) from None


def _both_files(values: Mapping[str, Any]) -> str:
    """`current is today.csv, baseline is monday.csv`, for a run that compares two sources."""
    if "against" not in values:
        return ""
    data, named = values["data"], []
    baseline = data if values["against"] is FILE_ITSELF else values["against"]
    for role, source, query in (
        ("current", data, values.get("query")),
        ("baseline", baseline, values.get("against_query")),
    ):
        name = "a table in memory"
        if isinstance(source, str | os.PathLike):
            name = "standard input" if source == "-" else shown_name(os.fspath(source))
        if query and "against_query" in values:
            name += f" with {quoted(shown_name(str(query)))}"
        named.append(f"{role} is {name}")
    return ", ".join(named)


class Command(NamedTuple):
    """A command. Its function takes arguments and options as keywords, and `progress` or `read`.

    `gives` says what the function returns: `tests` or `checks` (Results), `rows` (Rows), `curves`
    (Rows that can be drawn), `batches`,
    `chart`, `data` (an Arrow table) or `lines`. Only a command with a
    `job` can stand in a check file.
    """

    name: str
    help: Help
    arguments: tuple[Option, ...]
    options: tuple[Option, ...]
    function: Callable[..., Any]
    gives: str
    rules: tuple[Rule, ...] = ()
    job: Callable[[Options, Sources], Job[list[Any]]] | None = None
    test: Test | None = None

    def waivers(self, option: Option) -> set[str]:
        """The options that can stand in for a required one."""
        return {other.name for other in self.options if option.name in other.replaces}

    def checked(
        self, given: Mapping[str, Any], defaults: Mapping[str, Any] | None = None
    ) -> Options:
        """Parse and cross-check what was given. A default that cannot apply is left out."""
        check = partial(checked, (*self.arguments, *self.options), rules=self.rules)
        if AGAINST_QUERY in self.options:
            given, defaults = with_baseline(given, defaults or {})
        if self.test and shared.AGAINST in self.options:
            options = _with_files_as_groups(check, given, defaults or {})
        else:
            options = check(given, defaults=defaults)
        present, example = options.values.keys(), f"For example: {self.help.example}"
        if self.test and not (options.values.get("outcomes") or "all" in present):
            raise usage(f"name an OUTCOME, the column to work on. {example}")
        for option in self.options:
            if option.required and not present & {option.name, *self.waivers(option)}:
                raise usage(f"{self.name} needs {flag(option.name)}. {example}")
        if self.test and len(options.values.get("levels", ())) == 1:
            raise usage("--levels needs two groups or more. To test one group alone, use --where.")
        direction.require_order(present)
        return options

    def job_with(self, options: Options, sources: Sources) -> Job[list[Any]]:
        """The command's job, whose results know what a report must say of the options."""
        assert self.job is not None
        job, files = self.job(options, sources), _both_files(options.values)

        def finish(scans: Sequence[Scan], progress: Progress) -> list[Result]:
            results = job.finish(scans, progress)
            for result in results:
                result._fail_on_given, result._files = "fail_on" in options.values, files
            return results

        return Job(job.requests, finish)

    def run(self, options: Options, progress: Progress = unwatched) -> Any:
        """Do the work."""
        read, job = Reader(options, progress), partial(self.job_with, options)
        found = options.bind(self.function, progress=progress, read=read, job=job)()
        if isinstance(found, Rows):
            found.notes = list(dict.fromkeys([*found.notes, *read.remarks]))
        return found


def command(name: str) -> Command:
    """The declaration of this name."""
    found: Command = getattr(import_module(f"htc_cli.commands.{MODULES[name]}"), name.upper())
    return found


def run_gate(
    *,
    job: Callable[[Sources], Job[list[Result]]],
    alpha: float,
    adjust: str,
    strict: bool,
    progress: Progress,
    sort: str | None = None,
    only_significant: bool = False,
) -> Results:
    """The function of every command with a job: run it, then adjust and judge its tests."""
    with Sources() as sources:
        (results,) = run_jobs([job(sources)], progress)
    judged = gate.judge(results, alpha, adjust, results if strict else ())
    return judged.arranged(sort, only_significant=only_significant)


def declare_test(
    name: str,
    about: Help,
    own: Sequence[Option],
    spec: InputSpec,
    run: Callable[..., Finding],
    naive: Callable[..., float] | None = None,
    rules: Sequence[Rule] = (),
) -> Command:
    """A test with its own options and rules, and those that every test has."""
    grouped = any(option.name == "group" for option in own)
    options = [shared.CLUSTER, *own]
    if naive:
        options.append(shared.NAIVE)
    if grouped:
        options += [
            shared.CONTROL,
            shared.AGAINST,
            AGAINST_QUERY,
            shared.UNMATCHED,
            shared.LEVELS,
            shared.MATCH,
        ]
    if spec.takes not in NEVER_ZERO:
        options.append(shared.ZERO_FILL)
    options += [shared.WHERE, shared.ALL, shared.EXCLUDE, shared.BY]
    if grouped:
        options.append(shared.PAIRWISE)
    options += [shared.SORT, shared.ONLY_SIGNIFICANT, shared.SCHEDULER, shared.THREADS]
    options += [shared.ALPHA, shared.ADJUST, shared.FAIL_ON]
    if any(option.name == "alternative" and "greater" in option.choices for option in own):
        options.append(shared.BETTER)
        rules = (*rules, direction.better_clashes)
    options += [shared.STRICT, *shared.READ_OPTIONS]
    common = (
        excludes("table", "cluster", "scheduler", "all", "match"),
        excludes("unmatched", "match"),
        only_with("group", "levels", "pairwise", "control", "against", "match"),
        only_with("against", "unmatched"),
    )
    test, arguments = Test(name, spec, run, naive), (shared.DATA, shared.OUTCOMES)
    return Command(
        name,
        about,
        arguments,
        tuple(options),
        run_gate,
        "tests",
        (*common, *rules),
        partial(job_of, test),
        test,
    )
