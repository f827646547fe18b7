"""The first layer of a model that is built on a pretrained encoder of one vector sensor."""

import math
from typing import Any, NamedTuple

import keras
import numpy as np
from keras import ops
from numpy.typing import NDArray

from harzoo.data.signal import (
    ACCELEROMETER,
    GYROSCOPE,
    LINEAR_ACCELERATION,
    SignalDescription,
    conversion_factor,
)
from harzoo.layers.motion_features import MotionFeatures
from harzoo.layers.standardize import Standardize

# The encoder takes acceleration in g at this rate. It has seen no window under 32 samples.
ENCODER_RATE, _SHORTEST_VIEW = 25.0, 32
_ASSUMED_RATE = 50.0
# What `MotionFeatures` makes of three axes.
_VIEW_FEATURES = 9
# Each sensor's unit, and the g that one such unit stands for. A rad/s is about as common as 0.25 g.
_SCALES = {ACCELEROMETER: ("g", 1.0), LINEAR_ACCELERATION: ("g", 1.0), GYROSCOPE: ("rad/s", 0.25)}
# In g: the typical length of a vector without gravity.
_USUAL_MOVEMENT = 0.3
# Samples that the encoder's input scaling is fitted on: no direction is special.
ENCODER_SCALE = np.full((2, 1, 3), [[[0.5]], [[-0.5]]], np.float32)

_LAGS = (1, 2, 4, 8, 16)
# Only channels this near each other are correlated, so that the count grows with the channels'.
_NEIGHBOURS = 9
_FLOOR = 1e-6
# In standard deviations. It keeps the output in a range that eight bits can hold.
_LARGEST_STATISTIC = 6.0
_SAMPLED_WINDOWS = 1000


class Sensor(NamedTuple):
    """A vector sensor, and the factor that brings it to the encoder's scale, if that is known."""

    channels: list[int]
    gain: float | None


def find_sensors(signal: SignalDescription) -> list[Sensor]:
    """The accelerometers and gyroscopes, and the triples of arrays that have no description."""
    sensors = []
    for triple in (triple for triples in signal.triples().values() for triple in triples):
        channel = signal.channels[triple[0]]
        if channel.sensor in _SCALES and channel.unit:
            unit, gain = _SCALES[channel.sensor]
            sensors.append(Sensor(list(triple), gain * conversion_factor(channel.unit, unit)))
        elif channel.sensor in _SCALES or channel.sensor.startswith("sensor"):
            sensors.append(Sensor(list(triple), None))
    return sensors


def _estimate_gain(vectors: NDArray[np.float64]) -> float:
    """For a sensor of unknown unit. Vectors that mostly keep their direction hold gravity."""
    length = np.sqrt(np.square(vectors).sum(2).mean()) or 1.0
    steady = np.median(np.linalg.norm(vectors.mean(1), axis=1))
    return float(1 / steady if steady > length / 2 else _USUAL_MOVEMENT / length)


def _design_resampling(window: int, length: int) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """For each of `length` new samples, the old ones to add up and their weights: a sinc filter."""
    stride = max(1.0, window / length)
    reach = math.ceil(2 * stride)
    centres = np.linspace(0, window - 1, length)[:, None]
    taps = np.floor(centres) + np.arange(1 - reach, reach + 1)
    distance = (taps - centres) / stride
    weights = np.sinc(distance) * np.sinc(distance / 2) * (np.abs(distance) < 2)
    weights /= weights.sum(1, keepdims=True)
    return taps.clip(0, window - 1).astype(np.int32), weights[..., None].astype(np.float32)


def _root_mean_square(x: Any) -> Any:
    return ops.sqrt(ops.mean(x * x, 1) + _FLOOR)


