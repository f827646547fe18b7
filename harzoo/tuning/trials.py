"""One trial: what it is given, how it is scored and what is kept of it."""

import gc
import math
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from harzoo.applications.recipe import epoch_count, steps_per_epoch
from harzoo.data.splits import Fold, k_fold
from harzoo.data.windows import Windows
from harzoo.deploy.export import export_tflite
from harzoo.errors import HarzooError, ModelError
from harzoo.evaluation.metrics import scores
from harzoo.evaluation.workers import share_hardware
from harzoo.training.devices import Hardware
from harzoo.training.fit import Fitter
from harzoo.training.pipeline import TrainedModel, train_model
from harzoo.training.prediction import probabilities
from harzoo.training.spec import ModelSpec
from harzoo.tuning.space import SearchSpace, Values

OBJECTIVE = "macro_f1"
# Hyperband's "epochs" are ninths of a model's own training, so that it suits every recipe.
FULL_LENGTH = 9
# Validation takes a fifth of the training people, and these take the other four.
FURTHER_FOLDS = 4

# A trial's measurements, or the reason why it has none.
Outcome = Mapping[str, float] | str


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
        fold_scores: Its macro F1 on each further fold, if it was among the leaders.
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
    fold_scores: tuple[float, ...] = ()


@dataclass(frozen=True)
class Job:
    """All that a worker needs.

    Attributes:
        windows: The training windows. The test windows are no part of a search.
        validation: Divides them for the trials.
        unknown: The saved model will carry a detector, which counts towards `max_bytes`.
    """

    space: SearchSpace
    windows: Windows
    validation: Fold
    seed: int = 0
    max_bytes: int | None = None
    hardware: Hardware = field(default_factory=Hardware)
    unknown: bool = False

    @cached_property
    def further_folds(self) -> list[Fold]:
        """Folds that test the people on whom no trial was scored, and train on all the others."""
        unscored, scored, by = self.validation.train, self.validation.test, self.validation.by
        folds = [
            Fold(fold.name, np.union1d(unscored[fold.train], scored), unscored[fold.test], by)
            for fold in k_fold(self.windows.take(unscored), by, FURTHER_FOLDS)
        ]
        # One fold would show no spread.
        return folds if len(folds) > 1 else [*folds, self.validation]

    def spec(self, values: Values) -> ModelSpec:
        """The model that these values choose, with its training shortened if Hyperband asks."""
        spec, count = self.space.spec(values), len(self.validation.train)
        share = values.get("tuner/epochs", FULL_LENGTH) / FULL_LENGTH
        if share >= 1:
            return spec
        epochs = math.ceil(share * epoch_count(spec.recipe, count))
        settings = {name: value for name, value in spec.settings.items() if name != "min_steps"}
        steps = steps_per_epoch(spec.recipe, count)
        if steps * spec.recipe.batch_size < count:
            settings["max_steps"] = epochs * steps
        return replace(spec, settings={**settings, "epochs": epochs})

    def kernel_bytes(self, spec: ModelSpec) -> int:
        """The size of the model's kernels alone, which is known without training."""
        weights = spec.build(self.windows).trainable_weights
        return 4 * sum(math.prod(weight.shape) for weight in weights if weight.ndim > 1)


def _check_size(size: int, limit: int, subject: str) -> None:
    if size > limit:
        raise ModelError(f"Too large: {subject} {size / 1000:,.1f} KB, over {limit / 1000:g} KB.")


def _measure_file(trained: TrainedModel) -> int:
    with tempfile.TemporaryDirectory(prefix="harzoo-") as folder:
        path = Path(folder, "model.tflite")
        export_tflite(trained.model, path, windows=trained.learnt_from, recipe=trained.recipe)
        return path.stat().st_size


def _train_and_score(job: Job, spec: ModelSpec, fold: Fold, seed: int) -> dict[str, float]:
    start = time.monotonic()
    if job.max_bytes is not None:
        _check_size(job.kernel_bytes(spec), job.max_bytes, "its weights alone take")
    fitter = Fitter(share_hardware(job.hardware))
    unknown = job.unknown and job.max_bytes is not None
    trained = train_model(
        spec, job.windows, fold.train, fitter=fitter, by=fold.by, seed=seed, unknown=unknown
    )
    test = job.windows.take(fold.test)
    output = probabilities(trained.model, test.x)
    if not np.isfinite(output).all():
        raise ModelError("Training diverged: the model gives NaN or infinite values.")
    found = scores(test.y, output.argmax(1))
    measured = {name: found[name] for name in (OBJECTIVE, "accuracy")}
    measured["parameters"] = trained.model.count_params()
    if job.max_bytes is not None:
        measured["size_bytes"] = size = _measure_file(trained)
        _check_size(size, job.max_bytes, "its .tflite file takes")
    return {**measured, "seconds": round(time.monotonic() - start, 2)}


def run_trial(job: Job, values: Values, fold: int | None) -> Outcome:
    """Trains and scores a model: on the validation windows, or on one of the further folds."""
    gc.collect()
    try:
        if fold is None:
            return _train_and_score(job, job.spec(values), job.validation, job.seed)
        # A seed for each fold puts the luck of a training into the folds' spread.
        seed = (job.seed + 1 + fold) % 2**31
        unlimited = replace(job, max_bytes=None)
        return _train_and_score(unlimited, job.spec(values), job.further_folds[fold], seed)
    except Exception as error:  # Any fault of one trial leaves the search going.
        text = str(error).strip().partition("\n")[0][:300]
        return text if isinstance(error, HarzooError) else f"{type(error).__name__}: {text}"
