"""Input scaling that also gives views of a signal that differ less between people."""

from typing import Any

import keras
import numpy as np
from keras import ops
from numpy.typing import NDArray

from harzoo.data.physics import sensor_zero
from harzoo.data.signal import ACCELEROMETER, GRAVITY, SignalDescription
from harzoo.layers.masks import masked_mean
from harzoo.layers.standardize import Standardize

# In standard deviations. A larger mean is an offset rather than gravity, and would swamp the rest.
_LONGEST_MEAN = 5.0


@keras.saving.register_keras_serializable(package="harzoo")
class MotionFeatures(Standardize):
    """`Standardize`, followed by more channels that have no weights to train.

    - Each channel again, centred and scaled within its window, so faint movements show.
    - For each xyz triple: its length, its part along gravity and its part across gravity. These
      are rotation-invariant. Gravity is the window's mean acceleration.

    Input shape: `(batch, time, channels)`.
    Output shape: `(batch, time, 2 * channels + 3 * triples)`.

    Args:
        signal: A `SignalDescription`, as for `Standardize`. It says which channels form a triple.

    >>> tuple(MotionFeatures()(keras.ops.ones((2, 50, 6))).shape)
    (2, 50, 18)
    """

    def build(self, input_shape: tuple[int | None, ...]) -> None:
        super().build(input_shape)
        channels = self.mean.shape[0]
        self._signal = self.signal or SignalDescription.bare(1, channels)
        triples, gravity_of = [], []
        for on_device in self._signal.triples().values():
            sensors = [self._signal.channels[triple[0]].sensor for triple in on_device]
            reference = next(
                (sensors.index(s) for s in (GRAVITY, ACCELEROMETER) if s in sensors), 0
            )
            triples += on_device
            gravity_of += [on_device[reference]] * len(on_device)
        # Constant matrices do the grouping, as products convert to any device's operators.
        self._members = np.zeros((channels, len(triples)), np.float32)
        self._to_gravity = np.zeros((channels, channels), np.float32)
        for index, (triple, gravity) in enumerate(zip(triples, gravity_of, strict=True)):
            self._members[list(triple), index] = 1
            self._to_gravity[list(gravity), list(triple)] = 1
        self._same_triple = self._members @ self._members.T
        self._averaging = self._same_triple / 3 + np.diag(1 - self._members.sum(1))
        self.zero = self.add_weight(
            name="zero", shape=(channels,), initializer="zeros", trainable=False
        )

    def adapt(self, x: NDArray[np.float32], *, keep_learning: bool = False) -> None:
        super().adapt(x, keep_learning=keep_learning)
        self.zero.assign(sensor_zero(self._signal, x))

    def transform(self, x: Any, mean: Any, variance: Any, mask: Any) -> Any:
        scaled = super().transform(x, mean, variance, mask)
        moving = scaled - masked_mean(scaled, mask, 1, keepdims=True)
        energy = ops.matmul(masked_mean(moving * moving, mask, 1, keepdims=True), self._averaging)
        views = [scaled, moving * ops.rsqrt(energy + 1e-4)]
        if self._members.size:
            views += self._rotation_invariant(x, mean, variance, mask)
        return ops.concatenate(views, -1)

    def _rotation_invariant(self, x: Any, mean: Any, variance: Any, mask: Any) -> list[Any]:
        gain = self.gain(mean, variance, self._averaging)
        offset = (mean - self.zero) * gain
        length = ops.sqrt(ops.sum(ops.multiply(self._same_triple, offset * offset), 1))
        vectors = (x - mean) * gain + offset * _LONGEST_MEAN / ops.maximum(length, _LONGEST_MEAN)
        down = ops.matmul(masked_mean(vectors, mask, 1, keepdims=True), self._to_gravity)
        down = down * ops.rsqrt(ops.matmul(down * down, self._same_triple) + 1e-3)
        along = ops.matmul(vectors * down, self._members)
        squared = ops.matmul(vectors * vectors, self._members)
        return [ops.sqrt(squared + 1e-3), along, ops.sqrt(ops.relu(squared - along * along) + 1e-3)]

    def compute_output_shape(self, input_shape: tuple[int | None, ...]) -> tuple[int | None, ...]:
        channels, triples = self._members.shape
        return (*input_shape[:-1], 2 * channels + 3 * triples)
