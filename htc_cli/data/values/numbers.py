"""Reading a column as numbers, and refusing to guess."""

import re
import shlex
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import Bools, Floats
from htc_cli.data import arrow
from htc_cli.data.source import Chunk, Conventions
from htc_cli.data.values.labels import GAPS, as_text
from htc_cli.errors import InputError, Note, quoted

COMMON_GAPS = ["", "NA", "N/A", "null", "NULL", ".", "#N/A"]
TRUE_WORDS, FALSE_WORDS = ("true", "yes"), ("false", "no")
TWO_WAYS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
_SPACERS = " '’\u00a0\u202f\u2009"


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def grammar(mark: str) -> str:
    """A regular expression for numbers with this decimal mark, with or without thousands marks."""
    return (
        rf"[+-]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
        rf"|[+-]?[1-9]\d{{0,2}}(?:(?:[{_other(mark)}]\d{{3}})+|(?:[{_SPACERS}]\d{{3}})+)"
        rf"(?:[{mark}]\d*)?"
    )


def marks_in(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    dot, comma = re.compile(grammar(".")), re.compile(grammar(","))
    readings = {
        (bool(dot.fullmatch(cell.strip())), bool(comma.fullmatch(cell.strip())))
        for cell in cells
        if "." in cell or "," in cell
    }
    return {"." if with_dot else "," for with_dot, with_comma in readings if with_dot != with_comma}


def is_numeric(kind: pa.DataType) -> bool:
    """Whether an Arrow type holds numbers."""
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def as_stored(values: Sequence[float | str], kind: pa.DataType) -> Floats:
    """Typed numbers, rounded as a column of this type would hold them."""
    exact = np.array(values, dtype=np.float64)
    return exact.astype(np.float32).astype(np.float64) if kind == pa.float32() else exact


def missing_codes(column: str, conventions: Conventions) -> list[float]:
    """The numbers that `--na` names, itself or by their value labels."""
    names, found = conventions.value_labels.get(column, {}), []
    for text in (*conventions.na, *(code for code in names if names[code] in conventions.na)):
        with suppress(ValueError):
            found.append(float(text))
    return found


class Cells:
    """A column of text, trimmed and sorted into gaps, yes/no words and the rest."""

    def __init__(self, values: pa.Array, conventions: Conventions) -> None:
        self.texts = pc.replace_substring(pc.utf8_trim_whitespace(as_text(values)), "−", "-")
        lower = pc.ascii_lower(self.texts)
        self.gaps = arrow.among(lower, GAPS) | arrow.among(self.texts, conventions.na)
        self.true = arrow.among(lower, TRUE_WORDS) & ~self.gaps
        self.words = self.true | (arrow.among(lower, FALSE_WORDS) & ~self.gaps)
        self.rest = ~(self.gaps | self.words)


class NumberReader:
    """Turns the chunks of one column into floats, with NaN for a missing value."""

    def __init__(self, column: str, conventions: Conventions, advice: str = "") -> None:
        self.column, self.conventions, self.advice = column, conventions, advice
        self.mark = conventions.decimal or (None if conventions.decimal_commas_allowed else ".")
        self.beyond_floats = False
        self.borrowed_comma = ""  # a cell that only other columns show how to read
        self._thousands = conventions.decimal is not None
        self._tidiness = 2  # 2: plain numbers so far; 1: with gaps; 0: needs the full treatment
        self._first_word: InputError | None = None
        self._only_binary = True
        self._missing_values = missing_codes(column, conventions)

    def read(self, chunk: Chunk) -> Floats:
        """The column's numbers in this chunk."""
        values = chunk.columns[self.column]
        if pa.types.is_dictionary(values.type):
            values = values.dictionary_decode()
        kind = values.type
        if pa.types.is_nested(kind):
            raise InputError(
                "bad_cell", f"column {quoted(self.column)} holds {kind} values, not numbers."
            )
        if pa.types.is_decimal(kind):  # Arrow's direct cast is not correctly rounded
            numbers = arrow.floats(values.cast(pa.string()))
        elif is_numeric(kind) or pa.types.is_boolean(kind) or pa.types.is_null(kind):
            numbers = arrow.floats(values)
        else:
            quick = self._cast(values) if kind == pa.string() else None
            numbers = (
                self._parse(chunk, Cells(values, self.conventions)) if quick is None else quick
            )
        if self._missing_values:
            codes = as_stored(self._missing_values, kind)
            numbers = np.where(np.isin(numbers, codes), np.nan, numbers)
        low, high = np.fmin.reduce(numbers, initial=0), np.fmax.reduce(numbers, initial=0)
        if np.isinf(low) or np.isinf(high):
            raise self.bad_cell(chunk, np.isinf(numbers), "is infinite")
        if max(-low, high) >= 2.0**53 and not pa.types.is_floating(kind):
            self.beyond_floats = True
        self._only_binary &= bool(low >= 0 and high <= 1)
        if self._first_word and not self._only_binary:
            raise self._first_word
        return numbers

    def _cast(self, texts: pa.Array) -> Floats | None:
        """The fast path, for plain numbers with a decimal point."""
        if (self.mark or self.conventions.usual_mark) != ".":
            return None
        while self._tidiness:
            plain = texts
            if self._tidiness == 1 or pc.min(pc.binary_length(texts)).as_py() == 0:
                plain = arrow.blank_out(texts, arrow.among(texts, COMMON_GAPS))
            try:
                numbers = arrow.floats(plain)
            except pa.ArrowInvalid:
                self._tidiness -= 1
                continue
            if self.mark is None and np.any(numbers > np.floor(numbers)):
                self.mark = "."
            return numbers
        return None

    def _parse(self, chunk: Chunk, cells: Cells) -> Floats:
        """Spaces, decimal commas, thousands marks, words and every spelling of a gap."""
        texts = cells.texts
        fits = {mark: arrow.matches(texts, grammar(mark)) & cells.rest for mark in ".,"}
        if self.mark is None and np.any(fits["."] != fits[","]):
            self.mark = "." if fits["."].sum() >= fits[","].sum() else ","
        known = self.mark or self.conventions.usual_mark
        mark = known or "."
        other = _other(mark)
        bad = cells.rest & ~fits[mark]
        two_ways = cells.rest & arrow.matches(texts, TWO_WAYS)
        grouped = fits[mark] & arrow.flags(pc.match_substring(texts, other))
        self._thousands |= bool(np.any(grouped & ~two_ways))
        if not self.mark and known == "," and two_ways.any():
            self.borrowed_comma = texts[int(np.argmax(two_ways))].as_py()
        if known:
            two_ways = two_ways & grouped & (not self._thousands)
        if np.any(bad | two_ways):
            raise self._refusal(chunk, cells, bad | two_ways, two_ways, fits[other], other)
        if cells.words.any() and not self._first_word:
            self._first_word = self.bad_cell(chunk, cells.words, "is not a number")
        texts = arrow.blank_out(texts, ~cells.rest)
        if grouped.any() or arrow.matches(texts, f".*[{_SPACERS}].*").any():
            texts = pc.replace_substring_regex(texts, f"[{other}{_SPACERS}]", "")
        numbers = arrow.floats(pc.replace_substring(texts, ",", "."))
        return np.where(cells.words, cells.true, numbers)

    def _refusal(
        self,
        chunk: Chunk,
        cells: Cells,
        wrong: Bools,
        two_ways: Bools,
        with_other: Bools,
        other: str,
    ) -> InputError:
        row = int(np.argmax(wrong))
        text = cells.texts[row].as_py()
        if two_ways[row]:
            own = "," if "," in text else "."
            remedy = (
                f"Add --decimal '{own}' for {text.replace(',', '.')}, "
                f"or --decimal '{_other(own)}' for {text.replace(own, '')}."
            )
            return self.bad_cell(chunk, wrong, "could be read two ways", remedy)
        if with_other[row]:
            remedy = f"If the decimal mark is {quoted(other)}, add --decimal '{other}'."
            problem = f"is not a number with the decimal mark {quoted(_other(other))}"
            return self.bad_cell(chunk, wrong, problem, remedy)
        if text.lstrip("+-").lower() in ("inf", "infinity", "∞"):
            return self.bad_cell(chunk, wrong, "is infinite")
        if np.array_equal(wrong, cells.rest) and wrong.sum() > 1:
            remedy = "The column holds text. Name a numeric column, or a comparison such as "
            remedy += shlex.quote(f"{self.column}=={text[:40]}") + "."
            return self.bad_cell(chunk, wrong, "is not a number", remedy)
        units = " (is this a row of units?)" if row == 0 and not re.search(r"\d\d", text) else ""
        return self.bad_cell(chunk, wrong, f"is not a number{units}")

    def bad_cell(self, chunk: Chunk, wrong: Bools, problem: str, remedy: str = "") -> InputError:
        """The error for the first wrong row."""
        row = int(np.argmax(wrong))
        text = str(chunk.columns[self.column][row].as_py()).strip()
        remedy = remedy or f"To treat it as missing, add --na {shlex.quote(text[:80])}."
        return InputError(
            "bad_cell",
            f"{chunk.place(row)}, column {quoted(self.column)}: {quoted(text)} {problem}. "
            f"{remedy}{self.advice}",
        )

    def adopt(self, other: "NumberReader") -> None:
        """Take in what another reader of this column saw."""
        self.beyond_floats |= other.beyond_floats

    def notes(self) -> list[Note]:
        """Warnings about the numbers that were read."""
        column, found = quoted(self.column), []
        if self.beyond_floats:
            message = (
                f"column {column} has numbers over 9e15, of which only about 16 digits are kept. "
                "If the last digits matter, subtract a constant first."
            )
            found.append(Note("lost_digits", message))
        if self.borrowed_comma and not self.mark:
            message = (
                f"{quoted(self.borrowed_comma)} in column {column} was read with a decimal comma, "
                "like other columns. Confirm with --decimal ',' or change it with --decimal '.'"
            )
            found.append(Note("assumed_decimal", message))
        return found
