"""One sentence on a single test, as the methods section of a paper could have it."""

from htc_cli.errors import counted
from htc_cli.records import Record, Report
from htc_cli.report import drift, estimates, remarks, words

REWEIGHTED, GAUSSIAN = "Gregg 2020", "Johnson 2007"
INFORMATIVE = "Nevalainen, Oja and Datta 2017"
BIAS_REDUCED = "Bell and McCaffrey 2002"
# By command, or by command and method.
SOURCES = {
    "ttest small-sample": BIAS_REDUCED,
    "oneway small-sample": BIAS_REDUCED,
    "var small-sample": BIAS_REDUCED,
    "levene small-sample": BIAS_REDUCED,
    "prop small-sample": BIAS_REDUCED,
    "mcnemar small-sample": BIAS_REDUCED,
    "chisq homogeneity": f"after {REWEIGHTED}",
    "chisq small-sample": "Rao and Scott 1984",
    "cor small-sample": f"{REWEIGHTED}, with a jackknife variance",
    "mcnemar obuchowski": "Obuchowski 1998",
    "mcnemar yang": "Yang, Sun and Hardin 2010",
    "mixed kenward-roger": "Kenward and Roger 1997",
    "mixed kenward-roger-sas": "Kenward and Roger 1997",
    "ics": INFORMATIVE,
    "ics mean": f"after {INFORMATIVE}",
    "ics group": f"after {INFORMATIVE}",
    "means": GAUSSIAN,
    "mixed": GAUSSIAN,
    "quantile": "Woodruff 1952",
    "logrank": "Gregg, Datta and Lorenz 2018",
    "regress": f"Williamson, Datta and Satten 2003; {BIAS_REDUCED}",
}
RANK_SOURCES = {  # by method, and whether there are groups
    ("ds", True): "Datta and Satten 2005",
    ("dd", True): "Dutta and Datta 2016",
    ("rgl", True): "Rosner, Glynn and Lee 2003, 2006",
    ("small-sample", True): f"Dutta and Datta 2016; {BIAS_REDUCED}",
    ("ds", False): "Datta and Satten 2008",
    ("rgl", False): "Rosner, Glynn and Lee 2006",
    ("small-sample", False): f"Datta and Satten 2008; {BIAS_REDUCED}",
}
NAMED_FOR_AUTHORS = (  # in the title, where the source takes their place
    *(("wilcox", method) for method in ("ds", "dd", "rgl")),
    *(("mcnemar", method) for method in ("obuchowski", "yang")),
)
CONDITIONS = {  # by the key in `details`
    "exposure": "with {} as the exposure",
    "trials": "with {} as the number of trials",
    "weight": "weighted by {}",
    "match": "matched on {}",
    "crossed": "with errors also clustered by {}",
    "zero_fill": "with blanks counted as 0",
}


def source(record: Record) -> str:
    """Who published the test, or the parts that it is made of."""
    test, method = record["test"], record["method"]
    if test == "wilcox":
        return RANK_SOURCES[method, bool(record["groups"])]
    if (test, method) == ("prop", "small-sample") and not record["groups"]:
        return "Korn and Graubard 1998"
    if test == "quantile" and record["groups"]:
        return f"after {SOURCES[test]}"
    return SOURCES.get(f"{test} {method}") or SOURCES.get(test, REWEIGHTED)


def _test(record: Record) -> str:
    """`the two-sample test of means (small-sample; Bell and McCaffrey 2002)`."""
    title, cited = record["title"], source(record)
    name = title[0].lower() + title[1:]
    if (record["test"], record["method"]) in NAMED_FOR_AUTHORS:
        exact = "exact; " if record["details"].get("exact") else ""
        return f"the {name.partition(' (')[0]} ({exact}{cited})"
    return f"the {name[:-1]}; {cited})" if name.endswith(")") else f"the {name} ({cited})"


def _subject(record: Record) -> str:
    details, subject = record["details"], record["outcome"]
    if other := details.get("paired") or details.get("with"):
        subject += f" and {other}"
    if record["groups"] and "group" in details:
        subject += f" by {details['group']}"
    return f"{subject}, where {words.by_words(record)}," if record["by"] else subject


def _conditions(record: Record) -> list[str]:
    details, found = record["details"], []
    if names := list(details.get("covariate_kinds") or ()):
        found.append(f"adjusted for {words.joined(names)}")
        if "variance_removed" in details:
            found[-1] += " (CUPED; Deng, Xu, Kohavi and Walker 2013)"
    for key, phrase in CONDITIONS.items():
        if details.get(key):
            found.append(phrase.format(details[key]))
    if "resamples" in details:
        draws = "shuffles of the clusters" if remarks.is_shuffled(record) else "resamples"
        found.append(f"with a p-value from {details['resamples']:,} {draws}")
    return found


def _sureness(record: Record) -> str:
    sided = "one-sided " if record["alternative"] in ("less", "greater") else ""
    p = words.stated_p(f"{sided}p", record["p_value"], 2)
    if record["details"].get("margin"):
        p += f" for a true value {words.against_margin(record, 3)}"
    elif record["null_value"] not in (None, 0) and not (
        record["groups"] and record["null_value"] == (1 if estimates.is_ratio(record) else 0.5)
    ):
        p += f" against {words.number(record['null_value'], 7)}"
    return p


def _result(record: Record, quantity: str) -> str:
    if (found := estimates.in_own_units(record)) is None:
        statistic = f"{record['statistic_name']} = {words.number(record['statistic']) or 'Inf'}"
        df = [words.number(record[key]) for key in ("df", "df_denominator") if record[key]]
        on = f" on {' and '.join(df)} df" if df else ""
        return f"{statistic}{on}, {_sureness(record)}"
    sure = _sureness(record)
    if found.ends:
        level = words.percent(record["conf_level"])
        sure = f"{level}% confidence interval {found.span()}; {sure}"
    change = f", a change of {change}" if (change := words.change(record)) else ""
    subject = estimates.quantity_of(record, quantity)
    if record["test"] == "wilcox":
        subject = f"chance {subject}"
    return f"the {subject} was {found.show(found.estimate)} ({sure}){change}"


def sentence(report: Report) -> str:
    """Nothing, unless the run is one test that was computed."""
    if len(report.whole.tests) != 1 or not report.tests:
        return ""
    (record,), (result,) = report.records, report.tests
    if result.error or drift.is_check(record):
        return ""
    sizes = f"{counted(record['n_obs'], 'row')} in {counted(record['n_clusters'], 'cluster')}"
    how = ", ".join([_test(record), *_conditions(record), f"on {sizes}"])
    found = _result(record, result._quantity)
    if means := words.paired_means(record):
        shown = zip(means, words.numbers(list(means.values()), 4), strict=True)
        found += f", with means of {words.joined([f'{x} for {name}' for name, x in shown])}"
    return f"We analysed {_subject(record)} with {how}: {found}."
