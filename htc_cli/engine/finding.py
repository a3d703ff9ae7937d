"""What a test returns, and the choices that all tests share."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from htc_cli.arrays import Floats
from htc_cli.errors import Note


class Hypothesis(NamedTuple):
    """The null value, the direction of the alternative and the level of the interval."""

    null: float = 0.0
    alternative: str = "two-sided"
    conf_level: float = 0.95

    @property
    def outside(self) -> float:
        """The chance of lying beyond one closed end of the interval."""
        return (1 - self.conf_level) / (2 if self.alternative == "two-sided" else 1)


@dataclass
class Finding:
    """The numbers of one test. The engine knows levels by position; its caller names them."""

    statistic: float
    statistic_name: str
    p_value: float
    method: str = ""
    title: str = ""
    df: float | None = None
    df_denominator: float | None = None
    alternative: str | None = None
    null_value: float | None = None
    estimate: float | None = None
    std_error: float | None = None
    conf_low: float | None = None
    conf_high: float | None = None
    conf_level: float | None = None
    quantity: str = ""  # in words: what the null value is a value of, or what differs
    per_level: Floats | None = None
    lean: float | None = None  # its sign is the direction, if no estimate or statistic shows that
    rows_left_out: int = 0  # of the sample's, by the test itself
    clusters_left_out: int = 0
    estimates: dict[str, float] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[Note] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)  # said once in a run, and not warnings

    def named(self, method: str, title: str, quantity: str) -> "Finding":
        """Set the method's key and title, and the quantity under test."""
        self.method, self.title, self.quantity = method, title, quantity
        return self

    def warn(self, code: str, message: str) -> None:
        """Add a warning."""
        self.warnings.append(Note(code, message))
