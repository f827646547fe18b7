"""What gravity and the size of the values show: which sensor three axes are, and in which unit."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from harzoo.data.physics import QUICK_SECONDS, SLOW_SECONDS, Turning, turning
from harzoo.data.remarks import Remarks
from harzoo.data.signal import (
    ACCELEROMETER,
    GRAVITY,
    GYROSCOPE,
    LINEAR_ACCELERATION,
    MAGNETOMETER,
    conversion_factor,
)
from harzoo.data.storage import excerpts
from harzoo.data.vocabulary import without_sensor
from harzoo.data.wording import abbreviate
from harzoo.io.sensors.vectors import Vector, find_partner, pool_vectors
from harzoo.io.streams import ASSUMED, GIVEN, INFERRED, Stream

_OPTION_NAMES = {
    LINEAR_ACCELERATION: "linear_acc=m/s^2",
    GRAVITY: "gravity=m/s^2",
    GYROSCOPE: "gyro=rad/s",
    MAGNETOMETER: "mag=uT",
}

_STRONGEST_G = 8.0


Together = Sequence[Stream]  # The streams of one recording.

RecordedWith = Mapping[Stream, Sequence[Stream]]  # For each stream, all those of its recording.

_FASTEST_RADIANS = 20.0
_SLOWEST_DEGREES = 12.0
_FASTEST_DEGREES = 3000.0
_RANGE_RADIANS = 61.0  # A chip's 2,000 deg/s on every axis at once.
_MOVING_G, _VIOLENT_G, _STILL_G = 0.3, 1.5, 0.05
_LARGEST_BIAS_RADIANS = 0.2
_EXCERPT_SECONDS, _EXCERPTS = 10, 60
# The agreement with gravity that overrules the size of the values, and that which bears it out.
_SURE, _LIKELY = 0.7, 0.3
_LEAST_SECONDS = 3
_RADIANS_IN = {"rad/s": 1.0, "deg/s": math.pi / 180}


def _holds_for_most(
    pool: Sequence[Vector], test: Callable[[Vector], bool], share: float = 0.75
) -> bool:
    whole = [vector for vector in pool if len(vector.axes) == 3]
    return sum(map(test, whole)) > share * len(whole)


def _change_sensor(vector: Vector, sensor: str) -> str:
    """Changes the sensor, and gives its headers for the message."""
    for series in vector.axes:
        series.sensor = sensor
    return abbreviate(series.header for series in vector.axes)


def _is_g_force(vector: Vector) -> bool:
    """`gx` is as often short for g-force as for gyroscope."""
    return vector.axes[0].sensor == GYROSCOPE and "g" in vector.axes[0].meaning.stem.lower()


def _is_misnamed(vector: Vector, family: Sequence[Stream]) -> bool:
    """Whether it is an accelerometer with gravity, although it is named as something else."""
    first, motion = vector.axes[0], vector.motion
    if first.meaning.stated or find_partner(vector, family, ACCELEROMETER):
        return False
    if first.sensor == LINEAR_ACCELERATION:
        return motion.holds_gravity(vector.unit) and not find_partner(vector, family, GRAVITY)
    if first.sensor == GRAVITY:
        return motion.is_acceleration
    if vector.unit or not first.meaning.abbreviated:
        return False
    return bool(motion.unit) if _is_g_force(vector) else motion.is_acceleration


def _find_accelerometers(streams: Sequence[Stream], kind: str, remarks: Remarks) -> None:
    families = defaultdict(list)
    for stream in streams:
        families[without_sensor(stream.file), stream.part].append(stream)

    def is_misnamed(vector: Vector) -> bool:
        stream = vector.stream
        return _is_misnamed(vector, families[without_sensor(stream.file), stream.part])

    for pool in pool_vectors(streams, kind):
        if not _holds_for_most(pool, is_misnamed, 0.5 if kind == GYROSCOPE else 0.75):
            continue
        for vector in pool:
            surprising, headers = not _is_g_force(vector), _change_sensor(vector, ACCELEROMETER)
            if surprising:
                remarks.warn(
                    f"{headers} hold gravity, so they are taken as the accelerometer, and not as "
                    f"the {kind.replace('_', ' ')} that the names suggest. To keep to the names, "
                    f"give the unit, as in --units {_OPTION_NAMES[kind]}.",
                    vector.stream.file,
                )


def _lacks_gravity(vector: Vector) -> bool:
    gravity = find_partner(vector, [vector.stream], GRAVITY)
    if gravity is None or not gravity.motion.unit:
        return vector.motion.lacks_gravity(vector.unit)
    # A circling arm pulls as steadily as gravity does, but not the way that gravity points.
    block = max(8, round(1 / vector.stream.period))
    pull, down = (
        np.column_stack([excerpts(one.values, block, 500).mean(axis=1) for one in sensor.axes])
        for sensor in (vector, gravity)
    )
    lengths = np.linalg.norm(pull, axis=1) * np.linalg.norm(down, axis=1)
    along = (pull * down).sum(axis=1)[lengths > 0] / lengths[lengths > 0]
    points_elsewhere = len(along) > 0 and abs(np.mean(along)) < 0.5
    return vector.motion.lacks_gravity(vector.unit) or points_elsewhere


def identify_sensors(streams: Sequence[Stream], given: dict[str, str], remarks: Remarks) -> None:
    """A sensor that has a unit in `given`, where the accelerometer has none, is as it is named."""
    _apply_given_units(streams, given)
    lacking = [
        pool
        for pool in pool_vectors(streams, ACCELEROMETER)
        if _holds_for_most(pool, _lacks_gravity) and not all(map(_is_about_midpoint, pool))
    ]
    for kind in _OPTION_NAMES:
        if kind not in given or (kind in (LINEAR_ACCELERATION, GRAVITY) and ACCELEROMETER in given):
            _find_accelerometers(streams, kind, remarks)
    for vector in (vector for pool in lacking for vector in pool):
        if vector.axes[0].meaning.stated:
            remarks.warn(
                "the acceleration shows no gravity, although its format has it. If it is in "
                "another unit, pass --units.",
                vector.stream.file,
            )
            continue
        _change_sensor(vector, LINEAR_ACCELERATION)


def _apply_given_units(streams: Sequence[Stream], given: dict[str, str]) -> None:
    for stream in streams:
        for series in stream.series:
            if series.sensor in given:
                series.unit, series.unit_origin = given[series.sensor], GIVEN


def _is_about_midpoint(vector: Vector) -> bool:
    """Whether all axes stay far above zero, where gravity is no likely cause of that."""
    if vector.unit or vector.axes[0].meaning.described or len(vector.axes) < 3:
        return False
    motion, axes = vector.motion, [axis.values[:100_000] for axis in vector.axes]
    if not all(np.nanmin(values) > 0.1 * motion.size > 0 for values in axes):
        return False
    is_one_g = motion.unit and abs(motion.steady * conversion_factor(motion.unit, "g") - 1) < 0.08
    means = list(map(np.nanmean, axes))
    return not is_one_g or min(means) > 0.65 * max(means)


def _infer_units_from_gravity(pool: Sequence[Vector], remarks: Remarks) -> None:
    seen = [sensor.motion.unit for sensor in pool if sensor.motion.unit]
    usual = statistics.mode(seen) if 4 * len(seen) > len(pool) else ""
    if all(map(_is_about_midpoint, pool)):
        remarks.doubt(
            "the acceleration is never negative on any axis, like counts or volts about a "
            "midpoint. If so, give its offset and scale.",
            *(sensor.stream.file for sensor in pool),
        )
        usual = ""
    by_file = defaultdict(list)
    for sensor in pool:
        by_file[sensor.stream.file].append(sensor)
    for file, sensors in by_file.items():
        file_units = [sensor.motion.unit for sensor in sensors if sensor.motion.unit]
        unit = statistics.mode(file_units) if file_units and usual else usual
        for sensor in sensors:
            if not sensor.unit:
                sensor.set_unit(unit, INFERRED)
            elif file_units and unit and unit != sensor.unit:
                remarks.warn(
                    f"the acceleration is said to be in {sensor.unit}, but gravity's size suggests "
                    f"{unit}. If so, pass --units acc={unit}.",
                    file,
                )


def infer_acceleration_units(
    streams: Sequence[Stream], given: dict[str, str], remarks: Remarks
) -> None:
    _apply_given_units(streams, given)
    for pool in (*pool_vectors(streams, ACCELEROMETER), *pool_vectors(streams, GRAVITY)):
        _infer_units_from_gravity(pool, remarks)


def _infer_linear_unit(session: Together, peak: float) -> tuple[str, str]:
    if beside := [
        one.unit for s in session for one in s.series if one.sensor == GRAVITY and one.unit
    ]:
        return beside[0], INFERRED
    return ("m/s^2" if peak < 200 else ""), INFERRED if peak > _STRONGEST_G else ASSUMED


def infer_other_units(sessions: Sequence[Together], remarks: Remarks) -> None:
    session_of = {stream: session for session in sessions for stream in session}
    for pool in pool_vectors(list(session_of), LINEAR_ACCELERATION):
        peak = max(sensor.motion.peak for sensor in pool)
        for sensor in pool:
            if not sensor.unit:
                sensor.set_unit(*_infer_linear_unit(session_of[sensor.stream], peak))
    for pool in pool_vectors(list(session_of), GYROSCOPE):
        _infer_gyroscope_units(pool, session_of, remarks)
    for pool in pool_vectors(list(session_of), MAGNETOMETER):
        is_earths_field = 15 < np.median([sensor.motion.size for sensor in pool]) < 200
        for sensor in pool:
            if not sensor.unit:
                sensor.set_unit("uT" if is_earths_field else "", INFERRED)


def _measure_turning(
    vector: Vector, streams: Sequence[Stream], count: int, seconds: float = SLOW_SECONDS
) -> Turning:
    """How well the vector, taken as a gyroscope, explains the turning of gravity."""
    down = find_partner(vector, streams, GRAVITY) or find_partner(vector, streams, ACCELEROMETER)
    stream, total = vector.stream, Turning()
    if down is None or len(vector.axes) < 3:
        return total
    length = round(_EXCERPT_SECONDS / stream.period)
    times = excerpts(stream.time, length, count)
    axes = [excerpts(axis.values, length, count) for axis in vector.axes]
    for time, *excerpt in zip(times, *axes, strict=True):
        first, stop = np.searchsorted(down.stream.time, (time[0], time[-1]))
        near = slice(max(0, first - 1), stop + 1)
        if stop - first > 4 and np.diff(time).max() < 0.5:
            even = np.linspace(time[0], time[-1], len(time))
            pull = [np.interp(even, down.stream.time[near], a.values[near]) for a in down.axes]
            rotation = [np.interp(even, time, values) for values in excerpt]
            total += turning(
                np.column_stack(pull), np.column_stack(rotation), even[1] - even[0], seconds
            )
    return total


def _unit_from_turning(turns: Turning, agreement: float = _SURE) -> str | None:
    """`""` for a unit far smaller than deg/s, as a chip's counts are; `None` if nothing shows."""
    if turns.agreement < agreement or turns.seconds < _LEAST_SECONDS:
        return None
    if turns.radians < _RADIANS_IN["deg/s"] / 8:
        return ""
    return next(
        (unit for unit, size in _RADIANS_IN.items() if 1 / 6 < turns.radians / size < 6), None
    )


