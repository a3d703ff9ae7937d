"""`compare` from start to end: pair the columns, read both files, and run every check."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from htc_cli.analysis import warnings
from htc_cli.analysis.jobs import Job, Progress, SourceOptions, open_files, reading_notes
from htc_cli.collect import cores, deciles
from htc_cli.collect.census import Census, Count, Key, take_census
from htc_cli.collect.passes import Sources
from htc_cli.collect.tallies import Scan
from htc_cli.commands.gates.compare import columns
from htc_cli.commands.gates.compare.checks import ColumnChecks, Settings, Subject, cluster_checks
from htc_cli.commands.gates.compare.columns import ComparedColumn
from htc_cli.commands.gates.compare.pairs import Pair, Part
from htc_cli.data import threads
from htc_cli.data.source import Source
from htc_cli.engine.finding import Finding
from htc_cli.engine.robust import drift
from htc_cli.errors import InputError, Note, UntestableError, counted
from htc_cli.request.binding import Options
from htc_cli.request.plan import FILES, Lookup, Plan, Selection, make_plan, translated
from htc_cli.results import Result

COUNTED = ("gaps", "labels", "numbers")


def _is_empty(source: Source) -> bool:
    """Whether a file has a header and nothing more."""
    try:
        next(source.chunks([name for name in source.names if name not in source.partial][:1]))
    except InputError as error:
        if error.code != "empty_file":
            raise
        return True
    return False


def _censuses(
    sources: Sequence[Source],
    plans: Sequence[Plan],
    chosen: Sequence[ComparedColumn],
    scheduler: str | None,
    progress: Progress,
) -> tuple[list[Census], dict[Key, int]]:
    """Find the baseline's deciles, then count both files."""

    def step(done: int, steps: int = 1) -> Callable[[float], None]:
        return lambda share: progress("Reading", (done + steps * share) / 3)

    numeric = [column for column in chosen if column.kind == "numbers"]
    variables = [column.watch(1).variable for column in numeric]
    parts, surveys = deciles.survey(sources[1], plans[1], variables, step(0))
    for column, survey in zip(numeric, surveys, strict=True):
        column.settle(survey)
    tasks = [
        partial(take_census, plan=plan, watches=[c.watch(file) for c in chosen], parts=parts)
        for file, plan in enumerate(plans)
    ]
    if scheduler is None:
        return [tasks[file](sources[file], tick=step(1 + file)) for file in (0, 1)], parts
    from htc_cli.collect.distributed import summarise_on_cluster

    pairs = list(zip(sources, tasks, strict=True))
    return summarise_on_cluster(pairs, scheduler, step(1, 2)), parts


def _row_count(subject: Subject, current: int, baseline: int | None, least: int) -> Result:
    summary = f"{baseline:,} to {current:,}" if baseline is not None else f"{current:,}"
    fault = f"{summary}, fewer than {least:,}" if current else f"{summary}, none is left"
    result = subject.fact("rows", fault * (current < least), summary)
    if baseline is not None:
        result.estimates = dict(zip(FILES, (current, baseline), strict=True))
    result.n_obs = current
    return result


def _unshared(subject: Subject, current: int, baseline: int) -> Result:
    """The result of a subset that one of the files lacks."""
    if baseline:
        return _row_count(subject, 0, baseline, 1)
    if not (subject.by and current):
        which = "the baseline" if current else "either file"
        raise UntestableError("no_rows", f"no rows of {which} are left. Check --where and --by.")
    result = subject.result("rows", f"0 to {current:,}", "undecided")
    message = (
        f"the baseline has no such rows, so these {counted(current, 'row')} were not checked. "
        "If they are expected, take a newer baseline."
    )
    result.warnings.append(Note("new_labels", message))
    return result


def _dominant(pair: Pair, parts: Sequence[Part], settings: Settings) -> Iterator[tuple[Part, Note]]:
    for part in parts:
        sample, finding = pair.sample(part, pair.rows)[0], Finding(0, "", 1)
        if len(sample.groups) == 2:
            weights = drift.weights_of(sample.layout, by_rows=not settings.cluster_weighted)
            leverage = (weights / weights.sum(axis=0)).T
            warnings.warn_if_dominated(finding, sample, leverage, sample.layout.present.T)
            yield from ((part, note) for note in finding.warnings)


