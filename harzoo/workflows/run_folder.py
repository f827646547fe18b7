"""Opening a run folder."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harzoo.applications.presets import list_presets, preset_folder
from harzoo.applications.recipe import Recipe
from harzoo.data.options import DataOptions, checked
from harzoo.data.signal import SignalDescription
from harzoo.data.windows import Windows
from harzoo.data.windows.labelled import LabelledData
from harzoo.data.wording import abbreviate
from harzoo.errors import ModelError
from harzoo.files import PathLike
from harzoo.io.loading.compat import warn_of_corrections
from harzoo.lazy import keras

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
CONFIG, METRICS, PREDICTIONS, REPORT = (
    "config.json",
    "metrics.json",
    "predictions.csv",
    "report.html",
)
SCORES = "scores.csv"  # Of a benchmark, whose folder holds a run for each dataset.
KERAS_MODEL, TFLITE_MODEL, SAMPLE = "model.keras", "model.tflite", "windows.npz"

# What every release has written, by its path of keys.
_CONFIG_KEYS: dict[str, Any] = {
    "command": str,
    "data": dict,
    "data.source": str | None,
    "data.options": dict,
    "data.fingerprint": str,
    "signal": dict,
}
_MODEL_KEYS = {"model": dict, "model.name": str, "model.recipe": dict}
_WINDOWS_KEYS = {"windows": dict, "windows.train": str, "windows.test": str}
_METRICS_KEYS = {"verdict": str, "description": str, "models": dict}


def to_ranges(indices: np.ndarray) -> str:
    """Indices as text, such as `"0:120 300:410"`, with each range's end left out."""
    ordered = np.unique(indices)
    pieces = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return " ".join(f"{piece[0]}:{piece[-1] + 1}" for piece in pieces if len(piece))


def from_ranges(text: str) -> np.ndarray:
    bounds = (map(int, piece.split(":")) for piece in text.split())
    return np.concatenate([np.arange(0), *(np.arange(*pair) for pair in bounds)])


@dataclass(frozen=True, repr=False)
class Run:
    """A run folder. One that was made from objects keeps them, until it is opened again.

    Attributes:
        path: The folder.
        config: The contents of `config.json`.
        metrics: The contents of `metrics.json`.
    """

    path: Path
    config: Mapping[str, Any]
    metrics: Mapping[str, Any]
    _data: LabelledData | None = field(default=None, compare=False, kw_only=True)
    _model: Any = field(default=None, compare=False, kw_only=True)

    def __repr__(self) -> str:
        scores = self.metrics.get("models", {}).items()
        best = abbreviate(f"{name:.40} {own['accuracy']:.1%}" for name, own in scores)
        leaky = "leaky " * bool(self.metrics.get("leaky"))
        return f"<Run {self.path}; {leaky}accuracy: {best or 'no score'}>"

    def _repr_html_(self) -> str:
        about = escape(f"{self.path}. {self.metrics.get('description', '')}")
        return f"<p>{about}</p>{self.table().to_html(float_format='{:.3f}'.format)}"

    def table(self) -> pd.DataFrame:
        """The scores, as fractions, with a row for each model.

        Returns:
            `accuracy`, `macro_f1` and `weighted_f1`, which are means over the seeds, each with a
            `_std` column: their standard deviation, or NaN for one seed. The rows of a leaky
            split say so.
        """
        import pandas as pd

        names, rows = ["accuracy", "macro_f1", "weighted_f1"], {}
        for model, own in self.metrics.get("models", {}).items():
            seeds = pd.DataFrame(self.metrics.get("seeds", {}).get(model, [own]))[names]
            label = model + " (leaky split)" * bool(self.metrics.get("leaky"))
            rows[label] = seeds.agg(["mean", "std"]).to_numpy().T.ravel()
        columns = [name + end for name in names for end in ("", "_std")]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("model")

    @property
    def has_own_folder(self) -> bool:
        """Whether files that are made of the run belong in its folder, as a preset's do not."""
        return self.path != preset_folder(self.path.name)

    @property
    def signal(self) -> SignalDescription:
        return SignalDescription.from_dict(self.config["signal"])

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
        from harzoo.workflows.run_data import read_again

        windows, train, test, note = read_again(self)
        if note:
            warnings.warn(note, stacklevel=2)
        return windows.take(train), windows.take(test)


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        newer = content["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ModelError(f"{path} is missing or damaged. Restore it, or run again.") from error
    if newer:
        raise ModelError(f"{path} comes from a newer harzoo. Upgrade harzoo to open it.")
    return dict(content)


def _damaged(path: Path, fault: str) -> ModelError:
    return ModelError(f"{path} is damaged: {fault}. Restore it, or run again.")


def _check_keys(path: Path, content: Mapping[str, Any], kinds: Mapping[str, Any]) -> None:
    for key, kind in kinds.items():
        parent, _, name = key.rpartition(".")
        if name not in (holder := content[parent] if parent else content):
            raise _damaged(path, f"it lacks `{key}`")
        if not isinstance(holder[name], kind):
            raise _damaged(path, f"`{key}` cannot be {holder[name]!r:.60}")


def _check(run: Run) -> None:
    config, path = run.config, run.path / CONFIG
    _check_keys(run.path / METRICS, run.metrics, _METRICS_KEYS)
    _check_keys(path, config, _CONFIG_KEYS)
    readers: dict[str, Callable[[], object]] = {
        "signal": lambda: run.signal,
        "data.options": lambda: checked(config["data"]["options"], DataOptions.__annotations__),
    }
    if config["command"] != "evaluate":
        _check_keys(path, config, _MODEL_KEYS)
        readers["model.recipe"] = lambda: Recipe(**config["model"]["recipe"])
    if "windows" in config:
        _check_keys(path, config, _WINDOWS_KEYS)
        if not all(
            re.fullmatch(r"(\d{1,9}:\d{1,9} ?)*", str(one)) for one in config["windows"].values()
        ):
            raise _damaged(path, "`windows` must hold ranges such as 0:120")
    for key, read in readers.items():
        try:
            read()
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise _damaged(path, f"`{key}` is wrong ({str(error).rstrip('.'):.200})") from error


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
    run = Run(folder, _read_json(folder / CONFIG), _read_json(folder / METRICS))
    _check(run)
    warn_of_corrections(run.signal)
    return run
