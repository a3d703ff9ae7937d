"""Reading a column of any kind: each cell is missing, a number, a time or text.

A cell is judged by itself, so the same values read alike in every format and in every order.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from htc_cli.arrays import Bools, Floats, Ints
from htc_cli.data import arrow
from htc_cli.data.source import Chunk, Conventions
from htc_cli.data.values import durations, hashing, shapes
from htc_cli.data.values.dates.columns import (
    SAMPLE,
    Stamps,
    Timestamps,
    is_dated,
    iso_moments,
    mostly_dates,
    typed_moments,
)
from htc_cli.data.values.dates.spellings import DAY, EVERY_ORDER, SECOND, format_of
from htc_cli.data.values.floats import as_floats, as_stored, as_written, is_numeric
from htc_cli.data.values.hashing import Hashes
from htc_cli.data.values.infinities import INFINITIES
from htc_cli.data.values.labels import GAPS
from htc_cli.data.values.notation import FALSE_WORDS, TRUE_WORDS, Amounts, CellTexts
from htc_cli.data.values.numbers import COMMON_GAPS, NumberReader, missing_codes
from htc_cli.data.values.printing import as_text
from htc_cli.data.values.profiles import profile_of
from htc_cli.data.values.variables import Readers, Variable
from htc_cli.errors import InputError, Note

YES, NO = (*TRUE_WORDS, "t", "y"), (*FALSE_WORDS, "f", "n")
NOT_NUMBERS = (*GAPS, *INFINITIES)
# What a cell of text is. A GAP, such as "null", is missing among numbers and a label among labels.
BLANK, GAP, TRUTH, NUMBER, TIME, TEXT = range(6)
FIRST_ROWS = 1000  # that show how a chunk is best read
EXACT = 2.0**53  # whole numbers from here on are hashed by their digits


class Written(NamedTuple):
    """Cells as text. A label is trimmed, while its shape and its length count outer spaces."""

    labels: pa.Array
    sorts: NDArray[np.uint8]  # BLANK, GAP and so on
    shapes: NDArray[np.uint8]
    lengths: Ints
    units: dict[str, Ints]  # the places of the numbers that have each sign of money, or %


@dataclass
class Contents:
    """A chunk of a column. With `codes`, the other arrays are of its distinct cells."""

    hashes: Hashes  # what each adds to the hash of its row
    numbers: Floats | None = None  # not finite where there is none
    moments: Timestamps | None = None
    written: Written | None = None
    codes: Ints | None = None

    @property
    def row_hashes(self) -> Hashes:
        """What each row's cell adds to its hash."""
        return self.hashes if self.codes is None else self.hashes.take(self.codes)


def distinct_texts(values: pa.Array) -> tuple[pa.Array, Ints | None]:
    """The distinct cells as text and each row's place among them, unless few cells repeat."""
    if not pa.types.is_dictionary(values.type) or len(values.dictionary) > len(values):
        values = as_text(arrow.decoded(values))
        if 10 * len(values[: 10 * FIRST_ROWS].unique()) > 90 * FIRST_ROWS:
            return values, None
        values = values.dictionary_encode()
    texts = pa.concat_arrays([as_text(values.dictionary), arrow.strings([""])])
    return texts, arrow.integers(values.indices, null=len(texts) - 1)


def _some(texts: pa.Array, places: Ints) -> pa.Array:
    return texts if len(places) == len(texts) else texts.take(arrow.from_numpy(places))


