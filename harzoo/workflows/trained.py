"""From TRAINED, as every function takes it, to a `Run`."""

from __future__ import annotations

import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from harzoo.applications.recipe import Recipe
from harzoo.applications.trained import Trained
from harzoo.inference.interpreter import TFLiteModel
from harzoo.workflows.run_folder import CONFIG, FORMAT, KERAS_MODEL, TFLITE_MODEL, Run, open_run


@dataclass(frozen=True, repr=False)
class _ModelInMemory(Run):
    """A model that no folder holds. Its files are written to a temporary one when asked for."""

    _metadata: Mapping[str, Any] = field(default_factory=dict)

    @property
    def has_own_folder(self) -> bool:
        return False

    def _model_file(self, name: str) -> Path:
        from harzoo.deploy.export import export_tflite
        from harzoo.workflows.saving import save_keras

        if not (path := self.path / name).exists():
            self.path.mkdir(exist_ok=True)
            if name == KERAS_MODEL:
                save_keras(self._model, path)
            elif name == TFLITE_MODEL:
                recipe = Recipe(**self.config["model"]["recipe"])
                export_tflite(self._model, path, metadata=self._metadata, recipe=recipe)
        return path


def as_run(trained: Trained) -> Run:
    if isinstance(trained, Run):
        return trained
    if isinstance(trained, str | os.PathLike) and Path(trained).suffix != ".keras":
        return open_run(trained)
    from harzoo.explain.inputs import checked_model
    from harzoo.layers.standardize import signal_of
    from harzoo.training.setup import recipe_for

    model = checked_model(trained)
    signal, numbers = signal_of(model), tuple(map(str, range(model.output_shape[-1])))
    recipe = recipe_for(model, getattr(trained, "_recipe", None))
    config = {
        "format": FORMAT,
        "command": "fit",
        "data": {"source": None},
        "signal": replace(signal, class_names=signal.class_names or numbers).to_dict(),
        "model": {"name": model.name, "recipe": asdict(recipe)},
    }
    folder = Path(tempfile.mkdtemp(prefix="harzoo-"))
    metadata = getattr(trained, "_metadata", {})
    run = _ModelInMemory(folder / model.name, config, {}, _model=model, _metadata=metadata)
    weakref.finalize(run, shutil.rmtree, folder, ignore_errors=True)
    return run


def as_tflite(trained: Trained) -> TFLiteModel:
    """Also of a `.tflite` file, or of a folder that holds nothing else."""
    if isinstance(trained, str | os.PathLike):
        if Path(trained).suffix.lower() == ".tflite":
            return TFLiteModel(trained)
        if Path(trained, TFLITE_MODEL).is_file():
            return TFLiteModel(Path(trained, TFLITE_MODEL))
    run = as_run(trained)  # A temporary folder lasts as long as its run.
    return TFLiteModel(run.tflite_path)


def stored_description(trained: Trained) -> str:
    """The description that a run's data was read by. Empty with none, and for a bare model."""
    if isinstance(trained, str | os.PathLike) and Path(trained, CONFIG).is_file():
        trained = open_run(trained)
    return trained.config["data"].get("description", "") if isinstance(trained, Run) else ""


def run_text(trained: Trained) -> str:
    """TRAINED in the command that repeats a run."""
    if isinstance(trained, str | os.PathLike):
        return str(trained)
    is_stored = isinstance(trained, Run) and not isinstance(trained, _ModelInMemory)
    return str(trained.path) if is_stored else "YOUR_MODEL.keras"
