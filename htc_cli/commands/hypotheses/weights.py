"""`--weight` and `--trials`: rows that stand for more than themselves."""

from collections.abc import Iterator

from htc_cli.arrays import Bools, Floats
from htc_cli.collect.sample import Sample
from htc_cli.collect.wide import COUNT
from htc_cli.data.values.variables import Domain, Variable
from htc_cli.errors import quoted, usage
from htc_cli.request.binding import Clash, Given
from htc_cli.request.inputs import ByRole, Inputs
from htc_cli.request.options import Option
from htc_cli.request.plan import Lookup

WEIGHT = Option(
    "weight",
    "column",
    "Sampling weights or frequencies. It implies --per row.",
    implies=(("per", "row"),),
)
TRIALS = Option("trials", "column", "The outcome counts successes out of this many trials.")


def _is_negative(values: Floats) -> Bools:
    return values < 0


_WEIGHTS = Domain(
    _is_negative,
    "is negative",
    "A weight must be 0 or more. Correct it, or if it is a code for missing, name it with --na.",
    "bad_weight",
    covers_bad_cells=True,
)
_TRIALS = COUNT._replace(
    remedy="With --trials, successes and trials are whole numbers from 0 up.",
    code="bad_trials",
    covers_bad_cells=True,
)


def weight_of(lookup: Lookup, weight: str | None) -> Variable | None:
    """The variable for the role `weight`. The pass drops the rows where it is 0 or blank."""
    return None if weight is None else lookup.variable(weight)._replace(domain=_WEIGHTS)


def for_counting(weight: Variable | None) -> ByRole[Variable]:
    """The weight, with what `rows_counted` needs: its weighted sum, and that of its fractions."""
    return ByRole(weight=weight, size=weight, fraction=weight)


def rows_counted(sample: Sample) -> float:
    """The rows that a sample is worth: the sum of whole weights, or else Kish's effective size."""
    if sample.weights is None:
        return sample.n_obs
    total = float(sample.weights.sum())
    return total * (total / sample.sums("size").sum()) if sample.sums("fraction").any() else total


def with_trials(inputs: Inputs, lookup: Lookup, trials: str | None) -> Inputs:
    """Read an outcome of two labels as counts instead. Its samples still come with the labels."""
    if trials is None:
        return inputs
    outcome = inputs.labels["outcome"]
    if outcome.condition:
        raise usage(
            f"with --trials the outcome counts successes, and {quoted(outcome.name)} is a "
            "comparison. Name the column of counts, or leave out --trials."
        )
    counts = ByRole(
        outcome=outcome._replace(domain=_TRIALS),
        trials=lookup.column(trials)._replace(domain=_TRIALS),
    )
    return inputs._replace(
        numbers=counts | inputs.numbers,
        labels=inputs.labels.without("outcome"),
        detail="rows" if inputs.numbers else "means",
    )


def weight_clashes(*, given: Given, per: str | None = None) -> Iterator[Clash]:
    """What does not go with `--weight`, or with `--trials`."""
    if "weight" in given:
        if per != "row":
            yield Clash("per", "with --weight, which implies --per row", "weight")
        for name in ("trials", "table", "large_sample"):
            yield Clash(name, "with --weight", "weight")
    if "trials" in given:
        for name in ("table", "success"):
            yield Clash(name, "with --trials", "trials")
