"""Addresses such as `s3://bucket/key`, and how to show them without their credentials."""

import re
from typing import NamedTuple

# A password may hold "/" or "@". A "?" starts the settings only before `name=`; else it is a glob.
ADDRESS = re.compile(
    r"(?<![A-Za-z0-9+])(?P<scheme>[A-Za-z][A-Za-z0-9+]{1,15})://"
    r"(?P<login>[^/@:]*:[^@]*@(?:[^/@]*@)*|(?:(?<=(?i:http)://)|(?<=(?i:https)://))[^/]*@)?"
    r"(?P<path>.*?)(?:\?(?P<query>[\w-]+=.*))?\Z",
    re.DOTALL,
)


class Address(NamedTuple):
    """`scheme://login@path?query`. The login and the query may hold secrets."""

    scheme: str
    login: str
    path: str
    query: str


def split_address(path: str) -> Address | None:
    """The parts of an address, or None for a path on this machine."""
    found = ADDRESS.match(path)
    if not found:
        return None
    login = (found["login"] or "").removesuffix("@")
    return Address(found["scheme"].lower(), login, found["path"], found["query"] or "")


def is_remote(path: str) -> bool:
    """Whether this is an address, and not a path on this machine."""
    return split_address(path) is not None


def shown_name(path: str) -> str:
    """A path, or a word that ends in one, without the login and the settings of an address."""
    return ADDRESS.sub(r"\g<scheme>://\g<path>", path, count=1)
