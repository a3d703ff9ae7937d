"""What comes of setting one batch beside the usual ones."""

from collections.abc import Collection, Sequence
from statistics import median
from typing import NamedTuple

from htc_cli.engine.batches.figures import Figure
from htc_cli.engine.batches.limits import FEWEST_USUAL, Limit
from htc_cli.engine.batches.profile import BatchProfile


class Usual(NamedTuple):
    """A batch that is learned from. The figures in `restarts` forget all earlier batches."""

    name: str
    profile: BatchProfile
    restarts: Collection[Figure] = ()


class Departure(NamedTuple):
    """A figure that trips, with its value in each usual batch."""

    figure: Figure
    value: float | None = None
    low: float | None = None
    high: float | None = None
    past: Sequence[tuple[str, float]] = ()
    example: str | None = None  # what is unseen or beyond; the former kind; the same batch

    @property
    def usual(self) -> float | None:
        """The median of the usual batches."""
        return median(value for _, value in self.past) if self.past else None


class Judgement:
    """The departures of a batch, and the figures and columns that could not be judged."""

    def __init__(self, today: BatchProfile, usual: Sequence[Usual], sensitivity: float) -> None:
        self.today, self.usual, self.sensitivity = today, usual, sensitivity
        self.departures: list[Departure] = []
        self.learning: list[Figure] = []
        self.moving: list[str] = []  # columns that move by design
        self.starts = {f: place for place, batch in enumerate(usual) for f in batch.restarts}

    def since_restart(self, *figures: Figure) -> Sequence[Usual]:
        """The usual batches that all these figures learn from."""
        return self.usual[max(self.starts.get(figure, 0) for figure in figures) :]

    def has_learned(self, figure: Figure, n_usual: int) -> bool:
        """Whether there are enough usual values. If not, the figure is noted as learning."""
        if n_usual < FEWEST_USUAL:
            self.learning.append(figure)
        return n_usual >= FEWEST_USUAL

    def test(
        self,
        figure: Figure,
        value: float,
        past: Sequence[tuple[str, float]],
        limit: Limit,
        *,
        only_up: bool = False,
        example: str | None = None,
    ) -> bool:
        """Whether a value trips. If so, it is noted as a departure."""
        if limit.is_near(value, past[-1][1]):
            return False
        low, high = limit.band([x for _, x in past], self.sensitivity)
        low = limit.scale.lowest if only_up else low
        if low <= value <= high:
            return False
        self.departures.append(Departure(figure, value, low, high, past, example))
        return True
