"""Hypothesis tests for clustered data.

The functions are imported on first use, so that the command line starts quickly.
"""

from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "HtcError",
    "Result",
    "Results",
    "check",
    "chisq",
    "cor",
    "ics",
    "levene",
    "mcnemar",
    "means",
    "mixed",
    "oneway",
    "prop",
    "ttest",
    "var",
    "wilcox",
]

if TYPE_CHECKING:
    from htc_cli._api import (
        check,
        chisq,
        cor,
        ics,
        levene,
        mcnemar,
        means,
        mixed,
        oneway,
        prop,
        ttest,
        var,
        wilcox,
    )
    from htc_cli.errors import HtcError
    from htc_cli.results import Result, Results
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from htc_cli import _api

        return getattr(_api, name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
