"""Writing a run folder: its records, predictions and report, and any trained model."""

import os
import platform
import secrets
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import keras
import numpy as np

from harzoo.applications.lineage import lineage_of, set_lineage
from harzoo.applications.portable import write_portable
from harzoo.applications.recipe import Recipe
from harzoo.data.origin import path_of
from harzoo.data.windows import Windows, locate_window
from harzoo.deploy.export import export_tflite
from harzoo.errors import HarzooError
from harzoo.evaluation.metrics import Results, score_models
from harzoo.files import uninterrupted, whole_file, write_csv, write_json
from harzoo.inference.interpreter import UNKNOWN_FROM
from harzoo.report.conclusions import certainty, next_step, verdict
from harzoo.report.run import write_run_report
from harzoo.training.detector import Detector, detector_of
from harzoo.training.detector_fitting import in_distribution
from harzoo.training.spec import ModelSpec
from harzoo.workflows import run_format
from harzoo.workflows.destination import list_files
from harzoo.workflows.experiment import Experiment
from harzoo.workflows.run import Run, open_run
from harzoo.workflows.run_data import PATH_OPTIONS, dataset_of, hash_source, write_sample

if TYPE_CHECKING:
    from harzoo.tuning.trials import Trial

_PACKAGES = ("harzoo", "tensorflow", "keras", "numpy", "scikit-learn", "tensorflow-datasets")
_COLUMNS = "model,fold,window,subject,trial,true,predicted,confidence,file,start"


@dataclass(frozen=True)
class Outcome:
    """What an experiment found.

    Attributes:
        results: Each model's output on each fold, a saved model's first. Empty with no test.
        metrics: Entries that add to, or replace, the usual ones of `metrics.json`.
        config: The same for `config.json`.
        files: The contents of more files, by name.
        trials: Those of a search, for the report.
    """

    results: Results
    metrics: Mapping[str, Any] = field(default_factory=dict)
    config: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)
    trials: Sequence["Trial"] = ()


@dataclass(frozen=True)
class SavedModel:
    """The model that a run keeps.

    Attributes:
        learnt_from: Its training windows, on which the `.tflite` file is checked.
        fitted_on: Those, in words.
        saw_test: Whether it has learnt from the test windows too.
        facts: More for `saved_model` in `metrics.json`.
    """

    model: keras.Model
    learnt_from: Windows
    recipe: Recipe
    fitted_on: str
    saw_test: bool = False
    facts: Mapping[str, Any] = field(default_factory=dict)


def describe_model(spec: ModelSpec, recipe: Recipe | None = None) -> dict[str, Any]:
    """A model's entry in `config.json`, with every default spelt out."""
    return {
        "name": spec.name,
        "spec": str(spec),
        "options": spec.entry.options | spec.options,
        "recipe": asdict(recipe or spec.recipe),
    }


def _locate_source(source: Any) -> str | None:
    """A path made absolute, so that the run can find it from anywhere; a name as it is."""
    if (path := path_of(source)) is None:
        return None
    return str(path.absolute()) if path.exists() else os.fspath(source)


def describe_data(experiment: Experiment) -> dict[str, Any]:
    """The entry `data` of `config.json`."""
    data, source = experiment.data, experiment.source
    entry: dict[str, Any] = {
        "name": data.name,
        "source": _locate_source(source),
        "options": {
            name: _locate_source(value) if name in PATH_OPTIONS else value
            for name, value in experiment.data_options.items()
            if value is not None
        },
        "fingerprint": data.windows.fingerprint(),
        "files": hash_source(source, experiment.data_options, data.windows),
    }
    if experiment.sources:
        entry["sources"] = {
            part: list(map(_locate_source, sources)) for part, sources in experiment.sources.items()
        }
    if data.description:
        entry["description"] = data.description
    return entry


def _make_config(
    experiment: Experiment, outcome: Outcome, saved: SavedModel | None
) -> dict[str, Any]:
    config = {
        "format": run_format.FORMAT,
        "command": experiment.command,
        "repeat": experiment.repeat,
        "data": describe_data(experiment),
        "protocol": experiment.split.protocol,
        "seed": int(experiment.seed),
        "signal": experiment.windows.signal.to_dict(),
        "versions": {"python": platform.python_version(), **{p: version(p) for p in _PACKAGES}},
    }
    if saved and outcome.results:
        (fold,) = experiment.split.folds
        train, test = run_format.to_ranges(fold.train), run_format.to_ranges(fold.test)
        config |= {"windows": {"train": train, "test": test}, "fit_all": saved.saw_test}
    return {**config, **outcome.config}


def _make_metrics(experiment: Experiment, outcome: Outcome) -> dict[str, Any]:
    split = experiment.split
    metrics = {
        "format": run_format.FORMAT,
        "protocol": split.protocol,
        "description": split.description,
        "held_out": split.held_out,
        "held_out_by": split.folds[0].by,
        "warnings": experiment.warnings,
        "models": {},
        "comparisons": [],
    }
    if split.leaky:
        metrics["leaky"] = True
    if experiment.cross_validation:
        metrics["cross_validation"] = experiment.cross_validation
    if outcome.results:
        metrics |= score_models(experiment.windows, split.folds, outcome.results)
    return {**metrics, **outcome.metrics}


def _add_conclusions(metrics: dict[str, Any], config: Mapping[str, Any]) -> None:
    metrics["verdict"] = verdict(metrics, config)
    if metrics["models"]:
        metrics["certainty"] = certainty(metrics)
    if "saved_model" in metrics:
        metrics["saved_model"]["next_step"] = next_step(metrics, config)


