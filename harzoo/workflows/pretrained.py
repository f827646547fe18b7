"""Starting from a trained model without testing on what it has seen."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from harzoo.applications.presets import list_presets
from harzoo.applications.trained import Trained, as_model
from harzoo.data.lineage import UNKNOWN, Lineage
from harzoo.data.splits import Fold
from harzoo.data.windows import Windows
from harzoo.data.wording import abbreviate, natural_sorted
from harzoo.errors import DataError, HarzooError, ModelError
from harzoo.files import PathLike
from harzoo.io.npz import read_npz
from harzoo.training.devices import grow_gpu_memory, require_tensorflow
from harzoo.training.spec import ModelSpec
from harzoo.workflows.experiment import Experiment
from harzoo.workflows.run import Run, open_run
from harzoo.workflows.run_data import dataset_of, hash_origins, read_again
from harzoo.workflows.run_format import CONFIG, KERAS_MODEL, METRICS, SAMPLE
from harzoo.workflows.trained import as_run

# What a fit may begin with. A user's function may build on a trained model.
Start = Trained | ModelSpec | Lineage

_NO_RECORD = (
    "The starting weights have no full record of what they were fitted on, so they may have seen "
    "the test data."
)
_NOT_COMPARABLE = (
    "The starting weights' record cannot be compared with these windows, so they may have seen "
    "the test data."
)
_NOT_SEEN = "The starting weights' record holds none of the test recordings."


def open_weights(weights: PathLike | Run) -> Path | Run:
    """What is behind `--weights`: a preset, a run, or the file given."""
    if isinstance(weights, Run) or not (file := Path(weights)).is_file():
        return open_run(weights)
    run = _open_enclosing_run(file) if file.name == KERAS_MODEL else None
    return run or file


def resolve_weights(weights: Trained | None) -> Trained | None:
    """As `open_weights`, for any TRAINED. What holds no model is refused without TensorFlow."""
    if weights is None:
        return None
    start = open_weights(weights if isinstance(weights, str | os.PathLike) else as_run(weights))
    if isinstance(start, Run):
        start.keras_path  # noqa: B018  Refuses a run that has no model.
    elif not start.name.endswith((".keras", ".weights.h5")):
        raise ModelError(
            "--weights must be a preset, a run folder, a .keras file or a .weights.h5 file. "
            f"Received: {weights}"
        )
    return start


def _open_enclosing_run(file: Path) -> Run | None:
    is_run = all(file.with_name(name).is_file() for name in (CONFIG, METRICS, KERAS_MODEL))
    return open_run(file.parent) if is_run else None


def _rebuild_lineage(run: Run) -> Lineage:
    """What an older run's data still shows. It says nothing of the run's ancestors."""
    try:
        windows, train, test, _ = read_again(run)
    except HarzooError:
        return Lineage()
    seen = np.concatenate([train, test]) if run.config.get("fit_all") else train
    return Lineage.of(windows.take(seen))


def _read_lineage(start: Start, windows: Windows) -> Lineage:
    if isinstance(start, Lineage):
        return start
    if isinstance(start, str | Path) and str(start).endswith(".weights.h5"):
        run = _open_enclosing_run(Path(start))
        return UNKNOWN | _read_lineage(run, windows) if run else UNKNOWN
    require_tensorflow()
    grow_gpu_memory()
    from harzoo.applications.lineage import lineage_of

    if isinstance(start, ModelSpec):
        return lineage_of(start.build(windows), may_be_new=True)
    lineage = lineage_of(as_model(start))
    if not isinstance(start, Run) or not start.has_own_folder:
        return lineage
    if lineage.is_empty or (start.config["signal"]["rate"] and not len(lineage.shapes)):
        return lineage | _rebuild_lineage(start)
    return lineage


def _find_seen(lineage: Lineage, experiment: Experiment, test: Windows, fold: Fold) -> list[str]:
    """The test people, or else recordings, that the weights were fitted on."""
    seen = lineage.find_seen(test)
    # Where a file is cut into training and test parts, only its samples can tell them apart.
    is_whole = fold.by == "subject" or dataset_of(experiment.source)
    if len(lineage.origins) and (is_whole or not lineage.can_recognise(test)):
        seen += lineage.find_by_origin(test, hash_origins(experiment.source, test))
    return natural_sorted(seen)


def _list_training_people(start: Start) -> set[str]:
    """A model holds no names, but its run's folder has a sample of its windows."""
    if not isinstance(start, Run) or not (start.path / SAMPLE).is_file():
        return set()
    sample = read_npz(start.path / SAMPLE).windows
    seen = sample if start.config.get("fit_all") else sample[sample.split == "train"]
    return set(seen.subject.tolist()) - {""}


