"""Adjusting the p-values of a run, and deciding which are significant."""

from collections.abc import Sequence

import numpy as np

from htc_cli.engine.adjust import adjust
from htc_cli.errors import Note
from htc_cli.results import Result, Results


def _smallest_possible(result: Result) -> float:
    """The least p-value that a resampled test can give; for any other test, its own."""
    assert result.p_value is not None
    if "resamples" not in result.details:
        return result.p_value
    tails = 2 if result.alternative == "two-sided" else 1
    return min(1.0, tails / (int(result.details["resamples"]) + 1))


def judge(
    results: list[Result], alpha: float, method: str, strict: Sequence[Result] = ()
) -> Results:
    """Adjust over the tests that were computed. A warning on one of `strict` fails the run.

    Tests of equivalence are left as they are: a gate that needs all to pass holds its level.
    """
    computed = []
    for result in results:
        if result.p_value is not None and result.details.get("equivalent"):
            result.p_adjusted, result.significant = result.p_value, result.p_value < alpha
        elif result.p_value is not None:
            computed.append(result)
    adjusted = adjust(np.array([result.p_value for result in computed]), method)
    at_best = adjust(np.array([_smallest_possible(result) for result in computed]), method)
    for result, p, best in zip(computed, adjusted, at_best, strict=True):
        result.p_adjusted, result.significant = float(p), bool(p < alpha)
        if result.significant and "verdict" in result.details:
            result.details["verdict"] = result._verdict_if_significant
            result.warnings = [note for note in result.warnings if note.code != "possible_drift"]
        if "resamples" in result.details and best >= alpha:
            enough = 10 * (len(computed) if method != "none" else 1) / alpha
            message = (
                f"with {result.details['resamples']:,} resamples, no adjusted p-value can fall "
                f"below {alpha:g}. Use --resamples {enough:.0f} or more."
            )
            result.warnings.append(Note("too_few_resamples", message))
    return Results(results, alpha, method, strict=any(result.warnings for result in strict))
