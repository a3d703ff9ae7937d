"""Dates and times as people write them, one at a time. Moments are microseconds since 1970."""

import datetime
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from htc_cli.errors import InputError, quoted, usage

SECOND, DAY = 10**6, 86_400 * 10**6
ORDERS = ("dmy", "mdy")  # in which a date such as 02/03/2024 may be meant
EVERY_ORDER = (*ORDERS, "ymd")
_EPOCH = datetime.datetime(1970, 1, 1)
_MONTHS = (  # in English, German, French, Spanish, Italian, Portuguese and Dutch
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_NAME, _NTH, _YEAR = r"(?P<m>[a-z]{3,10})", r"(?P<d>\d\d?)(?:st|nd|rd|th|er)?", r"(?P<y>\d{4}|\d\d)"
_NUMERIC = re.compile(r"(\d\d?) ?([-/.]) ?(\d\d?) ?\2 ?(\d{4}|\d\d)\.?")
_SHAPES = (  # compiled on first use, which most runs never reach
    r"(?P<y>\d{4})(?:[-/.年] ?)(?P<m>\d\d?|[a-z]{3,10})(?:[-/.月] ?)(?P<d>\d\d?)[.日]?",
    r"(?P<y>\d{4}) ?(?P<m>[a-z]{3,10}) ?(?P<d>\d\d?)",
    r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)",
    rf"{_NTH}(?: of | de |[-/. ]*){_NAME}(?: de |[-/., ]*){_YEAR}",
    rf"{_NAME}[-/. ]*{_NTH}[-/., ]+{_YEAR}",
    r"(?P<y>\d{4})[-/](?P<m>\d\d)",
    r"(?P<y>\d{4})(?:m|-(?=[a-z]))(?P<m>\d\d?|[a-z]{3,10})",
    r"(?P<m>\d\d?|[a-z]{3,10})(?:/|(?<=[a-z])[-., ]*)(?P<y>\d{4})",
    r"(?P<y>\d{4})[- ]?q(?P<q>[1-4])",
    r"q(?P<q>[1-4])[-/ ]?(?P<y>\d{4})",
)
# These serve both Arrow and Python, on text in lower case.
STAMP = (
    r"^(?:(?P<day>.*?)(?:t|,? at |[ ,:_]+))??(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>z|utc|gmt|[a-z]{1,3}t)? ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r"(?: utc| [a-z]{1,3}t| ?\[[^\]]*\]| \([^)]*\))?$"
)
REWRITES = (  # spellings that STAMP reads once they are put right
    (r"[\s\xa0" + "\u202f]+", " "),
    (r"^(.*[a-z] \d\d?) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$", r"\1 \3 \2"),  # as `date` prints
    (r"^(\d{8}|\d{4}-\d\d-\d\d)[t_ ]?(\d\d)(\d\d)(\d\d)(z|[+-]\d{4})?$", r"\1 \2:\3:\4\5"),
    (r"^(\d{4}-\d\d-\d\d)[t ](\d\d)$", r"\1 \2:00"),
    (r"^(.*\d{4},? )?(\d\d?) ?([ap]m)$", r"\1\2:00\3"),
)
UTC_NAMES = ("z", "utc", "gmt")


class Span(NamedTuple):
    """From `start` to just before `end`, as a wall clock shows them: an instant, a day, a month."""

    start: int
    end: int
    offset: int | None = None  # of that clock from UTC, if it is stated
    has_day: bool = True  # else it is a time of any day


def moment(when: datetime.datetime) -> int:
    """What the clock shows, whatever its zone."""
    return (when.replace(tzinfo=None) - _EPOCH) // datetime.timedelta(microseconds=1)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    found = [n for n, names in enumerate(_MONTHS, 1) if f" {text}" in f" {names}"]
    return found[0] if len(found) == 1 else 0


