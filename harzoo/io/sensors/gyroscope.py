"""A gyroscope's unit: from the turning of gravity where that shows it, and else from its size."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from harzoo.data.signal import ACCELEROMETER, GRAVITY, LINEAR_ACCELERATION, MAGNETOMETER
from harzoo.data.signals.gyro_consistency import QUICK_SECONDS, SLOW_SECONDS, Turning, turning
from harzoo.data.signals.units import conversion_factor
from harzoo.data.storage import excerpts
from harzoo.io.clocks.streams import ASSUMED, INFERRED, Stream
from harzoo.io.remarks import Remarks
from harzoo.io.sensors.vectors import Vector, partner

Recorded = Mapping[Stream, Sequence[Stream]]  # For each stream, all those of its recording.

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


def _turning(
    vector: Vector, streams: Sequence[Stream], count: int, seconds: float = SLOW_SECONDS
) -> Turning:
    """How well the vector, taken as a gyroscope, explains the turning of gravity."""
    down = partner(vector, streams, GRAVITY) or partner(vector, streams, ACCELEROMETER)
    stream, total = vector.stream, Turning()
    if down is None or len(vector.axes) < 3:
        return total
    length = round(_EXCERPT_SECONDS / stream.period)
    times = excerpts(stream.time, length, count)
    axes = [excerpts(axis.values, length, count) for axis in vector.axes]
    for time, *own in zip(times, *axes, strict=True):
        first, stop = np.searchsorted(down.stream.time, (time[0], time[-1]))
        near = slice(max(0, first - 1), stop + 1)
        if stop - first > 4 and np.diff(time).max() < 0.5:
            even = np.linspace(time[0], time[-1], len(time))
            pull = [np.interp(even, down.stream.time[near], a.values[near]) for a in down.axes]
            rotation = [np.interp(even, time, values) for values in own]
            total += turning(
                np.column_stack(pull), np.column_stack(rotation), even[1] - even[0], seconds
            )
    return total


def _unit_shown(turns: Turning, agreement: float = _SURE) -> str | None:
    """`""` for a unit far smaller than deg/s, as a chip's counts are; `None` if nothing shows."""
    if turns.agreement < agreement or turns.seconds < _LEAST_SECONDS:
        return None
    if turns.radians < _RADIANS_IN["deg/s"] / 8:
        return ""
    return next(
        (unit for unit, size in _RADIANS_IN.items() if 1 / 6 < turns.radians / size < 6), None
    )


def _sway(gyroscope: Vector, recorded: Recorded) -> float:
    """How hard its device is shaken, in g; NaN if nothing tells."""
    kinds = (ACCELEROMETER, LINEAR_ACCELERATION)
    beside = (partner(gyroscope, recorded[gyroscope.stream], kind) for kind in kinds)
    sways = (v.motion.sway * conversion_factor(v.unit, "g") for v in beside if v and v.unit)
    return max(sways, default=math.nan)


def _is_too_slow_for_degrees(vector: Vector, recorded: Recorded) -> bool:
    """A body that moves turns faster than 12 deg/s, and one that falls faster than 61."""
    peak, sway = vector.motion.peak, _sway(vector, recorded)
    moves = peak < _SLOWEST_DEGREES and sway > _MOVING_G
    return moves or (peak < _RANGE_RADIANS and sway > _VIOLENT_G)


def _beside_counts(vector: Vector, streams: Sequence[Stream]) -> bool:
    beside = partner(vector, streams, ACCELEROMETER)
    return beside is not None and not beside.unit and beside.is_whole


