"""Which tests suit each design, and running them on one simulated data set."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from htc_cli.collect.sample import Sample
from htc_cli.commands.simulation.designs import Design, labels
from htc_cli.commands.simulation.recipes import Parameters, Rows
from htc_cli.data.values.factors import Factor
from htc_cli.data.values.variables import Variable
from htc_cli.errors import listed, quoted, usage
from htc_cli.request.plan import Needs

NAIVE = "naive"
X, Y = Variable("x", "x"), Variable("y", "y")


class Analysis(NamedTuple):
    """A command with its options. One that is not `usual` runs only if `--test` names it."""

    test: str
    method: str
    given: dict[str, Any]
    usual: bool = True


def _each(test: str, option: str, *values: str, **more: Any) -> Iterator[Analysis]:
    return (Analysis(test, value, {option: value, **more}) for value in values)


def _of_means(p: Parameters) -> Analysis:
    return Analysis("ttest" if p.groups == 2 else "oneway", "jackknife", {})


def _trial(p: Parameters) -> Iterator[Analysis]:
    yield from _each(
        "means", "weights", "reml", "equal", "size", "inverse-size", "inverse-variance"
    )
    yield Analysis("means", "reml-nobound", {"nobound": True})
    for ddf in ("kenward-roger", "between-within"):
        yield Analysis("mixed", ddf, {"ddf": ddf})
        yield Analysis("mixed", f"{ddf}-nobound", {"ddf": ddf, "nobound": True})
    yield _of_means(p)._replace(usual=False)
    yield Analysis("wilcox", "ds", {"method": "ds"}, usual=False)


def _spread(p: Parameters) -> Iterator[Analysis]:
    if p.groups == 2:
        yield Analysis("var", "difference", {})
        yield Analysis("var", "ratio", {"ratio": True})
    yield from _each("levene", "center", "weighted-median", "median", "mean")


def _tests(name: str, p: Parameters) -> Iterator[Analysis]:
    if name == "binary":
        yield from _each("prop", "variance", "sand.null", "sand.est", "emp", "MoM", p=p.share)
    elif name == "categories":
        yield from _each("chisq", "variance", "MoM", "sand.null", "sand.est", "emp")
    elif name == "table":
        yield from _each("chisq", "method", "independence", "homogeneity")
    elif name == "pairs":
        yield from _each("mcnemar", "variance", "MoM", "emp", "obuchowski", "yang")
    elif name == "means":
        yield _of_means(p)
        yield from _each("wilcox", "method", "dd", "ds")
        yield Analysis("mixed", "kenward-roger", {})
    elif name == "spread":
        yield from _spread(p)
    elif name == "ranksum":
        yield from _each("wilcox", "method", "ds", "dd", *(["rgl"] if p.groups == 2 else []))
        yield _of_means(p)._replace(usual=False)
    elif name == "signed":
        yield from _each("wilcox", "method", "ds", "rgl")
        yield Analysis("ttest", "MoM", {}, usual=False)
    else:
        yield from _trial(p)


def _catalogue(name: str, p: Parameters, resamples: int | None) -> Iterator[Analysis]:
    tests = list(_tests(name, p))
    for test in dict.fromkeys(analysis.test for analysis in tests):
        family = [analysis for analysis in tests if analysis.test == test]
        yield from family
        if resamples and test == "wilcox":
            for _, method, given, usual in family:
                yield Analysis(test, f"{method}-resampled", given | {"resamples": resamples}, usual)
        # Ignoring clusters, `mixed` is the same test as `means` and `ttest`.
        yield family[0]._replace(method=NAIVE, usual=family[0].usual and test != "mixed")
    if name in ("binary", "means", "spread", "trial"):
        yield Analysis("ics", "mean", {"method": "mean"}, usual=False)
        if name in ("means", "spread"):
            yield Analysis("ics", "group", {}, usual=False)
        for method in ("TF", "TCM") if resamples else ():
            yield Analysis("ics", method, {"method": method, "resamples": resamples}, usual=False)


def choose(
    name: str, p: Parameters, wanted: Sequence[str], resamples: int | None
) -> list[Analysis]:
    """The design's usual tests, or those named as `test` or `test:method`."""
    catalogue = list(_catalogue(name, p, resamples))

    def answers_to(analysis: Analysis) -> set[str]:
        return {analysis.test, f"{analysis.test}:{analysis.method}".lower()}

    for text in wanted:
        if not any(text.lower() in answers_to(analysis) for analysis in catalogue):
            known = [f"{analysis.test}:{analysis.method}" for analysis in catalogue]
            raise usage(
                f"--test {quoted(text)} does not suit the design {name}. Name a test, or one of "
                f"{listed(known, 30)}. Resampled tests need --resamples."
            )
    asked = {text.lower() for text in wanted}
    chosen = [a for a in catalogue if (answers_to(a) & asked if asked else a.usual)]
    if resamples and not any("resamples" in analysis.given for analysis in chosen):
        raise usage("--resamples does not apply: none of these tests resamples.")
    return chosen


def sample_of(rows: Rows, design: Design, p: Parameters, *, grouped: bool) -> Sample:
    """The sample that the commands would read from this data."""
    group = None
    if grouped and rows.group is not None:
        group = Factor(rows.group, labels(p.groups, "A"))
    if design.outcome == "number":
        values = [np.asarray(rows.outcomes[0], dtype=np.float64)]
        return Sample(Needs("x", (X,)), rows.cluster, group, values=values)
    binary = design.outcome == "binary"
    levels = ["0", "1"] if binary else labels(p.categories, "a")
    factors = [Factor(np.asarray(codes, dtype=np.intp), levels, binary) for codes in rows.outcomes]
    return Sample(Needs("x", labels=(X, Y)[: len(factors)]), rows.cluster, group, factors)
