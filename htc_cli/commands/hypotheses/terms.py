"""From `--covariate`, `--factor`, `--term` and `--contrast` to a model and its hypothesis."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from htc_cli.analysis import requirements
from htc_cli.arrays import Floats, Ints
from htc_cli.collect.sample import Sample
from htc_cli.commands.hypotheses.claims import two_groups
from htc_cli.data.values.conditions import split_list
from htc_cli.data.values.factors import Factor
from htc_cli.data.values.variables import Variable
from htc_cli.engine.finding import Finding
from htc_cli.engine.gaussian.columns import Columns, constant_covariate, independent_rows
from htc_cli.engine.gaussian.model import Model
from htc_cli.errors import InputError, UntestableError, listed, quoted, usage
from htc_cli.request.binding import Given, excludes, only_with
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.options import Option, is_list
from htc_cli.request.plan import Lookup

MAX_COLUMNS = 200
Contrasts: TypeAlias = tuple[tuple[float, ...], ...]


def _contrasts(value: Any) -> Contrasts:
    """A flat list of numbers is one contrast, and a list of lists is several."""
    several = is_list(value) and any(
        is_list(item) or (isinstance(item, str) and len(split_list(item)) > 1) for item in value
    )
    one = Option("contrast", "number", "", listed=True)
    return tuple(map(one.parse, value if several else [value]))


COVARIATE = Option(
    "covariate",
    "column",
    "Adjust for this column: numbers get a slope, and text a term for each label. Repeatable.",
    repeat=True,
)
FACTOR = Option(
    "factor",
    "column",
    "Adjust for this column as labels, even if they are numbers, such as a pair id. Repeatable.",
    repeat=True,
)
TERM = Option("term", "column", "Test this covariate instead of the groups.")
CONTRAST = Option(
    "contrast",
    "number",
    "Test this sum of the groups' means, such as 1,1,-2, in a fit to all the groups. Repeat it "
    "for one joint test.",
    repeat=True,
    listed=True,
    convert=_contrasts,
)
PAIRWISE_HELP = "--pairwise refits the model on each pair of groups; --contrast uses them all."
OPTIONS = (COVARIATE, FACTOR, TERM, CONTRAST)
RULES = (excludes("term", "contrast"), excludes("pairwise", "contrast", "term"))
NEEDS_GROUP = only_with("group", "contrast")


def model_inputs(
    outcome: Variable,
    lookup: Lookup,
    *,
    term: str | None = None,
    covariate: tuple[str, ...] = (),
    factor: tuple[str, ...] = (),
) -> Inputs:
    """The outcome and the covariates. A nameless outcome stands for none, when only X matters."""
    typed = [*([term] if term else []), *covariate, *factor]
    covariates = list(dict.fromkeys(map(lookup.variable, typed)))
    factors = set(map(lookup.variable, factor))
    lookup.judge([variable for variable in covariates if variable not in factors])
    labelled = [v for v in covariates if v in factors or lookup.kind(v) == "text"]
    slopes = [variable for variable in covariates if variable not in labelled]
    numbers = ByRole(outcome=outcome if outcome.name else None, covariate=slopes)
    tested = covariates[0].name if term else None
    labels: ByRole[Variable] = ByRole(covariate=labelled)
    return Inputs(outcome.name, numbers, labels, "spread", tested, may_mix=len(slopes) > 1)


class Covariates(NamedTuple):
    """A sample's covariates by name: those with a slope, and those with levels."""

    slopes: list[str]
    factors: dict[str, Factor]

    @classmethod
    def of(cls, sample: Sample) -> "Covariates":
        """Those of a sample, with the levels that it has."""
        inputs = sample.inputs
        pairs = zip(inputs.labels.all("covariate"), sample.labels.all("covariate"), strict=True)
        return cls(
            [variable.name for variable in inputs.numbers.all("covariate")],
            {variable.name: factor.present() for variable, factor in pairs},
        )

    @property
    def codes(self) -> list[Ints]:
        """Each factor's level in each entry."""
        return [factor.codes for factor in self.factors.values()]

    def without(self, name: str) -> "Covariates":
        """Less this factor."""
        return self._replace(factors={k: v for k, v in self.factors.items() if k != name})

    def require_varying(self) -> None:
        """Each factor needs two levels."""
        for name, factor in self.factors.items():
            if len(factor.levels) < 2:
                raise constant_covariate(name)

    def column_names(self, sample: Sample) -> list[str]:
        """A name for each column of X. A factor has an indicator for each level but its last."""
        names = ["--group" if sample.groups else "the mean"] * max(1, len(sample.groups))
        names += self.slopes
        for name, factor in self.factors.items():
            names += [name] * (len(factor.levels) - 1)
        return within_limit(names)


def within_limit(names: list[str]) -> list[str]:
    """The columns' names, unless there are too many."""
    if len(names) > MAX_COLUMNS:
        raise InputError(
            "too_large",
            f"the groups and covariates make {len(names):,} columns, and the limit is "
            f"{MAX_COLUMNS}. Each value of a group, a text covariate or a --factor adds one; "
            "merge some.",
        )
    return names


