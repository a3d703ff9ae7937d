"""`describe`: what the clustering looks like, and which test suits it."""

import os
import shlex

import numpy as np

from htc_cli.analysis import design_checks, running
from htc_cli.analysis.jobs import Reader, Reads
from htc_cli.arrays import EPS
from htc_cli.collect.sample import Sample
from htc_cli.collect.subsets import Subset
from htc_cli.commands.declaration import CLUSTERING, Command, Help
from htc_cli.data.source import ReadOptions
from htc_cli.data.values.variables import Variable
from htc_cli.engine.cells import Cells
from htc_cli.engine.intraclass import anova_correlation
from htc_cli.errors import HtcError
from htc_cli.records import Record, exit_code
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import only_with
from htc_cli.request.options import flag
from htc_cli.request.plan import Lookup, Needs, Selection
from htc_cli.results import Rows

FIELDS = (
    *("test", "outcome", "by", "kind", "success", "groups", "n_obs", "n_dropped", "n_clusters"),
    *("size_min", "size_median", "size_mean", "size_max", "size_cv", "design", "share_incomplete"),
    *("icc", "design_effect", "row_mean", "cluster_mean", "suggestion", "warnings", "error"),
)
CARRIED_OVER = ("cluster", "group", "levels", "where", "by")


def _needs(outcome: Variable, lookup: Lookup) -> Needs:
    if lookup.kind(outcome) in ("text", "binary"):
        return Needs(outcome.name, labels=(outcome,))
    return Needs(outcome.name, (outcome,), detail="spread")


def _averages(cells: Cells) -> Record:
    """The two means, and how alike the rows of a cluster are."""
    counts, sizes = cells.layout.counts, cells.layout.sizes
    means = (counts * cells.means).sum(axis=1) / sizes
    within = float(np.sum(cells.squares + counts * (cells.means - means[:, None]) ** 2))
    varies = within > 0 or np.ptp(means) > 4 * EPS * cells.magnitude
    icc = anova_correlation(sizes, means, within) if varies else None
    typical_size = float(sizes @ sizes / sizes.sum())
    return {
        "icc": icc,
        "design_effect": None if icc is None else 1 + (typical_size - 1) * max(icc, 0),
        "row_mean": cells.origin + float(sizes @ means / sizes.sum()),
        "cluster_mean": cells.origin + float(means.mean()),
    }


def _suitable_test(sample: Sample, kind: str) -> list[str]:
    small, k = design_checks.is_small(sample), len(sample.groups)
    if kind == "categories":
        return ["chisq"]
    can_be_numbers = not sample.labels or sample.labels[0].is_truth
    if small and k > 1 and sample.layout.between and can_be_numbers:
        return ["means"]
    if kind == "binary":
        return ["prop"]
    return ["wilcox", "--resamples", "10000"] if small else ["oneway" if k > 2 else "ttest"]


def _flags(selection: Selection, reading: ReadOptions) -> list[str]:
    """The words that make another command read the same rows."""
    words = []
    chosen = {name: getattr(selection, name) for name in CARRIED_OVER} | reading._asdict()
    for name, value in chosen.items():
        option = {"cluster": "-c", "group": "-g"}.get(name, flag(name))
        if name == "levels" and value:
            words += [option, ",".join(f'"{v}"' if "," in v else v for v in value)]
        elif value is not None and value is not False:
            for item in value if isinstance(value, tuple) else [value]:
                words += [option] if item is True else [option, str(item)]
    return words


def _facts(subset: Subset, file: str, flags: list[str]) -> Record:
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
    if not sample.labels:
        cells = sample.cells
        facts |= _averages(cells)
        # Only 0/1 values have the largest variance that their mean allows.
        shares = (cells.origin + cells.means) * layout.present
        binary = np.allclose(cells.squares, layout.counts * shares * (1 - shares), 1e-9, 0)
        facts["kind"] = "binary" if binary else "number"
    elif len(sample.labels[0].levels) == 2:
        success = sample.labels[0].success(sample.needs.name)
        facts |= _averages(Cells.from_successes(sample.successes(success), layout.counts))
        facts |= {"kind": "binary", "success": success}
    else:
        facts["kind"] = "categories"
    if sample.n_clusters > 1 and len(sample.groups) != 1:
        test = _suitable_test(sample, facts["kind"])
        facts["suggestion"] = shlex.join(
            ["htc", test[0], file, sample.needs.name, *flags, *test[1:]]
        )
    return facts


def _describe(*, read: Reader, data: object, selection: Selection, reading: ReadOptions) -> Rows:
    """One row for each outcome and value of `--by`."""
    file = os.fsdecode(data) if isinstance(data, str | os.PathLike) else "FILE"
    flags, records, errors = _flags(selection, reading), [], []
    reads = Reads(_needs, "anything", looks_at_outcomes=True)
    for subset in read.subsets(reads, all=selection.all or not selection.outcomes):
        record: Record = dict.fromkeys(FIELDS)
        record |= {"test": "describe", "outcome": subset.needs.name, "by": subset.by}
        record["warnings"] = running.notes_on(subset)
        try:
            with running.guarded_arithmetic():
                record |= _facts(subset, file, flags)
        except HtcError as error:
            record["error"] = error.note
            errors.append(error.exit_code)
        records.append(record)
    return Rows("describe", records, exit_code=exit_code(errors))


DESCRIBE = Command(
    "describe",
    Help(
        CLUSTERING,
        "Cluster sizes, gaps, the design, and the command that suits the data. Start here.",
        "The intraclass correlation (ICC) says how alike the rows of a cluster are, and the design "
        "effect how many rows are worth one independent row. If the two means differ, the outcome "
        "may be tied to cluster size. With no OUTCOME, every column is described.",
        "htc describe sample_data/schools.csv math -c school -g gender",
    ),
    (shared.DATA, shared.OUTCOMES),
    (
        *(shared.CLUSTER, shared.GROUP, shared.LEVELS, shared.WHERE),
        *(shared.ALL, shared.EXCLUDE, shared.BY, shared.SCHEDULER, *shared.READ_OPTIONS),
    ),
    _describe,
    "rows",
    (only_with("group", "levels"),),
)
