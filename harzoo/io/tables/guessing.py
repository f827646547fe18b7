"""What each column of a table is, judged by its name and its first rows."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePosixPath

import numpy as np

from harzoo.data.options import DataOptions, flag
from harzoo.data.physics import measure
from harzoo.data.remarks import SEE_RECIPE, Remarks, UnusableRecording
from harzoo.data.signal import ACCELEROMETER, AXES, GYROSCOPE, LINEAR_ACCELERATION, MAGNETOMETER
from harzoo.data.vocabulary import (
    ACCELERATIONS,
    Meaning,
    names_fallback,
    names_other_vector,
    parse_unit,
    sensor_named,
    understand,
    without_sensor,
    words,
)
from harzoo.data.wording import abbreviate, plain
from harzoo.io.sources import Source
from harzoo.io.tables import roles
from harzoo.io.tables.columns import FRACTIONS, Columns, find_column
from harzoo.io.tables.layout import SPACES, Layout
from harzoo.io.tables.table import Preview, Table

_FRACTIONS = {parse_unit(name): name for name in FRACTIONS}
_SERIES = re.compile(r"(?i)time series")
_FRACTION, _GROUPED = re.compile(r"0\.\d{4,}"), re.compile(r"[1-9]\d{0,2}(\.\d{3})+")
_COUNTER_NAME = re.compile("packet|pkt|counter|cnt|seq")

Meanings = dict[int, Meaning]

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


def _unused_columns(columns: Columns, previews: Sequence[Preview]) -> dict[int, Preview]:
    """The columns that are neither keys nor axes."""
    axes = [index for index, meaning in columns.values.items() if meaning.axis]
    taken = {*columns.keys.values(), columns.date, *axes}
    return {index: one for index, one in enumerate(previews) if index not in taken and one.filled}


def _find_sensor_column(columns: Columns, previews: Sequence[Preview]) -> None:
    """With no header: a column that names sensors, and then their x, y and z."""
    for index, column in enumerate(previews[:-3]):
        if not column.is_numeric and len(set(map(sensor_named, set(column.filled))) - {""}) > 1:
            rising = [
                i
                for i, c in enumerate(previews)
                if c.is_numeric and c.distinct > 4 and c.runs_one_way
            ]
            after = [i for i in range(index + 1, len(previews)) if i not in rising]
            columns.use(roles.SENSOR, index)
            columns.values = {
                i: Meaning(previews[i].name, axis=a) for i, a in zip(after, AXES, strict=False)
            }
            for clock in rising[:1]:
                columns.use_clock(clock)
            return


def _find_clock_fraction(columns: Columns, previews: Sequence[Preview]) -> None:
    """Finds a clock in two columns: whole seconds, and beside them the part of a second."""
    for index, (whole, part) in enumerate(pairwise(previews)):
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


def _find_sensor_clocks(columns: Columns, previews: Sequence[Preview]) -> None:
    """Times each sensor by the rate below its name, or by the last of several clocks before it."""
    clock, rates = columns.keys.get(roles.CLOCK), columns.table.layout.rates
    name = "" if clock is None else previews[clock].name
    clocks = [
        i
        for i, one in enumerate(previews)
        if name and (one.name == name or _SERIES.search(one.name))
    ]
    for index, meaning in columns.values.items():
        if len(clocks) > 1 and (before := [previews[i].cells for i in clocks if i < index]):
            sensor_clock = next(i for i in clocks if previews[i].cells == before[-1])
            columns.values[index] = replace(
                meaning, clock=None if sensor_clock == clock else sensor_clock
            )
        elif clock is None and index < len(rates) and rates[index]:
            columns.values[index] = replace(meaning, rate=rates[index])


def is_named_as_counter(header: str) -> bool:
    return bool(_COUNTER_NAME.search(plain(header)))


def _find_counter(columns: Columns, previews: Sequence[Preview]) -> None:
    """Finds a column that goes up by one for each sample or packet."""
    spare = sorted(
        _unused_columns(columns, previews).items(),
        key=lambda item: not is_named_as_counter(item[1].name),
    )
    for index, column in spare:
        may_count = is_named_as_counter(column.name) or not column.is_code
        if column.name and column.distinct > 4 and column.is_numeric and may_count:
            moves = np.diff(column.numbers)
            ones, changes, falls = map(np.count_nonzero, (moves == 1, moves, moves < 0))
            if not (moves % 1).any() and ones > 0.4 * changes > 2 * falls:
                columns.counter = index
                return


def _refuse_unnamed_clock(columns: Columns) -> None:
    """A column that rises in steps other than one may be the clock that the table seems to lack."""
    for column in _unused_columns(columns, columns.table.previews).values():
        if column.is_numeric and len(column.filled) > 20 and columns.has_sensors:
            steps = np.diff(column.numbers)
            if (steps > 0).all() and np.median(steps) != 1:
                raise UnusableRecording(
                    f"it has no known clock, and {column.name!r} rises as one does. Pass "
                    f"--time-column {column.name!r}, or --rate if it is none"
                )


def _check_decimal_points(columns: Columns, remarks: Remarks) -> None:
    """A spreadsheet that expects decimal commas saves 1.2220 as 12.220, and leaves 0.7100 be."""
    table = columns.table
    for index in (index for index, meaning in columns.values.items() if meaning.sensor):
        if not _FRACTION.search(" ".join(table.previews[index].cells)):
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


def _sensor_in_name(name: str) -> str:
    """`user_acc` lacks gravity, but `user12_acc` and `free_style_acc` say nothing of it."""
    found = words(name)
    if sensor_named(name) != LINEAR_ACCELERATION or ACCELEROMETER not in map(sensor_named, found):
        return sensor_named(name)
    beside = (
        " ".join(pair)
        for pair in pairwise(found)
        if sensor_named(pair[1]) == ACCELEROMETER or pair[1].startswith("lin")
    )
    without = sensor_named(
        " ".join(w for w in found if sensor_named(f"{w} acc") != LINEAR_ACCELERATION)
    )
    return LINEAR_ACCELERATION if LINEAR_ACCELERATION in map(sensor_named, beside) else without


def _sensor_in_path(source: Source) -> str:
    names = reversed(PurePosixPath(source.location).parts[-2:])
    return next(filter(None, map(_sensor_in_name, names)), "")


def _is_quaternion(bare: Sequence[int], values: Meanings, previews: Sequence[Preview]) -> bool:
    """Whether a fourth column brings the length of every row to one."""
    squares = sum(previews[index].numbers ** 2 for index in bare)
    others = (previews[index] for index, meaning in values.items() if not meaning.axis)
    return any(
        np.nanmax(np.abs(squares + other.numbers**2 - 1)) < 0.01
        and np.nanmax(np.abs(squares - 1)) > 0.01
        for other in others
        if other.filled
    )


def _name_triples_by_stem(
    values: Meanings, previews: Sequence[Preview], source: Source, remarks: Remarks
) -> Meanings:
    """Triples such as `thigh_x`: the sensor that the path names, or by gravity, acceleration."""
    triples: dict[object, list[int]] = defaultdict(list)
    for index, meaning in values.items():
        triples[meaning.rest] += [index] if meaning.axis else []
    whole, values = [indices for indices in triples.values() if len(indices) == 3], dict(values)
    for triple in whole:
        sensor = _sensor_in_path(source) if len(whole) == 1 else ""
        if not sensor and measure([previews[index].numbers for index in triple]).is_acceleration:
            sensor = ACCELEROMETER
            remarks.note(
                "axes that name no sensor hold gravity, so they are acceleration.", source.name
            )
        values |= {i: replace(values[i], sensor=sensor, abbreviated=bool(sensor)) for i in triple}
    return values


def _guess_sensors_from_header(
    values: Meanings, previews: Sequence[Preview], source: Source, remarks: Remarks
) -> Meanings:
    """Names the sensor of a bare `x,y,z`, and drops guesses that rest on one letter alone."""
    file = PurePosixPath(source.name)
    sizes = Counter((m.sensor, m.rest) for m in values.values() if m.axis)
    bare = [index for index, m in values.items() if m.axis and not m.sensor and not m.rest]
    if not bare and not any(sensor for sensor, _ in sizes):
        values = _name_triples_by_stem(values, previews, source, remarks)
    path_sensor = _sensor_in_path(source) if len(sizes) == 1 else ""
    has_accelerometer = any(meaning.sensor == ACCELEROMETER for meaning in values.values())
    other = names_other_vector(file.stem) and not sensor_named(file.stem)
    if (len(bare) == 3 and _is_quaternion(bare, values, previews)) or (
        other
        and not (len(bare) == 3 and measure([previews[i].numbers for i in bare]).is_acceleration)
    ):
        path_sensor = ""
    elif len(bare) == 3 and (other or not path_sensor) and not has_accelerometer:
        path_sensor = ACCELEROMETER
        remarks.note("x, y and z name no sensor, so they are taken as acceleration.", source.name)
    # In `Gravity.csv`, a column called `Acceleration x` is gravity.
    refines = path_sensor in ACCELERATIONS and not without_sensor(file.stem)

    settled, is_fallback = {}, names_fallback(file.name)
    for index, meaning in values.items():
        if meaning.abbreviated and sizes[meaning.sensor, meaning.rest] == 1:
            meaning = Meaning(meaning.stem)
        elif (index in bare and len(bare) > 1) or (refines and meaning.sensor == ACCELEROMETER):
            meaning = replace(meaning, sensor=path_sensor, abbreviated=True)
        settled[index] = replace(meaning, is_fallback=True) if is_fallback else meaning
    return settled


def _guess_sensors_without_header(
    values: Meanings, previews: Sequence[Preview], source: Source, remarks: Remarks
) -> Meanings:
    """For a table with no header: triples are sensors in the usual order."""
    moving = [i for i in values if previews[i].has_fractions or not previews[i].is_code]
    triples = [moving[n : n + 3] for n in range(0, min(9, len(moving)) - 2, 3)]
    holds_gravity = [
        bool(measure([previews[i].numbers for i in triple]).unit) for triple in triples
    ]
    if len(moving) == 3:
        sensors = [_sensor_in_path(source) or ACCELEROMETER]
    elif len(moving) in (6, 9) and all(previews[i].distinct > 2 for i in triples[1]):
        order = -1 if holds_gravity[1] and not holds_gravity[0] else 1
        sensors = [*(ACCELEROMETER, GYROSCOPE)[::order], MAGNETOMETER]
        # Angles and fields stay far from zero, which a rate of turning cannot for long.
        second = measure([previews[i].numbers for i in triples[1]])
        if holds_gravity[0] and second.steady > max(25, 2 * second.sway) and not holds_gravity[1]:
            sensors = [ACCELEROMETER]
    else:
        sensors = [ACCELEROMETER] if len(moving) < 9 and any(holds_gravity[:1]) else []

    guessed = dict(values)
    for triple, sensor in zip(triples, sensors, strict=False):
        for index, axis in zip(triple, AXES, strict=True):
            guessed[index] = Meaning(
                previews[index].name, sensor, axis, abbreviated=len(moving) == 3
            )
        remarks.note(
            f"no header; columns {triple[0] + 1} to {triple[2] + 1} are taken as the {sensor}'s "
            "x, y and z. If that is wrong, add a header or see --describe.",
            source.name,
        )
    return guessed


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


def _guess_role(column: Preview, index: int, layout: Layout) -> tuple[str, int]:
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


def _find_chosen_column(table: Table, option: str, name: str) -> int:
    if (index := find_column(table.layout, name)) is None:
        has = abbreviate(table.layout.names, 20)
        raise UnusableRecording(f"it has no column {name!r} for {flag(option)}; it has {has}")
    return index


def guess_roles(table: Table, options: DataOptions) -> Columns:
    """Finds the clock, labels and identifiers. The values mean what their own names say."""
    layout, columns = table.layout, Columns(table)
    previews = table.previews
    found = {index: _guess_role(column, index, layout) for index, column in enumerate(previews)}
    for role, option in _OPTIONS.items():
        if name := str(options.get(option, "")):
            found = {i: (roles.IDENTIFIER, 0) if r[0] == role else r for i, r in found.items()}
            columns.chosen.add(role)
            if name.lower() != "none":
                found[_find_chosen_column(table, option, name)] = (role, 0)

    for index in sorted(found, key=lambda index: (not previews[index].filled, found[index][1])):
        if (role := found[index][0]) not in ("", roles.CLOCK, roles.IDENTIFIER):
            columns.keys.setdefault(role, index)
    clocks = {index: previews[index] for index, (role, _) in found.items() if role == roles.CLOCK}
    _choose_clock(columns, clocks)
    columns.values = {
        index: understand(column.name)
        for index, column in enumerate(previews)
        if not found[index][0]
        and (understand(column.name).sensor or not column.filled or column.is_numeric)
    }
    if not layout.has_header:
        _find_sensor_column(columns, previews)
    _find_clock_fraction(columns, previews)
    _find_counter(columns, previews)
    label = columns.keys.get(roles.LABEL)
    columns.tidy = label is not None and plain(layout.names[label]) == "label"
    if roles.CLOCK not in columns.keys:
        columns.unusable_clock = next((one for one in clocks.values() if one.filled), None)
    return columns


def _refuse_bursts(table: Table) -> None:
    rows = [table.layout.separator.join(row) for row in table.sample[:3]]
    listed = any(_LIST.fullmatch(cell) for row in table.sample[:3] for cell in row)
    if listed or (table.layout.separator == SPACES and all(map(_LIST_AMONG_CELLS.search, rows))):
        raise UnusableRecording(f"each row is a burst, with many samples in one cell; {SEE_RECIPE}")


def _refuse_decimal_commas(table: Table) -> None:
    """Where commas also part the cells, every other column holds only a number's fraction."""

    def is_fraction(column: Preview) -> bool:
        if column.distinct < 5 or not all(map(str.isdecimal, column.filled)):
            return False
        tenths = {cell[0] for cell in column.filled if len(cell) > 1}
        return "0" in tenths or len(tenths) > 7

    if table.layout.separator == "," and not (table.layout.decimal or table.layout.has_header):
        kinds = "".join("f" if is_fraction(column) else "w" for column in table.previews)
        if "wfwfwf" in kinds:
            raise UnusableRecording(
                "it has decimal commas between commas, so each number is cut in two. Export it "
                "with semicolons or decimal points"
            )