def _guess(pool: Sequence[Vector], turns: Turning, recorded: Recorded) -> tuple[str, str, str]:
    """The unit, how it is known, and any reason to doubt it."""
    peak = max(vector.motion.peak for vector in pool)
    shown, likely = _unit_shown(turns), _unit_shown(turns, _LIKELY)
    too_slow = sum(_is_too_slow_for_degrees(one, recorded) for one in pool)
    # A fall may pass 20 rad/s, so the other files and the acceleration have a say.
    radians = likely == "rad/s" or (likely is None and 4 * too_slow > len(pool))
    if peak <= _FASTEST_RADIANS or (peak < _RANGE_RADIANS and radians):
        if shown or likely == "rad/s":
            return shown or "rad/s", INFERRED, ""
        parts = (_turning(one, recorded[one.stream], 5, QUICK_SECONDS) for one in pool[:20])
        quick = sum(parts, Turning())
        if any(own.angle_told > max(0.1, 8 * own.angle_seen) for own in (turns, quick)):
            if _unit_shown(quick) == "deg/s":
                return "deg/s", INFERRED, ""
            if "deg/s" in (likely, _unit_shown(quick, _LIKELY)):
                return "deg/s", INFERRED, "the turning of gravity shows that only faintly"
            return "rad/s", ASSUMED, "gravity turns far less than that implies"
        # What it shows on a device that lies still is its bias, which is never this large in rad/s.
        still = [one for one in pool if _sway(one, recorded) < _STILL_G]
        if 2 * sum(one.motion.steady > _LARGEST_BIAS_RADIANS for one in still) > len(still):
            return "deg/s", INFERRED, ""
        return "rad/s", INFERRED if too_slow else ASSUMED, ""
    if shown is not None or peak >= _FASTEST_DEGREES:
        return shown or "", INFERRED, ""
    if likely != "deg/s" and pool[0].is_whole:
        if likely == "" or _beside_counts(pool[0], recorded[pool[0].stream]):
            return "", INFERRED, ""
        return "deg/s", INFERRED, "its whole numbers may be a chip's counts"
    return "deg/s", INFERRED, "gravity turns far less than that implies" if likely == "" else ""


def _check_columns(
    pool: Sequence[Vector], turns: Turning, recorded: Recorded, remarks: Remarks
) -> None:
    """Warns if the magnetometer's columns do what the gyroscope's should."""
    if turns.agreement > _LIKELY:
        return
    fields = [partner(one, recorded[one.stream], MAGNETOMETER) for one in pool[:10]]
    instead = sum((_turning(one, recorded[one.stream], 20) for one in fields if one), Turning())
    if instead.agreement > _SURE and instead.seconds > _LEAST_SECONDS:
        device = f" of {pool[0].device}" if pool[0].device else ""
        remarks.doubt(
            f"the magnetometer's columns{device} follow the turning of gravity, and the "
            "gyroscope's do not. They may be swapped: check the header.",
            *(vector.stream.file for vector in pool),
            always=True,
        )


def settle_gyroscopes(pool: Sequence[Vector], recorded: Recorded, remarks: Remarks) -> None:
    """Gives a unit to gyroscopes with the same headers, and checks those that have one."""
    count = max(3, _EXCERPTS // len(pool))
    turns = {vector: _turning(vector, recorded[vector.stream], count) for vector in pool}
    _check_columns(pool, sum(turns.values(), Turning()), recorded, remarks)
    by_logger = defaultdict(list)
    for vector in pool:
        beside = (one for stream in recorded[vector.stream] for one in stream.series)
        units = frozenset(one.unit for one in beside if one.sensor == ACCELEROMETER)
        by_logger[vector.unit, units].append(vector)
    for (said, _), own in by_logger.items():
        total = sum((turns[vector] for vector in own), Turning())
        files = [vector.stream.file for vector in own]
        if said:
            if (shown := _unit_shown(total)) and shown != said:
                remarks.warn(
                    f"the gyroscope is said to be in {said}, but the turning of gravity suggests "
                    f"{shown}. If so, pass --units gyro={shown}.",
                    *files,
                )
            continue
        unit, origin, doubt = _guess(own, total, recorded)
        for vector in own:
            # A file that surely turns in the other unit is from another logger.
            sure = unit and _unit_shown(turns[vector], 0.9)
            vector.set_unit(sure or unit, INFERRED if sure else origin)
        if doubt and not own[0].axes[0].meaning.unitless:
            remarks.doubt(
                f"the gyroscope is taken to be in {unit}, but {doubt}. Settle it with --units "
                "gyro=deg/s or gyro=rad/s.",
                *files,
                always=True,
            )