def _span(year: str, month: int, day: str | None, months: int = 1) -> Span | None:
    """Years of two digits run from 1969 to 2068, as in strptime."""
    full = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
    try:
        start = moment(datetime.datetime(full, month, int(day or 1)))
        if day:
            return Span(start, start + DAY)
        years, last = divmod(month + months - 1, 12)
        return Span(start, moment(datetime.datetime(full + years, last + 1, 1)))
    except ValueError:
        return None


def _bare(text: str) -> str:
    """Without accents or the day of the week."""
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return text[match.end() :] if (match := _WEEKDAY.match(text)) else text


def numeric_fields(day: str) -> tuple[str, str, str] | None:
    """The parts of a date such as 02/03/2024, whose order it may not show."""
    match = _NUMERIC.fullmatch(_bare(day))
    return (match[1], match[3], match[4]) if match else None


@lru_cache(1 << 16)
def read_day(text: str, order: str) -> Span | None:
    """A day, a month or a quarter, in lower case. `order` is for dates that are all in digits."""
    if fields := numeric_fields(text):
        parts = dict(zip(order, fields, strict=False))
        return _span(parts["y"], int(parts["m"]), parts["d"]) if order else None
    bare = _bare(text)
    for match in filter(None, (re.fullmatch(shape, bare) for shape in _SHAPES)):
        parts = match.groupdict()
        if "q" in parts:
            return _span(parts["y"], 3 * int(parts["q"]) - 2, None, 3)
        if found := _span(parts["y"], _month(parts["m"]), parts.get("d")):
            return found
    return None


class Format:
    """The strptime codes of `--date-format`."""

    def __init__(self, codes: str) -> None:
        self.codes = codes = codes.replace("%-", "%").replace("%e", "%d")
        for short, long in (
            ("F", "%Y-%m-%d"),
            ("T", "%H:%M:%S"),
            ("D", "%m/%d/%y"),
            ("R", "%H:%M"),
        ):
            self.codes = codes = codes.replace(f"%{short}", long)
        used = "".join(re.findall("%(.)", codes))
        self.has_day = any(code in used for code in "YyGcx")
        self.has_time = any(code in used for code in "HIMcX")
        if not self.has_day and (not self.has_time or any(code in used for code in "dmbBj")):
            raise self._wrong("it has no year")
        try:
            sample = datetime.datetime(2024, 2, 13, tzinfo=datetime.UTC)
            datetime.datetime.strptime(sample.strftime(codes), codes)
        except (ValueError, re.error):
            raise self._wrong("a code is unknown or repeated") from None
        if "M" in used and self.has_day and not any(code in used for code in "HI"):
            raise self._wrong("%M is the minute, and %m the month")
        order = "".join(code.lower() for code in used if code in "dmyY")
        self.order = order if order in EVERY_ORDER else ""
        # Such cells are read by the general rules, far faster than by strptime.
        common = r"(%[dm][-/.]%[dm][-/.]%[Yy]|%[Yy]-%m-%d)([ T]%[HI]:%M(:%S(\.%f)?)?( %p|%z)?)?"
        self.is_common = bool(re.fullmatch(common, codes))

    def _wrong(self, problem: str) -> InputError:
        return usage(
            f"--date-format {quoted(self.codes)} cannot be used: {problem}. It takes strptime "
            "codes, such as %d/%m/%Y or '%m/%d/%y %H:%M'."
        )

    def read(self, text: str) -> Span | None:
        """The instant or the day, if the text is in this format."""
        try:
            when = datetime.datetime.strptime(text, self.codes)
        except (ValueError, OverflowError):
            return None
        start, offset = moment(when), when.utcoffset()
        return Span(
            start if self.has_day else start % DAY,
            (start if self.has_day else start % DAY) + (1 if self.has_time else DAY),
            None if offset is None else int(offset.total_seconds()) * SECOND,
            self.has_day,
        )


def format_of(codes: str | None) -> Format | None:
    """The `--date-format`, if there is one."""
    return None if codes is None else Format(codes)
