"""Numbers and users' text as they are shown, whatever the format."""

import math
import os
import re
from collections.abc import Sequence

from htc_cli.errors import counted
from htc_cli.records import Record, Report

# Control characters, line and paragraph separators, marks that reorder text, and what XML bans.
UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def safe(text: object) -> str:
    """Text that cannot act on a terminal: each unsafe character is written as an escape."""
    return UNSAFE.sub(lambda match: ascii(match.group())[1:-1], str(text))


def screen(to_terminal: bool) -> tuple[int, bool]:
    """The width to fill, and whether to use colour."""
    if not to_terminal:
        return 80, False
    import shutil

    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    return max(40, shutil.get_terminal_size().columns), not plain


def numbers(values: Sequence[float], digits: int) -> list[str]:
    """As R prints them: the same decimals for all, and the shorter of fixed and scientific."""
    needed, decimals = 1, 0
    for value in filter(lambda x: x and math.isfinite(x), values):
        mantissa, exponent = f"{abs(value):.{digits - 1}e}".split("e")
        figures = len(mantissa.replace(".", "").rstrip("0"))
        needed, decimals = max(needed, figures), max(decimals, figures - 1 - int(exponent))
    fixed = [f"{value + 0.0:.{decimals}f}" for value in values]
    scientific = [f"{value + 0.0:.{needed - 1}e}" for value in values]
    shown = fixed if max(map(len, fixed)) <= max(map(len, scientific)) else scientific
    return [text.replace("inf", "Inf") for text in shown]


def number(value: float | None, digits: int = 4) -> str:
    """One number, or nothing."""
    return "" if value is None else numbers([value], digits)[0]


def p_value(value: float | None, digits: int = 4) -> str:
    """A p-value. Below the precision of a float, only the bound."""
    return "< 2.2e-16" if value is not None and value < 2.2e-16 else number(value, digits)


def percent(share: float) -> str:
    """0.95 as `95`."""
    return f"{100 * share:.10g}"


def bounds(record: Record) -> list[float]:
    """A test's interval, with its infinite ends."""
    low, high = record["conf_low"], record["conf_high"]
    return [-math.inf if low is None else low, math.inf if high is None else high]


def by_words(record: Record) -> str:
    """`region = north`."""
    return ", ".join(f"{column} = {value}" for column, value in (record.get("by") or {}).items())


def labels(report: Report) -> list[str]:
    """For each row, what tells it apart from the others."""
    records = report.records

    def varies(key: str) -> bool:
        return any(record.get(key) != records[0].get(key) for record in records)

    show_test = varies("test") and report.row_type == "test"
    subjects = [(r["test"], r.get("name"), r.get("outcome"), by_words(r)) for r in records]
    show_groups = len(set(subjects)) < len(subjects) or varies("groups")
    found = []
    for record in records:
        groups = record.get("groups") or []
        parts = [
            " ".join(filter(None, (record["test"] * show_test, record.get("outcome")))),
            by_words(record),
            " vs ".join(groups) if show_groups and len(groups) == 2 else "",
        ]
        label = ", ".join(filter(None, parts))
        found.append(f"{record['name']}: {label}" if record.get("name") else label)
    return found


def messages(report: Report) -> list[str]:
    """Every note, warning and error once, with the rows it belongs to unless that is all of them."""
    owners: dict[tuple[str, str], list[str]] = {}
    for record, label in zip(report.records, labels(report), strict=True):
        for note in record["warnings"]:
            owners.setdefault(("warning", note["message"]), []).append(label)
        if record["error"]:
            owners.setdefault(("error", record["error"]["message"]), []).append(label)
    lines = [safe(f"note: {note.message}") for note in report.notes]
    for (level, message), names in sorted(owners.items(), key=lambda item: item[0][0] == "error"):
        scope = ""
        if len(names) < len(report.records) and names[0]:
            more = f" and {len(names) - 2:,} more" if len(names) > 3 else ""
            scope = f"{'; '.join(names[: 2 if more else 3])}{more}: "
        lines.append(safe(f"{level}: {scope}{message}"))
    if report.strict and any(level == "warning" for level, _ in owners):
        lines.append("error: --strict makes any warning a failure.")
    return lines


def verdict(report: Report) -> str:
    """What the gate saw, and how many tests the adjustment covered."""
    records = report.records
    computed = [record for record in records if record["p_value"] is not None]
    hits = sum(record["significant"] for record in computed)
    method = {"bh": "Benjamini-Hochberg", "by": "Benjamini-Yekutieli"}.get(
        report.adjust, report.adjust.title()
    )
    how = "with no adjustment" if report.adjust == "none" else f"after {method} adjustment"
    line = f"{hits:,} of {counted(len(computed), 'test')} significant at {report.alpha:g}, {how}."
    failed = len(records) - len(computed)
    return line + (f" {failed:,} more could not be computed." if failed else "")
