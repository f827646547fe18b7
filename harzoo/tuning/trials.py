"""One trial: what it is given, how it is scored and what is kept of it."""

import gc
import math
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import keras
import numpy as np

from harzoo import host
from harzoo.applications.recipe import epoch_count, steps_per_epoch
from harzoo.data.splits.folds import Grouping
from harzoo.data.windows import Windows
from harzoo.deploy.export import export_tflite
from harzoo.errors import ModelError
from harzoo.evaluation.metrics import scores
from harzoo.training.devices import Hardware
from harzoo.training.fit import Fitter
from harzoo.training.ood.fitting import fit_detector
from harzoo.training.ood.storage import set_detector
from harzoo.training.prediction import probabilities
from harzoo.training.spec import ModelSpec
from harzoo.tuning.space import SearchSpace

OBJECTIVE = "macro_f1"
# Hyperband's "epochs" are ninths of a model's own training, so that it suits every recipe.
FULL_LENGTH = 9


@dataclass(frozen=True)
class Trial:
    """A finished trial. Scores are on the validation windows, and `None` if it failed.

    Attributes:
        number: From 1, in the order of starting.
        model: As `--model` takes it.
        family: The `--model` of the search that it varies.
        settings: The value of each searched setting.
        size_bytes: Of its `.tflite` file; measured only under a size limit.
        shortened: Hyperband trained it for a part of the usual epochs.
        failure: Why it has no score.
    """

    number: int
    model: str
    family: str
    settings: Mapping[str, Any]
    macro_f1: float | None = None
    accuracy: float | None = None
    parameters: int | None = None
    size_bytes: int | None = None
    seconds: float | None = None
    shortened: bool = False
    failure: str = ""


@dataclass(frozen=True)
class Job:
    """All that a worker needs. The test windows are no part of it.

    Attributes:
        digest: Names the search, so that a worker cannot join another.
        unknown: The saved model will carry a detector, which counts towards `max_bytes`.
    """

    digest: str
    space: SearchSpace
    train: Windows
    validation: Windows
    by: Grouping
    seed: int = 0
    max_bytes: int | None = None
    hardware: Hardware = field(default_factory=Hardware)
    unknown: bool = False

    def spec(self, values: Mapping[str, Any]) -> ModelSpec:
        spec = self.space.spec(values)
        share = values.get("tuner/epochs", FULL_LENGTH) / FULL_LENGTH
        if share >= 1:
            return spec
        epochs = math.ceil(share * epoch_count(spec.recipe, len(self.train)))
        kept = {name: value for name, value in spec.settings.items() if name != "min_steps"}
        steps = steps_per_epoch(spec.recipe, len(self.train))
        if steps * spec.recipe.batch_size < len(self.train):
            kept["max_steps"] = epochs * steps
        return replace(spec, settings={**kept, "epochs": epochs})

    def least_bytes(self, spec: ModelSpec) -> int:
        """The size of the model's kernels alone, which is known without training."""
        weights = spec.build(self.train).trainable_weights
        return 4 * sum(math.prod(weight.shape) for weight in weights if weight.ndim > 1)

    def _check_size(self, size: int, measure: str) -> None:
        if self.max_bytes is not None and size > self.max_bytes:
            raise ModelError(
                f"Too large: {measure} {size / 1000:,.1f} KB, over {self.max_bytes / 1000:,g} KB."
            )

    def run(self, spec: ModelSpec) -> dict[str, float]:
        """Trains and scores one model."""
        if host.is_ours:
            keras.backend.clear_session(free_memory=False)
        gc.collect()
        start = time.monotonic()
        if self.max_bytes is not None:
            self._check_size(self.least_bytes(spec), "its weights alone take")
        fitted = Fitter(self.hardware).fit(spec, self.train, by=self.by, seed=self.seed)
        model = fitted.model
        output = probabilities(model, self.validation.x)
        if not np.isfinite(output).all():
            raise ModelError("Training diverged: the model gives NaN or infinite values.")
        found = scores(self.validation.y, output.argmax(1))
        result = {name: found[name] for name in (OBJECTIVE, "accuracy")}
        if self.max_bytes is not None:
            if self.unknown:
                set_detector(model, fit_detector(self.train, fitted.choice.recipe, self.seed))
            with tempfile.TemporaryDirectory(prefix="harzoo-") as folder:
                path = Path(folder, "model.tflite")
                export_tflite(model, path, windows=self.train.x)
                result["size_bytes"] = size = path.stat().st_size
            self._check_size(size, "its .tflite file takes")
        seconds = round(time.monotonic() - start, 2)
        return {**result, "parameters": model.count_params(), "seconds": seconds}
