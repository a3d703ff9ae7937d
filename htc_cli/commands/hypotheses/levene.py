"""`levene`."""

from collections.abc import Iterator

from htc_cli.analysis import requirements
from htc_cli.analysis.forms import Inference, choose
from htc_cli.analysis.jobs import InputSpec
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import COMPARING, Help, declare_test
from htc_cli.commands.hypotheses.claims import by_group
from htc_cli.commands.hypotheses.small_sample import (
    FORMS,
    SmallMeans,
    form_rule,
)
from htc_cli.engine import classical
from htc_cli.engine.finding import Finding
from htc_cli.engine.reweighted import means, spread
from htc_cli.engine.robust.means import Totals
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.options import Option, Range


def _levene(sample: Sample, *, inference: Inference, center: str, trim: float) -> Finding:
    requirements.require_clusters(sample)
    cells = spread.distances_from_centres(
        sample.numbers["outcome"], sample.cluster, sample.group, sample.layout, center, trim
    )
    small = SmallMeans(sample, inference, lambda: Totals.of(cells))

    def named(finding: Finding) -> Finding:
        centre = "trimmed mean" if trim else center.replace("-", " ")
        title = f"Group-weighted Levene test (centre: {centre})"
        finding.details |= {"center": center} | ({"trim": trim} if trim else {})
        return by_group(finding, sample).named(center, title, "mean distances from the centre")

    return choose(
        sample,
        inference,
        lambda: named(means.several_samples(cells)),
        lambda: named(small.f_test()),
        small.sparse,
    )


def _levene_clashes(*, center: str) -> Iterator[Clash]:
    if center != "mean":
        yield Clash("trim", "without --center mean")


def _naive_levene(sample: Sample, *, center: str, trim: float) -> float:
    center = "trimmed" if trim else "mean" if center == "mean" else "median"
    return classical.on_rows("levene", *sample.by_group(), center=center, proportiontocut=trim)


LEVENE = declare_test(
    "levene",
    Help(
        COMPARING,
        "Several groups' spread.",
        "Compares how far the rows lie from the centre of their group. Below about 30 clusters, "
        "add --small-sample.",
        (
            "htc levene sample_data/schools.csv math -c school -g activity",
            "htc levene sample_data/trial.csv score -c clinic -g arm --small-sample",
        ),
        "cluster group center pairwise small_sample where by output",
        {"center": "weighted-median, median or mean"},
    ),
    (
        shared.GROUPS,
        Option(
            "center",
            "choice",
            "The centre of each group.",
            default="weighted-median",
            choices=("weighted-median", "median", "mean"),
        ),
        Option(
            "trim",
            "number",
            "With --center mean: the share of weight to cut from each tail.",
            valid=Range(lambda x: 0 <= x < 0.5, " from 0 to below 0.5"),
            default=0.0,
        ),
        *FORMS,
        shared.NO_DIRECTION,
    ),
    InputSpec(lambda outcome, lookup: Inputs(outcome.name, ByRole(outcome=outcome), detail="rows")),
    _levene,
    _naive_levene,
    [_levene_clashes, form_rule()],
)