def _measure_sway(gyroscope: Vector, recorded: RecordedWith) -> float:
    """How hard its device is shaken, in g; NaN if nothing tells."""
    kinds = (ACCELEROMETER, LINEAR_ACCELERATION)
    beside = (find_partner(gyroscope, recorded[gyroscope.stream], kind) for kind in kinds)
    sways = (v.motion.sway * conversion_factor(v.unit, "g") for v in beside if v and v.unit)
    return max(sways, default=math.nan)


def _is_too_slow_for_degrees(vector: Vector, recorded: RecordedWith) -> bool:
    """A body that moves turns faster than 12 deg/s, and one that falls faster than 61."""
    peak, sway = vector.motion.peak, _measure_sway(vector, recorded)
    moves = peak < _SLOWEST_DEGREES and sway > _MOVING_G
    return moves or (peak < _RANGE_RADIANS and sway > _VIOLENT_G)


def _is_beside_counts(vector: Vector, streams: Sequence[Stream]) -> bool:
    beside = find_partner(vector, streams, ACCELEROMETER)
    return beside is not None and not beside.unit and beside.is_whole


def _guess_gyroscope_unit(
    pool: Sequence[Vector], turns: Turning, recorded: RecordedWith
) -> tuple[str, str, str]:
    """The unit, how it is known, and any reason to doubt it."""
    peak = max(vector.motion.peak for vector in pool)
    shown, likely = _unit_from_turning(turns), _unit_from_turning(turns, _LIKELY)
    too_slow = sum(_is_too_slow_for_degrees(one, recorded) for one in pool)
    # A fall may pass 20 rad/s, so the other files and the acceleration have a say.
    radians = likely == "rad/s" or (likely is None and 4 * too_slow > len(pool))
    if peak <= _FASTEST_RADIANS or (peak < _RANGE_RADIANS and radians):
        if shown or likely == "rad/s":
            return shown or "rad/s", INFERRED, ""
        parts = (_measure_turning(one, recorded[one.stream], 5, QUICK_SECONDS) for one in pool[:20])
        quick = sum(parts, Turning())
        if any(
            measured.angle_told > max(0.1, 8 * measured.angle_seen) for measured in (turns, quick)
        ):
            if _unit_from_turning(quick) == "deg/s":
                return "deg/s", INFERRED, ""
            if "deg/s" in (likely, _unit_from_turning(quick, _LIKELY)):
                return "deg/s", INFERRED, "the turning of gravity shows that only faintly"
            return "rad/s", ASSUMED, "gravity turns far less than that implies"
        # What it shows on a device that lies still is its bias, which is never this large in rad/s.
        still = [one for one in pool if _measure_sway(one, recorded) < _STILL_G]
        if 2 * sum(one.motion.steady > _LARGEST_BIAS_RADIANS for one in still) > len(still):
            return "deg/s", INFERRED, ""
        return "rad/s", INFERRED if too_slow else ASSUMED, ""
    if shown is not None or peak >= _FASTEST_DEGREES:
        return shown or "", INFERRED, ""
    if likely != "deg/s" and pool[0].is_whole:
        if likely == "" or _is_beside_counts(pool[0], recorded[pool[0].stream]):
            return "", INFERRED, ""
        return "deg/s", INFERRED, "its whole numbers may be a chip's counts"
    return "deg/s", INFERRED, "gravity turns far less than that implies" if likely == "" else ""


