"""`plot`: an outcome against cluster size."""

from collections.abc import Sequence

import numpy as np

from htc_cli.analysis import running, warnings
from htc_cli.analysis.jobs import InputSpec, Reader
from htc_cli.arrays import Floats, Ints, compact, ratio
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import EXPLORING, Command, Help
from htc_cli.data.values.variables import Variable
from htc_cli.engine.laws import t_quantile
from htc_cli.engine.moments import Moments
from htc_cli.errors import InputError, Note, UntestableError, counted, usage
from htc_cli.report.chart import MAX_SERIES, Chart, Series
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Given, Refuse, only_with
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.options import Option, from_to
from htc_cli.request.plan import Lookup

STATISTICS = ("mean", "median", "variance", "sd", "range", "iqr", "rows")
MOST_BANDS = 16  # of sizes, for the trend
LEAST_IN_BAND = (10, 50)  # clusters; between these, the square root of their number
SKEWED = 8  # the largest size over the median, from which the axis is logarithmic


def _inputs(outcome: Variable, lookup: Lookup, *, given: Given) -> Inputs:
    if lookup.kind(outcome) in ("text", "binary") or "breaks" in given:
        return Inputs(outcome.name, labels=ByRole(outcome=outcome))
    return Inputs(outcome.name, ByRole(outcome=outcome), detail="rows")


def _summaries(x: Floats, cell: Ints, statistic: str) -> Floats:
    """The statistic of each cell; NaN for the spread of a single row."""
    counts = np.bincount(cell)
    if statistic in ("mean", "variance", "sd"):
        moments = Moments.of(cell, [x], len(counts), spread=True)
        assert moments.products is not None
        if statistic == "mean":
            return np.asarray(moments.anchor[0] + moments.offset[0])
        variances = np.where(counts > 1, ratio(moments.products[0, 0], counts - 1), np.nan)
        return np.sqrt(variances) if statistic == "sd" else variances
    ordered, starts = x[np.lexsort((x, cell))], np.cumsum(counts) - counts

    def quantile(share: float) -> Floats:
        return np.interp(starts + share * (counts - 1), np.arange(len(x)), ordered)

    if statistic == "median":
        return quantile(0.5)
    return quantile(1) - quantile(0) if statistic == "range" else quantile(0.75) - quantile(0.25)


def _bands(place: Floats, least: int) -> Ints:
    """Each cluster's band of sizes: equal steps along the axis, joined until each has enough."""
    steps = np.minimum((place - place.min()) / (np.ptp(place) or 1) * MOST_BANDS, MOST_BANDS - 1)
    step = steps.astype(np.intp)
    band_of, band, held = [], 0, 0
    for count in np.bincount(step):
        band_of.append(band)
        band, held = (band + 1, 0) if held + count >= least else (band, held + count)
    # A short last band joins the one before.
    return np.asarray(np.minimum(band_of, max(band - 1, 0))[step])


def _trend(label: str, sizes: Floats, y: Floats, log_x: bool) -> Series:
    """The mean of the clusters' values in each band of sizes, with its 95% interval."""
    place = np.log(sizes) if log_x else sizes
    least = int(np.clip(len(y) ** 0.5, *LEAST_IN_BAND))
    band = _bands(place, least) if len(y) else np.zeros(0, np.intp)
    if not band.any():
        return Series(label, np.zeros(0), np.zeros(0))
    counts, x = np.bincount(band), _summaries(place, band, "mean")
    reach = np.array([t_quantile(0.975, count - 1) for count in counts])
    mean, half = _summaries(y, band, "mean"), reach * _summaries(y, band, "sd") / np.sqrt(counts)
    return Series(label, np.exp(x) if log_x else x, mean, mean - half, mean + half)


def _points(sample: Sample, cluster: Ints, group: Ints, y: Floats, y_label: str) -> Chart:
    if np.isnan(y).all():
        raise UntestableError("no_variation", "no cluster has two rows. Use --stat mean.")
    sizes, series, trends = sample.layout.sizes, [], []
    log_x = bool(sizes.max() >= SKEWED * np.median(sizes))
    for k, label in enumerate(sample.groups or [""]):
        shown = (group == k) & ~np.isnan(y)
        series.append(Series(label, sizes[cluster[shown]], y[shown]))
        clusters, own = np.unique(cluster[shown], return_inverse=True)  # rows count by cluster
        means = np.bincount(own, y[shown]) / np.bincount(own)
        trends.append(_trend(label, sizes[clusters], means, log_x))
    title = f"{sample.inputs.name} by cluster size"
    return Chart("points", title, "cluster size", y_label, series, trends=trends, log_x=log_x)


