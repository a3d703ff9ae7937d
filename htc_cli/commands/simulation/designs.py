"""The designs of `simulate` and `study`: their recipes, defaults and columns."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from htc_cli.arrays import Ints
from htc_cli.commands.simulation import durations, experiments, panels, recipes, surveys
from htc_cli.commands.simulation import field_recipes as field
from htc_cli.commands.simulation.recipes import Parameters, SimulatedRows
from htc_cli.data import arrow


def labels(count: int, first: str) -> list[str]:
    """`A`, `B`, … or `a`, `b`, …"""
    return [chr(ord(first) + i % 26) * (1 + i // 26) for i in range(count)]


def labelled(codes: Ints, names: Sequence[str]) -> pa.Array:
    """Codes as text."""
    return arrow.strings(names).take(arrow.from_numpy(codes))


class Design(NamedTuple):
    """A recipe, and the defaults of the parameters that it takes."""

    recipe: Callable[["np.random.Generator", Parameters], SimulatedRows]
    about: str
    defaults: Mapping[str, Any]
    outcome: str = "number"  # or `binary` or `category`
    columns: tuple[str, ...] = ("x",)
    scaled: str = ""  # what is multiplied by 1 + effect, if the effect is not a shift

    @property
    def has_arms(self) -> bool:
        """Whether its clusters are described as those of a trial are."""
        return "mean_size" in self.defaults

    def draw(self, parameters: Parameters, seed: int, run: int = 0) -> SimulatedRows:
        """The data of one run, which depends on nothing but the seed and the run's number."""
        return self.recipe(np.random.default_rng([seed, run]), parameters)

    def table(self, rows: SimulatedRows, p: Parameters) -> pa.Table:
        """The data with its names and labels."""
        columns = {"cluster": arrow.from_numpy(rows.cluster + 1)}
        if rows.group is not None:
            columns["group"] = labelled(rows.group, labels(p.groups, "A"))
        for column, values in zip(self.columns, rows.outcomes, strict=True):
            columns[column] = arrow.from_numpy(values)
            if self.outcome == "category":
                columns[column] = labelled(values.astype(int), labels(p.categories, "a"))
        return pa.Table.from_arrays(list(columns.values()), list(columns))


def _arms(mean_size: float, size_ratio: float, *clusters: int) -> dict[str, Any]:
    count = {"clusters_per_arm": clusters} if clusters else FIFTY
    return {**ARMS, **count, "mean_size": (mean_size,), "size_ratio": (size_ratio,)}


