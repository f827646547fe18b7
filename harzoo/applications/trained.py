"""From TRAINED, as every function takes it, to a Keras model."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

from harzoo.applications.presets import list_presets, preset_folder
from harzoo.errors import ModelError
from harzoo.files import PathLike
from harzoo.lazy import keras

if TYPE_CHECKING:
    from harzoo.classifier import HARClassifier
    from harzoo.workflows.run_folder import Run

Trained: TypeAlias = Union[PathLike, "Run", "HARClassifier", "keras.Model"]


def as_model(trained: Trained) -> keras.Model:
    """The model of a run, its path, a preset or a fitted classifier; a Keras model is itself."""
    from harzoo.applications.weights import load_keras

    if isinstance(trained, keras.Model):
        return trained
    if isinstance(trained, str | os.PathLike):
        path = Path(trained)
        path = (
            preset_folder(str(path)) if str(path) in list_presets() and not path.exists() else path
        )
        if (file := path / "model.keras" if path.is_dir() else path).is_file():
            return load_keras(file)
    elif hasattr(trained, "load_model"):
        return trained.load_model()
    elif hasattr(trained, "model_"):
        return trained.model_
    raise ModelError(
        "A trained model is needed: a `Run`, its path, a preset's name, a fitted `HARClassifier` "
        f"or a Keras model. Received: {trained!r:.100}"
    )
