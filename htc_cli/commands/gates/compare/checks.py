"""The checks of one column in one subset, as results."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from htc_cli.analysis.running import guarded_arithmetic
from htc_cli.arrays import Floats, Ints
from htc_cli.collect import joining
from htc_cli.collect.column_counts import GapCounts, LabelCounts, NumberBins
from htc_cli.collect.sample import Sample
from htc_cli.commands.gates.compare import phrases
from htc_cli.commands.gates.compare.columns import TOO_MANY, ComparedColumn
from htc_cli.commands.gates.compare.samples import BothFiles, Part, shares_of, table
from htc_cli.commands.hypotheses.small_sample import parse_margin
from htc_cli.data.values.labels import MISSING
from htc_cli.engine.moments import Moments
from htc_cli.engine.robust import drift
from htc_cli.engine.robust.drift import Shifts
from htc_cli.errors import HtcError, Note, UntestableError, listed, quoted
from htc_cli.request.plan import FILES
from htc_cli.results import Result

LOST = "all values are lost"
TITLES = {
    "rows": "Number of rows",
    "schema": "Presence and kind of a column",
    "range": "Values far outside the baseline's range",
    "missing": "Drift in the share of missing values",
    "distribution": "Drift in the shares up to the baseline's deciles",
    "mean": "Drift in the mean",
    "shares": "Drift in the shares of labels",
}


class Settings(NamedTuple):
    """The options that say how much drift matters, and what follows from it."""

    share_margin: float
    missing_margin: float
    mean_margin: str
    cluster_weighted: bool = False
    min_rows: int | None = None
    fail_on: str = "significant"


class Subject(NamedTuple):
    """A column in a subset, or with no name, the rows themselves."""

    name: str | None
    by: dict[str, str] | None
    settings: Settings

    def result(self, method: str, summary: str, verdict: str) -> Result:
        """A check with no p-value."""
        return Result(
            "compare",
            method,
            TITLES[method],
            outcome=self.name,
            groups=list(FILES),
            by=self.by,
            significant=verdict == "changed",
            details={"verdict": verdict, "summary": summary},
            _fail_on=self.settings.fail_on,
        )

    def fact(self, method: str, fault: str, otherwise: str = "") -> Result:
        """A check that trips exactly if there is a fault."""
        return self.result(method, fault or otherwise, "changed" if fault else "same")

    def tested(self, method: str, summary: str, found: Shifts, sample: Sample) -> Result:
        """A margin test. The gate makes its verdict `changed` if it is significant."""
        verdict = "same" if found.inside else "undecided"
        if found.p_value is None:
            verdict = "changed" if found.beyond else "same"
        result, j = self.result(method, summary, verdict), found.largest
        both = (found.current[j].item(), found.baseline[j].item())
        result.estimates = dict(zip(FILES, both, strict=True))
        result.estimate, result.std_error = found.shifts[j].item(), found.std_errors[j].item()
        result.conf_low, result.conf_high = (bound[j].item() for bound in found.intervals)
        result.conf_level, result.alternative, result.null_value = drift.CONF_LEVEL, "two-sided", 0
        if found.p_value is not None:
            result.statistic, result.statistic_name = found.statistic, "t"
            result.p_value, result.df = found.p_value, found.df
        result.n_clusters, result.n_obs = sample.n_clusters, sample.n_obs
        result.n_dropped, result._quantity = sample.n_dropped, "shift (current - baseline)"
        result.details["margin"] = [-found.width, found.width]
        if found.beyond and verdict == "undecided":
            message = (
                f"{summary} is beyond the margin, but it rests on too few clusters to be sure. "
                "Look for a few new or very active clusters, such as bots."
            )
            result.warnings.append(Note("possible_drift", message))
        return result

    def shares(
        self, method: str, labels: Sequence[str], hits: Ints, sample: Sample, width: float
    ) -> Result:
        """The margin tests of some shares, as one check."""
        by_rows = not self.settings.cluster_weighted
        found = drift.share_shifts(hits, sample.layout, width, by_rows=by_rows)
        j = phrases.telling_category(found) if method == "shares" else found.largest
        label = f"share {labels[j]}" if method == "distribution" else labels[j]
        words = phrases.missing if method == "missing" else partial(phrases.share, label)
        summary = words(found.baseline[j], found.current[j])
        result = self.tested(method, summary, found, sample)
        if method != "missing":
            names = ("label", "current", "baseline", "conf_low", "conf_high")
            numbers = (x.tolist() for x in (found.current, found.baseline, *found.intervals))
            rows = [
                dict(zip(names, row, strict=True)) for row in zip(labels, *numbers, strict=True)
            ]
            if method == "distribution":  # in the order of the values
                rows.insert(0, rows.pop())
            result.details |= {"where": labels[found.largest], "named": labels[j], "shares": rows}
        return result


def cluster_checks(files: BothFiles, key: int, part: Part, subject: Subject) -> Iterator[Result]:
    """A cluster column's gaps are compared as plain shares, as those rows are in no cluster."""
    rows = files.totals(files.rows, part.cells)
    gaps = files.totals(files.rows * (files.keys[key].codes == MISSING), part.cells)
    now, before = gaps[0] / rows[0], gaps[1] / rows[1]
    yield subject.fact("schema", LOST if before < now == 1 else "", "clusters")
    width = subject.settings.missing_margin
    verdict = "changed" if abs(now - before) > width + drift.TIED else "same"
    result = subject.result("missing", phrases.missing(before, now), verdict)
    result.estimate, result.estimates = now - before, dict(zip(FILES, (now, before), strict=True))
    result.n_obs, result.details["margin"] = sum(rows), [-width, width]
    yield result


