"""`harzoo.embed`: the features that a model finds in each window."""

from __future__ import annotations

from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from harzoo.applications.everyday import ENCODER, EVERYDAY, FEATURES, build_on_encoder
from harzoo.applications.registry import CLASSIFIER
from harzoo.applications.trained import Trained, as_model
from harzoo.data.conforming import conform_channels
from harzoo.data.options import DataOptions, check_options
from harzoo.data.origin import Data
from harzoo.data.recordings import Recordings
from harzoo.data.signal import SignalDescription
from harzoo.data.windows import Windows
from harzoo.data.wording import warn_user
from harzoo.io.loading import read_recordings_or_windows, to_labelled_windows
from harzoo.lazy import keras
from harzoo.training.devices import grow_gpu_memory, require_tensorflow
from harzoo.training.prediction import predictor


def _load_windows(data: Data, signal: SignalDescription | None, options: DataOptions) -> Windows:
    """With labels or without. With a model's `signal`, they are as that model takes them."""
    if signal:
        options = {"window": signal.window, "step": signal.step, **options}
    found = read_recordings_or_windows(data, options, signal)
    if isinstance(found, Recordings) and not found.class_names:
        warn_user(found.warnings)
        return found.windows(options.get("window"), step=options.get("step"))
    loaded = to_labelled_windows(found, options)
    if signal:
        loaded = conform_channels(loaded, signal)
    warn_user(loaded.warnings)
    return loaded.windows


def _apply_to_each_sensor(preset: keras.Model, windows: Windows) -> keras.Model:
    model = build_on_encoder(windows.signal.shape, 2, signal=windows.signal, weights=preset)
    model.get_layer("standardize").adapt(windows.x)
    *encoded, _ = model.get_layer(FEATURES).input
    return keras.Model(model.input, keras.ops.concatenate(encoded, 1))


def embed(trained: Trained, data: Data, **options: Unpack[DataOptions]) -> NDArray[np.float32]:
    """Computes each window's features: what the model's last layer is given.

    Args:
        trained: A `Run`, its path, a preset's name, a fitted `HARClassifier` or a Keras model.
            `"everyday"` takes windows of any rate and length, and gives 192 features for each
            accelerometer and gyroscope. Other models take their own channels, rate and window.
        data: As for `load_data`, but it needs no labels. Pass `Windows` to keep each row's
            label, person and time at hand.
        **options: Those of `load_data`.

    Returns:
        An array of (windows, features), in the order of the windows.

    >>> embed("everyday", harzoo.load_data("watch").windows[:10]).shape
    (10, 384)
    """
    given = check_options(options, DataOptions.__annotations__)
    require_tensorflow()
    grow_gpu_memory()
    from harzoo.layers.standardize import signal_of

    model = as_model(trained)
    names = [layer.name for layer in model.layers]
    if model.name == EVERYDAY and ENCODER not in names:
        windows = _load_windows(data, None, given)
        return predictor(_apply_to_each_sensor(model, windows))(windows.x)
    windows = _load_windows(data, signal_of(model), given)
    if CLASSIFIER in names:
        model = keras.Model(model.input, model.get_layer(CLASSIFIER).input)
    return predictor(model)(windows.x)
