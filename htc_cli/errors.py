"""What can go wrong, and what deserves a warning. Every layer shares these."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Note(NamedTuple):
    """A warning or an error on a result: a stable code, and a message that names the remedy."""

    code: str
    message: str


class HtcError(Exception):
    """A problem with the request or the data, as opposed to a bug."""

    exit_code = 2
    option: str | None = None  # the option that does not apply, if that is the error

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message

    @property
    def note(self) -> Note:
        """The error as it stands on a result."""
        return Note(self.code, self.message)


class InputError(HtcError):
    """htc could not run as asked: usage, an unreadable file, an unknown column, a bad cell."""


class UntestableError(HtcError):
    """The test cannot be computed on this data."""

    exit_code = 3


def usage(message: str) -> InputError:
    """An error in the options."""
    return InputError("usage", message)


def inapplicable(option: str, message: str) -> InputError:
    """An option cannot apply. It is named as in Python: `conf_level`."""
    error = usage(message)
    error.option = option
    return error


def missing_extra(purpose: str, package: str, extra: str) -> InputError:
    """An optional library is not installed."""
    return InputError(
        "missing_extra",
        f"{purpose} needs {package}. Install it with: pip install '{package}' "
        f"(or, in a clone of htc: pip install '.[{extra}]')",
    )


def quoted(text: object) -> str:
    """Users' text in a message, cut short if it is long."""
    shown = str(text)
    return f'"{shown}"' if len(shown) <= 80 else f'"{shown[:77]}..."'


def listed(texts: Sequence[str], most: int = 6) -> str:
    """The first few of some texts, quoted."""
    shown = ", ".join(map(quoted, texts[:most]))
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def counted(n: int, noun: str) -> str:
    """`1 row`, `2 rows`."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def suggestion(typed: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists the names if none is near."""
    import difflib

    by_key = {name.casefold(): name for name in known if name}
    near = difflib.get_close_matches(typed.casefold(), by_key, n=1)
    if near:
        return f"Did you mean {quoted(by_key[near[0]])}?"
    return f"Choose from {listed(list(by_key.values()), 12)}."
