"""One Arrow type for all of a column, with its gaps as nulls. A query needs that; tests do not."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import Floats
from htc_cli.data import arrow
from htc_cli.data.source import Chunk, Source
from htc_cli.data.values.dates.comparer import DateComparer
from htc_cli.data.values.dates.meaning import Dates, dates_of, read_value
from htc_cli.data.values.dates.spellings import DAY, format_of
from htc_cli.data.values.durations import unit_of
from htc_cli.data.values.gaps import GapFinder
from htc_cli.data.values.labels import clean, clean_typed, merged_order, na_note
from htc_cli.data.values.numbers import NumberReader
from htc_cli.data.values.printing import as_text
from htc_cli.data.values.profiles import Profile, profile_of
from htc_cli.errors import InputError, Note, quoted

CODED = pa.dictionary(pa.int32(), pa.string())  # which DuckDB reads faster than plain text
MOST_SPELLINGS = 50_000  # with more different fractions, a column is surely no label


def _is_words(kind: pa.DataType) -> bool:
    """Whether a type says nothing of what its values mean."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    is_bytes = kind in (pa.binary(), pa.large_binary()) or pa.types.is_fixed_size_binary(kind)
    return arrow.is_text(kind) or is_bytes or kind == pa.null()


class Text:
    """Labels, cleaned as for a test."""

    def __init__(self, source: Source, name: str) -> None:
        self.source, self.name, self.conventions = source, name, source.conventions
        self.type = pa.string()
        self.dropped_na = False

    def judge(self, chunk: Chunk) -> None:
        """Fit the type to these cells too, or raise the reason why none of this kind will do."""

    def read(self, chunk: Chunk) -> pa.Array:
        """The cells in that type."""
        values = chunk.columns[self.name]
        if pa.types.is_dictionary(values.type):
            labels, indices = self._cleaned(values.dictionary), values.indices
            if self.type == CODED and not labels.null_count:
                return pa.DictionaryArray.from_arrays(indices.cast(pa.int32()), labels, safe=False)
            texts = labels.take(indices)
        else:
            texts = self._cleaned(values)
        return texts.dictionary_encode() if self.type == CODED else texts

    def _cleaned(self, values: pa.Array) -> pa.Array:
        texts, conventions = clean(as_text(values), self.conventions), self.conventions
        gaps = arrow.among(texts, ["", *clean_typed(conventions.na, conventions)])
        if not conventions.keep_na_label and "NA" not in conventions.na:
            is_na = arrow.among(texts, ["NA"])
            self.dropped_na |= bool(is_na.any())
            gaps = gaps | is_na
        return arrow.blank_out(texts, gaps)

    def notes(self) -> list[Note]:
        """Warnings about the cells that were read."""
        return [na_note(self.name)] if self.dropped_na else []


class Stored(Text):
    """Values that the source holds in a type of their own."""

    def __init__(self, source: Source, name: str, kind: pa.DataType) -> None:
        super().__init__(source, name)
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        self.type, self.gaps = kind, GapFinder(name, source.conventions, among_labels=False)
        if pa.types.is_decimal(kind) and kind.bit_width > 128:  # DuckDB has none so wide
            self.type = pa.decimal128(38, kind.scale) if kind.scale <= 18 else pa.float64()
        elif kind == pa.float16():
            self.type = pa.float32()

    def judge(self, chunk: Chunk) -> None:
        kind = arrow.decoded(chunk.columns[self.name][:0]).type
        if kind not in (self.type, pa.null()) and _is_words(kind) != _is_words(self.type):
            raise InputError("bad_cell", f"{chunk.place(0)}: it is stored as {kind} from here on.")

    def read(self, chunk: Chunk) -> pa.Array:
        values = arrow.decoded(chunk.columns[self.name])
        if self.conventions.na or pa.types.is_floating(values.type):
            values = arrow.blank_out(values, self.gaps.find(values))
        if values.type == self.type:
            return values
        try:
            return values.cast(self.type)
        except pa.ArrowException as error:
            message = f"{chunk.place(0)}: column {quoted(self.name)} changes its type ({error})."
            raise InputError("bad_cell", f"{message} Save all its files with one type.") from None


