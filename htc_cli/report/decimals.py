"""Columns of numbers whose decimals line up."""

import math
import re
from collections.abc import Sequence

from htc_cli.report.words import number

NUMBER = re.compile(r"(<? ?[-+]?[\d,]+)([\d.e+%-]*)")
RANGE = re.compile(r"(\S+)( to | or )(\S+)")
MOST_PLACES = 8
MOST_SPARE_PLACES = 2  # that a row may show beyond its need, to match the others


def places_for(size: float, digits: int = 3) -> int:
    """The decimal places that show this many digits of a size."""
    return max(0, digits - 1 - math.floor(math.log10(size))) if 0 < size < math.inf else 0


def shared_places(needs: Sequence[int]) -> list[int]:
    """The same places for every row, unless their scales are too far apart."""
    if needs and max(needs) - min(needs) <= MOST_SPARE_PLACES:
        return [max(needs)] * len(needs)
    return list(needs)


def is_long(value: float, places: int) -> bool:
    """Whether a number is better shown with an exponent than with these places."""
    return places > MOST_PLACES or not abs(value) < 1e9


def fixed(value: float, places: int) -> str:
    """With these places, unless that would be long."""
    return number(value) if is_long(value, places) else f"{value:z.{places}f}"


def p_value(value: float) -> str:
    """A p-value for a table: `0.0116`, or `2.3e-07`."""
    if value < 2.2e-16:
        return "<2.2e-16"
    return f"{value:.4f}" if value >= 0.001 else f"{value:.1e}"


def _at_the_point(cells: Sequence[str]) -> list[str]:
    split = [found.groups() if (found := NUMBER.fullmatch(c)) else (c, "") for c in cells]
    before, after = (max(map(len, side)) for side in zip(*split, strict=True))
    return [whole.rjust(before) + rest.ljust(after) for whole, rest in split]


def lined_up(cells: Sequence[str]) -> list[str] | None:
    """Numbers, or ranges of them, padded so that their points are in line. None for other text."""
    filled = [cell for cell in cells if cell]
    if filled and all(map(NUMBER.fullmatch, filled)):
        return _at_the_point(cells)
    if not (filled and all(map(RANGE.fullmatch, filled))):
        return None
    parts = [found.groups() if (found := RANGE.fullmatch(c)) else ("", "", "") for c in cells]
    lows = _at_the_point([low for low, _, _ in parts])
    lows = [low.strip().rjust(len(low)) if low.strip().isalpha() else low for low in lows]  # up to
    highs = _at_the_point([high if word == " to " else "" for _, word, high in parts])
    lines = [
        low + word + (high if word == " to " else rest)
        for low, high, (_, word, rest) in zip(lows, highs, parts, strict=True)
    ]
    width = max(map(len, lines))
    return [line.ljust(width) for line in lines]
