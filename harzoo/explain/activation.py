"""Class activation maps (Zhou et al. 2016)."""

import keras
import numpy as np
from numpy.typing import ArrayLike, NDArray

from harzoo.applications.trained import Trained
from harzoo.errors import ModelError
from harzoo.explain.inputs import batches, checked_classes, checked_model, checked_windows


def has_class_activation(model: keras.Model) -> bool:
    """Whether the model ends in a mean over time and a dense layer."""
    means = keras.layers.GlobalAveragePooling1D, keras.layers.GlobalAveragePooling2D
    *before, last = model.layers
    return bool(before) and isinstance(before[-1], means) and isinstance(last, keras.layers.Dense)


def class_activation(
    model: Trained, x: ArrayLike, *, target: ArrayLike | None = None
) -> NDArray[np.float32]:
    """How much each moment speaks for a class: the classifier's weights on the last features.

    A window's label trains these weights, so they show where a weakly labelled activity is.

    Args:
        model: One that ends in a mean over time and a dense layer, as DanHAR does with
            `pooling="time"`. Give DanHAR `attention="temporal"` too: its channel attention reads
            the whole window, and so learns to spread a class's evidence over all of it.
        x: `Windows`, or (windows, time, channels) in the model's units, or one window.
        target: The class to explain, or one for each window. By default, whichever class each
            moment speaks for most, so that a window with a wrong answer still gets its span.

    Returns:
        (windows, samples), for `localise`. Zero where a moment speaks for the other classes.

    >>> model = harzoo.applications.DanHAR((128, 3), 4, width=0.0625, pooling="time")
    >>> class_activation(model, np.ones((2, 128, 3))).shape
    (2, 128)
    """
    x = checked_windows(model := checked_model(model), x)
    if not has_class_activation(model):
        raise ModelError(
            f"{model.name} does not end in a mean over time and a dense layer, so it has no class "
            "activation maps. Use integrated gradients, or DanHAR with attention=temporal,"
            "pooling=time."
        )
    backbone = keras.Model(model.inputs[0], model.layers[-2].input)
    kernel = np.asarray(model.layers[-1].kernel, np.float32)
    # What all classes share changes no probability.
    kernel = kernel - kernel.mean(1, keepdims=True)
    scores = []
    for rows in batches(len(x), x.shape[1:]):
        features = backbone.predict_on_batch(x[rows])
        parts = features.reshape(len(features), -1, len(kernel), 1) * kernel
        scores += list(parts.reshape(*features.shape[:2], -1, kernel.shape[1]).sum(2))
    if target is None:
        maps = np.max(scores, 2)
    else:
        maps = np.array(scores)[np.arange(len(x)), :, checked_classes(model, target, len(x))]
    middles = np.linspace(0, x.shape[1], 2 * maps.shape[1] + 1)[1::2]
    smooth = [np.interp(np.arange(x.shape[1]) + 0.5, middles, values) for values in maps]
    return np.maximum(smooth, 0).astype(np.float32)
