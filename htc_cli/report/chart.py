"""A plot, described apart from how it is drawn."""

from collections.abc import Sequence
from typing import NamedTuple

from htc_cli.arrays import Floats
from htc_cli.errors import Note

MAX_SERIES = 12


class Series(NamedTuple):
    """Points or a curve in one colour, with the limits of a band if it has one."""

    label: str
    x: Floats
    y: Floats
    low: Floats | None = None
    high: Floats | None = None


class Chart(NamedTuple):
    """`kind` is `points`, `lines` (of rates from 0 to 1) or `stacks` (bars named by `ticks`)."""

    kind: str
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    ticks: Sequence[str] = ()
    notes: Sequence[Note] = ()  # warnings about the data
    remarks: Sequence[Note] = ()  # notes that are not warnings
    trends: Sequence[Series] = ()  # of points: one for each series, empty if it has too few
    log_x: bool = False
    unit: str = "clusters"  # what the points are

    @property
    def x_title(self) -> str:
        """The label across, with its scale."""
        return f"{self.x_label} (log scale)" if self.log_x else self.x_label
