"""Labels are text: cleaning, coding and ordering them."""

import math
import shlex
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import Bools, Ints
from htc_cli.data import arrow
from htc_cli.data.source import Conventions
from htc_cli.data.values.durations import in_unit, unit_of
from htc_cli.data.values.interning import Values
from htc_cli.data.values.look_alikes import look_alikes, on_non_ascii, revealed
from htc_cli.data.values.non_answers import NO_ID, NULLS, is_non_answer
from htc_cli.data.values.printing import as_text, hashable
from htc_cli.data.values.text_index import sorted_order
from htc_cli.errors import InputError, Note, counted, quoted

MISSING = 0  # the code of a missing label
GAPS = (  # how a missing number may be written, in lower case
    *("", "na", "n/a", "nan", "null", ".", "<na>", "\\n"),
    *("#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"),
    *("#error!", "#nv", "#wert!", "#zahl!", "#bezug!", "#n/d", "#valeur!", "#¡valor!", "#¡div/0!"),
)
_SURE_GAPS = tuple(gap for gap in GAPS if gap not in ("", "na", "null"))
_DOUBTFUL = (*_SURE_GAPS, *NULLS, *NO_ID)


def clean(texts: pa.Array, conventions: Conventions) -> pa.Array:
    """Trim spaces, compose accents, and write a whole number such as 12.0 as 12."""
    data = arrow.text_bytes(texts)[1] if texts.type == pa.string() else None
    if data is not None and data.min(initial=127) > ord(".") and data.max(initial=0) < 127:
        return texts  # no space, mark or accent, as in most ids
    # In a guessed code page, what looks like a no-break space may be a letter.
    trim = pc.ascii_trim_whitespace if conventions.guessed_encoding else pc.utf8_trim_whitespace
    texts = on_non_ascii(trim(texts), lambda text: unicodedata.normalize("NFC", text))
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
    keys: Sequence[float] | Sequence[str] = values
    if not all(map(math.isfinite, values)):
        keys = [label.casefold() for label in labels]
    # Stable sorts, the weakest first, are several times faster than one on tuples.
    order = list(range(len(labels)))
    if len(set(keys)) < len(keys):
        order.sort(key=labels.__getitem__)
    order.sort(key=keys.__getitem__)
    if rank := {label: place for place, label in enumerate(given)}:
        order.sort(key=lambda i: rank.get(labels[i], len(rank)))
    return order


def na_flag(text: str) -> str:
    """The flag that makes this text missing, ready to paste."""
    return f"--na {shlex.quote(text[:80])}"


def na_note(column: str) -> Note:
    """The warning for a label that was taken as missing."""
    message = (
        f'rows with the label "NA" in column {quoted(column)} were dropped as missing. If NA is '
        "a real label, add --keep-na-label; if not, --na NA ends this warning."
    )
    return Note("na_label", message)


def not_plain(column: str, kind: pa.DataType) -> InputError:
    """The error for a nested column that is used as numbers or labels."""
    remedy = "--query can take values from them."
    if pa.types.is_struct(kind) and kind.num_fields and kind[0].type != pa.binary():
        remedy = f"Name a field, such as {quoted(f'{column}.{kind[0].name}')}."
    message = f"column {quoted(column)} holds nested values ({str(kind)[:80]}). {remedy}"
    return InputError("bad_cell", message)


def merged_order(known: list[str], more: list[str]) -> list[str]:
    """Two orders as one. A new label goes just before the next known one that follows it."""
    before: dict[str, list[str]] = {label: [] for label in known}
    waiting: list[str] = []
    for label in dict.fromkeys(more):
        if label in before:
            before[label], waiting = waiting, []
        else:
            waiting.append(label)
    return [label for last in before for label in (*before[last], last)] + waiting


