"""Options, declared once for the command line, check files and Python functions."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from htc_cli.errors import InputError, quoted, suggestion, usage

DEFAULT_SEED = 1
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
    """`kind` is `text`, `column`, `path`, `number`, `integer`, `flag` or `choice`."""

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

    @property
    def gathers(self) -> bool:
        """Whether a command line keeps every value given, and not only the last."""
        return self.repeat or self.kind == "column"

    def parse(self, value: Any) -> Any:
        """The checked value, from text or from a value of a check file or a Python call."""
        if self.convert:
            return self.convert(value)
        parse_one = self._list if self.listed else self._one
        if self.repeat:
            return tuple(map(parse_one, value if is_list(value) else [value]))
        return parse_one(value)

    def _list(self, value: Any) -> tuple[Any, ...]:
        from htc_cli.data.values.conditions import split_list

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
            raise self._wrong(value, f"a {'whole ' * whole}number{self.valid.words}")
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


class Options:
    """The checked options of one command. The values here stand for "not given"."""

    # Rows and columns
    cluster: tuple[str, ...] = ()
    group: str | None = None
    levels: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    by: str | None = None
    pairwise: bool = False
    all: bool = False
    exclude: tuple[str, ...] = ()
    table: bool = False
    paired: str | None = None
    with_: str | None = None
    stratum: str | None = None
    covariate: tuple[str, ...] = ()
    scheduler: str | None = None
    # The hypothesis and the method
    mu: float | None = None
    p: Any = None
    success: str | None = None
    alternative: str = "two-sided"
    conf_level: float = 0.95
    method: str | None = None
    variance: str | None = None
    ratio: bool = False
    center: str = "weighted-median"
    trim: float = 0.0
    exact: bool = False
    resamples: int | None = None
    seed: int = DEFAULT_SEED
    weights: Any = None
    ddf: str = "kenward-roger"
    term: str | None = None
    contrast: tuple[float, ...] = ()
    nobound: bool = False
    naive: bool = False
    # The gate
    alpha: float = 0.05
    adjust: str = "holm"
    fail_on: str = "significant"

    def __init__(self, values: Mapping[str, Any], shared: Iterable[str] = ()) -> None:
        """`shared` names the values that are a check file's defaults, which need not apply."""
        self.values = dict(values)
        self.asked = self.values.keys() - set(shared)
        self.tick: Callable[[float], None] = lambda share: None
        self.__dict__.update(values)

    def get(self, name: str, default: Any = None) -> Any:
        """An option that only one command has."""
        return self.values.get(name, default)

    def refuse(self, name: str, reason: str) -> None:
        """An option that cannot apply is an error, if the user asked for it."""
        if name in self.asked:
            raise usage(f"{flag(name)} does not apply {reason}.")


def parse_options(declared: Iterable[Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the values that were given. None, and a flag that is off, count as not given."""
    known = {option.name: option for option in declared}
    values = {}
    for name, value in given.items():
        if name not in known:
            raise usage(f"there is no option {quoted(name)}. {suggestion(name, known)}")
        absent = value is None or (known[name].repeat and is_list(value) and len(value) == 0)
        if not absent and (parsed := known[name].parse(value)) is not False:
            values[name] = parsed
    return values
