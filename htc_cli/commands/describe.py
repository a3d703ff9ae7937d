"""`describe`: what the clustering looks like, and which test suits it."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from htc_cli.analysis import design_checks, running
from htc_cli.analysis.command import Command, Help, checked_options
from htc_cli.arrays import EPS
from htc_cli.collect.sample import Sample
from htc_cli.collect.subsets import Subset
from htc_cli.commands.hypotheses.common import CLUSTERING
from htc_cli.data.values.variables import Variable
from htc_cli.engine.cells import Cells
from htc_cli.engine.intraclass import anova_correlation
from htc_cli.errors import HtcError
from htc_cli.request import shared_options as shared
from htc_cli.request.options import Options, flag
from htc_cli.request.plan import Lookup, Needs
from htc_cli.results import Record, Report, exit_code

FIELDS = (
    *("test", "outcome", "by", "kind", "success", "groups", "n_obs", "n_dropped", "n_clusters"),
    *("size_min", "size_median", "size_mean", "size_max", "size_cv", "design", "share_incomplete"),
    *("icc", "design_effect", "row_mean", "cluster_mean", "suggestion", "warnings", "error"),
)
CARRIED_OVER = ("cluster", "group", "levels", "where", "by", *(o.name for o in shared.READ_OPTIONS))


def _needs(outcome: Variable, options: Options, lookup: Lookup) -> Needs:
    if lookup.kind(outcome) in ("text", "binary"):
        return Needs(outcome.name, labels=(outcome,))
    return Needs(outcome.name, (outcome,), detail="spread")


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
    (
        *(shared.CLUSTER, shared.GROUP, shared.LEVELS, shared.WHERE),
        *(shared.ALL, shared.EXCLUDE, shared.BY, shared.SCHEDULER, *shared.READ_OPTIONS),
    ),
    _needs,
    takes="anything",
    looks_at_outcomes=True,
)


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


def _command_line(test: list[str], file: str, outcome: str, options: Options) -> str:
    words = ["htc", test[0], file, outcome]
    for name in CARRIED_OVER:
        value = options.get(name)
        option = {"cluster": "-c", "group": "-g"}.get(name, flag(name))
        if name == "levels" and value:
            words += [option, ",".join(f'"{v}"' if "," in v else v for v in value)]
        elif value is not None:
            for item in value if isinstance(value, tuple) else [value]:
                words += [option] if item is True else [option, str(item)]
    return shlex.join(words + test[1:])


def _facts(subset: Subset, file: str, options: Options) -> Record:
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
        facts["suggestion"] = _command_line(test, file, sample.needs.name, options)
    return facts


def describe(
    file: str, outcomes: Sequence[str], given: Mapping[str, Any], progress: running.Progress
) -> Report:
    """One row for each outcome and value of `--by`."""
    options = checked_options(DESCRIBE, outcomes, {**given, **({} if outcomes else {"all": True})})
    records, errors = [], []
    for subset in running.read_subsets(DESCRIBE, file, outcomes, options, progress):
        record: Record = dict.fromkeys(FIELDS)
        record |= {"test": "describe", "outcome": subset.needs.name, "by": subset.by}
        record["warnings"] = running.notes_on(subset, options)
        try:
            with running.guarded_arithmetic():
                record |= _facts(subset, file, options)
        except HtcError as error:
            record["error"] = error.note
            errors.append(error.exit_code)
        records.append(record)
    return Report("describe", records, exit_code=exit_code(errors))
