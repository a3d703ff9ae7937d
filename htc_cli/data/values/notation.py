"""How numbers are written: marks, signs of money and percent, words and gaps."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import Bools, Floats, Ints
from htc_cli.data import arrow
from htc_cli.data.source import Conventions
from htc_cli.data.values.labels import GAPS
from htc_cli.data.values.printing import as_text

TRUE_WORDS, FALSE_WORDS = ("true", "yes"), ("false", "no")
LETTERS = ("y/n", "t/f")  # yes and no, in a column that holds nothing else
TWO_WAYS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
SPACERS = " '’\u00a0\u202f\u2009"
POINT_CURRENCIES = ("$", "US$", "£", "¥", "￥", "₹", "USD", "GBP")  # written with a decimal point

_MONEY = (
    r"(?:US|AU?|CA?|NZ|HK|MX|NT|R|S)?\$|[£¥￥€₹₩₽₺₪₫₱₦₴฿]|zł|Kč|kr\.?"
    r"|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL|MXN|ZAR|KRW|SGD|HKD"
)
_HINT_OF_UNIT = "[%$£¥￥₠-₿฿łč]|kr|[A-Z]{3}"  # far quicker to look for
_GAP, _DIGITS = "[ \u00a0\u202f\u2009]*", rf"[\d.,][\d.,{SPACERS}]*?(?:[eE][+-]?\d+)?"
# The same patterns serve Arrow and Python. Each gives the unit, then the pieces of the number.
_WITH_UNIT = (
    (rf"^([+-]?){_GAP}({_MONEY}){_GAP}([+-]?{_DIGITS})$", r"\2", r"\1\3"),
    (rf"^([+-]?{_DIGITS}){_GAP}(%|{_MONEY})$", r"\2", r"\1"),
    (rf"^(?:\(({_MONEY})|({_MONEY}){_GAP}\(){_GAP}({_DIGITS})\)$", r"\1\2", r"-\3"),  # accounts
    (rf"^\(({_DIGITS}){_GAP}(%|{_MONEY})\)$", r"\2", r"-\1"),
    (rf"^({_MONEY}){_GAP}-$", r"\1", "0"),
)
LONGEST_AMOUNT = 60


def other_mark(mark: str) -> str:
    """The thousands mark that goes with a decimal mark."""
    return "," if mark == "." else "."


def grammar(mark: str) -> str:
    """A regular expression for numbers with this decimal mark, with or without thousands marks."""
    lakhs = r"|[+-]?[1-9]\d?(?:,\d\d)+,\d{3}(?:\.\d*)?" if mark == "." else ""
    return (
        rf"[+-]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
        rf"|[+-]?[1-9]\d{{0,2}}(?:(?:[{other_mark(mark)}]\d{{3}})+|(?:[{SPACERS}]\d{{3}})+)"
        rf"(?:[{mark}]\d*)?{lakhs}"
    )


def without_unit(text: str) -> tuple[str, str]:
    """`$1,200` as `1,200` and `$`. Any other text comes back with no unit."""
    for pattern, unit, number in _WITH_UNIT if len(text) <= LONGEST_AMOUNT else ():
        if match := re.match(pattern, text, re.ASCII):
            return match.expand(number), match.expand(unit)
    return text, ""


class CellTexts:
    """A column of text, trimmed and sorted into gaps, yes/no words and the rest."""

    def __init__(self, values: pa.Array, conventions: Conventions) -> None:
        self.texts = pc.replace_substring(pc.utf8_trim_whitespace(as_text(values)), "−", "-")
        lower = pc.ascii_lower(self.texts)
        self.gaps = arrow.among(lower, GAPS) | arrow.among(self.texts, conventions.na)
        self.true = arrow.among(lower, TRUE_WORDS) & ~self.gaps
        self.words = self.true | (arrow.among(lower, FALSE_WORDS) & ~self.gaps)
        self.rest = ~(self.gaps | self.words)


def as_letters(cells: CellTexts) -> tuple[str, Floats] | None:
    """If every cell is one of a pair of LETTERS or a gap: that pair, and the cells as 1 and 0."""
    if not cells.rest.any() or len(cells.texts[int(np.argmax(cells.rest))].as_py()) > 1:
        return None
    lower = pc.ascii_lower(cells.texts)
    for pair in LETTERS:
        if np.all(arrow.among(lower, pair.split("/")) | cells.gaps):
            return pair, np.where(cells.gaps, np.nan, arrow.among(lower, [pair[0]]))
    return None


class Amounts:
    """Cells as numbers, less their signs of money or percent, and the marks that each fits."""

    def __init__(self, cells: CellTexts) -> None:
        self.texts = cells.texts
        self.units: list[str] = []
        self.unit: Ints = np.full(len(self.texts), -1)  # each cell's place in `units`
        self.fits = self._fits(cells.rest)
        pending = cells.rest & ~(self.fits["."] | self.fits[","])
        if pending.any():
            pending &= arrow.flags(pc.match_substring_regex(self.texts, _HINT_OF_UNIT))
        for pattern, unit, number in _WITH_UNIT:
            if not pending.any():
                break
            found = pending & arrow.matches(self.texts, pattern)
            if found.any():
                self._strip(found, pattern, unit, number)
                pending &= ~found
        if self.units:
            self.fits = self._fits(cells.rest)

    def _fits(self, rest: Bools) -> dict[str, Bools]:
        return {mark: arrow.matches(self.texts, grammar(mark)) & rest for mark in ".,"}

    def _strip(self, found: Bools, pattern: str, unit: str, number: str) -> None:
        mask = arrow.from_numpy(found)
        encoded = self.texts.filter(mask).dictionary_encode()
        signs = pc.replace_substring_regex(encoded.dictionary, pattern, unit).dictionary_encode()
        names = signs.dictionary.to_pylist()
        self.units += [name for name in names if name not in self.units]
        places = np.array([self.units.index(name) for name in names])
        self.unit[found] = places[arrow.integers(signs.indices)][arrow.integers(encoded.indices)]
        numbers = pc.replace_substring_regex(encoded.dictionary, pattern, number)
        self.texts = pc.replace_with_mask(self.texts, mask, numbers.take(encoded.indices))
