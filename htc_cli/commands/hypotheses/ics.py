"""`ics`."""

from collections.abc import Iterator

from htc_cli.analysis import requirements, warnings
from htc_cli.analysis.jobs import InputSpec
from htc_cli.arrays import Floats
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import (
    EXPLORING,
    Help,
    declare_test,
)
from htc_cli.commands.hypotheses.claims import Claim, Resampling, by_group
from htc_cli.data.values.variables import Variable
from htc_cli.engine.cells import Cells
from htc_cli.engine.finding import Finding
from htc_cli.engine.ranks.size_bootstrap import size_bootstrap
from htc_cli.engine.reweighted import informative
from htc_cli.errors import UntestableError
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.options import Option
from htc_cli.request.plan import Lookup


def _bootstraps(group: str | None, method: str) -> bool:
    return group is None and method != "mean"


def _inputs(outcome: Variable, lookup: Lookup, *, group: str | None, method: str) -> Inputs:
    detail = "rows" if _bootstraps(group, method) else "means"
    if lookup.kind(outcome) == "text":
        return Inputs(outcome.name, labels=ByRole(outcome=outcome), detail=detail)
    return Inputs(outcome.name, ByRole(outcome=outcome), detail=detail)


def _success(sample: Sample) -> str:
    """Of an outcome's two labels, the one that counts as 1."""
    return sample.labels["outcome"].success(sample.inputs.name)


def _rows(sample: Sample) -> Floats:
    if not sample.labels:
        return sample.numbers["outcome"]
    return sample.labels["outcome"].indicator(_success(sample)).codes * 1.0


def _cells(sample: Sample) -> Cells:
    if not sample.labels:
        return sample.cells
    return Cells.from_successes(sample.successes(_success(sample)), sample.layout)


def _ics(
    sample: Sample, *, claim: Claim, resampling: Resampling, group: str | None, method: str
) -> Finding:
    requirements.require_clusters(sample)
    if _bootstraps(group, method) and (redraws := resampling.draws):
        finding = size_bootstrap(_rows(sample), sample.cluster, method, redraws)
        title = f"Bootstrap test of informative cluster size ({method})"
        finding.named(method, title, "row-weighted and cluster-weighted distributions")
    elif not sample.groups:
        finding = informative.cluster_size(_cells(sample), claim.hypothesis())
        assert finding.per_level is not None
        names = ("row-weighted mean", "cluster-weighted mean")
        finding.estimates = dict(zip(names, finding.per_level.tolist(), strict=True))
        title = "Test of informative cluster size by two means"
        finding.named("mean", title, "row-weighted less cluster-weighted mean")
    elif sample.layout.between:
        raise UntestableError(
            "between_design",
            "no cluster holds two groups, so group size is just cluster size. Leave out --group.",
        )
    else:
        finding = informative.group_size(_cells(sample))
        if finding.per_level is not None:
            by_group(finding, sample)
        title = "Test of informative group size"
        finding.named("group", title, "share-weighted and group-weighted means")
    if sample.labels:
        finding.details["success"] = _success(sample)
    if not _bootstraps(group, method) and finding.statistic:
        if problem := warnings.why_few(sample, finding.df or 1):
            warnings.warn_of_few(finding, problem)
        warnings.warn_if_incomplete(finding, sample)
    return finding


def _clashes(*, group: str | None, method: str) -> Iterator[Clash]:
    if method != "mean" and group is not None:
        yield Clash("method", "with --group", "group")
    if not _bootstraps(group, method):
        cause = "method" if group is None else "group"
        yield from (
            Clash(name, "to a test with no resampling", cause) for name in ("resamples", "seed")
        )


ICS = declare_test(
    "ics",
    Help(
        EXPLORING,
        "Is the outcome tied to cluster size, or with --group, to group size?",
        "If it is, tests that weight by rows are biased, and the reweighted tests of htc matter. "
        "The outcome is numeric or has two labels.",
        (
            "htc ics sample_data/schools.csv math -c school",
            "htc ics sample_data/schools.csv math -c school -g gender",
        ),
        "cluster group method where by output",
        {"group": "Test the sizes of these groups", "method": "TF, TCM, or mean for large data"},
    ),
    (
        shared.GROUP._replace(help="Test the size of these groups inside clusters instead."),
        Option(
            "method",
            "choice",
            "TF and TCM compare whole distributions by bootstrap. mean compares two "
            "means with no resampling, which suits large data.",
            choices=("TF", "TCM", "mean"),
            default="TF",
        ),
        shared.RESAMPLES._replace(help="The number of bootstrap draws.", default=1000),
        shared.SEED,
        shared.ALTERNATIVE._replace(
            help="With --method mean: greater means that large clusters have larger values."
        ),
        shared.CONF_LEVEL,
    ),
    InputSpec(_inputs, looks_at_outcomes=True),
    _ics,
    rules=[_clashes],
)
