"""Reading a column as numbers, and refusing to guess."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import FEW_VALUES, Bools, Floats
from htc_cli.data import arrow
from htc_cli.data.source import Chunk, Conventions
from htc_cli.data.values.durations import DurationReader, read_clocks
from htc_cli.data.values.floats import as_floats, as_stored, as_written, is_numeric
from htc_cli.data.values.labels import na_flag, not_plain
from htc_cli.data.values.non_answers import NO_ID, is_non_answer, is_range
from htc_cli.data.values.notation import (
    POINT_CURRENCIES,
    SPACERS,
    TWO_WAYS,
    Amounts,
    CellTexts,
    as_letters,
    grammar,
    other_mark,
    without_unit,
)
from htc_cli.data.values.printing import as_text
from htc_cli.errors import InputError, Note, counted, quoted

COMMON_GAPS = ["", "NA", "N/A", "null", "NULL", ".", "#N/A"]


def marks_in(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    dot, comma = re.compile(grammar(".")), re.compile(grammar(","))
    marked = (without_unit(cell.strip())[0] for cell in cells if "." in cell or "," in cell)
    readings = {(bool(dot.fullmatch(cell)), bool(comma.fullmatch(cell))) for cell in marked}
    return {"." if with_dot else "," for with_dot, with_comma in readings if with_dot != with_comma}


def missing_codes(column: str, conventions: Conventions) -> list[float]:
    """The numbers that `--na` names, itself or by their value labels."""
    names = conventions.value_labels.get(column, {})
    named = (code for code in names if names[code] in conventions.na)
    return list(_by_number((*conventions.na, *named)))


def _by_number(texts: Iterable[str]) -> dict[float, str]:
    found = {}
    for text in texts:
        with suppress(ValueError):
            found[float(text)] = text
    return found


def bad_cell(
    chunk: Chunk, column: str, wrong: Bools, problem: str, remedy: str = "", code: str = "bad_cell"
) -> InputError:
    """The error for the first wrong row."""
    row = int(np.argmax(wrong))
    cell = arrow.decoded(chunk.columns[column][row : row + 1])
    text = str(cell[0].as_py() if is_numeric(cell.type) else as_text(cell)[0].as_py()).strip()
    remedy = remedy or f"To treat it as missing, add {na_flag(text)}."
    place = f"{chunk.place(row)}, column {quoted(column)}"
    return InputError(code, f"{place}: {quoted(text)} {problem}. {remedy}")


def _two_readings(text: str) -> str:
    own = "," if "," in text else "."
    return (
        f"Add --decimal '{own}' for {text.replace(',', '.')}, "
        f"or --decimal '{other_mark(own)}' for {text.replace(own, '')}."
    )


def _has_empty(texts: pa.Array) -> bool:
    offsets, _ = arrow.text_bytes(texts)
    return bool(np.count_nonzero(offsets[1:] == offsets[:-1]))


class NumberReader:
    """Turns the chunks of one column into floats, with NaN for a missing value."""

    def __init__(
        self, column: str, conventions: Conventions, advice: str = "", *, as_written: bool = False
    ) -> None:
        self.column, self.conventions, self.advice = column, conventions, advice
        self.as_written = as_written
        self.mark = conventions.decimal or (None if conventions.decimal_commas_allowed else ".")
        self.beyond_floats = False
        self.assumed = ""  # a cell such as 1,234 that nothing in its column shows how to read
        self.unit = ""  # of money, or %
        self.example = ""  # a cell with that unit, and how it was read
        self._bare = False  # whether some number other than 0 has no unit
        self.durations = DurationReader(column, conventions.time_units.get(column, ""))
        self._style = ""  # `plain` numbers, `durations`, or a pair of LETTERS
        self._thousands = conventions.decimal is not None
        self._tidiness = 2  # 2: plain numbers so far; 1: with gaps; 0: needs the full treatment
        self._first_word: InputError | None = None
        self._only_binary = True
        self._missing_values = missing_codes(column, conventions)
        names = conventions.value_labels.get(column, {})
        self._non_answers = _by_number(code for code in names if is_non_answer(names[code]))
        self.non_answer_rows: Counter[tuple[str, str]] = Counter()  # by code and its label

    def read(self, chunk: Chunk) -> Floats:
        """The column's numbers in this chunk."""
        values = arrow.decoded(chunk.columns[self.column])
        kind = values.type
        numbers = self._numbers(chunk, values)
        if self._missing_values:
            codes = as_stored(self._missing_values, kind)
            numbers = np.where(np.isin(numbers, codes), np.nan, numbers)
        for number, code in self._non_answers.items():
            if rows := int(np.count_nonzero(numbers == as_stored([number], kind))):
                self.non_answer_rows[code, self.conventions.value_labels[self.column][code]] += rows
        low, high = np.fmin.reduce(numbers, initial=0), np.fmax.reduce(numbers, initial=0)
        if np.isinf(low) or np.isinf(high):
            raise self.bad_cell(chunk, np.isinf(numbers), "is infinite")
        if max(-low, high) >= 2.0**53 and not pa.types.is_floating(kind):
            self.beyond_floats = True
        self._only_binary &= bool(low >= 0 and high <= 1)
        self._bare |= bool(low or high) and not self.unit
        if self._first_word and not self._only_binary:
            raise self._first_word
        return as_written(numbers) if self.as_written and kind == pa.float32() else numbers

    def _numbers(self, chunk: Chunk, values: pa.Array) -> Floats:
        kind = values.type
        if pa.types.is_nested(kind):
            raise not_plain(self.column, kind)
        if pa.types.is_duration(kind) or pa.types.is_interval(kind):
            return self._in_style(chunk, "durations", self.durations.of_typed(values))
        if is_numeric(kind) or pa.types.is_boolean(kind) or pa.types.is_null(kind):
            return self._in_style(chunk, "plain", as_floats(values))
        if kind == pa.string() and (quick := self._cast(chunk, values)) is not None:
            return self._in_style(chunk, "plain", quick)
        cells = CellTexts(values, self.conventions)
        if (letters := as_letters(cells)) is not None:
            return self._in_style(chunk, *letters)
        if (clocks := self._clocks(chunk, cells)) is not None:
            return self._in_style(chunk, "durations", clocks)
        return self._in_style(chunk, "plain", self._parse(chunk, cells))

    def _in_style(self, chunk: Chunk, style: str, numbers: Floats) -> Floats:
        """Plain numbers, durations and letters do not mix, however many chunks apart."""
        if style == self._style:
            return numbers
        telling = ~np.isnan(numbers)
        if self._missing_values:
            telling &= ~np.isin(numbers, self._missing_values)
        if style == "plain" and self._style in ("", "durations"):
            telling &= numbers != 0  # a duration in any unit
        if telling.any():
            if self._style:
                raise self.bad_cell(chunk, telling, "is not written like the cells before it")
            self._style = style
        return numbers

    def _clocks(self, chunk: Chunk, cells: CellTexts) -> Floats | None:
        """The cells as durations, if that is what most of them are."""
        clocks = read_clocks(cells.texts)
        if clocks is None:
            return None
        used, zero = clocks.valid & ~cells.gaps, arrow.among(cells.texts, ["0"]) & ~cells.gaps
        others = ~used & ~cells.gaps & ~zero
        if self._style != "durations" and used.sum() <= others.sum():
            return None
        if others.any():
            raise self.bad_cell(chunk, others, "is not a duration such as 1:02:03")
        numbers = self.durations.of_clocks(clocks, cells.texts, used)
        return np.where(used, numbers, np.where(zero, 0, np.nan))

    def _cast(self, chunk: Chunk, texts: pa.Array) -> Floats | None:
        """The fast path, for plain numbers with a decimal point."""
        if (self.mark or self.conventions.usual_mark) != ".":
            return None
        while self._tidiness:
            plain = texts
            if self._tidiness == 1 or (len(texts) > FEW_VALUES and _has_empty(texts)):
                plain = arrow.blank_out(texts, arrow.among(texts, COMMON_GAPS))
            try:
                numbers = arrow.floats(plain)
            except pa.ArrowInvalid:
                self._tidiness -= 1
                continue
            if self.mark is None and self._dots_are_decimal(chunk, plain, numbers):
                self.mark = "."
            return numbers
        return None

    def _dots_are_decimal(self, chunk: Chunk, texts: pa.Array, numbers: Floats) -> bool:
        """Whether some cell shows it. If none does, 1.234 may mean 1234."""
        if not np.any(arrow.text_bytes(texts)[1] == ord(".")):
            return False
        dot, size = arrow.integers(pc.find_substring(texts, ".")), np.abs(numbers)
        used = ~np.isnan(numbers)
        if self._missing_values:
            used &= ~np.isin(numbers, self._missing_values)
        dotted = used & (dot >= 0)
        if np.count_nonzero(dotted & (size < 1)):
            return True
        three = arrow.integers(pc.binary_length(texts)) == dot + 4
        if np.any(used & (size >= 1000)) or np.any(dotted & ~(three & (size >= 1))):
            return bool(dotted.any())
        if not dotted.any():
            return False
        # No program that writes 1.260 for 1.26 writes a bare 639.
        padded = dotted & arrow.flags(pc.ends_with(texts, "0"))
        if padded.any() and np.any(used & ~dotted & (size > 0)):
            remedy = _two_readings(texts[int(np.argmax(padded))].as_py())
            raise self.bad_cell(chunk, padded, "could be read two ways", remedy)
        if self.conventions.decimal_commas_allowed and self.conventions.mark_is_shown:
            return True
        self.assumed = self.assumed or texts[int(np.argmax(dotted))].as_py()
        return False

    def _parse(self, chunk: Chunk, cells: CellTexts) -> Floats:
        """Spaces, decimal commas, thousands marks, units, words and every spelling of a gap."""
        amounts = Amounts(cells)
        self._check_units(chunk, amounts)
        texts, fits = amounts.texts, amounts.fits
        foreign = self.unit not in ("", "%", *POINT_CURRENCIES)
        if foreign and not self.example and not self.conventions.decimal:
            self.mark = None  # 1.200,50 € is common even between commas
        if self.mark is None and np.any(fits["."] != fits[","]):
            self.mark = "." if fits["."].sum() >= fits[","].sum() else ","
        known = self.mark or self.conventions.usual_mark
        mark = known or "."
        other = other_mark(mark)
        bad = cells.rest & ~fits[mark]
        two_ways = cells.rest & arrow.matches(texts, TWO_WAYS)
        grouped = fits[mark] & arrow.flags(pc.match_substring(texts, other))
        self._thousands |= bool(np.any(grouped & ~two_ways))
        if not self.mark and known == "," and two_ways.any():
            self.assumed = texts[int(np.argmax(two_ways))].as_py()
        if known:
            settled = self._thousands or (known == "." and self.unit in POINT_CURRENCIES)
            two_ways = two_ways & grouped & (not settled)
        if np.any(bad | two_ways):
            raise self._refusal(chunk, cells, amounts, bad | two_ways, two_ways, other)
        if cells.words.any() and not self._first_word:
            self._first_word = self.bad_cell(chunk, cells.words, "is not a number")
        texts = plain = arrow.blank_out(texts, ~cells.rest)
        if grouped.any() or arrow.matches(texts, f".*[{SPACERS}].*").any():
            plain = pc.replace_substring_regex(texts, f"[{other}{SPACERS}]", "")
        numbers = arrow.floats(pc.replace_substring(plain, ",", "."))
        if self.mark is None and known == "." and self._dots_are_decimal(chunk, texts, numbers):
            self.mark = "."
        if self.unit:
            self._note_units(chunk, cells, amounts, numbers)
        return np.where(cells.words, cells.true, numbers)

    def _check_units(self, chunk: Chunk, amounts: Amounts) -> None:
        if not amounts.units:
            return
        self.unit = self.unit or amounts.units[amounts.unit[np.argmax(amounts.unit >= 0)]]
        others = [place for place, unit in enumerate(amounts.units) if unit != self.unit]
        if others:
            problem = f"is not in {self.unit}, as earlier cells are"
            remedy = "Convert the column to one unit, or keep the rows of one with --where."
            raise self.bad_cell(chunk, np.isin(amounts.unit, others), problem, remedy)

    def _note_units(
        self, chunk: Chunk, cells: CellTexts, amounts: Amounts, numbers: Floats
    ) -> None:
        marked = amounts.unit >= 0
        bare = ~marked & (np.abs(numbers) > 0) & ~np.isin(numbers, self._missing_values)
        if self.unit == "%" and bare.any() and np.abs(numbers[bare]).max() <= 1:
            remedy = "Write every cell as a percentage, or every cell as a fraction."
            raise self.bad_cell(chunk, bare, "may be a fraction, among percentages", remedy)
        self._bare |= bool(bare.any())
        if not self.example and marked.any():
            row = int(np.argmax(marked))
            self.example = f"{quoted(cells.texts[row].as_py())} as {numbers[row]:.15g}"

    def _refusal(
        self,
        chunk: Chunk,
        cells: CellTexts,
        amounts: Amounts,
        wrong: Bools,
        two_ways: Bools,
        other: str,
    ) -> InputError:
        row = int(np.argmax(wrong))
        text = cells.texts[row].as_py()
        if two_ways[row]:
            remedy = _two_readings(amounts.texts[row].as_py())
            return self.bad_cell(chunk, wrong, "could be read two ways", remedy)
        if amounts.fits[other][row]:
            remedy = f"If the decimal mark is {quoted(other)}, add --decimal '{other}'."
            problem = f"is not a number with the decimal mark {quoted(other_mark(other))}"
            return self.bad_cell(chunk, wrong, problem, remedy)
        if text.lstrip("+-").lower() in ("inf", "infinity", "∞"):
            return self.bad_cell(chunk, wrong, "is infinite")
        if np.array_equal(wrong, cells.rest) and wrong.sum() > 1:
            remedy = "The column holds text. Name a numeric column, or a comparison such as "
            remedy += shlex.quote(f"{self.column}=={text[:40]}") + "."
            return self.bad_cell(chunk, wrong, "is not a number", remedy)
        factor = f"give a covariate as --factor {shlex.quote(self.column)}"
        if is_range(text):
            remedy = f"Recode it as a number, or read the column as labels: {factor}."
            return self.bad_cell(chunk, wrong, "is a range, not a number and not a gap", remedy)
        n_rows = int(np.count_nonzero(arrow.among(cells.texts, [text])))
        if n_rows > max(2, len(wrong) / 10) and not (is_non_answer(text) or text.lower() in NO_ID):
            remedy = f"If it is a category, {factor}. To treat it as missing, add {na_flag(text)}."
            return self.bad_cell(chunk, wrong, "is not a number", remedy)
        units = " (is this a row of units?)" if row == 0 and not re.search(r"\d\d", text) else ""
        return self.bad_cell(chunk, wrong, f"is not a number{units}")

    def bad_cell(
        self, chunk: Chunk, wrong: Bools, problem: str, remedy: str = "", code: str = "bad_cell"
    ) -> InputError:
        """The error for the first wrong row."""
        error = bad_cell(chunk, self.column, wrong, problem, remedy, code)
        return InputError(code, error.message + self.advice)

    def adopt(self, other: "NumberReader") -> None:
        """Take in what another reader of this column saw."""
        for what, mine, theirs in (
            ("units", self.unit, other.unit),
            ("spellings", self._style, other._style),
            ("decimal marks", self.mark, other.mark),
        ):
            if mine and theirs and mine != theirs:
                raise InputError(
                    "bad_cell",
                    f"column {quoted(self.column)} mixes the {what} {quoted(mine)} and "
                    f"{quoted(theirs)}. Write all its cells in one way.",
                )
        self.mark, self.assumed = self.mark or other.mark, self.assumed or other.assumed
        self.beyond_floats |= other.beyond_floats
        self._bare |= other._bare
        self.unit, self.example = self.unit or other.unit, self.example or other.example
        self._style = self._style or other._style
        self.durations.adopt(other.durations)
        self.non_answer_rows += other.non_answer_rows

    def notes(self) -> list[Note]:
        """Warnings about the numbers that were read."""
        column, found = quoted(self.column), self.durations.notes(plain=self._style == "plain")
        if self.beyond_floats and self._style != "durations":
            message = (
                f"column {column} has numbers over 9e15, of which only about 16 digits are kept. "
                "If the last digits matter, subtract a constant first."
            )
            found.append(Note("lost_digits", message))
        if self.assumed and not self.mark:
            mark = "," if "," in self.assumed else "."
            how = "comma, like other columns" if mark == "," else "point, and may mean thousands"
            message = (
                f"{quoted(self.assumed)} in column {column} was read with a decimal {how}. Confirm "
                f"with --decimal '{mark}' or change it with --decimal '{other_mark(mark)}'"
            )
            found.append(Note("assumed_decimal", message))
        if self.example:
            message = f"column {column} was read without its {self.unit}: {self.example}."
            if self._bare:
                message += f" Its cells with no {self.unit} were taken to be on the same scale."
            found.append(Note("unit_dropped", message))
        if self.non_answer_rows:
            codes = sorted(self.non_answer_rows)
            named = ", ".join(
                f"{code} ({quoted(name)}, {counted(self.non_answer_rows[code, name], 'row')})"
                for code, name in codes
            )
            flags = " ".join(dict.fromkeys(na_flag(code) for code, _ in codes))
            message = (
                f"in column {column}, codes that are labelled as no answer count as measurements: "
                f"{named}. To drop them, add {flags}."
            )
            found.append(Note("coded_non_answer", message))
        return found
