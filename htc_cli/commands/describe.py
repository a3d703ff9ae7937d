"""`describe`: what the clustering looks like, and which test suits it."""

import math
from functools import partial

import numpy as np

from htc_cli.analysis import running, warnings
from htc_cli.analysis.jobs import InputSpec, Reader
from htc_cli.arrays import EPS
from htc_cli.collect.sample import Sample
from htc_cli.collect.subsets import Subset
from htc_cli.commands.declaration import EXPLORING, Command, Help
from htc_cli.commands.hypotheses.out_of import TrialsFinder
from htc_cli.commands.hypotheses.rerun import Rerun, Scope
from htc_cli.data.source import ReadOptions
from htc_cli.data.values.variables import Variable
from htc_cli.engine.cells import Cells
from htc_cli.engine.intraclass import anova_correlation, anova_interval
from htc_cli.engine.robust.weighting import weighting_matters
from htc_cli.errors import HtcError, Note, listed, quoted
from htc_cli.records import Record, exit_code
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import only_with
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.plan import Lookup
from htc_cli.results import Rows

FIELDS = (
    *("test", "outcome", "by", "kind", "success", "groups", "n_obs", "n_dropped", "n_clusters"),
    *("size_min", "size_median", "size_mean", "size_max", "size_cv", "design", "share_incomplete"),
    *("icc", "design_effect", "row_mean", "cluster_mean", "suggestion", "warnings", "error"),
    *("design_effect_observed", "per_row_advice", "icc_low", "icc_high", "by_group"),
)
FEW_WITH_RARER = 20  # clusters; with fewer, the interval of a two-valued outcome's ICC is short


def _inputs(outcome: Variable, lookup: Lookup) -> Inputs:
    if lookup.kind(outcome) in ("text", "binary"):
        return Inputs(outcome.name, labels=ByRole(outcome=outcome))
    return Inputs(outcome.name, ByRole(outcome=outcome), detail="spread")


def _averages(cells: Cells) -> tuple[Record, bool]:
    """The two means and how alike a cluster's rows are, and whether the weighting matters."""
    layout = cells.layout
    counts, sizes, m = layout.counts, layout.sizes, layout.n_clusters
    means = (counts * cells.means).sum(axis=1) / sizes
    facts = {
        "row_mean": cells.origin + float(sizes @ means / sizes.sum()),
        "cluster_mean": cells.origin + float(means.mean()),
    }
    residuals = cells.means - (counts * cells.means).sum(axis=0) / counts.sum(axis=0)
    sums = (counts * residuals).sum(axis=1)
    squares = float(np.sum(cells.squares + counts * residuals**2))
    if m < 2 or (sd := math.sqrt(squares / sizes.sum())) <= 4 * EPS * cells.magnitude:
        return facts, False
    facts["design_effect_observed"] = m / (m - 1) * float(sums @ sums) / squares
    within = np.sum(cells.squares + counts * (residuals - (sums / sizes)[:, None]) ** 2, axis=1)
    arms = layout.n_groups if layout.between else 1
    icc = anova_correlation(sizes, sums / sizes, float(within.sum()), arms)
    if icc is not None:
        typical_size = float(sizes @ sizes / sizes.sum())
        facts |= {"icc": icc, "design_effect": 1 + (typical_size - 1) * max(icc, 0)}
        if ends := anova_interval(sizes, sums / sizes, within, arms, 4 * EPS * cells.magnitude):
            facts["icc_low"], facts["icc_high"] = ends
    return facts, layout.clusters_per_group.min() > 1 and weighting_matters(cells, sd)


def _by_group(sample: Sample, cells: Cells | None) -> Record:
    """Each group's clusters and rows, and unless the outcome is categories, their mean and sd."""
    counts = sample.layout.counts
    rows = counts.sum(axis=0)
    means = sds = np.full(len(rows), np.nan)
    if cells is not None:
        centred = (counts * cells.means).sum(axis=0) / rows
        squares = np.sum(cells.squares + counts * (cells.means - centred) ** 2, axis=0)
        means = cells.origin + centred
        sds = np.sqrt(squares / np.where(rows > 1, rows - 1, np.nan))
    found = zip(sample.groups, np.count_nonzero(counts, axis=0), rows, means, sds, strict=True)
    return {
        group: {"n_clusters": m, "n_obs": n, "mean": mean, "sd": sd}
        for group, m, n, mean, sd in found
    }


def _is_rare_event(cells: Cells, value: float) -> bool:
    """Whether the rows hold just this value and one other, and the rarer is in few clusters."""
    counts, gaps = cells.layout.counts, cells.means + (cells.origin - value)
    sums, squares = (part.sum(axis=1) for part in (counts * gaps, cells.squares + counts * gaps**2))
    if sums.sum() == 0:
        return False
    step = squares.sum() / sums.sum()  # to the other value, if there is only one
    others, sizes = np.rint(sums / step), cells.layout.sizes
    if not all(np.allclose(x, others, 1e-9, 1e-6) for x in (sums / step, squares / step**2)):
        return False
    rarer = others if 2 * others.sum() < sizes.sum() else sizes - others
    return bool(np.count_nonzero(rarer) < FEW_WITH_RARER)


def _rare_note(outcomes: list[str]) -> Note:
    return Note(
        "short_icc_interval",
        f"the rarer of the two values of {listed(outcomes)} is in under {FEW_WITH_RARER} clusters, "
        "so the 95% interval of the intraclass correlation may cover only 79%, or less.",
    )


