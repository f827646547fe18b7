"""What phone apps export."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from harzoo.data.physics import measure
from harzoo.data.signal import (
    ACCELEROMETER,
    ANDROID,
    AXES,
    GRAVITY,
    GYROSCOPE,
    IOS,
    LINEAR_ACCELERATION,
    MAGNETOMETER,
)
from harzoo.data.wording import plain
from harzoo.io.formats import Columns, File, NotARecording, axes, register
from harzoo.io.formats.file import load_json, opens_with_keys
from harzoo.io.tables.layout import split_line

_LOGGER_SENSORS = {
    "accelerometer": (LINEAR_ACCELERATION, "m/s^2"),
    "accelerometeruncalibrated": (ACCELEROMETER, ""),  # In g on iOS, unless standardised.
    "totalacceleration": (ACCELEROMETER, "m/s^2"),
    "gravity": (GRAVITY, "m/s^2"),
    "gyroscope": (GYROSCOPE, "rad/s"),
    "gyroscopeuncalibrated": (GYROSCOPE, "rad/s"),
    "magnetometer": (MAGNETOMETER, "uT"),
    "magnetometeruncalibrated": (MAGNETOMETER, "uT"),
}
_LOGGER_KINDS = "|".join(sorted(_LOGGER_SENSORS, key=len, reverse=True))
_LOGGER_NAME = re.compile(rf"(?i)(watch)?({_LOGGER_KINDS}|wristmotion|headphone)")
_LOGGER_NUMBERS = ("time", "seconds_elapsed", *AXES, *axes("rotationrate{}"))
_LOGGER_NUMBERS += (*axes("gravity{}"), *axes("acceleration{}"))


def _logger_signs(metadata: Mapping[str, Any]) -> str:
    platform, standardised = (
        str(metadata.get(key, "")).lower() for key in ("platform", "standardisation")
    )
    if platform == "ios":  # A spreadsheet may have translated the word.
        return IOS if standardised in ("", "false", "0", "falsch", "faux", "falso") else ANDROID
    return ANDROID if platform == "android" else ""


def _read_logger_metadata(file: File) -> dict[str, str]:
    named_alike = file.sibling(_LOGGER_NAME.sub("Metadata", file.path.name, count=1))
    for beside in (named_alike, file.sibling("Metadata.csv")):
        lines = [line for line in beside.lines if line.strip(" ,;\t")] if beside else []
        for header, values in pairwise(lines):
            separator = max(",;\t", key=header.count)
            if "platform" in (keys := list(map(plain, split_line(header, separator)))):
                return dict(zip(keys, split_line(values, separator), strict=False))
    return {}


def _unit_of_gravity(file: File, template: str) -> str:
    return measure([file.preview(header).numbers for header in axes(template)]).unit


def _apple_motion_columns(file: File, device: str, signs: str) -> Columns:
    """An Apple Watch or AirPods. Standardising changes both the unit and the signs."""
    columns = file.columns()
    gravity = _unit_of_gravity(file, "gravity{}") if file.has_axes("gravity{}") else ""
    if device == "watch":
        signs = {"g": IOS, "m/s^2": ANDROID}.get(gravity, signs)
    unit = "m/s^2" if signs == ANDROID else "g"
    for header, sensor, own_unit in (
        ("acceleration{}", LINEAR_ACCELERATION, unit),
        ("gravity{}", GRAVITY, gravity),
        ("rotationRate{}", GYROSCOPE, "rad/s"),
    ):
        if file.has_axes(header):
            columns.state(axes(header), sensor, own_unit, device=device)
    return columns.with_signs(signs)


def _logger_columns(file: File, name: str, signs: str) -> Columns:
    watch, kind = next(iter(_LOGGER_NAME.findall(name.lower())[-1:]), ("", ""))
    if not file.has_axes("{}"):
        is_headphone = kind == "headphone" or file.has_columns("devicelocation")
        return _apple_motion_columns(file, "headphone" if is_headphone else "watch", signs)
    sensor, unit = _LOGGER_SENSORS[kind]
    if sensor in (LINEAR_ACCELERATION, GRAVITY) and (seen := _unit_of_gravity(file, "{}")):
        unit = seen
        if sensor == LINEAR_ACCELERATION:  # Renamed or edited: the values are left to say.
            return file.guess().with_signs(signs)
    columns = file.columns()
    columns.state(AXES, sensor, unit, device=watch, is_fallback="uncalibrated" in kind)
    return columns.with_signs(signs or (ANDROID if kind == "totalacceleration" else ""))


def _is_logger_motion(file: File, name: str) -> bool:
    if file.has_axes("{}"):
        return any(kind in _LOGGER_SENSORS for _, kind in _LOGGER_NAME.findall(name.lower())[-1:])
    return file.has_axes("acceleration{}") and file.has_columns("quaternionW")


def _is_logger_csv(file: File) -> bool:
    return file.has_columns("seconds_elapsed") and _is_logger_motion(file, file.path.stem)


def _read_logger_csv(file: File) -> Iterator[Columns]:
    """Sensor Logger: a table a sensor, as CSV files beside `Metadata.csv` or in one JSON file.

    Units and signs follow UNITS.md and CROSSPLATFORM.md of
    github.com/tszheichoi/awesome-sensor-logger.
    """
    columns = _logger_columns(file, file.path.stem, _logger_signs(_read_logger_metadata(file)))
    columns.recording = _LOGGER_NAME.sub("", file.path.stem)
    yield columns


def is_sensor_logger_json(file: File) -> bool:
    return opens_with_keys(file, "sensor", "seconds_elapsed")


def _read_logger_json(file: File) -> Iterator[Columns]:
    tables: dict[str, dict[str, array[float]]] = defaultdict(dict)
    metadata: dict[str, Any] = {}

    def take(record: dict[str, Any]) -> None:
        """Keeps the numbers alone, since the records would take ten times the memory."""
        name = str(record.get("sensor"))
        if name == "Metadata":
            metadata.update(record)
        elif _LOGGER_NAME.fullmatch(name):
            keys = [key for key in record if key.lower() in (*_LOGGER_NUMBERS, "quaternionw")]
            for key in tables[name] or keys:
                value = record.get(key)
                tables[name].setdefault(key, array("d")).append(
                    np.nan if value in (None, "") else float(value)
                )

    load_json(file, take)
    parts = {name: file.holding(pd.DataFrame(table), name) for name, table in tables.items()}
    if not (parts := {name: part for name, part in parts.items() if _is_logger_motion(part, name)}):
        raise NotARecording("it has no motion sensor")
    for name, part in parts.items():
        columns = _logger_columns(part, name, _logger_signs(metadata))
        columns.recording = ""
        yield columns


register("Sensor Logger", _is_logger_csv, _read_logger_csv)
register("Sensor Logger", is_sensor_logger_json, _read_logger_json)


_KINETICS_SENSORS = {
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
_KINETICS_NAME = re.compile(
    rf"(?i)(.*?)[ _.-]?(?<![a-z])({'|'.join(_KINETICS_SENSORS)})m?([\W\d_]*)"
)


def _is_kinetics(file: File) -> bool:
    return file.has_axes("{}_value") and bool(_KINETICS_NAME.fullmatch(file.path.stem))


def _read_kinetics(file: File) -> Iterator[Columns]:
    """Sensor Kinetics: a file a sensor, and only the ending of its name tells which."""
    before, ending, after = _KINETICS_NAME.findall(file.path.stem)[-1]
    if not (sensor := _KINETICS_SENSORS[ending.lower()]):
        raise NotARecording("it is Sensor Kinetics' orientation, not a motion sensor")
    columns = file.columns()
    columns.state(axes("{}_value"), sensor)
    columns.recording = before + after
    yield columns


register("Sensor Kinetics", _is_kinetics, _read_kinetics)
