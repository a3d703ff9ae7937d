"""CSV and other delimited text, read in blocks."""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from htc_cli.data import arrow
from htc_cli.data.files.decoding import MAX_LINE_BYTES, Decoder, count_lines
from htc_cli.data.files.footers import ROWS_JUDGED, summary_rows
from htc_cli.data.files.headers import find_delimiter, find_header, first_rows, header_notes
from htc_cli.data.files.records import (
    examine,
    has_blank_row,
    last_records,
    plain_at_a_glance,
    records,
    swallowed_rows,
)
from htc_cli.data.files.streams import Stream
from htc_cli.data.source import Chunk, Conventions, ReadOptions, Source
from htc_cli.data.values.numbers import marks_in
from htc_cli.errors import InputError, Note, counted, quoted

SAMPLE_BYTES = 1 << 16
SAMPLE_READ = 1 << 20


def _after_lines(block: bytes, count: int) -> bytes:
    if count <= 0:
        return block
    parts = block.split(b"\n", count)
    return parts[count] if len(parts) > count else b""


def _may_hold_blanks(cells: pa.StringArray) -> bool:
    """Whether any cell is empty or starts with a space."""
    _, offset_buffer, data = cells.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(cells) + 1, 4 * cells.offset)
    if np.any(offsets[1:] == offsets[:-1]):
        return True
    return bool(np.any(np.frombuffer(data or b"", np.uint8).take(offsets[:-1]) <= ord(" ")))


