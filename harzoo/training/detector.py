"""The out-of-distribution (OOD) detector, which says that a window is of none of the classes.

It works on the raw window alone, in NumPy or with `keras.ops`, so that it can be exported as a
model's second output. `detector_fitting` fits it.
"""

from __future__ import annotations

import io
import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from types import ModuleType
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from harzoo.applications.metadata import fingerprint_classifier
from harzoo.errors import ModelError
from harzoo.lazy import keras

Array = NDArray[np.float32]

# How a device may be worn: as in training ("fixed"); any way up while it moves, and at rest also
# rotated half round or upside down ("flipped"); or any way up at all times ("free").
Wearing = Literal["fixed", "flipped", "free"]

# The least variance that counts, as a share of the sensor's in training. Below it lies the noise
# of a sensor, which tells one device from another and not one activity from another.
NOISE_VARIANCE = 3e-4
# Below about this variance a device is at rest, and its posture is all there is to judge.
RESTING_VARIANCE = 0.01
# Added to the shares whose logarithm is taken, so that it stays finite.
_LEAST_SHARE = 0.02
# The weight of the log distance to the nearest cluster, beside the network's log odds.
_DISTANCE_WEIGHT = 3.0
_VALUES_PER_BATCH = 2**18
# A phone lies on a table if it is this level, and each axis varies by less than this.
_TABLE_DEGREES, _TABLE_DEVIATION_G = 3.0, 0.01
# In log odds. It outweighs the OOD score of any window that is not at the very edge of the rule.
_TABLE_WEIGHT = 200.0


def _choose_lags(window: int) -> list[int]:
    return sorted({max(1, round(window * share)) for share in (1 / 64, 1 / 18, 1 / 5)} - {window})


def movement_statistics(
    vectors: Any, wearing: Wearing, ops: ModuleType = np, *, light: bool = False
) -> Any:
    """Logarithms and ratios `(n, statistics)`, of which the first are each sensor's log variance.

    Args:
        vectors: `(n, time, 3 * sensors)`, scaled to a variance of 1 a sensor over all training
            windows. The first sensor's mean is taken for gravity.
        wearing: The rotations of the device that must not change the statistics.
        ops: `numpy` or `keras.ops`.
        light: Leave out those that take the most operators on a microcontroller.
    """
    sensors = vectors.shape[2] // 3
    # Constant matrices do the grouping, as products convert to any device's operators.
    summing = np.kron(np.eye(sensors), np.ones((3, 1))).astype(np.float32)
    next_axis = np.kron(np.eye(sensors), np.roll(np.eye(3), 1, 0)).astype(np.float32)
    from_first = np.eye(3 * sensors, 3, dtype=np.float32) @ np.tile(np.eye(3, dtype="f"), sensors)

    def sum_axes(by_axis: Any) -> Any:
        return ops.matmul(by_axis, summing)

    def repeat_for_axes(by_sensor: Any) -> Any:
        return ops.matmul(by_sensor, summing.T)

    mean = ops.mean(vectors, 1)
    moving = vectors - ops.expand_dims(mean, 1)
    squares = moving * moving
    power = sum_axes(squares)
    variances = ops.mean(squares, 1) + NOISE_VARIANCE / 3
    energy, level = sum_axes(variances), sum_axes(mean * mean)
    axis_energy = repeat_for_axes(energy)
    shares = variances / axis_energy
    covariances = ops.mean(moving * ops.matmul(moving, next_axis), 1) / axis_energy
    down = ops.matmul(mean / ops.sqrt(repeat_for_axes(level) + 1e-6), from_first)
    vertical = sum_axes(down * (down * shares + 2 * ops.matmul(down, next_axis) * covariances))

    # The slices are the most that a microcontroller holds at once, so the light ones are thinned.
    stride = 2 if light else 1
    tempo = []
    for lag in _choose_lags(vectors.shape[1]):
        change = moving[:, lag::stride] - moving[:, :-lag:stride]
        tempo.append((sum_axes(ops.mean(change * change, 1)) + 2 * NOISE_VARIANCE) / energy)
    positive = [energy, level + _LEAST_SHARE * energy, *tempo]
    if not light:
        bursts = (ops.mean(power * power, 1) + NOISE_VARIANCE**2) / (energy * energy)
        on_many_axes = 1 + _LEAST_SHARE - sum_axes(shares * shares + 2 * covariances * covariances)
        upright = (vertical + _LEAST_SHARE) / (1 + _LEAST_SHARE - vertical)
        positive += [bursts, on_many_axes, upright]
    logarithms = ops.log(ops.concatenate(positive, 1))
    if wearing == "fixed":
        direction = mean / ops.sqrt(repeat_for_axes(level + energy))
        return ops.concatenate([logarithms, direction, shares if light else covariances], 1)
    if wearing == "flipped":
        at_rest = RESTING_VARIANCE**2 / (RESTING_VARIANCE**2 + axis_energy * axis_energy)
        return ops.concatenate([logarithms, (2 * down * down * at_rest)[:, :3]], 1)
    return logarithms


