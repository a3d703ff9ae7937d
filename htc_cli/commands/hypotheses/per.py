"""`--per`: a mean for each row, for each cluster, or for each unit of another column."""

import shlex
from collections.abc import Iterator

import numpy as np

from htc_cli.analysis import requirements
from htc_cli.analysis.forms import Inference
from htc_cli.arrays import Bools, Floats
from htc_cli.collect.sample import Sample
from htc_cli.commands.hypotheses.caps import Cap, CappedTotals
from htc_cli.commands.hypotheses.small_sample import SmallMeans
from htc_cli.data.values.variables import Domain, Variable
from htc_cli.engine.finding import Finding
from htc_cli.engine.robust.means import SHORTEST_BLOCK, Totals, WeightedMeans
from htc_cli.errors import quoted, usage
from htc_cli.request.binding import Clash
from htc_cli.request.options import Option
from htc_cli.request.plan import Lookup

WORDS = ("row", "cluster")


def _parse(value: object) -> str:
    text: str = Option("per", "text", "").parse(value)
    return text.lower() if text.lower() in WORDS else text


PER = Option(
    "per",
    "column",
    "Divide the outcome's total by the rows (row), by the clusters (cluster, or that column's "
    "name), or by the total of another column.",
    "row|cluster|COLUMN",
    choices=WORDS,
    convert=_parse,
)


def _is_negative(values: Floats) -> Bools:
    return values < 0


def denominator(lookup: Lookup, per: str | None, cluster: tuple[str, ...]) -> Variable | None:
    """The column to divide by, if there is one."""
    if per is None or per in WORDS:
        return None
    found, clusters = lookup.variable(per), [lookup.column(name) for name in cluster]
    if found in clusters[:-1]:
        raise usage(
            f"--per {quoted(per)} is only a part of the cluster's label. Use --per cluster, or "
            "make that column the only --cluster."
        )
    if found in clusters:
        return None
    keep = shlex.quote(f"{found.column}>=0")
    remedy = f"A denominator may be 0 but not negative. Correct it, or add --where {keep}."
    return found._replace(
        domain=Domain(_is_negative, "is negative", remedy, "negative_denominator")
    )


def per_clashes(
    *, per: str | None, cluster: tuple[str, ...], group: str | None, cap: Cap | None = None
) -> Iterator[Clash]:
    """Without clusters, a total for each cluster means nothing. A cap is on such totals."""
    names = ("cluster", *(name.strip().casefold() for name in cluster))
    if per and per != "row" and per.strip().casefold() in names:
        yield Clash("naive", "with --per cluster: a test that ignores clusters has none", "per")
    else:
        yield Clash("cap", "without --per cluster: it limits each cluster's total")
    if cap and cap.in_percent and group is None:
        yield Clash("cap", "in percent without --group. Give the limit itself, such as 500")


def unit_of(sample: Sample, per: str, cluster: tuple[str, ...]) -> str:
    """What the outcome is measured per, in words."""
    if column := sample.inputs.numbers.get("denominator"):
        return column.name
    return "row" if per == "row" else cluster[0] if len(cluster) == 1 else "cluster"


def measure(
    finding: Finding, sample: Sample, per: str, cluster: tuple[str, ...], cap: Cap | None
) -> str:
    """What `--per` makes the mean of, in words, which go in the `details` too."""
    outcome, unit = sample.inputs.numbers["outcome"], unit_of(sample, per, cluster)
    name = f"({outcome.name} - {outcome.minus.name})" if outcome.minus else outcome.name
    words = f"{name} per {unit}"
    if cap:
        _, limit, n_capped = CappedTotals.of(sample, cap)
        finding.details.update(cap=limit, n_capped=n_capped)
        words += f" capped at {limit:.7g}"
    finding.details.update(per=unit, estimand=words)
    return words


def small_means(sample: Sample, inference: Inference, cap: Cap | None = None) -> SmallMeans:
    """The small-sample test of the outcome, over the denominators that `--per` names."""
    key = "outcome's means", inference.per, cap
    if sample.alike and sample.n_clusters <= SHORTEST_BLOCK:
        sample.remember_for_alike(
            key,
            lambda alike: WeightedMeans.of_each([totals_of(s, inference.per, cap) for s in alike]),
        )
    return SmallMeans(sample, inference, lambda: totals_of(sample, inference.per, cap), key=key)


def totals_of(sample: Sample, per: str | None, cap: Cap | None = None) -> Totals:
    """Each cell's total and denominator."""
    if per is None or per == "row":
        return Totals.of(sample.cells, by_rows=per == "row")
    if "denominator" not in sample.inputs.numbers:
        plain = Totals.per(sample.cells, sample.layout.present)
        if cap and (cut := CappedTotals.of(sample, cap)).n_capped:
            return plain._replace(totals=cut.totals, magnitude=float(np.abs(cut.totals).max()))
        return plain
    if cap:  # the column's name differs from the cluster's only in its letter case
        raise usage("--cap does not apply without --per cluster: it limits each cluster's total.")
    sums = sample.sums("denominator")
    requirements.require_denominators(sample, sums, sample.inputs.numbers["denominator"].name)
    return Totals.per(sample.cells, sums)
