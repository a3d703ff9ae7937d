"""Running a command on a source: plan, collect, then work through the subsets."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from htc_cli.analysis import design_checks, gate
from htc_cli.analysis.command import Command, checked_options
from htc_cli.collect import wide
from htc_cli.collect.sample import Sample
from htc_cli.collect.scan import scan
from htc_cli.collect.subsets import Subset, Subsets
from htc_cli.data.files.opening import open_source
from htc_cli.data.source import Source
from htc_cli.engine.finding import Finding
from htc_cli.errors import HtcError, Note, UntestableError
from htc_cli.request.options import Options
from htc_cli.request.plan import Lookup, Needs, Plan, choose_outcomes, expected_names, make_plan
from htc_cli.request.shared_options import read_options
from htc_cli.results import FIELDS, Result, Results, plain

# Told the stage of the work and the share of it that is done.
Progress = Callable[[str, float], None]


def unwatched(stage: str, share: float) -> None:
    """Progress that nobody is told of."""


def prepare(command: Command, source: Source, outcomes: Sequence[str], options: Options) -> Plan:
    """Resolve every name, so that a slip is reported before any work is done."""
    lookup = Lookup(source)
    if not outcomes and not options.all:  # only the design is wanted
        return make_plan(lookup, options, [Needs("")])
    variables = choose_outcomes(lookup, outcomes, options, command.takes)
    if options.table:
        return make_plan(lookup, options, [wide.table_needs(variables, command.takes)])
    if command.looks_at_outcomes:
        lookup.judge(variables)
    return make_plan(lookup, options, [command.needs(v, options, lookup) for v in variables])


def collect(source: Source, plan: Plan, options: Options, progress: Progress) -> Subsets:
    """Read the source once, here or on a Dask cluster."""

    def tick(share: float) -> None:
        progress("Reading", share)

    streams = all(needs.detail != "rows" for needs in plan.outcomes)
    if options.scheduler is not None and (streams or "scheduler" in options.asked):
        from htc_cli.collect.distributed import scan_on_cluster

        found = scan_on_cluster(source, plan, options.scheduler, tick)
    else:
        found = scan(source, plan, tick)
    return Subsets(found, source.notes, pairwise=options.pairwise)


def read_subsets(
    command: Command, data: object, outcomes: Sequence[str], options: Options, progress: Progress
) -> Subsets:
    """Open the data and collect what the command needs."""
    with open_source(data, read_options(options), expected_names(outcomes, options)) as source:
        return collect(source, prepare(command, source, outcomes, options), options, progress)


def usable_sample(subset: Subset) -> Sample:
    """The subset's sample, or the error that says why there is none."""
    if isinstance(subset.sample, HtcError):
        raise subset.sample
    design_checks.require_rows(subset.sample, subset.asked_groups)
    return subset.sample


def notes_on(subset: Subset, options: Options) -> list[Note]:
    """The warnings about a subset's data, whatever is done with it."""
    notes, sample = list(dict.fromkeys(subset.notes)), subset.sample
    if isinstance(sample, Sample) and sample.n_obs == sample.n_clusters > 1 and not options.table:
        message = (
            "every cluster has one row, so there is no clustering to correct for. "
            "Check that --cluster names the clusters and not the rows."
        )
        notes.append(Note("single_row_clusters", message))
    return notes


@contextmanager
def guarded_arithmetic() -> Iterator[None]:
    """Turn an overflow or a singular matrix into an error for this test, never a NaN."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
            yield
    except (FloatingPointError, OverflowError, ZeroDivisionError, np.linalg.LinAlgError):
        raise UntestableError(
            "numerical",
            "the values are too large, too small or too nearly constant to compute with. "
            "Check for wild values, or change the units.",
        ) from None


def compute(command: Command, sample: Sample, options: Options) -> Finding:
    """One test on one sample."""
    assert command.run is not None
    with guarded_arithmetic():
        finding = command.run(sample, options)
        if not (math.isfinite(finding.statistic) and 0 <= finding.p_value <= 1):
            raise FloatingPointError
    if finding.alternative is None and options.alternative != "two-sided":
        options.refuse("alternative", f"here: the {finding.statistic_name} test has no direction")
    if finding.conf_level is None:
        options.refuse("conf_level", "here: this test gives no interval")
    return finding


def naive_p_value(command: Command, sample: Sample, options: Options) -> float | None:
    """The classical test's p-value, or None where it is undefined."""
    assert command.naive is not None
    p_value = math.nan
    with np.errstate(all="ignore"), suppress(ArithmeticError, np.linalg.LinAlgError):
        p_value = command.naive(sample, options)
    return p_value if 0 <= p_value <= 1 else None


def _result(command: Command, subset: Subset, options: Options) -> Result:
    result = Result(command.name, outcome=subset.needs.name, by=subset.by, _fail_on=options.fail_on)
    result.groups = subset.asked_groups or None
    result.warnings = notes_on(subset, options)
    try:
        if isinstance(sample := subset.sample, Sample):
            if options.table:
                subset = subset._replace(sample=(sample := wide.unfold(sample)))
            result.groups = result.groups or sample.groups or None
            result.n_clusters, result.n_obs = sample.n_clusters, sample.n_obs
            result.n_dropped = sample.n_dropped
        sample = usable_sample(subset)
        finding = compute(command, sample, options)
        if options.naive:
            result.p_naive = naive_p_value(command, sample, options)
    except HtcError as error:
        result.error, result._error_exit = error.note, error.exit_code
        return result
    for name in vars(finding).keys() & (set(FIELDS) - {"warnings"}):
        setattr(result, name, plain(getattr(finding, name)))
    result._quantity, result.estimates = finding.quantity, result.estimates or None
    result.warnings += finding.warnings
    return result


def results_of(
    command: Command, subsets: Subsets, options: Options, progress: Progress
) -> list[Result]:
    """One result for each subset. A test that fails gets an error, and the others still run."""
    results: list[Result] = []
    count = len(subsets)
    options.tick = lambda share: progress("Testing", (len(results) + share) / count)
    for subset in subsets:
        options.tick(0)
        results.append(_result(command, subset, options))
        if subsets.plan.group:
            results[-1].details["group"] = subsets.plan.group.name
    return results


def run_test(
    command: Command,
    data: object,
    outcomes: Sequence[str],
    given: Mapping[str, Any],
    progress: Progress = unwatched,
) -> Results:
    """A whole run of one test command."""
    options = checked_options(command, outcomes, given)
    subsets = read_subsets(command, data, outcomes, options, progress)
    return gate.judge(
        results_of(command, subsets, options, progress), options.alpha, options.adjust
    )
