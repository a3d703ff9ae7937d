"""Labels are text: cleaning, coding and ordering them."""

import math
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import Ints
from htc_cli.data import arrow
from htc_cli.data.source import Conventions
from htc_cli.data.values.interning import Values, intern
from htc_cli.errors import InputError, Note, quoted

MISSING = 0  # the code of a missing label
GAPS = (  # how a missing number may be written, in lower case
    *("", "na", "n/a", "nan", "null", ".", "<na>", "\\n"),
    *("#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"),
    *("#error!", "#nv", "#wert!", "#zahl!", "#bezug!", "#n/d", "#valeur!", "#¡valor!", "#¡div/0!"),
)


def _on_non_ascii(texts: pa.Array, change: Callable[[str], str]) -> pa.Array:
    mask = arrow.from_numpy(~arrow.flags(pc.string_is_ascii(texts)))
    if mask.true_count == 0:
        return texts
    changed = arrow.strings([change(text) for text in texts.filter(mask).to_pylist()])
    return pc.replace_with_mask(texts, mask, changed)


def as_text(values: pa.Array) -> pa.Array:
    """Values of any flat type as they would be written in a CSV file, with null as empty."""
    kind = values.type
    if pa.types.is_floating(kind):
        numbers = arrow.floats(values)
        exact = (numbers == np.rint(numbers)) & (np.abs(numbers) < 2.0**63)
        plain = arrow.from_numpy(np.where(exact, numbers, 0).astype(np.int64)).cast(pa.string())
        texts = pc.if_else(arrow.from_numpy(exact), plain, values.cast(pa.string()))
        texts = arrow.blank_out(texts, np.isnan(numbers))
    elif pa.types.is_timestamp(kind):
        texts = pc.replace_substring_regex(values.cast(pa.string()), r"( 00:00:00)?(\.0+)?Z?$", "")
    elif pa.types.is_decimal(kind):
        texts = pc.replace_substring_regex(values.cast(pa.string()), r"^0E-\d+$", "0")
    else:
        try:
            texts = values.cast(pa.string())
        except pa.ArrowInvalid:  # bytes that are not text, such as UUIDs
            texts = arrow.strings([(value or b"").hex() for value in values.to_pylist()])
    return pc.coalesce(texts, arrow.strings([""])[0]) if texts.null_count else texts


def clean(texts: pa.Array, conventions: Conventions) -> pa.Array:
    """Trim spaces, compose accents, and write a whole number such as 12.0 as 12."""
    # In a guessed code page, what looks like a no-break space may be a letter.
    trim = pc.ascii_trim_whitespace if conventions.guessed_encoding else pc.utf8_trim_whitespace
    texts = _on_non_ascii(trim(texts), lambda text: unicodedata.normalize("NFC", text))
    commas = (conventions.decimal or conventions.usual_mark) != "."
    marks = ".," if commas else "."
    if any(pc.match_substring(texts, mark + "0").true_count for mark in marks):
        pattern = r"^([+-]?\d+)(?:\.0{1,2}|,0+)$" if commas else r"^([+-]?\d+)\.0+$"
        texts = pc.replace_substring_regex(texts, pattern, r"\1")
    return texts


def clean_typed(texts: Sequence[str], conventions: Conventions) -> list[str]:
    """Labels that the user typed, cleaned like those of the file."""
    cleaned: list[str] = clean(arrow.strings(texts), conventions).to_pylist()
    return cleaned


def in_order(labels: Sequence[str], given: Sequence[str] = ()) -> list[int]:
    """Positions of the labels: in the given order, else by value, else alphabetically."""
    try:
        values = [float(label.replace(",", ".").replace("_", "x")) for label in labels]
    except ValueError:
        values = [math.nan]
    rank = {label: place for place, label in enumerate(given)}
    if all(map(math.isfinite, values)):
        keys: Sequence[object] = values
    else:
        keys = [label.casefold() for label in labels]
    return sorted(
        range(len(labels)), key=lambda i: (rank.get(labels[i], len(rank)), keys[i], labels[i])
    )


