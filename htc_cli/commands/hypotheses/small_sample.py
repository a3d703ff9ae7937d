"""The options that ask for a test's small-sample form, and that form for tests of means."""

import math
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any

from htc_cli.analysis import warnings
from htc_cli.analysis.forms import PUBLISHED_METHODS, PUBLISHED_OPTIONS, Inference
from htc_cli.arrays import BLOCK
from htc_cli.collect.sample import Sample
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.inference import UNBOUNDED
from htc_cli.engine.robust import contrasts, omnibus
from htc_cli.engine.robust.contrasts import Question
from htc_cli.engine.robust.margins import Margin
from htc_cli.engine.robust.means import Totals, WeightedMeans
from htc_cli.errors import quoted, usage
from htc_cli.request.binding import Clash, Given, Rule
from htc_cli.request.options import Option, flag

MARGIN_FORM = re.compile(r"\s*(.*?)\s*(%|sd)?\s*", re.IGNORECASE | re.DOTALL)


def parse_margin(value: Any, name: str = "margin") -> Margin:
    """`0.5`, `2%` or `0.2sd`."""
    found = MARGIN_FORM.fullmatch(str(value))
    assert found is not None
    try:
        size = float(found[1])
    except ValueError:
        size = math.nan
    if not 0 < size < math.inf:
        raise usage(
            f"{flag(name)} must be a size above 0, such as 0.5, 2% or 0.2sd, not {quoted(value)}."
        )
    return Margin(size, (found[2] or "").lower())


FORMS = (
    Option("small_sample", "flag", "Use the test that holds its level from about six clusters."),
    Option("large_sample", "flag", "Use the published test, even where the data is sparse."),
)
PER_ROW = Option(
    "per", "choice", "Count every row equally, and not every cluster.", choices=("row",)
)
RATIO = Option("ratio", "flag", "Estimate the first group over the second, not their difference.")
MU_OR_RATIO = Option("mu", "number", "The value under the null hypothesis: 0, or 1 with --ratio.")


def margin_options(forms: str) -> tuple[Option, Option]:
    """`--margin`, with the forms that it takes, and `--equivalent`."""
    return (
        Option(
            "margin",
            "text",
            f"Test for a difference beyond this size: {forms}.",
            "SIZE",
            convert=parse_margin,
            accepts="float | str",
        ),
        Option(
            "equivalent",
            "flag",
            "Test that the difference is inside --margin, and trip the gate if that is not shown. "
            "With --alternative it is non-inferiority.",
        ),
    )


def form_rule(*asking: str, units: Sequence[str] = ("", "%")) -> Rule:
    """What does not go with the small-sample form. `asking` names more options that ask for it."""

    def clashes(*, inference: Inference, given: Given) -> Iterator[Clash]:
        for cause in (name for name in ("small_sample", "per", "margin", *asking) if name in given):
            reason = f"with {flag(cause)}"
            if cause != "small_sample":
                reason += ", which uses the small-sample test"
            yield from (
                Clash(name, reason, cause) for name in PUBLISHED_OPTIONS if name not in asking
            )
            if inference.method in PUBLISHED_METHODS:
                yield Clash("method", f"as {inference.method} {reason}", cause)
        if inference.margin is None:
            yield Clash("equivalent", "without --margin, which says what is close enough")
        elif inference.margin.unit not in units:
            yield Clash("margin", f"in {inference.margin.unit} to this test. Give a plain number")
        elif inference.ratio and inference.margin.unit != "%":
            yield Clash("margin", "with --ratio unless it is in percent, such as 2%", "ratio")
        elif inference.margin.unit == "%" and "group" in given:
            yield Clash("mu", "with a margin in percent of the second group", "margin")

    return clashes


def question_of(
    inference: Inference, hypothesis: Hypothesis, limits: tuple[float, float] = UNBOUNDED
) -> Question:
    """What the options ask of one or two means."""
    return Question(hypothesis, limits, inference.ratio, inference.margin, inference.equivalent)


class SmallMeans:
    """A sample's weighted means, worked out only if they are needed, and the tests of them."""

    def __init__(
        self,
        sample: Sample,
        inference: Inference,
        totals: Callable[[], Totals],
        categories: Sequence[str] = (),
        key: Hashable = None,
    ) -> None:
        """Tests of one sample that give the same `key` have the same totals."""
        self.key = key
        self.sample, self.inference, self.totals, self.categories = (
            sample,
            inference,
            totals,
            categories,
        )

    @cached_property
    def means(self) -> WeightedMeans:
        """The means, with their variances."""
        if self.key is None:
            return WeightedMeans(self.totals())
        return self.sample.remembered(self.key, lambda: WeightedMeans(self.totals()))

    def sparse(self) -> str | None:
        """How the groups' data is sparse, if it is."""
        if not self.sample.groups:
            return None
        why = warnings.why_sparse(self.means, self.sample, self.categories)
        if not why and self.means.u.size > BLOCK:
            del self.means  # the published test needs the room
        return why

    def warned(self, finding: Finding, *, events: bool = False) -> Finding:
        """With the warnings for where even this form fails. `events` always checks for few."""
        inference, means = self.inference, self.means
        if events or inference.ratio or inference.per is not None or inference.margin is not None:
            warnings.warn_if_few_events(finding, self.sample, means, inference.alpha)
        if warnings.may_be_dominated(means):
            warnings.warn_if_dominated(finding, self.sample, means.leverage, means.present)
        return finding

    def t_test(self, question: Question, shift: float = 0.0, *, events: bool = False) -> Finding:
        """The test of one or two groups."""
        return self.warned(contrasts.t_test(self.means, question, shift), events=events)

    def f_test(self) -> Finding:
        """The test of several groups."""
        return self.warned(omnibus.f_test(self.means))
