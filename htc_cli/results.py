"""What the Python functions return: the records of a run, which print themselves."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, cast, overload

from htc_cli.errors import InputError, Note, UntestableError
from htc_cli.records import BatchRecord, Record, Report, ResultRecord, exit_code, plain
from htc_cli.report import text
from htc_cli.report.chart import Chart

if TYPE_CHECKING:
    import pandas


class Result(ResultRecord):
    """One test. docs/output.md describes the fields; None means that a field does not apply."""

    def __repr__(self) -> str:
        return repr(Results([self]))

    def _repr_html_(self) -> str:
        return Results([self])._repr_html_()


class Row:
    """One row of a command that is not a test, with its fields as attributes."""

    __slots__ = ("__dict__", "_alpha", "_command")  # so that `vars` gives only the fields

    def __init__(self, record: Record, command: str | None = None, alpha: float = 0.05) -> None:
        self.__dict__.update(record)
        self._command, self._alpha = command or record["test"], alpha

    def to_dict(self) -> Record:
        """The row as it stands in the JSON output."""
        return dict(plain(vars(self)))

    def __repr__(self) -> str:
        return repr(self._alone())

    def _repr_html_(self) -> str:
        return self._alone()._repr_html_()

    def _alone(self) -> "Rows":
        if self._command == "monitor":
            return Batches([BatchRecord(**vars(self), _is_last=True)])
        return Rows(self._command, [self.to_dict()], self._alpha)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


Item = TypeVar("Item", Result, Row)


class Run(Report, Sequence[Item]):
    """The results of one run. If there is only one, its fields can be read directly."""

    _items: list[Item]
    curves: Callable[[], Chart | None] | None = None  # for `--plot`

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> list[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | list[Item]:
        return self._items[index]

    def __iter__(self) -> Iterator[Item]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __getattr__(self, name: str) -> Any:
        if not any(name in record for record in vars(self).get("records", ())[:1]):
            raise AttributeError(name)
        if len(self) != 1:
            raise AttributeError(
                f"there are {len(self)} results; pick one first: results[0].{name}"
            )
        return getattr(self[0], name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(self.records[0] if len(self) == 1 else ())]

    def to_frame(self, *, flat: bool = False) -> "pandas.DataFrame":
        """One row for each result. `flat` spreads nested fields over columns: `by.region`."""
        import pandas

        order = list(dict.fromkeys(key for record in self.whole.records for key in record))
        if not self.records:
            return pandas.DataFrame(columns=order)
        if not flat:
            return pandas.DataFrame(self.records)
        rows = [dict(_flattened(record)) for record in self.records]
        names = dict.fromkeys(name for row in rows for name in row)
        spread: set[str] = {name.partition(".")[0] for name in names if "." in name}
        kept = [name for name in names if name not in {*spread, "by", "estimates", "details"}]
        kept.sort(key=lambda name: order.index(name.partition(".")[0]))
        return pandas.DataFrame(rows, columns=kept)

    def __repr__(self) -> str:
        return text.with_notes(self)

    def _repr_html_(self) -> str:
        from htc_cli.report.html import for_notebook

        return for_notebook(self)


def _flattened(record: Record, start: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{start}{key}.")
        else:
            yield f"{start}{key}", value


def _by_p(result: Result) -> tuple[float, ...]:
    if result.p_adjusted is None or result.p_value is None:  # a broken column needs no p-value
        return (-math.inf if result.significant else math.inf,)
    return result.p_adjusted, result.p_value


SORT_KEYS: dict[str, Callable[[Result], Any]] = {
    "p": _by_p,
    "estimate": lambda result: math.inf if result.estimate is None else result.estimate,
    "name": lambda result: [name.casefold() for name in (result.name, result.outcome) if name],
}


class Results(Run[Result]):
    """The tests of one run. With a single test, its fields can be read directly: `.p_value`."""

    def __init__(
        self,
        results: list[Result],
        alpha: float = 0.05,
        adjust: str = "none",
        *,
        strict: bool = False,
        notes: Sequence[Note] = (),
    ) -> None:
        errors = [result._error_exit for result in results if result.error]
        if strict and any(result.warnings for result in results):
            errors.append(UntestableError.exit_code)
        code = exit_code(errors, tripped=any(result.tripped for result in results))
        super().__init__("test", [result.to_dict() for result in results], alpha, adjust, code)
        self.tests = self._items = results
        self.strict = strict
        self.notes = list(dict.fromkeys([*notes, *(n for r in results for n in r._notes)]))

    def arranged(self, sort: str | None, *, only_significant: bool) -> "Results":
        """In this order, and thinned. The exit code stays that of all the tests."""
        if not (sort or only_significant):
            return self
        run = self._with(sorted(self, key=SORT_KEYS[sort]) if sort else list(self), sort)
        if not only_significant:
            return run
        shown = self._with([result for result in run if result.significant], sort)
        shown.thinned_from = run
        return shown

    def _with(self, results: list[Result], sort: str | None) -> "Results":
        run = Results(results, self.alpha, self.adjust, strict=self.strict, notes=self.notes)
        run.exit_code, run.sort = self.exit_code, sort
        return run


class Rows(Run[Row]):
    """The rows of `describe`, `type1`, `power` or `study`."""

    def __init__(
        self,
        command: str,
        records: list[Record],
        alpha: float = 0.05,
        exit_code: int = 0,
        *,
        notes: Sequence[Note] = (),
    ) -> None:
        super().__init__(command, plain(records), alpha, "none", exit_code)
        self.notes = list(dict.fromkeys(notes))
        self._items = [
            Row(
                record
                | {
                    "warnings": [Note(**note) for note in record["warnings"]],
                    "error": record["error"] and Note(**record["error"]),
                },
                command,
                alpha,
            )
            for record in self.records
        ]


class Batches(Rows):
    """The rows of `monitor`. From a check file, its tests stand among them as results."""

    def __init__(
        self,
        rows: Sequence[BatchRecord | Result],
        tests: Results | None = None,
        *,
        strict: bool = False,
    ) -> None:
        """`tests` are those of the rows, as the gate has judged and arranged them."""
        self.batches = [row for row in rows if isinstance(row, BatchRecord)]
        self.beside, self.strict = tests, strict or (tests is not None and tests.strict)
        errors = [InputError.exit_code for batch in self.batches if batch.error]
        if strict:
            errors.append(UntestableError.exit_code)
        tripped = any(batch.tripped for batch in self.batches)
        notes = [note for batch in self.batches for note in batch._notes]
        if tests is not None:
            errors += [tests.exit_code] if tests.exit_code > 1 else []
            tripped, notes = tripped or tests.exit_code == 1, [*tests.notes, *notes]
            if tests.sort or tests.thinned_from is not None:
                rows = [*tests, *self.batches]
        records, code = [row.to_dict() for row in rows], exit_code(errors, tripped=tripped)
        super().__init__("monitor", records, exit_code=code, notes=notes)
        if tests is not None:
            self.alpha, self.adjust = tests.alpha, tests.adjust
            pairs = zip(rows, self._items, strict=True)
            self._items = cast(list[Row], [a if isinstance(a, Result) else b for a, b in pairs])
            if isinstance(whole := tests.thinned_from, Results):
                self.thinned_from = Batches([*whole, *self.batches], whole, strict=strict)

    def __repr__(self) -> str:
        from htc_cli.report.batches.text import with_notes

        return with_notes(self)

    def _repr_html_(self) -> str:
        from htc_cli.report.batches.html import for_notebook

        return for_notebook(self)