FIFTY = {"n_clusters": 50}
ARMS = {"groups": 2, "pattern": (1.0,)}
TIED = {**FIFTY, "informative": 1.0}
DURATIONS = {**_arms(5, 1), "informative": 1.0, "icc": 0.3, "assignment": "between"}
SERIES = {**FIFTY, "correlation": (0.5,), "structure": "exchangeable", "missing": 0.0}
SAMPLED = {**_arms(20, 4), "icc": 0.1, "weight_sd": 0.7}
DESIGNS = {
    "binary": Design(recipes.binary, "one proportion", {**TIED, "share": 0.1}, "binary"),
    "categories": Design(
        recipes.categories, "shares of categories", {**TIED, "categories": 3}, "category"
    ),
    "table": Design(
        recipes.table, "categories by groups", {**ARMS, **TIED, "categories": 2}, "category"
    ),
    "pairs": Design(
        recipes.pairs,
        "paired proportions",
        {**TIED, "correlation": (0.8,), "share": 0.5},
        "binary",
        ("x", "y"),
    ),
    "means": Design(recipes.means, "groups' means", {**ARMS, **TIED, "correlation": (0.2,)}),
    "spread": Design(
        recipes.spread,
        "groups' variances",
        {**ARMS, **TIED, "distribution": "normal"},
        scaled="variance",
    ),
    "ranksum": Design(
        recipes.ranksum, "skewed groups", {**ARMS, **SERIES, "size": 5, "assignment": "between"}
    ),
    "signed": Design(recipes.signed, "heavy-tailed differences", {**SERIES, "size": 10}),
    "trial": Design(recipes.trial, "arms of whole clusters", {**_arms(30, 4), "icc": 0.05}),
    "rare": Design(
        field.rare,
        "a rare event",
        {**_arms(2, 3, 40, 760), "icc": 0.3, "share": 0.02},
        "binary",
        scaled="share",
    ),
    "spend": Design(
        field.spend,
        "amounts that are mostly zero",
        {**_arms(2, 3, 40, 760), "icc": 0.3, "share": 0.02},
        scaled="share",
    ),
    "shares": Design(
        field.shares,
        "many categories in a small group",
        {**_arms(5, 4, 20, 200), "icc": 0.3, "categories": 10},
        "category",
    ),
    "bivariate": Design(
        field.bivariate, "a correlation", {**FIFTY, "size": 5, "icc": 0.8}, columns=("x", "y")
    ),
    "noisy": Design(
        field.noisy,
        "a trial with one noisy arm",
        {**_arms(30, 4, 5, 25), "icc": 0.05, "noise": 3.0},
    ),
    "slopes": Design(
        field.slopes,
        "a slope that varies between clusters",
        {**FIFTY, "size": 20, "icc": 0.05, "slope_sd": 0.5},
        columns=("x", "z"),
    ),
    "orders": Design(
        field.orders,
        "values per row, cluster or view",
        {**ARMS, **TIED},
        columns=("x", "views"),
        scaled="mean",
    ),
    "revenue": Design(
        experiments.revenue,
        "users' spending, and what they spent before",
        {**_arms(8, 1), "correlation": (0.95,)},
        columns=("x", "y", "z"),
        scaled="mean",
    ),
    "conversion": Design(
        experiments.conversion,
        "users who buy at all",
        {**_arms(4, 1), "correlation": (0.8,), "share": 0.3},
        "binary",
        ("x", "z"),
        "share",
    ),
    "latency": Design(
        durations.latency, "quantiles of a skewed value", DURATIONS, scaled="quantile"
    ),
    "survival": Design(
        durations.survival,
        "a log hazard ratio",
        DURATIONS,
        columns=("x", "event", "weight"),
    ),
    "survey": Design(
        surveys.survey, "a number with sampling weights", SAMPLED, columns=("x", "weight")
    ),
    "poll": Design(
        surveys.poll,
        "a yes or no with sampling weights",
        {**SAMPLED, "share": 0.3},
        "binary",
        ("x", "weight"),
        "share",
    ),
    "lots": Design(
        surveys.lots,
        "successes out of trials",
        {**_arms(5, 3), "icc": 0.3, "share": 0.2},
        columns=("x", "trials"),
        scaled="share",
    ),
    "linear": Design(
        field.linear, "an adjusted difference", {**ARMS, **TIED, "icc": 0.3}, columns=("x", "z")
    ),
    "logistic": Design(
        field.logistic,
        "an adjusted log odds ratio",
        {**ARMS, **TIED, "icc": 0.3},
        "binary",
        ("x", "z"),
    ),
    "counts": Design(
        field.counts, "an adjusted log rate ratio", {**ARMS, **TIED}, columns=("x", "z", "exposure")
    ),
    "claims": Design(
        panels.claims, "a log rate ratio of skewed counts", {**_arms(6, 3), "icc": 0.7}
    ),
    "panel": Design(
        panels.panel,
        "firms that change group over the years",
        {**ARMS, **FIFTY, "size": 8},
        columns=("x", "year"),
    ),
    "crossed": Design(
        panels.crossed,
        "firms and years that each share shocks",
        {**ARMS, **FIFTY, "size": 10, "icc": 0.5},
        columns=("x", "year"),
    ),
}
