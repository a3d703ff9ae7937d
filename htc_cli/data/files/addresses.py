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
POSTGRES = re.compile(r"(?<![A-Za-z0-9+])(postgres(?:ql)?(?:\+\w+)?)://(.*)", re.DOTALL | re.I)
WITH_AT = re.compile(r"[?&](\w*password|user|application_name|options|passfile|ssl\w+)=[^&]*")
SAFE_SETTING = re.compile(r"(host|hostaddr|port|user|dbname|service|sslmode)=[^=]*")
PASSWORD = re.compile(r"""(?i)(\bpassword\s*=\s*)(?:'(?:[^'\\]|\\.)*'?|[^\s']+)""")


class Address(NamedTuple):
    """`scheme://login@path?query`. The login and the query may hold secrets."""

    scheme: str
    login: str
    path: str
    query: str


def _of_postgres(found: re.Match[str]) -> Address:
    """A password may be in the login or among the settings, and may hold @, / or ? in either."""
    rest = found[2]
    settings = (m.start() for m in re.finditer(r"\?(?=[\w-]+=)", rest))
    end = next((at for at in settings if "@" not in WITH_AT.sub("", rest[at:])), len(rest))
    login, _, path = rest[:end].rpartition("@")
    return Address(found[1].lower(), login, path, rest[end + 1 :])


def split_address(path: str) -> Address | None:
    """The parts of an address, or None for a path on this machine."""
    if found := POSTGRES.match(path):
        return _of_postgres(found)
    found = ADDRESS.match(path)
    if not found:
        return None
    login = (found["login"] or "").removesuffix("@")
    return Address(found["scheme"].lower(), login, found["path"], found["query"] or "")


def is_remote(path: str) -> bool:
    """Whether this is an address, and not a path on this machine."""
    return split_address(path) is not None


def shown_name(path: str) -> str:
    """A path, or a word that ends in one, without the login and the settings of an address.

    PostgreSQL's keeps those that say which database it is, so that a suggested command runs.
    """
    if found := POSTGRES.search(path):
        address = _of_postgres(found)
        user = address.login.partition(":")[0]
        place = f"{user}@{address.path}" if user else address.path
        settings = "&".join(s for s in address.query.split("&") if SAFE_SETTING.fullmatch(s))
        shown = f"{path[: found.start()]}{found[1]}://{place}"
        return f"{shown}?{settings}" if settings else shown
    return PASSWORD.sub(r"\1***", ADDRESS.sub(r"\g<scheme>://\g<path>", path, count=1))
