"""JSON Lines and JSON documents. Only the cells that are there are kept."""

import json
import re
from array import array
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from htc_cli.data import arrow
from htc_cli.data.files.decoding import Decoder
from htc_cli.data.files.nested import winners
from htc_cli.data.files.streams import Stream
from htc_cli.data.files.tables import Held, TableSource, column_of, too_sparse
from htc_cli.data.source import Nested, ReadOptions
from htc_cli.errors import InputError, Note, listed, quoted

MAX_DEPTH = 100
STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
LINES_NAME = re.compile(r"\.(jsonl|ndjson)\b[^/]*$", re.IGNORECASE)
SPACE = re.compile(r"\s*")
Pairs = tuple[tuple[str, Any], ...]  # an object
Path = tuple[str, ...]

# Numbers stay as they were written, so that long ids are exact.
AS_WRITTEN = json.JSONDecoder(
    parse_int=str,
    parse_float=Held,
    parse_constant=lambda word: None if word == "NaN" else word,
    object_pairs_hook=tuple,
)
TYPED = json.JSONDecoder(object_pairs_hook=tuple)


def _check_depth(text: str, place: str) -> None:
    if text.count("[") + text.count("{") <= MAX_DEPTH:
        return
    raw = np.frombuffer(re.sub(r"[^][{}]+", "", STRING.sub("", text)).encode(), np.uint8)
    if np.where(np.isin(raw, list(b"[{")), 1, -1).cumsum().max(initial=0) > MAX_DEPTH:
        raise InputError(
            "too_large",
            f"{place} is nested over {MAX_DEPTH} deep, which is htc's limit. Flatten it first.",
        )


def _object(text: str, place: str, parser: json.JSONDecoder) -> Pairs | None:
    if len(text) > MAX_DEPTH:
        _check_depth(text, place)
    try:
        found = parser.decode(text)
    except ValueError:
        return None
    return found if isinstance(found, tuple) else None


def _lines(decoder: Decoder, parser: json.JSONDecoder) -> Iterator[tuple[int, Pairs]]:
    """The number of each line that is not blank, and its object."""
    name = decoder.stream.name
    for block, numbers in decoder.blocks():
        for line, text in enumerate(block.decode().split("\n"), numbers.start):
            if not text.strip():
                continue
            if (pairs := _object(text, f"{name}, line {line}", parser)) is None:
                raise InputError(
                    "corrupt_file",
                    f"{name}, line {line}: {quoted(text)} is not a whole JSON object, as JSON "
                    "Lines has on each line. The file may be truncated.",
                )
            yield line, pairs


def _is_lines(decoder: Decoder) -> bool:
    """Whether the first line is a whole object. A lone one may also be a document."""
    name, lines = decoder.stream.name, list[bytes]()
    for block, _ in decoder.blocks(long_lines=True):
        lines += filter(bytes.strip, block.lstrip().split(b"\n", 1))
        if len(lines) > 1:
            break
    if len(lines) < (1 if LINES_NAME.search(name) else 2):
        return False
    return _object(lines[0].decode(), f"{name}, line 1", TYPED) is not None


def _values(decoder: Decoder, parser: json.JSONDecoder) -> list[Any]:
    """The values at the top of a document. jq writes several, one after another."""
    name, found = decoder.stream.name, []
    text = b"".join(block for block, _ in decoder.blocks(long_lines=True)).decode().rstrip()
    _check_depth(text, name if "\n" in text else f"{name}, line 1")
    end = 0
    try:
        while end < len(text):
            space = SPACE.match(text, end)
            value, end = parser.raw_decode(text, space.end() if space else end)
            found.append(value)
    except json.JSONDecodeError as error:
        raise InputError(
            "corrupt_file",
            f"{name}, line {error.lineno}, character {error.colno} is not valid JSON "
            f"({error.msg.removesuffix(' at')}). The file may be truncated.",
        ) from None
    return found


def _is_table(value: object) -> bool:
    return isinstance(value, list) and any(isinstance(item, tuple) for item in value)


def _records(decoder: Decoder, parser: json.JSONDecoder) -> Iterator[tuple[int, Pairs]]:
    """The number of each record of a document, and its object."""
    name, values = decoder.stream.name, _values(decoder, parser)
    if len(values) == 1 and isinstance(values[0], tuple):
        tables = {key: value for key, value in values[0] if _is_table(value)}
        if len(tables) > 1:
            raise InputError(
                "unreadable_file",
                f"{name} holds several arrays of objects: {listed(list(tables))}. Pick one with "
                f"--query \"select unnest({next(iter(tables))}, max_depth := 2) from '{name}'\".",
            )
        values = list(tables.values()) or values
    records = chain.from_iterable(value if isinstance(value, list) else [value] for value in values)
    for number, record in enumerate(records, 1):
        if not isinstance(record, tuple):
            message = f"{name}, record {number} is not an object. htc reads an array of objects."
            raise InputError("corrupt_file", message)
        yield number, record