def _refuse_takes_in_rows(columns: Columns) -> None:
    """In a table such as `ax1, ay1, ... ax40`, a signal runs along each row, and not down."""
    previews = columns.table.previews
    stems = Counter(re.sub(r"\d+", "", previews[index].name) for index in columns.values)
    if max(stems.values(), default=0) < 10 or len(columns.values) < 30:
        return
    values = np.nan_to_num([previews[index].numbers for index in columns.values])
    along = min(np.median(np.abs(values[lag:] - values[:-lag])) for lag in (1, 3, 6, 9))
    if values.shape[1] < 2 or 0 < along < 0.8 * np.median(np.abs(np.diff(values))):
        raise UnusableRecording(
            "each row is a whole take, with a column for each sample. Reshape the rows to "
            "(takes, time, channels), and save them with numpy.savez(path, x=..., y=...)"
        )


def guess_columns(table: Table, options: DataOptions, remarks: Remarks) -> Columns:
    """`guess_roles`, and the sensors of the columns whose own names do not settle them."""
    columns = guess_roles(table, options)
    if not any(m.axis and table.previews[i].is_numeric for i, m in columns.values.items()):
        _refuse_bursts(table)
    _refuse_decimal_commas(table)
    _refuse_takes_in_rows(columns)
    if roles.SENSOR not in columns.keys:
        settle = (
            _guess_sensors_from_header if table.layout.has_header else _guess_sensors_without_header
        )
        columns.values = settle(columns.values, table.previews, table.source, remarks)
    _find_sensor_clocks(columns, table.previews)
    timed = options.get("rate") or table.layout.rates
    if roles.CLOCK not in columns.keys.keys() | columns.chosen and not timed:
        _refuse_unnamed_clock(columns)
    _check_decimal_points(columns, remarks)
    unused = _unused_columns(columns, table.previews)
    columns.spare = [index for index, column in unused.items() if column.is_code]
    if (clock := columns.unusable_clock) and columns.has_sensors:
        remarks.warn(
            f"{clock.name!r} holds {clock.filled[0][:40]!r}, and cannot serve as the clock.",
            table.name,
        )
    return columns
