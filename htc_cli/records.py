"""The plain records of a run: one for each test or row, and the verdict of the gate."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from htc_cli.errors import Note
from htc_cli.version import __version__

SCHEMA = 1
Record = dict[str, Any]


def plain(value: Any) -> Any:
    """A value in JSON's types, with null for what is infinite or undefined."""
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Note):
        return value._asdict()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def exit_code(errors: Iterable[int], *, tripped: bool = False) -> int:
    """2 outranks 3, which outranks 1."""
    return min(errors, default=int(tripped))


@dataclass(repr=False)
class ResultRecord:
    """One test. docs/output.md describes the fields; None means that a field does not apply."""

    test: str
    method: str | None = None
    title: str | None = None
    name: str | None = None
    outcome: str | None = None
    groups: list[str] | None = None
    by: dict[str, str] | None = None
    statistic: float | None = None
    statistic_name: str | None = None
    df: float | None = None
    df_denominator: float | None = None
    p_value: float | None = None
    p_adjusted: float | None = None
    significant: bool | None = None
    p_naive: float | None = None
    alternative: str | None = None
    null_value: float | None = None
    estimate: float | None = None
    std_error: float | None = None
    conf_low: float | None = None
    conf_high: float | None = None
    conf_level: float | None = None
    estimates: dict[str, float] | None = None
    n_clusters: int | None = None
    n_obs: int | None = None
    n_dropped: int | None = None
    warnings: list[Note] = field(default_factory=list)
    error: Note | None = None
    details: dict[str, Any] = field(default_factory=dict)
    _quantity: str = ""
    _fail_on: str = "significant"
    _fail_on_given: bool = False  # by the user, and not by default
    _files: str = ""  # with --against, which file is the current one and which the baseline
    _verdict_if_significant: str = "changed"  # for a result whose details have a `verdict`
    _error_exit: int = 0
    _notes: list[Note] = field(default_factory=list)  # for the run's `notes`

    def to_dict(self) -> Record:
        """The result as it stands in the JSON output."""
        return {name: plain(getattr(self, name)) for name in FIELDS}

    @property
    def tripped(self) -> bool:
        """Whether this result trips the gate."""
        if self.details.get("verdict") == "better":
            return False
        return self._fail_on != "never" and self.significant is (self._fail_on == "significant")


FIELDS = [item.name for item in fields(ResultRecord) if not item.name.startswith("_")]


@dataclass
class BatchRecord:
    """One batch of `monitor`. docs/output.md describes the fields."""

    test: str = "monitor"
    name: str | None = None
    batch: str | None = None
    n_obs: int = 0
    n_usual: int = 0
    verdict: str = "same"
    findings: list[Record] = field(default_factory=list)
    learning: list[Record] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)
    error: Note | None = None
    _pasts: Sequence[Sequence[tuple[str, float]]] = ()  # for each finding, its usual values
    _is_last: bool = False  # of its run, so that it decides the gate
    _fail_on: str = "significant"
    _advice: Sequence[str] = ()
    _notes: Sequence[Note] = ()

    def to_dict(self) -> Record:
        """The row as it stands in the JSON output."""
        return {key: plain(value) for key, value in vars(self).items() if not key.startswith("_")}

    @property
    def tripped(self) -> bool:
        """Whether this batch trips the gate."""
        return self._is_last and self.verdict == "changed" and self._fail_on != "never"


class Invocation(NamedTuple):
    """How a run came about: the words of its command line, what it read, and how long it took."""

    words: Sequence[str] = ()
    files: Sequence[str] = ()
    seconds: float = 0.0


class Report:
    """The rows of one run, as every output format sees them.

    `row_type` is `test`, with `tests` beside the records, or the command whose rows these are.
    `notes` are remarks on the run that are not warnings. With `strict`, a warning fails the run.
    `sort` is the order that was asked for. Of a report that shows only some of its results,
    `whole` has them all. A report of `monitor` has `batches`, and any tests `beside` them.
    """

    notes: Sequence[Note] = ()
    strict = False
    origin = Invocation()
    sort: str | None = None
    thinned_from: "Report | None" = None
    batches: Sequence[BatchRecord] = ()
    beside: "Report | None" = None

    def __init__(
        self,
        row_type: str,
        records: list[Record],
        alpha: float = 0.05,
        adjust: str = "none",
        exit_code: int = 0,
    ) -> None:
        self.row_type, self.records = row_type, records
        self.alpha, self.adjust, self.exit_code = alpha, adjust, exit_code
        self.tests: Sequence[ResultRecord] = ()

    @property
    def whole(self) -> "Report":
        """Every result of the run, shown or not. The verdict and the messages are about these."""
        return self if self.thinned_from is None else self.thinned_from

    def to_dict(self) -> Record:
        """The JSON document."""
        return {
            "schema": SCHEMA,
            "htc_version": __version__,
            "alpha": self.alpha,
            "adjust": self.adjust,
            "n_tests": sum(record.get("p_value") is not None for record in self.whole.records),
            "results": self.records,
        }
