"""From a table to streams: columns that share one clock, one person and one trial."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from harzoo.data.options import DataOptions
from harzoo.data.physics import Motion
from harzoo.data.recording import runs
from harzoo.data.remarks import UnusableRecording
from harzoo.data.signal import ACCELEROMETER
from harzoo.data.storage import blocks, joined, steps, taken
from harzoo.data.vocabulary import ACCELERATIONS, PREFIXES, Meaning, names_fallback, sensor_named
from harzoo.data.wording import plain
from harzoo.io.clocks.pace import LONG_ROWS, Rows, lost_share, steady_period
from harzoo.io.clocks.repairs import Repaired, places_by_counter, repair_clock
from harzoo.io.clocks.timing import Timing, find_timing
from harzoo.io.formats.file import Context
from harzoo.io.tables import roles
from harzoo.io.tables.columns import Columns
from harzoo.io.tables.guessing import is_named_as_counter
from harzoo.io.tables.rows import TableRows, TextColumn, read_rows

WRITTEN, STATED, GIVEN, DESCRIBED = "in the header", "by the format", "by --units", "described"
INFERRED, ASSUMED = "inferred", "assumed"
CONSTANT = "constant in each file"
_NOTED_LOSS, _WARNED_LOSS = 0.005, 0.1

_MOST_DEVICES, _ROWS_SEEN = 8, 5000


@dataclass(eq=False, slots=True)
class Series:
    """One column's values.

    Attributes:
        unit_origin: `WRITTEN`, `STATED`, `GIVEN`, `DESCRIBED`, `INFERRED` or `ASSUMED`.
        fault: The error to give if it is used.
        why_no_signal: Why it is no channel unless it is asked for.
        had_filler: Values that were no signal have been made NaN, and the user has been told.
    """

    column: int
    header: str
    values: NDArray[np.float32]
    meaning: Meaning
    sensor: str
    unit: str
    device: str
    unit_origin: str = WRITTEN
    fault: str = ""
    why_no_signal: str = ""
    had_filler: bool = False

    @property
    def has_values(self) -> bool:
        return not all(np.isnan(self.values[rows]).all() for rows in blocks(self.values))

    @property
    def key(self) -> tuple[str, str, str]:
        """The same for this channel in every file."""
        if self.sensor:
            return self.device, self.sensor, self.meaning.axis
        return self.device, "", plain(self.meaning.stem)

    @property
    def name(self) -> str:
        name = f"{PREFIXES[self.sensor]}_{self.meaning.axis}" if self.sensor else self.meaning.stem
        return f"{self.device.replace(' ', '_')}_{name}" if self.device else name


@dataclass(eq=False, slots=True)
class Stream:
    """Series with strictly rising times.

    Attributes:
        location: The file's whole path.
        part: Tells apart the stretches of one table that differ in person or trial.
        path_fields: What `--pattern` found in the file's path.
        spare: As in `TableRows`.
        unread: The headers of the table's other numeric columns.
        recording: As in `Columns`, like `sleeps` and `revision`.
        motions: What has been measured of its sensors, which is too slow to do twice.
    """

    file: str
    location: str
    timing: Timing
    period: float
    series: list[Series]
    labels: TextColumn | None = None
    subject: str = ""
    trial: str = ""
    part: int = 0
    tidy: bool = False
    path_fields: dict[str, str] = field(default_factory=dict)
    spare: dict[str, TextColumn] = field(default_factory=dict)
    unread: tuple[str, ...] = ()
    recording: str | None = None
    sleeps: bool = False
    revision: tuple[int, str] | None = None
    motions: dict[tuple[Series, ...], Motion] = field(default_factory=dict)

    @property
    def time(self) -> NDArray[np.float64]:
        return self.timing.seconds


def _is_interleaved(codes: NDArray[np.integer] | None) -> bool:
    if codes is None:
        return False
    changes = sum(map(np.count_nonzero, steps(codes)))
    return changes > 10 and changes > len(codes) / 8


def _rows_by_code(codes: NDArray[np.integer]) -> list[NDArray[np.int64]]:
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def _joint_codes(contents: TableRows, wanted: Collection[str]) -> NDArray[np.int64] | None:
    codes = None
    for role, key in contents.keys.items():
        if role in wanted and len(key.names) > 1:
            codes = key.codes.astype(np.int64) + (0 if codes is None else codes * len(key.names))
    return codes


def _split_rows(contents: TableRows) -> Iterator[tuple[int, Rows]]:
    """The rows of each person and trial, and within those of each sensor and device."""
    who = _joint_codes(contents, (roles.SUBJECT, roles.TRIAL))
    what = _joint_codes(contents, (roles.SENSOR, roles.DEVICE))
    stretches: list[Rows]
    if who is None:
        stretches = [slice(0, contents.length)]
    elif _is_interleaved(who) or roles.SENSOR in contents.keys:
        stretches = list(_rows_by_code(who))
    else:
        stretches = [slice(start, stop) for start, stop in runs(who)]
    for part, rows in enumerate(stretches):
        if what is None:
            yield part, rows
        else:
            listed = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
            yield from ((part, listed[group]) for group in _rows_by_code(what[rows]))


def _why_no_signal(values: NDArray[np.float32], beside_sensors: bool) -> str:
    values = values[:LONG_ROWS]
    present = values[np.isfinite(values)]
    if 2 * len(present) < len(values):
        return "mostly empty"
    moves = np.diff(present)
    whole = bool((present == np.rint(present)).all())
    if whole and np.mean(moves == 1) > 0.9:
        return "a row number"
    if not moves.any() and not beside_sensors:
        return CONSTANT
    if (whole or beside_sensors) and np.mean(moves != 0) < 0.02:
        return "a code or a constant"
    if np.mean(moves > 0) > 0.97 and (whole or beside_sensors):
        return "a clock or a counter"
    return ""


def _make_series(
    columns: Columns, contents: TableRows, index: int, sensor: str, device: str
) -> Series:
    meaning = columns.values[index]
    if sensor and meaning.axis and not meaning.sensor:
        meaning = replace(meaning, sensor=sensor_named(sensor), is_fallback=names_fallback(sensor))
    if meaning.sensor not in ACCELERATIONS:
        meaning = replace(meaning, signs="")
    rest = meaning.rest if meaning.sensor else ()
    return Series(
        column=index,
        header=columns.header(index),
        values=contents.values[index],
        meaning=meaning,
        sensor=meaning.sensor,
        unit=meaning.unit if meaning.sensor else "",
        device=" ".join(filter(None, (device, *rest))),
        unit_origin=DESCRIBED if meaning.described else STATED if meaning.stated else WRITTEN,
        fault=contents.faults.get(index, ""),
    )


def _drop_sequential_devices(columns: Columns, contents: TableRows) -> None:
    """A device column matters only if several devices record one person at the same time."""
    device = contents.keys.get(roles.DEVICE)
    if device is None or (len(device.names) > 1 and _is_interleaved(device.codes)):
        return
    who = _joint_codes(contents, (roles.SUBJECT, roles.TRIAL))
    if contents.clock is not None and 1 < len(device.names) <= 12:
        rows = np.arange(contents.length) if who is None else np.flatnonzero(who == who[0])
        times = [contents.clock[rows[group]] for group in _rows_by_code(device.codes[rows])]
        if len(times) > 1 and max(t.min() for t in times) < min(t.max() for t in times):
            return
    del contents.keys[roles.DEVICE]
    if roles.DEVICE not in columns.chosen:
        contents.spare[columns.header(columns.keys[roles.DEVICE])] = device


def read_streams(columns: Columns, wanted: Collection[int], context: Context) -> Iterator[Stream]:
    """Columns that have a clock or a rate of their own are read apart from the others."""
    groups = defaultdict(list)
    for index in wanted:
        groups[columns.values[index].clock, columns.values[index].rate].append(index)
    for (clock, rate), indices in groups.items():
        group = columns
        if clock is not None or rate:
            group = replace(
                columns, keys=dict(columns.keys), chosen=set(), rate=rate, counter=None, takes=""
            )
            group.keys.pop(roles.CLOCK, None)
            if clock is not None:
                group.use_clock(clock, columns.time_unit)
        yield from _read_one_clock(group, indices, wanted, context)


def _read_one_clock(
    columns: Columns, wanted: Collection[int], all_wanted: Collection[int], context: Context
) -> Iterator[Stream]:
    name, options, remarks = columns.table.name, context.options, context.remarks
    is_settled = context.is_timeline or (name in remarks.formats and name not in remarks.guessed)
    columns.spare = [] if is_settled else columns.spare
    contents = read_rows(columns, wanted, remarks, context.date_order)
    _drop_sequential_devices(columns, contents)
    contents.spare = {} if is_settled else contents.spare
    guessed = (i for i in wanted if not (columns.values[i].sensor or columns.values[i].described))
    why_no_signal = {
        index: _why_no_signal(contents.values[index], columns.has_sensors) for index in guessed
    }
    for role in (roles.LABEL, roles.SUBJECT, roles.TRIAL):
        if role in columns.keys and plain(header := columns.header(columns.keys[role])) != role:
            remarks.note(f"the column {header!r} is read as the {role}.", name)
    if not _is_interleaved(_joint_codes(contents, (roles.SUBJECT, roles.TRIAL))):
        _separate_interleaved_devices(columns, contents)
    parts = list(_split_rows(contents))
    streams = [rows for _, rows in parts]
    timing = find_timing(columns, contents, streams, options, remarks)
    for part, rows in parts:
        first = rows.start if isinstance(rows, slice) else rows[0]
        row_keys = {role: key.names[key.codes[first]] for role, key in contents.keys.items()}
        sensor, device = row_keys.get(roles.SENSOR, ""), row_keys.get(roles.DEVICE, "")
        if roles.SENSOR in row_keys and not sensor_named(sensor):
            remarks.note(f"rows of the sensor {sensor!r} are not used.", name)
            continue
        series = [_make_series(columns, contents, index, sensor, device) for index in wanted]
        for index, one in zip(wanted, series, strict=True):
            one.values = taken(one.values, rows)
            one.why_no_signal = "" if one.sensor else why_no_signal.get(index, "")
        repaired = _put_in_order(columns, contents, timing, rows, series, options)
        for text in repaired.notes:
            remarks.note(text, name)
        for topic, text in repaired.warnings.items():
            remarks.warn(text, name, topic=topic)
        if len(repaired.time) < 2 or repaired.time[-1] <= repaired.time[0]:
            remarks.note("left out stretches of a single moment, by person or trial.", name)
            continue
        for one in series:
            one.values = taken(one.values, repaired.rows)
        if (lost := repaired.lost or lost_share(repaired.time)[0]) > _NOTED_LOSS:
            (remarks.warn if lost > _WARNED_LOSS else remarks.note)(
                f"about {lost:.0%} of the samples were lost, as radio packets are. Short holes "
                "are interpolated, and longer ones split the recording.",
                name,
                topic="lost samples",
            )
        labels, period = contents.keys.get(roles.LABEL), steady_period(repaired.time)
        yield Stream(
            file=name,
            location=columns.table.source.location,
            timing=replace(timing, seconds=repaired.time),
            period=1 / float(f"{1 / period:.3g}") if repaired.had_bursts else period,
            series=[one for one in series if one.fault or one.has_values],
            labels=labels and labels.take(rows).take(repaired.rows),
            spare={key: one.take(rows).take(repaired.rows) for key, one in contents.spare.items()},
            subject=row_keys.get(roles.SUBJECT, ""),
            trial=row_keys.get(roles.TRIAL, ""),
            part=part,
            tidy=columns.tidy,
            recording=columns.recording,
            sleeps=columns.sleeps,
            revision=columns.revisions.get(row_keys.get(roles.TRIAL, "")),
            unread=tuple(
                columns.header(index) for index in columns.values if index not in all_wanted
            ),
        )


def _put_in_order(
    columns: Columns,
    contents: TableRows,
    timing: Timing,
    rows: Rows,
    series: list[Series],
    options: DataOptions,
) -> Repaired:
    time = timing.of(rows)
    counter = None if contents.counter is None else taken(contents.counter, rows)
    if counter is not None and columns.counter is not None and timing.rate:
        # With no clock to bear it out, only a counter that is named as one is trusted.
        alone = len(time) == contents.length <= LONG_ROWS
        named = is_named_as_counter(columns.header(columns.counter))
        if alone and named and (found := places_by_counter(counter)):
            return Repaired(timing.start + found[0] / timing.rate, slice(None), found[1])
        counter = None
    if len(time) < 2:
        return Repaired(time, slice(None))
    return repair_clock(time, counter, options.get("max_gap"), [one.values for one in series])


def _separate_interleaved_devices(columns: Columns, contents: TableRows) -> None:
    """Gives the rows a device each as described, and refuses those that only seem to take turns."""
    if {roles.DEVICE, roles.SENSOR} & (contents.keys.keys() | columns.chosen):
        return
    if (count := columns.interleaved or 1) > 1:
        codes = (
            np.arange(rows.start, rows.stop) % count for rows in blocks(range(contents.length))
        )
        names = [f"device{n + 1}" for n in range(count)]
        contents.keys[roles.DEVICE] = TextColumn(joined(codes, np.int32), names)
    axes = [v for i, v in contents.values.items() if columns.values[i].sensor == ACCELEROMETER][:3]
    if columns.interleaved or len(axes) < 3 or contents.length < 60:
        return
    signal = np.column_stack([axis[:_ROWS_SEEN] for axis in axes])
    distances = {
        lag: np.median(np.linalg.norm(signal[lag:] - signal[:-lag], axis=1))
        for lag in range(1, _MOST_DEVICES + 1)
    }
    # Noise at rest jumps too, but by little beside gravity.
    if not distances[1] > 0.1 * np.median(np.linalg.norm(signal, axis=1)):
        return
    stamps = None if contents.clock is None else contents.clock[:_ROWS_SEEN]
    rows_a_stamp = 1 if stamps is None else len(stamps) / (1 + np.count_nonzero(np.diff(stamps)))
    for count in range(2, _MOST_DEVICES + 1):
        is_likely = count == 2 or abs(rows_a_stamp / count - 1) < 0.05
        # A steady movement also repeats itself after some rows, but passes through those between.
        passes_through = count > 3 and distances[2] > 1.3 * distances[1]
        if distances[count] < (0.6 if is_likely else 0 if passes_through else 0.3) * distances[1]:
            raise UnusableRecording(
                f"its acceleration jumps at every row, as if {count} devices took turns. Name the "
                f"column that tells them apart with --device-column, or give interleaved = {count} "
                "in a description. If it is one device, pass --device-column none"
            )
