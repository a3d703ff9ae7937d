"""A query that only picks columns. Its rows need not go through DuckDB, which doubles the time."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import TypeVar

import pyarrow as pa

from htc_cli.data.databases.results import SCHEDULER_REFUSED, result_name
from htc_cli.data.databases.statements import TABLE, Statement
from htc_cli.data.source import Chunk, ReadOptions, Source
from htc_cli.errors import usage

T = TypeVar("T")


def picked_columns(statement: Statement, source: Source) -> dict[str, str] | None:
    """For `select a, b as c from data`, the source's column for each name. Else None."""
    words, tokens = statement.words, statement.tokens
    if words[:1] + words[-2:] != ["select", "from", TABLE]:
        return None
    if words[1:-2] == ["*"]:
        every = [name for name in source.names if name and name not in source.partial]
        return dict(zip(every, every, strict=True)) if len(set(every)) == len(every) else None
    known = {name.casefold(): name for name in source.names}
    parts = groupby(range(1, len(words) - 2), lambda at: tokens[at].group() == ",")
    items = [list(item) for is_comma, item in parts if not is_comma]
    picked = {}
    for first, *rest in items:
        if not tokens[first]["name"] or words[first] not in known or words[first].isdigit():
            return None
        name = column = known[words[first]]
        if rest:
            if len(rest) != 2 or words[rest[0]] != "as" or not tokens[rest[1]]["name"]:
                return None
            name = statement.spelling(rest[1])
        picked[name] = column
    is_clear = len(known) == len(source.names) and len(picked) == len(items) == words.count(",") + 1
    return picked if is_clear else None


class Projection(Source):
    """Some columns of a source, each under the name that the query gives it."""

    def __init__(self, source: Source, picked: Mapping[str, str]) -> None:
        super().__init__(result_name(source.name, ""), picked, ReadOptions())
        self.source, self.picked, self.notes = source, picked, source.notes
        self.conventions = copy.copy(source.conventions)
        self.conventions.value_labels = self._renamed(source.conventions.value_labels)
        self.conventions.time_units = self._renamed(source.conventions.time_units)

    def _renamed(self, by_column: Mapping[str, T]) -> dict[str, T]:
        return {name: by_column[own] for name, own in self.picked.items() if own in by_column}

    def column_type(self, column: str) -> pa.DataType | None:
        return self.source.column_type(self.picked[column])

    def chunks(self, columns: Sequence[str]) -> Iterator[Chunk]:
        names = {own: name for name, own in self.picked.items()}
        for chunk in self.source.chunks(list(dict.fromkeys(self.picked[c] for c in columns))):
            yield chunk._replace(
                columns={column: chunk.columns[self.picked[column]] for column in columns},
                summaries=[s._replace(column=names.get(s.column, "")) for s in chunk.summaries],
            )

    def pieces(self) -> list[Source]:
        raise usage(SCHEDULER_REFUSED)
