"""Hypothesis tests for clustered data.

The functions are made on first use, so that the command line starts quickly. Editors and type
checkers read their keywords from the generated stub beside this file.
"""

from htc_cli.commands import FUNCTIONS
from htc_cli.version import __version__ as __version__

__all__ = ["HtcError", "Result", "Results", "Row", "Rows", *FUNCTIONS]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from htc_cli import _api

    return _api.function(name) if name in FUNCTIONS else getattr(_api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
