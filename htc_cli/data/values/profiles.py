"""What a column holds, judged from its first chunk with any values."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import BLOCK, Ints, blocks
from htc_cli.data import arrow
from htc_cli.data.source import Chunk, Conventions, Source
from htc_cli.data.values.dates.columns import is_dated, mostly_dates
from htc_cli.data.values.dates.spellings import format_of
from htc_cli.data.values.durations import read_clocks
from htc_cli.data.values.floats import is_numeric
from htc_cli.data.values.labels import clean
from htc_cli.data.values.notation import Amounts, CellTexts
from htc_cli.data.values.numbers import COMMON_GAPS
from htc_cli.data.values.printing import as_text, hashable

ROWS_JUDGED = 100_000
MOST_AT_ONCE = 64  # columns; one that is not numbers has the rest judged one by one
DAWN = 6 * 3600  # in seconds. Times of day are seldom mostly before it, and durations often are


class Profile(NamedTuple):
    """`kind` is `number` (for most cells), `binary` (yes/no words), `text`, `other` or `empty`."""

    kind: str
    only_numbers: bool = False
    n_levels: int = 0
    is_date: bool = False  # dates, timestamps or times of day; `text`, unless they are durations
    unit: str = ""  # the % or sign of money that its numbers are written with
    example: str = ""  # of a text column, its first value
    clock_parts: int = 0  # 3 if its cells are written as 1:02:03, and 2 if all are as 1:03


NUMBERS = Profile("number", True)  # with their levels not counted


def _only_finite(texts: pa.Array) -> bool:
    try:
        return len(texts) > 0 and bool(np.isfinite(arrow.floats(texts)).all())
    except pa.ArrowInvalid:
        return False


def _gapless_numbers(chunk: Chunk, columns: list[str]) -> Iterator[str]:
    """Short columns of text that are all finite numbers, found many at a time."""
    texts = [column for column in columns if chunk.columns[column].type == pa.string()]
    if (count := min(MOST_AT_ONCE, BLOCK // max(1, chunk.n_rows))) > 1:
        for some in blocks(len(texts), count):
            if _only_finite(pa.concat_arrays([chunk.columns[column] for column in texts[some]])):
                yield from texts[some]


def _plain_numbers(values: pa.Array, conventions: Conventions) -> bool:
    """Whether it is text with only finite numbers and gaps: a quick way round `profile_of`."""
    if values.type != pa.string() or conventions.na:
        return False
    texts = values[:ROWS_JUDGED]
    if _only_finite(texts):  # most have no gap
        return True
    return _only_finite(arrow.blank_out(texts, arrow.among(texts, COMMON_GAPS)).drop_null())


def profile_of(values: pa.Array, conventions: Conventions) -> Profile:
    """What these cells hold."""
    values = hashable(arrow.decoded(values))
    if pa.types.is_nested(values.type):
        return Profile("other")
    if values.null_count == len(values):
        return Profile("empty")
    tally = pc.value_counts(values.drop_null()[:ROWS_JUDGED])
    if is_dated(values.type):
        example = as_text(values.drop_null()[:1])[0].as_py()
        parts = 3 if pa.types.is_time(values.type) else 0
        return Profile("text", False, len(tally), True, example=example, clock_parts=parts)
    counts = arrow.integers(tally.field("counts"))
    cells = CellTexts(tally.field("values"), conventions)
    filled = counts[~cells.gaps].sum()
    if filled == 0:
        return Profile("empty")
    amounts = Amounts(cells)
    numeric = amounts.fits["."] | amounts.fits[","]
    numeric |= cells.rest & arrow.matches(cells.texts, "[+-]?(?i:inf)")
    bits = arrow.matches(cells.texts, r"[01](?:\.0+)?")
    if cells.words.any() and 2 * counts[cells.words].sum() > counts[cells.rest & ~bits].sum() * 9:
        return Profile("binary", False, 2)
    levels = len(pc.unique(clean(cells.texts.filter(arrow.from_numpy(~cells.gaps)), conventions)))
    if np.all(bits | cells.gaps):
        return Profile("number", True, 2)
    # Many numbers and a word or two is a numeric column, however often those words occur.
    if 2 * counts[numeric].sum() > filled or numeric.sum() > 4 * np.sum(~numeric & ~cells.gaps):
        unit = "".join(amounts.units[:1])
        return Profile("number", bool(np.all(numeric | cells.gaps)), levels, unit=unit)
    rest = cells.texts.filter(arrow.from_numpy(~cells.gaps))
    form = format_of(conventions.date_format)
    is_date = mostly_dates(rest, counts[~cells.gaps], form)
    text = Profile("text", False, levels, is_date, example=rest[0].as_py())
    return _with_clocks(text, rest, counts[~cells.gaps])


def _with_clocks(text: Profile, cells: pa.Array, counts: Ints) -> Profile:
    """Cells such as 1:02:03 are numbers, unless they are more likely to be times of day."""
    clocks = read_clocks(cells)
    if clocks is None or not np.all(clocks.valid | arrow.among(cells, ["0"])):
        return text
    long = clocks.valid & ~clocks.short
    text = text._replace(clock_parts=3 if long.any() else 2)
    if text.is_date and 2 * counts[long & (clocks.seconds < DAWN)].sum() <= counts.sum():
        return text
    return text._replace(kind="number", only_numbers=True)


def profiles(source: Source, columns: Iterable[str], *, levels: bool = False) -> dict[str, Profile]:
    """Judge columns. The levels of plain numbers are counted only on request."""
    found = dict.fromkeys(columns, Profile("empty"))
    for column in found:
        kind = source.column_type(column)
        if kind is not None and is_numeric(kind) and not levels:
            found[column] = NUMBERS
    pending = [column for column in found if found[column].kind == "empty"]
    for chunk in source.chunks(pending) if pending else ():
        if not (levels or source.conventions.na):
            found.update(dict.fromkeys(_gapless_numbers(chunk, pending), NUMBERS))
        for column in (column for column in pending if found[column].kind == "empty"):
            values = chunk.columns[column]
            plain = not levels and _plain_numbers(values, source.conventions)
            found[column] = NUMBERS if plain else profile_of(values, source.conventions)
        pending = [column for column in pending if found[column].kind == "empty"]
        if not pending:
            break
    return found
