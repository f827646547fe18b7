"""x-io's x-IMU3: a folder with a file for each kind of message, all on one clock."""

import re
from collections.abc import Iterator

from harzoo.data.signal import ACCELEROMETER, GYROSCOPE, MAGNETOMETER
from harzoo.io.formats import Columns, File, NotARecording, axes, register

_KIND = re.compile(r"(?i)inertial|magnetometer|high.?g.?accelerometer")
_HEADERS = ("Gyroscope {} (deg/s)", "{} Axis (a.u.)", "{} Axis (g)", "{} Element")


def _recognises(file: File) -> bool:
    return file.has_columns("Timestamp (us)") and any(map(file.has_axes, _HEADERS))


def _read(file: File) -> Iterator[Columns]:
    columns = file.columns()
    if file.has_axes("Gyroscope {} (deg/s)"):
        columns.state(axes("Gyroscope {} (deg/s)"), GYROSCOPE, "deg/s")
    elif file.has_axes("{} Element") or re.search("(?i)linear|earth", file.path.stem):
        raise NotARecording("the x-IMU3 derives it from Inertial.csv")
    elif file.has_axes("{} Axis (a.u.)"):
        columns.state(axes("{} Axis (a.u.)"), MAGNETOMETER)
    else:  # Too coarse for movement, so it is used only where there is no other.
        columns.state(axes("{} Axis (g)"), ACCELEROMETER, "g", lesser=True)
    columns.recording = _KIND.sub("", file.path.stem)
    yield columns


register("x-IMU3", _recognises, _read)
