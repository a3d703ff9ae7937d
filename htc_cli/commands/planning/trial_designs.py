"""The design of a planned trial: typed sizes, a description, or a pilot file."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from htc_cli.analysis import design_checks, running
from htc_cli.analysis.jobs import Reader, Reads
from htc_cli.arrays import Floats
from htc_cli.collect.sample import Sample
from htc_cli.commands.hypotheses.models import build_model, model_needs, require_between
from htc_cli.engine.gaussian import reml
from htc_cli.engine.gaussian.model import Model
from htc_cli.engine.gaussian.planning import MAX_PER_ARM, Trial, spread_sizes
from htc_cli.errors import Note, UntestableError, usage
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Given, excludes
from htc_cli.request.options import BELOW_ONE, Option, from_to
from htc_cli.request.plan import Needs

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
            "The largest size over the smallest: one value, or one per arm.",
            default=(1.0,),
            valid=SIZE,
        ),
    )
)
FILE_OPTIONS = (
    *(
        o._replace(panel=PILOT, required=False)
        for o in (shared.CLUSTER, shared.GROUP, shared.LEVELS, shared.WHERE)
    ),
    *shared.READ_OPTIONS,
)
ARGUMENTS = (
    Option("data", "data", "A data file to take the design from.", "FILE"),
    Option("outcome", "columns", "Its outcome, to estimate the variances.", "OUTCOME"),
)
ONE_DESCRIPTION = excludes("sizes", "clusters_per_arm", "mean_size", "size_ratio")


def _clashes(*, given: Given) -> Iterator[Clash]:
    if "data" not in given:
        yield from (Clash(option.name, "without a data file") for option in FILE_OPTIONS)
    else:
        yield from (Clash(o.name, "with a data file, which is the design") for o in DESIGN_OPTIONS)
        if "cluster" not in given or "group" not in given:
            raise usage("a data file needs --cluster and --group.")


RULES = (_clashes, ONE_DESCRIPTION)


class Sizing(NamedTuple):
    """The options that describe the clusters of each arm."""

    sizes: tuple[tuple[float, ...], ...] = ()
    clusters_per_arm: tuple[int, ...] = ()
    mean_size: tuple[float, ...] = ()
    size_ratio: tuple[float, ...] = (1.0,)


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


def described_arms(sizing: Sizing, counts: Sequence[int], n_arms: int = 0) -> list[Floats]:
    """Each arm's cluster sizes, from the numbers of clusters, `--mean-size` and `--size-ratio`."""
    lists: list[Sequence[Any]] = [counts, sizing.mean_size, sizing.size_ratio]
    if not sizing.mean_size:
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


def typed_arms(sizing: Sizing, n_arms: int = 0) -> list[Floats]:
    """Each arm's cluster sizes, from `--sizes` or from a description."""
    if sizes := sizing.sizes:
        if not 2 <= len(sizes) <= MAX_ARMS:
            raise usage(
                f"give --sizes once for each arm (2 to {MAX_ARMS}): --sizes 9,30 --sizes 14,22"
            )
        return [np.array(arm) for arm in sizes]
    if not sizing.clusters_per_arm:
        raise usage(
            "describe the design: --sizes once for each arm, or --clusters-per-arm with "
            "--mean-size, or a data file."
        )
    return described_arms(sizing, sizing.clusters_per_arm, n_arms)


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


def from_file(read: Reader, outcome: str | None) -> Pilot:
    """The sizes and arms of a data file, and with an outcome, its model."""
    if outcome is None:
        subsets = read.subsets(Reads(lambda outcome, lookup: Needs("")))
    else:
        subsets = read.subsets(Reads(model_needs), outcomes=(outcome,))
    if len(subsets) > 1:
        raise usage("name a single outcome.")
    (subset,) = subsets
    with running.guarded_arithmetic():
        return _from_sample(running.usable_sample(subset), list(subset.notes))