class ContentReader:
    """Reads the chunks of one column. With `all_as_text`, it takes no short cut past the text."""

    def __init__(
        self, variable: Variable, conventions: Conventions, *, all_as_text: bool = False
    ) -> None:
        self.variable, self.conventions, self.all_as_text = variable, conventions, all_as_text
        self.readers = Readers(conventions)
        self._of_unit: dict[str, NumberReader] = {}
        self.refusal: InputError | None = None  # of numbers that cannot be read in one sure way
        self._salt = hashing.salt_of(variable.name)
        self._codes = missing_codes(variable.column, conventions)
        self._form = format_of(conventions.date_format)

    def read(self, chunk: Chunk) -> Contents:
        """The column's cells in this chunk."""
        if self.variable.condition:
            return self._of_numbers(self.readers.numbers(self.variable, chunk), pa.nulls(0))
        values = chunk.columns[self.variable.column]
        if not arrow.is_text(getattr(values.type, "value_type", pa.string())):
            values = arrow.decoded(values)
        found = None if self.all_as_text else self._of_one_kind(values)
        return found or self._of_texts(chunk, *distinct_texts(values))

    def _of_one_kind(self, values: pa.Array) -> Contents | None:
        """The quick ways: for typed cells, and for text that is all plain numbers or ISO dates."""
        kind, conventions = values.type, self.conventions
        if is_numeric(kind) or pa.types.is_boolean(kind) or pa.types.is_null(kind):
            return self._of_numbers(as_floats(values), values)
        if durations.unit_of(kind):
            return self._of_numbers(durations.in_unit(values, "s"), pa.nulls(0))
        if is_dated(kind):
            return self._of_moments(typed_moments(values)[0], values)
        if kind != pa.string():
            return None
        if conventions.decimal == "." or not (
            conventions.decimal or conventions.decimal_commas_allowed
        ):
            with suppress(pa.ArrowInvalid):
                # A cast that fails is slow. And with no number in sight, "null" may be a label.
                if not np.isfinite(self._plain_numbers(values[:FIRST_ROWS])).any():
                    return None
                return self._of_numbers(self._plain_numbers(values), values)
        moments = self._iso_moments(values)
        return moments and self._of_moments(moments, values)

    def _plain_numbers(self, texts: pa.Array) -> Floats:
        gaps = arrow.among(texts, [*COMMON_GAPS, *self.conventions.na])
        return arrow.floats(arrow.blank_out(texts, gaps))

    def _of_numbers(self, numbers: Floats, values: pa.Array) -> Contents:
        if self._codes and len(values):
            coded = np.isin(numbers, as_stored(self._codes, values.type))
            numbers = np.where(coded, np.nan, numbers)
        if values.type == pa.float32():
            numbers = as_written(numbers)
        missing = None if np.isfinite(numbers.sum()) else ~np.isfinite(numbers)
        keys = hashing.of_numbers(numbers)
        if len(values) and not pa.types.is_floating(values.type):
            _keep_digits(keys, numbers, values)
        return Contents(hashing.in_column(keys, self._salt, missing), numbers)

    def _of_moments(self, moments: Timestamps, values: pa.Array) -> Contents:
        if any(text[:1].isdigit() for text in self.conventions.na):  # as 9999-12-31
            coded = arrow.among(as_text(values), self.conventions.na)
            moments = moments._replace(valid=moments.valid & ~coded)
        hashes = hashing.in_column(_moment_keys(moments), self._salt, ~moments.valid)
        return Contents(hashes, moments=moments)

    def _of_texts(self, chunk: Chunk, raw: pa.Array, codes: Ints | None) -> Contents:
        marks = shapes.marks_of(raw)
        every = int(np.bitwise_or.reduce(marks))
        texts = pc.utf8_trim_whitespace(raw) if every & shapes.SPACE else raw
        sorts, numbers = np.full(len(raw), TEXT, np.uint8), np.full(len(raw), np.nan)
        self._sort_words(texts, marks, sorts, numbers)
        units = self._sort_numbers(chunk, texts, codes, marks, sorts, numbers)
        moments = self._sort_times(texts, codes, marks, sorts, numbers)
        keys = hashing.of_texts(texts)
        if len(places := np.flatnonzero(np.isfinite(numbers))):
            own = hashing.of_numbers(numbers[places])
            _keep_digits(own, numbers[places], _some(texts, places))
            keys[places] = own
        if moments:
            keys = np.where(moments.valid, _moment_keys(moments), keys)
        lengths = pc.utf8_length(raw) if every & shapes.WIDE else pc.binary_length(raw)
        written = Written(texts, sorts, marks % shapes.N_SHAPES, arrow.integers(lengths), units)
        hashes = hashing.in_column(keys, self._salt, sorts <= GAP)
        return Contents(hashes, numbers if len(places) else None, moments, written, codes)

    def _sort_words(
        self, texts: pa.Array, marks: NDArray[np.uint8], sorts: NDArray[np.uint8], numbers: Floats
    ) -> None:
        """Gaps, and yes and no."""
        short = np.diff(arrow.text_bytes(texts)[0]) <= 10
        places = np.flatnonzero(short & (marks & (shapes.DIGIT | shapes.OTHER) != shapes.DIGIT))
        own = _some(texts, places)
        lower = pc.ascii_lower(own)
        sorts[places[arrow.among(lower, NOT_NUMBERS)]] = GAP
        for value, words in enumerate((NO, YES)):
            found = places[arrow.among(lower, words)]
            sorts[found], numbers[found] = TRUTH, value
        blanks = [""] if self.conventions.keep_na_label else ["", "NA"]
        sorts[places[arrow.among(own, blanks)]] = BLANK
        if self.conventions.na:
            coded = arrow.among(texts, self.conventions.na)
            sorts[coded], numbers[coded] = BLANK, np.nan

    def _sort_numbers(
        self,
        chunk: Chunk,
        texts: pa.Array,
        codes: Ints | None,
        marks: NDArray[np.uint8],
        sorts: NDArray[np.uint8],
        numbers: Floats,
    ) -> dict[str, Ints]:
        """Numbers in any notation. Gives the places of those with each unit."""
        hopeful = (marks & (shapes.DIGIT | shapes.WORDY) == shapes.DIGIT) & (sorts == TEXT)
        hopeful &= (marks & shapes.LETTER == 0) | (marks & (shapes.SPACE | shapes.OTHER) > 0)
        places = np.flatnonzero(hopeful)
        if not len(places) or (np.all(marks[places] == shapes.DIGIT) and not self._codes):
            found = arrow.floats(_some(texts, places))
            places = places[finite := np.isfinite(found)]
            sorts[places], numbers[places] = NUMBER, found[finite]
            return {}
        amounts = Amounts(CellTexts(_some(texts, places), self.conventions))
        overflows = arrow.matches(amounts.texts, r".*[eE]\+?0*[1-9]\d\d+")  # as hex ids do
        fits = (amounts.fits["."] | amounts.fits[","]) & ~overflows
        units = {
            unit: own
            for j, unit in enumerate(["", *amounts.units], -1)
            if len(own := places[fits & (amounts.unit == j)])
        }
        for unit, own in units.items():
            sorts[own] = NUMBER
            try:
                numbers[own] = self._reader(unit).read(self._cells(chunk, texts, codes, own))
                sorts[own[np.isnan(numbers[own])]] = BLANK
            except InputError as error:
                self.refusal = self.refusal or error.with_traceback(None)
        return {unit: own for unit, own in units.items() if unit}

    def _reader(self, unit: str) -> NumberReader:
        if unit not in self._of_unit:
            self._of_unit[unit] = NumberReader(self.variable.column, self.conventions)
        return self._of_unit[unit]

    def _cells(self, chunk: Chunk, texts: pa.Array, codes: Ints | None, places: Ints) -> Chunk:
        """Some distinct cells as a chunk, in which each is placed at its first row."""

        def place(entry: int) -> str:
            own = places[entry]
            return chunk.place(int(own if codes is None else np.argmax(codes == own)))

        return Chunk({self.variable.column: _some(texts, places)}, len(places), place)

    def _sort_times(
        self,
        texts: pa.Array,
        codes: Ints | None,
        marks: NDArray[np.uint8],
        sorts: NDArray[np.uint8],
        numbers: Floats,
    ) -> Timestamps | None:
        """Dates and durations are costly to read, so only where a sample shows that many are."""
        places = np.flatnonzero((sorts == TEXT) & (marks & shapes.DIGIT > 0))
        if not len(places):
            return None
        rows = (
            np.ones(len(texts), np.intp) if codes is None else np.bincount(codes, None, len(texts))
        )
        if 4 * rows[places].sum() <= rows[sorts > GAP].sum():
            return None
        own = _some(texts, places)
        evenly = np.linspace(0.5, rows[places].sum() - 0.5, SAMPLE)
        sample = own.take(arrow.from_numpy(np.searchsorted(np.cumsum(rows[places]), evenly)))
        if durations.read_clocks(sample) and profile_of(sample, self.conventions).kind == "number":
            if clocks := durations.read_clocks(own):
                sorts[places[clocks.valid]], numbers[places] = NUMBER, clocks.seconds
            return None
        if not mostly_dates(sample, np.ones(SAMPLE, np.intp), self._form):
            return None
        found = self._iso_moments(own) or self._spelt_moments(own)
        start, valid = np.zeros(len(texts), np.int64), np.zeros(len(texts), bool)
        has_day = np.ones(len(texts), bool)
        start[places], valid[places] = found.start, found.valid
        has_day[places] = True if found.has_day is None else found.has_day
        sorts[valid] = TIME
        return Timestamps(start, valid, None, has_day)

    def _iso_moments(self, texts: pa.Array) -> Timestamps | None:
        return iso_moments(texts) if not self._form or self._form.is_common else None

    def _spelt_moments(self, texts: pa.Array) -> Timestamps:
        """Each in the first order of day and month that fits, as the hour is the same in any."""
        stamps = Stamps(texts)
        first, *others = [self._form.order] if self._form else EVERY_ORDER
        found = stamps.moments(first, self._form)
        for order in others:
            if not found.valid.all():
                more = stamps.moments(order)
                start = np.where(found.valid, found.start, more.start)
                found = found._replace(start=start, valid=found.valid | more.valid)
        return found

    def adopt(self, other: "ContentReader") -> None:
        """Take in what another reader of this column saw."""
        self.readers.adopt(other.readers)
        self.refusal = self.refusal or other.refusal
        try:
            for unit, reader in other._of_unit.items():
                self._reader(unit).adopt(reader)
        except InputError as error:
            self.refusal = self.refusal or error

    def notes(self) -> list[Note]:
        """Warnings about how its numbers, or its comparison, were read."""
        notes = (note for reader in self._of_unit.values() for note in reader.notes())
        doubts = [note for note in notes if note.code == "assumed_decimal"]
        return doubts + self.readers.notes(self.variable)


def _keep_digits(keys: Hashes, numbers: Floats, values: pa.Array) -> None:
    """Long ids that round to one float must not hash alike."""
    if np.fmin.reduce(numbers, initial=0) > -EXACT and np.fmax.reduce(numbers, initial=0) < EXACT:
        return
    places = np.flatnonzero(np.abs(numbers) >= EXACT)
    digits = as_text(_some(values, places))
    whole: Bools = arrow.matches(digits, r"-?\d+")
    keys[places[whole]] = hashing.of_texts(digits)[whole]


def _moment_keys(moments: Timestamps) -> Hashes:
    """A time of no day is hashed as its seconds, since it may as well be read as a duration."""
    keys = hashing.of_moments(moments.start)
    if moments.has_day is None or moments.has_day.all():
        return keys
    return np.where(moments.has_day, keys, hashing.of_numbers(moments.start % DAY / SECOND))
