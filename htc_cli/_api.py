"""The public Python functions. Keywords are the long options of the command line."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, Unpack

from htc_cli.analysis.running import run_test
from htc_cli.commands import check as check_files
from htc_cli.commands.hypotheses import TESTS
from htc_cli.errors import HtcError as HtcError
from htc_cli.errors import InputError, UntestableError
from htc_cli.results import Result as Result
from htc_cli.results import Results as Results

if TYPE_CHECKING:
    import pandas
    import pyarrow

Data: TypeAlias = "str | os.PathLike[str] | pandas.DataFrame | pyarrow.Table"
Names: TypeAlias = str | Sequence[str]


class Common(TypedDict, total=False):
    """The keywords that every test takes."""

    where: Names
    all: bool
    exclude: Names
    by: str
    scheduler: str
    alpha: float
    adjust: str
    fail_on: str
    delimiter: str
    decimal: str
    encoding: str
    skip: int
    sheet: str | int
    na: Names
    keep_na_label: bool
    date_format: str


def _run(name: str, arguments: dict[str, Any]) -> Results:
    """A batch keeps an error as a row, but a lone test that fails has nothing to return."""
    given = {**arguments.pop("common"), **arguments}
    data, outcomes = given.pop("data"), given.pop("outcomes")
    names = [outcomes] if isinstance(outcomes, str | int) else () if outcomes is None else outcomes
    results = run_test(TESTS[name], data, [str(outcome) for outcome in names], given)
    if len(results) == 1 and (error := results[0].error):
        raise (UntestableError if results.exit_code == 3 else InputError)(*error)
    return results


def ttest(
    data: Data,
    outcomes: Names = (),
    *,
    cluster: Names,
    group: str | None = None,
    paired: str | None = None,
    mu: float | None = None,
    variance: str | None = None,
    alternative: str | None = None,
    conf_level: float | None = None,
    naive: bool = False,
    levels: Names | None = None,
    pairwise: bool = False,
    **common: Unpack[Common],
) -> Results:
    """Test one mean, a paired difference, or two groups' means."""
    return _run("ttest", dict(locals()))


def oneway(
    data: Data,
    outcomes: Names = (),
    *,
    cluster: Names | None = None,
    group: str | None = None,
    table: bool = False,
    naive: bool = False,
    levels: Names | None = None,
    pairwise: bool = False,
    **common: Unpack[Common],
) -> Results:
    """Test several groups' means."""
    return _run("oneway", dict(locals()))


def var(
    data: Data,
    outcomes: Names = (),
    *,
    cluster: Names,
    group: str,
    ratio: bool = False,
    mu: float | None = None,
    alternative: str | None = None,
    conf_level: float | None = None,
    naive: bool = False,
    levels: Names | None = None,
    pairwise: bool = False,
    **common: Unpack[Common],
) -> Results:
    """Test two groups' variances."""
    return _run("var", dict(locals()))


def levene(
    data: Data,
    outcomes: Names = (),
    *,
    cluster: Names,
    group: str,
    center: str | None = None,
    trim: float | None = None,
    naive: bool = False,
    levels: Names | None = None,
    pairwise: bool = False,
    **common: Unpack[Common],
) -> Results:
    """Test several groups' spread."""
    return _run("levene", dict(locals()))


def prop(
    data: Data,
    outcomes: Names = (),
    *,
    cluster: Names | None = None,
    group: str | None = None,
    p: float | None = None,
    success: str | int | bool | None = None,
    variance: str | None = None,
    table: bool = False,
    alternative: str | None = None,
    conf_level: float | None = None,
    naive: bool = False,
    levels: Names | None = None,
    pairwise: bool = False,
    **common: Unpack[Common],
) -> Results:
    """Test one proportion, or proportions by group."""
    return _run("prop", dict(locals()))


def chisq(
    data: Data,
    outcomes: Names = (),
    *,
    cluster: Names | None = None,
    group: str | None = None,
    p: Sequence[float] | Mapping[str, float] | str | None = None,
    method: str | None = None,
    variance: str | None = None,
    table: bool = False,
    naive: bool = False,
    levels: Names | None = None,
    pairwise: bool = False,
    **common: Unpack[Common],
) -> Results:
    """Test the fit of category shares, or their association with a group."""
    return _run("chisq", dict(locals()))


def mcnemar(
    data: Data,
    outcomes: Names = (),
    *,
    cluster: Names,
    paired: str,
    variance: str | None = None,
    naive: bool = False,
    **common: Unpack[Common],
) -> Results:
    """Test paired proportions."""
    return _run("mcnemar", dict(locals()))


def cor(
    data: Data,
    outcomes: Names = (),
    *,
    cluster: Names,
    with_: str,
    method: str | None = None,
    alternative: str | None = None,
    conf_level: float | None = None,
    naive: bool = False,
    **common: Unpack[Common],
) -> Results:
    """Test the correlation of the outcomes with the column `with_`."""
    return _run("cor", dict(locals()))


def wilcox(
    data: Data,
    outcomes: Names = (),
    *,
    cluster: Names,
    group: str | None = None,
    paired: str | None = None,
    mu: float | None = None,
    method: str | None = None,
    stratum: str | None = None,
    exact: bool = False,
    resamples: int | None = None,
    seed: int | None = None,
    alternative: str | None = None,
    naive: bool = False,
    levels: Names | None = None,
    pairwise: bool = False,
    **common: Unpack[Common],
) -> Results:
    """The signed-rank test, or with a group, the rank-sum test."""
    return _run("wilcox", dict(locals()))


def ics(
    data: Data,
    outcomes: Names = (),
    *,
    cluster: Names,
    group: str | None = None,
    method: str | None = None,
    resamples: int | None = None,
    seed: int | None = None,
    alternative: str | None = None,
    conf_level: float | None = None,
    levels: Names | None = None,
    pairwise: bool = False,
    **common: Unpack[Common],
) -> Results:
    """Test whether cluster size, or with a group, group size, is informative."""
    return _run("ics", dict(locals()))


def means(
    data: Data,
    outcomes: Names = (),
    *,
    cluster: Names,
    group: str | None = None,
    weights: str | None = None,
    covariate: Names | None = None,
    term: str | None = None,
    contrast: Sequence[float] | str | None = None,
    mu: float | None = None,
    nobound: bool = False,
    alternative: str | None = None,
    conf_level: float | None = None,
    naive: bool = False,
    levels: Names | None = None,
    pairwise: bool = False,
    **common: Unpack[Common],
) -> Results:
    """The weighted analysis of cluster means."""
    return _run("means", dict(locals()))


def mixed(
    data: Data,
    outcomes: Names = (),
    *,
    cluster: Names,
    group: str | None = None,
    ddf: str | None = None,
    covariate: Names | None = None,
    term: str | None = None,
    contrast: Sequence[float] | str | None = None,
    mu: float | None = None,
    nobound: bool = False,
    alternative: str | None = None,
    conf_level: float | None = None,
    naive: bool = False,
    levels: Names | None = None,
    pairwise: bool = False,
    **common: Unpack[Common],
) -> Results:
    """The random-intercept model."""
    return _run("mixed", dict(locals()))


def check(path: str | os.PathLike[str], data: "Data | None" = None) -> Results:
    """Run a check file. `data` overrides the data that it names."""
    return check_files.run(check_files.load(os.fspath(path)), data)