class Numbers(Text):
    """Numbers in text, and durations. Ids that would not survive as numbers stay text."""

    def __init__(self, source: Source, name: str) -> None:
        super().__init__(source, name)
        self.reader = NumberReader(name, source.conventions)
        self.type = pa.int64()
        self.spellings: dict[float, str] | None = {}

    def _long_integers(self, chunk: Chunk, numbers: Floats) -> pa.Array | None:
        """The cells as exact integers, if floats would round them."""
        if not self.reader.beyond_floats or unit_of(chunk.columns[self.name].type):
            return None
        texts = clean(as_text(arrow.decoded(chunk.columns[self.name])), self.conventions)
        texts = arrow.blank_out(texts, np.isnan(numbers))
        if not np.all(arrow.matches(texts, r"-?\d+") | np.isnan(numbers)):
            return None
        try:
            return texts.cast(pa.int64())
        except pa.ArrowInvalid:
            raise self.reader.bad_cell(chunk, np.abs(numbers) >= 2.0**63, "is too long") from None

    def judge(self, chunk: Chunk) -> None:
        numbers, values = self.reader.read(chunk), arrow.decoded(chunk.columns[self.name])
        fractions = numbers > np.floor(numbers)
        if fractions.any() or (
            self.reader.beyond_floats and not self._long_integers(chunk, numbers)
        ):
            self.type = pa.float64()
        if values.type != pa.string() or self.reader.durations.unit_name:
            return
        padded = arrow.flags(pc.match_substring_regex(values, r"^\s*0\d"))
        if (padded := padded & ~np.isnan(numbers)).any():
            remedy = "If it is a number, cast it in the query."
            raise self.reader.bad_cell(chunk, padded, "has a leading zero, like an id", remedy)
        if self.spellings is not None and fractions.any():
            self._compare_spellings(values.filter(arrow.from_numpy(fractions)), numbers[fractions])

    def _compare_spellings(self, texts: pa.Array, numbers: Floats) -> None:
        """1.1 and 1.10 are two labels."""
        coded = pc.utf8_trim_whitespace(texts).dictionary_encode()
        if self.spellings is None or len(self.spellings) + len(coded.dictionary) > MOST_SPELLINGS:
            self.spellings = None
            return
        each = np.empty(len(coded.dictionary))
        each[arrow.integers(coded.indices)] = numbers
        for number, text in zip(each.tolist(), coded.dictionary.to_pylist(), strict=True):
            first = self.spellings.setdefault(number, text)
            if first != text and first.rstrip("0") == text.rstrip("0"):
                message = f"It has both {first} and {text}. If they are one number, cast it."
                raise InputError("bad_cell", message)

    def read(self, chunk: Chunk) -> pa.Array:
        numbers = self.reader.read(chunk)
        if self.type == pa.int64() and (exact := self._long_integers(chunk, numbers)):
            return exact
        return arrow.blank_out(arrow.from_numpy(numbers), np.isnan(numbers)).cast(self.type, False)

    def notes(self) -> list[Note]:
        is_exact = self.type == pa.int64()
        return [n for n in self.reader.notes() if not (is_exact and n.code == "lost_digits")]


class Truths(Text):
    """Yes and no, or true and false."""

    def __init__(self, source: Source, name: str) -> None:
        super().__init__(source, name)
        self.type, self.reader = pa.bool_(), NumberReader(name, source.conventions)
        self.labels: dict[str, str] = {}

    def judge(self, chunk: Chunk) -> None:
        numbers = self.reader.read(chunk)
        if np.any(wrong := (numbers > 0) & (numbers < 1)):
            raise self.reader.bad_cell(chunk, wrong, "is neither yes nor no")
        for label, rows in (("false", numbers == 0), ("true", numbers == 1)):
            if rows.any() and label not in self.labels:
                self.labels[label] = str(chunk.columns[self.name][int(rows.argmax())]).strip()
        self.labels = dict(sorted(self.labels.items()))

    def read(self, chunk: Chunk) -> pa.Array:
        numbers = self.reader.read(chunk)
        return arrow.blank_out(arrow.from_numpy(numbers == 1), np.isnan(numbers))


