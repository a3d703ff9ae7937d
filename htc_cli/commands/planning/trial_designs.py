"""The cluster sizes of a planned trial, typed out or described."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from htc_cli.arrays import Floats
from htc_cli.engine.gaussian.planning import MAX_PER_ARM, spread_sizes
from htc_cli.errors import usage
from htc_cli.request.binding import excludes
from htc_cli.request.options import BELOW_ONE, Option, from_to

DESIGN = "The design"
MAX_ARMS = 50
MAX_SIZE = 10**9
SIZE = from_to(1, MAX_SIZE)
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
            "The clusters in each arm: one number for two equal arms, or a list such as 10,12.",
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
ONE_DESCRIPTION = excludes("sizes", "clusters_per_arm", "mean_size", "size_ratio")


class Sizing(NamedTuple):
    """The options that describe the clusters of each arm."""

    sizes: tuple[tuple[float, ...], ...] = ()
    clusters_per_arm: tuple[int, ...] = ()
    mean_size: tuple[float, ...] = ()
    size_ratio: tuple[float, ...] = (1.0,)

    @property
    def least_mean_size(self) -> int:
        """The smallest whole mean size at which every cluster has a row."""
        return math.ceil((max(self.size_ratio) + 1) / 2)


def for_each_arm(lists: Sequence[Sequence[Any]], n_arms: int = 0) -> list[tuple[Any, ...]]:
    """Lists of one value or one for each arm, as one for each arm."""
    n_arms = n_arms or max(2, *map(len, lists))
    if any(len(values) not in (1, n_arms) for values in lists) or n_arms > MAX_ARMS:
        raise usage(
            f"--clusters-per-arm, --mean-size and --size-ratio each take one value, or one for "
            f"each of the {n_arms} arms (at most {MAX_ARMS})."
        )
    return [tuple(values) * (n_arms // len(values)) for values in lists]


def described_arms(sizing: Sizing, counts: Sequence[int], n_arms: int = 0) -> list[Floats]:
    """Each arm's cluster sizes, from the numbers of clusters, `--mean-size` and `--size-ratio`."""
    if not sizing.mean_size:
        raise usage("add --mean-size, the mean number of rows in a cluster.")
    per_arm = for_each_arm([counts, sizing.mean_size, sizing.size_ratio], n_arms)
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
