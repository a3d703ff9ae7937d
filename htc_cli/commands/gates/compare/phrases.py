"""What moved, in a few words. They always run from the baseline to the current file."""

import math

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.engine.robust.drift import Shifts
from htc_cli.report import words


def value(x: float, digits: int = 7) -> str:
    """A number as it might stand in a file."""
    whole_digits = math.floor(math.log10(abs(x))) + 1 if 1 <= abs(x) < 1e15 else 0
    return f"{x + 0.0:.{max(digits, whole_digits)}g}"


def _apart(before: float, now: float, digits: int) -> tuple[str, str]:
    """Two numbers, with enough digits to tell them apart."""
    while digits < 15 and before != now and value(before, digits) == value(now, digits):
        digits += 1
    return value(before, digits), value(now, digits)


def share(label: str, before: float, now: float) -> str:
    """`fail 1.0% to 16.8%`."""
    apart = " from" if label[-1:].isdigit() else ""
    return f"{label}{apart} {words.share(before)} to {words.share(now)}"


def missing(before: float, now: float) -> str:
    """`missing 2.9% to 22.0%`."""
    return share("missing", before, now) if before or now else "none missing"


def mean(found: Shifts) -> str:
    """`mean 37.97 to 41.2 (+8.5%)`."""
    before, now = float(found.baseline[0]), float(found.current[0])
    shown = _apart(before, now, 4) if found.beyond else (value(before, 4), value(now, 4))
    text = "mean {} to {}".format(*shown)
    if not (before > 0 and now > 0):
        return text
    times = now / before
    return f"{text} ({times - 1:+z.1%})" if 0.1 < times < 10 else f"{text} ({times:.3g} times)"


def cuts(values: Floats) -> list[str]:
    """The names of a distribution's shares: at or below each cut, then below the lowest."""
    names = [value(cut) for cut in values.tolist()]
    if len(set(names)) < len(names):
        names = [repr(cut) for cut in values.tolist()]
    return [*(f"up to {name}" for name in names), f"below {names[0]}"]


def constant(before: float, now: float) -> str:
    """Of a column that had a single value, and has one now."""
    if now == before:
        return f"always {value(before)}"
    return "always {}, now always {}".format(*_apart(before, now, 7))


def telling_category(found: Shifts) -> int:
    """The category that grew most, unless another fell by over twice as much."""
    grown = int(np.argmax(found.shifts))
    return grown if 2 * found.shifts[grown] > abs(found.shifts[found.largest]) else found.largest