class TextSource(Source):
    """Tidy blocks go to Arrow's parser. Any other block is read record by record."""

    def __init__(self, stream: Stream, options: ReadOptions, expected: Collection[str]) -> None:
        self.stream, self.notes, self.conventions = stream, [], Conventions(options)
        self.decoder = Decoder(stream, options.encoding, self._assumed_encoding)
        text, line = self._sample(1 + (options.skip or 0))
        declared = re.match(r'"?sep=([^"\n])"?[^\w\n]*\n', text, re.IGNORECASE)
        if declared:
            text, line = text[declared.end() :], line + 1
        self.delimiter = options.delimiter or (
            declared[1] if declared and declared[1].isascii() else find_delimiter(text, expected)
        )
        text = self._unescaped(text.encode()).decode()
        rows = first_rows(text, self.delimiter, line)
        if not rows:
            after = f" after line {options.skip}" if options.skip else ""
            raise InputError("empty_file", f"{stream.name} is empty{after}.")
        self.header = find_header(rows, expected, first=options.skip is not None)
        if self.delimiter == " " and self.header.names[:1] == [""]:  # write.table's row names
            self.header = self.header._replace(extra_field="")
        self.header_line, (last_line, cells) = rows[self.header.row][0], rows[self.header.last_row]
        self.data_line = last_line + 1 + sum(cell.count("\n") for cell in cells)
        if examine(self._lines(text, line), self.delimiter).end == 0:
            raise self._unclosed_quote(self.header_line)

        notes, conventions = self.notes, self.conventions
        super().__init__(stream.name, self.header.names, options)
        self.notes = notes + header_notes(self.name, rows, self.header, "line")
        self.conventions = conventions
        if self.delimiter != ",":
            conventions.decimal_commas_allowed = True
            marks = marks_in(cell for _, row in rows[self.header.last_row + 1 :] for cell in row)
            conventions.mark_is_shown = bool(marks)
            if marks or self.delimiter == ";":
                conventions.usual_mark = marks.pop() if len(marks) == 1 else None

    def _lines(self, text: str, line: int) -> bytes:
        """The header's own lines."""
        lines = text.split("\n", self.data_line - line)[self.header_line - line :]
        return ("\n".join(lines[: self.data_line - self.header_line]) + "\n").encode()

    def _unescaped(self, data: bytes) -> bytes:
        """R's write.table puts a backslash before a quote inside a cell."""
        return data.replace(b'\\"', b'""') if self.delimiter == " " else data

    def _assumed_encoding(self, note: Note) -> None:
        self.notes.append(note)
        self.conventions.guessed_encoding = True

    def _sample(self, start: int) -> tuple[str, int]:
        """The first lines from line `start`, and the number of the first that is not empty."""
        body, size = b"", 0
        for block, lines in self.decoder.blocks(SAMPLE_READ):
            rest = _after_lines(block, start - lines.start)
            if not body:
                body = rest.lstrip(b"\n")
                start = max(start, lines.start) + len(rest) - len(body)
                size = min(max(SAMPLE_BYTES, 30 * body.find(b"\n")), MAX_LINE_BYTES)
                size += max(0, body.find(b"ImportId"))  # Qualtrics' questions may be long
            else:
                body += rest
            if len(body) > size:
                break
        return body[: body.find(b"\n", size) + 1 or len(body)].decode(), start

    @property
    def header_place(self) -> str:
        return f"{self.name}, line {self.header_line}"

    @property
    def header_advice(self) -> str:
        if len(self.names) == 1:
            return " Only one column was found: name the separator with --delimiter."
        if self.conventions.guessed_encoding:
            return f" The file was read as {self.decoder.guess}; --encoding names another."
        if self.header.row or any(name[:1].isdigit() for name in self.names):
            return f" Line {self.header_line} was taken as the header; --skip picks another."
        return ""

    def _unclosed_quote(self, line: int) -> InputError:
        return InputError(
            "unclosed_quote",
            f"{self.stream.name}, line {line}: a quote opens a cell and is not closed. The file "
            'may be truncated; if not, close the quote, and write a quote inside a cell as "".',
        )

    def chunks(self, columns: Sequence[str]) -> Iterator[Chunk]:
        wanted = {column: self.positions[column] for column in columns}
        empty = True
        for data, line, table in self._whole_records(wanted):
            if (chunk := self._chunk(data, line, table, wanted)).n_rows:
                empty = False
                yield chunk
        if empty:
            raise InputError("empty_file", f"{self.name} has a header but no rows.")

    def pieces(self) -> list[Source]:
        """Only reading from the start tells which line breaks lie inside quotes."""
        return [self]

    def _whole_records(
        self, wanted: dict[str, int]
    ) -> Iterator[tuple[bytes, int, pa.Table | None]]:
        """Blocks cut between records, each with its first line and, if it is tidy, its cells."""
        carry, line, hopeful = b"", self.data_line, True
        for block, lines in self.decoder.blocks():
            data = carry + self._unescaped(_after_lines(block, self.data_line - lines.start))
            if not data:
                continue
            # If every line comes out as one row, the quotes need no closer look.
            if hopeful and not carry and plain_at_a_glance(data, self.delimiter):
                table = self._parse_tidy(data, wanted, quoted_breaks=False)
                if b'"' not in data or (table is not None and table.num_rows == lines.stop - line):
                    yield data, line, table
                    line = lines.stop
                    continue
                hopeful = False
            end, tidy = examine(data, self.delimiter)
            data, carry = data[:end], data[end:]
            if data:
                if tidy:
                    self._check_quoted_breaks(data, line)
                yield (
                    data,
                    line,
                    self._parse_tidy(data, wanted, quoted_breaks=True) if tidy else None,
                )
            line = lines.stop - count_lines(carry)
            if len(carry) > MAX_LINE_BYTES:
                break
        if carry:
            raise self._unclosed_quote(line)

    def _chunk(
        self, data: bytes, line: int, table: pa.Table | None, wanted: dict[str, int]
    ) -> Chunk:
        if table is not None:
            columns = {name: arrow.whole(table[str(index)]) for name, index in wanted.items()}
            n_rows = table.num_rows
        else:
            rows = list(self._checked_records(data, line))
            columns = {name: arrow.strings([row[i] for row in rows]) for name, i in wanted.items()}
            n_rows = len(rows)

        @cache
        def lines() -> list[int]:
            return [start for start, _ in records(data.decode(), self.delimiter, line)]

        def place(row: int) -> str:
            return f"{self.name}, line {lines()[min(row, len(lines()) - 1)]}"

        last_rows = last_records(data, self.delimiter, ROWS_JUDGED) if self.decoder.at_end else []
        summaries = summary_rows(self.names, last_rows, n_rows)
        return Chunk(columns, n_rows, place, self.stream.share, summaries)

    def _check_quoted_breaks(self, data: bytes, line: int) -> None:
        before = swallowed_rows(data, self.delimiter, len(self.names))
        if before is not None and all(note.code != "rows_in_quotes" for note in self.notes):
            message = (
                f"{self.name}, line {line + before}: a quoted cell holds what look like whole "
                'rows. If the quote is a stray one, remove it or write it as "" inside quotes.'
            )
            self.notes.append(Note("rows_in_quotes", message))

    def _parse_tidy(
        self, data: bytes, wanted: dict[str, int], *, quoted_breaks: bool
    ) -> pa.Table | None:
        spare = [str(index) for index in range(self.header.width, len(self.names))]
        included = [*map(str, wanted.values()), *spare]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=list(map(str, range(len(self.names)))),
                    block_size=max(1 << 20, 2000 * len(self.names)),
                    # With two cores, the other one is busy with the chunk before.
                    use_threads=len(data) > 1 << 20 and pa.cpu_count() > 2,
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self.delimiter, newlines_in_values=quoted_breaks
                ),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(included, pa.string()),
                    include_columns=included,
                ),
            )
        except pa.ArrowInvalid:
            return None
        overflows = any(pc.max(pc.binary_length(table[name])).as_py() for name in spare)
        # Searching for a blank row is slow, and needless if some column is never blank.
        gappy = all(any(map(_may_hold_blanks, c.chunks)) for c in table.itercolumns())
        return None if overflows or (gappy and has_blank_row(data, self.delimiter)) else table

    def _checked_records(self, data: bytes, line: int) -> Iterator[list[str]]:
        width = self.header.width
        for start, cells in records(data.decode(), self.delimiter, line):
            if len(cells) < width or any(map(str.strip, cells[width:])):
                remedy = (
                    "If the file is not truncated, complete or remove the row"
                    if len(cells) < width
                    else "Put quotes around cells that hold the separator"
                )
                raise InputError(
                    "row_length",
                    f"{self.name}, line {start} has {counted(len(cells), 'field')} and the header "
                    f"has {width}: {quoted(self.delimiter.join(cells))}. {remedy}, or check "
                    "--delimiter and --skip.",
                )
            yield cells
