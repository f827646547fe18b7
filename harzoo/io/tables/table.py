"""A table, whether text or decoded by a library, and the first cells of each of its columns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise, repeat, zip_longest
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.remarks import NotARecording, Remarks
from harzoo.io import limits
from harzoo.io.sources import Source
from harzoo.io.tables import dates
from harzoo.io.tables.cells import DURATION, clean_text, is_moment, is_number, to_numbers
from harzoo.io.tables.layout import SAMPLE_ROWS, Layout, Row

Frames: TypeAlias = pd.DataFrame | Callable[[], Iterable[pd.DataFrame]]

_BLOCK_ROWS = 200_000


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
            return dates.to_seconds(pd.Series(self.cells))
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
    def is_code(self) -> bool:
        """Whether it holds words or whole numbers, and each lasts for many rows."""
        changes = sum(cell != later for cell, later in pairwise(self.cells))
        is_measured = self.is_dated or (self.is_numeric and bool((self.numbers % 1 > 0).any()))
        return 8 * changes < len(self.cells) and not is_measured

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


@dataclass(frozen=True)
class Table(ABC):
    """Named columns, read a block of rows at a time. `sample` is the first rows, as text."""

    source: Source
    layout: Layout
    sample: list[Row]

    @property
    def name(self) -> str:
        return self.source.name

    @cached_property
    def previews(self) -> list[Preview]:
        cells = chain(zip_longest(*self.sample, fillvalue=""), repeat(("",) * len(self.sample)))
        decimal = self.layout.decimal
        return [Preview(*column, decimal) for column in zip(self.layout.names, cells, strict=False)]

    @abstractmethod
    def frames(
        self, numeric: Collection[int], text: Collection[int], remarks: Remarks
    ) -> Iterator[pd.DataFrame]:
        """These columns, by position. Rows are indexed by their number in the file."""


def _frame_blocks(frames: Frames) -> Iterator[pd.DataFrame]:
    for frame in [frames] if isinstance(frames, pd.DataFrame) else frames():
        timed = frame.index.dtype.kind in "Mmf"
        indexed = any(name not in (None, *frame.columns) for name in frame.index.names)
        for first in range(0, len(frame), _BLOCK_ROWS):
            block = frame.iloc[first : first + _BLOCK_ROWS]
            if indexed:
                block = block.reset_index(allow_duplicates=True)
            elif timed and frame.index.name is None:
                block = block.reset_index(names="time", allow_duplicates=True)
            yield _blank_absurd_dates(block)


def _blank_absurd_dates(block: pd.DataFrame) -> pd.DataFrame:
    """A corrupt stamp may lie beyond the years that can be written down."""
    for index, kind in enumerate(block.dtypes):
        if kind.kind == "M" and (column := block.iloc[:, index]).dt.unit != "ns":
            second = np.timedelta64(1, "s") / np.timedelta64(1, column.dt.unit)
            block = block.copy(deep=False)
            block.isetitem(index, column.where(np.abs(column.array.asi8 / second) < 9e9).array)
    return block


def _column_as_text(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "M":  # Otherwise a column of midnights is written without its times.
        return column.dt.strftime("%Y-%m-%d %H:%M:%S.%f%z").fillna("")
    return column.astype(object).where(column.notna(), "").astype(str)


def _header_as_text(name: object) -> str:
    return clean_text(" ".join(map(str, name)) if isinstance(name, tuple) else str(name))


@dataclass(frozen=True)
class FrameTable(Table):
    content: Frames

    def frames(
        self, numeric: Collection[int], text: Collection[int], remarks: Remarks
    ) -> Iterator[pd.DataFrame]:
        row = 1
        for block in _frame_blocks(self.content):
            limits.check_samples(self.name, row + len(block))
            rows = pd.RangeIndex(row, row + len(block))
            columns = {index: block.iloc[:, index].set_axis(rows) for index in (*numeric, *text)}
            for index in text:
                if columns[index].dtype.kind not in "Mm":
                    columns[index] = _column_as_text(columns[index])
            row += len(block)
            yield pd.DataFrame(columns, copy=False)


def frame_table(source: Source, frames: Frames) -> FrameTable:
    """`frames` is one frame, or a function that yields them afresh each time it is called."""
    first = next(_frame_blocks(frames), None)
    if first is None:
        raise NotARecording("it has no rows")
    if first.shape[1] > limits.MAX_COLUMNS:
        raise NotARecording(f"it has more than {limits.MAX_COLUMNS:,} columns, the limit")
    named = not all(isinstance(name, int) for name in first.columns)
    names = (
        _header_as_text(name) if named else f"column_{n + 1}"
        for n, name in enumerate(first.columns)
    )
    cells = (_column_as_text(column) for _, column in first.head(SAMPLE_ROWS).items())
    sample = [[cell.strip() for cell in row] for row in zip(*cells, strict=True)]
    return FrameTable(source, Layout("", ".", tuple(names), named, 0, ""), sample, frames)
