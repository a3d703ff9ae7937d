"""Choosing between a test's published form and its small-sample form, and saying why."""

import math
from collections.abc import Callable
from typing import NamedTuple

from htc_cli.analysis import gaps, warnings
from htc_cli.collect.sample import Sample
from htc_cli.engine.finding import Finding
from htc_cli.engine.robust.margins import Margin
from htc_cli.engine.robust.means import WeightedMeans
from htc_cli.errors import HtcError, Note, UntestableError
from htc_cli.request.binding import Given
from htc_cli.request.options import flag

SMALL = "small-sample"
MANY_CLUSTERS = 100  # from which no title calls the sample small
PUBLISHED_OPTIONS = ("large_sample", "variance", "exact", "resamples")
PUBLISHED_METHODS = ("rgl", "independence")
NOT_GROUP_WEIGHTED = (*PUBLISHED_METHODS, "ds")
Form = Callable[[], Finding]


class Inference(NamedTuple):
    """The options that bear on which form of a test runs."""

    small_sample: bool = False
    per: str | None = None
    ratio: bool = False
    margin: Margin | None = None
    equivalent: bool = False
    method: str | None = None
    alpha: float = 0.05
    given: Given = ()

    @property
    def small(self) -> bool:
        """Whether they ask for the small-sample form."""
        return self.small_sample or self.ratio or self.per is not None or self.margin is not None

    @property
    def published(self) -> list[str]:
        """Those that only the published form has, as they are typed."""
        found = [flag(name) for name in PUBLISHED_OPTIONS if name in self.given]
        if self.method in PUBLISHED_METHODS:
            found.append(f"--method {self.method}")
        return found

    @property
    def remedy(self) -> str:
        """How to ask for the small-sample form."""
        rivals = self.published + [flag(name) for name in ("stratum", "seed") if name in self.given]
        return "--small-sample" + (f", in place of {' and '.join(rivals)}," if rivals else "")


def attempt(form: Form) -> Finding | None:
    """A test that is only quoted in a message, or None if it cannot be computed."""
    try:
        return form()
    except (HtcError, ArithmeticError):
        return None


def p_words(finding: Finding) -> str:
    """`p = 0.0312`."""
    return "p < 2.2e-16" if finding.p_value < 2.2e-16 else f"p = {finding.p_value:.3g}"


def small_sample_advice(inference: Inference, small: Form) -> str:
    """A sentence that names the small-sample form with its p-value, if it runs on this data."""
    other = attempt(small)
    return (
        f"{inference.remedy} allows for that, and gives {p_words(other)}."
        if other
        else warnings.UNDECIDED
    )


def _mend_interval(finding: Finding, inference: Inference, small: Form) -> None:
    """Quote the small-sample interval where the null distorts this one; with no null, give it."""
    codes = [note.code for note in finding.warnings]
    if "interval_width" not in codes or not (other := attempt(small)):
        return
    code, message = finding.warnings.pop(place := codes.index("interval_width"))
    if inference.published or "mu" in inference.given or "p" in inference.given:
        low = -math.inf if other.conf_low is None else other.conf_low
        high = math.inf if other.conf_high is None else other.conf_high
        message += f" {inference.remedy} gives {low:.7g} to {high:.7g}."
        finding.warnings.insert(place, Note(code, message))
        return
    finding.conf_low, finding.conf_high = other.conf_low, other.conf_high
    finding.details["interval"] = SMALL
    message = (
        "no null value was given, and the default one would distort the interval, so that is the "
        "small-sample interval. The statistic and p-value still test the default."
    )
    finding.notes.append(Note("small_sample_interval", message))


def _as_small(small: Form, sample: Sample) -> Finding:
    finding = small()
    form = SMALL if sample.n_clusters < MANY_CLUSTERS else "cluster-robust"
    finding.method, finding.title = SMALL, f"{finding.title} ({form})".replace(") (", "; ")
    return finding


def _published(inference: Inference, published: Form, small: Form) -> Finding:
    try:
        finding = published()
    except UntestableError as error:
        if not attempt(small):
            raise
        advice = f"{inference.remedy} gives an answer on this data."
        raise UntestableError(error.code, f"{error.message} {advice}") from None
    _mend_interval(finding, inference, small)
    return finding


def choose(
    sample: Sample,
    inference: Inference,
    published: Form,
    small: Form,
    sparse: Callable[[], str | None] = lambda: None,
    enough: int | None = warnings.ENOUGH_CLUSTERS,
    means: Callable[[], WeightedMeans] | None = None,
) -> Finding:
    """The form that was asked for; by default the published one, unless the data is sparse.

    `sparse` says how it is, if it is. The published form needs `enough` clusters, or any if None.
    A test of the groups' `means` is judged by what its incomplete clusters do to them.
    """
    if inference.small:
        finding = _as_small(small, sample)
    elif not inference.published and (why := sparse()):
        finding, other = _as_small(small, sample), attempt(published)
        instead = f" --large-sample gives {p_words(other)}." if other else ""
        finding.warn(
            "sparse_data",
            f"{why}. The published test then rejects too often, so this is the small-sample one."
            f"{instead} Add --small-sample to choose it without this warning.",
        )
    else:
        finding = _published(inference, published, small)
        if enough and (problem := warnings.why_few(sample, finding.df or 1, enough)):
            warnings.warn_of_few(finding, problem, small_sample_advice(inference, small))
    of_files = "against" in inference.given and finding.method not in NOT_GROUP_WEIGHTED
    # Under --per, each file's estimate is its own total over its own count, whoever comes or goes.
    by_share = not (of_files and inference.per)
    if means:
        gaps.warn_of_absence(finding, sample, means, of_files=of_files, by_share=by_share)
    elif by_share:
        warnings.warn_if_incomplete(finding, sample, of_files)
    return finding
