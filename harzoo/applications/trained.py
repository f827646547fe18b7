"""From TRAINED, as every function takes it, to a Keras model."""

from __future__ import annotations

import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Protocol, TypeAlias, Union
from zipfile import BadZipFile

from harzoo.applications.portable import write_portable
from harzoo.applications.presets import list_presets, preset_folder
from harzoo.errors import ModelError
from harzoo.files import PathLike
from harzoo.lazy import keras
from harzoo.seeding import seeded

KERAS_MODEL, TFLITE_MODEL = "model.keras", "model.tflite"


class _Run(Protocol):
    def load_model(self) -> keras.Model: ...


class _FittedClassifier(Protocol):
    model_: keras.Model


Trained: TypeAlias = Union[PathLike, _Run, _FittedClassifier, "keras.Model"]


def resolve_preset(path: PathLike) -> Path:
    """A preset's folder, if the path is its name and names nothing on disk."""
    if str(path) in list_presets() and not Path(path).exists():
        return preset_folder(str(path))
    return Path(path)


def load_keras(path: PathLike) -> keras.Model:
    from harzoo.applications.metadata import set_metadata
    from harzoo.inference.interpreter import TFLiteModel
    from harzoo.layers.standardize import find_standardize

    try:
        with tempfile.TemporaryDirectory() as folder:
            write_portable(path, copy := Path(folder, KERAS_MODEL))
            model = seeded(lambda: keras.saving.load_model(copy, compile=False, safe_mode=True))
    except (ValueError, TypeError, KeyError, OSError, BadZipFile) as error:
        cause = str(error).partition("\n")[0][:200]
        raise ModelError(f"Cannot load {path}. Copy or train it again. Cause: {cause}") from error
    # Older runs hold their thresholds and durations only in the `.tflite` file beside this one.
    scaling = find_standardize(model)
    if scaling and not scaling.metadata and Path(path).name == KERAS_MODEL:
        with suppress(ModelError, ImportError):
            exported = TFLiteModel(Path(path).with_name(TFLITE_MODEL))
            if exported.signal == scaling.signal:
                set_metadata(model, exported.metadata)
    return model


def as_model(trained: Trained) -> keras.Model:
    """The model of a run, its path, a preset or a fitted classifier; a Keras model is itself."""
    if isinstance(trained, str | os.PathLike):
        path = resolve_preset(trained)
        if (file := path / KERAS_MODEL if path.is_dir() else path).is_file():
            return load_keras(file)
        raise ModelError(
            f"{trained} holds no model. Give a folder that `harzoo train` wrote, a .keras file, "
            f"or a preset: {', '.join(list_presets())}."
        )
    if isinstance(trained, keras.Model):
        return trained
    if hasattr(trained, "load_model"):
        return trained.load_model()
    if hasattr(trained, "model_"):
        return trained.model_
    raise ModelError(
        "A trained model is needed: a `Run`, its path, a preset's name, a fitted `HARClassifier` "
        f"or a Keras model. Received: {trained!r:.100}"
    )
