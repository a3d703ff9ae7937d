"""The public Python functions, made from the commands' declarations."""

import warnings
from collections.abc import Callable
from functools import cache
from inspect import Parameter, Signature
from textwrap import fill
from typing import Any

from htc_cli.commands.declaration import Command, command
from htc_cli.errors import HtcError as HtcError
from htc_cli.errors import InputError, UntestableError
from htc_cli.report.chart import Chart
from htc_cli.request.options import Option
from htc_cli.results import Result as Result
from htc_cli.results import Results as Results
from htc_cli.results import Row as Row
from htc_cli.results import Rows as Rows

TYPES = {"number": "float", "integer": "int", "flag": "bool", "data": "Data", "path": "Path"}


def _type(option: Option) -> str:
    one = TYPES.get(option.kind, "str")
    kinds = [one]
    if option.listed or option.repeat:
        kinds.append(f"Sequence[{one}]")
    if option.listed:
        kinds.append("str")
    if option.listed and option.repeat and one != "str":
        kinds.append(f"Sequence[Sequence[{one}] | str]")
    return option.accepts or " | ".join(dict.fromkeys(kinds))


def _parameter(owner: Command, option: Option) -> Parameter:
    """None stands for "not given", as some options are errors where they do not apply."""
    by_place = option in owner.arguments or option.name == "data"
    place = Parameter.POSITIONAL_OR_KEYWORD if by_place else Parameter.KEYWORD_ONLY
    if option.required and not owner.waivers(option):
        return Parameter(option.name, place, annotation=_type(option))
    if option.kind == "flag":
        return Parameter(option.name, place, default=False, annotation="bool")
    return Parameter(option.name, place, default=None, annotation=f"{_type(option)} | None")


def _results(run: Results | Rows) -> Results | Rows:
    """A batch keeps an error as a row, but a lone test that fails has nothing to return."""
    if len(records := run.whole.records) == 1 and (error := records[0]["error"]):
        raise (UntestableError if run.exit_code == 3 else InputError)(**error)
    run.curves = None  # a closure, which could not be pickled
    return run


def _stored(batches: Rows) -> Rows:
    """A history that could not be written must not go unnoticed."""
    if error := batches[-1].error:
        raise InputError(*error)
    return batches


def _figure(chart: Chart) -> Any:
    from htc_cli.report.image_plot import figure_of

    for note in chart.notes:
        warnings.warn(note.message, stacklevel=3)
    return figure_of(chart)


RETURNS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "tests": ("Results", _results),
    "checks": ("Results", lambda results: results),
    "rows": ("Rows", _results),
    "batches": ("Rows", _stored),
    "curves": ("Rows", _results),
    "chart": ("Figure", _figure),
    "data": ("DataFrame", lambda table: table.to_pandas()),
}


@cache
def function(name: str) -> Callable[..., Any]:
    """The function of a command. Its keywords are the long options."""
    declared = command(name)
    everything, (returns, convert) = (
        (*declared.arguments, *declared.options),
        RETURNS[declared.gives],
    )
    parameters = sorted((_parameter(declared, o) for o in everything), key=lambda p: p.kind)
    signature = Signature(parameters, return_annotation=returns)

    def call(*arguments: Any, **keywords: Any) -> Any:
        # An unknown keyword is left for the options' own check, which suggests the right one.
        known = {key: value for key, value in keywords.items() if key in signature.parameters}
        given = keywords | signature.bind(*arguments, **known).arguments
        for option in declared.options:  # a table is a required argument, unless a query stands in
            is_absent = given.keys().isdisjoint({option.name, *declared.waivers(option)})
            if option.kind == "data" and option.required and is_absent:
                raise TypeError(f"missing a required argument: {option.name!r}")
        return convert(declared.run(declared.checked(given)))

    entries = (fill(f"{o.name}: {o.described}", 88, subsequent_indent="    ") for o in everything)
    call.__doc__ = "\n\n".join(
        [declared.help.summary, fill(declared.help.text, 88), "\n".join(entries)]
    )
    call.__name__ = call.__qualname__ = name
    call.__module__, call.__signature__ = "htc_cli", signature  # type: ignore[attr-defined]
    return call