def build_model(sample: Sample) -> Model:
    """The random-intercept model of a sample. With no outcome, y is 0."""
    sample = sample.summarised()
    covariates = Covariates.of(sample)
    covariates.require_varying()
    names, codes = covariates.column_names(sample), covariates.codes
    # A fixed order makes the sums the same to the last digit however the sample was selected.
    order = np.lexsort([*codes, sample.group, sample.cluster])
    moments = sample.moments_of("outcome", "covariate").take(order)
    cluster, group = sample.cluster[order], sample.group[order]
    if "outcome" not in sample.inputs.numbers:
        assert moments.products is not None
        anchor, offset = (np.pad(x, ((1, 0), (0, 0))) for x in (moments.anchor, moments.offset))
        products = np.pad(moments.products, ((1, 0), (1, 0), (0, 0)))
        moments = moments._replace(anchor=anchor, offset=offset, products=products)
    factors = [column[order] for column in codes]
    return Model(moments, cluster, group, factors, names, sample.inputs.mixing)


def plain_test(sample: Sample) -> str:
    """The command that compares these groups' means with no model."""
    return "ttest" if len(sample.groups) <= 2 else "oneway"


def require_between(sample: Sample) -> None:
    """An analysis of cluster means needs each cluster in one group."""
    if not sample.layout.between:
        raise UntestableError(
            "within_design",
            "some clusters hold several groups, and an analysis of cluster means needs one group "
            f"in each cluster. Use htc regress, or with no covariates htc {plain_test(sample)}.",
        )


def contrast_rows(contrasts: Contrasts, groups: Sequence[str]) -> Floats:
    """The contrasts as rows over the groups, without those that follow from earlier ones."""
    if any(len(weights) != len(groups) or not any(weights) for weights in contrasts):
        raise usage(
            f"--contrast needs one number for each of the {len(groups)} groups, not all zero: "
            f"{listed(groups)}."
        )
    return independent_rows(np.array(contrasts))


def require_compared(sample: Sample, contrasts: Contrasts = ()) -> None:
    """The groups under test must each be in two clusters. A covariate's levels need not be."""
    if contrasts:
        used = contrast_rows(contrasts, sample.groups).any(axis=0)
        requirements.require_clusters(sample, [sample.groups[k] for k in np.flatnonzero(used)])
    else:
        requirements.require_clusters(sample, [] if sample.inputs.term else None)


def require_subject(given: Given) -> None:
    """There must be something to test."""
    if "group" not in given and "term" not in given:
        raise usage("name what to test: --group for the groups' means, or --term for a covariate.")


def require_single(comparisons: int, mu: float | None) -> None:
    """A null value other than 0 belongs to one comparison."""
    if mu and comparisons > 1:
        raise usage(
            "--mu needs a single comparison. Use one --contrast, or pick two groups with --levels."
        )


class LinearHypothesis(NamedTuple):
    """C, with independent rows, and what Cβ is in words."""

    matrix: Floats
    words: str


def tested(
    sample: Sample, columns: Columns, contrasts: Contrasts = (), mu: float | None = None
) -> LinearHypothesis:
    """The hypothesis: about `--term`, or the contrasts, or else that the groups are equal."""
    if term := sample.inputs.term:
        matrix, words = columns.term_contrast(term), f"slope on {term}"
        if factor := Covariates.of(sample).factors.get(term):
            first, second, *more = factor.levels
            words = f"levels of {term}" if more else f"difference by {term} ({first} - {second})"
    elif contrasts:
        matrix = columns.group_contrast(contrast_rows(contrasts, sample.groups))
        words = "contrast" if len(matrix) == 1 else "contrasts"
    else:
        matrix = columns.group_contrast()
        words = f"difference in means {two_groups(sample)}" if len(matrix) == 1 else "means"
    require_single(max(len(matrix), len(set(contrasts))), mu)
    return LinearHypothesis(matrix, words)


def describe_terms(
    finding: Finding, covariates: Covariates, term: str | None, contrasts: Contrasts
) -> Finding:
    """Say in the details what was fitted and tested."""
    kinds = dict.fromkeys(covariates.slopes, "slope") | dict.fromkeys(covariates.factors, "levels")
    finding.details.update(covariates=list(kinds), covariate_kinds=kinds)
    if term:
        finding.details["term"] = term
    if contrasts:
        finding.details["contrast"] = contrasts if len(contrasts) > 1 else contrasts[0]
    return finding


def warn_of_many_labels(finding: Finding, covariates: Covariates, factors: Sequence[str]) -> None:
    """Numbers with a unit are read as text. `factors` names the columns of `--factor`."""
    meant = {name.strip().casefold() for name in factors}
    for name, factor in covariates.factors.items():
        if len(factor.levels) > 20 and name.strip().casefold() not in meant:
            finding.warn(
                "many_indicators",
                f"the covariate {quoted(name)} is text with {len(factor.levels)} values, and each "
                "gets its own term. If it is meant as numbers, remove the units from it; if as "
                "labels, name it with --factor.",
            )
