"""The command line that puts another question to the same rows, for a message to suggest."""

import os
import shlex
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from htc_cli.data.files.addresses import shown_name
from htc_cli.data.source import FILE_ITSELF, Query, ReadOptions
from htc_cli.request.options import flag

SHORT = {"cluster": "-c", "group": "-g"}


class Scope(NamedTuple):
    """The options that say which rows and columns a test is about."""

    data: object = None
    outcomes: tuple[str, ...] = ()
    cluster: tuple[str, ...] = ()
    group: str | None = None
    against: object = None
    against_query: Query | None = None
    unmatched: bool = False
    match: str | None = None
    zero_fill: bool = False
    levels: tuple[str, ...] = ()
    control: str | None = None
    pairwise: bool = False
    where: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    all: bool = False
    exclude: tuple[str, ...] = ()


def _file(data: object) -> str:
    return shown_name(os.fsdecode(data)) if isinstance(data, str | os.PathLike) else "FILE"


def flag_words(values: Mapping[str, object]) -> Iterator[str]:
    """Options' values, as they would be typed."""
    for name, value in values.items():
        if name == "levels" and isinstance(value, tuple) and value:
            value = ",".join(f'"{level}"' if "," in level else level for level in value)
        for item in value if isinstance(value, tuple) else [value]:
            if item is not None and item is not False:
                yield SHORT.get(name, flag(name))
            if isinstance(item, tuple):
                yield ",".join(f"{number:.15g}" for number in item)
            elif item is not None and not isinstance(item, bool):
                yield shown_name(str(item)) if isinstance(item, Query) else str(item)


class Rerun(NamedTuple):
    """All that another command needs to read the same rows."""

    scope: Scope
    reading: ReadOptions

    def line(self, command: str, outcome: str | None = None, /, **own: object) -> str:
        """The command with its own options, for the same outcomes or else for this one."""
        scope = self.scope
        if outcome is not None:
            scope = scope._replace(outcomes=(outcome,), all=False, exclude=())
        if scope.against is not None:
            against = None if scope.against is FILE_ITSELF else _file(scope.against)
            scope = scope._replace(group=None, against=against)
        else:
            scope = scope._replace(against_query=None)
        values = scope._asdict() | self.reading._asdict() | own
        del values["data"], values["outcomes"]
        arguments, flags = [_file(scope.data), *scope.outcomes], list(flag_words(values))
        if any(word.startswith("-") for word in arguments[1 if arguments[0] == "-" else 0 :]):
            return shlex.join(["htc", command, *flags, "--", *arguments])
        return shlex.join(["htc", command, *arguments, *flags])
