"""TOML files, which hold checks."""

import re
import tomllib
from itertools import accumulate
from typing import Any

from htc_cli.data.files.addresses import is_remote, shown_name
from htc_cli.data.files.decoding import declared_encoding
from htc_cli.data.files.listing import cannot_open
from htc_cli.errors import InputError, usage

MAX_BYTES = 2 << 20
MAX_DEPTH = 32  # of brackets, and of the parts of a dotted key
STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
LONG_KEY = re.compile(rf"(?:\.[^.=,\n]*+){{{MAX_DEPTH}}}")


def _past_limit(path: str, problem: str) -> InputError:
    return InputError(
        "bad_check_file", f"{path} {problem}, which is the limit. Check that it is a check file."
    )


def _check_depth(path: str, text: str) -> None:
    """The parser's stack grows with the brackets, and its memory with the square of a key."""
    bare = STRING_OR_COMMENT.sub("s", text)
    steps = (1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", bare))
    if any(depth > MAX_DEPTH for depth in accumulate(steps)):
        raise _past_limit(path, f"has brackets nested over {MAX_DEPTH} deep")
    if LONG_KEY.search(bare):
        raise _past_limit(path, f"has a key of over {MAX_DEPTH} dotted parts")


def read_toml(path: str) -> dict[str, Any]:
    """The document, whatever Unicode encoding it was saved in."""
    if is_remote(path):
        raise usage(f"the check file {shown_name(path)} must be on this machine. Copy it first.")
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise _past_limit(path, f"is over {MAX_BYTES >> 20} MB")
        text = raw.decode(declared_encoding(raw) or "utf-8").lstrip("\ufeff")
        _check_depth(path, text)
        return tomllib.loads(text)
    except OSError as error:
        raise cannot_open(path, error) from None
    except ValueError as error:
        raise InputError("bad_check_file", f"{path} is not valid TOML: {error}.") from None
