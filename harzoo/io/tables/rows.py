"""A table's columns as arrays, with an error for each cell that is no number."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.remarks import Remarks, UnusableRecording
from harzoo.data.storage import GrowingArray, mapped, taken, where_steps
from harzoo.data.vocabulary import sensor_named
from harzoo.data.wording import counted
from harzoo.io.tables import dates, roles
from harzoo.io.tables.cells import clean_text, to_numbers
from harzoo.io.tables.columns import EMPTY_LINE, FRACTIONS, Columns
from harzoo.io.tables.text import MARKED

_LARGEST = 1e30
_SHORTEST_TAKE = 20


@dataclass(frozen=True)
class TextColumn:
    """A column of text, as an index into `names` for each row."""

    codes: NDArray[np.int32]
    names: list[str]

    @property
    def changes(self) -> NDArray[np.int64]:
        """The rows whose text differs from that of the row before."""
        return where_steps(self.codes, lambda steps: steps != 0) + 1

    def take(self, rows: NDArray[np.int64] | slice) -> "TextColumn":
        return TextColumn(taken(self.codes, rows), self.names)


@dataclass
class TableRows:
    """The rows that hold samples.

    Attributes:
        faults: For a column with a bad cell, the error to give if the column is used.
        spare: The columns of `Columns.spare`, by header.
        clock: As written, or in seconds if it was dates.
        offsets: The offsets from UTC that the dates are written with, and from when.
    """

    length: int = 0
    values: dict[int, NDArray[np.float32]] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    keys: dict[str, TextColumn] = field(default_factory=dict)
    spare: dict[str, TextColumn] = field(default_factory=dict)
    clock: NDArray[np.float64] | None = None
    offsets: list[tuple[float, int]] = field(default_factory=list)
    counter: NDArray[np.float64] | None = None


def _read_clock(
    frame: pd.DataFrame, columns: Columns, order: dates.DateOrder
) -> NDArray[np.float64]:
    cells = frame[columns.keys[roles.CLOCK]]
    if not columns.dated:
        stamps = to_numbers(cells, columns.table.layout.decimal)[0]
    elif columns.date is None:
        stamps = dates.to_seconds(cells, order)
    else:
        stamps = dates.to_seconds(frame[columns.date] + " " + cells, order)
    if columns.fraction:
        index, unit = columns.fraction
        return stamps + to_numbers(frame[index], ".")[0] * FRACTIONS[unit]
    return stamps


def signal_jumps_at(starts: NDArray[np.int64], channels: Sequence[NDArray[np.float32]]) -> bool:
    """Whether most channels move far more into these rows than from row to row."""
    jumps = [
        np.abs(values[starts] - values[starts - 1]).mean()
        > 3 * np.abs(np.diff(values[:10_000])).mean()
        for values in channels[:6]
    ]
    return 2 * sum(jumps) >= len(jumps)


def _split_takes(
    columns: Columns, contents: TableRows, breaks: list[int], remarks: Remarks
) -> None:
    """Makes a trial of each take. `breaks` are the rows that follow a mark or an empty line."""
    starts = np.unique([row for row in breaks if 0 < row < contents.length]).astype(np.int64)
    if not len(starts):
        return
    if columns.takes is None:
        timed = contents.clock is not None or roles.TRIAL in contents.keys
        if timed or np.median(np.diff(starts, prepend=0)) < _SHORTEST_TAKE:
            return
        if not signal_jumps_at(starts, list(contents.values.values())):
            message = "with no clock, it is read as one take. Its empty lines may part several."
            remarks.doubt(message, columns.table.name)
            return
        columns.takes = EMPTY_LINE
        remarks.note(
            "the signal jumps at lines with no sample, so they part takes.", columns.table.name
        )
    codes = np.searchsorted(starts, np.arange(contents.length), "right").astype(np.int32)
    contents.keys[roles.TRIAL] = TextColumn(codes, [str(n + 1) for n in range(len(starts) + 1)])


def _bad_cell_error(columns: Columns, cells: pd.Series, bad: NDArray[np.bool_], index: int) -> str:
    row, fault = cells.index[bad.argmax()], "is not a finite number. Correct the cell or empty it"
    if abs(columns.values[index].scale) > 1:
        fault = f"gives no finite number at a scale of {columns.values[index].scale:g}"
    return (
        f"{columns.table.name}: row {row}, column {columns.header(index)!r} holds "
        f"{str(cells[row])[:40]!r}, which {fault}."
    )


def _make_text_column(rows: NDArray[np.int32], written: list[str]) -> TextColumn:
    names = [clean_text(name) for name in written]
    # A column of whole numbers that has an empty cell is often saved as 1.0, 2.0.
    if all(re.fullmatch(r"(-?\d+(\.0)?)?", name) for name in names):
        names = [name.removesuffix(".0") for name in names]
    codes, distinct = pd.factorize(np.array(names, object))
    return TextColumn(mapped(codes.astype(np.int32).take, rows), list(distinct))


def read_rows(
    columns: Columns, wanted: Collection[int], remarks: Remarks, date_order: dates.DateOrder
) -> TableRows:
    """Reads the `wanted` value columns, the clock and the columns that label or group rows."""
    table, contents = columns.table, TableRows()
    clock = columns.keys.get(roles.CLOCK)
    keys = {role: index for role, index in columns.keys.items() if role != roles.CLOCK}
    timing = [index for index in (clock, columns.date) if index is not None]
    numeric = [*wanted, *(() if columns.dated else timing)]
    numeric += [] if columns.counter is None else [columns.counter]
    numeric += columns.fraction[:1] if columns.fraction and clock is not None else ()
    if roles.SENSOR in keys:  # Each kind of row has cells of its own.
        table = replace(table, layout=replace(table.layout, ragged=True))
    coded = [*keys.values(), *columns.spare]
    text = [*coded, *(timing if columns.dated else ())]

    values = {index: GrowingArray(np.float32) for index in wanted}
    codes = {index: GrowingArray(np.int32) for index in coded}
    written: dict[int, dict[str, int]] = {index: {} for index in coded}
    stamps, counts = GrowingArray(np.float64), GrowingArray(np.float64)
    text_lines: list[int] = []
    untimed: list[int] = []
    breaks: list[int] = []
    for frame in table.frames(numeric, text, remarks):
        parsed = {index: to_numbers(frame[index], table.layout.decimal) for index in wanted}
        has_number = np.any([~np.isnan(numbers) for numbers, _ in parsed.values()], axis=0)
        has_text = np.any([is_text for _, is_text in parsed.values()], axis=0)
        lines = frame.index.to_numpy()
        if clock is not None:
            times = _read_clock(frame, columns, date_order)
            keep = np.isfinite(times)
            untimed += lines[has_number & ~keep].tolist()
            stamps.append(times[keep])
            if columns.dated:
                contents.offsets += dates.find_offsets(frame[clock][keep], times[keep])
        else:
            # A row of NaN is a missing sample and keeps its place. An empty row is none.
            labelled = [
                (frame[index].fillna("").str.strip() != "").to_numpy() for index in keys.values()
            ]
            keep = has_number | (np.any(labelled, axis=0) & ~has_text)
            if len(wanted) == 1:
                (index,) = wanted
                keep |= has_text & (frame[index] != columns.header(index)).to_numpy()
        text_lines += lines[has_text & ~has_number & ~keep].tolist()
        if columns.takes != "" and (columns.takes or clock is None):
            parting = frame[MARKED].to_numpy() if MARKED in frame else ~(keep | has_number)
            breaks += (contents.length + np.cumsum(keep)[parting]).tolist()
        checked = keep
        if roles.SENSOR in keys:
            sensors = frame[keys[roles.SENSOR]].fillna("").map(sensor_named)
            checked = keep & (sensors != "").to_numpy()
        for index, (numbers, is_text) in parsed.items():
            if (meaning := columns.values[index]).scale != 1 or meaning.offset:
                with np.errstate(over="ignore"):
                    numbers = (numbers - meaning.offset) * meaning.scale
            if (bad := checked & (is_text | (np.abs(numbers) > _LARGEST))).any():
                contents.faults.setdefault(
                    index, _bad_cell_error(columns, frame[index], bad, index)
                )
                numbers = np.where(bad, np.nan, numbers)
            values[index].append(numbers[keep])
        for index in codes:
            local, distinct = pd.factorize(frame[index][keep].fillna(""))
            known = [written[index].setdefault(name, len(written[index])) for name in distinct]
            codes[index].append(np.array(known, np.int32)[local])
        if columns.counter is not None:
            counts.append(to_numbers(frame[columns.counter], table.layout.decimal)[0][keep])
        contents.length += int(keep.sum())

    if untimed and clock is not None:
        where = f"(the first is row {untimed[0]}, column {columns.header(clock)!r})"
        if len(untimed) > contents.length:
            raise UnusableRecording(f"most rows have no readable time {where}; see --time-column")
        remarks.warn(
            f"left out {counted(len(untimed), 'row')} with no readable time {where}.",
            table.name,
            topic="untimed rows",
        )
    if text_lines:
        (remarks.doubt if len(text_lines) > max(10, contents.length / 5) else remarks.note)(
            f"left out {counted(len(text_lines), 'line')} of text, from row {text_lines[0]}.",
            table.name,
            topic="lines of text",
        )
    if contents.length < 2:
        raise UnusableRecording("it has fewer than two rows of numbers")
    contents.values = {index: values[index].finish() for index in wanted}
    texts = {
        index: _make_text_column(codes[index].finish(), list(written[index])) for index in codes
    }
    contents.keys = {role: texts[index] for role, index in keys.items()}
    contents.spare = {columns.header(index): texts[index] for index in columns.spare}
    contents.clock = None if clock is None else stamps.finish()
    contents.counter = None if columns.counter is None else counts.finish()
    _split_takes(columns, contents, breaks, remarks)
    return contents
