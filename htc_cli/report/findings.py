"""What a run found, in words. Those of failure are kept for results that someone must act on."""

from collections import Counter
from typing import NamedTuple

from htc_cli.records import Report, ResultRecord
from htc_cli.report import drift

COLUMN_STATES = {"changed": "bad", "error": "error", "undecided": "unsure", "same": "good"}
DIRECTION_STATES = {"worse": "bad", "better": "good", "unclear": "plain"}
STRICT_FAILURE = "Gate failed on a warning, under --strict"
NOT_COMPUTED, NOT_SIGNIFICANT = "not computed", "not significant"


class Standing(NamedTuple):
    """How a result stands.

    `state` picks its colour: `bad`, `error`, `unsure`, `good`, `found` or `plain`. `mark` is the
    finding as it fits a table.
    """

    state: str
    finding: str
    mark: str
    is_news: bool = False

    @property
    def rank(self) -> int:
        """Failures come first, then errors, then whatever else was found."""
        if self.state in ("bad", "error"):
            return 0 if self.state == "bad" else 1
        return 2 if self.is_news else 3 if self.state == "unsure" else 4


def _has_own_gate(result: ResultRecord) -> bool:
    return result._fail_on_given and result._fail_on != "never"


def of_test(result: ResultRecord) -> Standing:
    """Better or worse, equivalent or not, or else significant or not."""
    if result.error:
        return Standing("error", NOT_COMPUTED, "error")
    hit = bool(result.significant)
    if verdict := result.details.get("verdict"):
        return Standing(DIRECTION_STATES[verdict], verdict, verdict, hit)
    if result.details.get("equivalent"):
        claim = "equivalent" if result.alternative == "two-sided" else "non-inferior"
        found = Standing("good", claim, claim, hit)
        if not hit:
            found = Standing("bad", f"not shown to be {claim}", "not shown")
    elif hit:
        found = Standing("found", "significant", "significant", hit)
    else:
        found = Standing("plain", NOT_SIGNIFICANT, "")
    if not _has_own_gate(result):
        return found
    state, mark = ("bad", "FAIL") if result.tripped else ("good", "ok")
    return found._replace(state=state, mark=mark)


def of_column(column: drift.Compared) -> Standing:
    """A column of `compare` stands as its worst check does."""
    verdict = column.verdict
    return Standing(
        COLUMN_STATES[verdict], NOT_COMPUTED if verdict == "error" else verdict, verdict
    )


def worst_first(report: Report, places: list[int]) -> list[int]:
    """These tests by rank, and inside a rank by p-value."""

    def key(place: int) -> tuple[int, float]:
        result = report.tests[place]
        return of_test(result).rank, result.p_value or 0

    return sorted(places, key=key)


def _standings(report: Report) -> list[Standing]:
    found = [of_test(report.tests[place]) for place in drift.places_of_tests(report)]
    found += map(of_column, drift.columns(report))
    return sorted(found, key=lambda standing: (standing.rank, standing.finding))


def fails_by_strictness(report: Report) -> bool:
    """Whether a warning fails the run."""
    return report.strict and any(record["warnings"] for record in report.whole.records)


def _gate(report: Report) -> str:
    """What the gate did, if the run is one. A test that is merely significant is no failure."""
    checks = [result for result in report.tests if result.test == "compare"]
    tests = [result for result in report.tests if result.test != "compare"]
    failures = [result for result in tests if of_test(result).state == "bad"]
    if any(result.tripped for result in (*checks, *failures)):
        return "Gate tripped"
    if fails_by_strictness(report):
        return STRICT_FAILURE
    if any(result._fail_on != "never" for result in checks) or any(map(_has_own_gate, tests)):
        return {0: "Gate passed", 1: ""}.get(report.exit_code, "Gate failed")
    return ""


def tally(report: Report) -> str:
    """`2 better, 3 unclear`."""
    counts = Counter(standing.finding for standing in _standings(report.whole))
    if counts.total() == 1:
        return next(iter(counts))
    if counts.keys() == {NOT_SIGNIFICANT}:
        return "nothing significant"
    return ", ".join(f"{count:,} {finding}" for finding, count in counts.items())


def under(gate: str, found: str) -> str:
    """A headline: the findings, after what the gate did if there is one."""
    return f"{gate}: {found}" if gate else found[0].upper() + found[1:]


def headline(report: Report) -> str:
    """`2 better, 3 unclear`, or `Gate tripped: 1 changed, 5 same`."""
    return under(_gate(report.whole), tally(report))


def why_not_zero(report: Report) -> str:
    """For an exit code of 1 that no failure explains."""
    if report.exit_code != 1 or report.batches or _gate(report.whole):
        return ""
    return "1, as a test is significant; --fail-on never gives 0"


def state(report: Report) -> str:
    """The colour of the whole run."""
    found = _standings(report.whole)
    if found[0].state != "bad" and fails_by_strictness(report):
        return "error"
    if found[0].rank > 1 and report.exit_code == 1:  # green would say that the job passed
        return "found"
    if found[0].state == "unsure":  # an undecided column does not hold up the gate
        return "good"
    if found[0].rank == 4 and any(standing.state == "plain" for standing in found):
        return "plain"
    return found[0].state