def _numbers(sample: Sample, statistic: str) -> Chart:
    name, k = sample.inputs.name, sample.layout.n_groups
    if statistic == "rows":
        return _points(
            sample, sample.cluster, sample.group, sample.numbers["outcome"], name
        )._replace(unit="rows")
    cells, cell = compact(sample.cluster * k + sample.group)
    y = _summaries(sample.numbers["outcome"], cell, statistic)
    return _points(sample, cells // k, cells % k, y, f"{statistic} of {name}")


def _proportions(sample: Sample) -> Chart:
    success, counts = sample.labels["outcome"].success(sample.inputs.name), sample.layout.counts
    cluster, group = np.nonzero(counts)
    shares = ratio(sample.successes(success), counts)[cluster, group]
    what = "" if success == "1" else f" = {success}"
    return _points(sample, cluster, group, shares, f"share with {sample.inputs.name}{what}")


def _stacks(sample: Sample, breaks: int) -> Chart:
    factor, layout = sample.labels["outcome"].present(), sample.layout
    _require_few(factor.levels, "categories")
    shares = ratio(sample.counts(factor), layout.counts[:, :, None])
    edges = np.quantile(layout.sizes, np.arange(1, breaks) / breaks)
    band = np.searchsorted(edges, layout.sizes)
    ticks, bars = [], []
    for index in np.unique(band):
        sizes = layout.sizes[band == index]
        span = "-".join(dict.fromkeys((f"{sizes.min():.0f}", f"{sizes.max():.0f}")))
        for k, label in enumerate(sample.groups or [""]):
            if (chosen := (band == index) & layout.present[:, k]).any():
                ticks.append(f"{span} {label}".strip())
                bars.append(shares[chosen, k].mean(axis=0))
    places = np.arange(1.0, len(bars) + 1)
    series = [
        Series(level, places, y) for level, y in zip(factor.levels, np.transpose(bars), strict=True)
    ]
    title = f"{sample.inputs.name} by cluster size"
    return Chart("stacks", title, "cluster size", "mean share in a cluster", series, ticks)


def _require_few(levels: Sequence[str], what: str) -> None:
    if len(levels) > MAX_SERIES:
        raise InputError(
            "too_many_levels",
            f"a plot can tell {MAX_SERIES} {what} apart, and there are {len(levels)}. "
            "Keep some with --levels or --where.",
        )


def _plot(
    *, read: Reader, outcome: str, stat: str, breaks: int, given: Given, refuse: Refuse
) -> Chart:
    subsets = read.subsets(InputSpec(_inputs, looks_at_outcomes=True), outcomes=(outcome,))
    if len(subsets) > 1:
        raise usage("plot draws one outcome at a time. Name a single column.")
    (subset,) = subsets
    sample, notes = running.usable_sample(subset), warnings.notes_on(subset)
    _require_few(sample.groups, "groups")
    if sample.n_dropped:
        message = f"{counted(sample.n_dropped, 'row')} with a missing value are not drawn."
        notes.append(Note("rows_dropped", message))
    with running.guarded_arithmetic():
        if sample.labels:
            refuse("stat", "to categories, or with --breaks")
            two = len(sample.labels["outcome"].levels) == 2 and "breaks" not in given
            chart = _proportions(sample) if two else _stacks(sample, breaks)
        else:
            chart = _numbers(sample, stat)
    return chart._replace(notes=notes, remarks=read.remarks + warnings.remarks_on(subset))


OUTCOME = Option(
    "outcome", "columns", "A column, or a comparison such as 'math>=65'.", "OUTCOME", required=True
)
PLOT = Command(
    "plot",
    Help(
        EXPLORING,
        "Draw an outcome against cluster size.",
        "A trend means that size is informative. Numbers are drawn as one point for each cluster, "
        "two categories as a proportion, and more as stacked shares. The line is the mean over "
        "clusters of similar size, with its 95% band. Over 1,000 points are drawn as a density.",
        (
            "htc plot sample_data/schools.csv math -c school",
            "htc plot sample_data/schools.csv math -c school -g gender",
            "htc plot sample_data/schools.csv activity -c school",
        ),
        "cluster group stat where output",
        {
            "group": "A colour for each value of this column",
            "stat": "What to draw for each cluster; the mean by default",
            "output": "Write a .png, .svg or .pdf file",
        },
    ),
    (shared.DATA, OUTCOME),
    (
        shared.CLUSTER,
        shared.GROUP._replace(help="Colour by this column."),
        Option(
            "stat",
            "choice",
            "For numbers: what to draw for each cluster.",
            default="mean",
            choices=STATISTICS,
        ),
        Option(
            "breaks",
            "integer",
            "For categories: how many quantiles of size to stack shares in.",
            default=4,
            valid=from_to(1, 20),
        ),
        *(shared.LEVELS, shared.WHERE, shared.THREADS, *shared.READ_OPTIONS),
    ),
    _plot,
    "chart",
    (only_with("group", "levels"),),
)
