"""x-io's NGIMU: a folder in which `sensors.csv` lies among what is derived from it."""

import re
from collections.abc import Iterator

from harzoo.data.signal import ACCELEROMETER, GYROSCOPE, MAGNETOMETER
from harzoo.io.formats import Columns, File, NotARecording, axes, register

_SENSORS = {
    "Accelerometer {} (g)": (ACCELEROMETER, "g"),
    "Gyroscope {} (deg/s)": (GYROSCOPE, "deg/s"),
    "Magnetometer {} (uT)": (MAGNETOMETER, "uT"),
}
_DERIVED = re.compile(r"(?i)quaternion|euler|matrix|linear|earth|magnitudes")


def _has_sensors(file: File | None) -> bool:
    return bool(file and file.has_columns("Time (s)") and all(map(file.has_axes, _SENSORS)))


def _recognises(file: File) -> bool:
    name, derived = _DERIVED.subn("sensors", file.path.name, count=1)
    return _has_sensors(file) or bool(derived and _has_sensors(file.sibling(name)))


def _read(file: File) -> Iterator[Columns]:
    if not _has_sensors(file):
        raise NotARecording("the NGIMU derives it from sensors.csv")
    columns = file.columns()
    for header, (sensor, unit) in _SENSORS.items():
        columns.state(axes(header), sensor, unit)
    yield columns


register("NGIMU", _recognises, _read)
