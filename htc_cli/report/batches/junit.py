"""Batches as JUnit: one case for each, of which only the last can fail."""

from xml.etree import ElementTree

from htc_cli.records import BatchRecord, Report
from htc_cli.report import junit
from htc_cli.report.batches import text, verdicts
from htc_cli.report.words import safe

TOTALS = ("tests", "failures", "errors")


def _problem(report: Report, batch: BatchRecord) -> tuple[str, str, str] | None:
    if batch.error:
        return "error", batch.error.code, batch.error.message
    if batch.tripped:
        return "failure", batch.verdict, verdicts.in_brief(batch)
    if report.strict and batch.warnings:
        return "error", batch.warnings[0].code, f"--strict: {batch.warnings[0].message}"
    return None


def _suite(report: Report) -> ElementTree.Element:
    suite, seconds = ElementTree.Element("testsuite", name="htc monitor"), report.origin.seconds
    for batch in report.batches:
        names = {"classname": "htc.monitor", "name": safe(verdicts.label(batch))}
        case = ElementTree.SubElement(suite, "testcase", names)
        case.set("time", f"{seconds / len(report.batches):.6f}")
        lines = [*text.in_full(batch), *(f"warning: {safe(n.message)}" for n in batch.warnings)]
        printed = "".join(f"{line}\n" for line in lines)
        if problem := _problem(report, batch):
            tag, kind, message = problem
            ElementTree.SubElement(case, tag, type=kind, message=safe(message)).text = printed
        ElementTree.SubElement(case, "system-out").text = printed
    for total, path in zip(TOTALS, ("testcase", "*/failure", "*/error"), strict=True):
        suite.set(total, str(len(suite.findall(path))))
    suite.set("time", f"{seconds:.3f}")
    return suite


def render(report: Report) -> str:
    """A suite for the batches, after that of any tests."""
    root = ElementTree.Element("testsuites", name="htc")
    if report.beside is not None:
        root.extend(junit.suites(report.beside))
    root.append(_suite(report))
    for total in TOTALS:
        root.set(total, str(sum(int(suite.attrib[total]) for suite in root)))
    root.set("time", f"{report.origin.seconds:.3f}")
    return junit.written(root)
