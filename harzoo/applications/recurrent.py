"""An LSTM that starts out able to hear its input and to remember a window."""

from __future__ import annotations

import numpy as np

from harzoo.lazy import keras

# Glorot's scale goes by the many gates, and leaves a few channels too faint to move them.
_INPUT_GAIN = 3.0


def lstm(units: int, window: int, *, sequences: bool, name: str, gain: float = 1) -> keras.Layer:
    """Keras's LSTM with other initial weights. `gain` makes up for an input that is too small.

    Its units' memories range from a sample to half the window ("chrono" initialisation), where
    Keras's own all fade within a few samples.
    """
    forget = np.log(np.linspace(1, max(window / 2, 1), units))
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
