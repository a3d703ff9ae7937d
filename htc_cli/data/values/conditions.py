"""Comparisons such as `math>=65` and `arm in a,b`. They are parsed, never run as code."""

import csv
import operator
import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import Floats
from htc_cli.data import arrow
from htc_cli.data.source import Chunk, Conventions, Source
from htc_cli.data.values.floats import as_stored
from htc_cli.data.values.gaps import GapFinder
from htc_cli.data.values.labels import MISSING, Coder, clean_typed
from htc_cli.data.values.notation import FALSE_WORDS, TRUE_WORDS
from htc_cli.data.values.numbers import NumberReader
from htc_cli.data.values.profiles import profiles
from htc_cli.errors import Note, listed, quoted, suggestion, usage

OPERATOR = re.compile(r"==|!=|<=|>=|<|>|=|\s+in\s+|(?i:\s+is\s+(?:not\s+)?missing\s*$)")
IS_MISSING, IS_PRESENT = "is missing", "is not missing"
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
ORDERINGS = {"<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}
COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
TRUTHS = dict.fromkeys(("1", *TRUE_WORDS), "1") | dict.fromkeys(("0", *FALSE_WORDS), "0")


class Condition(NamedTuple):
    """A comparison of one column with fixed values."""

    column: str
    operator: str  # "==" also stands for `in`
    values: tuple[str, ...]
    as_numbers: bool
    doubt: Note | None = None


def split_list(text: str) -> list[str]:
    """`a,b,"c,d"` as three items."""
    line = text.replace("\r", " ").replace("\n", " ")
    return [item.strip() for item in next(csv.reader([line], skipinitialspace=True), [])]


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"`" else text


def missing(column: str, source: Source, *, negated: bool = False) -> Condition:
    """`COLUMN is missing`. It is `as_numbers` if gaps are spelt as they are among numbers."""
    profile = profiles(source, [column])[column]
    as_numbers = profile.kind != "text" or profile.is_date
    return Condition(column, IS_PRESENT if negated else IS_MISSING, (), as_numbers)


def parse(text: str, source: Source) -> Condition:
    """Read `COLUMN OP VALUE`. The first operator with a column's name before it is the one."""
    splits = [(_unquoted(text[: m.start()].strip()), m) for m in OPERATOR.finditer(text)]
    if not splits:
        raise usage(
            f"{quoted(text)} is not a comparison. Write COLUMN OP VALUE, with OP one of "
            "== != < <= > >=, or COLUMN in a,b,c, or COLUMN is missing, or COLUMN is not missing. "
            "Put it in quotes, so the shell leaves it alone."
        )
    typed, match = next((split for split in splits if source.has(split[0])), splits[0])
    column, sign, right = source.resolve(typed), match.group().strip(), text[match.end() :].strip()
    if sign.lower().endswith("missing"):
        return missing(column, source, negated="not" in sign.lower())
    if not right or right[0] in "<>=":
        raise usage(f"the comparison {quoted(text)} needs one operator and then a value.")
    more = re.search(
        r"(?:\s(?:and|or)\s|[&|,])\s*([^&|,<>=!]+?)\s*(?:[<>=]|!=)", right, re.IGNORECASE
    )
    if more and source.has(more[1]):
        raise usage(
            f"{quoted(text)} holds several comparisons. Give each its own --where, or for one of "
            "several values, write COLUMN in a,b."
        )
    if sign == "in" and right[0] + right[-1] in ("()", "[]"):
        right = right[1:-1].strip() or right
    values = tuple(map(_unquoted, split_list(right) if sign == "in" else [right]))
    sign = "==" if sign in ("=", "in") else sign

    profile = profiles(source, [column])[column]
    if profile.kind == "binary" and all(value.lower() in TRUTHS for value in values):
        return Condition(column, sign, tuple(TRUTHS[value.lower()] for value in values), True)
    numbers = values
    if "," in (source.conventions.decimal, source.conventions.usual_mark):
        numbers = tuple(value.replace(",", ".") for value in values)
    numeric = all(map(NUMBER.fullmatch, numbers))
    if sign in ORDERINGS:
        as_numbers = numeric and profile.kind == "number"
    else:
        # Ids too long for a float, and values in quotes, are matched as text.
        long = any(re.fullmatch(r"[+-]?\d{16,}", value) for value in values)
        as_numbers = numeric and profile.only_numbers and not long and right[0] not in "'\""
    doubt = None
    if sign in ORDERINGS and not as_numbers and not re.fullmatch(r"\d{4}-[\d:. -]+", values[0]):
        doubt = Note(
            "compared_as_text",
            f"{quoted(text)} compares alphabetically, since the column and the value are not both "
            "numbers. If you meant another order, check the value, or list labels: COLUMN in a,b",
        )
    return Condition(column, sign, numbers if as_numbers else values, as_numbers, doubt)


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

    def read(self, chunk: Chunk) -> Floats:
        """The condition's value in each row."""
        column, sign = chunk.columns[self.condition.column], self.condition.operator
        if sign in (IS_MISSING, IS_PRESENT):
            return (self.gaps.find(column) == (sign == IS_MISSING)).astype(np.float64)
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

    def notes(self) -> list[Note]:
        """Warnings about a comparison that may not mean what was intended."""
        condition = self.condition
        found = ([condition.doubt] if condition.doubt else []) + self.gaps.notes()
        if condition.as_numbers:
            found += [
                n
                for n in self.numbers.notes()
                if condition.operator in ORDERINGS or n.code == "assumed_decimal"
            ]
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
