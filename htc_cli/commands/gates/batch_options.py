"""The options of `monitor` that change from day to day, which `check` therefore takes too."""

from typing import Any

from htc_cli.errors import quoted, usage
from htc_cli.request.options import Option


def _name(value: Any) -> str:
    if not str(value).strip() or isinstance(value, bool | list | dict):
        raise usage(f"--name must be some text, such as 2024-02-13, not {quoted(value)}.")
    return str(value)


NAME = Option(
    "name",
    "text",
    "This batch's name, by default today's date in UTC. It replaces a batch of that name.",
    convert=_name,
)
ACCEPT = Option("accept", "flag", "This is the new normal: learn from the batch, and exit with 0.")
DRY_RUN = Option("dry_run", "flag", "Store nothing.")
BATCH_OPTIONS = (NAME, ACCEPT, DRY_RUN)
