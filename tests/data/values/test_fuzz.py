"""Odd cells and comparisons give a result or an error of htc's own. FUZZ=50 tries 50 times more."""

import datetime
import decimal
import os
import random
import warnings

import numpy as np
import pyarrow as pa
import pytest

from htc_cli.data.files.tables import from_table
from htc_cli.data.source import ReadOptions
from htc_cli.data.values.conditions import parse
from htc_cli.data.values.factors import categories_of
from htc_cli.data.values.profiles import profiles
from htc_cli.data.values.variables import Readers, Variable
from htc_cli.errors import HtcError

ROUNDS = int(os.environ.get("FUZZ", "1"))
FAMILIES = (
    ("1", "-0", "1.5", "1,5", "1.234", "1,234.5", "1 234", "1e5", ".5", "1e999", "007", "yes"),
    ("45%", "4,5 %", "$1,200.50", "($3)", "1.200 €", "-£4", "$ -", "USD 3", "(5%)"),
    ("2024-02-13", "2024-02-13T10:00:00.123Z", "9999-12-31 24:00", "0001-01-01T00:00+14:00"),
    ("13/02/2024", "2/3/24", "31.12.99 1:05 PM", "00/00/0000", "24-02-13"),
    ("13Feb2024", "Feb 13th, 2024", "Tue Feb 13 10:00:00 2024", "2024Q1", "2024-02", "20240213"),
    ("10:00", "23:59:60", "1pm", "0:00:00,5 +01"),
    ("NULL", "", "NA", "a b", "A  b", "\u200b", "0", "00", "."),
)
PIECES = [*"0123456789 .,-+/:eETZ%$€()[]'\"`<>=!&\\\n\0\t−١²ßİ年\u00a0\u0301", " in ", "9" * 30]
SIGNS = ("==", "!=", "<", ">=", "<=", " in ", " is missing", " is not missing")
FORMATS = ("%d/%m/%Y", "%y-%m-%d", "%H:%M", "%Y%j", "%Y-%m", "%c", "%G %V %u", "%d%b%Y %z", "%")
TYPED = (
    pa.array([-(2**63) + 1, 0, None, 2**63 - 1]).view(pa.timestamp("s", "Asia/Tokyo")),
    pa.array([2**62, 0, None, -5]).view(pa.timestamp("ns", "+05:30")),
    pa.array([2**55, 0, None, -5]).view(pa.timestamp("ms", "../no where")),
    pa.array([2**31 - 1, 0, None, -(2**31)], pa.int32()).view(pa.date32()),
    pa.array([datetime.time(1), None]),
    pa.array([2**62, 1, None], pa.duration("ns")),
    pa.array([b"\xff", b"", None, b"1"], pa.large_binary()),
    pa.array([b"\0" * 16, None], pa.uuid()),
    pa.array([decimal.Decimal("1.5"), None], pa.decimal32(3, 1)),
    pa.array([decimal.Decimal("1e40"), None], pa.decimal256(60, 2)),
    pa.array([np.nan, 3e38, 1e-45, None], pa.float32()),
    pa.array([2**64 - 1, 0], pa.uint64()),
    pa.array([(1, 2, 3), None], pa.month_day_nano_interval()),
    pa.array([True, None]),
    pa.array([[1], None]),
    pa.nulls(2),
)


def mutated(rng, text, rate):
    while rng.random() < rate:
        at = rng.randint(0, len(text))
        text = text[:at] + rng.choice(["", *PIECES]) + text[at + rng.randint(0, 2) :]
    return text


def attempt(rng):
    """Read one odd column in every way. Gives the number of ways that worked."""
    family = rng.choice(FAMILIES)
    cells = [mutated(rng, rng.choice(family), 0.15) for _ in range(rng.randint(1, 4))]
    column = rng.choice(TYPED) if rng.random() < 0.25 else pa.array(["pad", *cells])[1:]
    options = ReadOptions(
        decimal=rng.choice([None, None, ".", ","]),
        na=rng.choice([(), (), (mutated(rng, rng.choice(cells), 0.2),)]),
        date_format=mutated(rng, rng.choice(FORMATS), 0.2) if rng.random() < 0.2 else None,
    )
    source = from_table(pa.table({"x": column}), options)
    source.conventions.decimal_commas_allowed = rng.random() < 0.5
    source.conventions.usual_mark = rng.choice([".", ".", ",", None])
    (chunk,), plain = source.chunks(["x"]), Variable("x", "x")
    readers = Readers(source.conventions, as_written=True)

    def numbers(variable):
        assert len(readers.numbers(variable, chunk)) == len(column)
        readers.notes(variable)

    def compare():
        sign = rng.choice(SIGNS)
        value = rng.choice(rng.choice([family, family, rng.choice(FAMILIES)]))
        text = mutated(rng, f"x{sign}{'' if 'missing' in sign else value}", 0.3)
        numbers(Variable(text, "x", parse(text, source)))

    def labels():
        categories_of(readers.coder(plain), readers.codes(plain, chunk))
        readers.coder(plain).notes(is_cluster=True)

    worked = 0
    for use in (lambda: profiles(source, ["x"]), lambda: numbers(plain), labels, compare, compare):
        try:
            use()
            worked += 1
        except HtcError as error:
            assert error.exit_code == 2
    return worked


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_no_input_is_a_bug(seed):
    rng = random.Random(seed)
    with warnings.catch_warnings(action="error"):
        assert sum(attempt(rng) for _ in range(150)) > 300
