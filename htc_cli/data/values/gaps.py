"""Which cells are missing, without reading the others as numbers or keeping them as labels."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import Bools
from htc_cli.data import arrow
from htc_cli.data.source import Conventions
from htc_cli.data.values.floats import as_floats, as_stored, is_numeric
from htc_cli.data.values.labels import GAPS, Coder
from htc_cli.data.values.numbers import missing_codes
from htc_cli.errors import Note


class GapFinder:
    """Finds the cells that a test of this column would drop.

    Among numbers, dates or yes/no words a gap has many spellings. Among labels it has few.
    """

    def __init__(self, column: str, conventions: Conventions, *, among_labels: bool) -> None:
        self.conventions, self.among_labels = conventions, among_labels
        self.codes = missing_codes(column, conventions)
        self.coder = Coder(column, conventions)  # sees only the cells that may be gaps

    def find(self, values: pa.Array) -> Bools:
        """Whether each cell is missing."""
        kind = values.type
        if pa.types.is_dictionary(kind):
            return self.find(values.dictionary_decode())
        if is_numeric(kind):
            numbers = as_floats(values)
            return np.isnan(numbers) | np.isin(numbers, as_stored(self.codes, kind))
        gaps = arrow.flags(values.is_null())
        if pa.types.is_nested(kind) or not (kind == pa.string() or self.conventions.na):
            return gaps
        if kind != pa.string():
            return ~self.coder.code(values).astype(bool)
        texts = pc.utf8_trim_whitespace(values)
        spelt = arrow.among(pc.ascii_lower(texts), GAPS)
        if self.codes and not self.among_labels:
            gaps = gaps | self._coded(texts)
        if self.among_labels or self.conventions.na:
            doubtful = np.flatnonzero(spelt | bool(self.conventions.na))
            gaps = gaps.copy()
            gaps[doubtful] |= self.coder.code(values.take(arrow.from_numpy(doubtful))) == 0
        return gaps if self.among_labels else gaps | spelt

    def _coded(self, texts: pa.Array) -> Bools:
        """A code such as -99 is also written -99.0 or -99,00."""
        plain = arrow.matches(texts, r"[+-]?\d+(?:[.,]\d+)?")
        points = pc.replace_substring(arrow.blank_out(texts, ~plain), ",", ".")
        return np.isin(arrow.floats(points), self.codes)

    def adopt(self, other: "GapFinder") -> None:
        """Take in what another finder saw."""
        self.coder.adopt(other.coder)

    def notes(self) -> list[Note]:
        """Warnings about labels that may be gaps."""
        return self.coder.gap_notes(any_null=True) if self.among_labels else []