def _write_predictions(path: Path, experiment: Experiment, results: Results) -> None:
    windows, names = experiment.windows, experiment.windows.signal.class_names

    def rows() -> Iterator[tuple[object, ...]]:
        for model, by_fold in results.items():
            for fold, result in zip(experiment.split.folds, by_fold, strict=True):
                for index, output in zip(fold.test.tolist(), result.probabilities, strict=True):
                    yield (
                        *(model, fold.name, index, windows.subject[index], windows.trial[index]),
                        *(names[windows.y[index]], names[output.argmax()], f"{output.max():.6f}"),
                        *locate_window(windows, index),
                        *(f"{probability:.6f}" for probability in output.tolist()),
                    )

    with path.open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, [*_COLUMNS.split(","), *(f"p_{name}" for name in names)], rows())


def save_keras(model: keras.Model, path: Path) -> None:
    # Interrupted inside a write, h5py prints errors of its own.
    with (
        uninterrupted(),
        tempfile.TemporaryDirectory(prefix=".harzoo-", dir=path.parent) as scratch,
    ):
        model.save(Path(scratch, run_format.KERAS_MODEL))
        write_portable(Path(scratch, run_format.KERAS_MODEL), path)


def _rescue_model(model: keras.Model) -> str:
    """Saves the model wherever there is room, and says where."""
    if not all(np.isfinite(weight).all() for weight in model.get_weights()):
        return ""
    for folder in (tempfile.gettempdir, Path.cwd, Path.home):
        with suppress(OSError, RuntimeError, ValueError):
            path = Path(folder(), f"harzoo-model-{secrets.token_hex(4)}.keras")
            with whole_file(path) as temporary:
                save_keras(model, temporary)
            return f"The trained model is kept as {path}, which `harzoo export` takes."
    return "No other place had room for the trained model."


@contextmanager
def _rescue_on_error(model: keras.Model) -> Iterator[None]:
    try:
        yield
    except HarzooError as error:
        raise type(error)(f"{error.args[0]} {_rescue_model(model)}".strip()) from error
    except Exception as error:
        error.add_note(_rescue_model(model))
        raise


def _score_detector(detector: Detector, test: Windows) -> dict[str, Any]:
    """The share of the test windows that keep a class, in all and by class."""
    if not len(rows := in_distribution(test)):
        return {}
    kept, y = detector.scores(test.x)[rows] < UNKNOWN_FROM, test.y[rows]
    names = test.signal.class_names
    return {
        "kept": float(kept.mean()),
        "kept_by_class": {names[label]: float(kept[y == label].mean()) for label in np.unique(y)},
    }


def _write_model(folder: Path, experiment: Experiment, saved: SavedModel) -> dict[str, Any]:
    """Writes the model's files, and returns `saved_model` of `metrics.json`."""
    model, (fold,) = saved.model, experiment.split.folds
    save_keras(model, folder / run_format.KERAS_MODEL)
    tflite = folder / run_format.TFLITE_MODEL
    exported = export_tflite(model, tflite, windows=saved.learnt_from, recipe=saved.recipe)
    # The sample is for when the data's files are gone. A dataset can be downloaded again.
    is_downloaded = dataset_of(experiment.source) and not experiment.data_options.get("archive")
    if path_of(experiment.source) and not is_downloaded and len(fold.test):
        write_sample(folder, experiment.windows, fold)
    facts = {
        "fitted_on": saved.fitted_on,
        "parameters": model.count_params(),
        "tflite_bytes": exported.size_bytes,
        "latency_ms": exported.latency_ms,
        "max_difference": exported.max_difference,
        **saved.facts,
    }
    if detector := detector_of(model):
        test = experiment.windows.take(fold.test)
        facts["unknown"] = {} if saved.saw_test else _score_detector(detector, test)
    return facts


def _write_folder(experiment: Experiment, outcome: Outcome, saved: SavedModel | None) -> None:
    config, metrics = _make_config(experiment, outcome, saved), _make_metrics(experiment, outcome)
    with experiment.destination.write() as folder:
        if saved:
            metrics["saved_model"] = _write_model(folder, experiment, saved)
        _add_conclusions(metrics, config)
        for name, content in outcome.files.items():
            (folder / name).write_bytes(content)
        _write_predictions(folder / run_format.PREDICTIONS, experiment, outcome.results)
        write_run_report(
            folder / run_format.REPORT,
            config,
            metrics,
            experiment.data,
            experiment.split.folds,
            outcome.results,
            trials=outcome.trials,
            model=saved.model if saved and not saved.saw_test else None,
        )
        write_json(folder / run_format.METRICS, metrics)
        config["written"] = [run_format.CONFIG, *list_files(folder)]
        write_json(folder / run_format.CONFIG, config)


def save_run(experiment: Experiment, outcome: Outcome, saved: SavedModel | None = None) -> Run:
    """Writes the run folder, whole or not at all. If that fails, the model is kept elsewhere."""
    if saved is None:
        _write_folder(experiment, outcome, None)
    else:
        with _rescue_on_error(saved.model):
            set_lineage(saved.model, lineage_of(saved.model) | experiment.inherited)
            _write_folder(experiment, outcome, saved)
    run = open_run(experiment.destination.path)
    if path_of(experiment.source):
        return run
    return replace(run, _data=replace(experiment.data, recordings=None))
