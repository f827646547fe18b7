"""A user's function `(input_shape, classes)` as a model of the registry's kind."""

from __future__ import annotations

import runpy
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harzoo.applications.assembly import default_signal
from harzoo.applications.registry import CLASSIFIER, ModelEntry, model_entry
from harzoo.data.signal import SignalDescription
from harzoo.errors import HarzooError, ModelError
from harzoo.lazy import keras

Build = Callable[[tuple[int, int], int], "keras.Model"]


def function_in(text: str) -> Build:
    """The function that `path/to/file.py::name` means. The file is run, as an import would."""
    file, _, name = text.rpartition("::")
    if not file.endswith(".py") or not Path(file).is_file():
        raise ModelError(f"There is no Python file {file!r}. Write --model 'file.py::function'.")
    try:
        names = runpy.run_path(file, run_name=f"harzoo_model_{Path(file).stem}")
    except Exception as error:
        raise ModelError(f"{file} cannot be run: {type(error).__name__}: {error}") from error
    if not callable(names.get(name)):
        raise ModelError(f"{file} has no function {name!r}. Define `{name}(input_shape, classes)`.")
    return names[name]


def name_of_function(build: Build) -> str:
    return str(getattr(getattr(build, "func", build), "__name__", "model")).strip("<>")


def _call(build: Build, signal: SignalDescription, classes: int) -> keras.Model:
    name = name_of_function(build)
    try:
        with default_signal(signal):
            model = build(signal.shape, classes)
        if not isinstance(model, keras.Model):
            raise ModelError(f"{name} must return a Keras model. Received: {model!r:.100}")
        output = np.asarray(model(np.ones((2, *signal.shape), np.float32)))
    except HarzooError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).strip()[:400]}"
        raise ModelError(f"{name}({signal.shape}, {classes}) fails with {cause}") from error
    ends_in_dense = _last_dense(model) is not None
    is_softmax = output.min() >= 0 and np.allclose(output.sum(-1), 1, atol=1e-2)
    if output.shape != (2, classes) or not (ends_in_dense or is_softmax):
        raise ModelError(
            f"The model of {name} must end in a softmax over {classes} classes. Received one "
            f"that gives the shape {output.shape[1:]}, summing to {output[0].sum():.3g}."
        )
    return model


def _last_dense(model: keras.Model) -> keras.layers.Dense | None:
    """The layer that gives the classes, if only a softmax, or nothing, follows it."""
    if not model.layers or not hasattr(model, "inputs"):
        return None
    *before, last = model.layers
    activations = keras.activations.softmax, keras.activations.linear
    is_activation = isinstance(last, keras.layers.Activation) and last.activation in activations
    if before and (is_activation or isinstance(last, keras.layers.Softmax)):
        last = before[-1]
    return last if type(last) is keras.layers.Dense and last.activation in activations else None


def _constructor(
    build: Build, input_shape: Sequence[int], classes: int, *, signal: SignalDescription
) -> keras.Model:
    """Puts input scaling before the function's model, and its last layer where ours is."""
    from harzoo.applications.fitting.model import HARModel
    from harzoo.layers.standardize import Standardize, find_standardize

    own = _call(build, signal, classes)
    is_scaled, dense = find_standardize(own) is not None, _last_dense(own)
    if is_scaled and dense and dense.name == CLASSIFIER and dense.activation.__name__ == "softmax":
        return own
    inputs = keras.Input(tuple(input_shape), name="signal")
    x = inputs if is_scaled else Standardize(signal, name="standardize")(inputs)
    if dense is None:
        outputs = keras.Sequential([own], name=CLASSIFIER)(x)
    else:
        ours = {"name": CLASSIFIER, "activation": "softmax", "dtype": "float32"}
        head = keras.layers.Dense.from_config(dense.get_config() | ours)
        outputs = head(keras.Model(own.inputs[0], dense.input, name="backbone")(x))
        head.set_weights(dense.get_weights())
    return HARModel(inputs, outputs, name="own_model")


def entry_of(build: Any, name: str = "") -> ModelEntry:
    """The function's model has CompactHAR's recipe."""
    constructor, recipe = partial(_constructor, build), model_entry("compact_har").recipe
    return ModelEntry(name or name_of_function(build), constructor, "", "", recipe, {})