def _unread(column: ComparedColumn, settings: Settings) -> Result:
    """The one result of a column whose rows are not compared."""
    subject = Subject(column.name, None, settings)
    result = subject.fact("schema", column.fault, column.remark)
    if column.kind in COUNTED and not column.fault:
        result = subject.result("schema", "not checked, for want of clusters", "undecided")
    result.warnings += column.notes
    if column.cause:
        result.details["cause"] = column.cause.message
        result._notes.append(column.cause.note)
    return result


def _checked(
    pair: Pair,
    chosen: Sequence[ComparedColumn],
    counts: Mapping[str, Sequence[Count]],
    rows_of_cuts: Mapping[Key, int],
    settings: Settings,
) -> list[Result]:
    found, parts = [], []
    if settings.min_rows:
        current, baseline = pair.totals(pair.rows, pair.rows.nonzero()[0])
        found.append(
            _row_count(Subject(None, None, settings), current, baseline, settings.min_rows)
        )
    for part in pair.parts():
        if all(rows := pair.totals(pair.rows, part.cells)):
            parts.append(part)
        elif part.by or not (settings.min_rows and rows[1]):
            found.append(_unshared(Subject(None, part.by, settings), *rows))
    broken = set()
    for key, column in enumerate(column for column in chosen if column.kind == "cluster"):
        for part in parts:
            own = list(cluster_checks(pair, key, part, Subject(column.name, part.by, settings)))
            if tripped := any(result.significant for result in own):
                broken.add(part.place)
            found += own if column.chosen or tripped else []

    def of_column(column: ComparedColumn) -> list[Result]:
        if column.name not in counts or column.fault:
            return [_unread(column, settings)]
        checks, results = ColumnChecks(pair, column, counts[column.name]), []
        for part in parts:
            row = rows_of_cuts.get(tuple((part.by or {}).values()), -1)
            subject = Subject(column.name, part.by, settings)
            results += checks.results(part, row, subject, broken=part.place in broken)
        return results

    for results in threads.spread(of_column, [c for c in chosen if c.kind != "cluster"]):
        found += results
    for part, note in _dominant(pair, parts, settings):
        next((result for result in found if result.by == part.by), found[0]).warnings.append(note)
        break
    return found


def _compared(
    lookups: Sequence[Lookup],
    plans: Sequence[Plan],
    chosen: Sequence[ComparedColumn],
    options: Options,
    progress: Progress,
) -> list[Result]:
    watched = [column for column in chosen if column.kind in COUNTED]
    sources, scheduler = (
        [lookup.source for lookup in lookups],
        options.fill(SourceOptions).scheduler,
    )
    censuses, rows_of_cuts = _censuses(sources, plans, watched, scheduler, progress)
    counts = {}
    for column, *both in zip(watched, *(census.counts for census in censuses), strict=True):
        column.inspect(*both)
        counts[column.name] = both
    progress("Testing", 0)
    pair = Pair(censuses, unmatched=options.fill(Selection).unmatched)
    found = _checked(pair, chosen, counts, rows_of_cuts, options.fill(Settings))
    for result in found:
        result.warnings += pair.notes
    found[0]._notes += pair.clusters.remarks()
    return found


def compare_job(options: Options, sources: Sources) -> Job[list[Result]]:
    """It reads by itself, because what is counted depends on the baseline's deciles."""
    selection, settings = options.fill(Selection), options.fill(Settings)
    lookups = open_files(options, sources, selection.expected_names)
    current, baseline = lookups
    plan = make_plan(baseline, selection, ())
    if _is_empty(current.source):
        empty = _row_count(Subject(None, None, settings), 0, None, 1)
        return Job([], lambda scans, progress: [empty])
    chosen = columns.choose(lookups, selection)
    columns.classify(lookups, chosen)
    has_clusters = not any(column.fault for column in chosen if column.kind == "cluster")
    plans = [translated(plan, baseline, current), plan] if has_clusters else []

    def finish(scans: Sequence[Scan], progress: Progress) -> list[Result]:
        if plans:
            with cores.at_most(options.fill(SourceOptions).threads):
                found = _compared(lookups, plans, chosen, options, progress)
        else:
            found = [_unread(column, settings) for column in chosen]
        for result in found:
            result.warnings += reading_notes(lookups)
        return found

    return Job([], finish)
