"""Several files as one table. Columns are matched by name, and `key=value` folders add more."""

import copy
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from htc_cli.data import arrow
from htc_cli.data.files.listing import File
from htc_cli.data.source import Chunk, Nested, ReadOptions, Source, name_key
from htc_cli.errors import InputError, Note, counted, quoted


def _spellings(wanted: Iterable[str], own: Sequence[str]) -> dict[str, list[str]]:
    """Each wanted name among a file's own: exactly, or else in another letter case."""
    exact: dict[str, list[str]] = {}
    loose: dict[str, list[str]] = {}
    for name in own:
        exact.setdefault(name, []).append(name)
        loose.setdefault(name_key(name), []).append(name)
    return {name: exact.get(name) or loose.get(name_key(name), []) for name in wanted}


class FileSet(Source):
    """The names of all the files, in the order in which they first appear."""

    def __init__(
        self,
        name: str,
        files: Sequence[File],
        headers: Sequence[tuple[str, ...]],
        options: ReadOptions,
        nested: Mapping[str, Nested],
    ) -> None:
        layouts: dict[tuple[str, ...], File] = {}
        for file, header in zip(files, headers, strict=True):
            layouts.setdefault((*header, *(k for k in file.keys if k not in header)), file)
        names, *others = map(list, layouts)
        for other in others:
            exact, own = set(names), set(other)
            respelt = {name_key(column) for column in names if column not in own}
            names += [c for c in other if c and c not in exact and name_key(c) not in respelt]
        super().__init__(name, names, options, nested)
        self._twins = {key for key, n in Counter(map(name_key, set(names))).items() if n > 1}
        for layout, file in layouts.items() if others else ():
            for column, found in self._found(filter(None, names), layout).items():
                if not found:
                    self.partial.setdefault(column, file.name)

    def _found(self, columns: Iterable[str], own: Sequence[str]) -> dict[str, list[str]]:
        """Names that differ only in case within one file are matched exactly in all."""
        return {
            column: [name for name in found if name == column or name_key(name) not in self._twins]
            for column, found in _spellings(columns, own).items()
        }

    def _locate(
        self, columns: Sequence[str], file: File, header: Sequence[str], place: str
    ) -> tuple[dict[str, str], dict[str, str]]:
        """A file's own name for each column that it stores, and the value of each other."""
        stored, constant = {}, {}
        keys = self._found(columns, list(file.keys)) if file.keys else {}
        for column, found in self._found(columns, header).items():
            if len(found) > 1:
                message = f"{place} has {len(found)} columns named {quoted(column)}. Rename one."
                raise InputError("duplicate_column", message)
            if found:
                stored[column] = found[0]
            elif keys.get(column):
                constant[column] = file.keys[keys[column][0]]
            else:
                raise InputError(
                    "unknown_column",
                    f"{place} lacks the column {quoted(column)}, which other files of "
                    f"{self.name} have. Give a glob that leaves it out.",
                )
        return stored, constant


def repeated(label: str, n_rows: int) -> pa.Array:
    """A column with one label in every row."""
    zeros = arrow.from_numpy(np.zeros(n_rows, dtype=np.int32))
    return pa.DictionaryArray.from_arrays(zeros, arrow.strings([label]))


class TextSet(FileSet):
    """Text files, each with a header, a separator and an encoding of its own."""

    def __init__(
        self, name: str, members: Sequence[tuple[File, Source]], options: ReadOptions
    ) -> None:
        self.members = list(members)
        headers = [tuple(source.all_names) for _, source in members]
        nested = {name: kind for _, source in members for name, kind in source.nested.items()}
        super().__init__(name, [file for file, _ in members], headers, options, nested)
        self.conventions = copy.copy(members[0][1].conventions)
        self.conventions.pool([source.conventions for _, source in members])
        self._gather_notes()

    def _gather_notes(self) -> None:
        """One warning of each kind, however many files give cause for it."""
        by_code: dict[str, list[Note]] = {}
        for _, source in self.members:
            for note in source.notes:
                by_code.setdefault(note.code, []).append(note)
        self.notes[:] = [note for note in self.notes if note.code not in by_code]
        for code, (first, *others) in by_code.items():
            more = f" The like goes for {counted(len(others), 'other file')}." if others else ""
            self.notes.append(Note(code, first.message + more))

    def chunks(self, columns: Sequence[str]) -> Iterator[Chunk]:
        located = [self._locate(columns, f, s.all_names, s.header_place) for f, s in self.members]
        empty = True
        for index, ((_, source), (stored, constant)) in enumerate(
            zip(self.members, located, strict=True)
        ):
            own = list(stored.values()) or source.names[-1:]
            renamed = {theirs: column for column, theirs in stored.items()}
            try:
                for chunk in source.chunks(own):
                    self.conventions.guessed_encoding |= source.conventions.guessed_encoding
                    found = {
                        column: chunk.columns[stored[column]]
                        if column in stored
                        else repeated(constant[column], chunk.n_rows)
                        for column in columns
                    }
                    empty = False
                    yield chunk._replace(
                        columns=found,
                        share=(index + chunk.share) / len(self.members),
                        summaries=[
                            s._replace(column=renamed.get(s.column, s.column))
                            for s in chunk.summaries
                        ],
                    )
            except InputError as error:
                if error.code != "empty_file":
                    raise
        self._gather_notes()
        if empty:
            raise InputError("empty_file", f"{self.name} has no rows.")

    def pieces(self) -> list[Source]:
        found: list[Source] = []
        for file, source in self.members:
            source.pieces()  # only some kinds of file can be read by another process
            piece = copy.copy(self)
            piece.members, piece.notes = [(file, source)], []
            found.append(piece)
        return found
