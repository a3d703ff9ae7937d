"""The results of `compare`, gathered by column, with the worst first."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from htc_cli.records import Record, Report
from htc_cli.report import words

VERDICTS = ("changed", "error", "undecided", "same")
# Of a column's checks with the same verdict, the earlier says most plainly what happened.
WHEN_MOVED = (
    *("rows", "repeats", "schema", "replaced", "vanished"),
    *("range", "missing", "mean", "shares", "distribution"),
)
WHEN_SAME = ("mean", "shares", "distribution", "rows", "missing", "range", "schema")


class Compared(NamedTuple):
    """One column's checks, the most telling first, and their places in the report."""

    checks: list[Record]
    places: list[int]

    @property
    def verdict(self) -> str:
        """That of its worst check."""
        return verdict_of(self.checks[0])

    @property
    def deciding(self) -> list[Record]:
        """The checks that have the column's verdict."""
        return [check for check in self.checks if verdict_of(check) == self.verdict]

    @property
    def p_adjusted(self) -> float | None:
        """The smallest among the deciding checks; none if the first of them needs none."""
        found = [check["p_adjusted"] for check in self.deciding]
        return None if found[0] is None else min(p for p in found if p is not None)


def is_check(record: Record) -> bool:
    """Whether a result comes from `compare`."""
    return bool(record["test"] == "compare")


def places_of_tests(report: Report) -> list[int]:
    """The places of the results that do not."""
    return [place for place, record in enumerate(report.records) if not is_check(record)]


def verdict_of(check: Record) -> str:
    """`changed`, `undecided`, `same` or `error`."""
    return "error" if check["error"] else check["details"].get("verdict", "same")


def subject(check: Record) -> str:
    """The column, with its subset and its name in a check file."""
    label = ", ".join(filter(None, (check["outcome"] or "rows", words.by_words(check))))
    return f"{check['name']}: {label}" if check["name"] else label


def moved(check: Record) -> str:
    """What moved and by how much: `fail 1.0% to 16.8%`."""
    return check["details"].get("summary") or ""


def _telling(check: Record) -> tuple[int, int]:
    order = WHEN_SAME if (verdict := verdict_of(check)) == "same" else WHEN_MOVED
    method = check["method"]
    return VERDICTS.index(verdict), order.index(method) if method in order else len(order)


def _in_margins(check: Record) -> float:
    """The shift as a multiple of its margin, which makes columns comparable."""
    low, high = check["details"].get("margin") or (0, 0)
    return abs(check["estimate"] or 0) * 2 / (high - low) if high > low else 0


def severity(column: Compared) -> tuple[int, int, float]:
    """What orders columns from the worst down."""
    verdict, method = _telling(column.checks[0])
    broken = column.verdict == "changed" and column.p_adjusted is None
    return verdict, method if broken else len(WHEN_MOVED), -max(map(_in_margins, column.deciding))


def columns(report: Report) -> list[Compared]:
    """Broken columns first, then by how many margins they moved, unless they were sorted."""
    records, places = report.records, dict[tuple[str, str | None], list[int]]()
    for place, record in enumerate(records):
        if is_check(record):
            places.setdefault((subject(record), record["outcome"]), []).append(place)
    ordered = (sorted(own, key=lambda place: _telling(records[place])) for own in places.values())
    found = [Compared([records[p] for p in own], own) for own in ordered]
    return found if report.sort else sorted(found, key=severity)


def counts(found: Sequence[Compared]) -> str:
    """`Columns: 2 changed, 1 undecided, 3 same.`"""
    tally = Counter(column.verdict for column in found)
    parts = [f"{tally[name]:,} {name}" for name in VERDICTS if name != "error"]
    if tally["error"]:
        parts.append(f"{tally['error']:,} could not be checked")
    has_rows = any(column.checks[0]["outcome"] is None for column in found)
    return f"{'Columns and rows' if has_rows else 'Columns'}: {', '.join(parts)}."
