"""One file of a history, in format version 1. `history.schema.json` is its JSON Schema."""

import json
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from htc_cli.engine.batches.figures import Figure
from htc_cli.engine.batches.profile import BLOCKS, KINDS, BatchProfile, ColumnProfile
from htc_cli.errors import InputError, quoted

FORMAT, VERSION = "htc-profile", 1
VERDICTS = ("same", "changed", "accepted", "learning")
# What a column of each kind holds, beside its kind and its missing values.
FIELDS = {
    "number": ("values", "strays", "mean", "sd", "whole", "units", "zeros", "positive", "negative"),
    "time": ("values", "strays", "hours"),
    "text": ("values", "strays", "mean", "sd", "shapes", "labels"),
    "none": (),
}
T = TypeVar("T")
Setup = dict[str, list[str]]  # the options that shape a profile, by their names in a check file


@dataclass
class StoredBatch:
    """A batch's profile, how it was made, and what became of it."""

    name: str
    profile: BatchProfile
    setup: Setup
    verdict: str
    usual: bool
    restarts: list[Figure] = field(default_factory=list)


def encoded(batch: StoredBatch) -> bytes:
    """The file's content. The same batch always gives the same bytes."""
    profile = batch.profile
    document = {
        "format": FORMAT,
        "version": VERSION,
        "name": batch.name,
        "verdict": batch.verdict,
        "usual": batch.usual,
        "restarts": [figure_record(figure) for figure in batch.restarts],
        "options": batch.setup,
        "rows": profile.rows,
        "clusters": profile.clusters,
        "repeats": profile.repeats,
        "partial": profile.partial,
        "hashes": [f"{total:016x}" for total in profile.hashes],
        "columns": {
            name: {key: getattr(column, key) for key in ("kind", "missing", *FIELDS[column.kind])}
            for name, column in sorted(profile.columns.items())
        },
    }
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def figure_record(figure: Figure) -> dict[str, str | None]:
    """A figure as it stands in JSON."""
    return {"column": figure.column, "figure": figure.name, "of": figure.of, "label": figure.label}


def corrupt(file: str, problem: str) -> InputError:
    """The error for a file that is not as htc wrote it."""
    return InputError(
        "corrupt_history",
        f"{file} is a corrupt profile: {problem}. Restore it, or delete it to forget that batch.",
    )


def decoded(content: bytes, file: str) -> StoredBatch:
    """The batch in a file, with every field checked. Fields that it does not know are ignored."""
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        raise corrupt(file, "it is not whole JSON") from None
    try:
        version = _field(_mapping(document), "version", _count)
        if version > VERSION:
            raise InputError(
                "newer_history",
                f"{file} is a profile of version {version}, and this htc reads version {VERSION}. "
                "Use a newer htc.",
            )
        _require(
            version == VERSION and document.get("format") == FORMAT, "it is of no known format"
        )
        return _batch(document)
    except ValueError as error:
        raise corrupt(file, str(error)) from None


def _require(holds: bool, problem: str = "") -> None:
    if not holds:
        raise ValueError(problem)


def _field(record: Mapping[str, Any], key: str, read: Callable[[Any], T]) -> T:
    _require(key in record, f"it lacks {quoted(key)}")
    try:
        return read(record[key])
    except (ValueError, OverflowError) as error:
        raise ValueError(str(error) or f"{quoted(key)} has a value that it cannot have") from None


def _of_type(kind: type[T]) -> Callable[[Any], T]:
    def read(value: Any) -> T:
        _require(type(value) is kind)
        return value  # type: ignore[no-any-return]

    return read


_mapping, _list, _text, _flag = _of_type(dict), _of_type(list), _of_type(str), _of_type(bool)


def _count(value: Any) -> int:
    _require(type(value) is int and 0 <= value < 2**63)
    return int(value)


def _number(value: Any) -> float:
    _require(type(value) in (int, float) and math.isfinite(value) and abs(value) < 1e150)
    return float(value)


def _counts(value: Any) -> dict[str, int]:
    counts = _mapping(value).values()
    _require({int}.issuperset(map(type, counts)) and min(counts, default=1) > 0)
    return dict(value)


def _powers(value: Any) -> dict[int, int]:
    _require(all(re.fullmatch(r"-?\d{1,4}", power) for power in _counts(value)))
    return {int(power): count for power, count in value.items()}


def _hash(value: Any) -> int:
    _require(bool(re.fullmatch("[0-9a-f]{16}", _text(value))))
    return int(value, 16)


def _or_null(read: Callable[[Any], T]) -> Callable[[Any], T | None]:
    return lambda value: None if value is None else read(value)


def _each(read: Callable[[Any], T]) -> Callable[[Any], list[T]]:
    return lambda value: list(map(read, _list(value)))


def _one_of(choices: Collection[str]) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        _require(_text(value) in choices)
        return str(value)

    return read


_READERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("values", "strays", "zeros"), _count),
    **dict.fromkeys(("mean", "sd"), _number),
    **dict.fromkeys(("positive", "negative"), _powers),
    **dict.fromkeys(("hours", "shapes"), _counts),
    "labels": _or_null(_counts),
    "whole": _flag,
    "units": _each(_text),
}


def _column(record: Any, name: str, n_rows: int) -> ColumnProfile:
    kind = _field(_mapping(record), "kind", _one_of(KINDS))
    own = {key: _field(record, key, _READERS[key]) for key in FIELDS[kind]}
    column = ColumnProfile(kind, _field(record, "missing", _count), **own)
    parts = (column.positive, column.negative, column.hours, column.shapes)
    totals = {column.values, column.zeros + sum(sum(part.values()) for part in parts)}
    if column.labels is not None:
        totals.add(sum(column.labels.values()))
    sound = len(totals) == 1 and column.missing + column.filled == n_rows
    sound &= (column.values > 0 or kind == "none") and column.hours.keys() <= set(BLOCKS)
    _require(sound, f"the counts of column {quoted(name)} do not add up")
    return column


def _figure(record: Any) -> Figure:
    column, of, label = (
        _field(_mapping(record), key, _or_null(_text)) for key in ("column", "of", "label")
    )
    return Figure(column, _field(record, "figure", _text), of, label)


def _batch(document: Mapping[str, Any]) -> StoredBatch:
    rows, options = _field(document, "rows", _count), _field(document, "options", _mapping)
    columns = _field(document, "columns", _mapping)
    profile = BatchProfile(
        rows,
        _field(document, "clusters", _or_null(_count)),
        _field(document, "repeats", _or_null(_count)),
        tuple(_field(document, "hashes", _each(_hash))),
        {name: _column(record, name, rows) for name, record in columns.items()},
        _field(document, "partial", _flag),
    )
    return StoredBatch(
        _field(document, "name", _text),
        profile,
        {key: _field(options, key, _each(_text)) for key in options},
        _field(document, "verdict", _one_of(VERDICTS)),
        _field(document, "usual", _flag),
        _field(document, "restarts", _each(_figure)),
    )
