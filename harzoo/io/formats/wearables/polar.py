"""Polar Sensor Logger: a file a sensor, whose columns `X [unit]` name no sensor."""

import re
from collections.abc import Iterator

from harzoo.data.signal import ACCELEROMETER, GYROSCOPE, MAGNETOMETER
from harzoo.io.formats import Columns, File, axes, register
from harzoo.io.vocabulary import roles
from harzoo.io.vocabulary.unit_names import parse_unit

_CLOCK = "sensor timestamp [ns]"
_YEAR_2000 = 946_684_800.0  # Where Polar's clocks start.
_ENDING = re.compile(r"(?i)[ _-]?(?<![a-z])(acc|gyro?|magn?)(?![a-z])")


def _unit(file: File) -> str:
    found = (re.fullmatch(r"(?i)x ?[(\[](.+)[)\]]", header.strip()) for header in file.headers)
    return next((match[1] for match in found if match), "")


def _recognises(file: File) -> bool:
    return file.has_columns(_CLOCK) and file.has_axes(f"{{}} [{_unit(file)}]") and bool(_unit(file))


def _read(file: File) -> Iterator[Columns]:
    columns, written = file.columns(), _unit(file)
    headers, unit = axes(f"{{}} [{written}]"), parse_unit(written)
    # `G` is gauss, and `mg` is acceleration. The name settles it where the case was changed.
    ending = "".join(_ENDING.findall(file.path.stem)[-1:]).lower()
    is_field = ending.startswith("mag") or (ending != "acc" and written in ("G", "mG"))
    if unit in ("deg/s", "rad/s"):
        columns.state(headers, GYROSCOPE, unit)
    elif unit == "gauss" or (is_field and unit in ("g", "mg")):
        columns.state(headers, MAGNETOMETER, "uT", scale=0.1 if unit == "mg" else 100)
    elif unit in ("g", "mg"):
        columns.state(headers, ACCELEROMETER, unit)
    if columns.keys.get(roles.CLOCK) == columns.find(_CLOCK):
        columns.start = _YEAR_2000
    columns.recording = _ENDING.sub("", file.path.stem)
    yield columns


register("Polar Sensor Logger", _recognises, _read)
