"""Which tests suit each design, with the true value of what each estimates."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from htc_cli.commands.declaration import command
from htc_cli.commands.simulation import durations, experiments, field_recipes
from htc_cli.commands.simulation.designs import DESIGNS
from htc_cli.commands.simulation.recipes import Parameters
from htc_cli.errors import InputError, listed, quoted, usage
from htc_cli.request.binding import Options

NAIVE, DEFAULT, SMALL = "naive", "default", "small-sample"
LARGE = {"large_sample": True}  # a published test, even on sparse data
SHUFFLED = ("rare", "spend", "noisy", "revenue", "conversion")  # their groups are whole clusters
TAKE_MARGINS = ("ttest", "prop", "var", "wilcox", "quantile")


class Analysis(NamedTuple):
    """A command with its options. One that is not `usual` runs only if `--test` names it."""

    test: str
    method: str
    given: dict[str, Any]
    usual: bool = True
    truth: float | None = None  # what its interval should hold, where that is known

    def options(self, design: str) -> Options:
        """As if it had been typed, for the design's data."""
        roles = {"outcomes": ["x"], "cluster": "cluster"}
        if "groups" in DESIGNS[design].defaults and (self.test != "ics" or self.method == "group"):
            roles["group"] = "group"
        return command(self.test).checked(roles | self.given)


Analyses = Iterator[Analysis]


def _each(
    test: str, option: str, *values: str, truth: float | None = None, **more: Any
) -> Analyses:
    return (Analysis(test, value, {option: value, **more}, truth=truth) for value in values)


def _thin(test: str, truth: float | None = None, *, default: bool = False, **more: Any) -> Analyses:
    """The command as it chooses for itself, and its small-sample form."""
    yield Analysis(test, DEFAULT, more, default, truth)
    yield Analysis(test, SMALL, {**more, "small_sample": True}, truth=truth)


def _three_ways(test: str, truth: float | None = None, **more: Any) -> Analyses:
    yield from _thin(test, truth, default=True, **more)
    yield Analysis(test, "large-sample", more | LARGE, truth=truth)


def _on_request(analyses: Analyses) -> Analyses:
    return (analysis._replace(usual=False) for analysis in analyses)


def _difference(p: Parameters, times: float = 1.0) -> float | None:
    return times * float(p.shifts[0] - p.shifts[1]) if p.groups == 2 else None


def _ratio(p: Parameters) -> float:
    return float((1 + p.shifts[0]) / (1 + p.shifts[1]))


def _test_of_means(p: Parameters) -> str:
    return "ttest" if p.groups == 2 else "oneway"


def _of_means(p: Parameters) -> Analyses:
    yield Analysis(_test_of_means(p), "jackknife", LARGE, truth=_difference(p))
    yield from _thin(_test_of_means(p), _difference(p))


def _binary(p: Parameters) -> Analyses:
    yield from _each("prop", "variance", "sand.null", "sand.est", "emp", "MoM", p=p.share)
    yield from _thin("prop", p=p.share)


def _categories(p: Parameters) -> Analyses:
    yield from _each("chisq", "variance", "MoM", "sand.null", "sand.est", "emp")
    yield from _thin("chisq")


def _table(p: Parameters) -> Analyses:
    yield from _each("chisq", "method", "independence")
    yield from _each("chisq", "method", "homogeneity", **LARGE)
    yield from _thin("chisq")


def _pairs(p: Parameters) -> Analyses:
    yield from _each("mcnemar", "variance", "MoM", "emp", "obuchowski", "yang", paired="y")
    yield from _thin("mcnemar", paired="y")


def _means(p: Parameters) -> Analyses:
    yield from _of_means(p)
    yield from _each("wilcox", "method", "dd", "ds", **LARGE)
    yield from _thin("wilcox")
    yield Analysis("mixed", "kenward-roger", {}, truth=_difference(p))


def _spread(p: Parameters) -> Analyses:
    if p.groups == 2:
        yield Analysis("var", "difference", LARGE)
        yield Analysis("var", "ratio", {"ratio": True, **LARGE}, truth=_ratio(p))
        yield from _thin("var")
        yield Analysis(
            "var", f"ratio-{SMALL}", {"ratio": True, "small_sample": True}, False, _ratio(p)
        )
    yield from _each("levene", "center", "weighted-median", "median", "mean", **LARGE)
    yield Analysis("levene", "trimmed", {"center": "mean", "trim": 0.1, **LARGE})
    yield from _thin("levene")


