"""Sensor Kinetics: a file a sensor, all with one header, so only the name's ending tells which."""

import re
from collections.abc import Iterator

from harzoo.data.signal import ACCELEROMETER, GRAVITY, GYROSCOPE, LINEAR_ACCELERATION, MAGNETOMETER
from harzoo.io.formats import Columns, File, NotARecording, axes, register

_SENSORS = {
    "acc": ACCELEROMETER,
    "gyr": GYROSCOPE,
    "mag": MAGNETOMETER,
    "lac": LINEAR_ACCELERATION,
    "lin": LINEAR_ACCELERATION,
    "grv": GRAVITY,
    "rot": "",
    "ori": "",
}
# Recording several sensors at once adds the `m`.
_NAME = re.compile(rf"(?i)(.*?)[ _.-]?(?<![a-z])({'|'.join(_SENSORS)})m?([\W\d_]*)")


def _recognises(file: File) -> bool:
    return file.has_axes("{}_value") and bool(_NAME.fullmatch(file.path.stem))


def _read(file: File) -> Iterator[Columns]:
    before, ending, after = _NAME.findall(file.path.stem)[-1]
    if not (sensor := _SENSORS[ending.lower()]):
        raise NotARecording("it is Sensor Kinetics' orientation, not a motion sensor")
    columns = file.columns()
    columns.state(axes("{}_value"), sensor)
    columns.recording = before + after
    yield columns


register("Sensor Kinetics", _recognises, _read)
