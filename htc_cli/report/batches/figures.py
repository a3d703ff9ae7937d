"""The values of a figure of `monitor`, as they are shown."""

import math
from collections.abc import Sequence

from htc_cli.report import words


def _plain(value: float, digits: int) -> str:
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}" if abs(value) >= 1e-4 else words.number(value, digits)


def _share(value: float) -> str:
    if value < 0:
        return f"-{_share(-value)}"
    return words.share(value) if 0 < value < 1 else f"{value:.0%}"


def shown_values(figure: str, values: Sequence[float]) -> list[str]:
    """Counts in full, shares in percent, and means with the digits that tell them apart."""
    if figure in ("rows", "clusters"):
        return [f"{math.floor(value + 0.5):,}" for value in values]
    if figure in ("mean", "length", "magnitude", "cluster_size"):
        digits = min(words.digits_for(values), 15)
        return [_plain(value, digits) for value in values]
    return [_share(value) for value in values]
