"""Sources that are already columns: Arrow tables and files, data frames and JSON Lines."""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pyarrow as pa

from htc_cli.data import arrow
from htc_cli.data.files.decoding import Decoder
from htc_cli.data.files.streams import Stream
from htc_cli.data.source import Chunk, ReadOptions, Source, unreadable
from htc_cli.errors import InputError, Note, quoted


def _as_texts(series: Any) -> pa.Array:
    pairs = zip(series, series.isna(), strict=True)
    return arrow.strings(["" if gap else str(value) for value, gap in pairs])


def plain(values: pa.Array) -> pa.Array:
    """The same values in a type that Arrow's compute functions all accept."""
    if pa.types.is_dictionary(values.type):
        kinds = plain(values.dictionary)
        return pa.DictionaryArray.from_arrays(values.indices, kinds, ordered=values.type.ordered)
    if isinstance(values.type, pa.BaseExtensionType):
        if values.type.extension_name.startswith("pandas."):  # intervals and periods
            return _as_texts(values.to_pandas())
        values = values.storage
    if pa.types.is_run_end_encoded(values.type):
        values = pa.compute.run_end_decode(values)
    if arrow.is_text(values.type):
        return values.cast(pa.string())
    if values.type == pa.binary_view():
        return values.cast(pa.binary())
    return values.cast(pa.float32()) if values.type == pa.float16() else values


class TableSource(Source):
    """Columns in memory. `fetch` gives the column at a position, when it is first needed."""

    def __init__(
        self,
        name: str,
        names: Sequence[str],
        fetch: Callable[[int], pa.ChunkedArray | pa.Array],
        options: ReadOptions,
        place: Callable[[int], str] = lambda row: f"row {row + 1}",
    ) -> None:
        super().__init__(name, names, options)
        self.fetch, self.place = fetch, place
        self.last_cells: Sequence[str] = ()

    def chunks(self, columns: Sequence[str]) -> Iterator[Chunk]:
        positions = {name: index for index, name in enumerate(self.names)}
        whole = {column: self.fetch(positions[column]) for column in columns}
        n_rows = len(whole[columns[0]])
        if n_rows == 0:
            raise InputError("empty_file", f"{self.name} has no rows.")
        for start in range(0, n_rows, self.chunk_rows):
            end = min(start + self.chunk_rows, n_rows)

            def place(row: int, start: int = start) -> str:
                return f"{self.name}, {self.place(start + row)}"

            part = {name: plain(arrow.whole(values[start:end])) for name, values in whole.items()}
            yield Chunk(part, end - start, place, end / n_rows, self.last_cells)


def from_table(table: pa.Table, options: ReadOptions, name: str = "the table") -> TableSource:
    """An Arrow table."""
    return TableSource(name, table.column_names, table.column, options)


def from_frame(frame: Any, options: ReadOptions, name: str = "the data frame") -> TableSource:
    """A pandas frame. Named levels of its index count as columns."""
    levels = [level for level in frame.index.names if level is not None and level not in frame]
    if levels:
        frame = frame.reset_index(levels)

    def fetch(position: int) -> pa.Array:
        series = frame.iloc[:, position]
        try:
            return pa.array(series, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # mixed types, or integers over 64 bits
            return _as_texts(series)

    return TableSource(name, list(map(str, frame.columns)), fetch, options)


def from_ipc(path: str, name: str, options: ReadOptions) -> TableSource:
    """An Arrow IPC file or stream, or Feather. Only the columns asked for are loaded."""

    def open_reader(fields: list[int] | None = None) -> Any:
        file = pa.memory_map(path)
        if file.read_at(4, 0) == b"FEA1":
            raise InputError("unreadable_file", f"{name} is Feather 1. Save it as Feather 2.")
        opener = pa.ipc.open_file if file.read_at(6, 0) == b"ARROW1" else pa.ipc.open_stream
        return opener(file, options=pa.ipc.IpcReadOptions(included_fields=fields))

    def fetch(position: int) -> pa.ChunkedArray:
        try:
            column = open_reader([position]).read_all().column(0)
            column.validate(full=True)
        except (pa.ArrowException, OSError) as error:
            raise unreadable(name, "Arrow", error) from None
        return column

    try:
        return TableSource(name, open_reader().schema.names, fetch, options)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise unreadable(name, "Arrow", error) from None


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value
    return "" if value is None else json.dumps(value)


def from_json_lines(stream: Stream, options: ReadOptions) -> TableSource:
    """One JSON object on each line. A key that a line lacks is missing there."""
    notes: list[Note] = []
    parse = json.JSONDecoder(
        parse_int=str,
        parse_float=str,
        parse_constant=lambda word: None if word == "NaN" else word,
        object_pairs_hook=tuple,
    ).decode
    columns: dict[str, list[str]] = {}
    twice: set[str] = set()
    lines: list[int] = []
    for block, numbers in Decoder(stream, options.encoding, notes.append).blocks():
        for line, text in enumerate(block.decode().split("\n"), numbers.start):
            if not text.strip():
                continue
            try:
                pairs = parse(text)
            except (ValueError, RecursionError):
                pairs = None
            if not isinstance(pairs, tuple):
                raise InputError(
                    "corrupt_file",
                    f"{stream.name}, line {line}: {quoted(text)} is not a whole JSON object. htc "
                    "reads JSON Lines, with one object on each line; the file may be truncated.",
                )
            for key, value in pairs:
                cells = columns.setdefault(key, [])
                if len(cells) > len(lines):
                    twice.add(key)
                    continue
                if len(cells) < len(lines):
                    cells += [""] * (len(lines) - len(cells))
                cells.append(_cell(value))
            lines.append(line)
    names = [*columns, *twice]

    def fetch(position: int) -> pa.Array:
        cells = columns[names[position]]
        return arrow.strings(cells + [""] * (len(lines) - len(cells)))

    source = TableSource(stream.name, names, fetch, options, lambda row: f"line {lines[row]}")
    source.notes, source.conventions.guessed_encoding = notes, bool(notes)
    return source
