"""Deciding from a window's movement that it is of none of a model's classes."""

import io
import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from harzoo.training.ood.movement import Wearing, movement_statistics

Array = NDArray[np.float32]

# Of the log distance, beside the log odds.
_DISTANCE_WEIGHT = 3.0
_VALUES_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class DeviceDetector:
    """The in-distribution statistics of one device.

    Attributes:
        pick: With `offset`, turns raw channels into the scaled vectors of the device's sensors.
        whitening: Turns statistics into the space of the clusters' `centres` and `scales`.
        hidden: With `hidden_bias`, `vote` and `vote_bias`, a small network that gives the log
            odds of a synthetic outlier against a real window.
    """

    pick: Array
    offset: Array
    whitening: Array
    centres: Array
    scales: Array
    hidden: Array
    hidden_bias: Array
    vote: Array
    vote_bias: Array

    def weigh(self, statistics: Any, ops: ModuleType = np) -> tuple[Any, Any]:
        """The log odds `(n, 1)`, and the squared distance to each cluster `(n, clusters)`."""
        active = ops.maximum(ops.matmul(statistics, self.hidden) + self.hidden_bias, 0.0)
        place = ops.expand_dims(ops.matmul(statistics, self.whitening), 1)
        apart = (place - self.centres) * self.scales
        return ops.matmul(active, self.vote) + self.vote_bias, ops.mean(apart * apart, 2)


@dataclass(frozen=True, eq=False)
class Detector:
    """Says "unknown" from the raw window alone, in NumPy or with `keras.ops`.

    Attributes:
        threshold: The least `ood_scores` value that is unknown.
        wearing: Which rotations of a device make no difference.
        optional: Whether a device that is all zeros is passed over.
        light: Whether it has the fewer statistics that suit a small board.
    """

    devices: tuple[DeviceDetector, ...]
    threshold: float
    wearing: Wearing
    optional: bool
    light: bool = False

    def combine(
        self, statistics: Sequence[Any], present: Sequence[Any] = (), ops: ModuleType = np
    ) -> Any:
        """OOD scores `(n, 1)` from each device's statistics, and its 1 or 0 for being present."""
        weighed = [d.weigh(own, ops) for d, own in zip(self.devices, statistics, strict=True)]
        count: Any = len(weighed)
        if present:
            weighed = [(o * on, d * on) for (o, d), on in zip(weighed, present, strict=True)]
            count = sum(present[1:], present[0]) + 1e-30  # With all missing, the distance is vast.
        odds, distances = (sum(each[1:], each[0]) for each in zip(*weighed, strict=True))
        nearest = (1e-3 - ops.max(-distances, 1, keepdims=True)) / count
        return odds / count + _DISTANCE_WEIGHT * ops.log(nearest)

    def _ood_scores(self, x: Any, ops: ModuleType) -> Any:
        picked = [ops.matmul(x, device.pick) for device in self.devices]
        statistics = [
            movement_statistics(own - device.offset, self.wearing, ops, light=self.light)
            for device, own in zip(self.devices, picked, strict=True)
        ]
        present = [
            ops.minimum(1e12 * ops.sum(ops.mean(own * own, 1), 1, keepdims=True), 1.0)
            for own in (picked if self.optional else ())
        ]
        return self.combine(statistics, present, ops)

    def graph(self, x: Any, ops: ModuleType) -> Any:
        """`(n, 1)` from 0 to 1 for windows in raw units. 0.5 or more means unknown."""
        return ops.sigmoid(self._ood_scores(x, ops) - self.threshold)

    def ood_scores(self, x: Array) -> Array:
        """`(n,)` in NumPy, for any number of windows in raw units."""
        size = max(1, _VALUES_AT_ONCE // (x.shape[1] * x.shape[2]))
        batches = (np.asarray(x[at : at + size], np.float32) for at in range(0, len(x), size))
        parts = [self._ood_scores(batch, np) for batch in batches]
        return np.concatenate([np.empty((0, 1)), *parts], dtype=np.float32)[:, 0]

    def scores(self, x: Array) -> Array:
        """The same as `graph`, as `(n,)` in NumPy."""
        return expit(self.ood_scores(x) - self.threshold)

    def to_bytes(self) -> bytes:
        arrays = {f"{k}{n}": v for n, own in enumerate(self.devices) for k, v in vars(own).items()}
        settings = [len(self.devices), self.threshold, self.wearing, self.optional, self.light]
        stream = io.BytesIO()
        np.savez_compressed(stream, settings=json.dumps(settings), **arrays)
        return stream.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Detector":
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            count, *settings = json.loads(arrays["settings"].item())
            devices = tuple(
                DeviceDetector(*(arrays[f"{field.name}{n}"] for field in fields(DeviceDetector)))
                for n in range(count)
            )
        return cls(devices, *settings)
