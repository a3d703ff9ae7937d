"""How many different labels a column may have."""

from htc_cli.data.values.variables import Variable
from htc_cli.errors import InputError, quoted

MAX_LEVELS = 1000  # groups, or categories of an outcome
MAX_BY_LEVELS = 100_000


def too_many_levels(variable: Variable, role: str, most: int) -> InputError:
    """The usual cause is a measurement given where labels belong."""
    return InputError(
        "too_many_levels",
        f"{quoted(variable.name)} has over {most:,} different values, which is the limit for "
        f"{role}. If it is a measurement, cut it with a comparison such as "
        f"'{variable.column}>=10', or use: htc cor",
    )
