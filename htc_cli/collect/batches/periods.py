"""Cutting time into hours, days, weeks or months. Each is known by its count from 1970."""

import numpy as np

from htc_cli.arrays import Ints
from htc_cli.data.values.dates.spellings import DAY

EVERY = ("day", "hour", "week", "month")
_SINCE_MONDAY = 3  # 1970 began on a Thursday


def periods_of(moments: Ints, every: str) -> Ints:
    """The period that each moment is in."""
    if every == "hour":
        return moments // (DAY // 24)
    days = moments // DAY
    if every == "month":
        return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return (days + _SINCE_MONDAY) // 7 if every == "week" else days


def first_day(period: int, every: str) -> int:
    """The day on which a week or a month begins."""
    if every == "week":
        return 7 * period - _SINCE_MONDAY
    return int(np.datetime64(period, "M").astype("datetime64[D]").astype(np.int64))


def period_name(period: int, every: str) -> str:
    """`2024-02-13T14:00`, `2024-02-13` or `2024-02`. A week goes by its Monday."""
    if every == "hour":
        return f"{np.datetime64(period, 'h')}:00"
    if every == "month":
        return str(np.datetime64(period, "M"))
    return str(np.datetime64(first_day(period, every) if every == "week" else period, "D"))
