"""From TRAINED, as every function takes it, to a `Run`."""

from __future__ import annotations

import os
import shutil
import tempfile
import weakref
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from harzoo.applications.trained import Trained, as_model
from harzoo.workflows.run import Run, open_run
from harzoo.workflows.run_format import FORMAT, KERAS_MODEL


@dataclass(frozen=True, repr=False)
class _ModelInMemory(Run):
    """A model that no folder holds. Its file is written to a temporary one when asked for."""

    @property
    def has_own_folder(self) -> bool:
        return False

    @property
    def keras_path(self) -> Path:
        from harzoo.workflows.saving import save_keras

        if not (path := self.path / KERAS_MODEL).exists():
            self.path.mkdir(exist_ok=True)
            save_keras(self._model, path)
        return path


def as_run(trained: Trained, window: int | str | None = None) -> Run:
    """`window` is for a Keras model of any length."""
    if isinstance(trained, Run):
        return trained
    if isinstance(trained, str | os.PathLike) and Path(trained).suffix != ".keras":
        return open_run(trained)
    from harzoo.deploy.export import require_fixed_window
    from harzoo.layers.standardize import signal_of
    from harzoo.training.fit import recipe_for

    model = require_fixed_window(as_model(trained), window)
    signal, numbers = signal_of(model), tuple(map(str, range(model.output_shape[-1])))
    recipe = recipe_for(model, getattr(trained, "_recipe", None))
    config = {
        "format": FORMAT,
        "command": "fit",
        "data": {"source": None, "options": {}, "fingerprint": ""},
        "signal": replace(signal, class_names=signal.class_names or numbers).to_dict(),
        "model": {"name": model.name, "recipe": asdict(recipe)},
    }
    folder = Path(tempfile.mkdtemp(prefix="harzoo-"))
    run = _ModelInMemory(folder / model.name, config, {}, _model=model)
    weakref.finalize(run, shutil.rmtree, folder, ignore_errors=True)
    return run


def run_text(trained: Trained) -> str:
    """TRAINED in the command that repeats a run."""
    if isinstance(trained, str | os.PathLike):
        return str(trained)
    if isinstance(trained, Run) and not isinstance(trained, _ModelInMemory):
        return str(trained.path)
    return "YOUR_MODEL.keras"
