"""Parts that several models share. A map has the shape (time, channels, features)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from harzoo import layers as har
from harzoo.data.signal import SignalDescription
from harzoo.lazy import keras

# Glorot's scale goes by an LSTM's many gates, and leaves a few channels too faint to move them.
_INPUT_GAIN = 3.0
# What an LSTM of any length starts out expecting.
_USUAL_WINDOW = 128


def _find_views(x: keras.KerasTensor, signal: SignalDescription) -> np.ndarray:
    """For each channel, the columns of the scaled signal `x` that stand for it.

    After `MotionFeatures` they are three: the channel, the channel scaled within its window, and
    one of its sensor's three rotation-invariant views.
    """
    count = len(signal.channels)
    channels = np.arange(count)
    if x.shape[-1] == count:
        return channels[:, None]
    views = np.stack([channels, count + channels, channels], axis=1)
    triples = [triple for device in signal.triples().values() for triple in device]
    for number, triple in enumerate(triples):
        views[list(triple), 2] = 2 * count + number + len(triples) * np.arange(3)
    return views


def group_columns(
    x: keras.KerasTensor, signal: SignalDescription, groups: Iterable[Sequence[int]]
) -> list[list[int]]:
    """Groups of the signal's channels, as groups of the columns of the scaled signal `x`."""
    views = _find_views(x, signal)
    return [np.unique(views[list(group)]).tolist() for group in groups]


def sort_by_channel(x: keras.KerasTensor, signal: SignalDescription) -> keras.KerasTensor:
    """The scaled signal with each channel's views side by side."""
    views = _find_views(x, signal)
    return x if views.shape[1] == 1 else keras.ops.take(x, views.ravel().tolist(), axis=2)


def as_map(x: keras.KerasTensor, signal: SignalDescription, shortest: int = 1) -> keras.KerasTensor:
    """The scaled signal as a map. Zeros lengthen it to what unpadded convolutions need."""
    if (missing := shortest - (x.shape[1] or shortest)) > 0:
        x = keras.layers.ZeroPadding1D((missing // 2, missing - missing // 2))(x)
    x, channels = sort_by_channel(x, signal), len(signal.channels)
    return keras.layers.Reshape((x.shape[1] or -1, channels, x.shape[2] // channels))(x)


def attend_channels(x: keras.KerasTensor) -> keras.KerasTensor:
    """Self-attention between the channels, if there are several."""
    return har.ChannelSelfAttention(name="channel_attention")(x) if x.shape[2] > 1 else x


def as_sequence(x: keras.KerasTensor) -> keras.KerasTensor:
    """Joins the features of all channels at each step."""
    return keras.layers.Reshape((x.shape[1] or -1, x.shape[2] * x.shape[3]))(x)


def batch_norm(name: str) -> keras.Layer:
    """With PyTorch's constants. Keras's momentum of 0.99 does not settle in a short training."""
    return keras.layers.BatchNormalization(momentum=0.9, epsilon=1e-5, name=f"{name}_norm")


def lstm(
    units: int, window: int | None, *, sequences: bool, name: str, gain: float = 1
) -> keras.Layer:
    """Keras's LSTM with other initial weights. `gain` makes up for an input that is too small.

    Its units' memories range from a sample to half the window ("chrono" initialisation), where
    Keras's own all fade within a few samples.
    """
    forget = np.log(np.linspace(1, max((window or _USUAL_WINDOW) / 2, 1), units))
    biases = np.r_[-forget, forget, np.zeros(2 * units)]
    return keras.layers.LSTM(
        units,
        return_sequences=sequences,
        kernel_initializer=keras.initializers.VarianceScaling(
            (_INPUT_GAIN * gain) ** 2, "fan_avg", "uniform"
        ),
        bias_initializer=keras.initializers.Constant(biases.round(3).tolist()),
        unit_forget_bias=False,
        name=name,
    )
