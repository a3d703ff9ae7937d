"""The trial that a plan is about: from typed sizes or a data file, with its hypothesis."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from htc_cli.analysis import running, warnings
from htc_cli.analysis.jobs import InputSpec, Reader
from htc_cli.arrays import Floats
from htc_cli.collect.sample import Sample
from htc_cli.commands.hypotheses import terms
from htc_cli.commands.hypotheses.terms import Contrasts
from htc_cli.commands.planning import trial_designs
from htc_cli.commands.planning.trial_designs import Sizing
from htc_cli.engine.gaussian import reml
from htc_cli.engine.gaussian.cluster_means import least_squares
from htc_cli.engine.gaussian.model import Model
from htc_cli.engine.gaussian.planning import Trial
from htc_cli.errors import Note, UntestableError, usage
from htc_cli.records import Record
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Given, excludes, only_with
from htc_cli.request.inputs import Inputs
from htc_cli.request.options import Option

ARGUMENTS = (
    Option("data", "data", "A data file to take the design from.", "FILE"),
    Option("outcome", "columns", "Its outcome, to estimate the variances.", "OUTCOME"),
)
GROUP = shared.GROUP._replace(
    help="The column of arms. Without it and --term, the file only shows what clusters are like."
)
FILE_OPTIONS = (
    *(
        option._replace(panel="Or a data file as the design", required=False)
        for option in (
            *(shared.CLUSTER, GROUP, shared.LEVELS, shared.WHERE, shared.THREADS),
            *(terms.COVARIATE, terms.FACTOR, terms.TERM),
        )
    ),
    *shared.READ_OPTIONS,
)
OPTIONS = (terms.CONTRAST, *trial_designs.DESIGN_OPTIONS, *FILE_OPTIONS)


def _clashes(*, given: Given) -> Iterator[Clash]:
    if "data" not in given:
        yield from (Clash(option.name, "without a data file") for option in FILE_OPTIONS)
        return
    if "cluster" not in given:
        raise usage("a data file needs --cluster.")
    yield from (
        Clash(n, "with a data file, which gives the sizes") for n in ("sizes", "size_ratio")
    )
    if "group" in given or "term" in given:
        reason = "with --group or --term, where the data file is the design"
        yield from (Clash(name, reason) for name in ("clusters_per_arm", "mean_size"))


RULES = (
    _clashes,
    trial_designs.ONE_DESCRIPTION,
    excludes("term", "contrast"),
    only_with("group", "levels"),
)


class Pilot(NamedTuple):
    """A data file's clusters. With neither groups nor a term, it has no hypothesis of its own."""

    trial: Trial
    notes: Sequence[Note]
    model: Model | None = None  # only if an outcome was named
    levels: Sequence[str] = ()  # those compared: the groups, or the labels of the term
    term: str | None = None
    term_varies_within: bool = False

    @property
    def has_hypothesis(self) -> bool:
        """Whether the file is the design, and not only a sample of clusters."""
        return bool(self.levels or self.term)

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

    def sd(self, icc: float) -> float:
        """The total sd at the file's own intraclass correlation, or if it has none, at this one."""
        assert self.model is not None
        own = self.icc() if self.model.has_within_variation else icc
        return float(np.sqrt(least_squares(self.model, self.trial.precisions(own))[1]))


def _with_error_df(trial: Trial) -> Trial:
    if trial.df < 1:
        raise UntestableError(
            "too_few_clusters",
            f"{trial.n_clusters} clusters leave no degrees of freedom for error. Add clusters.",
        )
    return trial


def _from_sample(sample: Sample, notes: list[Note], contrasts: Contrasts) -> Pilot:
    terms.require_between(sample)
    terms.require_compared(sample, contrasts if sample.groups else ())
    if not (sample.inputs.numbers or sample.inputs.labels):
        layout = sample.layout
        trial = Trial.of([layout.sizes[members] for members in layout.present.T])
        return Pilot(_with_error_df(trial), notes, levels=sample.groups)
    model, term = terms.build_model(sample), sample.inputs.term
    contrast = terms.tested(sample, model).matrix if term or sample.groups else np.empty((0, 0))
    trial = _with_error_df(Trial(model.sizes, model.means[:, :-1], model.n_groups, contrast))
    model.require_independent_means()
    pilot = Pilot(trial, notes, model if sample.inputs.name else None, sample.groups)
    if term is None:
        return pilot
    factor = terms.Covariates.of(sample).factors.get(term)
    return pilot._replace(
        levels=factor.levels if factor else (),
        term=term,
        term_varies_within=model.varies_within(contrast),
    )


class Described(NamedTuple):
    """The options that say where the design comes from."""

    given: Given
    data: object = None
    outcome: str | None = None
    contrast: Contrasts = ()


