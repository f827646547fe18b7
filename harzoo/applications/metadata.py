"""What training tells the runtime, and how a Keras model carries it to its `.tflite` file."""

from __future__ import annotations

import hashlib
import json
import warnings
from collections.abc import Mapping
from typing import Any

from harzoo.applications.recipe import Recipe, optional_devices
from harzoo.applications.registry import CLASSIFIER
from harzoo.data.windows import Windows
from harzoo.inference.events import Events
from harzoo.inference.shift import make_profile
from harzoo.inference.smoothing import durations_metadata
from harzoo.lazy import keras

# The entries of a `.tflite` file's metadata that come from training, and not from the export.
TRAINING_KEYS = ("profile", "optional_devices", "durations", "briefest", "events")


def describe_training(
    learnt_from: Windows, recipe: Recipe, events: Events | None = None
) -> dict[str, Any]:
    signal = learnt_from.signal
    metadata = durations_metadata(learnt_from, balanced=recipe.class_weights)
    metadata["profile"] = make_profile(learnt_from.x, signal, widest_rotation(recipe))
    if devices := optional_devices(recipe, signal):
        metadata |= {"optional_devices": devices}
    if events:
        metadata |= events.to_metadata(signal.class_names)
    return metadata


def widest_rotation(recipe: Recipe) -> float:
    """In degrees."""
    return 180.0 if recipe.any_way_up else recipe.rotation


def fingerprint_classifier(model: keras.Model) -> str:
    """A hash that changes when the model learns more; empty if it has no classifier of ours."""
    if all(layer.name != CLASSIFIER for layer in model.layers):
        return ""
    weights = model.get_layer(CLASSIFIER).get_weights()
    return hashlib.sha256(b"".join(weight.tobytes() for weight in weights)).hexdigest()[:16]


def set_metadata(model: keras.Model, metadata: Mapping[str, Any]) -> None:
    """Stores the entries of `TRAINING_KEYS` in the input scaling. Call it after the last fit."""
    from harzoo.layers.standardize import Asset, find_standardize

    if scaling := find_standardize(model):
        entries = {key: metadata[key] for key in TRAINING_KEYS if metadata.get(key)}
        scaling.metadata = Asset(fingerprint_classifier(model), json.dumps(entries).encode())


def metadata_of(model: keras.Model) -> dict[str, Any]:
    """Empty if the model has none, or has learnt more since, perhaps from other data."""
    from harzoo.layers.standardize import find_standardize

    asset = getattr(find_standardize(model), "metadata", None)
    if not (asset and asset.content):
        return {}
    metadata: dict[str, Any] = json.loads(asset.content)
    if asset == fingerprint_classifier(model):
        return metadata
    if "events" in metadata:
        warnings.warn(
            f"{model.name} was trained further after its thresholds were chosen, so it no longer "
            "raises alarms. `harzoo train --weights --event` and `harzoo calibrate` choose anew.",
            stacklevel=2,
        )
    return {}
