"""Ending an experiment with a trained model: its two files and its part of the report."""

import secrets
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import keras
import numpy as np

from harzoo.applications.lineage import lineage_of, set_lineage
from harzoo.applications.portable import write_portable
from harzoo.applications.recipe import Recipe
from harzoo.data.lineage import Lineage
from harzoo.data.windows import Windows, uncopied
from harzoo.deploy.export import export_tflite
from harzoo.errors import HarzooError
from harzoo.files import uninterrupted, whole_file
from harzoo.inference.interpreter import UNKNOWN_FROM
from harzoo.report.explanations import attention_section
from harzoo.report.page import Section
from harzoo.report.results import model_section
from harzoo.report.unknown import unknown_section, unknown_summary
from harzoo.training.metadata import training_metadata
from harzoo.training.ood.detector import Detector
from harzoo.training.ood.fitting import in_distribution
from harzoo.training.ood.storage import detector_of
from harzoo.training.spec import ModelSpec
from harzoo.workflows.experiment import Experiment, Results
from harzoo.workflows.few_people import next_step
from harzoo.workflows.origins import origins_of
from harzoo.workflows.run_folder import KERAS_MODEL, TFLITE_MODEL, Run, to_ranges


def describe_model(spec: ModelSpec, recipe: Recipe | None = None) -> dict[str, Any]:
    """A model's entry in `config.json`, with every default spelt out."""
    return {
        "name": spec.name,
        "spec": str(spec),
        "options": spec.entry.options | spec.options,
        "recipe": asdict(recipe or spec.recipe),
    }


def save_keras(model: keras.Model, path: Path) -> None:
    # Interrupted inside a write, h5py prints errors of its own.
    with (
        uninterrupted(),
        tempfile.TemporaryDirectory(prefix=".harzoo-", dir=path.parent) as scratch,
    ):
        model.save(Path(scratch, KERAS_MODEL))
        write_portable(Path(scratch, KERAS_MODEL), path)


def _rescued(model: keras.Model) -> str:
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
def _keeping(model: keras.Model) -> Iterator[None]:
    try:
        yield
    except HarzooError as error:
        raise type(error)(f"{error.args[0]} {_rescued(model)}".strip()) from error
    except Exception as error:
        error.add_note(_rescued(model))
        raise


def _unknown_facts(detector: Detector, test: Windows | None) -> dict[str, Any]:
    if test is None or not len(rows := in_distribution(test)):
        return {"summary": unknown_summary(None)}
    kept, y = detector.scores(test.x)[rows] < UNKNOWN_FROM, test.y[rows]
    names = test.signal.class_names
    return {
        "kept": float(kept.mean()),
        "kept_by_class": {names[label]: float(kept[y == label].mean()) for label in np.unique(y)},
        "summary": unknown_summary(float(kept.mean())),
    }


def save_run(
    experiment: Experiment,
    results: Results,
    model: keras.Model,
    *,
    fitted: Windows,
    fitted_on: str,
    config: Mapping[str, Any],
    saw_test: bool = False,
    sections: Sequence[Section] = (),
    add_files: Callable[[Path], None] | None = None,
    profile: Mapping[str, Any] | None = None,
    metadata: Mapping[str, Any] | None = None,
    metrics: Mapping[str, Any] | None = None,
) -> Run:
    """Writes the run folder. `fitted` is what `model` learnt from, and `fitted_on` says so.

    The first of `results` is the model's own. `profile` stands in for `fitted`'s. `metadata` adds
    to the `.tflite` file's, or with `None` takes from it, and `metrics` to `metrics.json`.
    """
    (fold,), windows = experiment.split.folds, experiment.windows
    seen = np.concatenate([fold.train, fold.test]) if saw_test else fold.train
    lineage = lineage_of(model) | experiment.inherited
    if experiment.events:  # Some people chose its thresholds, and were not fitted on.
        lineage |= Lineage.of(uncopied(windows, seen))
    set_lineage(model, lineage.read_from(windows, origins_of(experiment.source, windows), seen))

    def add_model(folder: Path) -> tuple[dict[str, Any], list[Section]]:
        save_keras(model, folder / KERAS_MODEL)
        experiment.write_sample(folder)
        recipe = Recipe(**config["model"]["recipe"])
        entries = {**training_metadata(fitted, recipe), "profile": profile, **(metadata or {})}
        entries = {key: value for key, value in entries.items() if value is not None}
        exported = export_tflite(
            model, folder / TFLITE_MODEL, windows=fitted, metadata=entries, recipe=recipe
        )
        facts: dict[str, Any] = {
            "fitted_on": fitted_on,
            "parameters": model.count_params(),
            "tflite_bytes": exported.size_bytes,
            "latency_ms": exported.latency_ms,
            "max_difference": exported.max_difference,
        }
        (scored,) = next(iter(results.values()), [None])
        if scored and experiment.command != "calibrate":
            facts["next_step"] = next_step(windows, fold, scored.probabilities.argmax(1), saw_test)
        if add_files:
            add_files(folder)
        test = None if saw_test else uncopied(experiment.windows, fold.test)
        more = [model_section(facts)]
        if detector := detector_of(model):
            facts["unknown"] = _unknown_facts(detector, test)
            more.append(unknown_section(facts["unknown"]))
        more += sections
        if test is not None and scored:
            more += filter(None, [attention_section(model, test, scored.probabilities)])
        return {"saved_model": facts, **(metrics or {})}, more

    ranges = {"train": to_ranges(fold.train), "test": to_ranges(fold.test)}
    with _keeping(model):
        return experiment.write(
            results, {**config, "windows": ranges, "fit_all": saw_test}, add_model
        )