def table_margin(acceleration: Any, ops: ModuleType = np) -> Any:
    """`(n, 1)` for windows of x, y and z in g: above 0 where the device lies level and still."""
    mean = ops.mean(acceleration, 1)
    moving = acceleration - ops.expand_dims(mean, 1)
    squares = ops.concatenate([mean * mean, ops.mean(moving * moving, 1)], 1)
    # Each column is a condition, which holds where it comes out below zero: that x and y are small
    # beside z, that z feels gravity, and that each axis is still.
    conditions = np.zeros((6, 5), np.float32)
    conditions[:2, 0], conditions[2, :2] = np.tan(np.radians(_TABLE_DEGREES)) ** -2, -1
    conditions[3:, 2:] = np.eye(3) / _TABLE_DEVIATION_G**2
    offsets = np.array([0, 0.5, -1, -1, -1], np.float32)
    return -ops.max(ops.matmul(squares, conditions) + offsets, 1, keepdims=True)


@dataclass(frozen=True, eq=False)
class DeviceDetector:
    """What is known of one device's movement. Stored detectors name these fields.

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

    def score(self, statistics: Any, ops: ModuleType = np) -> tuple[Any, Any]:
        """The log odds `(n, 1)`, and the squared distance to each cluster `(n, clusters)`."""
        activations = ops.maximum(ops.matmul(statistics, self.hidden) + self.hidden_bias, 0.0)
        odds = ops.matmul(activations, self.vote) + self.vote_bias
        whitened = ops.expand_dims(ops.matmul(statistics, self.whitening), 1)
        differences = (whitened - self.centres) * self.scales
        return odds, ops.mean(differences * differences, 2)


@dataclass(frozen=True, eq=False)
class Detector:
    """Says "unknown" of windows in raw units.

    Attributes:
        threshold: The least `ood_scores` value that is unknown.
        wearing: Which rotations of a device make no difference.
        optional: Whether a device that is all zeros is passed over.
        light: Whether it has the fewer statistics that suit a small board.
        to_g: For a carried phone, the matrix that turns raw channels into its acceleration in g.
            One that lies on a table is then unknown, however like sitting that is.
    """

    devices: tuple[DeviceDetector, ...]
    threshold: float
    wearing: Wearing
    optional: bool
    light: bool = False
    to_g: Array | None = None

    def combine(
        self, statistics: Sequence[Any], present: Sequence[Any] = (), ops: ModuleType = np
    ) -> Any:
        """OOD scores `(n, 1)` from each device's statistics, and its 1 or 0 for being present."""
        pairs = zip(self.devices, statistics, strict=True)
        odds, distances = zip(*(device.score(values, ops) for device, values in pairs), strict=True)
        count: Any = len(self.devices)
        if present:
            odds = tuple(value * on for value, on in zip(odds, present, strict=True))
            distances = tuple(value * on for value, on in zip(distances, present, strict=True))
            count = _add_up(present) + 1e-30  # With all missing, the distance is vast.
        # Arduino's TFLite Micro has an operator for the maximum, and none for the minimum.
        nearest = (1e-3 - ops.max(-_add_up(distances), 1, keepdims=True)) / count
        return _add_up(odds) / count + _DISTANCE_WEIGHT * ops.log(nearest)

    def _score_batch(self, x: Any, ops: ModuleType) -> Any:
        statistics, present = [], []
        for device in self.devices:
            vectors = ops.matmul(x, device.pick)
            statistics.append(
                movement_statistics(vectors - device.offset, self.wearing, ops, light=self.light)
            )
            if self.optional:
                power = ops.sum(ops.mean(vectors * vectors, 1), 1, keepdims=True)
                present.append(ops.minimum(1e12 * power, 1.0))
        scores = self.combine(statistics, present, ops)
        if self.to_g is None:
            return scores
        return scores + _TABLE_WEIGHT * ops.maximum(
            table_margin(ops.matmul(x, self.to_g), ops), 0.0
        )

    def graph(self, x: Any, ops: ModuleType) -> Any:
        """`(n, 1)` from 0 to 1. 0.5 or more means unknown."""
        return ops.sigmoid(self._score_batch(x, ops) - self.threshold)

    def ood_scores(self, x: Array) -> Array:
        """`(n,)` in NumPy, for any number of windows."""
        size = max(1, _VALUES_PER_BATCH // (x.shape[1] * x.shape[2]))
        scores = np.empty(len(x), np.float32)
        for start in range(0, len(x), size):
            batch = np.asarray(x[start : start + size], np.float32)
            scores[start : start + size] = self._score_batch(batch, np)[:, 0]
        return scores

    def scores(self, x: Array) -> Array:
        """The same as `graph`, as `(n,)` in NumPy."""
        return expit(self.ood_scores(x) - self.threshold)

    def to_bytes(self) -> bytes:
        arrays = {
            f"{name}{number}": array
            for number, device in enumerate(self.devices)
            for name, array in vars(device).items()
        }
        if self.to_g is not None:
            arrays["to_g"] = self.to_g
        settings = [len(self.devices), self.threshold, self.wearing, self.optional, self.light]
        stream = io.BytesIO()
        np.savez_compressed(stream, settings=json.dumps(settings), **arrays)
        return stream.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Detector:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            count, *settings = json.loads(arrays["settings"].item())
            devices = tuple(
                DeviceDetector(*(arrays[f"{field.name}{n}"] for field in fields(DeviceDetector)))
                for n in range(count)
            )
            return replace(cls(devices, *settings), to_g=arrays.get("to_g"))


def _add_up(tensors: Sequence[Any]) -> Any:
    """Unlike `sum`, this adds no zero, which would be one more operator in an exported file."""
    return sum(tensors[1:], tensors[0])


def set_detector(model: keras.Model, detector: Detector | None) -> None:
    """Stores the detector in the input scaling, so the graph and weights do not change."""
    from harzoo.layers.standardize import Asset, find_standardize

    scaling = find_standardize(model)
    if scaling is None:
        raise ModelError(f"{model.name} has no Standardize layer to carry the detector.")
    name = fingerprint_classifier(model)
    scaling.unknown = Asset(name, detector.to_bytes()) if detector else None


def detector_of(model: keras.Model) -> Detector | None:
    """The model's detector, unless it has none or has learnt more since it got one."""
    from harzoo.layers.standardize import find_standardize

    asset = getattr(find_standardize(model), "unknown", None)
    if not (asset and asset.content and (fingerprint := fingerprint_classifier(model))):
        return None
    if asset != fingerprint:
        warnings.warn(
            f"{model.name} was trained further after it learnt to say unknown, so it no longer "
            "says it. `harzoo train --weights` and `harzoo calibrate` keep that answer.",
            stacklevel=2,
        )
        return None
    return Detector.from_bytes(asset.content)
