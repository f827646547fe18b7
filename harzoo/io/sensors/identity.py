"""Which sensor three axes are, where gravity in the values says otherwise than a name."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from harzoo.data.signal import ACCELEROMETER, GRAVITY, GYROSCOPE, LINEAR_ACCELERATION, MAGNETOMETER
from harzoo.data.storage import excerpts
from harzoo.data.wording import abbreviate
from harzoo.io.clocks.streams import Stream
from harzoo.io.remarks import Remarks
from harzoo.io.sensors.units import apply_given
from harzoo.io.sensors.vectors import Vector, alike, partner
from harzoo.io.vocabulary.sensor_names import without_sensor

_OPTION_NAMES = {
    LINEAR_ACCELERATION: "linear_acc=m/s^2",
    GRAVITY: "gravity=m/s^2",
    GYROSCOPE: "gyro=rad/s",
    MAGNETOMETER: "mag=uT",
}


def _most(pool: Sequence[Vector], test: Callable[[Vector], bool], share: float = 0.75) -> bool:
    whole = [vector for vector in pool if len(vector.axes) == 3]
    return sum(map(test, whole)) > share * len(whole)


def _become(vector: Vector, sensor: str) -> str:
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
    if first.meaning.stated or partner(vector, family, ACCELEROMETER):
        return False
    if first.sensor == LINEAR_ACCELERATION:
        return motion.holds_gravity(vector.unit) and not partner(vector, family, GRAVITY)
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

    for pool in alike(streams, kind):
        if not _most(pool, is_misnamed, 0.5 if kind == GYROSCOPE else 0.75):
            continue
        for vector in pool:
            surprising, headers = not _is_g_force(vector), _become(vector, ACCELEROMETER)
            if surprising:
                remarks.warn(
                    f"{headers} hold gravity, so they are taken as the accelerometer, and not as "
                    f"the {kind.replace('_', ' ')} that the names suggest. To keep to the names, "
                    f"give the unit, as in --units {_OPTION_NAMES[kind]}.",
                    vector.stream.file,
                )


def _lacks_gravity(vector: Vector) -> bool:
    gravity = partner(vector, [vector.stream], GRAVITY)
    if gravity is None or not gravity.motion.unit:
        return vector.motion.lacks_gravity(vector.unit)
    # A circling arm pulls as steadily as gravity does, but not the way that gravity points.
    block = max(8, round(1 / vector.stream.period))
    pull, down = (
        np.column_stack([excerpts(one.values, block, 500).mean(axis=1) for one in own.axes])
        for own in (vector, gravity)
    )
    lengths = np.linalg.norm(pull, axis=1) * np.linalg.norm(down, axis=1)
    along = (pull * down).sum(axis=1)[lengths > 0] / lengths[lengths > 0]
    points_elsewhere = len(along) > 0 and abs(np.mean(along)) < 0.5
    return vector.motion.lacks_gravity(vector.unit) or points_elsewhere


def settle_sensors(streams: Sequence[Stream], given: dict[str, str], remarks: Remarks) -> None:
    """A sensor that has a unit in `given`, where the accelerometer has none, is as it is named."""
    apply_given(streams, given)
    lacking = [pool for pool in alike(streams, ACCELEROMETER) if _most(pool, _lacks_gravity)]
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
        remarks.note(
            f"{_become(vector, LINEAR_ACCELERATION)} show no gravity, so they are taken as linear "
            "acceleration.",
            vector.stream.file,
        )
