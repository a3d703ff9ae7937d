"""The variables that a run needs, and the readers that take them from each chunk."""

from collections.abc import Callable
from typing import NamedTuple

import pyarrow.compute as pc

from htc_cli.arrays import Bools, Floats, Ints
from htc_cli.data import arrow
from htc_cli.data.source import Chunk, Conventions
from htc_cli.data.values.comparer import Comparer
from htc_cli.data.values.conditions import Condition
from htc_cli.data.values.labels import GAPS, Coder
from htc_cli.data.values.numbers import NumberReader, bad_cell
from htc_cli.errors import InputError, Note


class Domain(NamedTuple):
    """The numbers that a column may hold in some role, and the error for a cell with another."""

    is_outside: Callable[[Floats], Bools]
    problem: str
    remedy: str
    code: str = "bad_cell"
    covers_bad_cells: bool = False  # whether an infinite or unreadable cell gets this code too


class Vocabulary(NamedTuple):
    """The labels that a column may hold besides gaps, and the error for a cell with another."""

    words: tuple[str, ...]  # in lower case
    problem: str
    remedy: str
    code: str


class Variable(NamedTuple):
    """A column, or a comparison on it, or one variable less another."""

    name: str
    column: str
    condition: Condition | None = None
    minus: "Variable | None" = None
    domain: Domain | None = None
    vocabulary: Vocabulary | None = None

    @property
    def parts(self) -> "tuple[Variable, ...]":
        """The plain variables that this one is made of."""
        return (self._replace(minus=None), self.minus) if self.minus else (self,)


class Readers:
    """One reader for each variable, keeping what it has learnt from chunk to chunk."""

    def __init__(self, conventions: Conventions, *, as_written: bool = False) -> None:
        """With `as_written`, a 32-bit 20.1 is read as 20.1. Only ties need that."""
        self.conventions, self.as_written = conventions, as_written
        self.numeric: dict[Variable, NumberReader | Comparer] = {}
        self.coders: dict[Variable, Coder] = {}

    def _reader(self, variable: Variable) -> NumberReader | Comparer:
        if variable not in self.numeric:
            self.numeric[variable] = (
                Comparer(variable.condition, self.conventions)
                if variable.condition
                else NumberReader(variable.column, self.conventions, as_written=self.as_written)
            )
        return self.numeric[variable]

    def coder(self, variable: Variable) -> Coder:
        """The coder of a variable that is used as labels."""
        if variable not in self.coders:
            self.coders[variable] = Coder(variable.name, self.conventions)
        return self.coders[variable]

    def numbers(self, variable: Variable, chunk: Chunk) -> Floats:
        """A plain variable as floats, with NaN where it is missing."""
        reader, domain = self._reader(variable), variable.domain
        try:
            values = reader.read(chunk)
        except InputError as error:
            if domain and domain.covers_bad_cells and error.code == "bad_cell":
                raise InputError(domain.code, error.message) from None
            raise
        if domain and isinstance(reader, NumberReader) and (bad := domain.is_outside(values)).any():
            raise reader.bad_cell(chunk, bad, domain.problem, domain.remedy, domain.code)
        return values

    def codes(self, variable: Variable, chunk: Chunk) -> Ints:
        """The variable as label codes."""
        coder = self.coder(variable)
        if variable.condition:
            return coder.code(arrow.from_numpy(self.numbers(variable, chunk)))
        codes = coder.code(chunk.columns[variable.column])
        if variable.vocabulary:
            words, problem, remedy, code = variable.vocabulary
            known = arrow.among(pc.utf8_lower(coder.labels), (*words, *GAPS))
            if (bad := ~known[codes]).any():
                raise bad_cell(chunk, variable.column, bad, problem, remedy, code)
        return codes

    def adopt(self, other: "Readers") -> dict[Variable, Ints]:
        """Take in what other readers saw. Gives, for each coder, the codes here of its codes."""
        for variable, reader in other.numeric.items():
            self._reader(variable).adopt(reader)  # type: ignore[arg-type]
        return {key: self.coder(key).adopt(coder) for key, coder in other.coders.items()}

    def notes(self, variable: Variable) -> list[Note]:
        """Warnings about the variable's use as numbers or as a comparison."""
        readers = [self.numeric[part] for part in variable.parts if part in self.numeric]
        return [note for reader in readers for note in reader.notes()]

    def time_unit(self, variable: Variable) -> str:
        """What a variable's numbers count, if they are durations."""
        reader = self.numeric.get(variable.parts[0])
        return reader.durations.unit_name if isinstance(reader, NumberReader) else ""

    def remarks(self) -> list[Note]:
        """Notes on how all the numbers were counted."""
        readers = (r.numbers if isinstance(r, Comparer) else r for r in self.numeric.values())
        return [note for reader in readers for note in reader.durations.remarks()]
