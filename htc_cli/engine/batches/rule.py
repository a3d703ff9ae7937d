"""Which figures of a batch lie far outside those of the usual batches.

Some figures are a second look, taken only where the plain ones pass: `cluster_size`, `missing`
beside another column, `magnitude` and `constant`.
"""

from collections.abc import Callable, Sequence
from statistics import median

from htc_cli.engine.batches import figures, limits
from htc_cli.engine.batches.figures import NO_POWER, Counts, Figure, Labelled
from htc_cli.engine.batches.judgement import Departure, Judgement, Usual
from htc_cli.engine.batches.limits import FEWEST_ROWS, FEWEST_USUAL
from htc_cli.engine.batches.profile import BatchProfile, ColumnProfile

RARE, MISSING, SHARE, GONE = 0.005, 0.02, 0.05, 0.01  # the margins of shares
FEWEST_CONSTANT = 20  # equal values, before that is a sign of anything
ROWS, CLUSTERS, REPEATS = (Figure(None, name) for name in ("rows", "clusters", "repeats"))
Past = list[tuple[str, ColumnProfile]]


def judge(today: BatchProfile, usual: Sequence[Usual], sensitivity: float) -> Judgement:
    """Every figure of a batch. `usual` runs from the earliest to the latest."""
    judgement = Judgement(today, usual, sensitivity)
    if today.rows == 0:
        past = [(batch.name, float(batch.profile.rows)) for batch in usual]
        judgement.departures.append(Departure(ROWS, 0, 1, None, past))
        return judgement
    if not today.partial:
        _counts(judgement)
    _repeats(judgement)
    if not today.partial and not judgement.departures:
        _cluster_size(judgement)
    for name, column in today.columns.items():
        _ColumnRule(judgement, name, column).apply()
    return judgement


def _counts(judgement: Judgement) -> None:
    for figure in (ROWS, CLUSTERS):
        batches = judgement.since_restart(figure)
        whole = (batch for batch in batches if batch.profile.rows and not batch.profile.partial)
        counts = ((batch.name, getattr(batch.profile, figure.name)) for batch in whole)
        past, value = [p for p in counts if p[1] is not None], getattr(judgement.today, figure.name)
        if value is not None and judgement.has_learned(figure, len(past)):
            judgement.test(figure, value, past, limits.of_count(median(n for _, n in past)))


def _repeats(judgement: Judgement) -> None:
    today = judgement.today
    past = [
        (name, profile.repeats / profile.rows)
        for name, profile, _ in judgement.since_restart(REPEATS)
        if profile.repeats is not None and profile.rows
    ]
    if today.repeats is not None and judgement.has_learned(REPEATS, len(past)):
        judgement.test(REPEATS, today.repeats / today.rows, past, limits.of_share(today.rows, RARE))


def _cluster_size(judgement: Judgement) -> None:
    """Busy and quiet days differ in their clusters, while lost rows leave the clusters there."""
    today, figure = judgement.today, Figure(None, "cluster_size")
    batches = judgement.since_restart(figure, ROWS, CLUSTERS, REPEATS)
    past = [(name, p.rows / p.clusters) for name, p, _ in batches if p.clusters and not p.partial]
    if not today.clusters or len(past) < FEWEST_USUAL:
        return
    rows = median(batch.profile.rows for batch in batches)
    if not limits.of_count(rows).is_near(today.rows, rows):
        limit = limits.of_cluster_size(today.clusters)
        judgement.test(figure, today.rows / today.clusters, past, limit)


