"""Starting from a trained model without testing on what it has seen."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from harzoo.applications.trained import Trained, as_model
from harzoo.data.lineage import UNKNOWN, Lineage
from harzoo.data.splits import Fold
from harzoo.data.windows import Windows, concatenate, uncopied
from harzoo.data.wording import abbreviate, natural_sorted
from harzoo.errors import DataError, HarzooError, ModelError
from harzoo.files import PathLike
from harzoo.training.devices import grow_gpu_memory, require_tensorflow
from harzoo.training.spec import ModelSpec
from harzoo.workflows.experiment import Experiment
from harzoo.workflows.origins import dataset_of, origins_of
from harzoo.workflows.run_data import read_again
from harzoo.workflows.run_folder import CONFIG, KERAS_MODEL, METRICS, Run, open_run

_CLAIM = " No test person is seen in training."


def seen_windows(run: Run) -> Windows:
    """What the run's saved model was fitted on."""
    train, test = run.split_windows()
    return concatenate([train, test]) if run.config.get("fit_all") else train


def check_weights(weights: PathLike | Run) -> None:
    if isinstance(weights, Run) or not Path(weights).is_file():
        open_run(weights).keras_path  # noqa: B018  Refuses a run that has no model.
    elif not str(weights).endswith((".keras", ".weights.h5")):
        raise ModelError(
            "--weights must be a preset, a run folder, a .keras file or a .weights.h5 file. "
            f"Received: {weights}"
        )


def _run_around(file: Path) -> Run | None:
    is_run = all(file.with_name(name).is_file() for name in (CONFIG, METRICS, KERAS_MODEL))
    return open_run(file.parent) if is_run else None


def starting_weights(weights: PathLike | Run) -> Path | Run:
    """What is behind `--weights`: a preset, a run, or the file given."""
    if isinstance(weights, Run) or not (file := Path(weights)).is_file():
        return open_run(weights)
    return (file.name == KERAS_MODEL and _run_around(file)) or file


def _of_older_run(run: Run, experiment: Experiment) -> Lineage:
    """What its data still shows. Its ancestors' is lost."""
    source = run.config["data"]["source"]
    try:
        windows, train, test, _ = read_again(run)
    except HarzooError:
        if dataset_of(source) is None or dataset_of(source) != dataset_of(experiment.source):
            return UNKNOWN
        return UNKNOWN.read_from(experiment.windows, origins_of(source, experiment.windows))
    seen = uncopied(windows, np.concatenate([train, test]) if run.config.get("fit_all") else train)
    return UNKNOWN | Lineage.of(seen, origins_of(source, seen))


def _lineage(start: Trained | ModelSpec, experiment: Experiment) -> Lineage:
    if isinstance(start, str | Path) and str(start).endswith(".weights.h5"):
        run = _run_around(Path(start))
        return UNKNOWN | _lineage(run, experiment) if run else UNKNOWN
    require_tensorflow()
    grow_gpu_memory()
    from harzoo.applications.lineage import lineage_of

    if isinstance(start, ModelSpec):  # A user's function may build on a trained model.
        return lineage_of(start.build(experiment.windows), may_be_new=True)
    lineage = lineage_of(as_model(start))
    if isinstance(start, Run) and not len(lineage.views):
        return _of_older_run(start, experiment)
    return lineage


def _seen(lineage: Lineage, experiment: Experiment, test: Windows, fold: Fold) -> list[str]:
    """The test people, or else recordings, that the weights were fitted on."""
    groups = np.char.add(np.char.add(test.subject, "\n"), test.trial)
    pairs = (group.partition("\n") for group in lineage.by_samples(test, groups))
    seen = {subject or trial for subject, _, trial in pairs}
    # Where a file is cut into training and test parts, only its samples can tell them apart.
    if fold.by == "subject" or dataset_of(experiment.source) or not lineage.can_compare(test):
        seen.update(lineage.by_origin(test, origins_of(experiment.source, test)))
    return natural_sorted(seen)


def _doubt(lineage: Lineage, test: Windows, fold: Fold) -> str:
    is_comparable = lineage.can_compare(test)
    if not lineage.is_complete or not (is_comparable or len(lineage.people)):
        return (
            "The starting weights have no full record of what they were fitted on, so they may "
            "have seen the test data."
        )
    if (names := lineage.by_name(test)) and (fold.by == "subject" or not is_comparable):
        return (
            f"The starting weights were also fitted on people named {abbreviate(names)}. If those "
            "are the test people, the score is too high."
        )
    return ""


def starting_from(start: Trained | ModelSpec, experiment: Experiment) -> Experiment:
    """Refuses test data that the weights have seen, and says where that cannot be known."""
    if isinstance(start, ModelSpec) and not start.edition:
        return experiment
    lineage, doubt = _lineage(start, experiment), ""
    for fold in experiment.split.folds:
        if not len(fold.test) or (lineage.is_complete and not len(lineage.views)):
            continue
        test = uncopied(experiment.windows, fold.test)
        if seen := _seen(lineage, experiment, test, fold):
            who = f" ({abbreviate(seen)})" if any(seen) else ""
            raise DataError(
                "The starting model, or one that it descends from, was fitted on people or "
                f"recordings that would test it here{who}, so the score would be leaky. Test on "
                "data that it has not seen."
            )
        doubt = doubt or _doubt(lineage, test, fold)
    experiment = replace(experiment, inherited=experiment.inherited | lineage)
    if not doubt or experiment.doubt:
        return experiment
    description = f"{experiment.split.description.replace(_CLAIM, '')} {doubt}"
    return replace(
        experiment, split=replace(experiment.split, description=description), doubt=doubt
    )


def pretrained_weights(estimator: Any) -> Trained | ModelSpec | None:
    """What a `HARClassifier`, alone or in a pipeline, starts from."""
    from harzoo.classifier import HARClassifier

    parts = (estimator, *getattr(estimator, "get_params", dict)().values())
    if (found := next((one for one in parts if isinstance(one, HARClassifier)), None)) is None:
        return None
    if isinstance(found.weights, str | os.PathLike):
        return starting_weights(found.weights)
    return ModelSpec.of(found.model) if found.weights is None else found.weights
