"""Charts drawn with characters, by plotext."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import plotext

from htc_cli.arrays import Floats
from htc_cli.report import axes
from htc_cli.report.chart import Chart, Series
from htc_cli.report.words import in_a_plot, screen

# Each series has a symbol as well as a colour, so a plot can be read without colour.
SYMBOLS, FILLS = "•x+o#*%@=&vs", "█░▓▒#+x=o*%@"
COLOURS = ("blue+", "red+", "green+", "magenta+", "cyan+", "orange+")
TRENDS, SHADES = "─═~^x+o#*%@v", "░▒▓█"
HEIGHT, FRAME = 22, 3  # lines in all, and those that the frame and the ticks take
Key = list[tuple[str, str | None, str]]  # a symbol, its colour and its meaning


def _across(chart: Chart, x: Floats) -> list[float]:
    return list((np.log(x) if chart.log_x else x).tolist())


def _curves(figure: Any, chart: Chart, curves: Sequence[Series], symbols: str) -> Key:
    """Every band first, so that none hides a line."""
    drawn = [style for style in zip(curves, cycle(symbols), cycle(COLOURS)) if len(style[0].x)]
    for series, _, tint in drawn:
        for limit in (series.low, series.high):
            if limit is not None:
                marker = plotext.marker("·", tint)
                band = figure.signal(_across(chart, series.x), limit.tolist(), marker=marker)
                figure.draw(band.lines() if chart.kind == "points" else band)
    for series, symbol, tint in drawn:
        marker = plotext.marker(symbol, tint)
        figure.draw(
            figure.signal(_across(chart, series.x), series.y.tolist(), marker=marker).lines()
        )
    key: Key = [(symbol, tint, series.label) for series, symbol, tint in drawn]
    if chart.kind == "points":
        key = [(symbol, tint, f"trend {label}".strip()) for symbol, tint, label in key]
    if any(series.low is not None for series, _, _ in drawn):
        key.append(("·", None, "95% band" if chart.kind == "points" else "limits"))
    return key


def _y_axis(figure: Any, low: float, high: float) -> int:
    """Set the range and its ticks, and give the columns that their labels and the frame take."""
    ticks = axes.round_ticks(low, high, 7)
    labels = axes.tick_labels(ticks)
    if high > low:
        figure.ruler("y").lim(low, high)
    figure.ruler("y").ticks(ticks, labels)
    return max(map(len, labels), default=0) + 2


def _shades(figure: Any, chart: Chart, width: int) -> Key:
    """One character for each patch of the picture, darker for more points."""
    found = axes.density(chart, width // 2, HEIGHT - FRAME)
    rows = (found.y_edges[1:] + found.y_edges[:-1]) / 2
    edges = _across(chart, found.x_edges)
    columns = np.linspace(edges[0], edges[-1], width - _y_axis(figure, rows[0], rows[-1]))
    figure.ruler("x").lim(edges[0], edges[-1])
    counts = found.counts[np.searchsorted(edges[1:-1], columns)]
    steps = np.geomspace(1, counts.max() + 1, len(SHADES) + 1)[:-1]
    floors = sorted({int(float(f"{step:.1g}")) for step in steps})
    for shade, floor, ceiling in zip(SHADES, floors, [*floors[1:], np.inf], strict=False):
        across, up = np.nonzero((counts >= floor) & (counts < ceiling))
        if len(across):
            figure.draw(figure.signal(columns[across].tolist(), rows[up].tolist(), marker=shade))
    scale = "  ".join(f"{shade} {floor:,}+" for shade, floor in zip(SHADES, floors, strict=False))
    return [("", None, "; ".join(filter(None, (f"{scale} {chart.unit}", found.remark))))]


def _points(figure: Any, chart: Chart, width: int) -> Key:
    if axes.is_dense(chart):
        return _shades(figure, chart, width) + _curves(figure, chart, chart.trends, TRENDS)
    # Beyond a few groups, their trends would bury the points.
    trends = chart.trends if len(chart.trends) <= 3 else ()
    lines, key = _curves(figure, chart, trends, TRENDS), Key()
    for series, symbol, tint in zip(chart.series, cycle(SYMBOLS), cycle(COLOURS)):
        if len(series.x):
            marker = plotext.marker(symbol, tint)
            figure.draw(figure.signal(_across(chart, series.x), series.y.tolist(), marker=marker))
        key.append((symbol, tint, series.label))
    y = np.concatenate([series.y for series in chart.series])
    _y_axis(figure, y.min(), y.max())
    return key + lines


def _stacks(figure: Any, chart: Chart) -> Key:
    styles = list(zip(chart.series, cycle(FILLS), cycle(COLOURS)))
    heights, places = [series.y.tolist() for series in chart.series], chart.series[0].x.tolist()
    markers = [plotext.marker(symbol, tint) for _, symbol, tint in styles]
    figure.draw(figure.bar(places, heights, marker=markers, stacked=True, width=0.7))
    figure.ruler("x").ticks(places, [in_a_plot(tick) for tick in chart.ticks])
    return [(symbol, tint, series.label) for series, symbol, tint in styles]


def _draw(figure: Any, chart: Chart, width: int) -> Key:
    if chart.kind != "points":
        _y_axis(figure, 0, 1)
    if chart.kind == "stacks":
        return _stacks(figure, chart)
    ticks = axes.x_ticks(chart)
    figure.ruler("x").ticks(_across(chart, np.array(ticks)), axes.tick_labels(ticks))
    if chart.kind == "points":
        return _points(figure, chart, width)
    return _curves(figure, chart, chart.series, SYMBOLS)


def _key_lines(key: Key, width: int, colour: bool) -> list[str]:
    lines, used = list[str](), width
    for symbol, tint, label in (entry for entry in key if entry[2]):
        shown = plotext.colorize(symbol, tint).string() if colour and tint else symbol
        entry, length = f"{shown} {in_a_plot(label)}".strip(), len(in_a_plot(label)) + 5
        if used + length > width:
            lines.append(entry)
            used = length
        else:
            lines[-1] += f"   {entry}"
            used += length
    return lines


def render(chart: Chart, *, to_terminal: bool) -> str:
    """The plot, with its title above and its key below."""
    width, colour = screen(to_terminal)
    width = min(width, 110)
    figure = plotext.figure
    plotext.terminal.limit(False, False)
    figure.clear()
    figure.theme("colorless")
    figure.plot_size(width, HEIGHT)
    key = _draw(figure, chart, width)
    lines = [
        in_a_plot(chart.title).center(width),
        in_a_plot(chart.y_label),
        *figure.build().string(colorless=not colour).rstrip("\n").split("\n"),
        in_a_plot(chart.x_title).center(width),
        *_key_lines(key, width, colour),
    ]
    return "".join(f"{line.rstrip()}\n" for line in lines)
