"""Sources that are already columns: Arrow tables and files, and data frames."""

import datetime
import importlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from htc_cli.data import arrow
from htc_cli.data.files.addresses import shown_name
from htc_cli.data.files.nested import flattened, nested_among
from htc_cli.data.source import Chunk, Nested, ReadOptions, Source, SummaryRow, unreadable
from htc_cli.data.values.durations import time_units
from htc_cli.errors import InputError

MAX_SPARSE_CELLS = 5_000_000
LEAST_FILLED = 0.02
UNPLAIN = (dict, list, tuple, np.ndarray, datetime.timedelta)


def too_sparse(cells: int, filled: int) -> bool:
    """Whether a grid would cost far more than the values in it."""
    return cells > MAX_SPARSE_CELLS and filled < LEAST_FILLED * cells


class Held(str):
    """The text of a fraction that the source holds as a number, so its mark is not in doubt."""

    __slots__ = ()


def cell_text(value: object) -> str:
    """A cell as it would be saved in a CSV file."""
    if isinstance(value, float):
        return "" if value != value else str(int(value)) if value.is_integer() else Held(value)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value)


def column_of(cells: Sequence[str], decimal: str | None) -> pa.Array:
    """Cells as a column in which `--decimal` applies only to those that were typed as text."""
    if decimal != "," or not any(type(cell) is Held for cell in cells):
        return arrow.strings(cells)
    if all(type(cell) is Held or not cell.lstrip("-").strip("0123456789") for cell in cells):
        texts = arrow.strings(cells)
        with suppress(pa.ArrowInvalid):
            return arrow.blank_out(texts, arrow.among(texts, [""])).cast(pa.float64())
    return arrow.strings([cell.replace(".", ",") if type(cell) is Held else cell for cell in cells])


def _texts(series: Any) -> list[str]:
    pairs = zip(series, series.isna(), strict=True)
    return ["" if gap else (str if isinstance(x, str | int) else Held)(x) for x, gap in pairs]


def learn_pandas_types(schema: pa.Schema) -> bool:
    """Whether a file must be opened again: Arrow knows periods and intervals only from pandas."""
    named = (field.metadata.get(b"ARROW:extension:name", b"") for field in schema if field.metadata)
    if not any(name.startswith(b"pandas.") for name in named):
        return False
    importlib.import_module("pandas.core.arrays.arrow.extension_types")
    return True


def plain(values: pa.Array) -> pa.Array:
    """The same values in a type that Arrow's compute functions all accept."""
    if pa.types.is_dictionary(values.type):
        kinds = plain(values.dictionary)
        indices = values.indices.cast(pa.int32())  # joined chunks may need more room than each
        if kinds.null_count:  # Arrow cannot join such dictionaries
            return kinds.take(indices)
        return pa.DictionaryArray.from_arrays(indices, kinds, ordered=values.type.ordered)
    if isinstance(values.type, pa.BaseExtensionType):
        if values.type.extension_name.startswith("pandas."):  # intervals and periods
            if pa.types.is_nested(values.storage.type):
                return arrow.strings(_texts(values.to_pandas()))
            coded = values.storage.dictionary_encode()
            kinds = values.type.wrap_array(coded.dictionary).to_pandas()
            return arrow.strings(_texts(kinds)).take(coded.indices)
        values = values.storage
    if pa.types.is_run_end_encoded(values.type):
        values = pa.compute.run_end_decode(values)
    if arrow.is_text(values.type):
        return values.cast(pa.string())
    if values.type == pa.binary_view():
        return values.cast(pa.binary())
    return values.cast(pa.float32()) if values.type == pa.float16() else values


def plain_part(values: pa.ChunkedArray | pa.Array) -> pa.Array:
    """A column as one plain array."""
    if isinstance(values, pa.Array) or values.num_chunks < 2:
        return plain(arrow.whole(values))
    parts = list(map(plain, values.chunks))
    if len({part.type for part in parts}) > 1:
        parts = [p.dictionary_decode() if pa.types.is_dictionary(p.type) else p for p in parts]
    return pa.concat_arrays(parts)


class TableSource(Source):
    """Columns in memory. `fetch` gives the columns at some positions, when they are needed."""

    def __init__(
        self,
        name: str,
        names: Sequence[str],
        fetch: Callable[[list[int]], Iterable[pa.ChunkedArray | pa.Array]],
        options: ReadOptions,
        place: Callable[[int], str] = lambda row: f"row {row + 1}",
        nested: Mapping[str, Nested] | None = None,
    ) -> None:
        super().__init__(name, names, options, nested)
        self.fetch, self.place = fetch, place
        self.summaries: Sequence[SummaryRow] = ()

    def chunks(self, columns: Sequence[str]) -> Iterator[Chunk]:
        whole = dict(zip(columns, self.fetch([self.positions[c] for c in columns]), strict=True))
        n_rows = len(whole[columns[0]])
        if n_rows == 0:
            raise InputError("empty_file", f"{self.name} has no rows.")
        for start in range(0, n_rows, self.chunk_rows):
            end = min(start + self.chunk_rows, n_rows)

            def place(row: int, start: int = start) -> str:
                return f"{self.name}, {self.place(start + row)}"

            part = {name: plain_part(values[start:end]) for name, values in whole.items()}
            summaries = [
                s._replace(row=s.row - start) for s in self.summaries if start <= s.row < end
            ]
            yield Chunk(part, end - start, place, end / n_rows, summaries)


