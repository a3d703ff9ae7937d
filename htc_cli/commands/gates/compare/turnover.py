"""The checks that are listed only when they trip: `vanished`, `replaced` and `repeats`."""

from collections.abc import Iterator, Sequence

import numpy as np

from htc_cli.arrays import Ints
from htc_cli.collect.row_hashes import RowRepeats
from htc_cli.commands.gates.compare.samples import BothFiles, Categories, Part
from htc_cli.commands.gates.compare.subject import Subject
from htc_cli.engine.robust import turnover
from htc_cli.engine.robust.turnover import Presence
from htc_cli.errors import listed, quoted
from htc_cli.report import words
from htc_cli.request.plan import FILES
from htc_cli.results import Result


def _tripped(subject: Subject, method: str, summary: str, now: float, before: float) -> Result:
    result = subject.fact(method, summary)
    result.estimate, result.estimates = now - before, dict(zip(FILES, (now, before), strict=True))
    return result


def vanished(
    subject: Subject, names: Sequence[str], labels: Presence, rows: Sequence[int]
) -> Iterator[Result]:
    """`rows` are those of both files in the subset."""
    if len(gone := turnover.vanished(labels, *rows)):
        share = int(labels.baseline[gone].sum()) / rows[1]
        named = [names[j] for j in gone]
        summary = f"{listed(named, 3)} gone, from {words.share(share)} of the rows"
        result = _tripped(subject, "vanished", summary, 0.0, share)
        result.details["labels"] = named
        yield result


def all_zero(
    subject: Subject, files: BothFiles, part: Part, nonzero: Ints, rows: Sequence[int]
) -> Iterator[Result]:
    """For numbers that are now all 0. `nonzero` counts the others in each cell."""
    before = files.totals(nonzero, part.cells)[1]
    counts = (0, before, np.count_nonzero(nonzero[part.clustered]))
    for result in vanished(subject, ["not zero"], Presence(*np.array(counts)[:, None]), rows):
        result.details["summary"] = f"all 0, where {words.share(before / rows[1])} were not"
        yield result


def replaced(subject: Subject, names: Sequence[str], labels: Presence, noun: str) -> list[Result]:
    """`noun` says if these are `labels` or `shapes`."""
    if (share := turnover.replaced(labels)) is None:
        return []
    new = np.flatnonzero(labels.baseline == 0)
    example = names[int(new[np.argmax(labels.current[new])])]
    former = names[int(np.argmax(labels.baseline))]
    if noun == "labels":
        example, former = quoted(example), quoted(former)
    summary = f"{words.share(share)} have new {noun}, such as {example} and not {former}"
    return [_tripped(subject, "replaced", summary, share, 0.0)]


def of_text(
    subject: Subject,
    files: BothFiles,
    part: Part,
    labels: Categories | None,
    shapes: Categories | None,
) -> list[Result]:
    """A column's labels, if they were counted, and its shapes. It is `replaced` at most once."""
    found, new = list[Result](), list[Result]()
    if labels:
        names, presence = files.presence(labels, part)
        found += vanished(subject, names, presence, files.totals(files.rows, part.cells))
        new = replaced(subject, names, presence, "labels")
    if shapes and not new:
        new = replaced(subject, *files.presence(shapes, part), "shapes")
    return [*new, *found]


def repeats(subject: Subject, counted: Sequence[RowRepeats]) -> Iterator[Result]:
    """The rows of a subset, in the current file and the baseline."""
    current, baseline = (own.subsets[tuple((subject.by or {}).values())] for own in counted)
    rows = current.n_seen, baseline.n_seen
    if all(rows) and turnover.has_more_repeats((current.n_repeats(), baseline.n_repeats()), rows):
        now, before = current.n_repeats() / rows[0], baseline.n_repeats() / rows[1]
        summary = f"repeats {words.share(before)} to {words.share(now)}"
        result = _tripped(subject, "repeats", summary, now, before)
        result.n_obs = sum(rows)
        yield result
