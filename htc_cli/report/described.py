"""The rows of `describe` as text."""

from htc_cli.records import Record
from htc_cli.report import table, words
from htc_cli.report.grids.rows import design_words, of_groups
from htc_cli.report.words import number, safe


def _icc(record: Record) -> str:
    if record["icc_low"] is None:
        return number(record["icc"], 3)
    ends = words.span((record["icc_low"], record["icc_high"]))
    return f"{number(record['icc'], 3)}, 95% interval {ends}"


def described(record: Record) -> str:
    """One outcome's facts, a line each."""
    sizes = (
        f"{record['size_min']} to {record['size_max']}, median {number(record['size_median'], 9)}"
    )
    cv = "" if record["size_cv"] is None else f", CV {record['size_cv']:.2f}"
    groups = record["groups"] or []
    facts = {
        "rows": f"{record['n_obs']:,} used, {record['n_dropped']:,} with gaps",
        "clusters": f"{record['n_clusters']:,}",
        "cluster sizes": f"{sizes}, mean {number(record['size_mean'])}{cv}",
        "groups": ", ".join(groups) if len(groups) <= 12 else str(len(groups)),
        "design": design_words(record),
        "success": record["success"],
        "intraclass correlation": _icc(record),
        "design effect": number(record["design_effect_observed"], 3),
        "mean of rows": number(record["row_mean"], 7),
        "mean of clusters": number(record["cluster_mean"], 7),
        "command that suits it": record["suggestion"],
    }
    title = ", where ".join(filter(None, (record["outcome"], words.by_words(record))))
    lines = "".join(f"{name + ':':<24}{safe(value)}\n" for name, value in facts.items() if value)
    advice = ""
    if record["per_row_advice"]:
        advice = "".join(f"\n{safe(line)}" for line in record["per_row_advice"].split("\n")) + "\n"
    if record["by_group"]:
        lines += "\n" + table.laid_out([of_groups([record])._replace(title="").tidied()])
    return f"\n\t{safe(title)}\n\n{lines}{advice}"