def _read_pilot(read: Reader, described: Described) -> Pilot:
    if any(name in described.given for name in ("outcome", "covariate", "factor", "term")):
        outcomes = (described.outcome,) if described.outcome else ()
        subsets = read.subsets(InputSpec(terms.model_inputs), outcomes=outcomes)
    else:
        subsets = read.subsets(InputSpec(lambda outcome, lookup: Inputs("")))
    if len(subsets) > 1:
        raise usage("name a single outcome.")
    (subset,) = subsets
    with running.guarded_arithmetic():
        sample = running.usable_sample(subset)
        read.remarks += warnings.remarks_on(subset)
        return _from_sample(sample, warnings.notes_on(subset), described.contrast)


class PlannedTrial(NamedTuple):
    """A pilot, typed sizes, or a pilot's clusters in the number and at the mean size typed."""

    pilot: Pilot | None
    sizing: Sizing
    contrasts: Contrasts
    n_arms: int = 0  # if something other than the sizes says so

    @classmethod
    def of(cls, read: Reader, described: Described, sizing: Sizing, n_arms: int = 0) -> Self:
        """Read the data file, if there is one."""
        pilot = None if described.data is None else _read_pilot(read, described)
        return cls(pilot, sizing, described.contrast, n_arms)

    def with_clusters(self, per_arm: int) -> Self:
        """The same, with this many clusters in each arm."""
        return self._replace(sizing=self.sizing._replace(clusters_per_arm=(per_arm,)))

    def with_size(self, mean_size: int) -> Self:
        """The same, with this many rows in the mean cluster."""
        return self._replace(sizing=self.sizing._replace(mean_size=(mean_size,)))

    def trial(self, icc: float) -> Trial:
        """The clusters, and what is tested on them."""
        if self.pilot is None:
            trial = Trial.of(trial_designs.typed_arms(self.sizing, self.n_arms))
        else:
            trial = self._like(self.pilot, icc)
        if not self.contrasts:
            return trial
        k = trial.n_arms
        names = self.pilot.levels if self.pilot else ()
        if not names and any(len(weights) != k for weights in self.contrasts):
            raise usage(
                f"--contrast needs one number for each of the {k} arms. For more arms, list "
                "their clusters, such as --clusters-per-arm 6,6,6."
            )
        names = names or [f"arm {arm + 1}" for arm in range(k)]
        rows = terms.contrast_rows(self.contrasts, names)
        return trial._replace(contrast=np.pad(rows, [(0, 0), (0, trial.x.shape[1] - k)]))

    def checked(self, icc: float) -> Trial:
        """The trial, which must have a degree of freedom for error."""
        return _with_error_df(self.trial(icc))

    def _like(self, pilot: Pilot, icc: float) -> Trial:
        trial, counts = pilot.trial, self.sizing.clusters_per_arm
        if len(self.sizing.mean_size) > 1:
            raise usage("with a data file, --mean-size takes one value.")
        for mean_size in self.sizing.mean_size:
            trial = trial._replace(sizes=trial.sizes * (mean_size / trial.sizes.mean()))
        if not counts and not pilot.has_hypothesis:
            raise usage(
                "name the file's arms with --group, or a covariate to test with --term. If it has "
                "no arms yet, add --clusters-per-arm, or for htc power, --solve clusters."
            )
        if not counts:
            return trial
        if pilot.term:
            return trial._replace(copies=counts[0] * trial.n_arms / trial.n_clusters)
        (counts,) = trial_designs.for_each_arm([counts], len(pilot.levels) or self.n_arms)
        arms = [trial.size_mix(count, icc) for count in counts]
        return Trial.of(arms)._replace(balanced_covariates=trial.n_covariates)

    def theta_of_means(self, trial: Trial) -> Floats:
        """What turns the means of the arms, or of the term's labels, into θ. A slope is its own."""
        if not (self.pilot and self.pilot.term):
            return trial.contrast[:, : trial.n_arms]
        count = len(trial.contrast)
        return np.hstack([np.eye(count), -np.ones((count, int(bool(self.pilot.levels))))])

    def mean_size(self, trial: Trial) -> float:
        """The mean number of rows in a cluster."""
        sizes = (self.sizing.mean_size or self.pilot.trial.sizes) if self.pilot else trial.sizes
        return round(float(np.mean(sizes)), 6)

    def sizes(self, trial: Trial) -> Record:
        """The fields that say how large the clusters are. Only a typed design sets each arm's."""
        arms = trial.x[:, : trial.n_arms]
        per_arm = None if self.pilot else np.round(trial.sizes @ arms / arms.sum(axis=0), 6)
        return {"mean_size": self.mean_size(trial), "mean_size_per_arm": per_arm}

    def record(self) -> Record:
        """The fields that say what is tested, and the warnings about the file."""
        pilot = self.pilot
        return {
            "groups": (pilot and pilot.levels) or None,
            "term": pilot and pilot.term,
            "contrast": self.contrasts or None,
            "warnings": list(pilot.notes) if pilot else [],
        }