class Times(Text):
    """Dates, timestamps or times of day, in text."""

    def __init__(self, source: Source, name: str, dates: Dates) -> None:
        super().__init__(source, name)
        self.comparer = DateComparer(name, "<", (), dates, source.conventions)
        self.type = pa.null()

    def judge(self, chunk: Chunk) -> None:
        moments, _ = self.comparer.moments(chunk, arrow.decoded(chunk.columns[self.name]))
        start, valid, offset, has_day = moments.take(np.flatnonzero(moments.valid))
        if not len(valid):
            return
        kind = pa.timestamp("us") if np.any(start % DAY) else pa.date32()
        if has_day is not None and not has_day.all():
            kind = pa.null() if has_day.any() else pa.time64("us")
        elif offset is not None and not np.isnan(offset).all():
            kind = pa.null() if np.isnan(offset).any() else pa.timestamp("us", "UTC")
        kinds = {self.type, kind} if self.type != pa.null() else {kind}
        if kinds == {pa.date32(), pa.timestamp("us")}:
            kinds = {pa.timestamp("us")}
        if len(kinds) > 1 or kind == pa.null():
            raise InputError("bad_cell", "Only some of its cells have a date, or a time zone.")
        self.type = kinds.pop()

    def read(self, chunk: Chunk) -> pa.Array:
        moments, _ = self.comparer.moments(chunk, arrow.decoded(chunk.columns[self.name]))
        counts = moments.start
        if self.type == pa.date32():
            counts = (counts // DAY).astype(np.int32)
        elif moments.offset is not None and getattr(self.type, "tz", None):
            counts = counts - np.nan_to_num(moments.offset).astype(np.int64)
        return arrow.blank_out(arrow.from_numpy(counts).view(self.type), ~moments.valid)

    def notes(self) -> list[Note]:
        return self.comparer.notes()


class TypedColumn:
    """A column takes the kind of its first values, or is text if a later cell does not fit."""

    def __init__(self, source: Source, name: str) -> None:
        self.source, self.name = source, name
        self.cells: Text | None = None
        self.why_text: InputError | None = None
        self.order: list[str] = []  # of an ordered category
        kind = source.column_type(name)
        self.is_settled = kind is not None and not _is_words(kind) and not unit_of(kind)
        if self.is_settled:
            self.cells = Stored(source, name, kind)

    @property
    def type(self) -> pa.DataType:
        """A column of nothing but gaps may stand for numbers."""
        return self.cells.type if self.cells else pa.float64()

    @property
    def labels(self) -> dict[str, str]:
        """The names of its values."""
        if isinstance(self.cells, Truths):
            return self.cells.labels
        return self.source.conventions.value_labels.get(self.name, {})

    def _has_days(self, profile: Profile) -> bool:
        """Months and quarters are labels, and so is 14:30, which may be a duration."""
        form = format_of(self.source.conventions.date_format)
        span = read_value(profile.example, form.order if form else "", form)
        return profile.clock_parts != 2 and (span is None or span.end - span.start <= DAY)

    def _first_kind(self, values: pa.Array) -> Text | None:
        source, name, kind = self.source, self.name, arrow.decoded(values[:0]).type
        if unit_of(kind):
            return Numbers(source, name)
        if not _is_words(kind):
            return Stored(source, name, kind)
        profile = profile_of(values, source.conventions)
        if profile.kind == "empty":
            return None
        if profile.kind == "number":
            return Numbers(source, name)
        if profile.kind == "binary":
            return Truths(source, name)
        if profile.is_date and self._has_days(profile):
            return Times(source, name, dates_of(name, (), source, equality=False))
        text = Text(source, name)
        if pa.types.is_dictionary(values.type):
            text.type = CODED
        return text

    def judge(self, chunk: Chunk) -> None:
        """Take in more cells."""
        try:
            self.cells = self.cells or self._first_kind(chunk.columns[self.name])
            if self.cells:
                self.cells.judge(chunk)
        except InputError as error:
            self.cells, self.why_text = Text(self.source, self.name), error
        self.is_settled = type(self.cells) is Text

    def read(self, chunk: Chunk) -> pa.Array:
        """The cells of a chunk."""
        values = chunk.columns[self.name]
        if getattr(values.type, "ordered", False):
            levels = clean(as_text(values.dictionary), self.source.conventions).to_pylist()
            self.order[:] = merged_order(self.order, levels)
        return self.cells.read(chunk) if self.cells else pa.nulls(chunk.n_rows, self.type)

    def notes(self) -> list[Note]:
        """Warnings about the cells that were read."""
        return self.cells.notes() if self.cells else []
