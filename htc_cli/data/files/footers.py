"""Rows below a table that are not data, such as a total."""

import math
import re
from collections.abc import Mapping

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.data.source import Chunk
from htc_cli.data.values.labels import MISSING
from htc_cli.data.values.variables import Readers, Variable
from htc_cli.errors import Note, quoted

TOTAL = re.compile(
    r"((grand|overall|sub)[ -]?)?(totals?|sum|summe|gesamt|totale|totaal|mean|average|avg)"
    r"( \w+)?\W*",
    re.IGNORECASE,
)


class Footer:
    """Watches the rows that a run uses, chunk by chunk, for ones that sum up the others."""

    def __init__(self) -> None:
        self._named: Note | None = None
        self._last: dict[str, float] = {}

    def see(self, chunk: Chunk, keys: Mapping[Variable, Ints], readers: Readers) -> None:
        """Note a last row that is called a total, unless other rows are called the same.

        `keys` holds the codes of the clusters and groups. A chunk may have no rows.
        """
        self._named = None
        if chunk.n_rows == 0:
            return
        cells = {cell.strip() for cell in chunk.last_cells[:3]}
        for variable, codes in keys.items():
            label = readers.coder(variable).labels[int(codes[-1])].as_py()
            cells.add(label)
            if codes[-1] != MISSING and TOTAL.fullmatch(label) and np.sum(codes == codes[-1]) > 3:
                cells.remove(label)
        for word in sorted(filter(TOTAL.fullmatch, cells))[:1]:
            self._named = Note(
                "total_row",
                f"the last row holds {quoted(word)} and looks like a total. If it is one, "
                "remove it from the file or leave it out with --where.",
            )

    def see_numbers(self, outcome: str, values: Floats) -> None:
        """An outcome's values in the chunk last seen."""
        self._last[outcome] = float(values[-1])

    def adopt(self, later: "Footer") -> None:
        """Take in what was seen of later rows."""
        self._named = later._named
        self._last |= later._last

    def notes(self) -> list[Note]:
        """Warnings for every outcome."""
        return [self._named] if self._named else []

    def notes_on(self, outcome: str, sums: Floats, n_rows: int) -> list[Note]:
        """Warn if the last value is the sum of the others, and far larger than they are.

        `sums` holds the outcome's rows, or their sums by cell.
        """
        last = self._last.get(outcome, 0.0)
        if self._named or not abs(last) > 1 or n_rows < 8 or np.count_nonzero(sums) <= 4:
            return []
        if not math.isclose(float(np.nansum(sums)), 2 * last, rel_tol=1e-7):
            return []
        message = (
            f"the last value of {quoted(outcome)} is the sum of the others, so that row "
            "looks like a total. If it is one, remove it from the file."
        )
        return [Note("total_row", message)]
