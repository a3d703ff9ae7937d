"""What the batches of a run come to."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from htc_cli.errors import counted
from htc_cli.records import BatchRecord, Report
from htc_cli.report import findings, verdicts
from htc_cli.report.words import cut, safe

FOUND = {
    "changed": "batch changed",
    "same": "batch as usual",
    "accepted": "batch accepted",
    "learning": "still learning",
}
MOST_ALIKE = 3  # findings that are the shares of one column


class MonitorRun(NamedTuple):
    """The batches of one `monitor`. The last decides the gate."""

    earlier: Sequence[BatchRecord]
    last: BatchRecord

    @property
    def tripped(self) -> list[BatchRecord]:
        """The earlier batches that had findings."""
        return [batch for batch in self.earlier if batch.findings]

    @property
    def tally(self) -> str:
        """`2 of 59 earlier batches tripped.`"""
        noun = "batch" if len(self.earlier) == 1 else "batches"
        return f"{len(self.tripped):,} of {len(self.earlier):,} earlier {noun} tripped."


def runs_of(report: Report) -> Iterator[MonitorRun]:
    """One for each `monitor` of the run."""
    start = 0
    for place, batch in enumerate(report.batches):
        if batch._is_last:
            yield MonitorRun(report.batches[start:place], batch)
            start = place + 1


def label(batch: BatchRecord) -> str:
    """`batch 2024-02-13`, after its name in a check file."""
    own = "no batch" if batch.batch is None else f"batch {cut(batch.batch)}"
    return f"{batch.name}: {own}" if batch.name else own


def size(batch: BatchRecord) -> str:
    """`1,204 rows, against 28 usual batches`."""
    noun = "batch" if batch.n_usual == 1 else "batches"
    return f"{counted(batch.n_obs, 'row')}, against {batch.n_usual or 'no'} usual {noun}"


def stated(batch: BatchRecord) -> str:
    """`Batch 2024-02-13: changed (1,204 rows, against 28 usual batches).`"""
    line = f"{label(batch)}: {batch.verdict} ({size(batch)})."
    return line if batch.name else line[0].upper() + line[1:]


def shown_findings(batch: BatchRecord) -> tuple[list[int], str]:
    """The places of the findings worth a line each, and what to say of the rest."""
    places, seen = [], dict[str, int]()
    for place, finding in enumerate(batch.findings):
        column, is_share = finding["column"], finding["figure"] == "share"
        seen[column] = seen.get(column, 0) + is_share
        if not is_share or seen[column] <= MOST_ALIKE:
            places.append(place)
    rest = len(batch.findings) - len(places)
    return places, f"and {counted(rest, 'more share')}, which -f json lists" if rest else ""


def finding_lines(batch: BatchRecord) -> list[str]:
    """What moved, worst first."""
    places, rest = shown_findings(batch)
    lines = [batch.findings[place]["message"] for place in places]
    return [*lines, rest] if rest else lines


def in_brief(batch: BatchRecord) -> str:
    """The worst finding, and how many others there are."""
    worst, more = batch.findings[0]["message"].partition(". If this")[0], len(batch.findings) - 1
    return f"{worst} (and {more:,} more)" if more else str(worst)


def _gate(report: Report, lasts: Sequence[BatchRecord]) -> str:
    if any(batch.tripped for batch in lasts) or report.exit_code == 1:
        return "Gate tripped"
    if any(record["error"] for record in report.whole.records):
        return "Gate failed"
    if report.exit_code:
        return findings.STRICT_FAILURE
    return "" if all(batch._fail_on == "never" for batch in lasts) else "Gate passed"


def headline(report: Report) -> str:
    """What the gate did, how the last batch stands, and what any tests found."""
    lasts = [run.last for run in runs_of(report)]
    found = [*dict.fromkeys("batch not judged" if b.error else FOUND[b.verdict] for b in lasts)]
    if report.beside is not None:
        found.append(findings.tally(report.beside))
    return findings.under(_gate(report, lasts), "; ".join(found))


def verdict(report: Report) -> str:
    """What the gate saw."""
    parts = [stated(run.last) for run in runs_of(report)]
    if report.beside is not None:
        parts.append(verdicts.verdict(report.beside))
    return " ".join(parts)


def summary(report: Report, path: str) -> list[str]:
    """For a job log, when the results went to a file."""
    lines = [f"{headline(report)}. {verdict(report)} Wrote {path}."]
    for run in runs_of(report):
        if run.last.verdict == "changed":
            found = finding_lines(run.last)
            lines += [f"  tripped: {line}" for line in found[: verdicts.MOST_NAMED]]
            lines += [f"  {line}" for line in run.last._advice]
    others = verdicts.summary(report.beside, path)[1:] if report.beside is not None else []
    return [*map(safe, lines), *others]