def _find_doubt(lineage: Lineage, people: set[str], test: Windows, fold: Fold) -> str:
    if not lineage.is_complete:
        return _NO_RECORD
    if not lineage.can_recognise(test):
        return _NOT_COMPARABLE
    if fold.by == "subject" and (names := natural_sorted(people & set(test.subject.tolist()))):
        return (
            f"The starting weights were also fitted on people named {abbreviate(names)}. If those "
            "are the test people, the score is too high."
        )
    return ""


def guard_test_data(start: Start, experiment: Experiment) -> Experiment:
    """Refuses test data that the weights have seen, and says where that cannot be known."""
    if isinstance(start, ModelSpec) and not start.edition:
        return experiment
    lineage, split = _read_lineage(start, experiment.windows), experiment.split
    if lineage.is_complete and lineage.is_empty:
        return experiment
    people, doubt = _list_training_people(start), experiment.doubt
    for fold in split.folds:
        if not len(fold.test):
            continue
        test = experiment.windows.take(fold.test)
        if seen := _find_seen(lineage, experiment, test, fold):
            who = f" ({abbreviate(seen)})" if any(seen) else ""
            raise DataError(
                "The starting model, or one that it descends from, was fitted on people or "
                f"recordings that would test it here{who}, so the score would be leaky. Test on "
                "data that it has not seen."
            )
        doubt = doubt or _find_doubt(lineage, people, test, fold)
    # A record knows recordings and not people, so it cannot vouch that no test person was seen.
    if split.folds[0].by == "subject" and not split.leaky:
        split = replace(split, meaning=doubt or _NOT_SEEN)
    elif doubt != experiment.doubt:
        split = replace(split, meaning=f"{split.meaning} {doubt}")
    return replace(experiment, split=split, doubt=doubt, inherited=experiment.inherited | lineage)


def list_starts(estimator: Any) -> list[Start]:
    """All that a scikit-learn estimator may start from, in a pipeline or in a search's grid."""
    return list(_find_starts(estimator, ""))


def _find_starts(value: Any, parameter: str) -> Iterator[Start]:
    from sklearn.frozen import FrozenEstimator

    from harzoo.classifier import HARClassifier

    name = parameter.rpartition("__")[2]
    if isinstance(value, FrozenEstimator):
        yield getattr(value.estimator, "model_", UNKNOWN)
    elif isinstance(value, HARClassifier) and name != "weights":
        yield from _find_starts([value.weights], "weights")
        yield from _find_starts([value.model], "model")
    elif isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _find_starts(inner, str(key))
    elif isinstance(value, list | tuple | np.ndarray):
        for inner in value:
            yield from _find_starts(inner, parameter)
    elif name == "weights" and _is_trained(value):
        yield open_weights(value) if isinstance(value, str | os.PathLike) else value
    elif hasattr(value, "get_params") and not isinstance(value, type):
        yield from _find_starts(value.get_params(deep=False), "")
    elif name == "model" and callable(value):
        yield ModelSpec.of(value)


def _is_trained(value: Any) -> bool:
    """Other estimators have `weights` too, such as `"distance"` for nearest neighbours."""
    if isinstance(value, str | os.PathLike):
        return Path(value).exists() or str(value) in list_presets()
    return any(hasattr(value, name) for name in ("model_", "load_model", "layers"))
