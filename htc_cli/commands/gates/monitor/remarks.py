"""The notes and the advice of a run of `monitor`."""

import shlex
from collections.abc import Iterator, Sequence
from itertools import pairwise

from htc_cli.collect.batches.periods import period_name
from htc_cli.commands.gates.monitor import phrases
from htc_cli.commands.gates.monitor.stream import Judged
from htc_cli.data.files.addresses import shown_name
from htc_cli.data.source import Query
from htc_cli.engine.batches.limits import FEWEST_USUAL
from htc_cli.errors import Note, counted, listed, quoted
from htc_cli.request.binding import Options
from htc_cli.request.options import flag

MOST_NAMED = 6
NOT_REPEATED = ("data", "outcomes", "name", "accept", "dry_run", "strict", "fail_on", "threads")


def _some(texts: Sequence[str], separator: str = ", ") -> str:
    shown, more = separator.join(texts[:MOST_NAMED]), len(texts) - MOST_NAMED
    return f"{shown} and {more:,} more" if more > 0 else shown


def accept_line(options: Options, name: str) -> str:
    """The same run again, with `--accept`."""
    values = options.values
    data = values["data"]
    is_path = isinstance(data, str) or hasattr(data, "__fspath__")
    line = ["htc", "monitor", str(data) if is_path else "FILE", *values.get("outcomes", ())]
    for key in options.declared:
        if key in values and key not in NOT_REPEATED:
            own = values[key]
            for value in own if isinstance(own, tuple) else [own]:
                text = f"@{value.file}" if isinstance(value, Query) and value.file else str(value)
                if value is True:
                    line.append(flag(key))
                else:
                    line += [f"{flag(key)}={text}"] if text.startswith("-") else [flag(key), text]
    if "batch" not in values:
        line += [f"--name={name}"] if name.startswith("-") else ["--name", name]
    return shlex.join([*map(shown_name, line), "--accept"])


def still_learning(n_usual: int, folder: str | None) -> Note:
    """The warning for a last batch with too little to go by."""
    remedy = "Give it more of the past, or shorter batches."
    if folder:
        remedy = f"If {folder} should hold more, it was lost; if it is new, fill it with --batch."
    return Note(
        "learning",
        f"with {n_usual} of the {FEWEST_USUAL} usual batches that are needed, only an empty batch, "
        f"a stale one and lost columns can trip. {remedy}",
    )


def replaced_by_default(name: str) -> Note:
    """The warning for a second batch on one day."""
    return Note(
        "batch_replaced",
        f"these rows replace other ones as the batch {quoted(name)}, since a batch is named by "
        "today's date. If they are a batch of their own, give each a --name.",
    )


def rows_dropped(n_rows: int, column: str) -> Note:
    """The warning for rows in no batch."""
    return Note(
        "missing_batch",
        f"{counted(n_rows, 'row')} with no value of {quoted(column)} went in no batch. Give them "
        f"one, or leave them out with --where {shlex.quote(f'{column} is not missing')}.",
    )


def gaps(periods: Sequence[int], every: str) -> list[Note]:
    """The hours, days, weeks or months that have no rows."""
    spans = [(a + 1, b - 1) for a, b in pairwise(sorted(periods)) if b - a > 1]
    if not spans:
        return []
    ends = (dict.fromkeys(period_name(period, every) for period in span) for span in spans)
    total = sum(last - first + 1 for first, last in spans)
    message = f"no rows in {counted(total, every)}: {_some([' to '.join(own) for own in ends])}."
    return [Note("empty_periods", message)]


def settled(judged: Sequence[Judged]) -> list[Note]:
    """The changes in the past that came to stay."""
    pairs = [f"{a.batch.name} and {b.batch.name}" for a, b in pairwise(judged) if b.has_settled]
    message = (
        f"two batches in a row tripped, so both became usual, and the figures that tripped in both "
        f"learned afresh: {_some(pairs, '; ')}."
    )
    return [Note("new_normal", message)] if pairs else []


def of_last(judged: Judged) -> Iterator[Note]:
    """What was not judged of the last batch."""
    judgement = judged.judgement
    if judged.new_columns:
        yield Note("new_columns", f"new since the last usual batch: {listed(judged.new_columns)}.")
    if judged.batch.profile.partial:
        message = f"the data covers only part of {judged.batch.name}, so its size was not judged."
        yield Note("partial_batch", message)
    if judgement.moving:
        message = (
            "only gaps and kind are watched in columns that move by design: "
            f"{listed(judgement.moving)}."
        )
        yield Note("moving_columns", message)


def learning(judged: Judged) -> list[str]:
    """The line that names the figures that cannot trip yet, if there are any."""
    by_column: dict[str | None, list[str]] = {}
    for figure in judged.learning:
        by_column.setdefault(figure.column, []).append(phrases.subject(figure))
    named = [
        _some(own) if column is None else f"{column} ({_some(own)})"
        for column, own in by_column.items()
    ]
    return [f"Still learning: {_some(named, '; ')}."] if named else []
