"""Judging batches in order, and what each one leaves in the history."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice, takewhile
from typing import NamedTuple

from htc_cli.commands.gates.monitor import setup as setups
from htc_cli.commands.gates.monitor.history import History
from htc_cli.commands.gates.monitor.stored import Setup, StoredBatch
from htc_cli.engine.batches import rule
from htc_cli.engine.batches.figures import Figure
from htc_cli.engine.batches.judgement import Departure, Judgement, Usual
from htc_cli.engine.batches.limits import FEWEST_USUAL
from htc_cli.engine.batches.profile import BatchProfile

MOST_RECENT = 28  # batches in which the same rows are stale


class Judged(NamedTuple):
    """A batch as it is stored, and why."""

    batch: StoredBatch
    departures: list[Departure]
    judgement: Judgement
    replaced: StoredBatch | None
    new_columns: list[str]
    has_settled: bool = False  # whether it and the batch before it became the new normal

    def retried(self, verdict: str) -> StoredBatch | None:
        """The batch that it replaces, if that had the same rows and this verdict."""
        old = self.replaced
        return (
            old
            if old and old.verdict == verdict and old.profile.has_rows_of(self.batch.profile)
            else None
        )

    @property
    def figures(self) -> list[Figure]:
        """Those that tripped, and can be learned."""
        if self.batch.profile.rows == 0:
            return []
        return [found.figure for found in self.departures if found.figure.name != "stale"]

    @property
    def learning(self) -> list[Figure]:
        """Those that cannot trip yet, unless that is all of them because the history is new."""
        has_learned = len(self.judgement.usual) >= FEWEST_USUAL
        figures = [*self.batch.restarts, *(self.judgement.learning if has_learned else ())]
        return [figure for figure in dict.fromkeys(figures) if figure.name != "schema"]


class BatchJudge(NamedTuple):
    """How the batches of one run are judged. `is_watched` says if a column must still be there."""

    history: History
    setup: Setup
    is_watched: Callable[[str], bool]
    window: int = 28
    sensitivity: float = 1.0

    def _comparable(self, name: str) -> Iterator[StoredBatch]:
        """The usual batches since the history last changed its kind of rows, the latest first."""
        usual = (batch for batch in self.history.before(name) if batch.usual)
        return takewhile(lambda b: not setups.differing(self.setup, b.setup, setups.OF_ROWS), usual)

    def judge(self, name: str, profile: BatchProfile, *, accept: bool = False) -> Judged:
        """Judge a batch by those before its name, and put it in the history."""
        earlier = list(islice(self._comparable(name), self.window))[::-1]
        usual = [Usual(b.name, setups.comparable(b, self.setup), b.restarts) for b in earlier]
        judgement = rule.judge(profile, usual, self.sensitivity)
        departures, new_columns = list(judgement.departures), []
        last = next((batch for batch in reversed(earlier) if batch.profile.rows), None)
        if profile.rows:
            departures += self._stale(name, profile)
        if profile.rows and last:
            before = last.profile.columns
            gone = [c for c in before if c not in profile.columns and self.is_watched(c)]
            departures += [Departure(Figure(column, "schema")) for column in gone]
            known = {*before, *last.setup.get("batch", ())}
            new_columns = [column for column in profile.columns if column not in known]
        verdict = "same" if len(usual) >= FEWEST_USUAL else "learning"
        batch = StoredBatch(name, profile, self.setup, verdict, usual=True)
        judged = Judged(batch, departures, judgement, self.history.named(name), new_columns)
        if departures:
            _settle_verdict(judged, accept=accept)
        self.history.put(batch)
        return judged

    def _stale(self, name: str, profile: BatchProfile) -> list[Departure]:
        recent = islice(self.history.before(name), MOST_RECENT)
        same = [batch.name for batch in recent if profile.has_rows_of(batch.profile)]
        return [Departure(Figure(None, "stale"), example=same[-1])] if same else []

    def judge_past(self, profiles: Mapping[str, BatchProfile], *, accept: bool) -> Iterator[Judged]:
        """Two batches in a row that trip, with more to follow, were a change that came to stay."""
        previous: Judged | None = None
        for place, (name, profile) in enumerate(profiles.items(), 1):
            is_last = place == len(profiles)
            judged = self.judge(name, profile, accept=accept and is_last)
            if previous and not is_last and not (previous.batch.usual or judged.batch.usual):
                lasting = [figure for figure in previous.figures if figure in judged.figures]
                self.history.put(replace(previous.batch, usual=True, restarts=lasting))
                judged = judged._replace(batch=replace(judged.batch, usual=True), has_settled=True)
                self.history.put(judged.batch)
            elif is_last and not judged.batch.usual and (settled := judged.retried("changed")):
                self.history.put(
                    replace(judged.batch, usual=settled.usual, restarts=settled.restarts)
                )
            previous = judged
            yield judged


def _settle_verdict(judged: Judged, *, accept: bool) -> None:
    """A batch that trips is not learned from, unless it is accepted now or was before."""
    batch = judged.batch
    if accept or judged.retried("accepted"):
        batch.verdict, batch.restarts = "accepted", judged.figures
    else:
        batch.verdict, batch.usual = "changed", False
