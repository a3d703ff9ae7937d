"""From a request to its subsets: resolve every name first, then read, then finish."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

from htc_cli.collect import wide
from htc_cli.collect.passes import Sources, Want, collect
from htc_cli.collect.scan import Scan
from htc_cli.collect.subsets import Subsets
from htc_cli.data.source import ReadOptions
from htc_cli.data.values.variables import Variable
from htc_cli.request.binding import Options
from htc_cli.request.plan import Lookup, Needs, Selection, choose_outcomes, make_plan

T = TypeVar("T")
# Told the stage of the work and the share of it that is done.
Progress = Callable[[str, float], None]


def unwatched(stage: str, share: float) -> None:
    """Progress that nobody is told of."""


class Job(NamedTuple, Generic[T]):
    """What to read, and what to make of it. A slip in the request shows before a job exists."""

    wants: Sequence[Want]
    finish: Callable[[Sequence[Scan], Progress], T]


def run_jobs(jobs: Sequence[Job[T]], progress: Progress) -> list[T]:
    """Read for all the jobs together, then finish each."""
    wants = [want for job in jobs for want in job.wants]
    scans = iter(collect(wants, lambda share: progress("Reading", share)))
    return [job.finish(list(islice(scans, len(job.wants))), progress) for job in jobs]


class Reads(NamedTuple):
    """What a command reads for each outcome."""

    needs: Callable[..., Needs]  # of the outcome and the lookup, with options as keywords
    takes: str = "numbers"  # the kind of column that --all picks
    looks_at_outcomes: bool = False  # whether `needs` depends on what the outcome holds


class Origin(NamedTuple):
    """The options that say where the rows are."""

    data: object = None
    scheduler: str | None = None


def _needs(
    reads: Reads, needs_of: Callable[[Variable, Lookup], Needs], lookup: Lookup, chosen: Selection
) -> list[Needs]:
    if not chosen.outcomes and not chosen.all:  # only the design is wanted
        return [needs_of(Variable("", ""), lookup)]
    variables = choose_outcomes(lookup, chosen, reads.takes)
    if chosen.table:
        return [wide.table_needs(variables, reads.takes)]
    if reads.looks_at_outcomes:
        lookup.judge(variables)
    return [needs_of(variable, lookup) for variable in variables]


def subsets_job(reads: Reads, options: Options, sources: Sources, **chosen: object) -> Job[Subsets]:
    """The job that gives each test its sample. `chosen` overrides parts of the selection."""
    selection, origin = options.fill(Selection, **chosen), options.fill(Origin)
    source = sources.open(origin.data, options.fill(ReadOptions), selection.expected_names)
    lookup = Lookup(source)
    plan = make_plan(lookup, selection, _needs(reads, options.bind(reads.needs), lookup, selection))
    streams = all(needs.detail != "rows" for needs in plan.outcomes)
    scheduler = origin.scheduler if streams or "scheduler" in options.asked else None
    return Job(
        [Want(source, plan, scheduler)],
        lambda scans, progress: Subsets(scans[0], source.notes, pairwise=selection.pairwise),
    )


class Reader:
    """Reads a command's data when it asks, for the commands that are not tests."""

    def __init__(self, options: Options, progress: Progress) -> None:
        self.options, self.progress = options, progress

    def subsets(self, reads: Reads, **chosen: object) -> Subsets:
        """Open the data and collect what is needed."""
        with Sources() as sources:
            job = subsets_job(reads, self.options, sources, **chosen)
            return run_jobs([job], self.progress)[0]
