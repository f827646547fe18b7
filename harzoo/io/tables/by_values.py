"""Columns whose names say nothing, but whose first values show what they are."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from harzoo.data.signal import AXES
from harzoo.data.wording import plain
from harzoo.io.remarks import Remarks
from harzoo.io.tables.columns import FRACTIONS, Columns
from harzoo.io.tables.preview import Preview
from harzoo.io.vocabulary import roles
from harzoo.io.vocabulary.sensor_names import Meaning, sensor_named, words
from harzoo.io.vocabulary.unit_names import parse_unit

_MOST_DEVICES = 12
_FRACTIONS = {parse_unit(name): name for name in FRACTIONS}
_SERIES = re.compile(r"(?i)time series")
_FRACTION, _GROUPED = re.compile(r"0\.\d{4,}"), re.compile(r"[1-9]\d{0,2}(\.\d{3})+")
_COUNTER_NAME = re.compile("packet|pkt|counter|cnt|seq")


def _spare(columns: Columns, seen: Sequence[Preview]) -> dict[int, Preview]:
    """The columns that are neither keys nor axes."""
    axes = [index for index, meaning in columns.values.items() if meaning.axis]
    taken = {*columns.keys.values(), columns.date, *axes}
    return {index: one for index, one in enumerate(seen) if index not in taken and one.filled}


def _explains_jumps(cells: Sequence[str], signal: NDArray[np.float64]) -> bool:
    """Whether, where the cell changes, a row follows the last of its kind and not its neighbour."""
    last: dict[str, int] = {}
    pairs = []
    for row, cell in enumerate(cells):
        if last.get(cell, row - 1) != row - 1:
            pairs.append((row, last[cell]))
        last[cell] = row
    if len(pairs) < 8:
        return False
    rows, earlier = np.array(pairs).T
    own, other = (
        np.abs(signal[rows] - signal[before]).sum(axis=1) for before in (earlier, rows - 1)
    )
    return bool(np.median(own) < 0.6 * np.median(other))


def find_turns(columns: Columns, seen: Sequence[Preview]) -> None:
    """Finds the column that says which of several devices or sensors each row is from."""
    axes = [seen[index] for index, meaning in columns.values.items() if meaning.axis]
    if len(axes) < 3 or {roles.DEVICE, roles.SENSOR} & (columns.keys.keys() | columns.chosen):
        return
    for index, column in _spare(columns, seen).items():
        if 1 < column.distinct <= _MOST_DEVICES and not column.is_dated:
            signal = np.nan_to_num(np.column_stack([axis.numbers for axis in axes]))
            if _explains_jumps(column.cells, signal / np.maximum(signal.std(axis=0), 1e-9)):
                sensors = set(map(sensor_named, set(column.filled))) - {""}
                columns.use(roles.SENSOR if len(sensors) > 1 else roles.DEVICE, index)
                return


def find_kinds_of_row(columns: Columns, seen: Sequence[Preview]) -> None:
    """With no header: a column that names sensors, and then their x, y and z."""
    for index, column in enumerate(seen[:-3]):
        if not column.is_numeric and len(set(map(sensor_named, set(column.filled))) - {""}) > 1:
            rising = [
                i for i, c in enumerate(seen) if c.is_numeric and c.distinct > 4 and c.runs_one_way
            ]
            after = [i for i in range(index + 1, len(seen)) if i not in rising]
            columns.use(roles.SENSOR, index)
            columns.values = {
                i: Meaning(seen[i].name, axis=a) for i, a in zip(after, AXES, strict=False)
            }
            for clock in rising[:1]:
                columns.use_clock(clock)
            return


def find_fraction(columns: Columns, seen: Sequence[Preview]) -> None:
    """Finds a clock in two columns: whole seconds, and beside them the part of a second."""
    for index, (whole, part) in enumerate(pairwise(seen)):
        name = _FRACTIONS.get(parse_unit("".join(words(part.name)[-1:])))
        if not name or roles.CLOCK in columns.chosen or not (whole.is_numeric or whole.is_dated):
            continue
        ticks, parts = np.diff(whole.numbers), part.numbers * FRACTIONS[name]
        together = ticks.any() or words(whole.name)[:-1] == words(part.name)[:-1] != []
        in_step = np.array_equal(ticks > 0, np.diff(parts) < 0) and not (ticks % 1).any()
        if together and in_step and part.distinct > 4 and np.all((parts >= 0) & (parts < 1)):
            columns.ignore(index + 1)
            columns.use_clock(index, "s")
            columns.fraction = index + 1, name


def find_own_timing(columns: Columns, seen: Sequence[Preview]) -> None:
    """Times each sensor by the rate below its name, or by the last of several clocks before it."""
    clock, rates = columns.keys.get(roles.CLOCK), columns.table.layout.rates
    name = "" if clock is None else seen[clock].name
    clocks = [
        i for i, one in enumerate(seen) if name and (one.name == name or _SERIES.search(one.name))
    ]
    for index, meaning in columns.values.items():
        if len(clocks) > 1 and (before := [seen[i].cells for i in clocks if i < index]):
            own = next(i for i in clocks if seen[i].cells == before[-1])
            columns.values[index] = replace(meaning, clock=None if own == clock else own)
        elif clock is None and index < len(rates) and rates[index]:
            columns.values[index] = replace(meaning, rate=rates[index])


def is_named_as_counter(header: str) -> bool:
    return bool(_COUNTER_NAME.search(plain(header)))


def find_counter(columns: Columns, seen: Sequence[Preview]) -> None:
    """Finds a column that goes up by one for each sample or packet."""
    spare = sorted(
        _spare(columns, seen).items(), key=lambda own: not is_named_as_counter(own[1].name)
    )
    for index, column in spare:
        if column.name and column.distinct > 4 and column.is_numeric:
            moves = np.diff(column.numbers)
            ones, changes, falls = map(np.count_nonzero, (moves == 1, moves, moves < 0))
            if not (moves % 1).any() and ones > 0.4 * changes > 2 * falls:
                columns.counter = index
                return


def find_unnamed_clock(columns: Columns, remarks: Remarks) -> None:
    """Takes as the clock a column beside the sensors that rises in even steps other than one."""
    table = columns.table
    for index, column in _spare(columns, table.previews).items():
        if columns.has_sensors and index in columns.values and len(column.filled) > 20:
            moves = np.diff(column.numbers)
            usual = np.median(moves)
            rises = 0 < usual != 1 and (moves > 0).all()
            if rises and np.mean(np.abs(moves / usual - 1) < 0.2) > 0.9:
                columns.use_clock(index)
                remarks.note(
                    f"{column.name!r} rises evenly, so it is taken as the clock. If it is none, "
                    "pass --rate.",
                    table.name,
                )
                return


def may_be_regrouped(text: str) -> bool:
    return bool(re.search(r"0\.\d{4}", text) and re.search(r"\.\d{3}(?!\d)(?<=\d\d\.\d{3})", text))


def check_decimal_points(columns: Columns, remarks: Remarks) -> None:
    """A spreadsheet that expects decimal commas saves 1.2220 as 12.220, and leaves 0.7100 be."""
    table = columns.table
    for index in (index for index, meaning in columns.values.items() if meaning.sensor):
        if not may_be_regrouped(" ".join(table.previews[index].cells)):
            continue
        cells = [cell.lstrip("-") for cell in table.previews[index].filled]
        small = [cell for cell in cells if _FRACTION.fullmatch(cell)]
        grouped = [cell for cell in cells if _GROUPED.fullmatch(cell)]
        # Four significant digits look the same, but for the numbers from 10 up.
        large = [cell for cell in grouped if len(cell) > 5]
        if len(small) > 2 and len(large) > 2 and len(small) + len(grouped) > 0.9 * len(cells):
            remarks.warn(
                f"{columns.header(index)!r} holds both {small[0]} and {large[0]}, as if a "
                "spreadsheet had taken its decimal points for thousands marks. The values are "
                "then wrong: use the logger's own file.",
                table.name,
            )
            return
