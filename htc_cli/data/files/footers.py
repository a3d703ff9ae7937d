"""Rows that are not data but sum the others up, such as a total or an average."""

import math
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from htc_cli.arrays import Floats, Ints
from htc_cli.data import arrow
from htc_cli.data.source import Chunk, SummaryRow
from htc_cli.data.values.labels import MISSING
from htc_cli.data.values.variables import Readers, Variable
from htc_cli.errors import Note, listed, quoted

ROWS_JUDGED = 200  # at the end of a file
MOST_REPEATS = 3  # a word that labels more rows than this is an ordinary label
MOST_LABELS = 5000  # with more clusters than this, only the last rows are searched
MOST_NAMED = 20
_AVERAGE = "mean|average|avg|median|mittelwert|durchschnitt|moyenne|promedio|gemiddelde"
_TOTAL = (
    "totals?|sum|summe|gesamt|gesamtsumme|gesamtergebnis|insgesamt|totale|totaal|合計|合计|итого"
)
# Both Python and Arrow read this pattern.
SUMMARY = (
    rf"(?i:\W*(?:(?:grand|overall|sub|column|weighted)[ -]?)?(?:{_TOTAL}|{_AVERAGE}|minimum|maximum"
    r"|variance|(?:std?|standard)[. _]*(?:dev(?:iation)?|err(?:or)?)(?:\.?[sp])?)"
    r"(?: \w+| ?\(.*\))?\W*|.+ total)"
)
# These are also states, countries and people, so they need more evidence.
SHORT_SUMMARY = (
    r"(?i:(?:s\.?d|s\.?e\.?m?|std|var|min|max|n|count|range|mode|cv|iqr|q[13]|[257][05]%|all"
    r"|overall|media|somme|suma)(?: ?\(.*\))?\W*)"
)


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _summaries_in(rows: Sequence[Sequence[str]], field: int) -> list[int]:
    """The last rows, from the first whose cell in this field names a summary."""
    labels = [row[field] for row in rows]
    uses, body = Counter(labels), rows[: max(1, len(rows) // 2)]
    numbered = all(_has_digit(row[field]) for row in body if row[field])
    numbered &= any(row[field] for row in body)
    full = [i for i, cells in enumerate(zip(*body, strict=True)) if all(cells)]
    sure: list[int] = []
    unsure: list[int] = []
    start = len(rows)
    for index in range(len(rows) - 1, 0, -1):
        label = labels[index]
        odd = not all(rows[index][i] for i in full) or (numbered and not _has_digit(label))
        if uses[label] <= MOST_REPEATS and re.fullmatch(SUMMARY, label):
            sure.append(index)
        elif uses[label] == 1 and re.fullmatch(SHORT_SUMMARY, label):
            (sure if odd else unsure).append(index)
        elif not odd:
            break
        start = index
    above = set(labels[:start])
    sure = [
        index for index in sure if labels[index] not in above or "total" in labels[index].lower()
    ]
    if not sure and len(unsure) < 2:
        return []
    named = sure + unsure
    # Below the first, a row of any name is a summary too if it has more than a name.
    return [
        index
        for index in range(min(named), len(rows))
        if index in named or (labels[index] and sum(map(bool, rows[index])) > 1)
    ]


def summary_rows(
    names: Sequence[str], last_rows: Sequence[Sequence[str]], n_rows: int
) -> list[SummaryRow]:
    """The summaries among the last rows of a table. Their labels stand in its first columns."""
    width = min(len(names), 50)
    rows = [[*map(str.strip, row[:width]), *[""] * (width - len(row))] for row in last_rows]
    starts = {next((i for i, cell in enumerate(row) if cell), 0) for row in rows[-MOST_NAMED:]}
    found: dict[int, SummaryRow] = {}
    for field in sorted(starts.union(range(min(width, 3)))) if rows and width else ():
        indices = _summaries_in(rows, field)
        # --where would also drop every row in which that column is blank.
        usable = indices and all(
            row[field] for row in rows[: indices[0]] if sum(map(bool, row)) > 1
        )
        for index in indices:
            row = n_rows - len(rows) + index
            column = names[field] if usable and names.count(names[field]) == 1 else ""
            found.setdefault(row, SummaryRow(row, column, rows[index][field]))
    return [found[row] for row in sorted(found) if row >= 0]


def _remedy(rows: Sequence[SummaryRow], them: str) -> str:
    flags = [f"--where {shlex.quote(f'{row.column}!={row.label}')}" for row in rows]
    if len(rows) > MOST_NAMED or not all(row.column for row in rows):
        return f"remove {them} from the file."
    return f"remove {them} from the file, or add {' '.join(flags)}"


class Footer:
    """Watches the rows that a run uses, chunk by chunk, for ones that sum up the others."""

    def __init__(self) -> None:
        self._marked: list[SummaryRow] = []  # by the source, at the end of each file
        self._at_end: list[SummaryRow] = []  # among the labels of the last chunk
        self._anywhere: Counter[SummaryRow] = Counter()  # rows of clusters named like summaries
        self._last_labels: list[SummaryRow] = []
        self._last: dict[str, tuple[float, SummaryRow]] = {}

    def see(self, chunk: Chunk, keys: Mapping[Variable, Ints], readers: Readers) -> None:
        """Note rows that are called a total or the like, unless many rows are called the same.

        `keys` holds the codes of the clusters and groups. A chunk may have no rows.
        """
        self._at_end, self._last_labels = [], []
        plain = {variable: codes for variable, codes in keys.items() if not variable.condition}
        if chunk.n_rows == 0:
            return
        names = [variable.column for variable in plain]
        tails = [readers.coder(v).labels_of(codes[-ROWS_JUDGED:]) for v, codes in plain.items()]
        by_name = dict(zip(names, plain.values(), strict=True))

        def is_rare(row: SummaryRow) -> bool:
            codes = by_name.get(row.column)
            return codes is None or int(np.count_nonzero(codes == codes[row.row])) <= MOST_REPEATS

        def is_used(row: SummaryRow) -> bool:
            return all(codes[row.row] != MISSING for codes in plain.values())

        def droppable(row: SummaryRow) -> SummaryRow:
            """By its cluster's label, if it has that to itself and its own column will not do."""
            if row.column or not names:
                return row
            codes = by_name[names[0]]
            if np.count_nonzero(codes == codes[row.row]) > 1 or not is_used(row):
                return row
            (label,) = readers.coder(next(iter(plain))).labels_of(codes[[row.row]])
            return SummaryRow(row.row, names[0], label, row.label)

        self._marked += map(droppable, filter(is_rare, chunk.summaries))
        if not plain:
            return
        found = summary_rows(names, list(zip(*tails, strict=True)), chunk.n_rows)
        self._at_end = list(filter(is_rare, found))
        uses = Counter(tails[0])
        self._last_labels = [
            SummaryRow(0, names[0] if label and uses[label] == 1 else "", label)
            for label in tails[0][-MOST_NAMED:]
        ]
        coder, codes = readers.coder(next(iter(plain))), by_name[names[0]]
        if coder.count > MOST_LABELS:
            return
        labels = coder.labels
        if len(named := np.flatnonzero(arrow.matches(labels, SUMMARY))):
            counts = np.bincount(codes, minlength=len(labels))
            for code in named[counts[named] > 0]:
                row = SummaryRow(0, names[0], labels[int(code)].as_py())
                self._anywhere[row] += int(counts[code])

    def see_numbers(self, outcome: str, values: Floats) -> None:
        """An outcome's values in the chunk last seen. Notes may follow the last of them."""
        for back in range(1, min(len(values), MOST_NAMED) + 1):
            if not math.isnan(value := float(values[-back])):
                known = back <= len(self._last_labels)
                self._last[outcome] = (
                    value,
                    self._last_labels[-back] if known else SummaryRow(0, "", ""),
                )
                return

    def adopt(self, later: "Footer") -> None:
        """Take in what was seen of later rows."""
        self._marked += later._marked
        self._at_end = later._at_end
        self._anywhere += later._anywhere
        self._last |= later._last

    def _named(self) -> list[SummaryRow]:
        anywhere = [
            row
            for row, count in self._anywhere.items()
            if count <= MOST_REPEATS or re.match(r"(?i)sub[ -]?total", row.label)
        ]
        found: dict[str, SummaryRow] = {}
        for row in (*self._marked, *self._at_end, *anywhere):
            if row.label not in found or not found[row.label].column:
                found[row.label] = row
        return list(found.values())

    def notes(self) -> list[Note]:
        """Warnings for every outcome."""
        if not (rows := self._named()):
            return []
        words = listed([row.word or row.label for row in rows], MOST_NAMED)
        message = (
            f"the row {words} looks like a total or another summary. If it is one, "
            + _remedy(rows, "it")
            if len(rows) == 1
            else f"the rows {words} look like totals or other summaries. If they are, "
            + _remedy(rows, "them")
        )
        return [Note("total_row", message)]

    def notes_on(self, outcome: str, parts: Iterable[Floats], n_rows: int) -> list[Note]:
        """Warn if the last value is the sum of the others, and far larger than they are.

        The `parts` hold the outcome's rows, or their sums by cell.
        """
        if outcome not in self._last or n_rows < 8 or not abs(self._last[outcome][0]) > 1:
            return []
        (last, row), total, n_nonzero = self._last[outcome], 0.0, 0
        for sums in parts:
            total += float(sums.sum(where=~np.isnan(sums)))
            n_nonzero += int(np.count_nonzero(sums))
        if n_nonzero <= 4 or not math.isclose(total, 2 * last, rel_tol=1e-7) or self._named():
            return []
        message = (
            f"the last value of {quoted(outcome)} is the sum of the others, so that row "
            f"looks like a total. If it is one, {_remedy([row], 'it')}"
        )
        return [Note("total_row", message)]
