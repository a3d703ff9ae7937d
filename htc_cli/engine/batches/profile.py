"""What is known of a batch once its rows are gone. history.schema.json describes the fields."""

from dataclasses import dataclass, field

N_BLOCKS = 6  # of four hours each
BLOCKS = [f"{4 * j:02d}:00-{4 * j + 4:02d}:00" for j in range(N_BLOCKS)]
KINDS = ("number", "time", "text", "none")
MOST_LABELS = 1000


@dataclass
class ColumnProfile:
    """One column of one batch. `mean` and `sd` are of the numbers, or of the lengths of text."""

    kind: str
    missing: int
    values: int = 0
    strays: int = 0  # cells of another kind. Among text they are values too; elsewhere they are not
    mean: float = 0.0
    sd: float = 0.0
    whole: bool = False
    units: list[str] = field(default_factory=list)  # signs of money, or %
    zeros: int = 0
    positive: dict[int, int] = field(default_factory=dict)  # by power of two, rounded down
    negative: dict[int, int] = field(default_factory=dict)
    hours: dict[str, int] = field(default_factory=dict)
    shapes: dict[str, int] = field(default_factory=dict)
    labels: dict[str, int] | None = None
    example: str = field(default="", compare=False)  # of a stray; it is never stored

    @property
    def filled(self) -> int:
        """The cells that are not missing."""
        return self.values if self.kind == "text" else self.values + self.strays


@dataclass
class BatchProfile:
    """One batch. A figure that was not counted is None."""

    rows: int
    clusters: int | None = None
    repeats: int | None = None
    hashes: tuple[int, ...] = ()  # the sum of the rows' hashes; then with the column of `--batch`
    columns: dict[str, ColumnProfile] = field(default_factory=dict)
    partial: bool = False  # a week or month that the data covers only in part

    def has_rows_of(self, other: "BatchProfile") -> bool:
        """Whether both have the same rows, in any order."""
        same = not set(self.hashes).isdisjoint(other.hashes)
        return self.rows == other.rows and (same or self.rows == 0)
