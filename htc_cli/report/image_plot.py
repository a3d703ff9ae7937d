"""Charts as PNG, SVG or PDF, by matplotlib."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import numpy as np

from htc_cli.errors import missing_extra
from htc_cli.report.axes import density, is_dense, log_ticks, tick_labels, x_ticks
from htc_cli.report.chart import Chart, Series
from htc_cli.report.words import in_a_plot

# Okabe and Ito's colours, which colour-blind readers can tell apart, then five more.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#999999", "#882255", "#DDCC77", "#332288", "#117733"),
)
TREND = "Line: the mean over clusters of similar size, with its 95% band."


def _curve(axes: Any, series: Series, colour: str, **style: Any) -> Any:
    if series.low is not None:
        axes.fill_between(series.x, series.low, series.high, color=colour, alpha=0.2, lw=0)
    return axes.plot(series.x, series.y, color=colour, markersize=4, **style)[0]


def _density(axes: Any, chart: Chart) -> None:
    from matplotlib.colors import LinearSegmentedColormap, LogNorm

    found = density(chart, 60, 45)
    most = max(found.counts.max(), 2)
    greys = LinearSegmentedColormap.from_list("greys", ["#f0f0f0", "#858585"])
    counts = np.ma.masked_equal(found.counts.T, 0)
    mesh = axes.pcolormesh(
        found.x_edges, found.y_edges, counts, cmap=greys, norm=LogNorm(1, most), rasterized=True
    )
    label = "; ".join(filter(None, (f"{chart.unit} in a cell", found.remark)))
    bar = axes.figure.colorbar(mesh, label=label, aspect=35, pad=0.02)
    bar.set_ticks(ticks := log_ticks(1, most), labels=tick_labels(ticks))
    bar.minorticks_off()


def _size_axis(axes: Any, chart: Chart) -> None:
    if chart.log_x:
        axes.set_xscale("log")
        axes.minorticks_off()
    axes.set_xticks(ticks := x_ticks(chart), tick_labels(ticks))


def _draw(axes: Any, chart: Chart) -> list[Any]:
    """Draw each series, and return what stands for it in the key."""
    handles, floor, dense = [], np.zeros(len(chart.ticks)), is_dense(chart)
    if dense:
        _density(axes, chart)
    for k, (series, colour, symbol) in enumerate(zip(chart.series, cycle(COLOURS), cycle("os^Dv"))):
        if chart.kind == "stacks":
            handles.append(axes.bar(series.x, series.y, 0.7, floor, color=colour))
            floor = floor + series.y
        elif chart.kind == "lines":
            marker = symbol if len(series.x) < 20 else ""
            handles.append(_curve(axes, series, colour, marker=marker))
        elif dense:
            handles.append(_curve(axes, chart.trends[k], colour, marker=symbol))
        else:
            style = {"markersize": 5, "alpha": 0.6, "markeredgewidth": 0}
            handles += axes.plot(series.x, series.y, symbol, color=colour, **style)
            _curve(axes, chart.trends[k], colour)
    if chart.kind == "points":
        _size_axis(axes, chart)
    if chart.kind == "stacks":
        rotation = 45 if len(chart.ticks) > 8 else 0
        axes.set_xticks(chart.series[0].x, list(map(in_a_plot, chart.ticks)), rotation=rotation)
    if chart.kind != "points":
        axes.set_ylim(0, 1.01)
    return handles


def require_library() -> None:
    """Say how to install matplotlib, before any work is done."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError:
        raise missing_extra("writing an image", "matplotlib", "plot") from None


@contextmanager
def _settings() -> Iterator[None]:
    import matplotlib

    # Labels are users' text: a dollar sign must not start a formula.
    settings = {"text.parse_math": False, "text.usetex": False, "svg.hashsalt": "htc"}
    with matplotlib.rc_context(settings), warnings.catch_warnings(action="ignore"):
        yield


def figure_of(chart: Chart) -> Any:
    """The chart as a matplotlib figure."""
    require_library()
    from matplotlib.figure import Figure

    with _settings():
        figure = Figure(figsize=(7, 4.2), dpi=130, layout="constrained")
        axes = figure.subplots()
        handles = _draw(axes, chart)
        axes.set(
            title=in_a_plot(chart.title),
            xlabel=in_a_plot(chart.x_title),
            ylabel=in_a_plot(chart.y_label),
        )
        if any(len(trend.x) for trend in chart.trends):
            figure.supxlabel(TREND, fontsize=8, color="#555555")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.25)
        axes.set_axisbelow(True)
        labels = [in_a_plot(series.label) for series in chart.series]
        if any(labels):
            step = -1 if chart.kind == "stacks" else 1
            figure.legend(
                handles[::step], labels[::step], loc="outside right center", frameon=False
            )
    return figure


def render(chart: Chart, kind: str) -> bytes:
    """The image file's bytes."""
    buffer = io.BytesIO()
    with _settings():
        figure_of(chart).savefig(buffer, format=kind)
    return buffer.getvalue()