class Coder:
    """Gives each label of one column a code that stays the same from chunk to chunk.

    Rows are matched on their raw values. Only a value not seen before is cleaned.
    """

    def __init__(self, column: str, conventions: Conventions) -> None:
        self.column, self.conventions = column, conventions
        self.labels = arrow.strings([""])
        self.names = conventions.value_labels.get(column, {})
        self.order = clean_typed(list(self.names.values()), conventions) if self.names else []
        self.dropped_na = self.rounded_ids = False
        self._raw = Values(pa.null())
        self._raw_codes: Ints = np.empty(0, dtype=np.intp)

    def code(self, values: pa.Array) -> Ints:
        """The code of each row."""
        kind = values.type
        if pa.types.is_null(kind) or len(values) == 0:
            return np.zeros(len(values), dtype=np.intp)
        if pa.types.is_dictionary(kind):
            if not pa.types.is_nested(kind.value_type):
                return self._code_dictionary(values)
            kind = kind.value_type
        if pa.types.is_nested(kind):
            raise InputError(
                "bad_cell",
                f"column {quoted(self.column)} holds {kind} values, which cannot be labels. "
                "Flatten it first.",
            )
        if kind != self._raw.known.type:
            self._raw, self._raw_codes = Values(kind), self._raw_codes[:0]
        places = self._raw.code(values)
        if len(self._raw.known) > len(self._raw_codes):
            fresh = self._learn(self._raw.known[len(self._raw_codes) :])
            self._raw_codes = np.concatenate([self._raw_codes, fresh])
        return self._raw_codes.take(places)

    def _code_dictionary(self, values: pa.DictionaryArray) -> Ints:
        size = len(values.dictionary)
        if values.type.ordered:
            texts = clean(as_text(values.dictionary), self.conventions).to_pylist()
            self.order = list(dict.fromkeys(self.order + texts))
        indices = arrow.integers(values.indices, null=size)
        used = np.flatnonzero(np.bincount(indices, minlength=size)[:size])
        codes = np.zeros(size + 1, dtype=np.intp)
        codes[used] = self.code(values.dictionary.take(arrow.from_numpy(used)))
        return codes.take(indices)

    def _learn(self, raw: pa.Array) -> Ints:
        texts = clean(as_text(raw), self.conventions)
        missing = clean_typed(self.conventions.na, self.conventions)
        gaps = arrow.among(texts, missing)
        if pa.types.is_floating(raw.type):
            self.rounded_ids |= bool(np.any(np.abs(arrow.floats(raw)) >= 2.0**53))
        if self.names:
            named = [self.names.get(text, text) for text in texts.to_pylist()]
            texts = clean(arrow.strings(named), self.conventions)
            gaps = gaps | arrow.among(texts, missing)
        if not self.conventions.keep_na_label and "NA" not in self.conventions.na:
            is_na = arrow.among(texts, ["NA"])
            self.dropped_na |= bool(is_na.any())
            gaps = gaps | is_na
        if gaps.any():
            texts = as_text(arrow.blank_out(texts, gaps))
        codes, self.labels = intern(self.labels, texts)
        return codes

    def adopt(self, other: "Coder") -> Ints:
        """Take in another coder's labels, and give the code here of each of its codes."""
        self.dropped_na |= other.dropped_na
        self.rounded_ids |= other.rounded_ids
        self.order = list(dict.fromkeys(self.order + other.order))
        codes, self.labels = intern(self.labels, other.labels)
        return codes

    def ranks(self) -> Ints:
        """Each code's place in an order that does not depend on the rows; -1 for missing."""
        ranks = np.empty(len(self.labels), dtype=np.intp)
        ranks[arrow.integers(pc.sort_indices(self.labels))] = np.arange(len(ranks)) - 1
        return ranks

    def notes(self, *, na_is_label: bool = True, gaps_are_labels: bool = True) -> list[Note]:
        """Warnings about the labels that were read."""
        column, found = quoted(self.column), []
        if self.dropped_na and na_is_label:
            message = (
                f'rows with the label "NA" in column {column} were dropped as missing. If NA is '
                "a real label, add --keep-na-label; if not, --na NA ends this warning."
            )
            found.append(Note("na_label", message))
        if gaps_are_labels:
            found += self.gap_notes()
        if self.rounded_ids or arrow.matches(self.labels, r"\d\.\d+[eE]\+[1-9]\d").any():
            message = (
                f"column {column} has long ids that were saved as rounded numbers, so different "
                "ones may have merged. Export the column again as text."
            )
            found.append(Note("lost_digits", message))
        if pair := self._look_alikes():
            message = (
                f"column {column} has the labels {quoted(pair[0])} and {quoted(pair[1])}, which "
                "were kept apart. If they are the same, spell them the same way in the file."
            )
            found.append(Note("similar_labels", message))
        if arrow.among(self.labels, [self.column]).any() and len(self.column) > 1:
            message = (
                f"column {column} holds its own name as a label. If that is a repeated header "
                "row, remove it from the file."
            )
            found.append(Note("repeated_header", message))
        return found

    def gap_notes(self, *, null_is_doubtful: bool = False) -> list[Note]:
        """A warning about a label that may mean missing."""
        plain = ("", "na") if null_is_doubtful else ("", "na", "null")
        doubtful = arrow.among(pc.ascii_lower(self.labels), [g for g in GAPS if g not in plain])
        return [
            Note(
                "gap_as_label",
                f"{quoted(label)} counts as a label of column {quoted(self.column)}. "
                f"If it means missing, add --na '{label}'.",
            )
            for label in self.labels.filter(arrow.from_numpy(doubtful))[:1].to_pylist()
        ]

    def _look_alikes(self) -> list[str]:
        """Two labels that differ only in case, width or a final full stop."""
        keys = _on_non_ascii(
            self.labels[1:], lambda text: unicodedata.normalize("NFKC", text).casefold().strip()
        )
        keys = pc.ascii_rtrim(pc.ascii_lower(keys), ".")
        if keys.equals(self.labels[1:]):
            return []
        places, distinct = intern(keys[:0], keys)
        if len(distinct) == len(keys):
            return []
        twins = np.flatnonzero(places == np.argmax(np.bincount(places)))
        return sorted(self.labels[int(i) + 1].as_py() for i in twins[:2])