class Coder:
    """Gives each label of one column a code that stays the same from chunk to chunk.

    Rows are matched on their raw values. Only a value not seen before is cleaned.
    """

    def __init__(self, column: str, conventions: Conventions) -> None:
        self.column, self.conventions = column, conventions
        self._labels = Values(pa.string())
        self._labels.extend(arrow.strings([""]))
        self.names = conventions.value_labels.get(column, {})
        self.order = clean_typed(list(self.names.values()), conventions) if self.names else []
        self.dropped_na = self.rounded_ids = False
        self.doubtful_rows: dict[int, int] = {}  # for each code whose label may mean missing
        self.only_integers = not self.names  # then no label can be misspelt
        self._ranks: Ints = np.empty(0, dtype=np.intp)
        self._spelling: tuple[int, list[Note]] = (0, [])  # for that many labels
        self._restart(pa.null())

    @property
    def labels(self) -> pa.Array:
        """The label of each code."""
        return self._labels.known

    @property
    def count(self) -> int:
        """The number of codes, that of a missing label included."""
        return self._labels.count

    def labels_of(self, codes: Ints) -> list[str]:
        """A few labels, however many there are."""
        return self._labels.take(codes)

    def _restart(self, kind: pa.DataType) -> None:
        self._raw = Values(kind)
        self._raw_codes: Ints | None = None  # while each code is its raw value's number plus one
        self._verbatim = self.count == 1  # each label is the text of one raw value

    def release(self) -> None:
        """Free what only speeds up the coding of more rows."""
        self._restart(pa.null())
        self._labels.release()

    def code(self, values: pa.Array) -> Ints:
        """The code of each row."""
        if known := self.conventions.level_orders.get(self.column):
            self.order = merged_order(self.order, known)
        codes = self._code(values)
        for code in self.doubtful_rows:
            self.doubtful_rows[code] += int(np.count_nonzero(codes == code))
        return codes

    def _code(self, values: pa.Array) -> Ints:
        own, unit = unit_of(values.type), self.conventions.time_units.get(self.column)
        if own and unit and own != unit:
            values = arrow.from_numpy(in_unit(arrow.decoded(values), unit))
        values = hashable(values)
        kind = values.type
        if pa.types.is_null(kind) or len(values) == 0:
            return np.zeros(len(values), dtype=np.intp)
        if pa.types.is_dictionary(kind):
            if not pa.types.is_nested(kind.value_type):
                return self._code_dictionary(values)
            kind = kind.value_type
        if pa.types.is_nested(kind):
            raise not_plain(self.column, kind)
        if kind != self._raw.type:
            self._restart(kind)
        before = self._raw.count
        places = self._raw.code(values)
        if self._raw.count > before:
            fresh = self._learn(self._raw.since(before))
            if self._raw_codes is not None:
                self._raw_codes = np.concatenate([self._raw_codes, fresh])
            elif not (self._verbatim and self.count == self._raw.count + 1):
                self._raw_codes = np.concatenate([np.arange(1, before + 1), fresh])
        if self._raw_codes is None:
            places += 1
            return places
        return self._raw_codes.take(places)

    def _code_dictionary(self, values: pa.DictionaryArray) -> Ints:
        size = len(values.dictionary)
        if values.type.ordered:
            texts = clean(as_text(values.dictionary), self.conventions).to_pylist()
            self.order = merged_order(self.order, texts)
        indices = arrow.integers(values.indices, null=size)
        for rows in (indices[:4096], indices):  # the first rows often use the whole dictionary
            if len(used := np.flatnonzero(np.bincount(rows, minlength=size)[:size])) == size:
                break
        codes = np.zeros(size + 1, dtype=np.intp)
        codes[used] = self._code(values.dictionary.take(arrow.from_numpy(used)))
        return codes.take(indices)

    def _learn(self, raw: pa.Array) -> Ints:
        plain = self._verbatim and not (self.names or self.conventions.na)
        if plain and pa.types.is_integer(raw.type):  # their text is made only if it is needed
            return self._append(raw.drop_null(), arrow.flags(raw.is_valid()))
        texts = clean(written := as_text(raw), self.conventions)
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
        codes = self._number(texts, written, raw.type)
        self.only_integers &= pa.types.is_integer(raw.type)
        if not self.only_integers:
            for code in codes[self._may_be_gaps(texts)].tolist():
                self.doubtful_rows.setdefault(code, 0)
        return codes

    def _number(self, texts: pa.Array, written: pa.Array, kind: pa.DataType) -> Ints:
        """While cleaning changes nothing, new raw values are new labels, and need no search."""
        present = np.diff(arrow.text_bytes(texts)[0]) > 0
        labels = texts
        if not present.all():
            labels, written = (part.filter(arrow.from_numpy(present)) for part in (texts, written))
        self._verbatim &= (kind == pa.string() or pa.types.is_integer(kind)) and labels == written
        return self._append(labels, present) if self._verbatim else self._labels.code(texts)

    def _append(self, labels: pa.Array, present: Bools) -> Ints:
        """The codes of raw values that are either these new labels, or missing."""
        codes: Ints = np.where(present, self.count - 1 + np.cumsum(present), MISSING)
        self._labels.extend(labels)
        return codes

    def _may_be_gaps(self, texts: pa.Array) -> Bools:
        # Most ids can be passed over at a glance, as they end in a digit other than 0.
        offsets, data = arrow.text_bytes(texts)
        found: Bools = offsets[1:] > offsets[:-1]
        found[found] = data[offsets[1:][found] - 1] - ord("1") >= 9
        rest = texts.filter(arrow.from_numpy(found))
        found[found] = arrow.among(pc.ascii_lower(rest), _DOUBTFUL)
        if self.names:
            found |= [is_non_answer(text) for text in texts.to_pylist()]
        return found

    def adopt(self, other: "Coder") -> Ints:
        """Take in another coder's labels, and give the code here of each of its codes."""
        self.dropped_na |= other.dropped_na
        self.rounded_ids |= other.rounded_ids
        self.order = merged_order(self.order, other.order)
        self.only_integers &= other.only_integers
        self._verbatim = False
        if self.count == 1:
            codes: Ints = np.arange(len(other.labels))
            self._labels.extend(other.labels[1:])
        else:
            codes = self._labels.code(other.labels)
        for theirs, rows in other.doubtful_rows.items():
            code = int(codes[theirs])
            self.doubtful_rows[code] = self.doubtful_rows.get(code, 0) + rows
        return codes

    def ranks(self) -> Ints:
        """Each code's place in an order that does not depend on the rows; -1 for missing."""
        if len(self._ranks) < self.count:  # tests that share a pass ask in turn
            self._ranks = np.full(self.count, -1)
            self._ranks[1:][self._text_order()] = np.arange(self.count - 1)
        return self._ranks

    def _text_order(self) -> Ints:
        parts = self._labels.parts
        if len(parts[0]) == 1 and len({part.type for part in parts[1:]}) == 1:
            return sorted_order(pa.concat_arrays(parts[1:]))
        return sorted_order(self.labels[1:])

    def notes(
        self, *, na_is_label: bool = True, gaps_are_labels: bool = True, is_cluster: bool = False
    ) -> list[Note]:
        """Warnings about the labels that were read."""
        found = []
        if self.dropped_na and na_is_label:
            found.append(na_note(self.column))
        if gaps_are_labels:
            found += self.gap_notes(is_cluster=is_cluster)
        if self._spelling[0] < self.count and not self.only_integers:
            self._spelling = self.count, self._spelling_notes()
        return found + self._spelling[1]

    def _spelling_notes(self) -> list[Note]:
        column, found = quoted(self.column), []
        signed = np.any(arrow.text_bytes(self.labels)[1] == ord("+"))
        if self.rounded_ids or (
            signed and arrow.matches(self.labels, r"\d\.\d+[eE]\+[1-9]\d").any()
        ):
            message = (
                f"column {column} has long ids that were saved as rounded numbers, so different "
                "ones may have merged. Export the column again as text."
            )
            found.append(Note("lost_digits", message))
        if twins := look_alikes(self.labels[1:]):
            count = self.count - 1
            message = (
                f"column {column} has the labels {quoted(revealed(twins.first))} and "
                f"{quoted(revealed(twins.second))}, which were kept apart. Its {count:,} labels "
                f"would be {count - twins.surplus:,} but for case, spaces, leading zeros and the "
                "like. If they are the same, spell them the same way in the file."
            )
            found.append(Note("similar_labels", message))
        if arrow.among(self.labels, [self.column]).any() and len(self.column) > 1:
            message = (
                f"column {column} holds its own name as a label. If that is a repeated header "
                "row, remove it from the file."
            )
            found.append(Note("repeated_header", message))
        return found

    def gap_notes(self, *, is_cluster: bool = False, any_null: bool = False) -> list[Note]:
        """A warning about labels that may mean missing. A group may well be called None or null."""
        rows = {self.labels[code].as_py(): count for code, count in self.doubtful_rows.items()}
        labels = sorted(
            (
                label
                for label in rows
                if is_cluster
                or label.lower() in (*_SURE_GAPS, *NULLS[0 if any_null else 1 :])
                or label == "NULL"
            ),
            key=lambda label: (-rows[label], label),
        )[:4]
        if not labels:
            return []
        named = " and ".join(f"{quoted(label)} ({counted(rows[label], 'row')})" for label in labels)
        role = "a cluster" if is_cluster else "a label"
        flags = " ".join(map(na_flag, labels))
        message = (
            f"{named} {'counts' if len(labels) == 1 else 'each count'} as {role} of column "
            f"{quoted(self.column)}. If that means missing, add {flags}."
        )
        return [Note("gap_as_label", message)]
