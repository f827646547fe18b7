"""When a device was not worn.

The rule is UK Biobank's (Doherty et al., PLOS ONE 12(2), 2017): for an hour or more, every axis of
the accelerometer has a standard deviation below 13 mg in each 10 s. All devices must lie still.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from harzoo.data import storage
from harzoo.data.recording import runs
from harzoo.data.signal import ACCELEROMETER, LINEAR_ACCELERATION, Channel, conversion_factor

Spans = list[tuple[int, int]]  # The first and past-the-last sample of each.

NOT_WORN = "not worn"
RULE = "an hour or more in which acceleration varies by less than 13 mg in each 10 s"

_STILL_MG, _EPOCH_SECONDS, _LEAST_EPOCHS = 13.0, 10, 360


def _stillness_limits(channels: Sequence[Channel]) -> dict[int, float]:
    return {
        index: _STILL_MG * conversion_factor("mg", channel.unit)
        for index, channel in enumerate(channels)
        if channel.sensor in (ACCELEROMETER, LINEAR_ACCELERATION)
        and channel.unit in ("g", "mg", "m/s^2")
    }


def can_detect_wear(channels: Sequence[Channel], rate: float | None) -> bool:
    """The rule needs a rate, and acceleration in a known unit."""
    return bool(_stillness_limits(channels)) and round(_EPOCH_SECONDS * (rate or 0)) > 1


def _find_still_epochs(
    signals: Sequence[NDArray[np.floating]], limits: dict[int, float], length: int
) -> list[bool]:
    """Of the signals laid end to end. The last epoch may be shorter than `length`."""

    def are_still(epochs: NDArray[np.floating]) -> list[bool]:
        by_axis = np.ascontiguousarray(epochs.transpose(0, 2, 1), np.float64)
        return np.all(by_axis.std(axis=2) < list(limits.values()), axis=1).tolist()

    still, pending = [], np.empty((0, len(limits)), np.float32)
    for signal in signals:
        for rows in storage.blocks(signal):
            values = np.concatenate([pending, signal[rows][:, list(limits)]])
            count = len(values) // length
            whole, pending = np.split(values, [count * length])
            still += are_still(whole.reshape(count, length, len(limits)))
    return still + are_still(pending[None]) if len(pending) else still


def find_not_worn(
    signals: Sequence[NDArray[np.floating]], channels: Sequence[Channel], rate: float | None
) -> list[Spans]:
    """The times not worn in each gap-free piece of one recording.

    A gap does not end the stillness, unless the device lies another way after it.
    """
    if not (rate and can_detect_wear(channels, rate)):
        return [[] for _ in signals]
    length = round(_EPOCH_SECONDS * rate)
    still = _find_still_epochs(signals, _stillness_limits(channels), length)
    edges = np.cumsum([0, *map(len, signals)]).tolist()
    spans = [
        (first * length, stop * length)
        for first, stop in runs(np.array(still))
        if still[first] and min(stop, edges[-1] // length) - first >= _LEAST_EPOCHS
    ]
    return [
        [(max(a, start) - start, min(b, end) - start) for a, b in spans if a < end and b > start]
        for start, end in pairwise(edges)
    ]


def is_within(samples: NDArray[np.number], spans: Spans) -> NDArray[np.bool_]:
    return np.searchsorted(np.ravel(spans), samples, "right") % 2 == 1
