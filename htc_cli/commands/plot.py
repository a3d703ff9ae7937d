"""`plot`: an outcome against cluster size."""

from collections.abc import Sequence

import numpy as np

from htc_cli.analysis import running
from htc_cli.analysis.jobs import Reader, Reads
from htc_cli.arrays import Floats, Ints, compact, ratio
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import CLUSTERING, Command, Help
from htc_cli.data.values.variables import Variable
from htc_cli.engine.moments import Moments
from htc_cli.errors import InputError, Note, UntestableError, counted, usage
from htc_cli.report.chart import MAX_SERIES, Chart, Series
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Given, Refuse, only_with
from htc_cli.request.options import Option, from_to
from htc_cli.request.plan import Lookup, Needs

STATISTICS = ("mean", "median", "variance", "sd", "range", "iqr", "rows")


def _needs(outcome: Variable, lookup: Lookup, *, given: Given) -> Needs:
    if lookup.kind(outcome) in ("text", "binary") or "breaks" in given:
        return Needs(outcome.name, labels=(outcome,))
    return Needs(outcome.name, (outcome,), detail="rows")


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


def _points(sample: Sample, cluster: Ints, group: Ints, y: Floats, y_label: str) -> Chart:
    series = []
    for k, label in enumerate(sample.groups or [""]):
        shown = (group == k) & ~np.isnan(y)
        series.append(Series(label, sample.layout.sizes[cluster[shown]], y[shown]))
    if np.isnan(y).all():
        raise UntestableError("no_variation", "no cluster has two rows. Use --stat mean.")
    return Chart("points", f"{sample.needs.name} by cluster size", "cluster size", y_label, series)


def _numbers(sample: Sample, statistic: str) -> Chart:
    name, k = sample.needs.name, sample.layout.n_groups
    if statistic == "rows":
        return _points(sample, sample.cluster, sample.group, sample.values[0], name)
    cells, cell = compact(sample.cluster * k + sample.group)
    y = _summaries(sample.values[0], cell, statistic)
    return _points(sample, cells // k, cells % k, y, f"{statistic} of {name}")


def _proportions(sample: Sample) -> Chart:
    success, counts = sample.labels[0].success(sample.needs.name), sample.layout.counts
    cluster, group = np.nonzero(counts)
    shares = ratio(sample.successes(success), counts)[cluster, group]
    what = "" if success == "1" else f" = {success}"
    return _points(sample, cluster, group, shares, f"share with {sample.needs.name}{what}")


def _stacks(sample: Sample, breaks: int) -> Chart:
    factor, layout = sample.labels[0].present(), sample.layout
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
    title = f"{sample.needs.name} by cluster size"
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
    subsets = read.subsets(Reads(_needs, looks_at_outcomes=True), outcomes=(outcome,))
    if len(subsets) > 1:
        raise usage("plot draws one outcome at a time. Name a single column.")
    (subset,) = subsets
    sample, notes = running.usable_sample(subset), running.notes_on(subset)
    _require_few(sample.groups, "groups")
    if sample.n_dropped:
        message = f"{counted(sample.n_dropped, 'row')} with a missing value are not drawn."
        notes.append(Note("rows_dropped", message))
    with running.guarded_arithmetic():
        if not sample.labels:
            return _numbers(sample, stat)._replace(notes=notes)
        refuse("stat", "to categories, or with --breaks")
        two = len(sample.labels[0].levels) == 2 and "breaks" not in given
        return (_proportions(sample) if two else _stacks(sample, breaks))._replace(notes=notes)


OUTCOME = Option(
    "outcome", "columns", "A column, or a comparison such as 'math>=65'.", "OUTCOME", required=True
)
PLOT = Command(
    "plot",
    Help(
        CLUSTERING,
        "Draw an outcome against cluster size.",
        "A trend means that size is informative. Numbers are drawn as one point for each cluster, "
        "two categories as a proportion, and more as stacked shares.",
        "htc plot sample_data/schools.csv math -c school",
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
        *(shared.LEVELS, shared.WHERE, *shared.READ_OPTIONS),
    ),
    _plot,
    "chart",
    (only_with("group", "levels"),),
)
