"""The variables that a run needs, and the readers that take them from each chunk."""

import shlex
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.data import arrow
from htc_cli.data.source import Chunk, Conventions
from htc_cli.data.values.comparer import Comparer
from htc_cli.data.values.conditions import Condition
from htc_cli.data.values.labels import Coder
from htc_cli.data.values.numbers import NumberReader
from htc_cli.errors import Note


class Variable(NamedTuple):
    """A column, or a comparison on it, or one variable less another."""

    name: str
    column: str
    condition: Condition | None = None
    minus: "Variable | None" = None
    is_count: bool = False
    is_denominator: bool = False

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
        reader = self._reader(variable)
        values = reader.read(chunk)
        if variable.is_count and isinstance(reader, NumberReader):
            wrong = (values < 0) | (values > np.floor(values)) | (values > 1e15)
            if wrong.any():
                remedy = "--table needs whole numbers of rows, from 0 up."
                raise reader.bad_cell(chunk, wrong, "is not a count", remedy)
        if variable.is_denominator and isinstance(reader, NumberReader) and np.any(values < 0):
            keep = shlex.quote(f"{variable.column}>=0")
            remedy = f"A denominator may be 0 but not negative. Correct it, or add --where {keep}."
            raise reader.bad_cell(chunk, values < 0, "is negative", remedy, "negative_denominator")
        return values

    def codes(self, variable: Variable, chunk: Chunk) -> Ints:
        """The variable as label codes."""
        if variable.condition:
            return self.coder(variable).code(arrow.from_numpy(self.numbers(variable, chunk)))
        return self.coder(variable).code(chunk.columns[variable.column])

    def adopt(self, other: "Readers") -> dict[Variable, Ints]:
        """Take in what other readers saw. Gives, for each coder, the codes here of its codes."""
        for variable, reader in other.numeric.items():
            self._reader(variable).adopt(reader)  # type: ignore[arg-type]
        return {key: self.coder(key).adopt(coder) for key, coder in other.coders.items()}

    def notes(self, variable: Variable) -> list[Note]:
        """Warnings about the variable's use as numbers or as a comparison."""
        readers = [self.numeric[part] for part in variable.parts if part in self.numeric]
        return [note for reader in readers for note in reader.notes()]
