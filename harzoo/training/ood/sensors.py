"""Which channels the detector looks at, and on what scale."""

import numpy as np
from numpy.typing import NDArray

from harzoo.data.signal import (
    ACCELEROMETER,
    GRAVITY,
    LINEAR_ACCELERATION,
    MAGNETOMETER,
    SignalDescription,
)
from harzoo.data.signals.statistics import sensor_zero

Array = NDArray[np.float32]
Sensors = list[tuple[int, ...]]

_MOST_DEVICES, _MOST_SENSORS = 8, 3


def _telling(signal: SignalDescription, triples: list[tuple[int, int, int]]) -> Sensors:
    """One device's sensors, beginning with one that feels gravity."""
    kind = {triple: signal.channels[triple[0]].sensor for triple in triples}
    # A compass tells of the place, and an accelerometer holds its two parts.
    needless = {MAGNETOMETER}
    if ACCELEROMETER in kind.values():
        needless |= {GRAVITY, LINEAR_ACCELERATION}
    kept: Sensors = [triple for triple in triples if kind[triple] not in needless]
    kept.sort(key=lambda own: signal.channels[own[0]].sensor not in (ACCELEROMETER, GRAVITY))
    return kept[:_MOST_SENSORS]


def watched_devices(signal: SignalDescription) -> list[Sensors]:
    """The channels of each motion sensor, by device. Without any, lone channels stand in."""
    devices = [own for triples in signal.triples().values() if (own := _telling(signal, triples))]
    if not devices:
        lone: Sensors = [(index,) for index in range(len(signal.channels))]
        devices = [lone[at : at + _MOST_SENSORS] for at in range(0, len(lone), _MOST_SENSORS)]
    spread = np.linspace(0, len(devices) - 1, min(len(devices), _MOST_DEVICES))
    return [devices[round(index)] for index in spread]


def scaling(signal: SignalDescription, x: Array, sensors: Sensors) -> tuple[Array, Array]:
    """`pick` and `offset`, such that `x @ pick - offset` has a variance of 1 for each sensor."""
    pick = np.zeros((x.shape[2], 3 * len(sensors)), np.float32)
    for number, channels in enumerate(map(list, sensors)):
        values = x[:: max(1, len(x) // 1000), :, channels].reshape(-1, len(channels))
        deviation = np.sqrt(values.var(0, np.float64).sum())
        size = float(np.abs(values).max())
        # A sensor that never moved in training must not be magnified later.
        gain = 1 / (deviation if deviation > 1e-6 * size else 1 + size)
        pick[channels, 3 * number + np.arange(len(channels))] = gain
    return pick, sensor_zero(signal, x) @ pick
