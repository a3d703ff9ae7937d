"""The commands of the command line: the declared ones, and `completion`."""

from htc_cli.commands import MODULES
from htc_cli.commands.declaration import Command, command

NAMES = [*MODULES, "completion"]


def find(name: str) -> Command:
    """The command of this name."""
    if name in MODULES:
        return command(name)
    from htc_cli.cli.completion import COMPLETION

    return COMPLETION
