"""Units that the files leave unsaid."""

import statistics
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from harzoo.data.signal import ACCELEROMETER, GRAVITY, GYROSCOPE, LINEAR_ACCELERATION, MAGNETOMETER
from harzoo.data.signals.units import conversion_factor
from harzoo.errors import OptionError
from harzoo.io.clocks.streams import ASSUMED, GIVEN, INFERRED, Stream
from harzoo.io.remarks import Remarks
from harzoo.io.sensors.gyroscope import settle_gyroscopes
from harzoo.io.sensors.vectors import Vector, alike
from harzoo.io.vocabulary.sensor_names import ACCELERATIONS, sensor_named
from harzoo.io.vocabulary.unit_names import SENSOR_OF_UNIT, is_unit_of, parse_unit

_STRONGEST_G = 8.0


Together = Sequence[Stream]  # The streams of one recording.


def parse_units_option(items: Sequence[str]) -> dict[str, str]:
    """`["acc=g", "deg/s"]` as a unit by sensor."""
    units = {}
    for item in items:
        name, _, spelled = item.rpartition("=")
        unit = parse_unit(spelled)
        sensor = sensor_named(name) if name else SENSOR_OF_UNIT.get(unit, "")
        if not is_unit_of(sensor, unit):
            raise OptionError(
                "--units takes acc, linear_acc or gravity in g, mg or m/s^2; gyro in rad/s, deg/s "
                "or mrad/s; and mag in uT, nT, mT, T or gauss, as in acc=g,gyro=deg/s. "
                f"Received: {item}"
            )
        units[sensor] = unit
    if ACCELEROMETER in units:
        units = dict.fromkeys(ACCELERATIONS, units[ACCELEROMETER]) | units
    return units


def apply_given(streams: Sequence[Stream], given: dict[str, str]) -> None:
    for stream in streams:
        for series in stream.series:
            if series.sensor in given:
                series.unit, series.unit_origin = given[series.sensor], GIVEN


def _is_unsigned(vector: Vector) -> bool:
    """Gravity cannot keep all three axes far above zero, unless the device never turns."""
    if vector.unit or vector.axes[0].meaning.described:
        return False
    motion = vector.motion
    one_g = motion.unit and abs(motion.size * conversion_factor(motion.unit, "g") - 1) < 0.05
    if one_g and not vector.is_whole:
        return False
    return all(
        np.nanmin(axis.values[:100_000]) > 0.1 * vector.motion.size > 0 for axis in vector.axes
    )


def _gravity_units(pool: Sequence[Vector], remarks: Remarks) -> None:
    seen = [sensor.motion.unit for sensor in pool if sensor.motion.unit]
    usual = statistics.mode(seen) if 4 * len(seen) > len(pool) else ""
    if all(map(_is_unsigned, pool)):
        remarks.doubt(
            "the acceleration is never negative on any axis, like counts or volts about a "
            "midpoint. If so, give its offset and scale.",
            *(sensor.stream.file for sensor in pool),
        )
    by_file = defaultdict(list)
    for sensor in pool:
        by_file[sensor.stream.file].append(sensor)
    for file, sensors in by_file.items():
        own = [sensor.motion.unit for sensor in sensors if sensor.motion.unit]
        unit = statistics.mode(own) if own and usual else usual
        for sensor in sensors:
            if not sensor.unit:
                sensor.set_unit(unit, INFERRED)
            elif own and unit and unit != sensor.unit:
                remarks.warn(
                    f"the acceleration is said to be in {sensor.unit}, but gravity's size suggests "
                    f"{unit}. If so, pass --units acc={unit}.",
                    file,
                )


def settle_gravity_units(
    streams: Sequence[Stream], given: dict[str, str], remarks: Remarks
) -> None:
    apply_given(streams, given)
    for pool in (*alike(streams, ACCELEROMETER), *alike(streams, GRAVITY)):
        _gravity_units(pool, remarks)


def _linear_unit(session: Together, peak: float) -> tuple[str, str]:
    if beside := [
        one.unit for s in session for one in s.series if one.sensor == GRAVITY and one.unit
    ]:
        return beside[0], INFERRED
    return ("m/s^2" if peak < 200 else ""), INFERRED if peak > _STRONGEST_G else ASSUMED


def settle_other_units(sessions: Sequence[Together], remarks: Remarks) -> None:
    session_of = {stream: session for session in sessions for stream in session}
    for pool in alike(list(session_of), LINEAR_ACCELERATION):
        peak = max(sensor.motion.peak for sensor in pool)
        for sensor in pool:
            if not sensor.unit:
                sensor.set_unit(*_linear_unit(session_of[sensor.stream], peak))
    for pool in alike(list(session_of), GYROSCOPE):
        settle_gyroscopes(pool, session_of, remarks)
    for pool in alike(list(session_of), MAGNETOMETER):
        is_earths_field = 15 < np.median([sensor.motion.size for sensor in pool]) < 200
        for sensor in pool:
            if not sensor.unit:
                sensor.set_unit("uT" if is_earths_field else "", INFERRED)
