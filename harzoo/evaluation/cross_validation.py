"""Training and testing each model on each fold, resumably."""

import hashlib
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from harzoo.applications.trained import Trained
from harzoo.data.splits import Fold
from harzoo.data.windows import Windows
from harzoo.evaluation.baselines import fit_baseline
from harzoo.evaluation.forest import FOREST_WINDOWS, Predict
from harzoo.evaluation.metrics import FoldResult
from harzoo.evaluation.workers import run_all, share_hardware
from harzoo.files import whole_file
from harzoo.training.devices import Hardware
from harzoo.training.fit import Fitted, Fitter
from harzoo.training.pipeline import train_model
from harzoo.training.prediction import predictor
from harzoo.training.spec import ModelSpec

# A network, the name of a classical baseline, or a user's scikit-learn classifier.
Model = ModelSpec | str | Any

_WINDOWS_AT_A_TIME = 4096


@dataclass(frozen=True)
class _Task:
    model: Model
    fold: Fold
    seed: int
    hardware: Hardware
    weights: Trained | None
    forest_windows: int

    @property
    def can_be_kept(self) -> bool:
        """A user's function, classifier or weights may have changed by the next call."""
        if isinstance(self.model, ModelSpec):
            return not self.model.edition and self.weights is None
        return isinstance(self.model, str)

    def key(self, fingerprint: str) -> str:
        """Names the result after all that it depends on."""
        if not self.can_be_kept:
            return uuid.uuid4().hex
        if isinstance(model := self.model, str):
            what: object = model, self.forest_windows
        else:
            what = model.name, model.entry.options | model.options, model.recipe
        versions = [version(name) for name in ("harzoo", "tensorflow", "keras", "scikit-learn")]
        text = repr((fingerprint, what, self.fold.by, self.seed, self.hardware, versions))
        parts = text.encode(), self.fold.train.tobytes(), self.fold.test.tobytes()
        return hashlib.sha256(b"|".join(parts)).hexdigest()[:24]


def draw_shots(windows: Windows, fold: Fold, shots: int | None, seed: int) -> Fold:
    """The fold with at most `shots` training windows of each class, or all of them for `None`.

    The smaller draws of one seed lie inside its larger ones.
    """
    if shots is None:
        return fold
    shuffled = np.random.default_rng([seed, fold.test[0]]).permutation(fold.train)
    labels = windows.y[shuffled]
    drawn = np.concatenate([shuffled[labels == label][:shots] for label in np.unique(labels)])
    return replace(fold, train=np.sort(drawn))


def _answer_without_each_device(predict: Predict, windows: Windows) -> NDArray[np.int64] | None:
    """Classes as (devices, windows), with that device's channels at 0. `None` for one device."""
    devices = windows.signal.devices()
    if len(devices) < 2:
        return None
    answers = np.empty((len(devices), len(windows)), np.int64)
    for row, channels in enumerate(devices.values()):
        for start in range(0, len(windows), _WINDOWS_AT_A_TIME):
            chunk = slice(start, start + _WINDOWS_AT_A_TIME)
            x = np.array(windows.x[chunk])
            x[..., channels] = 0
            answers[row, chunk] = predict(x).argmax(1)
    return answers


def score_network(fitted: Fitted, test: Windows) -> FoldResult:
    predict = predictor(fitted.model)
    dropout = _answer_without_each_device(predict, test)
    return FoldResult(predict(test.x), fitted.history, dropout, fitted.choice.reason)


def score_baseline(
    model: Model, train: Windows, test: Windows, seed: int, forest_windows: int = FOREST_WINDOWS
) -> FoldResult:
    with threadpool_limits(1):
        return FoldResult(fit_baseline(model, train, seed, forest_windows)(test.x))


def _run_network(spec: ModelSpec, windows: Windows, task: _Task) -> FoldResult:
    fold = task.fold
    trained = train_model(
        spec,
        windows,
        fold.train,
        fitter=Fitter.shared(share_hardware(task.hardware)),
        by=fold.by,
        seed=task.seed,
        weights=task.weights,
        validation=None if fold.validation is None else windows.take(fold.validation),
    )
    return score_network(trained.network, windows.take(fold.test))


def _run(windows: Windows, task: _Task, key: str) -> tuple[str, FoldResult]:
    if isinstance(task.model, ModelSpec):
        return key, _run_network(task.model, windows, task)
    train, test = windows.take(task.fold.train), windows.take(task.fold.test)
    return key, score_baseline(task.model, train, test, task.seed, task.forest_windows)


def _save(path: Path, result: FoldResult) -> None:
    arrays = {name: value for name, value in vars(result).items() if value is not None}
    arrays |= arrays.pop("history")
    with whole_file(path) as temporary:
        np.savez(temporary, allow_pickle=False, **arrays)


def _load(path: Path) -> FoldResult | None:
    try:
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
        probabilities, choice = arrays.pop("probabilities"), str(arrays.pop("choice"))
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return None
    dropout = arrays.pop("dropout", None)
    history = {name: values.tolist() for name, values in arrays.items()}
    return FoldResult(probabilities, history, dropout, choice)


def cross_validate(
    windows: Windows,
    folds: Sequence[Fold],
    models: Mapping[str, Model],
    *,
    seed: int = 0,
    seeds: int = 1,
    shots: Sequence[int | None] = (None,),
    weights: Trained | None = None,
    forest_windows: int = FOREST_WINDOWS,
    jobs: int | None = None,
    scheduler: str | None = None,
    hardware: Hardware | None = None,
    store: Path | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> dict[str, list[FoldResult]]:
    """Each model's results: for each of `shots`, for each seed, on each fold, in that order.

    Every network starts from `weights`. Results of the zoo's models and baselines that are in the
    folder `store` are not computed again.
    """
    fingerprint = windows.fingerprint() + repr(windows.signal)
    tasks: dict[str, _Task] = {}
    keys: dict[str, list[str]] = {name: [] for name in models}
    for name, model in models.items():
        for count, task_seed, fold in product(shots, range(seed, seed + seeds), folds):
            drawn = draw_shots(windows, fold, count, task_seed)
            task = _Task(model, drawn, task_seed, hardware or Hardware(), weights, forest_windows)
            keys[name].append(key := task.key(fingerprint))
            tasks[key] = task
    results = {key: kept for key in tasks if store and (kept := _load(store / f"{key}.npz"))}
    on_progress(len(results), len(tasks))
    waiting = [(task, key) for key, task in tasks.items() if key not in results]
    waiting.sort(key=lambda pair: pair[0].can_be_kept)  # A user's model may fail, so it goes first.
    for key, result in run_all(_run, windows, waiting, jobs=jobs, scheduler=scheduler):
        if store and tasks[key].can_be_kept:
            _save(store / f"{key}.npz", result)
        results[key] = result
        on_progress(len(results), len(tasks))
    return {name: [results[key] for key in keys[name]] for name in models}
