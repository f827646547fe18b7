"""What each column of a table is, judged by its name and its first rows."""

import re

import numpy as np

from harzoo.data.options import DataOptions, flag
from harzoo.data.wording import abbreviate, plain
from harzoo.io.remarks import SEE_RECIPE, Remarks, UnusableRecording
from harzoo.io.tables.by_values import (
    check_decimal_points,
    find_counter,
    find_fraction,
    find_kinds_of_row,
    find_own_timing,
    find_turns,
    find_unnamed_clock,
)
from harzoo.io.tables.columns import Columns, position
from harzoo.io.tables.layout import SPACES, Layout
from harzoo.io.tables.preview import Preview
from harzoo.io.tables.sensor_columns import guess_unnamed, settle_named
from harzoo.io.tables.table import Table
from harzoo.io.vocabulary import roles
from harzoo.io.vocabulary.sensor_names import sensor_named, understand

_GROUPING = (roles.SUBJECT, roles.TRIAL)
_PLAIN_CLOCKS = ("time", "timestamp", "t")
_NUMBERS = r"(?:-?\d[\d.eE-]*[ ,;|]+){8,}-?\d[\d.eE-]*"
_LIST = re.compile(rf"[\[(]? *{_NUMBERS} *[\])]?")
_LIST_AMONG_CELLS = re.compile(r"[,;][\"\[]*-?\d[\d.]*(?:,? -?\d[\d.]*){8}")
_OPTIONS = {
    roles.LABEL: "label_column",
    roles.SUBJECT: "subject_column",
    roles.TRIAL: "trial_column",
    roles.CLOCK: "time_column",
    roles.DEVICE: "device_column",
}


def _choose_clock(columns: Columns, candidates: dict[int, Preview]) -> None:
    """Prefers the finest clock, then one that other files share, then numbers to dates."""
    scores = {}
    for index, column in candidates.items():
        fineness = round(2 * column.distinct / max(1, len(column.filled)))
        if column.is_dated and ":" not in column.filled[0] and len(column.filled[0]) < 14:
            columns.date = index
        elif column.is_dated:
            # Where devices take turns, the clock of each chip goes back and forth.
            steady = sum(one.is_dated for one in candidates.values()) == 1 or column.runs_one_way
            scores[index] = (steady, fineness, len(column.filled[0]) > 16, False)
        elif column.is_duration and column.runs_one_way:
            scores[index] = (True, fineness, False, False)
        # A column of the time since the last row goes up and down; so does a shuffled clock.
        elif column.is_numeric and (
            column.runs_one_way or plain(understand(column.name).stem) in _PLAIN_CLOCKS
        ):
            is_shared = bool(np.nanmax(column.numbers, initial=0) > 1e9)
            scores[index] = (column.runs_one_way, fineness, is_shared, True)
    if scores:
        best = columns.keys[roles.CLOCK] = max(scores, key=scores.__getitem__)
        columns.dated = not candidates[best].is_numeric
    if not columns.dated or not re.match(r"\d+:", candidates[best].filled[0]):
        columns.date = None


def _role(column: Preview, index: int, layout: Layout) -> tuple[str, int]:
    role, rank = roles.role_of(column.name)
    if understand(column.name).sensor:
        return role, rank
    if plain(column.name) == "y" and "x" not in map(plain, layout.names):
        role, rank = roles.LABEL, 1000
    elapses = column.is_duration and column.runs_one_way and column.distinct > 2
    if (column.is_dated or elapses) and role in ("", roles.IDENTIFIER):
        return roles.CLOCK, 0
    if not layout.has_header and column.is_numeric and len(column.filled) > 9:
        steps = np.diff(column.numbers)
        # Further right, a sensor that drifts is likelier than a clock in fractions.
        counts_up = (steps > 0).all() and not (steps % 1).any()
        rises = (steps > 0).mean() > 0.9 if index < 3 else counts_up
        return roles.CLOCK if rises and (steps != 1).any() else "", 0
    # People also call channels `position`, `target` or `n`, and row counters `sequence`.
    if role and role != roles.CLOCK and column.is_signal:
        return "", 0
    if role in _GROUPING and column.distinct > max(12, 0.9 * len(column.filled)):
        return roles.IDENTIFIER, 0
    if role == roles.SENSOR and not any(map(sensor_named, set(column.filled))):
        role = roles.DEVICE
    return ("", 0) if role == roles.DEVICE and column.distinct > 12 else (role, rank)


