"""From a request to its subsets: resolve every name first, then read, then finish."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

from htc_cli.collect import joining, rereading, wide
from htc_cli.collect.outcomes import accumulator_of
from htc_cli.collect.passes import ScanRequest, collect
from htc_cli.collect.scan import Scan
from htc_cli.collect.sources import Sources
from htc_cli.collect.subsets import Subsets
from htc_cli.data.opening import in_shared_units
from htc_cli.data.source import FILE_ITSELF, Query, ReadOptions, Source
from htc_cli.data.values.durations import in_one_unit
from htc_cli.data.values.variables import Variable
from htc_cli.errors import InputError, Note, usage
from htc_cli.request.binding import Options
from htc_cli.request.inputs import Inputs
from htc_cli.request.plan import Lookup, Selection, choose_outcomes, make_plan, translated
from htc_cli.request.suitable import Suitable

T = TypeVar("T")
# Told the stage of the work and the share of it that is done.
Progress = Callable[[str, float], None]


def unwatched(stage: str, share: float) -> None:
    """Progress that nobody is told of."""


class Job(NamedTuple, Generic[T]):
    """What to read, and what to make of it. A slip in the request shows before a job exists."""

    requests: Callable[[Progress], Sequence[ScanRequest]]
    finish: Callable[[Sequence[Scan], Progress], T]


def run_jobs(jobs: Sequence[Job[T]], progress: Progress) -> list[T]:
    """Read for all the jobs together, then finish each."""
    of_jobs = [job.requests(progress) for job in jobs]
    requests = [request for own in of_jobs for request in own]
    for request in requests if len(jobs) == 1 else ():
        if not rereading.may_happen(request):
            request.source.before_last_read()
    scans = iter(collect(requests, lambda share: progress("Reading", share)))
    return [
        job.finish(list(islice(scans, len(own))), progress)
        for job, own in zip(jobs, of_jobs, strict=True)
    ]


class InputSpec(NamedTuple):
    """What a command reads for each outcome."""

    inputs: Callable[..., Inputs]  # of the outcome and the lookup, with options as keywords
    takes: str | Callable[..., str] = "numbers"  # the kind of column that --all picks
    looks_at_outcomes: bool = False  # whether `inputs` depends on what the outcome holds


class SourceOptions(NamedTuple):
    """The options that say where the rows are."""

    data: object = None
    against: object = None
    against_query: Query | None = None
    scheduler: str | None = None
    threads: int | None = None


def _open_what_applies(
    sources: Sources, data: object, reading: ReadOptions, expected: Sequence[str]
) -> tuple[Source, dict[str, InputError]]:
    """Open one of two files, without the options that mean nothing for its format."""
    refused: dict[str, InputError] = {}
    while True:
        try:
            return sources.open(data, reading, expected), refused
        except InputError as error:
            name = error.option
            if name is None or name not in reading._fields or name in refused:
                raise
            refused[name] = error
            reading = reading._replace(**{name: reading._field_defaults[name]})


def open_files(options: Options, sources: Sources, expected: Sequence[str]) -> list[Lookup]:
    """The data, and with `--against` the baseline. A reading option must apply to one of them."""
    origin, reading = options.fill(SourceOptions), options.fill(ReadOptions)
    reading, of_baseline = (
        reading._replace(query=query and replace(query, threads=origin.threads))
        for query in (reading.query, origin.against_query or reading.query)
    )
    if origin.against is None:
        return [Lookup(sources.open(origin.data, reading, expected))]
    if all(isinstance(data, str) and data == "-" for data in (origin.data, origin.against)):
        raise usage("only one of FILE and --against can be -, the pipe. Name a file.")
    current, first = _open_what_applies(sources, origin.data, reading, expected)
    against = origin.data if origin.against is FILE_ITSELF else origin.against
    baseline, second = _open_what_applies(sources, against, of_baseline, expected)
    for name in filter(second.get, first):
        raise first[name]
    if reading == of_baseline and current.ignores_file and baseline.ignores_file:
        raise usage(
            "--query does not read the table data, so FILE and --against would give the same "
            "rows. Select from data, or add --against-query."
        )
    return list(map(Lookup, in_shared_units([current, baseline])))


def reading_notes(lookups: Sequence[Lookup]) -> list[Note]:
    """The warnings about how the files were read."""
    current, *others = (lookup.source.notes for lookup in lookups)
    return current + joining.of_baseline([note for notes in others for note in notes])


def left_out(lookups: Sequence[Lookup], selection: Selection, *, everything: bool) -> list[Note]:
    """The note on the lists that a glob, or a command that takes `everything`, passes over."""
    is_unnamed = everything or any(map(lookups[0].is_glob, selection.outcomes))
    return lookups[0].source.left_out() if is_unnamed else []


def _inputs(
    spec: InputSpec,
    options: Options,
    lookups: Sequence[Lookup],
    chosen: Selection,
    suitable: Suitable,
) -> list[Inputs]:
    inputs_of, lookup = options.bind(spec.inputs), lookups[0]
    if not chosen.outcomes and not chosen.all:  # only the design is wanted
        return [inputs_of(Variable("", ""), lookup)]
    variables = choose_outcomes(lookups, chosen, suitable)
    if not variables:
        problem = f"no column of {lookup.source.name} is left that suits this command."
        raise usage(" ".join(filter(None, [problem, suitable.summary, "Name an OUTCOME."])))
    if chosen.table:
        return [wide.table_inputs(variables, suitable.takes)]
    if spec.looks_at_outcomes:
        lookup.judge(variables)
    return [inputs_of(variable, lookup) for variable in variables]


def _share_paired_units(lookups: Sequence[Lookup], inputs: Sequence[Inputs]) -> None:
    """Durations that are subtracted from each other are counted in one unit."""
    pairs = (own.numbers for own in inputs if "paired" in own.numbers)
    variables = (pair[role] for pair in pairs for role in ("outcome", "paired"))
    if columns := {variable.column for variable in variables if not variable.condition}:
        for lookup in lookups:
            lookup.source = in_one_unit(lookup.source, map(lookup.source.resolve, columns))


def subsets_job(
    spec: InputSpec, options: Options, sources: Sources, **chosen: object
) -> Job[Subsets]:
    """The job that gives each test its sample. `chosen` overrides parts of the selection."""
    selection, origin = options.fill(Selection, **chosen), options.fill(SourceOptions)
    of_one_file = selection
    if origin.against is not None:
        roles = tuple(role for role in selection.roles if role[0] != "--group")
        of_one_file = selection._replace(group=None, roles=roles)
    lookups = open_files(options, sources, of_one_file.expected_names)
    takes = spec.takes if isinstance(spec.takes, str) else options.bind(spec.takes)()
    suitable = Suitable(lookups, takes, selection)
    inputs = _inputs(spec, options, lookups, of_one_file, suitable)
    _share_paired_units(lookups, inputs)
    if selection.zero_fill:
        inputs = [own._replace(zero_fill=True) for own in inputs]
    plan = make_plan(lookups[0], of_one_file)
    streams = all(own.detail != "rows" for own in inputs)
    scheduler = origin.scheduler if streams or "scheduler" in options.explicit else None
    requests = [
        ScanRequest(
            lookups[0].source, plan, list(map(accumulator_of, inputs)), scheduler, origin.threads
        )
    ]
    for baseline in lookups[1:]:
        respelt = partial(translated, lookup=lookups[0], other=baseline)
        outcomes = [accumulator_of(own.map(respelt)) for own in inputs]
        requests.append(
            ScanRequest(baseline.source, plan.map(respelt), outcomes, scheduler, origin.threads)
        )

    def finish(scans: Sequence[Scan], progress: Progress) -> Subsets:
        scans = rereading.well_conditioned(requests, scans, partial(progress, "Reading"))
        notes = reading_notes(lookups) + suitable.warnings
        remarks = suitable.remarks + left_out(lookups, selection, everything=selection.all)
        remarks += dict.fromkeys(note for scan in scans for note in scan.readers.remarks())
        return Subsets(scans, selection, notes, remarks)

    return Job(lambda progress: requests, finish)


class Reader:
    """Reads a command's data when it asks, for the commands that are not tests."""

    def __init__(self, options: Options, progress: Progress) -> None:
        self.options, self.progress = options, progress
        self.remarks: list[Note] = []

    def subsets(self, spec: InputSpec, **chosen: object) -> Subsets:
        """Open the data and collect what is needed."""
        with Sources() as sources:
            job = subsets_job(spec, self.options, sources, **chosen)
            (found,) = run_jobs([job], self.progress)
        self.remarks += found.remarks
        return found
