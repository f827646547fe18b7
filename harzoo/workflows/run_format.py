"""The format of a run folder: its files' names, and what its two records must hold."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np

from harzoo.applications.recipe import Recipe
from harzoo.data.options import DataOptions, check_options
from harzoo.data.signal import SignalDescription
from harzoo.data.windows import LabelledData
from harzoo.errors import ModelError

FORMAT = 1
CONFIG = "config.json"
METRICS = "metrics.json"
PREDICTIONS = "predictions.csv"
REPORT = "report.html"
KERAS_MODEL = "model.keras"
TFLITE_MODEL = "model.tflite"
SAMPLE = "windows.npz"
SCORES = "scores.csv"  # Of a benchmark, whose folder holds a run for each dataset.

_Ranges = Annotated[str, msgspec.Meta(pattern=r"^(\d{1,9}:\d{1,9}( |$))*$")]


# These name only the keys that every release has written. Other keys pass unchecked.
class _Data(msgspec.Struct):
    source: str | None
    options: dict[str, Any]
    fingerprint: str


class _Model(msgspec.Struct):
    name: str
    recipe: dict[str, Any]


class _Rows(msgspec.Struct):
    train: _Ranges
    test: _Ranges


class _Config(msgspec.Struct):
    command: str
    data: _Data
    signal: dict[str, Any]
    model: _Model | msgspec.UnsetType = msgspec.UNSET
    windows: _Rows | msgspec.UnsetType = msgspec.UNSET

    def __post_init__(self) -> None:
        if self.command != "evaluate" and self.model is msgspec.UNSET:
            raise ValueError("Object missing required field `model`")


class _Metrics(msgspec.Struct):
    verdict: str
    description: str
    models: dict[str, Any]


_SCHEMAS = {CONFIG: _Config, METRICS: _Metrics}


@dataclass(frozen=True, repr=False)
class StoredRun:
    """A run's folder and records. `Run` adds what users do with them."""

    path: Path
    config: Mapping[str, Any]
    metrics: Mapping[str, Any]
    # Data that was given as an object, which the run could not read again.
    _data: LabelledData | None = field(default=None, compare=False, kw_only=True)

    @property
    def signal(self) -> SignalDescription:
        return SignalDescription.from_dict(self.config["signal"])


def _damaged(path: Path, fault: object) -> ModelError:
    return ModelError(f"{path} is damaged: {fault!s:.300}. Restore it, or run again.")


def read_record(path: Path) -> dict[str, Any]:
    """Reads `config.json` or `metrics.json`, and checks its keys and their types."""
    try:
        record: dict[str, Any] = json.loads(path.read_text(encoding="utf-8-sig"))
        is_newer = record["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ModelError(f"{path} is missing or damaged. Restore it, or run again.") from error
    if is_newer:
        raise ModelError(f"{path} comes from a newer harzoo. Upgrade harzoo to open it.")
    try:
        msgspec.convert(record, _SCHEMAS[path.name])
    except msgspec.ValidationError as error:
        raise _damaged(path, str(error).replace("`$.", "`")) from error
    return record


def check_values(path: Path, config: Mapping[str, Any]) -> None:
    """Refuses a signal, data option or recipe that today's code cannot use."""
    key = "signal"
    try:
        SignalDescription.from_dict(config["signal"])
        key = "data.options"
        check_options(config["data"]["options"], DataOptions.__annotations__)
        if "model" in config:
            key = "model.recipe"
            Recipe(**config["model"]["recipe"])
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise _damaged(path, f"`{key}` is wrong ({str(error).rstrip('.')})") from error


def to_ranges(indices: np.ndarray) -> str:
    """Indices as text, such as `"0:120 300:410"`, with each range's end left out."""
    ordered = np.unique(indices)
    pieces = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return " ".join(f"{piece[0]}:{piece[-1] + 1}" for piece in pieces if len(piece))


def from_ranges(text: str) -> np.ndarray:
    bounds = (map(int, piece.split(":")) for piece in text.split())
    return np.concatenate([np.arange(0), *(np.arange(*pair) for pair in bounds)])
