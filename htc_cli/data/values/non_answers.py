"""Words that people and programs write where there is no value."""

import re

NULLS = ("null", "(null)", "<null>", "[null]")
NO_ID = (  # as a group these may well be real; as a cluster they seldom are
    *("none", "nil", "undefined", "unknown", "missing", "nat", "n.a.", "-", "--", "?", "–", "—"),
    *("(none)", "(blank)", "(not set)", "(missing)", "(unknown)", "<none>", "not available"),
    *("anonymous", "00000000-0000-0000-0000-000000000000"),
)
_NON_ANSWER = (
    r"\b(?:refus\w*|declined? to \w+|(?:do ?n.?t|do(?:es)? not|doesn.?t|did not) (?:know|apply)"
    r"|(?:can.?t|cannot) (?:say|choose|remember|recall)|prefer\w* not|rather not"
    r"|no (?:answer|response|reply|data|information)|non.?response|inapplicable"
    r"|not (?:applicable|answered|asked|ascertained|available|stated|known|recorded|reported"
    r"|in universe)|keine angabe|wei(?:ß|ss) nicht|verweigert|trifft nicht zu|ne sait pas"
    r"|no sabe|no contesta|weet niet)\b"
    r"|^[\W\d]*(?:dk|na|n/a|dk\W+\w+|iap|niu|nsp|ns/nc|declined|unknown|skip(?:ped)?"
    r"|(?:legitimate|valid) skip|(?:system.)?missing(?: data| value)?)[\W\d]*$"
)


_RANGE = (
    r"^(?:[<>≤≥]=?\s*\S*\d\S*|\d[\d.,]*\s*\+|\d{1,3}\s*(?:[-–]|to)\s*\d{1,3})$"
    r"|\d\s*(?:or|and|&)\s+(?:more|less|fewer|over|under|above|below|older|younger|up)\b"
    r"|\b(?:(?:more|less|fewer) than|over|under|above|below|at (?:least|most)|up to)\s*\d"
)


def is_range(text: str) -> bool:
    """Whether a cell such as `3+`, `<5` or `18-24` is an answer, though not one number."""
    return re.search(_RANGE, text, re.IGNORECASE) is not None


def is_non_answer(label: str) -> bool:
    """Whether a survey's label says that no answer was given."""
    return re.search(_NON_ANSWER, label, re.IGNORECASE) is not None
