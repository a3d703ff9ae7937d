"""Ticks on round numbers, and the density of many points, for plots of either kind."""

import math
from typing import NamedTuple

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.report.chart import Chart
from htc_cli.report.words import digits_for, number

MANY = 1000  # more points than this are drawn as their density
TAIL = 0.005  # the share of them at each end that may lie outside the picture


def round_ticks(low: float, high: float, most: int, *, whole: bool = False) -> list[float]:
    """The multiples of 1, 2 or 5 times a power of ten that fill a range without crowding it."""
    if not 1e-300 < high - low < math.inf:
        return [low]
    unit = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(m * unit for m in (1, 2, 5, 10, 20) if (high - low) / (m * unit) < most)
    step = max(step, 1) if whole else step
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return [k * step for k in range(first, last + 1)]


def log_ticks(low: float, high: float) -> list[float]:
    """1, 2, 5, 10 and so on, or only the powers of ten over a long range."""
    steps = (1, 2, 5) if high / low < 3000 else (1,)
    every = (m * 10.0**power for power in range(int(math.log10(high)) + 1) for m in steps)
    return [tick for tick in every if low <= tick <= high]


def tick_labels(ticks: list[float]) -> list[str]:
    """Whole numbers in full, and others with the digits that tell them apart."""
    if all(tick == round(tick) and abs(tick) < 1e9 for tick in ticks):
        return [f"{round(tick):,}" for tick in ticks]
    return [number(tick, digits_for(ticks, 4)) for tick in ticks]


def x_ticks(chart: Chart, most: int = 9) -> list[float]:
    """The ticks across a chart of points or lines."""
    x = np.concatenate([series.x for series in chart.series])
    if chart.log_x:
        return log_ticks(x.min(), x.max())
    return round_ticks(x.min(), x.max(), most, whole=not np.any(x % 1) or chart.kind == "points")


def is_dense(chart: Chart) -> bool:
    """Whether single points would make a blob."""
    return chart.kind == "points" and sum(len(series.x) for series in chart.series) > MANY


class Density(NamedTuple):
    """Counts of points between edges, by size and then by value."""

    x_edges: Floats
    y_edges: Floats
    counts: Floats
    n_outside: int

    @property
    def remark(self) -> str:
        """What the picture leaves out."""
        return f"{self.n_outside:,} beyond the axis" if self.n_outside else ""


def _in_view(chart: Chart, y: Floats) -> tuple[float, float]:
    """The range of the values, less a long tail that would flatten the rest and the trends."""
    ends = [end for trend in chart.trends for end in (trend.low, trend.high) if end is not None]
    kept = np.concatenate([np.quantile(y, [TAIL, 1 - TAIL]), *ends])
    low, high = kept.min(), kept.max()
    reach = (high - low) / 2 or math.inf
    low = y.min() if low - y.min() < reach else low
    high = y.max() if y.max() - high < reach else high
    pad = 0 if high > low else abs(low) / 10 or 1
    return low - pad, high + pad


def density(chart: Chart, columns: int, rows: int) -> Density:
    """All series together. Edges fall between whole sizes, so that no stripes appear."""
    x = np.concatenate([series.x for series in chart.series])
    y = np.concatenate([series.y for series in chart.series])
    first, last = x.min(), x.max() + 1
    if chart.log_x:
        x_edges = np.unique(np.rint(np.geomspace(first, last, columns + 1))) - 0.5
    else:
        step = math.ceil((last - first) / columns)
        x_edges = np.arange(first, last + step, step) - 0.5
    low, high = _in_view(chart, y)
    half = (high - low) / (rows - 1) / 2  # the ends of the range are the middles of rows
    y_edges = np.linspace(low - half, high + half, rows + 1)
    counts = np.histogram2d(x, y, (x_edges, y_edges))[0]
    return Density(x_edges, y_edges, counts, len(x) - int(counts.sum()))
