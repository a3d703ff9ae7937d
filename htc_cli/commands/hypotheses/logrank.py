"""`logrank`."""

import shlex
from collections.abc import Iterator

import numpy as np

from htc_cli.analysis import requirements, warnings
from htc_cli.analysis.forms import SMALL
from htc_cli.analysis.jobs import InputSpec
from htc_cli.arrays import Bools, Floats
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import COMPARING, Help, declare_test
from htc_cli.commands.hypotheses import weights
from htc_cli.commands.hypotheses.claims import SEVERAL, Claim, by_group, two_groups
from htc_cli.commands.hypotheses.small_sample import PER_ROW
from htc_cli.data.values.conditions import TRUTHS
from htc_cli.data.values.variables import Domain, Variable, Vocabulary
from htc_cli.engine.finding import Finding, Hypothesis
from htc_cli.engine.robust import contrasts, omnibus, survival
from htc_cli.engine.robust.contrasts import Question
from htc_cli.engine.robust.means import Totals, WeightedMeans
from htc_cli.engine.robust.survival import RiskTable
from htc_cli.errors import InputError, Note, UntestableError, counted, listed, quoted, suggestion
from htc_cli.request import shared_options as shared
from htc_cli.request.binding import Clash, Given, Refuse, only_with
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.options import Option
from htc_cli.request.plan import Lookup

FEW_EVENTS = 10  # rows, in a group
MOST_STEPS = 100  # of a curve in `details`
YES_OR_NO = Vocabulary(
    tuple(TRUTHS),
    "is not 0 or 1, true or false, or yes or no",
    "Name the value that is an event with --success (2, in R's coding), or a gap with --na.",
    "not_binary",
)


def _is_negative(values: Floats) -> Bools:
    return values < 0


def _inputs(
    outcome: Variable, lookup: Lookup, *, event: str | None, success: str | None, weight: str | None
) -> Inputs:
    keep = shlex.quote(f"{outcome.column}>=0")
    remedy = f"A time may be 0 but not negative. Correct it, or add --where {keep}."
    time = outcome._replace(domain=Domain(_is_negative, "is negative", remedy, "negative_time"))
    happened = lookup.optional(event)
    if happened and success is None:
        happened = happened._replace(vocabulary=YES_OR_NO)
    numbers = ByRole(outcome=time, weight=weights.weight_of(lookup, weight))
    return Inputs(outcome.name, numbers, ByRole(event=happened), "rows")


def _events(sample: Sample, success: str | None) -> tuple[Bools, dict[str, object]]:
    """The rows that end in an event, and the `details` that say which those are."""
    factor = sample.labels.get("event")
    if factor is None:
        return np.ones(sample.n_obs, dtype=bool), {}
    variable = sample.inputs.labels["event"]
    name = variable.name
    label = factor.levels[-1] if success is None else factor.spelling(success)
    if label not in factor.levels and len(factor.levels) > 1:
        message = f"--success: {quoted(name)} has no value {quoted(label)}. "
        raise InputError("unknown_level", message + suggestion(label, factor.levels))
    events = factor.indicator(label).codes == 1
    if not events.any():
        raise UntestableError(
            "no_events",
            f"{quoted(name)} is never {quoted(label)} in these rows, so every time is censored "
            "and there is nothing to compare. Check --event, --success and --where.",
        )
    if variable.condition and success is None:
        return events, {"event": name}
    return events, {"event": name, "success": label}


def _score_test(
    sample: Sample, late: Bools, scores: WeightedMeans, hypothesis: Hypothesis
) -> Finding:
    """For when a hazard ratio is 0 or infinite."""
    groups = listed([sample.groups[k] for k in np.flatnonzero(late)])
    why = (
        f"the group {groups} has no event while every group is still at risk, so a hazard ratio "
        "may be 0 or infinite"
    )
    if hypothesis.null != 1:
        raise UntestableError("separation", f"{why}. Leave out --mu to test for any difference.")
    if len(sample.groups) > 2:
        finding = omnibus.f_test(scores)
    else:
        finding = contrasts.t_test(scores, Question(hypothesis._replace(null=0.0)))
        finding.estimate = finding.std_error = finding.conf_low = finding.conf_high = None
        finding.null_value = 1.0
    finding.warn(
        "unbounded_interval",
        f"{why}. The p-value is from the log-rank scores instead. An estimate and an interval need "
        "more events while the groups overlap.",
    )
    return finding


def _add_curves(finding: Finding, sample: Sample, table: RiskTable) -> None:
    """Each group's median, and the steps of its curve up to its last time."""
    curves = [table.curve(k) for k in range(len(sample.groups))]
    finding.per_level = np.array([curve.median for curve in curves])
    last_times = np.zeros(len(curves))
    np.maximum.at(last_times, sample.group, sample.numbers["outcome"])
    finding.details["curves"] = {
        group: {**curve.thinned(MOST_STEPS)._asdict(), "last_time": last}
        for group, curve, last in zip(sample.groups, curves, last_times, strict=True)
    }


