"""The `json` format: one strict document."""

import json

from htc_cli.records import Report
from htc_cli.report.words import UNSAFE


def dumps(value: object, indent: int | None = None) -> str:
    """JSON that keeps letters readable, and escapes whatever could act on a terminal."""
    text = json.dumps(value, indent=indent, ensure_ascii=False, allow_nan=False)
    return UNSAFE.sub(lambda m: "\n" if m.group() == "\n" else f"\\u{ord(m.group()):04x}", text)


def render(report: Report) -> str:
    """The document."""
    return dumps(report.to_dict(), 2) + "\n"