def _check_for_swap(
    pool: Sequence[Vector], turns: Turning, recorded: RecordedWith, remarks: Remarks
) -> None:
    """Warns if the magnetometer's columns do what the gyroscope's should."""
    if turns.agreement > _LIKELY:
        return
    fields = [find_partner(one, recorded[one.stream], MAGNETOMETER) for one in pool[:10]]
    instead = sum(
        (_measure_turning(one, recorded[one.stream], 20) for one in fields if one), Turning()
    )
    # The Earth's field keeps its length and its mean, and a rate of turning keeps neither.
    look_swapped = fields[0] and all(
        field
        and one.motion.spread < 0.5 * one.motion.size < one.motion.steady
        and field.motion.steady < 0.3 * field.motion.peak
        for one, field in zip(pool, fields, strict=False)
    )
    if look_swapped or (instead.agreement > _SURE and instead.seconds > _LEAST_SECONDS):
        device = f" of {pool[0].device}" if pool[0].device else ""
        remarks.doubt(
            f"the magnetometer's columns{device} follow the turning of the device, and the "
            "gyroscope's do not. They may be swapped: check the header.",
            *(vector.stream.file for vector in pool),
            always=True,
        )


def _infer_gyroscope_units(
    pool: Sequence[Vector], recorded: RecordedWith, remarks: Remarks
) -> None:
    """Gives a unit to gyroscopes with the same headers, and checks those that have one."""
    count = max(3, _EXCERPTS // len(pool))
    turns = {vector: _measure_turning(vector, recorded[vector.stream], count) for vector in pool}
    _check_for_swap(pool, sum(turns.values(), Turning()), recorded, remarks)
    by_logger = defaultdict(list)
    for vector in pool:
        beside = (one for stream in recorded[vector.stream] for one in stream.series)
        units = frozenset(one.unit for one in beside if one.sensor == ACCELEROMETER)
        by_logger[vector.unit, units].append(vector)
    for (written_unit, _), logger_pool in by_logger.items():
        total = sum((turns[vector] for vector in logger_pool), Turning())
        files = [vector.stream.file for vector in logger_pool]
        if written_unit:
            if (shown := _unit_from_turning(total)) and shown != written_unit:
                remarks.warn(
                    f"the gyroscope is said to be in {written_unit}, but the turning of gravity "
                    f"suggests {shown}. If so, pass --units gyro={shown}.",
                    *files,
                )
            continue
        unit, origin, doubt = _guess_gyroscope_unit(logger_pool, total, recorded)
        for vector in logger_pool:
            # A file that surely turns in the other unit is from another logger.
            sure = unit and _unit_from_turning(turns[vector], 0.9)
            vector.set_unit(sure or unit, INFERRED if sure else origin)
        if doubt and not logger_pool[0].axes[0].meaning.unitless:
            remarks.doubt(
                f"the gyroscope is taken to be in {unit}, but {doubt}. Settle it with --units "
                "gyro=deg/s or gyro=rad/s.",
                *files,
                always=True,
            )
