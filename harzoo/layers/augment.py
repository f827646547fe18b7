"""Random changes to raw windows that imitate other people and other ways of wearing a device."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import keras
import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from harzoo.data.physics import sensor_zero
from harzoo.data.signal import SignalDescription
from harzoo.layers.checks import Shape

SETTINGS = ("noise", "rotation", "scaling", "time_warp", "any_way_up", "axis_scaling")

# _CROSS[k] is the matrix of the cross product with the k-th unit vector.
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)[None]).astype(np.float32)
# In degrees about each axis. This wide, every orientation is about as likely as any other.
_EVERY_WAY = 120

# Draws standard normal numbers of a shape.
Normal = Callable[[tuple[Any, ...]], Any]


@dataclass(frozen=True)
class Augmentation:
    """What `Augment` does, without variables.

    `ops` is `keras.ops` inside a model. In a data pipeline it is NumPy, which serves every backend.
    """

    ops: Any
    signal: SignalDescription
    noise: float
    rotation: float
    scaling: float
    time_warp: float
    any_way_up: float
    axis_scaling: float

    def _warp(self, x: Any, normal: Normal) -> Any:
        ops = self.ops
        batch, (_, window, channels) = ops.shape(x)[0], x.shape
        time = np.linspace(0, np.pi, window, dtype=np.float32)
        waves = np.stack([np.cos(time), np.cos(2 * time), np.sin(2 * time)]) / np.float32(1.5**0.5)
        speed = ops.exp(self.time_warp * ops.matmul(normal((batch, 3)), waves))
        elapsed = ops.cumsum(speed, axis=1) - speed[:, :1]
        tempo = ops.exp(self.time_warp * normal((batch, 1)))
        position = (elapsed / elapsed[:, -1:] - 0.5) * tempo + 0.5
        # Past its ends, the window is reflected.
        folded = position - 2 * ops.floor(position / 2)
        position = (1 - ops.abs(1 - folded)) * (window - 1)
        before = ops.minimum(ops.floor(position), window - 2)
        rows = ops.array(before, "int32") + ops.arange(batch, dtype="int32")[:, None] * window
        samples = ops.reshape(x, (-1, channels))
        left, right = ops.take(samples, rows, axis=0), ops.take(samples, rows + 1, axis=0)
        return left + (right - left) * (position - before)[..., None]

    def _rodrigues(self, vectors: Any) -> Any:
        """From `(..., 3)` rotation vectors to `(..., 3, 3)` matrices."""
        ops = self.ops
        angle = ops.sqrt(ops.sum(vectors * vectors, -1, keepdims=True) + 1e-12)
        cross = ops.tensordot(vectors / angle, _CROSS, 1)
        angle = angle[..., None]
        bend = (1 - ops.cos(angle)) * ops.matmul(cross, cross)
        return ops.eye(3, dtype="float32") + ops.sin(angle) * cross + bend

    def _rotation_matrices(self, batch: Any, normal: Normal) -> Any:
        """For each window, one `(channels, channels)` matrix that turns all its devices."""
        ops = self.ops
        devices, channels = list(self.signal.triples().values()), len(self.signal.channels)
        # A normal number lies below this quantile in the share `any_way_up` of the windows.
        is_wide = normal((batch, len(devices), 1)) < float(ndtri(self.any_way_up))
        spread = ops.where(is_wide, *np.radians([_EVERY_WAY, self.rotation], dtype=np.float32))
        rotations = self._rodrigues(normal((batch, len(devices), 3)) * spread)
        # Each entry is picked from the rotations' entries, or from the 0 and 1 that follow them.
        source = 9 * len(devices) + np.eye(channels, dtype=np.int32)
        for number, triples in enumerate(devices):
            for triple in triples:
                source[np.ix_(triple, triple)] = 9 * number + np.arange(9).reshape(3, 3)
        constants = ops.broadcast_to(np.array([0, 1], np.float32), (batch, 2))
        entries = ops.concatenate([ops.reshape(rotations, (batch, 9 * len(devices))), constants], 1)
        return ops.take(entries, source, axis=1)

    def __call__(self, x: Any, zero: Any, normal: Normal) -> Any:
        ops = self.ops
        batch, (_, window, channels) = ops.shape(x)[0], x.shape
        if self.time_warp and window > 1:
            x = self._warp(x, normal)
        rotating = (self.rotation or self.any_way_up) and self.signal.triples()
        if rotating or self.scaling or self.axis_scaling:
            # All are linear, so the samples are gone through once.
            gain = ops.exp(self.scaling * normal((batch, 1, 1)))
            if self.axis_scaling:
                gain = gain * ops.exp(self.axis_scaling * normal((batch, 1, channels)))
            mean = ops.matmul(ops.full((batch, 1, window), 1 / window, "float32"), x)
            if rotating:
                rotations = self._rotation_matrices(batch, normal)
                offset = ops.matmul(mean * (1 - gain) - zero, rotations) + zero
                x = ops.matmul(x, rotations * ops.swapaxes(gain, 1, 2)) + offset
            else:
                x = x * gain + mean * (1 - gain)
        if self.noise:
            x = x + self.noise * ops.std(x, (0, 1)) * normal((batch, window, channels))
        return x


@keras.saving.register_keras_serializable(package="harzoo")
class Augment(keras.layers.Layer):
    """Rotates, scales, warps and adds noise to raw windows, in training only.

    Args:
        signal: Tells which channels are xyz triples of which device. Without one, a multiple of
            three channels is read as triples.
        noise: Gaussian noise, as a fraction of each channel's standard deviation in the batch.
        rotation: Standard deviation in degrees about each axis. All triples of a device,
            gyroscopes too, get the same rotation.
        scaling: Standard deviation of a gain for the movement about each window's mean. Gravity
            stays, since it is the same for everyone.
        time_warp: Standard deviation of the change in tempo, and of a smooth change in speed
            within a window.
        any_way_up: The share of windows in which a device is turned to any orientation.
        axis_scaling: As `scaling`, with a gain for each channel.
        seed: Of the random numbers.

    Input and output shape: `(batch, time, channels)`.

    >>> tuple(Augment(rotation=15)(keras.ops.ones((2, 50, 3)), training=True).shape)
    (2, 50, 3)
    """

    def __init__(
        self,
        signal: SignalDescription | Mapping[str, Any] | None = None,
        *,
        noise: float = 0.0,
        rotation: float = 0.0,
        scaling: float = 0.0,
        time_warp: float = 0.0,
        any_way_up: float = 0.0,
        axis_scaling: float = 0.0,
        seed: int | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**{**kwargs, "dtype": "float32"})
        self.signal = SignalDescription.from_dict(signal) if isinstance(signal, Mapping) else signal
        self.noise, self.scaling, self.time_warp = noise, scaling, time_warp
        self.rotation, self.any_way_up, self.axis_scaling = rotation, any_way_up, axis_scaling
        self.seed = seed
        self.generator = keras.random.SeedGenerator(seed)

    def build(self, input_shape: Shape) -> None:
        _, window, channels = input_shape
        assert window is not None and channels is not None
        self._signal = self.signal or SignalDescription.bare(window, channels)
        self.zero = self.add_weight(
            name="zero", shape=(channels,), initializer="zeros", trainable=False
        )

    def adapt(self, x: NDArray[np.float32]) -> None:
        """Finds the point to rotate about, for raw sensor codes whose zero is not at 0."""
        if not self.built:
            self.build(x.shape)
        self.zero.assign(sensor_zero(self._signal, x))

    def call(self, x: Any, training: bool | None = None) -> Any:
        if not training:
            return x
        settings = (getattr(self, name) for name in SETTINGS)
        augmentation = Augmentation(keras.ops, self._signal, *settings)
        return augmentation(
            x, self.zero, partial(keras.random.normal, dtype="float32", seed=self.generator)
        )

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return input_shape

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "signal": self.signal and self.signal.to_dict(),
            **{name: getattr(self, name) for name in (*SETTINGS, "seed")},
        }
