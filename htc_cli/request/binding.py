"""Checked options, and handing each function the values that it names.

A function takes its options as keyword-only parameters. One that is annotated with a NamedTuple
gets that tuple, filled in the same way. Beside the options there are `given`, `refuse` and `roles`.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypeVar

from htc_cli.errors import usage
from htc_cli.request.options import Option, flag, parse_options

T = TypeVar("T")
Given: TypeAlias = Collection[str]  # the names of the options that were given
Refuse: TypeAlias = Callable[[str, str], None]  # an option's name, and why it does not apply


class Options:
    """The checked values of one command."""

    def __init__(
        self, declared: Iterable[Option], values: Mapping[str, Any], shared: Iterable[str] = ()
    ) -> None:
        """`shared` names the values that are a check file's defaults, which need not apply."""
        self.declared = {option.name: option for option in declared}
        self.values = dict(values)
        self.explicit = self.values.keys() - set(shared)

    def refuse(self, name: str, reason: str) -> None:
        """An option that cannot apply is an error, if the user asked for it."""
        if name in self.explicit:
            raise usage(f"{flag(name)} does not apply {reason}.")

    def _roles(self) -> Iterator[tuple[str, str]]:
        """The flags that name columns, with what was typed."""
        for name, option in self.declared.items():
            if option.kind == "column" and name in self.values:
                typed = self.values[name] if option.repeat else [self.values[name]]
                yield from ((flag(name), text) for text in typed if text not in option.choices)

    def _known(self, extras: Mapping[str, Any]) -> dict[str, Any]:
        stated = {name: o.default for name, o in self.declared.items() if o.default is not None}
        for name in self.values.keys() & self.declared.keys():
            stated.update(self.declared[name].implies)
        own = {"given": self.values.keys(), "refuse": self.refuse, "roles": tuple(self._roles())}
        return stated | self.values | own | dict(extras)

    def fill(self, kind: Callable[..., T], **extras: Any) -> T:
        """A NamedTuple of the options that its fields name. The others keep its own defaults."""
        known = self._known(extras)
        return kind(**{name: known[name] for name in vars(kind)["_fields"] if name in known})

    def bind(self, function: Callable[..., T], **extras: Any) -> Callable[..., T]:
        """The function with its keyword-only parameters set."""
        known = {name: o.unset for name, o in self.declared.items()} | self._known(extras)
        code, values = function.__code__, {}
        for name in code.co_varnames[code.co_argcount :][: code.co_kwonlyargcount]:
            if name in known:
                values[name] = known[name]
            elif hasattr(kind := function.__annotations__.get(name), "_fields"):
                values[name] = self.fill(kind, **extras)  # type: ignore[arg-type]
        return partial(function, **values)


class Clash(NamedTuple):
    """`option` cannot apply, for a reason that follows "does not apply", because of `cause`."""

    option: str
    reason: str
    cause: str = ""


Rule: TypeAlias = Callable[..., Iterable[Clash]]


def excludes(cause: str, *names: str) -> Rule:
    """Options that do not go with another."""
    return lambda *, given: [
        Clash(n, f"with {flag(cause)}", cause) for n in names if cause in given
    ]


def only_with(needed: str, *names: str) -> Rule:
    """Options that mean nothing without another."""
    return lambda *, given: [
        Clash(n, f"without {flag(needed)}") for n in names if needed not in given
    ]


def checked(
    declared: Collection[Option],
    given: Mapping[str, Any],
    rules: Collection[Rule] = (),
    defaults: Mapping[str, Any] | None = None,
) -> Options:
    """Parse and cross-check. An option that cannot apply is an error; such a default is dropped."""
    values = parse_options(declared, given)
    spare = {name: value for name, value in (defaults or {}).items() if name not in given}
    while True:
        options = Options(declared, spare | values, spare)
        clashes = [c for rule in rules for c in options.bind(rule)() if c.option in options.values]
        # What the test itself asks for outranks a default that stands in its way.
        yielding = [c.cause for c in clashes if c.cause in spare and c.option in values]
        yielding += [c.option for c in clashes if c.option in spare]
        if not yielding:
            break
        del spare[yielding[0]]
    for clash in clashes:
        options.refuse(clash.option, clash.reason)
    return options
