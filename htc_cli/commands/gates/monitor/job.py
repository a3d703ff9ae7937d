"""`monitor` from start to end: open the history, profile the rows, judge them and store them."""

import datetime
import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from htc_cli.analysis.jobs import Job, Progress, SourceOptions, left_out, open_files, reading_notes
from htc_cli.collect.batches.cutting import ByPeriod
from htc_cli.collect.batches.profiler import BatchProfiler
from htc_cli.collect.passes import ScanRequest, collect
from htc_cli.collect.scan import Scan
from htc_cli.collect.sources import Sources, is_empty
from htc_cli.commands.gates.monitor import phrases, remarks
from htc_cli.commands.gates.monitor import setup as setups
from htc_cli.commands.gates.monitor.columns import WatchedColumns, cutter_of
from htc_cli.commands.gates.monitor.history import History
from htc_cli.commands.gates.monitor.stored import Setup, StoredBatch, figure_record
from htc_cli.commands.gates.monitor.stream import BatchJudge, Judged
from htc_cli.data import arrow
from htc_cli.data.files.folders import open_folder
from htc_cli.data.source import ReadOptions
from htc_cli.engine.batches.profile import BatchProfile
from htc_cli.errors import InputError, Note
from htc_cli.records import BatchRecord
from htc_cli.request.binding import Options
from htc_cli.request.plan import Lookup, Selection, make_plan


class MonitorOptions(NamedTuple):
    """The options that are `monitor`'s own."""

    window: int
    sensitivity: float
    fail_on: str
    history: str | None = None
    name: str | None = None
    batch: str | None = None
    every: str | None = None
    key: tuple[str, ...] = ()
    accept: bool = False
    dry_run: bool = False


def _open(options: Options, sources: Sources, selection: Selection) -> Lookup | None:
    """The data, or None if it has no rows."""
    try:
        (lookup,) = open_files(options, sources, selection.expected_names)
    except InputError as error:
        if error.code != "empty_file":
            raise
        return None
    if is_empty(lookup.source):
        return None
    # Batches may store durations in different units. A --where counts in the file's own.
    filtered = {lookup.comparison(text).column for text in selection.where}
    durations = lookup.source.conventions.time_units.keys() - filtered
    return Lookup(lookup.source.in_units(dict.fromkeys(durations, "s")))


class _Reading:
    """What to gather from a source that has rows, and the profiles that come of it."""

    def __init__(
        self, lookup: Lookup, options: Options, name: str, last: StoredBatch | None
    ) -> None:
        own, selection = options.fill(MonitorOptions), options.fill(Selection)
        self.lookup, self.own, self.origin = lookup, own, options.fill(SourceOptions)
        self.plan = make_plan(lookup, Selection(where=selection.where))
        self.new_cutter = partial(cutter_of, lookup, own.batch, own.every) if own.batch else None
        self.cutter = self.new_cutter() if self.new_cutter else None
        known: set[str] = set(last.profile.columns if last else ())
        for key in setups.OF_COLUMNS if last else ():
            known.update(last.setup.get(key, ()) if last else ())
        self.columns = WatchedColumns(lookup, selection, own.key, self.cutter, known)
        self.warnings = self.columns.warnings()
        self.notes = left_out([lookup], selection, everything=not selection.outcomes)
        self.setup = self._setup(selection, options.fill(ReadOptions), name)

    def _setup(self, selection: Selection, reading: ReadOptions, name: str) -> Setup:
        source, batch = self.lookup.source, self.cutter.column if self.cutter else None

        def spelt(typed: Sequence[str]) -> list[str]:
            return sorted({source.resolve(text) if source.has(text) else text for text in typed})

        query = reading.query and reading.query.typed
        if reading.query and reading.query.file:
            with open(reading.query.file, errors="replace") as file:
                query = file.read()
        found = {
            "where": setups.lasting_conditions(self.plan.where, name, batch),
            "batch": [batch] if batch else [],
            "every": [self.cutter.every] if isinstance(self.cutter, ByPeriod) else [],
            "query": [setups.lasting_query(query, name)] if query else [],
            "na": sorted(set(reading.na)),
            "keep-na-label": ["true"] if reading.keep_na_label else [],
            "cluster": spelt(selection.cluster),
            "key": spelt(self.own.key),
            "exclude": spelt(selection.exclude),
            "outcomes": spelt(selection.outcomes),
        }
        return {key: values for key, values in found.items() if values}

    def request(self, as_text: Collection[str] = ()) -> ScanRequest:
        """The pass. A source that cannot be read again takes no short cut past its text."""
        source, origin, uses = self.lookup.source, self.origin, self.columns.uses
        cutter = self.new_cutter() if as_text and self.new_cutter else self.cutter
        if source.runs_once and uses.profiled:
            first = next(source.chunks([variable.column for variable in uses.profiled])).columns
            as_text = [name for name, cells in first.items() if arrow.is_text(cells.type)]
        profiler = BatchProfiler(uses, source.conventions, cutter, as_text)
        return ScanRequest(source, self.plan, [profiler], origin.scheduler, origin.threads)

    def profiles(self, scan: Scan, progress: Progress) -> dict[str, BatchProfile]:
        """Each batch by name. A column that is text only after many numbers is read again."""
        if as_text := scan.gathered(BatchProfiler)[0].skipped_text():
            (scan,) = collect([self.request(as_text)], partial(progress, "Reading"))
        (profiler,) = scan.gathered(BatchProfiler)
        self.warnings += reading_notes([self.lookup]) + scan.footer.notes() + profiler.notes()
        self.warnings += [note for where in self.plan.where for note in scan.readers.notes(where)]
        if self.cutter and profiler.n_dropped:
            self.warnings.append(remarks.rows_dropped(profiler.n_dropped, self.cutter.column))
        if isinstance(self.cutter, ByPeriod):
            self.notes += remarks.gaps(list(profiler.tallies), self.cutter.every)
        return profiler.profiles()


