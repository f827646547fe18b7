"""Opening a run folder."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harzoo.applications.presets import list_presets, preset_folder
from harzoo.data.windows import Windows
from harzoo.data.wording import abbreviate
from harzoo.errors import ModelError
from harzoo.files import PathLike
from harzoo.io.datasets import warn_of_corrections
from harzoo.lazy import keras
from harzoo.workflows.migrations import migrate_config, migrate_metrics
from harzoo.workflows.run_data import read_again
from harzoo.workflows.run_format import (
    CONFIG,
    KERAS_MODEL,
    METRICS,
    TFLITE_MODEL,
    StoredRun,
    check_values,
    read_record,
)

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Run(StoredRun):
    """A run folder. One that was made from objects keeps them, until it is opened again.

    Attributes:
        path: The folder.
        config: The contents of `config.json`.
        metrics: The contents of `metrics.json`.
        signal: The channels, rate, window and classes of its data.
    """

    # A model with a user's own layers, which Keras may be unable to load.
    _model: Any = field(default=None, compare=False, kw_only=True)

    def __repr__(self) -> str:
        scores = self.metrics.get("models", {}).items()
        listed = abbreviate(f"{name:.40} {entry['accuracy']:.1%}" for name, entry in scores)
        measure = "leaky accuracy" if self.metrics.get("leaky") else "accuracy"
        return f"<Run {self.path}; {measure}: {listed or 'no score'}>"

    def _repr_html_(self) -> str:
        about = escape(f"{self.path}. {self.metrics.get('description', '')}")
        return f"<p>{about}</p>{self.table().to_html(float_format='{:.3f}'.format)}"

    def table(self) -> pd.DataFrame:
        """The scores, as fractions, with a row for each model.

        Returns:
            `accuracy`, `macro_f1` and `weighted_f1`, which are means over the seeds, each with a
            `_std` column: their standard deviation, or NaN for one seed. The rows of a leaky
            split say so. With `shots`, there is a row for each model and number of shots.
        """
        import pandas as pd

        mark = " (leaky split)" if self.metrics.get("leaky") else ""
        by_row: dict[Any, Any] = {}
        for model, entry in self.metrics.get("models", {}).items():
            if "shots" in self.metrics:
                for point in self.metrics["shots"]:
                    by_row[model + mark, point["shots"]] = point["models"][model]["seeds"]
            else:
                by_row[model + mark] = self.metrics.get("seeds", {}).get(model, [entry])
        measures = ["accuracy", "macro_f1", "weighted_f1"]
        rows = [
            pd.DataFrame(seeds)[measures].agg(["mean", "std"]).to_numpy().T.ravel()
            for seeds in by_row.values()
        ]
        columns = [measure + end for measure in measures for end in ("", "_std")]
        levels = ["model", "shots"] if "shots" in self.metrics else "model"
        return pd.DataFrame(rows, pd.Index(list(by_row)), columns).rename_axis(levels)

    @property
    def has_own_folder(self) -> bool:
        """Whether files that are made of the run belong in its folder, as a preset's do not."""
        return self.path != preset_folder(self.path.name)

    @property
    def tflite_path(self) -> Path:
        return self._model_file(TFLITE_MODEL)

    @property
    def keras_path(self) -> Path:
        return self._model_file(KERAS_MODEL)

    def _model_file(self, name: str) -> Path:
        if not (self.path / name).is_file():
            raise ModelError(
                f"{self.path} has no {name}. `train`, `tune` and `calibrate` write one; "
                "`evaluate` writes scores only."
            )
        return self.path / name

    def load_model(self) -> keras.Model:
        """A new copy of the run's Keras model."""
        from harzoo.applications.weights import copy_of, load_keras

        return load_keras(self.keras_path) if self._model is None else copy_of(self._model)

    def split_windows(self) -> tuple[Windows, Windows]:
        """Reads the run's data again, and returns its training and test windows."""
        windows, train, test, note = read_again(self)
        if note:
            warnings.warn(note, stacklevel=2)
        return windows.take(train), windows.take(test)


def open_run(path: PathLike | Run) -> Run:
    """Opens a run folder.

    Args:
        path: The folder, or a pretrained preset's name.

    Returns:
        The run, with its scores and its model.

    >>> open_run("watch_shoulder").signal.rate
    50.0
    """
    if isinstance(path, Run):
        return path
    folder = Path(path)
    if not (folder / CONFIG).is_file():
        if str(path) not in list_presets():
            raise ModelError(
                f"{path} is not a run folder: it has no {CONFIG}. Give the folder that `harzoo "
                f"train` wrote, or a preset: {', '.join(list_presets())}."
            )
        folder = preset_folder(str(path))
    config = migrate_config(read_record(folder / CONFIG))
    check_values(folder / CONFIG, config)
    run = Run(folder, config, migrate_metrics(read_record(folder / METRICS)))
    warn_of_corrections(run.signal)
    return run
