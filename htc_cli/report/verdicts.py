"""What a run comes to: how its tests were judged, why one tripped the gate, and the messages."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from htc_cli.errors import counted
from htc_cli.records import Record, Report, ResultRecord
from htc_cli.report import drift, estimates, findings, remarks, words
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
    places_of: dict[str, list[int]] = {}
    for place, record in enumerate(report.records):
        for note in record["warnings"]:
            places_of.setdefault(note["message"], []).append(place)
    alike: dict[str, dict[str, list[int]]] = {}
    for text, places in places_of.items():
        alike.setdefault(FIGURE.sub("", text), {})[text] = places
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
    if findings.fails_by_strictness(report):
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
    labels = subjects(report.whole)
    return [
        safe(": ".join(filter(None, (message.level, scope(message, labels), message.text))))
        for message in gathered(report.whole)
    ]


def is_equivalence(record: Record) -> bool:
    """Whether a test is of equivalence or non-inferiority, and so is never adjusted."""
    return bool(record["details"].get("equivalent"))


def _n_covered(report: Report) -> int:
    return sum(r["p_value"] is not None and not is_equivalence(r) for r in report.whole.records)


def is_adjusted(report: Report) -> bool:
    """Whether the p-values were adjusted for one another."""
    return report.adjust != "none" and _n_covered(report) > 1


def _adjustment(report: Report, n_counted: int = 0) -> str:
    """The end of a sentence, with the number of tests covered unless it was `n_counted` there."""
    if (covered := _n_covered(report)) < 2:
        return ""
    if report.adjust == "none":
        return ", with no adjustment"
    how = f", after {ADJUSTMENTS.get(report.adjust, report.adjust.title())} adjustment"
    return how if covered == n_counted else f"{how} for {covered:,} tests"


def _significance(report: Report, records: Sequence[Record]) -> list[str]:
    computed = [record for record in records if not record["error"]]
    usual = [record["significant"] for record in computed if not is_equivalence(record)]
    margins = [record["significant"] for record in computed if is_equivalence(record)]
    lines, level = [], f"significant at {report.alpha:g}"
    if usual:
        how = _adjustment(report, len(usual))
        lines.append(f"{sum(usual):,} of {counted(len(usual), 'test')} {level}{how}.")
    if margins:
        how = ", with no adjustment" if len(report.records) > 1 else ""
        tests = f"{counted(len(margins), 'test')} of equivalence"
        lines.append(f"{sum(margins):,} of {tests} {level}{how}.")
    if failed := len(records) - len(computed):
        which = f"{failed:,} more" if computed else counted(failed, "test")
        lines.append(f"{which} could not be computed.")
    return lines


def verdict(report: Report) -> str:
    """How many tests are significant, and how many columns changed."""
    whole = report.whole
    parts = _significance(whole, [record for record in whole.records if not drift.is_check(record)])
    if columns := drift.columns(whole):
        parts.append(drift.counts(columns))
    return " ".join(parts)


def basis(report: Report) -> str:
    """How the findings of the headline were judged."""
    records = report.whole.records
    if all(record["p_value"] is None for record in records):
        return ""
    line = f"Judged at {report.alpha:g}{_adjustment(report)}."
    if is_adjusted(report) and (count := sum(map(is_equivalence, records))):
        line += f" Not adjusted: {counted(count, 'test')} of equivalence."
    return line


def context(report: Report) -> list[str]:
    """Which file is which, and what the report leaves out."""
    whole, lines = report.whole, []
    if any(files := [result._files for result in whole.tests]):
        lines += remarks.footnotes("files", files, subjects(whole))
    if hidden := len(whole.records) - len(report.records):
        lines.append(f"--only-significant leaves out {counted(hidden, 'result')}.")
    return lines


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
    return _with_p(found, report, result)


def _with_p(
    found: str, report: Report, result: ResultRecord, name: str = "adjusted p-value"
) -> str:
    if result.p_adjusted is None:
        return found
    relation = "below" if result.significant else "not below"
    sure = f"{name} {words.p_value(result.p_adjusted)} is {relation} {report.alpha:g}"
    return f"{found}; {sure}" if found else sure


def _for_the_log(report: Report, place: int) -> tuple[str, str]:
    """What a result is listed as, and what it found."""
    result, record = report.tests[place], report.records[place]
    if drift.is_check(record):
        return "tripped", reason(report, result, record)
    found = ""
    if shown := estimates.interval_of(record):
        found = f"{'change' if shown.in_percent else 'estimate'} {shown.show(shown.estimate)}"
        if shown.ends:
            found += f" ({shown.span()})"
    name = "adjusted p-value" if is_adjusted(report) and not is_equivalence(record) else "p-value"
    return findings.of_test(result).finding, _with_p(found, report, result, name)


def summary(report: Report, path: str) -> list[str]:
    """For a job log, when the results went to a file: what was found, and what failed."""
    if not (report := report.whole).tests:
        return []
    tests, labels = report.tests, subjects(report)
    places = findings.worst_first(report, drift.places_of_tests(report))
    places = [p for p in places if findings.of_test(tests[p]).rank in (0, 2)]
    # A column of `compare` is named once, by its most telling check.
    for column in drift.columns(report):
        places += [place for place in column.places if tests[place].tripped][:1]
    lines = [" ".join(filter(None, (f"{findings.headline(report)}.", basis(report))))]
    lines[0] += f" Wrote {path}."
    for place in places[:MOST_NAMED]:
        kind, found = _for_the_log(report, place)
        lines.append(f"  {kind}: {labels[place]}: {found}")
    if len(places) > MOST_NAMED:
        lines.append(f"  and {len(places) - MOST_NAMED:,} more")
    errors = ((label, result.error) for label, result in zip(labels, tests, strict=True))
    failed = list(dict.fromkeys(f"{label} ({error.code})" for label, error in errors if error))
    lines += [f"  failed: {line}" for line in failed[:MOST_NAMED]]
    if len(failed) > MOST_NAMED:
        lines.append(f"  and {len(failed) - MOST_NAMED:,} more failed")
    if why := findings.why_not_zero(report):
        lines.append(f"Exit code {why}.")
    return list(map(safe, lines))
