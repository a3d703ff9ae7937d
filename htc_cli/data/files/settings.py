"""TOML files, which hold checks."""

import tomllib
from typing import Any

from htc_cli.data.files.decoding import declared_encoding
from htc_cli.data.files.streams import cannot_open
from htc_cli.errors import InputError


def read_toml(path: str) -> dict[str, Any]:
    """The document, whatever Unicode encoding it was saved in."""
    try:
        with open(path, "rb") as file:
            raw = file.read()
        return tomllib.loads(raw.decode(declared_encoding(raw) or "utf-8").lstrip("\ufeff"))
    except OSError as error:
        raise cannot_open(path, error) from None
    except ValueError as error:
        raise InputError("bad_check_file", f"{path} is not valid TOML: {error}.") from None
