"""JSON Lines: one object on each line. Only the cells that are there are kept."""

import json
import re
from array import array
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from htc_cli.data import arrow
from htc_cli.data.files.decoding import Decoder
from htc_cli.data.files.streams import Stream
from htc_cli.data.files.tables import Held, TableSource, column_of, too_sparse
from htc_cli.data.source import ReadOptions
from htc_cli.errors import InputError, Note, quoted

MAX_DEPTH = 100
STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')


def _depth(text: str) -> int:
    raw = np.frombuffer(STRING.sub("", text).encode(), np.uint8)
    steps = np.isin(raw, list(b"[{")).astype(np.int8) - np.isin(raw, list(b"]}"))
    return int(steps.cumsum().max(initial=0))


def _objects(decoder: Decoder, name: str) -> Iterator[tuple[int, tuple[tuple[str, object], ...]]]:
    """The number of each line that is not blank, and its keys and values."""
    parse = json.JSONDecoder(
        parse_int=str,
        parse_float=Held,
        parse_constant=lambda word: None if word == "NaN" else word,
        object_pairs_hook=tuple,
    ).decode
    for block, numbers in decoder.blocks():
        for line, text in enumerate(block.decode().split("\n"), numbers.start):
            if not text.strip():
                continue
            long = len(text) > MAX_DEPTH and text.count("[") + text.count("{") > MAX_DEPTH
            if long and _depth(text) > MAX_DEPTH:
                raise InputError(
                    "too_large",
                    f"{name}, line {line} is nested over {MAX_DEPTH} deep, which is htc's limit. "
                    "Flatten it first.",
                )
            try:
                pairs = parse(text)
            except ValueError:
                pairs = None
            if not isinstance(pairs, tuple):
                raise InputError(
                    "corrupt_file",
                    f"{name}, line {line}: {quoted(text)} is not a whole JSON object. htc "
                    "reads JSON Lines, with one object on each line; the file may be truncated.",
                )
            yield line, pairs


def from_json_lines(stream: Stream, options: ReadOptions) -> TableSource:
    """A key that a line lacks is missing there."""
    notes: list[Note] = []
    columns: dict[str, tuple[array[int], list[str]]] = {}
    twice: dict[str, None] = {}
    lines = array("q")
    for line, pairs in _objects(Decoder(stream, options.encoding, notes.append), stream.name):
        row = len(lines)
        for key, value in pairs:
            if key not in columns:
                columns[key] = array("q"), []
            rows, cells = columns[key]
            if rows and rows[-1] == row:
                twice[key] = None
            elif value is not None:
                rows.append(row)
                cells.append(value if isinstance(value, str) else json.dumps(value))
        lines.append(line)
    names = [*columns, *twice]

    def spread(rows: "array[int]", cells: list[str]) -> pa.Array:
        if len(cells) == len(lines):
            return column_of(cells, options.decimal)
        places = np.full(len(lines), len(cells))
        places[np.asarray(rows)] = np.arange(len(cells))
        return column_of([*cells, ""], options.decimal).take(arrow.from_numpy(places))

    def fetch(positions: list[int]) -> list[pa.Array]:
        wanted = [columns[names[position]] for position in positions]
        filled = sum(len(cells) for _, cells in wanted)
        if len(wanted) > 100 and too_sparse(len(wanted) * len(lines), filled):
            raise InputError(
                "too_large",
                f"{len(wanted):,} keys of {stream.name} hold only {filled:,} values in "
                f"{len(lines):,} lines, which is past htc's limit of empty cells. Name the "
                "outcomes, or give every line the same keys.",
            )
        return [spread(*column) for column in wanted]

    source = TableSource(stream.name, names, fetch, options, lambda row: f"line {lines[row]}")
    source.notes, source.conventions.guessed_encoding = notes, bool(notes)
    return source