def _chosen_column(table: Table, option: str, name: str) -> int:
    if (index := position(table.layout, name)) is None:
        has = abbreviate(table.layout.names, 20)
        raise UnusableRecording(f"it has no column {name!r} for {flag(option)}; it has {has}")
    return index


def guess_roles(table: Table, options: DataOptions) -> Columns:
    """Finds the clock, labels and identifiers. The values mean what their own names say."""
    layout, columns = table.layout, Columns(table)
    seen = table.previews
    found = {index: _role(column, index, layout) for index, column in enumerate(seen)}
    for role, option in _OPTIONS.items():
        if name := str(options.get(option, "")):
            found = {i: (roles.IDENTIFIER, 0) if r[0] == role else r for i, r in found.items()}
            columns.chosen.add(role)
            if name.lower() != "none":
                found[_chosen_column(table, option, name)] = (role, 0)

    for index in sorted(found, key=lambda index: (not seen[index].filled, found[index][1])):
        if (role := found[index][0]) not in ("", roles.CLOCK, roles.IDENTIFIER):
            columns.keys.setdefault(role, index)
    clocks = {index: seen[index] for index, (role, _) in found.items() if role == roles.CLOCK}
    _choose_clock(columns, clocks)
    columns.values = {
        index: understand(column.name)
        for index, column in enumerate(seen)
        if not found[index][0]
        and (understand(column.name).sensor or not column.filled or column.is_numeric)
    }
    if not layout.has_header:
        find_kinds_of_row(columns, seen)
    find_fraction(columns, seen)
    find_turns(columns, seen)
    find_counter(columns, seen)
    label = columns.keys.get(roles.LABEL)
    columns.tidy = label is not None and plain(layout.names[label]) == "label"
    if roles.CLOCK not in columns.keys:
        columns.unusable_clock = next((one for one in clocks.values() if one.filled), None)
    return columns


def refuse_bursts(table: Table) -> None:
    rows = [table.layout.separator.join(row) for row in table.sample[:3]]
    listed = any(_LIST.fullmatch(cell) for row in table.sample[:3] for cell in row)
    if listed or (table.layout.separator == SPACES and all(map(_LIST_AMONG_CELLS.search, rows))):
        raise UnusableRecording(f"each row is a burst, with many samples in one cell; {SEE_RECIPE}")


def guess_columns(table: Table, options: DataOptions, remarks: Remarks) -> Columns:
    """`guess_roles`, and the sensors of the columns whose own names do not settle them."""
    columns = guess_roles(table, options)
    if not any(m.axis and table.previews[i].is_numeric for i, m in columns.values.items()):
        refuse_bursts(table)
    if roles.SENSOR not in columns.keys:
        settle = settle_named if table.layout.has_header else guess_unnamed
        columns.values = settle(columns.values, table.previews, table.source, remarks)
    find_own_timing(columns, table.previews)
    timed = options.get("rate") or table.layout.rates
    if roles.CLOCK not in columns.keys.keys() | columns.chosen and not timed:
        find_unnamed_clock(columns, remarks)
    check_decimal_points(columns, remarks)
    if (clock := columns.unusable_clock) and columns.has_sensors:
        remarks.warn(
            f"{clock.name!r} holds {clock.filled[0][:40]!r}, and cannot serve as the clock.",
            table.name,
        )
    return columns
