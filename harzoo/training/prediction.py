"""Running a Keras model over many windows."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harzoo.lazy import keras, tf
from harzoo.training.devices import cudnn

_BATCH = 128


def predictor(model: keras.Model) -> Callable[[NDArray[np.float32]], NDArray[np.float32]]:
    """A function from windows to outputs that is traced once and follows the model's weights."""
    windows = tf.TensorSpec((None, *model.input_shape[1:]), tf.float32)

    # Concrete, or TensorFlow warns of retracing when each fold brings a new model.
    @functools.cache
    def forward() -> Any:
        with cudnn(model, allowed=False):
            function = tf.function(lambda x: model(x, training=False), autograph=False)
            return function.get_concrete_function(windows)

    def predict_batch(x: NDArray[np.float32]) -> NDArray[np.float32]:
        # Rows past a multiple of eight are computed by other code, which rounds differently.
        padded = np.pad(np.asarray(x, np.float32), ((0, -len(x) % 8), (0, 0), (0, 0)))
        return forward()(tf.constant(padded)).numpy()[: len(x)]

    def predict(x: NDArray[np.float32]) -> NDArray[np.float32]:
        outputs = [predict_batch(x[first : first + _BATCH]) for first in range(0, len(x), _BATCH)]
        return np.concatenate(outputs, dtype=np.float32)

    return predict


def probabilities(model: keras.Model, x: NDArray[np.float32]) -> NDArray[np.float32]:
    return predictor(model)(x)