class _ColumnRule:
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

    def _figure(self, name: str, of: str | None = None, label: str | None = None) -> Figure:
        return Figure(self.name, name, of, label)

    def _past(self, *own: Figure, any_kind: bool = False) -> Past:
        batches = self.judgement.since_restart(*own)
        if len(batches) == len(self.judgement.usual):
            return self.every if any_kind else self.alike
        return [p for p in self._among(batches) if any_kind or p[1].kind == self.today.kind]

    def apply(self) -> None:
        today, departures = self.today, self.judgement.departures
        self._schema()
        self._missing()
        if today.kind == "none":
            return
        if figures.moves_by_design(self.name, today, [column for _, column in self.alike]):
            self.judgement.moving.append(self.name)
            return
        n_before = len(departures)
        if today.kind != "text" and today.strays and any(c.strays for _, c in self.alike):
            self._share(self._figure("share", "kind"), figures.strays, today.filled, RARE)
        if today.kind == "number":
            self._numbers()
        elif today.kind == "text":
            self._mean("length", 0.2, 2.5)
            self._categories("shape", lambda column: column.shapes)
            self._categories("label", lambda column: column.labels)
        elif not figures.follow_the_clock([column.hours for _, column in self.alike]):
            self._categories("hours", lambda column: column.hours)
        if today.kind == "number" and len(departures) == n_before:
            self._magnitude()
        if today.kind != "time" and len(departures) == n_before:
            self._constant()

    def _schema(self) -> None:
        figure = self._figure("schema")
        past = [column for _, column in self._past(figure, any_kind=True)]
        if figures.has_changed_kind(self.today, past):
            former = next(column.kind for column in reversed(past) if column.kind != "none")
            self.judgement.departures.append(Departure(figure, example=former))

    def _share(
        self, figure: Figure, share_of: Callable[[ColumnProfile], float], n: int, margin: float
    ) -> None:
        past, value = self._past(figure), share_of(self.today)
        if self.judgement.has_learned(figure, len(past)):
            shares = [(name, share_of(column)) for name, column in past]
            self.judgement.test(figure, value, shares, limits.of_share(n, margin))

    def _missing(self) -> None:
        figure, judgement = self._figure("missing"), self.judgement
        past, value = self._past(figure, any_kind=True), figures.missing(self.today)
        if not judgement.has_learned(figure, len(past)):
            return
        shares = [(name, figures.missing(column)) for name, column in past]
        if not judgement.test(
            figure, value, shares, limits.of_share(judgement.today.rows, MISSING)
        ):
            self._missing_beside(value, dict(shares))

    def _missing_beside(self, value: float, shares: dict[str, float]) -> None:
        """Gaps that come and go with those of another column are judged by that column's."""
        judgement, steadiest = self.judgement, None
        if value <= median(shares.values()) + SHARE:
            return
        if max(shares.values()) - min(shares.values()) < MISSING:
            return
        for other in sorted(judgement.today.columns.keys() - {self.name}):
            figure = self._figure("missing", "column", other)
            past = [
                (name, shares[name] - figures.missing(profile.columns[other]))
                for name, profile, _ in judgement.since_restart(figure, Figure(other, "missing"))
                if name in shares and other in profile.columns
            ]
            spread = max((x for _, x in past), default=1) - min((x for _, x in past), default=0)
            is_steady = len(past) >= FEWEST_USUAL and 4 * spread < max(shares.values())
            if is_steady and (steadiest is None or spread < steadiest[0]):
                steadiest = spread, figure, other, past
        if steadiest:
            _, figure, other, past = steadiest
            gap = value - figures.missing(judgement.today.columns[other])
            limit = limits.of_gap(judgement.today.rows, SHARE)
            judgement.test(figure, gap, past, limit, only_up=True)

    def _mean(self, name: str, margin_in_sds: float, least_sd: float) -> None:
        figure, today = self._figure(name), self.today
        if self.judgement.has_learned(figure, len(past := self._past(figure))):
            sd = max(median(column.sd for _, column in past), least_sd)
            limit = limits.of_mean(sd, today.values, margin_in_sds, today.mean)
            self.judgement.test(figure, today.mean, [(b, c.mean) for b, c in past], limit)

    def _numbers(self) -> None:
        """The mean of a column that is mostly 0 rests on a few values, as today's sd shows."""
        today, zeros = self.today, [figures.zero(column) for _, column in self.alike]
        is_sparse = bool(zeros) and min(median(zeros), figures.zero(today)) > 0.5
        self._mean("mean", 0.35, today.sd if is_sparse else 0)
        self._share(self._figure("zero"), figures.zero, today.values, RARE)
        self._share(self._figure("negative"), figures.negative, today.values, RARE)
        self._beyond()

    def _beyond(self) -> None:
        figure, today = self._figure("beyond"), self.today
        if not self.judgement.has_learned(figure, len(past := self._past(figure))):
            return
        if figures.top_power(today) <= figures.top_power(past[-1][1]) + 1:
            return
        tops = [figures.top_power(column) for _, column in past]
        *_, second, first = sorted(tops)
        if first == NO_POWER:  # all zeros, which `zero` watches
            return
        shares = [
            (name, figures.share_above(column, (second if own == first else first) + 1))
            for (name, column), own in zip(past, tops, strict=True)
        ]
        limit, edge = limits.of_share(today.values, RARE), f"{2.0 ** min(first + 2, 1023):.17g}"
        value = figures.share_above(today, first + 1)
        self.judgement.test(figure, value, shares, limit, only_up=True, example=edge)

    def _magnitude(self) -> None:
        """A change of unit in skewed or sparse numbers, whose mean is too noisy to show it."""
        figure, n = self._figure("magnitude"), self.today.values - self.today.zeros
        columns = self._past(figure, self._figure("mean"), self._figure("beyond"))
        columns = [(name, c) for name, c in columns if c.values - c.zeros >= FEWEST_ROWS]
        if n < FEWEST_ROWS or len(columns) < FEWEST_USUAL:
            return
        value = figures.magnitude(self.today)[0]
        if not limits.of_magnitude(0, n).is_near(value, figures.magnitude(columns[-1][1])[0]):
            past = [(name, *figures.magnitude(column)) for name, column in columns]
            limit = limits.of_magnitude(median(sd for _, _, sd in past), n)
            self.judgement.test(figure, value, [(name, x) for name, x, _ in past], limit)

    def _constant(self) -> None:
        """One value for all, in a column that has always varied plainly."""
        figure, today = self._figure("constant"), self.today
        if today.values < FEWEST_CONSTANT or not figures.is_constant(today):
            return
        past = [column for _, column in self._past(figure)]
        if len(past) < FEWEST_USUAL or any(map(figures.is_constant, past)):
            return
        if today.kind == "text":
            has_varied = all(column.labels is None for column in past)
            example = next(iter(today.labels or ()))
        else:
            sds = [column.sd for column in past]
            has_varied = 10 * min(sds) > median(sds) and median(map(figures.zero, past)) < 0.5
            example = f"{today.mean:.12g}"
        if has_varied:
            self.judgement.departures.append(Departure(figure, example=example))

    def _labelled(
        self, figure: Figure, counts_of: Callable[[ColumnProfile], Counts | None]
    ) -> list[Labelled]:
        found = ((name, counts_of(c), c.values) for name, c in self._past(figure))
        return [Labelled(name, counts, n) for name, counts, n in found if counts is not None]

    def _categories(self, of: str, counts_of: Callable[[ColumnProfile], Counts | None]) -> None:
        """The share of what is unseen, and of each label, shape or block of hours."""
        judgement, counts, n = self.judgement, counts_of(self.today), self.today.values
        if counts is None:
            return
        unseen = self._figure("unseen", of)
        past, every = (self._labelled(f, counts_of) for f in (unseen, self._figure("share", of)))
        has_learned = judgement.has_learned(unseen, len(past))
        if len(every) < FEWEST_USUAL:
            return
        for figure in judgement.starts:
            if figure[:3] == (self.name, "share", of) and figure.label in counts:
                judgement.has_learned(figure, len(self._labelled(figure, counts_of)))
        new, (_, last, n_last) = list(counts), every[-1]
        for batch in reversed(past):
            new = [label for label in new if label not in batch.counts]
        share_new = sum(counts[label] for label in new) / n
        margins = dict.fromkeys(last, GONE) | dict.fromkeys(counts, SHARE)
        moved = [
            x for x in margins if abs(counts.get(x, 0) / n - last.get(x, 0) / n_last) > margins[x]
        ]
        if not moved and share_new <= MISSING:
            return
        if median(share for _, share in figures.unseen_shares(every)) > 0.5:
            return
        if has_learned and new:
            commonest = min(new, key=lambda label: (-counts[label], label))
            limit, shares = limits.of_share(n, MISSING), figures.unseen_shares(past)
            judgement.test(unseen, share_new, shares, limit, only_up=True, example=commonest)
        for label in sorted(moved):
            figure = self._figure("share", of, label)
            batches = self._labelled(figure, counts_of)
            shares = [(name, own.get(label, 0) / size) for name, own, size in batches]
            if len(shares) >= FEWEST_USUAL and median(share for _, share in shares) > 0:
                limit = limits.of_share(n, margins[label])
                judgement.test(figure, counts.get(label, 0) / n, shares, limit)
