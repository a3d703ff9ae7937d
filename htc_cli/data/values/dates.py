"""Dates and times as people write them."""

import pyarrow as pa

from htc_cli.arrays import Bools
from htc_cli.data import arrow

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?(?: ?(?:z|utc|[+-]\d\d(?::?\d\d)?))?"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d|\d{4})"
    rf"|\d\d?[-/. ]*{_MONTH}[-/., ]*\d\d(?:\d\d)?|{_MONTH}[-/. ]*\d\d?[-/., ]+\d{{4}}"
)


def look_like_dates(texts: pa.Array) -> Bools:
    """Which texts are dates or times."""
    return arrow.matches(texts, f"(?i:(?:{_DAY})(?:[t :,]+{_CLOCK})?|{_CLOCK})")
