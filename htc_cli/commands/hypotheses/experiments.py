"""`--covariate` and `--resamples` on `ttest` and `prop`: for two groups of whole clusters."""

import shlex
from functools import cached_property

import numpy as np

from htc_cli.analysis.forms import Form, choose
from htc_cli.commands.hypotheses.claims import Resampling
from htc_cli.commands.hypotheses.small_sample import SmallMeans
from htc_cli.data.values.variables import Variable
from htc_cli.engine.finding import Finding
from htc_cli.engine.robust import covariates, shuffling
from htc_cli.engine.robust.contrasts import Question
from htc_cli.engine.robust.covariates import AdjustedMeans, Prediction, Predictors
from htc_cli.engine.robust.means import Totals, WeightedMeans
from htc_cli.errors import InputError, Note, UntestableError, quoted
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import excludes, only_with
from htc_cli.request.options import Option
from htc_cli.request.plan import Lookup

UNBALANCED = 0.001
NOT_WITH_SHUFFLES = ("mu", "margin", "large_sample")
HELPED_BY_SHUFFLES = ("sparse_data", "few_events", "dominant_cluster")
OPTIONS = (
    Option(
        "covariate",
        "column",
        "Take out the noise that this column predicts (CUPED): numbers from before the "
        "experiment. Repeatable.",
        repeat=True,
    ),
    shared.RESAMPLES._replace(
        help="Get the p-value from this many shuffles of the groups among the clusters."
    ),
    shared.SEED,
)
RULES = (
    only_with("group", "covariate", "resamples"),
    excludes("resamples", *NOT_WITH_SHUFFLES),
    only_with("resamples", "seed"),
)


def covariates_of(lookup: Lookup, typed: tuple[str, ...]) -> tuple[Variable, ...]:
    """The covariates' variables, which must be numbers."""
    found = tuple(dict.fromkeys(map(lookup.variable, typed)))
    lookup.judge(found)
    for variable in found:
        if lookup.kind(variable) == "text":
            raise InputError(
                "text_covariate",
                f"--covariate needs numbers here, and {quoted(variable.name)} holds text. Give a "
                f"comparison, such as {shlex.quote(f'{variable.name}==LABEL')}, or use htc "
                "regress, which takes labels.",
            )
    return found


class ExperimentMeans(SmallMeans):
    """Two groups' means, adjusted for any covariates, with a p-value from any shuffles."""

    def __init__(self, plain: SmallMeans, resampling: Resampling) -> None:
        super().__init__(plain.sample, plain.inference._replace(small_sample=True), plain.totals)
        self.draws = resampling.draws
        self.names = [variable.name for variable in self.sample.inputs.averaged]
        if not self.sample.layout.between:
            raise self._within_design()

    def _within_design(self) -> UntestableError:
        both = int(np.argmax(self.sample.layout.groups_held > 1))
        option, remedy = "--covariate", "Use htc regress, which adjusts row by row."
        if not self.names:
            option, remedy = "--resamples", "Leave it out, or use htc regress."
        if "against" in self.inference.given:
            remedy += " If the same label is another cluster in each file, add --unmatched."
        return UntestableError(
            "within_design",
            f"{option} needs each cluster in one group, and "
            f"{quoted(self.sample.cluster_name(both))} is in both. {remedy}",
        )

    @cached_property
    def _unadjusted(self) -> Totals:
        return self.totals()

    @cached_property
    def _x(self) -> Predictors:
        assert self.sample.averages is not None
        return Predictors.of(self.sample.averages, self.names, self.sample.layout.sizes.max())

    @cached_property
    def _prediction(self) -> Prediction:
        group = self.sample.layout.present[:, 1].astype(np.intp)
        return covariates.predict(self._unadjusted, self._x, group)

    @cached_property
    def means(self) -> WeightedMeans:
        if self.names:
            return AdjustedMeans(self._unadjusted, self._prediction)
        return WeightedMeans(self._unadjusted)

    def _describe_adjustment(self, finding: Finding) -> None:
        finding.details.update(
            covariates=self.names,
            covariate_kinds=dict.fromkeys(self.names, "slope"),
            variance_removed=self._prediction.variance_removed,
        )
        p_values = covariates.balance(self._x, self.sample.layout.present)
        if p_values[j := int(np.argmin(p_values))] < UNBALANCED:
            what = "how often they lack" if self._x.is_marker[j] else "the mean of"
            finding.warn(
                "unbalanced_covariate",
                f"the groups differ in {what} {quoted(self._x.names[j])} by more than chance "
                f"explains (p < {UNBALANCED}). If the treatment changed it, adjusting for it "
                "biases the result: use only what was measured before, and check the split.",
            )

    def _shuffle(self, finding: Finding) -> None:
        assert self.draws is not None
        totals = self._unadjusted
        if self.names:  # fitted as if to one group, so that no shuffle would change it
            pooled = np.zeros(self.sample.n_clusters, dtype=np.intp)
            totals = covariates.subtracted(totals, covariates.predict(totals, self._x, pooled))
        shuffling.shuffle(finding, totals, self.draws)
        finding.warnings = [note for note in finding.warnings if note.code != "few_events"]
        splits = shuffling.count_splits(totals)
        if (2 if finding.alternative == "two-sided" else 1) / splits >= self.inference.alpha:
            finding.warn(
                "few_clusters",
                f"these clusters can be split in only {splits:,.0f} ways, so shuffling cannot show "
                f"a difference at {self.inference.alpha:g}. Leave out --resamples.",
            )
        if (k := shuffling.noisy_small_group(WeightedMeans(totals))) is not None:
            finding.warn(
                "unequal_variances",
                f"the small group {quoted(self.sample.groups[k])} varies more than the other. "
                "Shuffling is exact if the treatment changes nothing, but rejects too often if it "
                "changes only the spread. For the means alone, compare the p-value without "
                "--resamples.",
            )

    def t_test(self, question: Question, shift: float = 0.0, *, events: bool = False) -> Finding:
        finding = super().t_test(question, shift, events=events)
        if self.names:
            self._describe_adjustment(finding)
        if self.draws:
            self._shuffle(finding)
        return finding


def refined(plain: SmallMeans, resampling: Resampling) -> SmallMeans:
    """The test that the covariates and shuffles ask for, if there are any."""
    if plain.sample.inputs.averaged or resampling.draws:
        return ExperimentMeans(plain, resampling)
    return plain


def chosen(small: SmallMeans, published: Form, small_form: Form) -> Finding:
    """The form that applies. Its warnings about thin data name `--resamples`, if that would."""
    sample, inference = small.sample, small.inference
    finding = choose(
        sample, inference, published, small_form, small.sparse, means=lambda: small.means
    )
    rivals = any(name in inference.given for name in ("resamples", *NOT_WITH_SHUFFLES))
    if len(sample.groups) != 2 or rivals or not sample.layout.between:
        return finding
    advice = "If the clusters were assigned at random, --resamples 9999 gives an exact p-value."
    for place, (code, message) in enumerate(finding.warnings):
        if code in HELPED_BY_SHUFFLES:
            finding.warnings[place] = Note(code, f"{message.removesuffix('.')}. {advice}")
    return finding
