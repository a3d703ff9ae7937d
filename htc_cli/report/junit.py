"""The `junit` format: one case for each test, failing where the gate trips."""

from xml.etree import ElementTree

from htc_cli.records import Report
from htc_cli.report import text, words


def render(report: Report) -> str:
    """The XML document."""
    totals = {
        "name": "htc",
        "tests": str(len(report.tests)),
        "failures": str(sum(result.tripped for result in report.tests)),
        "errors": str(sum(bool(result.error) for result in report.tests)),
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals)
    properties = ElementTree.SubElement(suite, "properties")
    ElementTree.SubElement(properties, "property", name="verdict", value=words.verdict(report))
    seen: dict[str, int] = {}
    for result, record, label in zip(
        report.tests, report.records, words.labels(report), strict=True
    ):
        # CI systems merge cases that share a name.
        seen[label] = count = seen.get(label, 0) + 1
        name = words.safe(label if count == 1 else f"{label} ({count})")
        case = ElementTree.SubElement(suite, "testcase", classname=f"htc.{result.test}", name=name)
        notes = "".join(f"warning: {words.safe(note.message)}\n" for note in result.warnings)
        if result.error:
            message = words.safe(result.error.message)
            ElementTree.SubElement(case, "error", type=result.error.code, message=message)
        else:
            notes = text.one_test(record, result._quantity, adjusted=len(report.tests) > 1) + notes
        if result.tripped:
            kind, relation = (
                ("significant", "below") if result.significant else ("nonsignificant", "not below")
            )
            shown = words.p_value(result.p_adjusted)
            message = f"adjusted p-value {shown} is {relation} {report.alpha:g}"
            ElementTree.SubElement(case, "failure", type=kind, message=message).text = notes
        ElementTree.SubElement(case, "system-out").text = notes
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