def _from_columns(
    name: str,
    schema: pa.Schema,
    fetch: Callable[[list[int]], Iterable[pa.ChunkedArray | pa.Array]],
    options: ReadOptions,
) -> TableSource:
    """Typed columns, of which some may hold records. `fetch` gives the top ones."""
    fields, tops = flattened(schema), {column: top for top, column in enumerate(schema.names)}

    def fetch_fields(positions: list[int]) -> list[pa.ChunkedArray | pa.Array]:
        wanted = [fields[position] for position in positions]
        needed = list(dict.fromkeys(tops[field.path[0]] for field in wanted))
        found = dict(zip(needed, fetch(needed), strict=True))
        return [field.within(found[tops[field.path[0]]]) for field in wanted]

    names = [field.name for field in fields]
    source = TableSource(name, names, fetch_fields, options, nested=nested_among(fields))
    source.conventions.time_units = time_units({field.name: field.type for field in fields})
    return source


def from_table(table: pa.Table, options: ReadOptions, name: str = "the table") -> TableSource:
    """An Arrow table."""
    return _from_columns(name, table.schema, partial(map, table.column), options)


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
            return column_of(_texts(series), options.decimal)

    def outline(position: int, dtype: Any) -> pa.DataType:
        """The type of a column that may hold durations or nested values, and else null."""
        if hasattr(dtype, "pyarrow_dtype"):
            return dtype.pyarrow_dtype
        if dtype.kind == "m":
            return pa.from_numpy_dtype(dtype)
        if dtype.name == "object":
            series = frame.iloc[:, position]
            first = list(series.iloc[:100].dropna()) or list(series.dropna().iloc[:1])
            if first and isinstance(first[0], UNPLAIN):
                return fetch(position).type
        return pa.null()

    kinds = [outline(position, dtype) for position, dtype in enumerate(frame.dtypes)]
    schema = pa.schema(zip(map(str, frame.columns), kinds, strict=True))
    return _from_columns(name, schema, partial(map, fetch), options)


def from_polars(frame: Any, polars: Any, options: ReadOptions) -> TableSource:
    """A Polars frame. A lazy one is collected for the columns of a pass, all at once."""
    name, query = "the data frame", frame.lazy()

    def run(step: Callable[[], Any]) -> Any:
        try:
            return step()
        except (polars.exceptions.PolarsError, OSError) as error:
            reason = shown_name(str(error).strip().partition("\n")[0])
            raise InputError("unreadable_file", f"Polars cannot compute {name}: {reason}") from None

    def portable(position: int) -> Any:
        """Arrow has neither 128-bit integers nor Python objects."""
        column, kind = polars.nth(position), kinds[position]
        if kind == polars.Object:
            return column.map_elements(str, return_dtype=polars.String)
        return column.cast(polars.String) if str(kind).endswith("Int128") else column

    def fetch(positions: list[int]) -> list[pa.ChunkedArray]:
        return list(run(query.select(list(map(portable, positions))).collect).to_arrow().columns)

    schema = run(query.collect_schema)
    kinds = schema.dtypes()
    typed = {n: k for n, k in schema.items() if k.is_nested() or k == polars.Duration}
    outline = run(polars.DataFrame(schema=typed).to_arrow).schema
    fields = [outline.field(n) if n in typed else pa.field(n, pa.null()) for n in schema.names()]
    return _from_columns(name, pa.schema(fields), fetch, options)


def from_ipc(path: str, name: str, options: ReadOptions) -> TableSource:
    """An Arrow IPC file or stream, or Feather. Only the columns asked for are loaded."""

    def open_reader(fields: list[int] | None = None) -> Any:
        file = pa.OSFile(os.fsencode(path))  # a mapped file that is cut short kills the process
        if file.read_at(4, 0) == b"FEA1":
            raise InputError("unreadable_file", f"{name} is Feather 1. Save it as Feather 2.")
        opener = pa.ipc.open_file if file.read_at(6, 0) == b"ARROW1" else pa.ipc.open_stream
        file.seek(0)  # some versions of Arrow insist, after a read at a place
        return opener(file, options=pa.ipc.IpcReadOptions(included_fields=fields))

    def fetch(positions: list[int]) -> list[pa.ChunkedArray]:
        fields = sorted(set(positions))
        try:
            reader = open_reader(fields)
            if isinstance(reader, pa.ipc.RecordBatchStreamReader):  # it reads every column
                batches = [batch.copy_to(pa.default_cpu_memory_manager()) for batch in reader]
                table = pa.Table.from_batches(batches, reader.schema)
            else:
                table = reader.read_all()
            table.validate(full=True)
        except (pa.ArrowException, OSError) as error:
            raise unreadable(name, "Arrow", error) from None
        found = dict(zip(fields, table.columns, strict=True))
        return [found[position] for position in positions]

    try:
        learn_pandas_types(schema := open_reader().schema)
        return _from_columns(name, schema, fetch, options)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise unreadable(name, "Arrow", error) from None
