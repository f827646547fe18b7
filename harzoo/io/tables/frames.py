"""A table that is pandas frames: a user's own, or what a library decodes from a file."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from harzoo.io.files import limits
from harzoo.io.files.sources import Source
from harzoo.io.remarks import NotARecording, Remarks
from harzoo.io.tables.cells import clean_text
from harzoo.io.tables.layout import SAMPLE_ROWS, Layout
from harzoo.io.tables.table import Table

Frames: TypeAlias = pd.DataFrame | Callable[[], Iterable[pd.DataFrame]]

_BLOCK_ROWS = 200_000


def _blocks(frames: Frames) -> Iterator[pd.DataFrame]:
    for frame in [frames] if isinstance(frames, pd.DataFrame) else frames():
        timed = frame.index.dtype.kind in "Mmf"
        indexed = any(name not in (None, *frame.columns) for name in frame.index.names)
        for first in range(0, len(frame), _BLOCK_ROWS):
            block = frame.iloc[first : first + _BLOCK_ROWS]
            if indexed:
                block = block.reset_index(allow_duplicates=True)
            elif timed and frame.index.name is None:
                block = block.reset_index(names="time", allow_duplicates=True)
            yield _without_absurd_dates(block)


def _without_absurd_dates(block: pd.DataFrame) -> pd.DataFrame:
    """A corrupt stamp may lie beyond the years that can be written down."""
    for index, kind in enumerate(block.dtypes):
        if kind.kind == "M" and (column := block.iloc[:, index]).dt.unit != "ns":
            second = np.timedelta64(1, "s") / np.timedelta64(1, column.dt.unit)
            block = block.copy(deep=False)
            block.isetitem(index, column.where(np.abs(column.array.asi8 / second) < 9e9).array)
    return block


def _as_text(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "M":  # Otherwise a column of midnights is written without its times.
        return column.dt.strftime("%Y-%m-%d %H:%M:%S.%f%z").fillna("")
    return column.astype(object).where(column.notna(), "").astype(str)


def _header(name: object) -> str:
    return clean_text(" ".join(map(str, name)) if isinstance(name, tuple) else str(name))


@dataclass(frozen=True)
class FrameTable(Table):
    content: Frames

    def frames(
        self, numeric: Collection[int], text: Collection[int], remarks: Remarks
    ) -> Iterator[pd.DataFrame]:
        row = 1
        for block in _blocks(self.content):
            limits.check_samples(self.name, row + len(block))
            rows = pd.RangeIndex(row, row + len(block))
            columns = {index: block.iloc[:, index].set_axis(rows) for index in (*numeric, *text)}
            for index in text:
                if columns[index].dtype.kind not in "Mm":
                    columns[index] = _as_text(columns[index])
            row += len(block)
            yield pd.DataFrame(columns, copy=False)


def frame_table(source: Source, frames: Frames) -> FrameTable:
    """`frames` is one frame, or a function that yields them afresh each time it is called."""
    first = next(_blocks(frames), None)
    if first is None:
        raise NotARecording("it has no rows")
    if first.shape[1] > limits.MAX_COLUMNS:
        raise NotARecording(f"it has more than {limits.MAX_COLUMNS:,} columns, the limit")
    named = not all(isinstance(name, int) for name in first.columns)
    names = (_header(name) if named else f"column_{n + 1}" for n, name in enumerate(first.columns))
    cells = (_as_text(column) for _, column in first.head(SAMPLE_ROWS).items())
    sample = [[cell.strip() for cell in row] for row in zip(*cells, strict=True)]
    return FrameTable(source, Layout("", ".", tuple(names), named, 0, ""), sample, frames)
