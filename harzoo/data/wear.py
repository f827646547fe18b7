"""When a device was not worn.

The rule is UK Biobank's (Doherty et al., PLOS ONE 12(2), 2017): for an hour or more, every axis of
the accelerometer has a standard deviation below 13 mg in each 10 s.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from harzoo.data import storage
from harzoo.data.recording import runs
from harzoo.data.signal import ACCELEROMETER, LINEAR_ACCELERATION, Channel, conversion_factor

NOT_WORN = "not worn"
RULE = "an hour or more in which acceleration varies by less than 13 mg in each 10 s"

_STILL_MG, _BLOCK_SECONDS, _LEAST_BLOCKS = 13.0, 10, 360


class WearDetector:
    """Follows one gap-free stretch, in chunks of any size. All devices must lie still."""

    def __init__(self, channels: Sequence[Channel], rate: float | None) -> None:
        limits = {
            index: _STILL_MG * conversion_factor("mg", channel.unit)
            for index, channel in enumerate(channels)
            if channel.sensor in (ACCELEROMETER, LINEAR_ACCELERATION)
            and channel.unit in ("g", "mg", "m/s^2")
        }
        self._columns, self._limits = list(limits), np.array(list(limits.values()))
        self._block = round(_BLOCK_SECONDS * (rate or 0))
        self._pending = np.empty((0, len(limits)), np.float32)
        self._still: list[bool] = []

    @property
    def applies(self) -> bool:
        """The rule needs a rate, and acceleration in a known unit."""
        return bool(self._columns) and self._block > 1

    def _are_still(self, blocks: NDArray[np.floating]) -> list[bool]:
        by_axis = np.ascontiguousarray(blocks.transpose(0, 2, 1), np.float64)
        return np.all(by_axis.std(axis=2) < self._limits, axis=1).tolist()

    def push(self, samples: NDArray[np.floating]) -> None:
        if not self.applies:
            return
        values = np.concatenate([self._pending, samples[:, self._columns]])
        count = len(values) // self._block
        whole, self._pending = np.split(values, [count * self._block])
        self._still += self._are_still(whole.reshape(count, self._block, len(self._columns)))

    def spans(self) -> list[tuple[int, int]]:
        """The first and past-the-last sample of each time not worn, so far."""
        blocks = len(self._still)
        ends_still = len(self._pending) and self._are_still(self._pending[None])[0]
        rest = len(self._pending) if ends_still else 0
        return [
            (first * self._block, stop * self._block + (rest if stop == blocks else 0))
            for first, stop in runs(np.array(self._still))
            if self._still[first] and stop - first >= _LEAST_BLOCKS
        ]


def not_worn(
    signal: NDArray[np.floating], channels: Sequence[Channel], rate: float | None
) -> list[tuple[int, int]]:
    """The first and past-the-last sample of each time not worn in a gap-free stretch."""
    detector = WearDetector(channels, rate)
    for rows in storage.blocks(signal):
        detector.push(signal[rows])
    return detector.spans()