def _ranksum(p: Parameters) -> Analyses:
    yield from _each("wilcox", "method", "ds", "dd", **LARGE)
    if p.groups == 2:
        yield from _each("wilcox", "method", "rgl")
    yield from _thin("wilcox")
    yield from _on_request(_of_means(p))


def _signed(p: Parameters) -> Analyses:
    yield from _each("wilcox", "method", "ds", "rgl")
    yield from _thin("wilcox")
    yield Analysis("ttest", "MoM", {}, usual=False)
    yield from _on_request(_thin("ttest"))


def _trial(p: Parameters) -> Analyses:
    truth = _difference(p)
    weights = ("reml", "equal", "size", "inverse-size", "inverse-variance")
    yield from _each("means", "weights", *weights, truth=truth)
    yield Analysis("means", "reml-nobound", {"nobound": True}, truth=truth)
    for ddf in ("kenward-roger", "between-within"):
        yield Analysis("mixed", ddf, {"ddf": ddf}, truth=truth)
        yield Analysis("mixed", f"{ddf}-nobound", {"ddf": ddf, "nobound": True}, truth=truth)
    yield from _each("mixed", "ddf", "kenward-roger-sas", truth=truth)
    yield from _on_request(_of_means(p))
    yield from _on_request(_each("wilcox", "method", "ds", **LARGE))
    yield from _on_request(_thin("wilcox"))
    yield Analysis("regress", "gaussian", {}, False, truth)


def _rare(p: Parameters) -> Analyses:
    yield from _three_ways("prop", _difference(p, p.share))
    if p.groups == 2:
        yield Analysis("prop", "ratio", {"ratio": True}, truth=_ratio(p))


def _spend(p: Parameters) -> Analyses:
    yield from _three_ways(_test_of_means(p), _difference(p, p.share * field_recipes.MEAN_AMOUNT))
    yield from _three_ways("wilcox")


def _bivariate(p: Parameters) -> Analyses:
    truth = p.effect / math.hypot(1, p.effect)
    yield from _thin("cor", truth, default=True, with_="y")
    for method in ("spearman", "kendall"):
        given = {"method": method, "with_": "y"}
        yield Analysis("cor", method, given, usual=False)
        yield Analysis("cor", f"{method}-{SMALL}", {**given, "small_sample": True}, usual=False)


def _noisy(p: Parameters) -> Analyses:
    truth = _difference(p)
    yield Analysis("means", "reml", {}, truth=truth)
    yield Analysis("mixed", "kenward-roger", {}, truth=truth)
    yield Analysis("regress", "gaussian", {}, truth=truth)
    yield from _on_request(_thin(_test_of_means(p), truth))


def _slopes(p: Parameters) -> Analyses:
    yield Analysis("mixed", "kenward-roger", {"term": "z"}, truth=p.effect)
    yield Analysis("regress", "gaussian", {"term": "z"}, truth=p.effect)


def _orders(p: Parameters) -> Analyses:
    test = _test_of_means(p)
    yield from _thin(test, _difference(p, field_recipes.MEAN_VIEWS), default=True)
    if p.groups == 2:
        yield Analysis(test, "ratio", {"ratio": True}, truth=_ratio(p))
    for per, mean in field_recipes.orders_means(p).items():
        yield Analysis(test, f"per-{per}", {"per": per}, truth=_difference(p, mean))
        if p.groups == 2:
            yield Analysis(test, f"per-{per}-ratio", {"per": per, "ratio": True}, truth=_ratio(p))


def _revenue(p: Parameters) -> Analyses:
    test, (first, second, *more) = _test_of_means(p), experiments.revenue_per_user(p).tolist()
    gap, plain = None if more else first - second, {"per": "cluster"}
    capped_gap = 0.0 if gap == 0 else None
    yield Analysis(test, "per-cluster", plain, truth=gap)
    yield Analysis(test, "cap", plain | {"cap": "95%"}, truth=capped_gap)
    if more:
        return
    adjusted = plain | {"covariate": "z"}
    yield Analysis(test, "covariate", adjusted, truth=gap)
    yield Analysis(test, "covariate-ratio", adjusted | {"ratio": True}, truth=first / second)
    yield Analysis(test, "cap-covariate", adjusted | {"cap": "95%"}, truth=capped_gap)
    change = _difference(p, field_recipes.MEAN_AMOUNT)
    yield Analysis(test, "paired", {"paired": "y", "small_sample": True}, truth=change)