def _add_events(finding: Finding, sample: Sample, events: Bools) -> None:
    found = np.bincount(sample.group[events], minlength=len(sample.groups))
    finding.details["events"] = dict(zip(sample.groups, found.tolist(), strict=True))
    if found.min() < FEW_EVENTS:
        finding.warn(
            "few_events",
            f"the group {quoted(sample.groups[found.argmin()])} has "
            f"{counted(int(found.min()), 'event')}, which is few, so the p-value may be too small. "
            + warnings.UNDECIDED,
        )


def _doubt_the_blanks(finding: Finding, sample: Sample) -> None:
    """Many files leave the time blank where the event never came."""
    found = Note(
        "nothing_censored",
        f"every row in use is an event, after dropping {counted(sample.n_dropped, 'row')} with a "
        "gap. If a blank time means that the event never came, give the time at which that row "
        "was last seen, and 0 in --event.",
    )
    (finding.warnings if "event" in sample.labels else finding.notes).append(found)


def _direction_note(better: str) -> Note:
    """A higher hazard is a lower time, so the word is easily taken the wrong way round."""
    when = "sooner" if better == "higher" else "later"
    message = f"--better {better} is about the hazard, not the time: {when} events count as better."
    return Note("hazard_direction", message)


def _logrank(
    sample: Sample,
    *,
    claim: Claim,
    success: str | None,
    per: str | None,
    refuse: Refuse,
    given: Given = (),
    better: str | None = None,
) -> Finding:
    events, details = _events(sample, success)
    requirements.require_clusters(sample)
    if len(sample.groups) > 2:
        refuse("mu", SEVERAL)
    layout, hypothesis = sample.layout, claim.hypothesis(1.0)
    w = sample.weights if per else layout.row_weights(sample.cluster, sample.group)
    w = np.ones(sample.n_obs) if w is None else w
    table = RiskTable(sample.numbers["outcome"], events, sample.group, w)
    scores = WeightedMeans(Totals.of(sample.cells_of(table.scores()), by_rows=per is not None))
    if (late := table.late).any():
        finding, method = _score_test(sample, late, scores, hypothesis), SMALL
    else:
        finding, method = survival.cox_test(table, sample.cluster, scores, hypothesis), "cox"
    finding.details.update(details)
    if per:
        finding.details["per"] = per
    _add_events(finding, sample, events)
    if sample.n_dropped and events.all():
        _doubt_the_blanks(finding, sample)
    if better:
        finding.notes.append(_direction_note(better))
    _add_curves(finding, sample, table)
    warnings.warn_if_dominated(finding, sample, scores.leverage, scores.present)
    if not per:
        warnings.warn_if_incomplete(finding, sample, "against" in given)
    quantity = f"hazard ratio {two_groups(sample, '/')}" if len(sample.groups) == 2 else "hazards"
    title = f"{'Row' if per else 'Group'}-weighted log-rank test"
    return by_group(finding, sample).named(method, title, quantity)


def _naive(sample: Sample, *, claim: Claim, success: str | None, refuse: Refuse) -> float:
    rows = sample.unclustered()
    return _logrank(rows, claim=claim, success=success, per="row", refuse=refuse).p_value


def _clashes(*, mu: float | None) -> Iterator[Clash]:
    if mu is not None and mu <= 0:
        yield Clash("mu", f"at {mu:g}: it is a hazard ratio, above 0")


LOGRANK = declare_test(
    "logrank",
    Help(
        COMPARING,
        "Does the time to an event differ between groups?",
        "OUTCOME is the time until the event, or until the row was last seen without it. The "
        "estimate is a hazard ratio: above 1, the first group's events come sooner, so for a harm "
        "use --better lower. Every cluster counts equally. With -o report.html it draws the "
        "Kaplan-Meier curves.",
        (
            "htc logrank sample_data/implants.csv months --event failed -c patient -g smoker",
            "htc logrank sample_data/implants.csv months --event failed -c patient -g smoker"
            " --per row",
        ),
        "cluster group control event success per where by output",
        {
            "event": "The column that says whether the event was seen",
            "success": "The label of that column that is the event",
            "per": "row counts every row equally, not every cluster",
        },
    ),
    (
        shared.GROUPS,
        Option(
            "event",
            "column",
            "1, true or yes where the event happened, and 0, false or no where the time is "
            "censored; or a comparison. Without it, every row is an event.",
        ),
        Option(
            "success",
            "text",
            "The value of --event that is an event. All others are censored.",
            "LEVEL",
            accepts="str | int | bool",
        ),
        PER_ROW,
        weights.WEIGHT,
        Option("mu", "number", "The hazard ratio under the null hypothesis, if not 1."),
        shared.ALTERNATIVE._replace(help="greater means that the first has the higher hazard."),
        shared.CONF_LEVEL,
    ),
    InputSpec(_inputs, "times"),
    _logrank,
    _naive,
    [only_with("event", "success"), weights.weight_clashes, _clashes],
)