def _require_clusters(sample: Sample, name: str) -> None:
    found = dict(zip(sample.groups, sample.layout.clusters_per_group, strict=False))
    for file, words in zip(FILES, ("current file", "baseline"), strict=True):
        if (count := found.get(file, 0)) < 2:
            raise UntestableError(
                "too_few_clusters",
                f"in the {words}, {quoted(name)} has values in {'a single' if count else 'no'} "
                "cluster, and a test needs several. Check --cluster, or add --exclude.",
            )


class ColumnChecks:
    """What was counted of a column in both files, and its checks in any subset."""

    def __init__(
        self, files: BothFiles, column: ComparedColumn, counts: Sequence[GapCounts]
    ) -> None:
        self.files, self.column = files, column
        labels = [count for count in counts if isinstance(count, LabelCounts)]
        self.numbers = [count for count in counts if isinstance(count, NumberBins)]
        self.categories = files.categories(labels) if labels else None
        self.notes = column.notes + counts[0].notes + joining.of_baseline(counts[1].notes)
        self.missing = np.concatenate([count.missing for count in counts])
        kinds = {"labels": "labels" if self.categories else TOO_MANY, "gaps": "no values before"}
        self.remark = column.remark or kinds.get(column.kind, column.kind)
        if self.categories:
            self.missing = self.categories.missing
            self.notes += self.categories.notes
        self.filled = files.rows - self.missing
        if self.numbers:
            self.bins = np.concatenate([count.bins for count in self.numbers])
            self.moments = joining.stacked(*(count.moments for count in self.numbers))

    def results(self, part: Part, row: int, subject: Subject, *, broken: bool) -> list[Result]:
        """`row` is that of the subset's cuts, and `broken` says that its clusters are.

        A test that cannot be computed is an error, unless a finding already explains why.
        """
        now, before = self.files.totals(self.filled, part.cells)
        found = [subject.fact("schema", LOST if before > now == 0 else "", self.remark)]
        found[0].warnings += self.notes
        tests: dict[str, Callable[[], Result]] = {"missing": partial(self._missing, part, subject)}
        if self.categories and now and before:
            tests["shares"] = partial(self._shares, part, subject)
        if self.column.survey and now and before:
            extremes = [(own.lowest[row].item(), own.highest[row].item()) for own in self.numbers]
            cuts = self.column.survey.cuts[row]
            tests["distribution"] = partial(self._distribution, part, subject, cuts, extremes)
            if extremes[1][0] < extremes[1][1]:
                found.append(_range(subject, *extremes))
                tests["mean"] = partial(self._mean, part, subject)
        for method, test in tests.items():
            try:
                with guarded_arithmetic():
                    found.append(test())
            except HtcError as error:
                result = subject.result(method, "not checked", "undecided")
                if not (broken or any(map(_has_moved, found))):
                    result.error, result._error_exit = error.note, error.exit_code
                    result.significant = None
                found.append(result)
        return found

    def _sample(self, part: Part, counts: Ints | Moments) -> tuple[Sample, Ints]:
        sample, cells = self.files.sample(part, counts)
        _require_clusters(sample, self.column.name)
        return sample, cells

    def _missing(self, part: Part, subject: Subject) -> Result:
        sample, cells = self._sample(part, self.files.rows)
        hits = table(sample, self.missing[cells, None])
        return subject.shares("missing", ["missing"], hits, sample, subject.settings.missing_margin)

    def _shares(self, part: Part, subject: Subject) -> Result:
        assert self.categories is not None
        sample, cells = self._sample(part, self.filled)
        settings = subject.settings
        found = shares_of(self.categories, part, sample, cells, not settings.cluster_weighted)
        result = subject.shares("shares", found.labels, found.counts, sample, settings.share_margin)
        if found.new:
            message = (
                f"the baseline has no rows with {listed(found.new)} in {quoted(self.column.name)}. "
                "If that is expected, take a newer baseline."
            )
            result.warnings.append(Note("new_labels", message))
        return result

    def _distribution(
        self, part: Part, subject: Subject, cuts: Floats, extremes: Sequence[tuple[float, float]]
    ) -> Result:
        sample, cells = self._sample(part, self.filled)
        cuts = cuts[np.isfinite(cuts)]
        below = np.cumsum(self.bins[cells, : len(cuts) + 1], axis=1)
        hits, width = table(sample, np.roll(below, -1, axis=1)), subject.settings.share_margin
        result = subject.shares("distribution", phrases.cuts(cuts), hits, sample, width)
        if all(low == high for low, high in extremes):
            result.details["summary"] = phrases.constant(extremes[1][0], extremes[0][0])
        return result

    def _mean(self, part: Part, subject: Subject) -> Result:
        assert self.moments is not None
        sample, settings = self._sample(part, self.moments)[0], subject.settings
        margin = parse_margin(settings.mean_margin)
        found = drift.mean_shift(sample.cells, margin, by_rows=not settings.cluster_weighted)
        return subject.tested("mean", phrases.mean(found), found, sample)


def _has_moved(result: Result) -> bool:
    return bool(result.significant) or any(n.code == "possible_drift" for n in result.warnings)


def _range(subject: Subject, current: tuple[float, float], baseline: tuple[float, float]) -> Result:
    wild = drift.far_outside(current, baseline)
    usual = "{} to {}".format(*map(phrases.value, baseline))
    fault = "" if wild is None else f"{phrases.value(wild)} is far outside {usual}"
    result = subject.fact("range", fault, f"near the range {usual}")
    result.details["range"] = dict(zip(FILES, map(list, (current, baseline)), strict=True))
    return result