class _Key:
    """What the records have at one path."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.rows = array("q")
        self.cells: list[str] = []
        self.inner: dict[str, _Key] = {}
        self.last_row = -1
        self.twice = self.has_lists = self.has_records = False

    def add(self, pairs: Pairs, row: int) -> None:
        """Take in the object that one record has here."""
        self.has_records = True
        for name, value in pairs:
            if (key := self.inner.get(name)) is None:
                key = self.inner[name] = _Key((*self.path, name))
            if key.last_row == row:
                key.twice = True
            elif value is not None:
                key.last_row = row
                if isinstance(value, tuple):
                    key.add(value, row)
                elif isinstance(value, list):
                    key.has_lists = True
                else:
                    key.rows.append(row)
                    key.cells.append(value if isinstance(value, str) else str(value).lower())

    def below(self) -> Iterator["_Key"]:
        """The keys inside, at any depth."""
        for key in self.inner.values():
            yield key
            yield from key.below()

    def spread(self, n_rows: int, decimal: str | None) -> pa.Array:
        """The plain values, as a column."""
        if len(self.cells) == n_rows:
            return column_of(self.cells, decimal)
        places = np.full(n_rows, len(self.cells))
        places[np.asarray(self.rows)] = np.arange(len(self.cells))
        return column_of([*self.cells, ""], decimal).take(arrow.from_numpy(places))


def _as_python(value: Any) -> Any:
    if isinstance(value, tuple):
        return {key: _as_python(item) for key, item in value}
    return list(map(_as_python, value)) if isinstance(value, list) else value


def _whole_values(records: Iterator[tuple[int, Pairs]], key: _Key) -> pa.Array:
    """Lists are seldom wanted, so they are read again. Mixed values become JSON text."""
    values = []
    for _, record in records:
        value: Any = record
        for step in key.path:
            value = dict(value).get(step) if isinstance(value, tuple) else None
        values.append(_as_python(value))
    if not key.cells:
        try:
            return pa.array(values)
        except (pa.ArrowException, OverflowError, UnicodeError):
            pass
    return arrow.strings(
        ["" if v is None else v if isinstance(v, str) else json.dumps(v) for v in values]
    )


def from_json(stream: Stream, options: ReadOptions) -> TableSource:
    """A key that a record lacks is missing there."""
    notes: list[Note] = []
    decoder = Decoder(stream, options.encoding, notes.append)
    read: Callable[[Decoder, json.JSONDecoder], Iterator[tuple[int, Pairs]]]
    read, unit = (_lines, "line") if _is_lines(decoder) else (_records, "record")
    top, numbers = _Key(()), array("q")
    for number, pairs in read(decoder, AS_WRITTEN):
        top.add(pairs, len(numbers))
        numbers.append(number)
    if not numbers:
        raise InputError("empty_file", f"{stream.name} has no rows.")
    depths = winners(key.path for key in top.below())
    keys = [key for key in top.below() if depths[".".join(key.path)] == len(key.path)]
    keys += [key for key in keys if key.twice]

    def column(key: _Key) -> pa.Array:
        if key.has_lists or key.has_records:
            return _whole_values(read(decoder, TYPED), key)
        return key.spread(len(numbers), options.decimal)

    def fetch(positions: list[int]) -> list[pa.Array]:
        wanted = [keys[position] for position in positions]
        filled = sum(len(key.cells) for key in wanted)
        if len(wanted) > 100 and too_sparse(len(wanted) * len(numbers), filled):
            raise InputError(
                "too_large",
                f"{len(wanted):,} keys of {stream.name} hold only {filled:,} values in "
                f"{len(numbers):,} {unit}s, which is past htc's limit of empty cells. Name the "
                f"outcomes, or give every {unit} the same keys.",
            )
        return list(map(column, wanted))

    nested = {
        ".".join(key.path): Nested(key.path, "lists" if key.has_lists else "records")
        for key in keys
        if (key.has_lists or key.has_records) and not key.cells
    }
    names = [".".join(key.path) for key in keys]
    source = TableSource(
        stream.name, names, fetch, options, lambda row: f"{unit} {numbers[row]}", nested
    )
    source.notes, source.conventions.guessed_encoding = notes, bool(notes)
    return source
