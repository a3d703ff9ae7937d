"""Warning where the label that counts as a success was a guess that matters."""

import re
import shlex

from htc_cli.collect.sample import Sample
from htc_cli.data.values.conditions import TRUTHS
from htc_cli.data.values.factors import FILLED
from htc_cli.engine.finding import Finding
from htc_cli.errors import quoted

_DENIAL = re.compile(
    r"\b(?:no|not|non|none|never|without|nein|nicht|kein\w*|ohne|nee|niet|nej|nei|nie|n[aã]o|pas"
    r"|sans|sin|false|falsch|faux|falso|wrong|bad|fail(?:s|ed|ures?)?|errors?|miss(?:es|ed)?|lost"
    r"|loss(?:es)?|rejected|denied|declined|refused|negative|neg|absent|off|ko|nok|disabled"
    r"|un\w{3,}(?:ed|ful|able)|in(?:correct|valid|active|complete|eligible)|\w+n t)\b"
)
_PREFIXES = ("un", "in", "im", "ir", "il", "non", "not", "no", "dis", "mis", "n")
_INITIALS = (("i", "c"), ("w", "c"), ("w", "r"), ("n", "j"), ("n", "d"), ("m", "h"), ("u", "c"))


def words_of(text: str) -> str:
    """`notDone` and `NOT_DONE` as `not done`."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()))


def is_denial(text: str) -> bool:
    """Whether a label or a name says that something did not happen, or went wrong."""
    return TRUTHS.get(text.lower()) == "0" or _DENIAL.search(words_of(text)) is not None


def is_negative_of(label: str, other: str) -> bool:
    """Whether, of two labels, this one is the no."""
    own, theirs = (words_of(text).replace(" ", "") for text in (label, other))
    if (own, theirs) in _INITIALS or any(own == prefix + theirs for prefix in _PREFIXES if theirs):
        return True
    return is_denial(label) and not is_denial(other)


def warn_if_assumed(finding: Finding, sample: Sample, *, directed: bool, has_option: bool) -> None:
    """The last of two labels is the success, if neither is 1, true or yes and none was named."""
    success, factor = finding.details.get("success"), sample.labels.get("outcome")
    if factor is None or success not in factor.levels or TRUTHS.get(success.lower()) == "1":
        return
    # In a paired test, the other label may be only in the other column.
    levels = [*factor.levels, *(x for own in sample.labels.all("paired") for x in own.levels)]
    other = next((level for level in levels if level not in (success, FILLED)), FILLED)
    if is_negative_of(success, other):
        problem, meant = "though it reads as a no", other or success
    elif directed:
        problem, meant = "and the verdict depends on that", success
    else:
        return
    remedy = f"--success {shlex.quote(meant)}"
    if not has_option:
        comparison = shlex.quote(f"{sample.inputs.name}=={meant}")
        remedy = f"a comparison such as {comparison}, as this test has no --success"
    finding.warn(
        "assumed_success",
        f"{quoted(success)} counts as the success of {quoted(sample.inputs.name)} only because it "
        f"sorts last, {problem}. Say which is meant with {remedy}.",
    )