def _conversion(p: Parameters) -> Analyses:
    gap, plain = _difference(p, p.share), {"per": "cluster"}
    yield Analysis("prop", "per-cluster", plain, truth=gap)
    if p.groups == 2:
        adjusted = plain | {"covariate": "z"}
        yield Analysis("prop", "covariate", adjusted, truth=gap)
        yield Analysis("prop", "covariate-ratio", adjusted | {"ratio": True}, truth=_ratio(p))


def _latency(p: Parameters) -> Analyses:
    for name, q, per in (("median", 0.5, None), ("p95", 0.95, None), ("p95-per-row", 0.95, "row")):
        truth = _difference(p, durations.latency_quantile(p, q, by_rows=per is not None))
        if per and len({round(sizes.mean(), 9) for sizes in p.arms}) > 1:
            truth = None  # the arms' rows then differ with no effect
        yield Analysis("quantile", name, {"q": q, "per": per}, truth=truth)
    yield Analysis("quantile", "median-ratio", {"ratio": True}, truth=_ratio(p))


def _survival(p: Parameters) -> Analyses:
    """Where size is informative, the hazards of all rows are proportional only with no effect."""
    gap, event = _difference(p), {"event": "event"}
    truth = None if gap is None else math.exp(gap)
    by_rows = truth if gap == 0 or p.informative == 0 else None
    yield Analysis("logrank", "cox", event, truth=truth)
    yield Analysis("logrank", "per-row", event | {"per": "row"}, truth=by_rows)
    yield Analysis("logrank", "weight", event | {"weight": "weight"}, truth=by_rows)


def _survey(p: Parameters) -> Analyses:
    for test in (_test_of_means(p), "regress"):
        yield Analysis(test, "weight", {"weight": "weight"}, truth=_difference(p))
    yield Analysis(_test_of_means(p), "unweighted", {"per": "row"}, truth=_difference(p))


def _poll(p: Parameters) -> Analyses:
    weighted, pooled = {"weight": "weight"}, {"weight": "weight", "group": None}
    yield Analysis("prop", "weight", weighted, truth=_difference(p, p.share))
    yield Analysis(
        "prop", "one-sample", pooled | {"p": p.share}, truth=None if p.effect else p.share
    )
    yield Analysis("chisq", "weight", weighted)
    yield Analysis("chisq", "fit", pooled | {"p": [1 - p.share, p.share]})


def _lots(p: Parameters) -> Analyses:
    counted, truth = {"trials": "trials"}, _difference(p, p.share)
    yield Analysis("prop", "trials", counted | {"small_sample": True}, truth=truth)
    yield Analysis("prop", "trials-per-row", counted | {"per": "row"}, truth=truth)
    first, second = (share / (1 - share) for share in p.share * (1 + p.shifts[:2]))
    truth = float(first / second) if p.groups == 2 else None
    yield Analysis("regress", "trials", counted | {"family": "binomial"}, truth=truth)


def _panel(p: Parameters) -> Analyses:
    yield Analysis("regress", "absorbed", {"factor": ["cluster", "year"]}, truth=_difference(p))


def _crossed(p: Parameters) -> Analyses:
    yield Analysis("regress", "crossed", {"crossed": "year"}, truth=_difference(p))
    yield Analysis("regress", "one-way", {"per": "row"}, truth=_difference(p))


def _regression(family: str, **more: str) -> Callable[[Parameters], Analyses]:
    def analyses(p: Parameters) -> Analyses:
        truth = _difference(p)
        if truth is not None and family != "gaussian":
            truth = math.exp(truth)
        yield Analysis("regress", family, {"family": family, **more}, truth=truth)

    return analyses


