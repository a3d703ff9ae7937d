"""`--better`: whether a change is for the better or for the worse."""

from collections.abc import Iterator

from htc_cli.engine.finding import Finding
from htc_cli.errors import usage
from htc_cli.request.binding import Clash, Given


def lies_above(finding: Finding, *, ratio: bool) -> bool:
    """Whether the first group, or the one quantity, is above what the null hypothesis says."""
    if finding.lean is not None:
        return finding.lean > 0
    if finding.estimate is None or finding.null_value in (None, finding.estimate):
        return finding.statistic > 0
    assert finding.null_value is not None
    above = finding.estimate > finding.null_value
    if ratio and finding.per_level is not None and finding.per_level[-1] < 0:
        return not above  # over a negative baseline, a larger ratio is a lower mean
    return above


def verdict_if_significant(finding: Finding, better: str, *, ratio: bool) -> str:
    """`better` or `worse`."""
    return "better" if lies_above(finding, ratio=ratio) == (better == "higher") else "worse"


def better_clashes(*, given: Given, fail_on: str) -> Iterator[Clash]:
    """The gate must trip on a change, and the order of the groups must have been chosen."""
    if "equivalent" in given:
        reason = "with --equivalent. To rule out only a change for the worse, add --alternative"
        yield Clash("better", reason, "equivalent")
    elif fail_on == "nonsignificant":
        yield Clash("better", "with --fail-on nonsignificant", "fail_on")


def require_order(given: Given) -> None:
    """Sorted labels would put "control" first, and turn the verdict round."""
    ordered = any(name in given for name in ("control", "levels", "against", "term"))
    if "better" in given and "group" in given and not ordered:
        raise usage(
            "--better judges the first group against the second, so say which is which. "
            "Add --control LEVEL, or --levels NEW,OLD."
        )
