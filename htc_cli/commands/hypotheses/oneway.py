"""`oneway`."""

from htc_cli.analysis import requirements
from htc_cli.analysis.forms import Inference, choose
from htc_cli.analysis.jobs import InputSpec
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import COMPARING, Help, declare_test
from htc_cli.commands.hypotheses import per, weights
from htc_cli.commands.hypotheses.caps import CAP, Cap
from htc_cli.commands.hypotheses.claims import by_group
from htc_cli.commands.hypotheses.small_sample import (
    FORMS,
    form_rule,
)
from htc_cli.commands.hypotheses.ttest import mean_inputs
from htc_cli.engine import classical
from htc_cli.engine.finding import Finding
from htc_cli.engine.reweighted import means
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import excludes


def _oneway(
    sample: Sample, *, inference: Inference, cluster: tuple[str, ...], table: bool, cap: Cap | None
) -> Finding:
    if table:
        requirements.require_rows(
            sample, [variable.name for variable in sample.inputs.numbers.all("means")]
        )
    requirements.require_clusters(sample)
    small = per.small_means(sample, inference, cap)

    def named(finding: Finding) -> Finding:
        what = (
            per.measure(finding, sample, inference.per, cluster, cap) if inference.per else "means"
        )
        title = f"{'One' if inference.per else 'Group-weighted one'}-way test of {what}"
        return by_group(finding, sample).named("jackknife", title, what)

    return choose(
        sample,
        inference,
        lambda: named(means.several_samples(sample.cells)),
        lambda: named(small.f_test()),
        small.sparse,
        means=lambda: small.means,
    )


def _naive_oneway(sample: Sample, *, inference: Inference) -> float:
    if "denominator" in sample.inputs.numbers or "weight" in sample.inputs.numbers:
        return per.small_means(sample.unclustered(), inference).f_test().p_value
    return classical.anova(sample.cells)


ONEWAY = declare_test(
    "oneway",
    Help(
        COMPARING,
        "Several groups' means.",
        "The clustered form of one-way analysis of variance. It says whether any groups differ; "
        "htc ttest --pairwise says which. Below about 30 clusters, add --small-sample.",
        (
            "htc oneway sample_data/schools.csv read -c school -g activity",
            "htc oneway sample_data/schools.csv math -c school -g activity --pairwise",
        ),
        "cluster group pairwise per small_sample where by output",
    ),
    (
        shared.GROUPS,
        shared.TABLE._replace(
            help="The file has one row per cluster, and the OUTCOMEs are its groups' means, blank "
            "where a group is absent.",
        ),
        per.PER,
        CAP,
        weights.WEIGHT,
        *FORMS,
        shared.NO_DIRECTION,
    ),
    InputSpec(mean_inputs),
    _oneway,
    _naive_oneway,
    [
        excludes("table", "group", "naive", "per"),
        weights.weight_clashes,
        form_rule(),
        per.per_clashes,
    ],
)