def _record(judged: Judged) -> BatchRecord:
    batch, departures = judged.batch, phrases.worst_first(judged.departures)
    return BatchRecord(
        batch=batch.name,
        n_obs=batch.profile.rows,
        n_usual=len(judged.judgement.usual),
        verdict=batch.verdict,
        findings=[phrases.finding(departure, batch.profile) for departure in departures],
        learning=[figure_record(figure) for figure in judged.learning],
        _pasts=[departure.past for departure in departures],
    )


class _Run:
    """One run of `monitor`."""

    def __init__(self, options: Options, sources: Sources) -> None:
        self.options, self.own = options, options.fill(MonitorOptions)
        self.sources = sources
        own, today = self.own, datetime.datetime.now(datetime.UTC).date()
        self.name = today.isoformat() if own.name is None else own.name
        self.history = History(open_folder(os.fspath(own.history)) if own.history else None)
        last = self._precedent(None if own.batch else self.name)
        lookup = _open(options, sources, options.fill(Selection))
        self.reading = lookup and _Reading(lookup, options, self.name, last)
        self.setup = self.reading.setup if self.reading else last.setup if last else {}
        if last:
            self._require_same(last, setups.OF_ROWS)

    def _precedent(self, name: str | None) -> StoredBatch | None:
        """The batch whose options this run should have: the last usual one."""
        usual = (batch for batch in self.history.before(name) if batch.usual)
        return next(usual, None) or (None if name is None else self.history.named(name))

    def _require_same(self, last: StoredBatch, keys: Sequence[str]) -> None:
        if (other := setups.differing(self.setup, last.setup, keys)) and not self.own.accept:
            raise setups.refusal(self.setup, last.setup, other)

    def requests(self, progress: Progress) -> list[ScanRequest]:
        """One pass, unless there are no rows."""
        return [self.reading.request()] if self.reading else []

    def finish(self, scans: Sequence[Scan], progress: Progress) -> list[BatchRecord]:
        """A row for each batch. Those of the run's own warnings and errors go on the last."""
        own, reading = self.own, self.reading
        profiles = reading.profiles(scans[0], progress) if reading else {}
        is_past = bool(own.batch and profiles)
        if not is_past:
            profiles = {self.name: profiles.get("", BatchProfile(0))}
        precedent = self._precedent(None if own.batch else self.name)
        is_watched = reading.columns.is_watched if reading else bool
        stream = BatchJudge(self.history, self.setup, is_watched, own.window, own.sensitivity)
        judged = []
        for one in stream.judge_past(profiles, accept=own.accept):
            judged.append(one)
            progress("Testing", len(judged) / len(profiles))
        if precedent and judged[-1].batch.verdict == "changed":
            self._require_same(precedent, setups.OF_VALUES)
        records = list(map(_record, judged))
        last = records[-1] = self._as_last(records[-1], judged)
        if precedent and not own.accept:
            last.warnings += setups.warnings(self.setup, precedent.setup)
        if own.batch and not is_past:
            last.batch, last._advice = None, []
        elif not own.dry_run:
            self.sources.afterwards.append(partial(self._save, last))
        return records

    def _save(self, last: BatchRecord) -> None:
        try:
            self.history.save()
        except InputError as error:
            last.error = error.note

    def _as_last(self, record: BatchRecord, judged: Sequence[Judged]) -> BatchRecord:
        own, last, folder = self.own, judged[-1], self.history.folder
        warnings: list[Note] = list(self.reading.warnings) if self.reading else []
        if record.verdict == "learning":
            warnings.append(remarks.still_learning(record.n_usual, folder.name if folder else None))
        by_default = own.name is None and not own.batch and not own.dry_run
        if (
            by_default
            and last.replaced
            and not last.replaced.profile.has_rows_of(last.batch.profile)
        ):
            warnings.append(remarks.replaced_by_default(self.name))
        advice = remarks.learning(last)
        if record.verdict == "changed" and folder:
            line = remarks.accept_line(self.options, self.name)
            advice += ["A one-off needs nothing more. If this is the new normal, run:", line]
        notes = [*(self.reading.notes if self.reading else ()), *remarks.settled(judged)]
        return replace(
            record,
            warnings=list(dict.fromkeys(warnings)),
            _is_last=True,
            _fail_on=own.fail_on,
            _advice=advice,
            _notes=[*notes, *remarks.of_last(last)],
        )


def monitor_job(options: Options, sources: Sources) -> Job[list[BatchRecord]]:
    """Judge the batch, or each batch of the file."""
    run = _Run(options, sources)
    return Job(run.requests, run.finish)