TESTS: dict[str, Callable[[Parameters], Analyses]] = {
    "binary": _binary,
    "categories": _categories,
    "table": _table,
    "pairs": _pairs,
    "means": _means,
    "spread": _spread,
    "ranksum": _ranksum,
    "signed": _signed,
    "trial": _trial,
    "rare": _rare,
    "spend": _spend,
    "shares": lambda p: _three_ways("chisq"),
    "bivariate": _bivariate,
    "noisy": _noisy,
    "slopes": _slopes,
    "orders": _orders,
    "revenue": _revenue,
    "conversion": _conversion,
    "latency": _latency,
    "survival": _survival,
    "survey": _survey,
    "poll": _poll,
    "lots": _lots,
    "linear": _regression("gaussian", covariate="z"),
    "logistic": _regression("binomial", covariate="z"),
    "counts": _regression("poisson", covariate="z", exposure="exposure"),
    "claims": _regression("poisson"),
    "panel": _panel,
    "crossed": _crossed,
}


def _resampled(family: Sequence[Analysis], resamples: int) -> Analyses:
    for analysis in family:
        if method := analysis.given.get("method"):
            given = {"method": method, "resamples": resamples}
            yield analysis._replace(method=f"{method}-resampled", given=given)


def _shuffled(family: Sequence[Analysis], resamples: int) -> Analyses:
    for analysis in family:
        if analysis.method in (SMALL, "per-cluster", "covariate"):
            given = analysis.given | {"resamples": resamples}
            yield analysis._replace(method=f"{analysis.method}-resampled", given=given)


def _with_margin(name: str, default: Analysis, margin: str) -> Analyses:
    """Is the difference beyond the margin, and is it inside? Nothing if the test takes no such."""
    beyond = default._replace(method="margin", given={**default.given, "margin": margin})
    try:
        beyond.options(name)
    except InputError:
        return
    yield beyond
    yield beyond._replace(method="equivalent", given={**beyond.given, "equivalent": True})


def _catalogue(name: str, p: Parameters, resamples: int | None, margin: str | None) -> Analyses:
    tests = list(TESTS[name](p))
    for test in dict.fromkeys(analysis.test for analysis in tests):
        family = [analysis for analysis in tests if analysis.test == test]
        yield from family
        if resamples and test == "wilcox":
            yield from _resampled(family, resamples)
        if resamples and name in SHUFFLED and test in ("ttest", "prop") and p.groups == 2:
            yield from _shuffled(family, resamples)
        if margin and test in TAKE_MARGINS:
            default = next((own for own in family if own.method == DEFAULT), family[0])
            yield from _with_margin(name, default._replace(usual=True), margin)
        # Ignoring clusters, `mixed` is the same test as `means` and `ttest`.
        naive = family[0]._replace(method=NAIVE, usual=family[0].usual and test != "mixed")
        yield naive._replace(given={}) if naive.given.get("per") == "cluster" else naive
    if name in ("binary", "means", "spread", "trial"):
        yield Analysis("ics", "mean", {"method": "mean"}, usual=False)
        if name in ("means", "spread"):
            yield Analysis("ics", "group", {}, usual=False)
        for method in ("TF", "TCM") if resamples else ():
            yield Analysis("ics", method, {"method": method, "resamples": resamples}, usual=False)


def choose(
    name: str, p: Parameters, wanted: Sequence[str], resamples: int | None, margin: str | None
) -> list[Analysis]:
    """The design's usual tests, or those named as `test` or `test:method`."""
    catalogue = list(_catalogue(name, p, resamples, margin))

    def answers_to(analysis: Analysis) -> set[str]:
        return {analysis.test, f"{analysis.test}:{analysis.method}".lower()}

    if margin and not any("margin" in analysis.given for analysis in catalogue):
        raise usage(f"--margin {quoted(margin)} suits no test of the design {name}.")
    for text in wanted:
        if not any(text.lower() in answers_to(analysis) for analysis in catalogue):
            known = [f"{analysis.test}:{analysis.method}" for analysis in catalogue]
            raise usage(
                f"--test {quoted(text)} does not suit the design {name}. Name a test, or one of "
                f"{listed(known, 40)}. Resampled tests need --resamples, and margin tests --margin."
            )
    asked = {text.lower() for text in wanted}
    chosen = [a for a in catalogue if (answers_to(a) & asked if asked else a.usual)]
    for option, value in (("resamples", resamples), ("margin", margin)):
        if value and not any(option in analysis.given for analysis in chosen):
            raise usage(f"--{option} does not apply: none of these tests takes it.")
    return chosen
