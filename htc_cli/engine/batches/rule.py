"""Which figures of a batch lie far outside those of the usual batches."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from htc_cli.engine.batches import limits
from htc_cli.engine.batches.limits import FEWEST_ROWS, FEWEST_USUAL, Limit
from htc_cli.engine.batches.profile import BatchProfile, ColumnProfile

RARE, MISSING, SHARE, GONE = 0.005, 0.02, 0.05, 0.01  # the margins of shares
CALENDAR = frozenset(("year", "quarter", "month", "week", "day", "weekday", "date"))
CLOCK = frozenset(("hour", "dow", "dayofweek", "season", "yr", "wk", "qtr"))
Counts = Mapping[str, int]


class Figure(NamedTuple):
    """One watched quantity. `of` says what its label is: a `label`, a `shape` or `hours`."""

    column: str | None
    name: str
    of: str | None = None
    label: str | None = None


class Usual(NamedTuple):
    """A batch that is learned from. The figures in `restarts` forget all earlier batches."""

    name: str
    profile: BatchProfile
    restarts: Collection[Figure] = ()


class Departure(NamedTuple):
    """A figure that trips, with its value in each usual batch."""

    figure: Figure
    value: float | None = None
    low: float | None = None
    high: float | None = None
    past: Sequence[tuple[str, float]] = ()
    example: str | None = None  # of what is unseen or stray; the former kind; the same batch

    @property
    def usual(self) -> float | None:
        """The median of the usual batches."""
        return median(value for _, value in self.past) if self.past else None


class Judgement:
    """The departures of a batch, and the figures and columns that could not be judged."""

    def __init__(self, today: BatchProfile, usual: Sequence[Usual], sensitivity: float) -> None:
        self.today, self.usual, self.sensitivity = today, usual, sensitivity
        self.departures: list[Departure] = []
        self.learning: list[Figure] = []
        self.moving: list[str] = []  # columns that move by design
        self._starts = {f: place for place, batch in enumerate(usual) for f in batch.restarts}
        if today.rows == 0:
            past = [(batch.name, float(batch.profile.rows)) for batch in usual]
            self.departures.append(Departure(Figure(None, "rows"), 0, 1, None, past))
            return
        self._judge_batch()
        for name, column in today.columns.items():
            _ColumnJudge(self, name, column).judge()

    def since_restart(self, figure: Figure) -> Sequence[Usual]:
        """The usual batches that a figure learns from."""
        return self.usual[self._starts.get(figure, 0) :]

    def restarted(self, column: str, of: str) -> list[Figure]:
        """The shares of a column that have begun afresh."""
        return [f for f in self._starts if f[:3] == (column, "share", of)]

    def has_learned(self, figure: Figure, n_usual: int) -> bool:
        """Whether there are enough usual values. If not, the figure is noted as learning."""
        if n_usual < FEWEST_USUAL:
            self.learning.append(figure)
        return n_usual >= FEWEST_USUAL

    def test(
        self,
        figure: Figure,
        value: float,
        past: Sequence[tuple[str, float]],
        limit: Limit,
        *,
        only_up: bool = False,
        example: str | None = None,
    ) -> None:
        """Note a departure, if the value is one."""
        if abs(value - past[-1][1]) <= limit.margin:
            return
        low, high = limit.band([x for _, x in past], self.sensitivity)
        low = limit.scale.lowest if only_up else low
        if not low <= value <= high:
            self.departures.append(Departure(figure, value, low, high, past, example))

    def _judge_batch(self) -> None:
        today = self.today
        for name in () if today.partial else ("rows", "clusters"):
            figure = Figure(None, name)
            counts = ((b, getattr(b.profile, name)) for b in self.since_restart(figure))
            past = [(b.name, n) for b, n in counts if n is not None and not b.profile.partial]
            if getattr(today, name) is not None and self.has_learned(figure, len(past)):
                limit = limits.of_count(median(n for _, n in past))
                self.test(figure, getattr(today, name), past, limit)
        figure = Figure(None, "repeats")
        past = [
            (name, profile.repeats / profile.rows)
            for name, profile, _ in self.since_restart(figure)
            if profile.repeats is not None and profile.rows
        ]
        if today.repeats is not None and self.has_learned(figure, len(past)):
            self.test(figure, today.repeats / today.rows, past, limits.of_share(today.rows, RARE))


Past = list[tuple[str, ColumnProfile]]


class _ColumnJudge:
    """The figures of one column."""

    def __init__(self, judgement: Judgement, name: str, today: ColumnProfile) -> None:
        self.judgement, self.name, self.today = judgement, name, today
        self.every = self._among(judgement.usual)
        self.alike = [pair for pair in self.every if pair[1].kind == today.kind]

    def _among(self, batches: Sequence[Usual]) -> Past:
        return [
            (name, profile.columns[self.name])
            for name, profile, _ in batches
            if self.name in profile.columns and profile.rows
        ]

    def _past(self, figure: Figure, *, any_kind: bool = False) -> Past:
        batches = self.judgement.since_restart(figure)
        if len(batches) == len(self.judgement.usual):
            return self.every if any_kind else self.alike
        return [p for p in self._among(batches) if any_kind or p[1].kind == self.today.kind]

    def judge(self) -> None:
        today = self.today
        self._schema()
        figure = Figure(self.name, "missing")
        self._share(figure, _missing, today.missing + today.filled, MISSING, any_kind=True)
        if today.kind == "none":
            return
        if self._moves_by_design():
            self.judgement.moving.append(self.name)
            return
        if today.kind != "text":
            figure = Figure(self.name, "share", "kind", "text")
            self._share(figure, lambda c: c.strays / c.filled, today.filled, RARE, quiet=True)
        if today.kind == "number":
            self._numbers()
        elif today.kind == "text":
            self._mean("length", 0.2, 2.5)
            self._categories("shape", lambda column: column.shapes)
            self._categories("label", lambda column: column.labels)
        elif not _follow_the_clock([column.hours for _, column in self.alike]):
            self._categories("hours", lambda column: column.hours)

    def _schema(self) -> None:
        figure, today = Figure(self.name, "schema"), self.today
        past = [column for _, column in self._past(figure, any_kind=True)]
        known = [column for column in past if column.kind != "none"]
        if not known or (today.kind == "none" and not _always_filled(past, today.missing)):
            return
        if all(column.kind != today.kind for column in past):
            changed = not _is_borderline(today, known[-1])
        else:
            had_strays = any(column.strays or column.kind != today.kind for column in known)
            changed = today.kind != "text" and today.strays > 0 and not had_strays
        if changed:
            self.judgement.departures.append(Departure(figure, example=known[-1].kind))

    def _moves_by_design(self) -> bool:
        today, past = self.today, [column for _, column in self.alike]
        if today.kind == "time":
            return False
        if today.whole and self.name.strip().casefold() in CALENDAR:
            return True
        if is_calendar_name(self.name):
            lone = [(c.whole and c.sd < 0.5) or len(c.labels or ()) == 1 for c in past or [today]]
            if 2 * sum(lone) > len(lone):
                return True
        rises = sum(later.mean > earlier.mean for earlier, later in pairwise(past))
        return (
            today.kind == "number" and len(past) >= FEWEST_USUAL and rises >= 0.9 * (len(past) - 1)
        )

    def _share(
        self,
        figure: Figure,
        share_of: Callable[[ColumnProfile], float],
        n: int,
        margin: float,
        *,
        any_kind: bool = False,
        quiet: bool = False,
    ) -> None:
        """A `quiet` figure is not worth naming while it learns."""
        past, value = self._past(figure, any_kind=any_kind), share_of(self.today)
        if (quiet and len(past) < FEWEST_USUAL) or not self.judgement.has_learned(
            figure, len(past)
        ):
            return
        if abs(value - share_of(past[-1][1])) > margin:
            shares = [(name, share_of(column)) for name, column in past]
            self.judgement.test(figure, value, shares, limits.of_share(n, margin))

    def _mean(self, name: str, margin_in_sds: float, least_sd: float = 0) -> None:
        figure, today = Figure(self.name, name), self.today
        if self.judgement.has_learned(figure, len(past := self._past(figure))):
            sd = max(median(column.sd for _, column in past), least_sd)
            limit = limits.of_mean(sd, today.values, margin_in_sds, today.mean)
            self.judgement.test(figure, today.mean, [(b, c.mean) for b, c in past], limit)

    def _numbers(self) -> None:
        name, n = self.name, self.today.values
        self._mean("mean", 0.35)
        self._share(Figure(name, "zero"), lambda c: c.zeros / c.values, n, RARE)
        self._share(
            Figure(name, "negative"), lambda c: sum(c.negative.values()) / c.values, n, RARE
        )
        self._beyond()

    def _beyond(self) -> None:
        figure, today = Figure(self.name, "beyond"), self.today
        if not self.judgement.has_learned(figure, len(past := self._past(figure))):
            return
        top = _top_power(today)
        if top <= _top_power(past[-1][1]) + 1:
            return
        tops = [_top_power(column) for _, column in past]
        *_, second, first = sorted(tops)
        if first == NO_POWER:  # all zeros, which `zero` watches
            return
        shares = [
            (name, _share_above(column, (second if own == first else first) + 1))
            for (name, column), own in zip(past, tops, strict=True)
        ]
        limit, edge = limits.of_share(today.values, RARE), f"{2.0 ** min(first + 2, 1023):.17g}"
        value = _share_above(today, first + 1)
        self.judgement.test(figure, value, shares, limit, only_up=True, example=edge)

    def _categories(self, of: str, counts_of: Callable[[ColumnProfile], Counts | None]) -> None:
        """The share of what is unseen, and of each label, shape or block of hours."""

        def tallies(figure: Figure) -> list[tuple[str, Counts, int]]:
            found = ((name, counts_of(c), c.values) for name, c in self._past(figure))
            return [(name, counts, n) for name, counts, n in found if counts is not None]

        judgement, counts, n = self.judgement, counts_of(self.today), self.today.values
        if counts is None:
            return
        unseen = Figure(self.name, "unseen", of)
        past, every = tallies(unseen), tallies(Figure(self.name, "share", of))
        has_learned = judgement.has_learned(unseen, len(past))
        if len(every) < FEWEST_USUAL:
            return
        for figure in judgement.restarted(self.name, of):
            if figure.label in counts:
                judgement.has_learned(figure, len(tallies(figure)))
        _, last, n_last = every[-1]
        new = [label for label in counts if label not in last]
        for _, earlier, _ in past:
            new = [label for label in new if label not in earlier]
        share_new = sum(counts[label] for label in new) / n
        moved = [
            label
            for label in counts.keys() | last.keys()
            if abs(counts.get(label, 0) / n - last.get(label, 0) / n_last) > _margin(label, counts)
        ]
        if not moved and share_new <= MISSING:
            return
        if median(share for _, share in _unseen_shares(every)) > 0.5:
            return
        if has_learned and new:
            commonest = min(new, key=lambda label: (-counts[label], label))
            limit, shares = limits.of_share(n, MISSING), _unseen_shares(past)
            judgement.test(unseen, share_new, shares, limit, only_up=True, example=commonest)
        for label in sorted(moved):
            figure = Figure(self.name, "share", of, label)
            shares = [(name, own.get(label, 0) / size) for name, own, size in tallies(figure)]
            if len(shares) >= FEWEST_USUAL and median(share for _, share in shares) > 0:
                limit = limits.of_share(n, _margin(label, counts))
                judgement.test(figure, counts.get(label, 0) / n, shares, limit)


NO_POWER = -2000


def is_calendar_name(column: str) -> bool:
    """Whether a word of the name is one such as day or hour: `order_day`, `dayOfWeek`."""
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", column).casefold())
    return not (CALENDAR | CLOCK).isdisjoint(words)


def _missing(column: ColumnProfile) -> float:
    return column.missing / (column.missing + column.filled)


def _margin(label: str, counts: Counts) -> float:
    return SHARE if label in counts else GONE


def _top_power(column: ColumnProfile) -> int:
    return max(max(column.positive, default=NO_POWER), max(column.negative, default=NO_POWER))


def _share_above(column: ColumnProfile, power: int) -> float:
    counts = (*column.positive.items(), *column.negative.items())
    return sum(count for own, count in counts if own > power) / column.values


def _unseen_shares(tallies: Sequence[tuple[str, Counts, int]]) -> list[tuple[str, float]]:
    """For each batch, the share of its values that none of the others has."""
    uses: Counter[str] = Counter()
    for _, counts, _ in tallies:
        uses.update(counts.keys())
    lone = {label for label, batches in uses.items() if batches == 1}
    return [(name, sum(own[x] for x in lone.intersection(own)) / n) for name, own, n in tallies]


def _always_filled(past: Sequence[ColumnProfile], n_rows: int) -> bool:
    """Whether a column with no values at all can be no accident."""
    return n_rows >= FEWEST_ROWS and all(column.filled > column.missing for column in past)


def _is_borderline(first: ColumnProfile, second: ColumnProfile) -> bool:
    """A column of text and numbers takes the kind of its majority, which can tip either way."""
    if "text" not in (first.kind, second.kind) or "none" in (first.kind, second.kind):
        return False
    text, other = (first, second) if first.kind == "text" else (second, first)
    return abs(text.strays / text.filled - other.values / other.filled) < 0.25


def _follow_the_clock(hours: Sequence[Counts]) -> bool:
    """Whether batches are much shorter than a day, so that each has hours of its own."""
    if len(hours) < FEWEST_USUAL or median(map(len, hours)) > 2:
        return False
    busiest = Counter(max(own, key=own.__getitem__) for own in hours)
    return max(busiest.values()) < 0.75 * len(hours)
