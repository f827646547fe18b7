"""A model for any signal, built on the encoder of the preset `everyday`."""

from __future__ import annotations

import math
from dataclasses import replace

from harzoo.applications.assembly import Shape
from harzoo.applications.registry import CLASSIFIER, ModelEntry, model_entry
from harzoo.applications.trained import Trained, as_model
from harzoo.data.signal import SignalDescription
from harzoo.errors import ModelError
from harzoo.lazy import keras

# The name of the preset, of its Keras model, and of every model that is built on it.
EVERYDAY = "everyday"
ENCODER, FEATURES, FEATURE_SCALING = "encoder", "features", "feature_scaling"


def _copy_encoder(source: keras.Model, view_shape: tuple[int, ...]) -> keras.Model:
    """The layers between the input scaling and the classifier, for views of this shape."""
    if any(layer.name == ENCODER for layer in source.layers):
        original = source.get_layer(ENCODER)
    else:
        scaled, features = (
            source.get_layer("standardize").output,
            source.get_layer(CLASSIFIER).input,
        )
        original = keras.Model(scaled, features, name=ENCODER)
    encoder = keras.models.clone_model(original, keras.Input(view_shape))
    encoder.set_weights(original.get_weights())
    for layer in encoder.layers:
        # The sensors pass one by one, so no batch would show what they have in common.
        if isinstance(layer, keras.layers.BatchNormalization):
            layer.trainable = False
    return encoder


def build_on_encoder(
    input_shape: Shape, classes: int, *, signal: SignalDescription, weights: Trained = EVERYDAY
) -> keras.Model:
    """One encoder reads each accelerometer and gyroscope, and statistics join its features.

    `weights` is the preset or a model that was built on it. The scalings and the classifier are
    new: `harzoo.training.few_examples` fits them.
    """
    from harzoo.applications.fitting.model import HARModel
    from harzoo.layers.sensor_views import SensorViews, find_sensors

    if not (sensors := len(find_sensors(signal))):
        raise ModelError(
            f"{EVERYDAY} needs the x, y and z of an accelerometer or a gyroscope, and the data has "
            f"{', '.join(channel.name for channel in signal.channels):.200}. Leave out --weights."
        )
    inputs = keras.Input(input_shape, name="signal")
    first = SensorViews(signal, trainable=False, name="standardize")
    joined = first(inputs)
    ends = [math.prod(first.view_shape) * (index + 1) for index in range(sensors)]
    *views, statistics = keras.ops.split(joined, ends, axis=1)
    encoder = _copy_encoder(as_model(weights), first.view_shape)
    encoded = [encoder(keras.layers.Reshape(first.view_shape)(view)) for view in views]
    x = keras.layers.Concatenate(name=FEATURES)([*encoded, statistics])
    x = keras.layers.BatchNormalization(
        momentum=0.9, center=False, scale=False, name=FEATURE_SCALING
    )(x)
    outputs = keras.layers.Dense(classes, "softmax", dtype="float32", name=CLASSIFIER)(x)
    return HARModel(inputs, outputs, name=EVERYDAY)


def everyday_entry() -> ModelEntry:
    """It is not in the registry, whose models all start from nothing."""
    recipe = replace(
        model_entry("compact_har").recipe,
        epochs=10,
        min_steps=700,
        learning_rate=5e-3,
        weight_decay=0.1,
    )
    return ModelEntry(EVERYDAY, build_on_encoder, "", "", recipe, {})
