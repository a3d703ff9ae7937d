"""`compare` from start to end: pair the columns, read both files, and run every check."""

import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from htc_cli.analysis import warnings
from htc_cli.analysis.jobs import Job, Progress, SourceOptions, left_out, open_files, reading_notes
from htc_cli.collect import cores, deciles, joining
from htc_cli.collect.accumulator import SubsetKey
from htc_cli.collect.column_counts import GapCounts, NumberBins
from htc_cli.collect.passes import ScanRequest
from htc_cli.collect.row_hashes import RowRepeats
from htc_cli.collect.scan import Scan
from htc_cli.collect.sources import Sources, is_empty
from htc_cli.commands.gates.compare import columns, turnover
from htc_cli.commands.gates.compare.checks import ColumnChecks, cluster_checks
from htc_cli.commands.gates.compare.columns import ComparedColumn
from htc_cli.commands.gates.compare.samples import BothFiles, Part
from htc_cli.commands.gates.compare.subject import Settings, Subject
from htc_cli.data import threads
from htc_cli.engine.batches.figures import is_calendar_name
from htc_cli.engine.finding import Finding
from htc_cli.errors import Note, UntestableError, counted, listed
from htc_cli.request.binding import Options
from htc_cli.request.plan import FILES, Lookup, Plan, Selection, make_plan, translated
from htc_cli.results import Result

COUNTED = ("gaps", "labels", "numbers")
MOST_HASHED = 100  # columns by which rows are told apart


def _row_count(subject: Subject, current: int, baseline: int | None, least: int) -> Result:
    summary = f"{baseline:,} to {current:,}" if baseline is not None else f"{current:,}"
    fault = f"{summary}, fewer than {least:,}" if current else f"{summary}, none is left"
    result = subject.fact("rows", fault if current < least else "", summary)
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


def _dominant(
    files: BothFiles, parts: Sequence[Part], settings: Settings
) -> Iterator[tuple[Part, Note]]:
    for part in parts:
        sample, finding = files.sample(part, files.rows)[0], Finding(0, "", 1)
        if len(sample.groups) == 2:
            weights = sample.layout.denominators(by_rows=not settings.cluster_weighted)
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
    files: BothFiles,
    chosen: Sequence[ComparedColumn],
    counts: Mapping[str, Sequence[GapCounts]],
    rows_of_cuts: Mapping[SubsetKey, int],
    settings: Settings,
    repeats: Sequence[RowRepeats],
) -> list[Result]:
    found, parts = [], []
    if settings.min_rows:
        current, baseline = files.totals(files.rows, files.rows.nonzero()[0])
        found.append(
            _row_count(Subject(None, None, settings), current, baseline, settings.min_rows)
        )
    for part in files.parts():
        if all(rows := files.totals(files.rows, part.cells)):
            parts.append(part)
            found += turnover.repeats(Subject(None, part.by, settings), repeats) if repeats else ()
        elif part.by or not (settings.min_rows and rows[1]):
            found.append(_unshared(Subject(None, part.by, settings), *rows))
    broken = set()
    for key, column in enumerate(column for column in chosen if column.kind == "cluster"):
        shapes = files.cluster_shapes(key) if column.is_text else None
        for part in parts:
            subject = Subject(column.name, part.by, settings)
            own = list(cluster_checks(files, key, part, subject, shapes))
            if tripped := any(result.significant for result in own):
                broken.add(part.place)
            found += own if column.chosen or tripped else []

    def of_column(column: ComparedColumn) -> list[Result]:
        if column.name not in counts or column.fault:
            return [_unread(column, settings)]
        checks, results = ColumnChecks(files, column, counts[column.name]), []
        for part in parts:
            row = rows_of_cuts.get(tuple((part.by or {}).values()), -1)
            subject = Subject(column.name, part.by, settings)
            results += checks.results(part, row, subject, broken=part.place in broken)
        return results

    for results in threads.spread(of_column, [c for c in chosen if c.kind != "cluster"]):
        found += results
    for part, note in _dominant(files, parts, settings):
        next((result for result in found if result.by == part.by), found[0]).warnings.append(note)
        break
    return found


def _total_notes(scan: Scan, counts: GapCounts) -> list[Note]:
    """The warning for a last row that is the sum of the others."""
    if not isinstance(counts, NumberBins) or counts.moments is None or counts.bad_cell:
        return []
    return scan.footer.notes_on(counts.variable.name, [counts.moments.sums(0)], scan.n_rows)


def _moves_by_design(result: Result) -> bool:
    """Whether a check finds a change in what looks like a date or a running number."""
    details = result.details
    width = details.get("margin", [0, math.inf])[1]
    if result.method in ("schema", "missing") or not result.outcome:
        return False
    if ranges := details.get("range"):
        return bool(result.significant) and ranges["current"][0] > ranges["baseline"][1]
    has_moved = result.significant or abs(result.estimate or 0) > width
    return bool(has_moved) and is_calendar_name(result.outcome)


