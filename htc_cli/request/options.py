"""Options, declared once for the command line, check files and Python functions."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from htc_cli.data.values.conditions import split_list
from htc_cli.errors import InputError, quoted, suggestion, usage

ALIASES = {"cluster": "ds", "group": "dd", "fdr": "bh", "kr": "kenward-roger"}


def flag(name: str) -> str:
    """`conf_level` as `--conf-level`."""
    return "--" + name.rstrip("_").replace("_", "-")


class Range(NamedTuple):
    """The numbers that an option accepts."""

    holds: Callable[[float], bool]
    words: str


ANY = Range(lambda x: True, "")
OPEN_UNIT = Range(lambda x: 0 < x < 1, " between 0 and 1")
BELOW_ONE = Range(lambda x: 0 <= x < 1, " from 0 to below 1")
POSITIVE = Range(lambda x: x > 0, " above 0")


def from_to(low: float, high: float) -> Range:
    """A closed range."""
    return Range(lambda x: low <= x <= high, f" from {low:,} to {high:,}")


class Option(NamedTuple):
    """An option or an argument.

    `kind` is `text`, `number`, `integer`, `flag` or `choice`; `column` for a column that plays a
    role in the test, and `columns` for other text that starts with a column's name; `data` for a
    file or a frame to read, and `path` for any other file.
    """

    name: str
    kind: str
    help: str
    metavar: str = ""
    short: str = ""
    choices: tuple[str, ...] = ()
    valid: Range = ANY
    repeat: bool = False  # may be given several times
    listed: bool = False  # takes a comma-separated list
    panel: str = "Options"
    convert: Callable[[Any], Any] | None = None
    default: Any = None
    required: bool = False
    replaces: tuple[str, ...] = ()  # required options that are not needed with this one
    known_as: str = ""  # what other programs call it, which leads here
    accepts: str = ""  # the Python type that `convert` takes, if not that of the kind
    implies: tuple[tuple[str, Any], ...] = ()  # the values that it gives other options by default

    @property
    def unset(self) -> Any:
        """The value when the option is not given."""
        if self.default is not None:
            return self.default
        return () if self.repeat or self.listed else False if self.kind == "flag" else None

    @property
    def described(self) -> str:
        """The help, with the choices and the default."""
        values = self.default if isinstance(self.default, tuple) else [self.default]
        shown = ",".join(f"{v:g}" if isinstance(v, float) else str(v) for v in values)
        choices = f"{' | '.join(self.choices)}." if self.kind == "choice" else ""
        default = "" if self.default is None else f"Default: {shown}."
        return " ".join(filter(None, [choices, self.help, default]))

    @property
    def gathers(self) -> bool:
        """Whether a command line keeps every value given, and not only the last."""
        return self.repeat or self.kind == "column"

    def parse(self, value: Any) -> Any:
        """The checked value, from text or from a value of a check file or a Python call."""
        if self.convert:
            return self.convert(value)
        if self.kind == "data":
            return value
        parse_one = self._list if self.listed else self._one
        if self.repeat:
            return tuple(map(parse_one, value if is_list(value) else [value]))
        return parse_one(value)

    def _list(self, value: Any) -> tuple[Any, ...]:
        items = (
            split_list(value) if isinstance(value, str) else value if is_list(value) else [value]
        )
        if len(items) == 0:
            raise self._wrong(value, "a list with at least one item")
        return tuple(map(self._one, items))

    def _one(self, value: Any) -> Any:
        if self.kind == "flag":
            if not isinstance(value, bool):
                raise self._wrong(value, "true or false")
            return value
        if self.kind in ("number", "integer"):
            return self._number(value)
        if is_list(value) or isinstance(value, Mapping):
            raise self._wrong(value, "a single value")
        text = str(value).lower() if isinstance(value, bool) else str(value)
        return self._choice(text) if self.kind == "choice" else text

    def _number(self, value: Any) -> float:
        whole = self.kind == "integer"
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not (math.isfinite(number) and self.valid.holds(number)) or (whole and number % 1):
            raise self._wrong(value, ("a whole number" if whole else "a number") + self.valid.words)
        return int(number) if whole else number

    def _choice(self, text: str) -> str:
        def key(word: str) -> str:
            return word.strip().lower().replace(".", "-").replace("_", "-")

        known = {key(choice): choice for choice in self.choices}
        found = known.get(key(text)) or known.get(ALIASES.get(key(text), ""))
        if found is None:
            raise self._wrong(text, f"one of {', '.join(self.choices)}")
        return found

    def _wrong(self, value: object, expected: str) -> InputError:
        return usage(f"{flag(self.name)} must be {expected}, not {quoted(value)}.")


def is_list(value: object) -> bool:
    """Whether a value is a list, a tuple or an array, and not text."""
    if hasattr(value, "ndim"):
        return bool(value.ndim)
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def refuse_other_name(declared: Iterable[Option], name: str) -> None:
    """Say what htc calls an option that the user knows by another name."""
    for option in declared:
        if name and name == option.known_as:
            raise usage(f"there is no {flag(name)}. Use {flag(option.name)}. {option.described}")


def parse_options(declared: Iterable[Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the values that were given. None, and a flag that is off, count as not given."""
    known = {option.name: option for option in declared}
    values = {}
    for name, value in given.items():
        if name not in known:
            refuse_other_name(known.values(), name)
            raise usage(f"there is no option {quoted(name)}. {suggestion(name, known)}")
        absent = value is None or (known[name].repeat and is_list(value) and len(value) == 0)
        if not absent and (parsed := known[name].parse(value)) is not False:
            values[name] = parsed
    return values
