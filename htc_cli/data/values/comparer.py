"""Evaluating a comparison, chunk by chunk."""

import operator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import Floats
from htc_cli.data import arrow
from htc_cli.data.source import Chunk, Conventions
from htc_cli.data.values.conditions import IS_MISSING, IS_PRESENT, NUMBER, ORDERINGS, Condition
from htc_cli.data.values.dates.comparer import DateComparer
from htc_cli.data.values.floats import as_stored
from htc_cli.data.values.gaps import GapFinder
from htc_cli.data.values.labels import MISSING, Coder, clean_typed
from htc_cli.data.values.numbers import NumberReader
from htc_cli.errors import Note, listed, quoted, suggestion

COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Comparer:
    """Evaluates a condition chunk by chunk: 1 or 0, and NaN where the column is missing."""

    def __init__(self, condition: Condition, conventions: Conventions) -> None:
        self.condition = condition
        advice = (
            "" if condition.operator in ORDERINGS else " To match as text, put the value in quotes."
        )
        self.numbers = NumberReader(condition.column, conventions, advice)
        self.coder = Coder(condition.column, conventions)
        self.labels = clean_typed(condition.values, conventions)
        self.gaps = GapFinder(condition.column, conventions, among_labels=not condition.as_numbers)
        self.dates = condition.dates and DateComparer(
            condition.column, condition.operator, condition.values, condition.dates, conventions
        )

    def read(self, chunk: Chunk) -> Floats:
        """The condition's value in each row."""
        column, sign = chunk.columns[self.condition.column], self.condition.operator
        if sign in (IS_MISSING, IS_PRESENT):
            gaps = self.gaps.find(column)
            return (gaps if sign == IS_MISSING else ~gaps).astype(np.float64)
        if self.dates:
            return self.dates.read(chunk)
        if self.condition.as_numbers:
            x, values = self.numbers.read(chunk), as_stored(self.condition.values, column.type)
            holds = COMPARE[sign](x, values[0]) if sign in COMPARE else np.isin(x, values)
            if sign not in COMPARE and column.type == pa.string():
                self.coder.code(column.filter(arrow.from_numpy(holds)))
            return np.where(np.isnan(x), np.nan, holds != (sign == "!="))
        codes = self.coder.code(column)
        if sign in ORDERINGS:
            value = arrow.strings(self.labels)[0]
            holds = arrow.flags(pc.call_function(ORDERINGS[sign], [self.coder.labels, value]))
        else:
            holds = arrow.among(self.coder.labels, self.labels) != (sign == "!=")
        by_code: Floats = holds.astype(np.float64)
        by_code[MISSING] = np.nan
        return by_code[codes]

    def adopt(self, other: "Comparer") -> None:
        """Take in what another reader of this condition saw."""
        self.coder.adopt(other.coder)
        self.gaps.adopt(other.gaps)
        self.numbers.adopt(other.numbers)
        if self.dates and other.dates:
            self.dates.adopt(other.dates)

    def notes(self) -> list[Note]:
        """Warnings about a comparison that may not mean what was intended."""
        condition = self.condition
        if self.dates:
            return self.dates.notes()
        found = ([condition.doubt] if condition.doubt else []) + self.gaps.notes()
        if condition.as_numbers:
            # The user knows of the unit, and an equality matches no code by accident.
            moot = ["unit_dropped"]
            if condition.operator == "==":
                moot += ["coded_non_answer", "lost_digits"]
            found += [note for note in self.numbers.notes() if note.code not in moot]
            matched = [text for text in self.coder.labels[1:].to_pylist() if NUMBER.fullmatch(text)]
            if len(set(map(float, matched))) < len(matched):
                message = (
                    f"as numbers, the comparison on {quoted(condition.column)} matches the labels "
                    f"{listed(sorted(matched))}. To match one as text, put the value in quotes."
                )
                found.append(Note("compared_as_numbers", message))
        if condition.as_numbers or condition.operator in ORDERINGS or len(self.coder.labels) == 1:
            return found
        found += self.coder.notes(na_is_label="NA" in self.labels or condition.operator == "!=")
        for label in self.labels:
            if label != "NA" and not arrow.among(self.coder.labels, [label]).any():
                known = self.coder.labels[1:1000].to_pylist()
                message = f"no row has {quoted(label)} in column {quoted(condition.column)}. "
                found.append(Note("unknown_label", message + suggestion(label, known)))
        return found