@keras.saving.register_keras_serializable(package="harzoo")
class SensorViews(Standardize):
    """Each vector sensor as the encoder takes it, and statistics of all the channels.

    A view is a sensor at the encoder's rate and scale, after `MotionFeatures`. The statistics add
    what the encoder is weak at: posture, faint movement, and the relations between sensors. All
    are joined in one vector, since an int8 export keeps a model's first output in float32.
    `adapt` must be called before use.

    Args:
        signal: A `SignalDescription`, as for `Standardize`. Without a rate, 50 Hz is assumed.

    Attributes:
        view_shape: `(time, features)` of each view.

    Input shape: `(batch, time, channels)`. Output shape: `(batch, all views + statistics)`.

    >>> layer = SensorViews(harzoo.SignalDescription.bare(128, 6))
    >>> tuple(layer(keras.ops.ones((2, 128, 6))).shape), layer.view_shape
    ((2, 1500), (64, 9))
    """

    def build(self, input_shape: tuple[int | None, ...]) -> None:
        super().build(input_shape)
        _, window, channels = input_shape
        assert window is not None and channels is not None
        self._signal = self.signal or SignalDescription.bare(window, channels)
        self._sensors = find_sensors(self._signal)
        seconds = window / (self._signal.rate or _ASSUMED_RATE)
        length = max(_SHORTEST_VIEW, round(seconds * ENCODER_RATE))
        self._taps, self._tap_weights = _design_resampling(window, length)
        self.motion_features = MotionFeatures()
        self.motion_features.build((None, length, 3))
        self.view_shape = length, _VIEW_FEATURES

        first, second = np.triu_indices(channels, 1)
        is_near = second - first < _NEIGHBOURS
        self._pairs = first[is_near].astype(np.int32), second[is_near].astype(np.int32)
        self._lags = [lag for lag in _LAGS if lag < window]
        count = channels * (9 * 4 + 2 * (1 + len(self._lags))) + 4 * int(is_near.sum())

        def add_constant(name: str, size: int, initializer: str) -> keras.Variable:
            return self.add_weight(
                name=name, shape=(size,), initializer=initializer, trainable=False
            )

        self.encoder_gain = add_constant("encoder_gain", channels, "ones")
        self.channel_zero = add_constant("channel_zero", channels, "zeros")
        self.channel_gain = add_constant("channel_gain", channels, "ones")
        self.statistic_mean = add_constant("statistic_mean", count, "zeros")
        self.statistic_gain = add_constant("statistic_gain", count, "ones")

    def adapt(self, x: NDArray[np.float32], *, keep_learning: bool = False) -> None:
        super().adapt(x)
        self.motion_features.adapt(ENCODER_SCALE)
        sample = np.asarray(x[:: math.ceil(len(x) / _SAMPLED_WINDOWS)], np.float64)
        encoder_gain, zero, size = np.ones(x.shape[2]), sample.mean((0, 1)), sample.std((0, 1))
        for channels, gain in self._sensors:
            encoder_gain[channels] = gain or _estimate_gain(sample[..., channels])
            # A vector keeps its zero, about which the two sides of the body mirror each other.
            zero[channels], size[channels] = 0, np.sqrt(np.square(sample[..., channels]).mean())
        self.encoder_gain.assign(encoder_gain)
        self.channel_zero.assign(zero)
        self.channel_gain.assign(1 / np.where(size > _FLOOR * np.abs(zero), size, 1))

        statistics = ops.convert_to_numpy(self._compute_statistics(ops.array(sample, "float32")))
        deviation = statistics.std(0)
        self.statistic_mean.assign(statistics.mean(0))
        self.statistic_gain.assign(1 / (deviation + 0.01 * deviation.mean() + _FLOOR))

    def _compute_statistics(self, x: Any) -> Any:
        x, window = (x - self.channel_zero) * self.channel_gain, x.shape[1]
        mean = ops.mean(x, 1)
        centred = x - ops.expand_dims(mean, 1)
        deviation = _root_mean_square(centred)
        quarters = [x[:, n * window // 4 : math.ceil((n + 1) * window / 4)] for n in range(4)]
        extremes = [-ops.max(-x, 1), ops.max(x, 1), mean - deviation, mean + deviation]
        levels = ops.concatenate([mean, *extremes, *(ops.mean(part, 1) for part in quarters)], 1)
        changes = [_root_mean_square(x[:, lag:] - x[:, :-lag]) for lag in self._lags]
        spreads = ops.concatenate([deviation, *changes], 1)

        unit = centred * ops.expand_dims(ops.rsqrt(deviation * deviation), 1)
        first, second = (ops.take(unit, channels, axis=2) for channels in self._pairs)
        # Which channel leads tells a clockwise movement from an anticlockwise one.
        lead = first[:, 1:] * second[:, :-1] - first[:, :-1] * second[:, 1:]
        pairs = ops.concatenate([ops.mean(first * second, 1), ops.mean(lead, 1)], 1)
        # With these bent copies, a linear classifier can give a class two postures.
        bent = [ops.abs(levels), ops.sin(2 * levels), ops.cos(3 * levels), ops.abs(pairs)]
        return ops.concatenate([levels, spreads, ops.log(spreads), pairs, *bent], 1)

    def call(self, x: Any, training: bool | None = None, mask: Any = None) -> Any:
        resampled = ops.sum(ops.take(x, self._taps, axis=1) * self._tap_weights, 2)
        resampled = resampled * self.encoder_gain
        parts = []
        for sensor in self._sensors:
            view = self.motion_features(
                ops.take(resampled, sensor.channels, axis=2), training=False
            )
            parts.append(ops.reshape(view, (-1, math.prod(self.view_shape))))
        statistics = (self._compute_statistics(x) - self.statistic_mean) * self.statistic_gain
        parts.append(ops.clip(statistics, -_LARGEST_STATISTIC, _LARGEST_STATISTIC))
        return ops.concatenate(parts, 1)

    def compute_output_shape(self, input_shape: tuple[int | None, ...]) -> tuple[int | None, ...]:
        views = len(self._sensors) * math.prod(self.view_shape)
        return input_shape[0], views + self.statistic_mean.shape[0]
