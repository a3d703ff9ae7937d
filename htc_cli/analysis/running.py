"""Running a declared test on each subset of the data."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

from htc_cli.analysis import direction, gaps, requirements, successes, warnings
from htc_cli.analysis.jobs import InputSpec, Job, Progress, subsets_job
from htc_cli.collect import matching, wide
from htc_cli.collect.sample import Sample
from htc_cli.collect.scan import Scan
from htc_cli.collect.sources import Sources
from htc_cli.collect.subsets import Subset
from htc_cli.engine.finding import Finding
from htc_cli.errors import HtcError, UntestableError
from htc_cli.records import FIELDS, plain
from htc_cli.request.binding import Options
from htc_cli.results import Result

COPIED_FIELDS = set(FIELDS) - {"warnings"}  # from a finding to its result


class Test(NamedTuple):
    """What a test reads, and its functions of a sample. They take options as keywords."""

    name: str
    spec: InputSpec
    run: Callable[..., Finding]
    naive: Callable[..., float] | None = None


class RunOptions(NamedTuple):
    """The options that are about running a test, whichever it is."""

    alternative: str = "two-sided"
    naive: bool = False
    table: bool = False
    fail_on: str = "significant"
    better: str | None = None
    ratio: bool = False
    per: str | None = None
    success: str | None = None


def usable_sample(subset: Subset) -> Sample:
    """The subset's sample, or the error that says why there is none."""
    if isinstance(subset.sample, HtcError):
        raise subset.sample
    if subset.match and subset.n_unmatched and subset.sample.n_obs == 0:
        raise matching.nothing_matched(subset.match)
    requirements.require_rows(subset.sample, subset.required_groups)
    return subset.sample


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


class Runner:
    """A test with its options set. `tick` is told the share of a resampling that is done."""

    def __init__(
        self, test: Test, options: Options, tick: Callable[[float], None] = lambda share: None
    ) -> None:
        self.name, self.refuse, self.settings = test.name, options.refuse, options.fill(RunOptions)
        if "equivalent" in options.values and "fail_on" not in options.values:
            self.settings = self.settings._replace(fail_on="nonsignificant")
        self._declared, self._takes = options.declared, test.spec.takes
        self._run = options.bind(test.run, tick=tick)
        self._naive = test.naive and options.bind(test.naive)

    def compute(self, sample: Sample) -> Finding:
        """The test on one sample."""
        with guarded_arithmetic():
            finding = self._run(sample)
            # Resampling can rank a statistic that is infinite, as for fully separated groups.
            usable = math.isfinite(finding.statistic) or "resamples" in finding.details
            if not (usable and 0 <= finding.p_value <= 1):
                raise FloatingPointError
        if finding.alternative is None:
            reason = f"here: the {finding.statistic_name} test has no direction"
            if self.settings.alternative != "two-sided":
                self.refuse("alternative", reason)
            if len(sample.groups) > 2:
                reason += ". Pick two groups with --levels NEW,OLD, or add --pairwise"
            self.refuse("better", reason)
        if finding.conf_level is None:
            self.refuse("conf_level", "here: this test gives no interval")
        return finding

    def naive_p_value(self, sample: Sample) -> float | None:
        """The classical test's p-value, or None where it is undefined."""
        assert self._naive is not None
        p_value = math.nan
        undefined = (ArithmeticError, np.linalg.LinAlgError, UntestableError)
        with np.errstate(all="ignore"), suppress(*undefined):
            p_value = self._naive(sample)
        return p_value if 0 <= p_value <= 1 else None

    def result(self, subset: Subset) -> Result:
        """The test's result. A test that fails has its error on it."""
        result = Result(
            self.name, outcome=subset.inputs.name, by=subset.by, _fail_on=self.settings.fail_on
        )
        result.groups = subset.required_groups or None
        result.warnings, result.details = warnings.notes_on(subset), _how_read(subset)
        if not self.settings.table:
            result.warnings += gaps.notes_on_blanks(subset, self.settings.per, self._takes)
        try:
            if isinstance(sample := subset.sample, Sample):
                if self.settings.table:
                    subset = subset._replace(sample=(sample := wide.unfold(sample)))
                result.groups = result.groups or sample.groups or None
                result.n_clusters, result.n_obs = sample.n_clusters, sample.n_obs
                result.n_dropped = sample.n_dropped
            sample = usable_sample(subset)
            finding = self.compute(sample)
            if self.settings.naive:
                result.p_naive = self.naive_p_value(sample)
        except HtcError as error:
            result.error, result._error_exit = error.note, error.exit_code
            return result
        if not self.settings.table:
            self._remark(finding, subset, sample)
        finding.details.update(result.details)
        if (better := self.settings.better) and finding.alternative is not None:
            finding.details.update(better=better, verdict="unclear")
            result._verdict_if_significant = direction.verdict_if_significant(
                finding, better, ratio=self.settings.ratio
            )
        return with_finding(result, finding)

    def _remark(self, finding: Finding, subset: Subset, sample: Sample) -> None:
        """Add what holds for any test that was computed from plain rows."""
        settings = self.settings
        if settings.success is None:
            directed = settings.alternative != "two-sided" or settings.better is not None
            successes.warn_if_assumed(
                finding, sample, directed=directed, has_option="success" in self._declared
            )
        if sample.groups or self._takes != "categories":  # a test of fit is often of assignments
            finding.notes += warnings.remarks_on(subset)


def _how_read(subset: Subset) -> dict[str, object]:
    """The `details` that say what the rows stand for, and which were left out."""
    found: dict[str, object] = {}
    for role in ("weight", "trials"):
        if variable := subset.inputs.numbers.get(role):
            found[role] = variable.name
    if subset.inputs.zero_fill:
        found["zero_fill"] = True
    if subset.match:
        found.update(match=subset.match, n_unmatched=subset.n_unmatched)
    return found


def with_finding(result: Result, finding: Finding) -> Result:
    """The result, with the finding's numbers and warnings."""
    for name in vars(finding).keys() & COPIED_FIELDS:
        setattr(result, name, plain(getattr(finding, name)))
    result._quantity, result.estimates = finding.quantity, result.estimates or None
    if finding.rows_left_out:
        assert result.n_obs and result.n_clusters and result.n_dropped is not None
        result.n_obs -= finding.rows_left_out
        result.n_dropped += finding.rows_left_out
        result.n_clusters -= finding.clusters_left_out
    result.warnings += finding.warnings
    result._notes += finding.notes
    return result


def job_of(test: Test, options: Options, sources: Sources) -> Job[list[Result]]:
    """One result for each subset."""
    reading = subsets_job(test.spec, options, sources)

    def finish(scans: Sequence[Scan], progress: Progress) -> list[Result]:
        subsets = reading.finish(scans, progress)
        results: list[Result] = []
        count = len(subsets)

        def tick(share: float) -> None:
            progress("Testing", (len(results) + share) / count)

        runner = Runner(test, options, tick)
        for subset in subsets:
            tick(0)
            results.append(runner.result(subset))
            if subsets.plan.group:
                results[-1].details["group"] = subsets.plan.group.name
            outcome = subset.inputs.numbers.get("outcome")
            if outcome and (unit := scans[0].readers.time_unit(outcome)):
                results[-1].details["unit"] = unit
        if results:
            results[0]._notes += subsets.remarks
        return results

    return Job(reading.requests, finish)
