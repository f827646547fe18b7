"""Starting a model from a preset or a saved model, perhaps for another window or other classes."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import keras
import numpy as np

from harzoo.applications.lineage import lineage_of, set_lineage
from harzoo.applications.presets import list_presets, preset_folder
from harzoo.applications.registry import CLASSIFIER
from harzoo.applications.trained import Trained, as_model, load_keras
from harzoo.data.lineage import UNKNOWN
from harzoo.data.signal import Channel, conversion_factor
from harzoo.errors import ModelError
from harzoo.files import PathLike
from harzoo.layers.standardize import find_standardize, signal_of
from harzoo.seeding import seeded


def copy_of(model: keras.Model, inputs: Any = None) -> keras.Model:
    """Unlike saving and loading, this needs no registered layers."""
    copy = seeded(lambda: keras.models.clone_model(model, inputs, recursive=True))
    copy.set_weights(model.get_weights())
    return copy


def fix_window(model: keras.Model, window: int) -> keras.Model:
    """A copy of a model of any length that takes windows of this one, as a phone's file must."""
    copy = copy_of(model, keras.Input((window, model.input_shape[-1]), name=model.inputs[0].name))
    if (scaling := find_standardize(copy)) and scaling.signal:
        scaling.signal = replace(scaling.signal, window=window)
    return copy


def read_source(weights: PathLike) -> keras.Model | None:
    """The model behind `weights`, or `None` for a `.weights.h5` file, which holds no model."""
    if weights in list_presets():
        source = load_keras(preset_folder(str(weights)) / "model.keras")
        # Training on other data, perhaps in other units, then takes its own statistics.
        source.get_layer("standardize").seen.assign(0)
        return source
    if not Path(weights).is_file() or not str(weights).endswith((".keras", ".weights.h5")):
        raise ModelError(
            "`weights` must be a .keras file, a .weights.h5 file or a preset "
            f"({', '.join(list_presets())}). Received: {weights}"
        )
    return load_keras(weights) if str(weights).endswith(".keras") else None


def _unit_factors(source: Sequence[Channel], target: Sequence[Channel]) -> np.ndarray:
    # Channels with no unit are undescribed, and taken on trust.
    described = [(a, b) for a, b in zip(source, target, strict=False) if a.unit and b.unit]
    if len(source) != len(target) or any(
        (a.sensor, a.axis) != (b.sensor, b.axis) for a, b in described
    ):
        wanted, given = (", ".join(c.name for c in channels) for channels in (source, target))
        raise ModelError(
            f"The weights are for the channels {wanted}, in that order; --channels selects them. "
            f"Received: {given}"
        )
    pairs = zip(source, target, strict=True)
    return np.array(
        [conversion_factor(a.unit, b.unit) if a.unit and b.unit else 1 for a, b in pairs]
    )


def copy_weights(source: keras.Model, model: keras.Model, *, classifier: bool) -> None:
    """Copies layer by layer, and converts the input scaling to the model's units."""
    factors = _unit_factors(signal_of(source).channels, signal_of(model).channels)
    theirs, ours = (
        [
            layer
            for layer in each.layers
            if layer.weights and (classifier or layer.name != CLASSIFIER)
        ]
        for each in (source, model)
    )
    shapes = [[[w.shape for w in layer.weights] for layer in layers] for layers in (theirs, ours)]
    if classifier and shapes[0][:-1] == shapes[1][:-1] and shapes[0] != shapes[1]:
        raise ModelError(
            f"The weights are for {source.output_shape[-1]} classes; for others, pass "
            f"include_top=False and add a classifier. Received: classes={model.output_shape[-1]}"
        )
    if shapes[0] != shapes[1]:
        raise ModelError(
            f"The weights are of a {source.name} of {source.count_params():,} parameters for "
            f"windows of {source.input_shape[1]}. Build the same model, with the same options. "
            f"Received: a {model.name} of {model.count_params():,} for {model.input_shape[1]}"
        )
    for original, copy in zip(theirs, ours, strict=True):
        copy.set_weights(original.get_weights())
    if scaling := find_standardize(model):
        scaling.mean.assign(scaling.mean.numpy() * factors)
        scaling.variance.assign(scaling.variance.numpy() * factors**2)
    set_lineage(model, lineage_of(source))


def _has_classifier(model: keras.Model) -> bool:
    return any(layer.name == CLASSIFIER for layer in model.layers)


def load_start_weights(model: keras.Model, source: keras.Model | PathLike) -> None:
    """From a model or a `.weights.h5` file. An encoder's weights leave the classifier new."""
    if isinstance(source, keras.Model):
        copy_weights(source, model, classifier=_has_classifier(source) and _has_classifier(model))
    else:
        load_bare_weights(model, source)


def load_bare_weights(model: keras.Model, path: PathLike) -> None:
    try:
        # Keras warns of each layer that does not fit, before it raises the error.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Skipping nested container")
            model.load_weights(Path(path))
    except (ValueError, OSError) as error:
        raise ModelError(
            f"{path} does not hold the weights of this {model.name}. Build the model with the "
            "shape, classes and options that it was saved with."
        ) from error
    set_lineage(model, UNKNOWN)


def start_from(model: keras.Model, weights: Trained) -> None:
    """For fine-tuning: the classifier is kept only if the classes are the same."""
    is_named = isinstance(weights, str | os.PathLike) and not Path(weights).is_dir()
    path: Any = weights
    if (source := read_source(path) if is_named else as_model(weights)) is None:
        load_bare_weights(model, path)
    else:
        same_classes = signal_of(source).class_names == signal_of(model).class_names
        copy_weights(source, model, classifier=same_classes and _has_classifier(source))
