"""Writing for a console whose encoding, such as cp1252, lacks some of htc's characters."""

import codecs
import sys
from contextlib import suppress

ERRORS = "htc.plain"
# Lines and shades keep their width, so that tables and plots stay in line.
DRAWING = str.maketrans("─═│┌┐└┘├┤┬┴┼█▓▒░•·", "-=|+++++++++#8;:*.")
SIGNS = {"−": "-", "–": "-", "≤": "<=", "≥": ">=", "±": "+/-", "×": "x", "…": "...", "′": "'"}


def _plainly(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):  # a stream that is also read
        return codecs.backslashreplace_errors(error)  # type: ignore[return-value]
    lost = error.object[error.start : error.end].translate(DRAWING)
    text = "".join(SIGNS.get(letter, letter) for letter in lost)
    return text.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error(ERRORS, _plainly)


def forgive() -> None:
    """Make the standard streams write a stand-in for a character that they lack, and never fail."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.reconfigure(errors=ERRORS)  # type: ignore[union-attr]


def encoded(text: str) -> bytes:
    """Text for standard output. A pipe gets UTF-8, with plain lines if the locale is not UTF-8."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if codecs.lookup(encoding).name == "utf-8":
        return text.encode("utf-8", ERRORS)
    return text.translate(DRAWING).encode(encoding if sys.stdout.isatty() else "utf-8", ERRORS)