def _trials_note(outcome: str, trials: str) -> Note:
    return Note(
        "looks_like_trials",
        f"{quoted(outcome)} looks like a count of successes out of {quoted(trials)}, which calls "
        "for htc prop with --trials. If it is not, use htc ttest or htc oneway.",
    )


def _suitable_test(sample: Sample, kind: str) -> tuple[str, bool]:
    """The command, and whether the clusters are so few that it needs `--small-sample`."""
    df = max(1, len(sample.groups) - 1)
    test = "prop" if kind == "binary" else "oneway" if df > 1 else "ttest"
    if kind == "categories":
        test, df = "chisq", df * (len(sample.labels["outcome"].present().levels) - 1)
    return test, warnings.why_few(sample, df) is not None


def _facts(subset: Subset, rerun: Rerun, trials: str | None) -> tuple[Record, bool]:
    """The fields, and whether a rare event makes the interval of the ICC too short."""
    sample = running.usable_sample(subset)
    layout, sizes = sample.layout, sample.layout.sizes
    facts: Record = {
        "groups": sample.groups or None,
        "n_obs": sample.n_obs,
        "n_dropped": sample.n_dropped,
        "n_clusters": sample.n_clusters,
        "size_min": int(sizes.min()),
        "size_median": float(np.median(sizes)),
        "size_mean": float(sizes.mean()),
        "size_max": int(sizes.max()),
        "size_cv": float(sizes.std(ddof=1) / sizes.mean()) if len(sizes) > 1 else None,
    }
    if sample.groups:
        facts["design"] = "between" if layout.between else "within"
        facts["share_incomplete"] = layout.share_incomplete
    averages: Record = {}
    cells, matters, value = None, False, 0.0
    if not sample.labels:
        cells, value = sample.cells, float(sample.moments_of("outcome").anchor[0, 0])
        # Only 0/1 values have the largest variance that their mean allows.
        shares = (cells.origin + cells.means) * layout.present
        binary = np.allclose(cells.squares, layout.counts * shares * (1 - shares), 1e-9, 0)
        facts["kind"] = "binary" if binary else "number"
    elif len(sample.labels["outcome"].levels) == 2:
        success = sample.labels["outcome"].success(sample.inputs.name)
        cells = Cells.from_successes(sample.successes(success), layout)
        facts |= {"kind": "binary", "success": success}
    else:
        facts["kind"] = "categories"
    if cells is not None:
        averages, matters = _averages(cells)
    if sample.groups:
        facts["by_group"] = _by_group(sample, cells)
    if len(sample.groups) != 1 and layout.clusters_per_group.min() > 1:
        test, few = _suitable_test(sample, "binary" if trials else facts["kind"])
        line = partial(rerun.line, test, sample.inputs.name, trials=trials)
        facts["suggestion"] = line(small_sample=few)
        if matters and not trials:
            facts["per_row_advice"] = (
                "Large clusters differ from small ones, so the answer depends on the question.\n"
                f"For a typical cluster: {facts['suggestion']}\n"
                f"For a typical row: {line(per='row')}"
            )
    is_rare = cells is not None and "icc_low" in averages and _is_rare_event(cells, value)
    return facts | averages, is_rare


def _describe(*, read: Reader, scope: Scope, reading: ReadOptions) -> Rows:
    """One row for each outcome and value of `--by`."""
    finder, records, errors, rare, notes = TrialsFinder(), [], [], [], []

    def inputs(outcome: Variable, lookup: Lookup) -> Inputs:
        finder.look(lookup)
        return _inputs(outcome, lookup)

    spec = InputSpec(inputs, "anything", looks_at_outcomes=True)
    for subset in read.subsets(spec, all=scope.all or not scope.outcomes):
        trials = finder.found.get(subset.inputs.name)
        notes += (
            [_trials_note(subset.inputs.name, trials)] if trials else warnings.remarks_on(subset)
        )
        record: Record = dict.fromkeys(FIELDS)
        record |= {"test": "describe", "outcome": subset.inputs.name, "by": subset.by}
        record["warnings"] = warnings.notes_on(subset)
        try:
            with running.guarded_arithmetic():
                facts, is_rare = _facts(subset, Rerun(scope, reading), trials)
            record |= facts
            if is_rare:
                rare.append(subset.inputs.name)
        except HtcError as error:
            record["error"] = error.note
            errors.append(error.exit_code)
        records.append(record)
    if rare:
        notes.append(_rare_note(list(dict.fromkeys(rare))))
    return Rows("describe", records, exit_code=exit_code(errors), notes=notes)


DESCRIBE = Command(
    "describe",
    Help(
        EXPLORING,
        "Cluster sizes, gaps, the design, and the command that suits the data. Start here.",
        "The intraclass correlation (ICC), with its 95% interval, says how alike the rows of a "
        "cluster are, and the design effect how many rows are worth one independent row. If the "
        "two means differ, the outcome may be tied to cluster size. With no OUTCOME, every column "
        "is described.",
        (
            "htc describe sample_data/schools.csv math -c school -g gender",
            "htc describe sample_data/trial.csv -c clinic -g arm",
            "htc describe sample_data/orders.csv revenue -c user --by segment",
        ),
        "cluster group where by output",
    ),
    (shared.DATA, shared.OUTCOMES),
    (
        *(shared.CLUSTER, shared.GROUP, shared.LEVELS, shared.WHERE),
        *(shared.ALL, shared.EXCLUDE, shared.BY, shared.SCHEDULER, shared.THREADS),
        *shared.READ_OPTIONS,
    ),
    _describe,
    "rows",
    (only_with("group", "levels"),),
)
