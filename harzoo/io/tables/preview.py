"""A column's name and its first cells, from which its kind is judged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.io.tables import dates
from harzoo.io.tables.cells import DURATION, is_moment, is_number, to_numbers


@dataclass(frozen=True)
class Preview:
    """`cells` has one for each row, and `filled` those that are not empty."""

    name: str
    cells: Sequence[str]
    decimal: str

    @cached_property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))

    def _mostly(self, test: Callable[[str], bool]) -> bool:
        some_cells = self.filled[:: max(1, len(self.filled) // 20)]
        if len(some_cells) > 9 and len(verdicts := set(map(test, some_cells[::4]))) == 1:
            return verdicts.pop()
        return 2 * sum(map(test, some_cells)) > len(some_cells)

    @cached_property
    def is_numeric(self) -> bool:
        return self._mostly(is_number)

    @cached_property
    def is_dated(self) -> bool:
        return self._mostly(is_moment)

    @cached_property
    def is_duration(self) -> bool:
        return self._mostly(lambda cell: bool(DURATION.fullmatch(cell)))

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        """Dates and durations are in seconds."""
        if self.is_dated or self.is_duration:
            return dates.likelier(dates.readings(pd.Series(self.cells)))
        try:
            numbers = np.array([float(cell or "nan") for cell in self.cells])
        except ValueError:
            numbers = to_numbers(pd.Series(self.cells), self.decimal)[0]
        return np.where(np.abs(numbers) < 1e30, numbers, np.nan)

    @cached_property
    def distinct(self) -> int:
        return len(set(self.filled))

    @property
    def has_fractions(self) -> bool:
        return any("." in cell or "," in cell for cell in self.filled)

    @property
    def runs_one_way(self) -> bool:
        """Whether the numbers rise or fall as a clock's do, apart from restarts and jitter."""
        known = self.numbers[np.isfinite(self.numbers)]
        lag = 1 + len(known) // 50
        steps = known[lag:] - known[:-lag]
        return bool(max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.8 * len(steps))

    @property
    def is_signal(self) -> bool:
        """Whether it goes up and down in fractions, as no label or identifier does."""
        varied = self.distinct > max(12, len(self.filled) / 4)
        return varied and self.is_numeric and self.has_fractions and not self.runs_one_way
