"""The `junit` format: one case for each test, failing where the gate trips."""

from collections import Counter
from itertools import compress
from xml.etree import ElementTree

from htc_cli.records import Record, Report, ResultRecord
from htc_cli.report import drift, text, verdicts, words
from htc_cli.report.words import safe


def _problem(report: Report, result: ResultRecord, record: Record) -> tuple[str, str, str] | None:
    """The element that marks a case as not passed, with its type and its message."""
    if result.error:
        return "error", result.error.code, result.error.message
    if result.tripped:
        kind = "significant" if result.significant else "nonsignificant"
        kind = drift.verdict_of(record) if drift.is_check(record) else kind
        return "failure", kind, verdicts.reason(report, result, record)
    if report.strict and result.warnings:
        return "error", result.warnings[0].code, f"--strict: {result.warnings[0].message}"
    return None


def _printed(result: ResultRecord, record: Record, adjusted: bool) -> str:
    notes = "".join(f"warning: {safe(note.message)}\n" for note in result.warnings)
    if result.error:
        return f"{notes}error: {safe(result.error.message)}\n"
    return text.one_test(record, result._quantity, adjusted=adjusted) + notes


def suites(report: Report) -> ElementTree.Element:
    """The document's root. The tests share one reading of the data, so each gets an equal time."""
    whole = report.whole
    rows = list(zip(whole.tests, whole.records, strict=True))
    labels = words.labels(whole.records, as_keys=True)
    if whole is not report:  # a CI system must see every case that did not pass
        kept = [row[0].significant or _problem(report, *row) for row in rows]
        rows, labels = list(compress(rows, kept)), list(compress(labels, kept))
    problems = [_problem(report, *row) for row in rows]
    tags = [problem[0] for problem in problems if problem]
    totals = {
        "name": "htc",
        "tests": str(len(rows)),
        "failures": str(tags.count("failure")),
        "errors": str(tags.count("error")),
        "time": f"{report.origin.seconds:.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals)
    properties = ElementTree.SubElement(suite, "properties")
    ElementTree.SubElement(properties, "property", name="verdict", value=verdicts.verdict(report))
    seen, adjusted = Counter[str](), verdicts.is_adjusted(report)
    for (result, record), problem, label in zip(rows, problems, labels, strict=True):
        seen[label] += 1  # CI systems merge cases that share a name
        case = ElementTree.SubElement(
            suite,
            "testcase",
            classname=f"htc.{result.test}",
            name=safe(label if seen[label] == 1 else f"{label} ({seen[label]})"),
            time=f"{report.origin.seconds / len(rows):.6f}",
        )
        printed = _printed(result, record, adjusted)
        if problem:
            tag, kind, message = problem
            ElementTree.SubElement(case, tag, type=kind, message=safe(message)).text = printed
        ElementTree.SubElement(case, "system-out").text = printed
    return root


def written(root: ElementTree.Element) -> str:
    """The XML document."""
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def render(report: Report) -> str:
    """One suite, with a case for each test."""
    return written(suites(report))
