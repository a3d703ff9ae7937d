"""The design of a planned trial: typed sizes, a description, or a pilot file."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from htc_cli.analysis import design_checks, running
from htc_cli.analysis.command import excludes, refuse_clashes
from htc_cli.arrays import Floats
from htc_cli.collect.sample import Sample
from htc_cli.commands.hypotheses.models import MEANS, build_model, require_between
from htc_cli.engine.gaussian import reml
from htc_cli.engine.gaussian.model import Model
from htc_cli.engine.gaussian.planning import MAX_PER_ARM, Trial, spread_sizes
from htc_cli.errors import Note, UntestableError, usage
from htc_cli.request import shared_options as shared
from htc_cli.request.options import BELOW_ONE, Option, Options, from_to

DESIGN, PILOT = "The design", "Or a data file as the design"
MAX_ARMS = 50
SIZE = from_to(1, 10**9)
ICC = Option(
    "icc",
    "number",
    "The intraclass correlation: how alike the rows of a cluster are.",
    valid=BELOW_ONE,
    listed=True,
)
DESIGN_OPTIONS = tuple(
    option._replace(listed=True, panel=DESIGN)
    for option in (
        Option(
            "sizes",
            "number",
            "One arm's cluster sizes, such as 12,30,8. Give it once for each arm.",
            valid=SIZE,
            repeat=True,
        ),
        Option(
            "clusters_per_arm",
            "integer",
            "The clusters in each arm, such as 10,12.",
            valid=from_to(1, MAX_PER_ARM),
        ),
        Option(
            "mean_size", "number", "The mean cluster size: one value, or one per arm.", valid=SIZE
        ),
        Option(
            "size_ratio",
            "number",
            "The largest size over the smallest: one value, or one per arm. Default: 1.",
            valid=SIZE,
        ),
    )
)
FILE_OPTIONS = (
    *(o._replace(panel=PILOT) for o in (shared.CLUSTER, shared.GROUP, shared.LEVELS, shared.WHERE)),
    *shared.READ_OPTIONS,
)


class Pilot(NamedTuple):
    """A design, and if it came from a file with an outcome, that file's model."""

    trial: Trial
    model: Model | None = None
    notes: Sequence[Note] = ()

    def icc(self) -> float:
        """The REML estimate."""
        assert self.model is not None
        if not self.model.has_within_variation:
            raise UntestableError(
                "no_within_variation",
                "the outcome does not vary inside clusters, so there is no estimate of the "
                "intraclass correlation. Give one with --icc.",
            )
        return reml.fit(self.model).icc


def described_arms(options: Options, counts: Sequence[int], n_arms: int = 0) -> list[Floats]:
    """Each arm's cluster sizes, from the numbers of clusters, `--mean-size` and `--size-ratio`."""
    lists = [counts, options.get("mean_size"), options.get("size_ratio", (1.0,))]
    if lists[1] is None:
        raise usage("add --mean-size, the mean number of rows in a cluster.")
    n_arms = n_arms or max(2, *map(len, lists))
    if any(len(values) not in (1, n_arms) for values in lists) or n_arms > MAX_ARMS:
        raise usage(
            f"--clusters-per-arm, --mean-size and --size-ratio each take one value, or one for "
            f"each of the {n_arms} arms (at most {MAX_ARMS})."
        )
    per_arm = [list(values) * (n_arms // len(values)) for values in lists]
    arms = [spread_sizes(*arm) for arm in zip(*per_arm, strict=True)]
    if min(arm.min() for arm in arms) < 1 - 1e-9:
        raise usage("this --size-ratio makes the smallest cluster less than one row. Lower it.")
    return arms


def typed_arms(options: Options, n_arms: int = 0) -> list[Floats]:
    """Each arm's cluster sizes, from `--sizes` or from a description."""
    refuse_clashes(
        options, excludes(options, "sizes", "clusters_per_arm", "mean_size", "size_ratio")
    )
    if sizes := options.get("sizes"):
        if not 2 <= len(sizes) <= MAX_ARMS:
            raise usage(
                f"give --sizes once for each arm (2 to {MAX_ARMS}): --sizes 9,30 --sizes 14,22"
            )
        return [np.array(arm) for arm in sizes]
    if not options.get("clusters_per_arm"):
        raise usage(
            "describe the design: --sizes once for each arm, or --clusters-per-arm with "
            "--mean-size, or a data file."
        )
    return described_arms(options, options.get("clusters_per_arm"), n_arms)


def refuse_file_options(options: Options) -> None:
    """These mean nothing for a typed design."""
    for option in FILE_OPTIONS:
        options.refuse(option.name, "without a data file")


def checked(trial: Trial) -> Trial:
    """The analysis must have a degree of freedom for error."""
    if trial.df < 1:
        raise UntestableError(
            "too_few_clusters",
            f"{len(trial.sizes)} clusters leave no degrees of freedom for error. Add clusters.",
        )
    return trial


def _from_sample(sample: Sample, notes: list[Note]) -> Pilot:
    require_between(sample)
    design_checks.require_clusters(sample)
    layout = sample.layout
    if not sample.needs.numbers:
        return Pilot(
            checked(Trial(layout.sizes, layout.present * 1.0, layout.n_groups)), None, notes
        )
    model = build_model(sample)
    trial = checked(Trial(model.sizes, model.means[:, :-1], model.n_groups))
    model.require_independent_means()
    return Pilot(trial, model, notes)


def from_file(
    file: str, outcome: str | None, options: Options, progress: running.Progress
) -> Pilot:
    """The sizes and arms of a data file, and with an outcome, its model."""
    for option in DESIGN_OPTIONS:
        options.refuse(option.name, "with a data file, which is the design")
    if not options.cluster or options.group is None:
        raise usage("a data file needs --cluster and --group.")
    outcomes = [] if outcome is None else [outcome]
    subsets = running.read_subsets(MEANS, file, outcomes, options, progress)
    if len(subsets) > 1:
        raise usage("name a single outcome.")
    (subset,) = subsets
    with running.guarded_arithmetic():
        return _from_sample(running.usable_sample(subset), list(subset.notes))
