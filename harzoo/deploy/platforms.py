"""What each platform's sensors give, and the way from that to a model's own channels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harzoo.data.signal import (
    ACCELEROMETER,
    ANDROID,
    AXES,
    GRAVITY,
    GYROSCOPE,
    IOS,
    LINEAR_ACCELERATION,
    MAGNETOMETER,
    Channel,
    SignalDescription,
    bare_channels,
    conversion_factor,
    xyz,
)
from harzoo.data.vocabulary import parse_units_option, sensor_named
from harzoo.data.wording import abbreviate
from harzoo.errors import ModelError, OptionError

WEB = "web"
_ACCELERATIONS = (ACCELEROMETER, LINEAR_ACCELERATION, GRAVITY)
_SHORT_NAMES = {
    ACCELEROMETER: "acc",
    GYROSCOPE: "gyro",
    GRAVITY: "gravity",
    LINEAR_ACCELERATION: "linear_acc",
    MAGNETOMETER: "mag",
}
# Each platform's signs, and its sensors with their units, in the order of a file's input.
PLATFORMS = {
    ANDROID: (
        ANDROID,
        {ACCELEROMETER: "m/s^2", GYROSCOPE: "rad/s", GRAVITY: "m/s^2", MAGNETOMETER: "uT"},
    ),
    IOS: (IOS, {ACCELEROMETER: "g", GYROSCOPE: "rad/s", GRAVITY: "g", MAGNETOMETER: "uT"}),
    WEB: (ANDROID, {ACCELEROMETER: "m/s^2", GYROSCOPE: "deg/s", LINEAR_ACCELERATION: "m/s^2"}),
}
# What a platform does not give of gravity and the rest is the whole less the other part.
_OTHER_PART = {GRAVITY: LINEAR_ACCELERATION, LINEAR_ACCELERATION: GRAVITY}


@dataclass(frozen=True)
class Adapter:
    """Raw values that `signal` describes, times `matrix`, are the model's own."""

    signal: SignalDescription
    matrix: NDArray[np.float32]

    @property
    def only_rescales(self) -> bool:
        return np.count_nonzero(self.matrix) == len(self.matrix) == self.matrix.shape[1]

    def to_raw(self, x: NDArray[np.float32]) -> NDArray[np.float32]:
        """Raw values that the model would see as `x`."""
        return x @ np.linalg.pinv(self.matrix.astype(np.float64)).astype(np.float32)


def _name_sensors(channels: tuple[Channel, ...], names: list[str]) -> tuple[Channel, ...]:
    sensors = [sensor_named(name) for name in names]
    if 3 * len(sensors) != len(channels) or not all(s in _SHORT_NAMES for s in sensors):
        raise OptionError(
            f"--channels must name a sensor for every three of the model's {len(channels)} "
            f"channels, from {', '.join(_SHORT_NAMES.values())}. Received: {','.join(names)}"
        )
    return tuple(channel for s in sensors for channel in xyz(_SHORT_NAMES[s], s, ""))


def complete_signal(
    signal: SignalDescription, options: Mapping[str, Any]
) -> tuple[SignalDescription, dict[str, Any]]:
    """The description with its blanks filled from the options, and those that it does not match."""
    channels, left = signal.channels, dict(options)
    if "channels" in left and channels == bare_channels(len(channels)):
        channels = _name_sensors(channels, left.pop("channels"))
    units, signs = parse_units_option(left.get("units", ())), left.get("signs", "")
    channels = tuple(
        replace(
            channel,
            unit=channel.unit or units.get(channel.sensor, ""),
            signs=channel.signs or (signs if channel.sensor in _ACCELERATIONS else ""),
        )
        for channel in channels
    )
    signal = replace(signal, channels=channels, rate=signal.rate or left.get("rate"))
    matches = {
        "units": all(
            units.get(channel.sensor, channel.unit) == channel.unit for channel in channels
        ),
        "signs": all(channel.signs in ("", signs) for channel in channels),
        "rate": signal.rate == left.get("rate"),
    }
    return signal, {name: value for name, value in left.items() if not matches.get(name)}


def _check_sensors(signal: SignalDescription, platform: str) -> None:
    given = {*PLATFORMS[platform][1], *_ACCELERATIONS}
    if lacking := [c.name for c in signal.channels if c.sensor not in given or c.axis not in AXES]:
        raise ModelError(
            f"The model needs {abbreviate(lacking, 6)}, which the motion sensors of "
            f"{'a browser' if platform == WEB else 'a phone'} do not give. Train it without "
            "them, as with --channels acc,gyro."
        )
    if len(devices := dict.fromkeys(channel.device for channel in signal.channels)) > 1:
        raise ModelError(
            f"The model needs {len(devices)} devices ({abbreviate(devices, 6)}), and a phone is "
            "one. Train it on one of them, with --channels."
        )


def _check_known(signal: SignalDescription) -> None:
    channels, blanks = signal.channels, {}
    if channels == bare_channels(len(channels)):
        blanks["sensors, in order"] = "--channels acc,gyro"
        channels = xyz("acc", ACCELEROMETER, "") + xyz("gyro", GYROSCOPE, "")
    usual = {LINEAR_ACCELERATION: "m/s^2", **PLATFORMS[ANDROID][1]}
    if units := {f"{_SHORT_NAMES[c.sensor]}={usual[c.sensor]}" for c in channels if not c.unit}:
        blanks["units"] = f"--units {','.join(sorted(units))}"
    if any(channel.sensor in _ACCELERATIONS and not channel.signs for channel in channels):
        blanks["signs"] = (
            "--signs android (an axis that pointed up read +1 g at rest) or --signs ios (-1 g)"
        )
    if not signal.rate:
        blanks["rate"] = "--rate 50"
    if blanks:
        raise ModelError(
            "The model does not know enough of its training data to take a phone's values. Give "
            f"that data's {'; and its '.join(f'{k}, as in {v}' for k, v in blanks.items())}."
        )


def make_adapter(signal: SignalDescription, platform: str) -> Adapter:
    """For a model of this signal on this platform. Refuses what cannot be converted."""
    if platform not in PLATFORMS:
        raise OptionError(f"--for must be one of {', '.join(PLATFORMS)}. Received: {platform!r}")
    if signal.channels != bare_channels(len(signal.channels)):
        _check_sensors(signal, platform)
    _check_known(signal)
    signs, units = PLATFORMS[platform]
    terms = [
        {c.sensor: 1} if c.sensor in units else {ACCELEROMETER: 1, _OTHER_PART[c.sensor]: -1}
        for c in signal.channels
    ]
    device = signal.channels[0].device
    raw = tuple(
        channel
        for sensor, unit in units.items()
        if any(sensor in term for term in terms)
        for channel in xyz(
            _SHORT_NAMES[sensor], sensor, unit, device, signs if sensor in _ACCELERATIONS else ""
        )
    )
    matrix = np.zeros((len(raw), len(terms)), np.float32)
    for row, column in np.ndindex(matrix.shape):
        source, target = raw[row], signal.channels[column]
        if source.axis == target.axis and source.sensor in terms[column]:
            sign = -1 if source.signs and source.signs != target.signs else 1
            factor = conversion_factor(source.unit, target.unit)
            matrix[row, column] = sign * terms[column][source.sensor] * factor
    return Adapter(replace(signal, channels=raw), matrix)
