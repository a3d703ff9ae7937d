"""A column in a subset, and the results that its checks give."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from htc_cli.arrays import Ints
from htc_cli.collect.sample import Sample
from htc_cli.commands.gates.compare import phrases
from htc_cli.engine.robust import drift
from htc_cli.engine.robust.drift import Shifts
from htc_cli.errors import Note
from htc_cli.request.plan import FILES
from htc_cli.results import Result

TITLES = {
    "rows": "Number of rows",
    "schema": "Presence and kind of a column",
    "range": "Values far outside the baseline's range",
    "vanished": "Common labels that are gone",
    "replaced": "Labels or shapes that the baseline lacks",
    "repeats": "Rows that repeat an earlier one",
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
