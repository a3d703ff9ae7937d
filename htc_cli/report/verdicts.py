"""What a run comes to: the gate's verdict, why a test tripped it, and the messages."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from htc_cli.errors import counted
from htc_cli.records import Record, Report, ResultRecord
from htc_cli.report import drift, words
from htc_cli.report.words import safe

ADJUSTMENTS = {"bh": "Benjamini-Hochberg", "by": "Benjamini-Yekutieli"}
MOST_NAMED = 10  # tests in the summary for a job log
MOST_ALIKE = 3  # warnings that differ only in their figures, before one stands for them all
FIGURE = re.compile(r"(?:[=<] )?-?\d[\d,.]*(?:e[-+]\d+)?")


class Message(NamedTuple):
    """A note, a warning or an error, and the places of the records that have it."""

    level: str
    text: str
    owners: Sequence[int] = ()


def _warnings(report: Report) -> Iterator[Message]:
    alike: dict[str, dict[str, list[int]]] = {}
    for place, record in enumerate(report.records):
        for note in record["warnings"]:
            text = note["message"]
            alike.setdefault(FIGURE.sub("", text), {}).setdefault(text, []).append(place)
    labels = subjects(report) if any(len(o) > MOST_ALIKE for o in alike.values()) else []
    for owners in alike.values():
        if len(owners) <= MOST_ALIKE:
            yield from (Message("warning", text, places) for text, places in owners.items())
            continue
        text, (first, *_) = next(iter(owners.items()))
        text += f" These figures are for {labels[first] or 'the first'}; -f json has the others."
        yield Message("warning", text, sorted({p for places in owners.values() for p in places}))


def gathered(report: Report) -> list[Message]:
    """Every note, warning and error, once."""
    errors: dict[str, list[int]] = {}
    for place, record in enumerate(report.records):
        if record["error"]:
            errors.setdefault(record["error"]["message"], []).append(place)
    found = [Message("note", note.message) for note in report.notes]
    found += _warnings(report)
    found += [Message("error", text, places) for text, places in errors.items()]
    if fails_by_strictness(report):
        found.append(Message("error", "--strict makes any warning a failure."))
    return found


def scope(message: Message, labels: Sequence[str]) -> str:
    """The rows that a message belongs to, or nothing if that is all of them."""
    if len(message.owners) == len(labels):
        return ""
    names = list(dict.fromkeys(filter(None, (labels[place] for place in message.owners))))
    more = f" and {len(names) - 2:,} more" if len(names) > 3 else ""
    return "; ".join(names[: 2 if more else 3]) + more


def subjects(report: Report) -> list[str]:
    """What a message calls each row. The checks of one column go by that column."""
    return [
        drift.subject(record) if drift.is_check(record) else label
        for record, label in zip(report.records, words.labels(report.records), strict=True)
    ]


def messages(report: Report) -> list[str]:
    """The lines for standard error."""
    labels = subjects(report)
    return [
        safe(": ".join(filter(None, (message.level, scope(message, labels), message.text))))
        for message in gathered(report)
    ]


def fails_by_strictness(report: Report) -> bool:
    """Whether a warning fails the run."""
    return report.strict and any(record["warnings"] for record in report.records)


def is_adjusted(report: Report) -> bool:
    """Whether the p-values were adjusted for one another. Tests of equivalence stay out of that."""
    covered = (
        r["p_value"] is not None and not r["details"].get("equivalent") for r in report.records
    )
    return report.adjust != "none" and sum(covered) > 1


def _significance(report: Report, records: Sequence[Record]) -> str:
    computed = [record for record in records if not record["error"]]
    hits = sum(bool(record["significant"]) for record in computed)
    method = ADJUSTMENTS.get(report.adjust, report.adjust.title())
    how = f", after {method} adjustment" if is_adjusted(report) else ""
    if not how and len(computed) > 1:
        how = ", with no adjustment"
    line = f"{hits:,} of {counted(len(computed), 'test')} significant at {report.alpha:g}{how}."
    failed = len(records) - len(computed)
    if not computed:
        return f"{counted(failed, 'test')} could not be computed."
    return line + (f" {failed:,} more could not be computed." if failed else "")


def verdict(report: Report) -> str:
    """What the gate saw: how many tests are significant, and how many columns changed."""
    tests = [record for record in report.records if not drift.is_check(record)]
    columns = drift.columns(report)
    parts = [tests and _significance(report, tests), columns and drift.counts(columns)]
    return " ".join(part for part in parts if part)


def headline(report: Report) -> str:
    """The outcome of the gate in a few words, in the order of the exit codes."""
    errors = any(result.error for result in report.tests)
    if any(result.tripped for result in report.tests):
        return "Gate tripped, with errors" if errors else "Gate tripped"
    if errors:
        return "Gate failed with errors"
    if fails_by_strictness(report):
        return "Gate failed: a warning under --strict"
    is_open = all(result._fail_on == "never" for result in report.tests)
    return "Gate off" if is_open else "Gate passed"


def reason(report: Report, result: ResultRecord, record: Record) -> str:
    """What a test found, and how surely."""
    if drift.is_check(record):
        found = drift.moved(record)
    elif record["estimate"] is None:
        found = ""
    else:
        found = f"estimate {words.number(record['estimate'])}"
        if extras := ", ".join(filter(None, (words.change(record), words.interval(record)))):
            found += f" ({extras})"
    if result.p_adjusted is None:
        return found
    relation = "below" if result.significant else "not below"
    sure = f"adjusted p-value {words.p_value(result.p_adjusted)} is {relation} {report.alpha:g}"
    return f"{found}; {sure}" if found else sure


def summary(report: Report, path: str) -> list[str]:
    """For a job log, when the results went to a file: the tests that tripped or failed."""
    if not report.tests:
        return []
    tests, records, labels = report.tests, report.records, subjects(report)
    # A column of `compare` is named once, by its most telling check.
    places = [place for place, record in enumerate(records) if not drift.is_check(record)]
    places.sort(key=lambda place: tests[place].p_adjusted or 0)
    for column in drift.columns(report):
        places += [place for place in column.places if tests[place].tripped][:1]
    tripped = [
        f"{labels[p]}: {reason(report, tests[p], records[p])}" for p in places if tests[p].tripped
    ]
    errors = ((label, result.error) for label, result in zip(labels, tests, strict=True))
    failed = list(dict.fromkeys(f"{label} ({error.code})" for label, error in errors if error))
    lines = [f"{headline(report)}. {verdict(report)} Wrote {path}."]
    for kind, named in (("tripped", tripped), ("failed", failed)):
        lines += [f"  {kind}: {line}" for line in named[:MOST_NAMED]]
        if len(named) > MOST_NAMED:
            lines.append(f"  and {len(named) - MOST_NAMED:,} more {kind}")
    return list(map(safe, lines))
