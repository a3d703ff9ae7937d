"""Reading numbers for a gate, where an infinity counts as missing and is not an error."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from htc_cli.arrays import Floats
from htc_cli.data import arrow
from htc_cli.data.source import Chunk
from htc_cli.data.values.printing import as_text
from htc_cli.data.values.variables import Readers, Variable
from htc_cli.errors import InputError, Note, counted, quoted

INFINITIES = tuple(sign + word for sign in ("", "+", "-") for word in ("inf", "infinity", "∞"))


def finite_numbers(readers: Readers, variable: Variable, chunk: Chunk) -> tuple[Floats, int]:
    """A variable's numbers, with NaN for an infinity too, and how many of those there were."""
    try:
        return readers.numbers(variable, chunk), 0
    except InputError:
        values = arrow.decoded(chunk.columns[variable.column])
        if pa.types.is_floating(values.type):
            infinite = np.isinf(arrow.floats(values))
        elif arrow.is_text(values.type):
            infinite = arrow.among(
                pc.ascii_lower(pc.utf8_trim_whitespace(as_text(values))), INFINITIES
            )
        else:
            raise
        if not infinite.any():
            raise
    rest = chunk._replace(columns={variable.column: arrow.blank_out(values, infinite)})
    return readers.numbers(variable, rest), int(infinite.sum())


def infinity_notes(column: str, count: int) -> list[Note]:
    """The warning, if there were any."""
    message = (
        f"column {quoted(column)} has {counted(count, 'infinite value')}, which went with the "
        "missing ones. Look for a division by zero, or if it means missing, add --na inf."
    )
    return [Note("infinite_values", message)] if count else []
