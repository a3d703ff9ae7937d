"""A report whose long labels are cut short, for the formats that people read."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from htc_cli.errors import Note
from htc_cli.records import Report, ResultRecord
from htc_cli.report.words import LONGEST_LABEL, cut

LONGEST_SENTENCE = 2000
SENTENCES = ("title", "message", "suggestion", "per_row_advice", "summary", "estimand", "cause")


def _long_labels(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        if len(value) > LONGEST_LABEL:
            yield value
    elif isinstance(value, dict):
        for key, item in value.items():
            if isinstance(key, str) and len(key) > LONGEST_LABEL:
                yield key
            if isinstance(item, str):
                if len(item) > LONGEST_LABEL and not _is_prose(key, item):
                    yield item
            elif item and isinstance(item, (dict, list)):
                yield from _long_labels(item)
    elif isinstance(value, list):
        for item in value:
            yield from _long_labels(item)


def _is_prose(key: str, text: str) -> bool:
    return key in SENTENCES and len(text) <= LONGEST_SENTENCE


class Shortener:
    """Cuts each label the same way wherever it stands, and keeps different labels different."""

    def __init__(self, labels: list[str]) -> None:
        self.short: dict[str, str] = {}
        taken: dict[str, int] = {}
        for label in labels:
            count = taken[cut(label)] = taken.get(cut(label), 0) + 1
            self.short[label] = cut(label) if count == 1 else f"{cut(label)} ({count})"
        # Few sentences could hold more than a few, and looking for thousands in each would be slow.
        self.longest = sorted(labels, key=len, reverse=True)[:100]

    def sentence(self, text: str) -> str:
        """Text that may hold labels."""
        for label in self.longest if len(text) > LONGEST_LABEL else ():
            if label != text:
                text = text.replace(label, self.short[label])
        return cut(text, LONGEST_SENTENCE)

    def value(self, value: Any) -> Any:
        """Any part of a record."""
        if isinstance(value, dict):
            return {
                self.value(key): self.sentence(item)
                if key in SENTENCES and isinstance(item, str)
                else self.value(item)
                for key, item in value.items()
            }
        if isinstance(value, list):
            return list(map(self.value, value))
        return self.short.get(value, value) if isinstance(value, str) else value

    def _note(self, note: Note) -> Note:
        return Note(note.code, self.sentence(note.message))

    def _result(self, result: ResultRecord) -> ResultRecord:
        return dataclasses.replace(
            result,
            warnings=list(map(self._note, result.warnings)),
            error=result.error and self._note(result.error),
            _quantity=self.sentence(result._quantity),
        )

    def report(self, report: Report) -> Report:
        """A copy of the report."""
        found = Report(report.row_type, [])
        vars(found).update(vars(report))
        found.records = self.value(report.records)
        found.tests = list(map(self._result, report.tests))
        found.notes = list(map(self._note, report.notes))
        if report.thinned_from is not None:
            found.thinned_from = self.report(report.thinned_from)
        return found


def shortened(report: Report) -> Report:
    """The report itself, if nothing in it is long."""
    texts = [report.whole.records, [note._asdict() for note in report.notes]]
    labels = list(dict.fromkeys(_long_labels(texts)))
    return Shortener(labels).report(report) if labels else report
