"""Charts drawn with characters, by plotext."""

from itertools import cycle
from typing import Any

import numpy as np
import plotext

from htc_cli.report.chart import Chart, Series
from htc_cli.report.words import safe, screen

# Each series has a symbol as well as a colour, so a plot can be read without colour.
SYMBOLS, FILLS = "•x+o#*%@=&vs", "█░▓▒#+x=o*%@"
COLOURS = ("blue+", "red+", "green+", "magenta+", "cyan+", "orange+")
HEIGHT = 22


def _thinned(series: Series) -> tuple[list[float], list[float]]:
    """One point from each patch of a grid that is finer than any terminal."""
    x, y = (np.rint(400 * (v - v.min()) / (np.ptp(v) or 1)) for v in (series.x, series.y))
    _, kept = np.unique(x * 401 + y, return_index=True)
    return series.x[kept].tolist(), series.y[kept].tolist()


def _draw(figure: Any, chart: Chart, markers: list[Any]) -> None:
    if chart.kind == "stacks":
        heights = [series.y.tolist() for series in chart.series]
        places = chart.series[0].x.tolist()
        figure.draw(figure.bar(places, heights, marker=markers, stacked=True, width=0.7))
        figure.ruler("x").ticks(places, [safe(tick) for tick in chart.ticks])
    for series, marker in zip(chart.series, markers, strict=True):
        if chart.kind == "points" and len(series.x):
            figure.draw(figure.signal(*_thinned(series), marker=marker))
        elif chart.kind == "lines":
            for limit in (series.low, series.high):
                if limit is not None:
                    figure.draw(figure.signal(series.x.tolist(), limit.tolist(), marker="·"))
            figure.draw(figure.signal(series.x.tolist(), series.y.tolist(), marker=marker).lines())
    if chart.kind != "points":
        figure.ruler("y").lim(0, 1)


def render(chart: Chart, *, to_terminal: bool) -> str:
    """The plot, with its title above and its key below."""
    width, colour = screen(to_terminal)
    width = min(width, 110)
    styles = list(
        zip(chart.series, cycle(FILLS if chart.kind == "stacks" else SYMBOLS), cycle(COLOURS))
    )
    figure = plotext.figure
    plotext.terminal.limit(False, False)
    figure.clear()
    figure.theme("colorless")
    figure.plot_size(width, HEIGHT)
    _draw(figure, chart, [plotext.marker(symbol, tint) for _, symbol, tint in styles])
    picture = figure.build().string(colorless=not colour)
    key = [
        f"{plotext.colorize(symbol, tint).string() if colour else symbol} {safe(series.label)}"
        for series, symbol, tint in styles
        if series.label
    ]
    if any(series.low is not None for series in chart.series):
        key.append("· limits")
    lines = [
        safe(chart.title).center(width),
        safe(chart.y_label),
        *picture.rstrip("\n").split("\n"),
        safe(chart.x_label).center(width),
        *("   ".join(key[i : i + 3]) for i in range(0, len(key), 3)),
    ]
    return "".join(f"{line.rstrip()}\n" for line in lines)
