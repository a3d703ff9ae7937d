"""The checks of one column in one subset, as results."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from htc_cli.analysis.running import guarded_arithmetic
from htc_cli.arrays import Floats, Ints
from htc_cli.collect import joining
from htc_cli.collect.column_counts import GapCounts, LabelCounts, NumberBins
from htc_cli.collect.levels import MAX_LEVELS
from htc_cli.collect.sample import Sample
from htc_cli.commands.gates.compare import phrases, turnover
from htc_cli.commands.gates.compare.columns import TOO_MANY, ComparedColumn
from htc_cli.commands.gates.compare.samples import BothFiles, Categories, Part, shares_of, table
from htc_cli.commands.gates.compare.subject import Subject
from htc_cli.commands.hypotheses.small_sample import parse_margin
from htc_cli.data.values.labels import MISSING
from htc_cli.engine.moments import Moments
from htc_cli.engine.robust import drift
from htc_cli.errors import HtcError, Note, UntestableError, listed, quoted
from htc_cli.request.plan import FILES
from htc_cli.results import Result

LOST = "all values are lost"


def cluster_checks(
    files: BothFiles, key: int, part: Part, subject: Subject, shapes: Categories | None
) -> Iterator[Result]:
    """A cluster column's gaps are compared as plain shares, as those rows are in no cluster."""
    rows = files.totals(files.rows, part.cells)
    gaps = files.totals(files.rows, part.cells[files.keys[key].codes[part.cells] == MISSING])
    now, before = gaps[0] / rows[0], gaps[1] / rows[1]
    yield subject.fact("schema", LOST if before < now == 1 else "", "clusters")
    width = subject.settings.missing_margin
    verdict = "changed" if abs(now - before) > width + drift.TIED else "same"
    result = subject.result("missing", phrases.missing(before, now), verdict)
    result.estimate, result.estimates = now - before, dict(zip(FILES, (now, before), strict=True))
    result.n_obs, result.details["margin"] = sum(rows), [-width, width]
    yield result
    yield from turnover.of_text(subject, files, part, None, shapes)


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
        texts = [count for count in counts if isinstance(count, LabelCounts)]
        self.numbers = [count for count in counts if isinstance(count, NumberBins)]
        self.labels = files.categories(texts) if texts else None
        is_truth = bool(self.labels and self.labels.factor.is_truth)
        self.shapes = files.shapes(texts) if texts and not is_truth else None
        self.notes = column.notes + counts[0].notes + joining.of_baseline(counts[1].notes)
        self.missing = np.concatenate([count.missing for count in counts])
        kinds = {"labels": TOO_MANY, "gaps": "no values before"}
        self.categories = None  # the labels, if their shares are tested
        if self.labels and len(self.labels.factor.levels) <= MAX_LEVELS:
            self.missing = self.labels.missing
            if files.are_ids(self.labels):
                kinds["labels"] = "ids"
            else:
                self.categories, kinds["labels"] = self.labels, "labels"
                self.notes += self.labels.notes
        self.remark = column.remark or kinds.get(column.kind, column.kind)
        self.filled = files.rows - self.missing
        if self.numbers:
            self.bins = np.concatenate([count.bins for count in self.numbers])
            self.moments = joining.stacked(*(count.moments for count in self.numbers))
            self.nonzero = self.filled - np.concatenate([count.zeros for count in self.numbers])

    def results(self, part: Part, row: int, subject: Subject, *, broken: bool) -> list[Result]:
        """`row` is that of the subset's cuts, and `broken` says that its clusters are.

        A test that cannot be computed is an error, unless a finding already explains why.
        """
        now, before = self.files.totals(self.filled, part.cells)
        found = [subject.fact("schema", LOST if before > now == 0 else "", self.remark)]
        found[0].warnings += self.notes
        tests: dict[str, Callable[[], Result]] = {"missing": partial(self._missing, part, subject)}
        if now and before:
            found += turnover.of_text(subject, self.files, part, self.labels, self.shapes)
        if self.categories and now and before:
            tests["shares"] = partial(self._shares, part, subject)
        if self.column.survey and now and before:
            extremes = [(own.lowest[row].item(), own.highest[row].item()) for own in self.numbers]
            cuts = self.column.survey.cuts[row]
            tests["distribution"] = partial(self._distribution, part, subject, cuts, extremes)
            if extremes[1][0] < extremes[1][1]:
                found.append(_range(subject, *extremes))
                tests["mean"] = partial(self._mean, part, subject)
            if extremes[0] == (0, 0):
                rows = self.files.totals(self.files.rows, part.cells)
                found += turnover.all_zero(subject, self.files, part, self.nonzero, rows)
        has_clusters = False  # if so, a test that lacks them is of a column with few values
        for method, test in tests.items():
            try:
                with guarded_arithmetic():
                    found.append(test())
                has_clusters |= method == "missing"
            except HtcError as error:
                result = subject.result(method, "not checked", "undecided")
                if has_clusters and error.code == "too_few_clusters":
                    result.details["summary"] = "too few values to check"
                elif not (broken or any(map(_has_moved, found))):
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
        found, width = (
            shares_of(self.categories, part, sample, cells),
            subject.settings.share_margin,
        )
        result = subject.shares("shares", found.labels, found.counts, sample, width)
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