def _advice(results: Sequence[Result]) -> list[Note]:
    names = list(dict.fromkeys(str(r.outcome) for r in results if _moves_by_design(r)))
    flags = " ".join(f"--exclude {shlex.quote(name)}" for name in names[:6])
    message = (
        f"{listed(names)} may differ between any two days by design. If so, add {flags}. For a "
        "file that comes every day, htc monitor learns how much each column usually moves."
    )
    return [Note("moving_columns", message)] if names else []


class _Comparison:
    """Two files with their columns paired: what to count in each, and the checks that follow."""

    def __init__(self, lookups: Sequence[Lookup], plan: Plan, options: Options) -> None:
        self.lookups = lookups
        self.selection, self.settings = options.fill(Selection), options.fill(Settings)
        self.origin = options.fill(SourceOptions)
        self.chosen = columns.choose(lookups, self.selection)
        columns.classify(lookups, self.chosen)
        self.counted = [column for column in self.chosen if column.kind in COUNTED]
        self.rows_of_cuts: dict[SubsetKey, int] = {}
        self.plans = []
        if not any(column.fault for column in self.chosen if column.kind == "cluster"):
            self.plans = [plan.map(partial(translated, lookup=lookups[1], other=lookups[0])), plan]

    def requests(self, progress: Progress) -> list[ScanRequest]:
        """What is counted depends on the baseline's deciles, so those are found first."""
        found = [
            ScanRequest(lookup.source, plan, (), self.origin.scheduler, self.origin.threads)
            for lookup, plan in zip(self.lookups, self.plans, strict=False)
        ]
        if not found:
            return []
        numeric = [column for column in self.counted if column.kind == "numbers"]
        variables = list(filter(None, (column.variables[1] for column in numeric)))
        tick = partial(progress, "Reading the baseline")
        self.rows_of_cuts, surveys = deciles.survey(found[1], variables, tick)
        for column, survey in zip(numeric, surveys, strict=True):
            column.settle(survey)
        for file, request in enumerate(found):
            conventions = request.source.conventions
            counts = [c.accumulator(file, conventions, self.rows_of_cuts) for c in self.counted]
            found[file] = request._replace(accumulators=[*counts, *self._repeats(file)])
        return found

    def _repeats(self, file: int) -> list[RowRepeats]:
        """Rows are told apart by the columns that both files have, unless OUTCOMEs narrow them."""
        shared = [c for c in self.chosen if c.kind == "cluster" or c.found]
        variables = list(filter(None, (column.variables[file] for column in shared[:MOST_HASHED])))
        conventions = self.lookups[file].source.conventions
        return [] if self.selection.outcomes else [RowRepeats(variables, conventions)]

    def _tested(self, scans: Sequence[Scan]) -> list[Result]:
        counts = {}
        gathered = (scan.gathered(GapCounts) for scan in scans)
        for column, *both in zip(self.counted, *gathered, strict=True):
            column.inspect(*both)
            counts[column.name] = both
            current, baseline = map(_total_notes, scans, both)
            column.notes += current + joining.of_baseline(baseline)
        repeats = [own for scan in scans for own in scan.gathered(RowRepeats)]
        files = BothFiles(scans, unmatched=self.selection.unmatched)
        with cores.at_most(self.origin.threads):
            found = _checked(files, self.chosen, counts, self.rows_of_cuts, self.settings, repeats)
        for result in found:
            result.warnings += files.notes
        found[0]._notes += files.remarks + _advice(found)
        return found

    def finish(self, scans: Sequence[Scan], progress: Progress) -> list[Result]:
        """Without clusters there are no scans, and no column's rows are compared."""
        progress("Testing", 0)
        found = self._tested(scans) if scans else [_unread(c, self.settings) for c in self.chosen]
        for result in found:
            result.warnings += reading_notes(self.lookups)
        everything = not self.selection.outcomes
        found[0]._notes += left_out(self.lookups, self.selection, everything=everything)
        return found


def compare_job(options: Options, sources: Sources) -> Job[list[Result]]:
    """Every check of every column."""
    selection = options.fill(Selection)
    lookups = open_files(options, sources, selection.expected_names)
    plan = make_plan(lookups[1], selection)
    if is_empty(lookups[0].source):
        empty = _row_count(Subject(None, None, options.fill(Settings)), 0, None, 1)
        return Job(lambda progress: [], lambda scans, progress: [empty])
    comparison = _Comparison(lookups, plan, options)
    return Job(comparison.requests, comparison.finish)
