"""`harzoo calibrate`: adapting a trained model to one new person."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from harzoo.applications.everyday import EVERYDAY, everyday_entry
from harzoo.applications.metadata import metadata_of, set_metadata
from harzoo.applications.presets import preset_folder
from harzoo.applications.recipe import Recipe
from harzoo.applications.trained import Trained
from harzoo.data.lineage import Lineage
from harzoo.data.options import DataOptions
from harzoo.data.origin import Data
from harzoo.data.recordings import Recordings
from harzoo.data.splits import Fold, Split, describe_split, group_names, start_positions
from harzoo.data.windows import LabelledData, Windows, concatenate
from harzoo.data.wording import abbreviate
from harzoo.errors import DataError, HarzooError, OptionError
from harzoo.files import PathLike
from harzoo.inference.events import Events
from harzoo.inference.interpreter import UNKNOWN_FROM
from harzoo.inference.shift import find_differences
from harzoo.io.loading import (
    load_unlabelled,
    load_windows,
    read_recordings_or_windows,
    to_labelled_windows,
)
from harzoo.seeding import check_seed
from harzoo.training import personalisation
from harzoo.training.devices import grow_gpu_memory, require_tensorflow
from harzoo.training.event_examples import set_aside
from harzoo.training.event_thresholds import Aim
from harzoo.training.personalisation import BALANCED, LAST_LAYER, UNLABELLED, Calibrator
from harzoo.training.spec import ModelSpec
from harzoo.workflows.destination import inputs_of, reserve_folder
from harzoo.workflows.experiment import Experiment
from harzoo.workflows.options import SavingOptions, command_line
from harzoo.workflows.pretrained import guard_test_data
from harzoo.workflows.progress import epoch_reporter
from harzoo.workflows.run import Run
from harzoo.workflows.run_data import load_run_windows
from harzoo.workflows.run_format import SAMPLE
from harzoo.workflows.train import train_and_save
from harzoo.workflows.trained import as_run, run_text

_FEWEST_UNLABELLED = 10
_HOW_LEARNT = {
    BALANCED: "mixed half and half with its training windows",
    LAST_LAYER: "in its last layer only",
    "alone": "alone",
    "mixed": "ten-fold among its training windows",
}


class _Adaptation:
    """A run's model as it adapts, and what it must carry afterwards.

    Attributes:
        calibrator: Its `original` windows leave out those on which thresholds are chosen again.
        warnings: On thresholds that miss their aim, once `finish` has chosen them.
    """

    def __init__(self, base: Run, original: Windows | None, person: Windows) -> None:
        require_tensorflow()
        grow_gpu_memory()
        from harzoo.applications.lineage import lineage_of
        from harzoo.training.detector import detector_of

        model, names = base.load_model(), person.signal.class_names
        self.detector, self.metadata = detector_of(model), metadata_of(model)
        self.warnings: list[str] = []
        self._names, self._lineage = names, lineage_of(model)
        self._events = Events.from_metadata(self.metadata, names)
        self._reserve, aim = None, base.metrics.get("event_aim")
        if self._events and original is not None and aim:
            events = list(self._events.thresholds)
            self._aim = Aim(tuple(names[y] for y in events), aim["recall"], aim["false_alarms"])
            self._reserve = set_aside(original, np.arange(len(original)), (), events)
            original = original.take(self._reserve.rows)
        self.calibrator = Calibrator(model, Recipe(**base.config["model"]["recipe"]), original)
        if self._events and not self._reserve:
            self._reference = person.x
            with suppress(HarzooError):
                self._reference = load_run_windows(base).train.x
            self._before = self.calibrator.probabilities(self._reference)

    def _choose_thresholds(self, events: Events) -> Events:
        """For the run's aim, on the people who chose them. Without those, to hit as before."""
        predict: Any = self.calibrator.probabilities
        if not self._reserve:
            return events.carry_over(self._before, predict(self._reference), self._names)
        events, warnings = self._reserve.thresholds(self._aim, predict)
        self.warnings = [f"{name}: {text}" for name, texts in warnings.items() for text in texts]
        return events

    def finish(self, person: Windows) -> None:
        """One person's few minutes can teach no durations and no profile, so the old ones stay."""
        from harzoo.applications.lineage import set_lineage
        from harzoo.training.detector import set_detector

        model = self.calibrator.model
        if self._events:
            self.metadata |= self._choose_thresholds(self._events).to_metadata(self._names)
        set_detector(model, self.detector)
        set_metadata(model, self.metadata)
        set_lineage(model, self._lineage | Lineage.of(person))


def _find_persons_rows(windows: Windows, subject: str | None) -> NDArray[np.int64]:
    people = group_names(windows, "subject")
    if (subject is None and len(people) > 1) or (subject is not None and subject not in people):
        raise OptionError(
            "Calibration is for one person. Choose with --subject from the data's: "
            f"{', '.join(people) or 'it names none, so leave the option out'}."
        )
    if subject is None:
        return np.arange(len(windows))
    return np.flatnonzero(windows.subject == subject)


def _split_person(
    loaded: LabelledData, subject: str | None, method: str | None, fraction: float
) -> Split:
    windows, rows = loaded.windows, _find_persons_rows(loaded.windows, subject)
    if method != UNLABELLED:
        fold = personalisation.calibration_split(windows.take(rows), fraction)
        fold = replace(fold, train=rows[fold.train], test=rows[fold.test])
        return describe_split(windows, "calibration", [fold], loaded.name)
    if len(rows) < _FEWEST_UNLABELLED:
        raise DataError(
            f"{loaded.name} holds {len(rows)} of the model's windows, and calibration without "
            f"labels needs {_FEWEST_UNLABELLED} at the least. Record for some minutes."
        )
    in_order = rows[np.argsort(start_positions(windows)[rows], kind="stable")]
    return Split("unlabelled", [Fold("none", in_order, rows[:0], "time")], "", False)


def _read_original(base: Run, method: str | None) -> tuple[Windows | None, list[str]]:
    """The run's training windows, or a warning if they would have been used."""
    if method == UNLABELLED and "event_aim" not in base.metrics:
        return None, []
    try:
        train, test = base.split_windows()
        return concatenate([train, test]) if base.config.get("fit_all") else train, []
    except HarzooError as error:
        if method in personalisation.NEED_TRAINING_DATA:
            raise DataError(
                f"--method {method} needs the run's training data. Leave --method out. {error}"
            ) from error
        if method is None and "windows" in base.config:
            return None, [f"Without the run's training data, only the last layer learns. {error}"]
        return None, []


def _list_warnings(profile: Any, part: Windows, method: str, epochs: int | None) -> list[str]:
    differences = find_differences(profile, np.asarray(part.x), part.signal)
    warnings = [f"In the person's data, {one.as_warning()}" for one in differences]
    missing = [name for y, name in enumerate(part.signal.class_names) if y not in part.y]
    if missing and method != UNLABELLED:
        effect = "keeps what it knew of" if method == LAST_LAYER else "may get worse at"
        warnings += [f"The person did not record {abbreviate(missing)}. The model {effect} that."]
    if epochs is not None and method in (LAST_LAYER, UNLABELLED):
        warnings += [f"--epochs does nothing with the method {method}."]
    return warnings


def _calibrate_with_labels(
    experiment: Experiment, base: Run, adaptation: _Adaptation, flags: dict[str, Any]
) -> Run:
    from harzoo.evaluation.baselines import FOREST
    from harzoo.evaluation.cross_validation import score_baseline
    from harzoo.evaluation.metrics import FoldResult
    from harzoo.training.detector_fitting import admit_person
    from harzoo.workflows.saving import Outcome, SavedModel, save_run

    (fold,), windows, seed = experiment.split.folds, experiment.windows, experiment.seed
    part, test, method = windows.take(fold.train), windows.take(fold.test), flags["method"]
    calibrator, name = adaptation.calibrator, base.config["model"]["name"]

    def learn(person: Windows) -> dict[str, list[float]]:
        calibrator.reset()
        with epoch_reporter(experiment.verbose and method != LAST_LAYER) as on_epoch:
            return calibrator.learn(
                person, method, epochs=flags["epochs"], seed=seed, on_epoch=on_epoch
            )

    before, history = calibrator.probabilities(test.x), learn(part)
    for_forest = personalisation.calibration_set(part, calibrator.original)
    results = {
        name: [FoldResult(calibrator.probabilities(test.x), history=history)],
        f"{name} before calibration": [FoldResult(before)],
        FOREST: [score_baseline(FOREST, for_forest, test, seed)],
    }
    closing = "It has seen no test window; with --fit-all it learns from those too."
    if flags["fit_all"]:
        part = windows.take(_find_persons_rows(windows, flags["subject"]))
        learn(part)
        closing = "That includes the test data; the scores are of an earlier model without it."
    elif experiment.doubt:
        closing = experiment.doubt
    if adaptation.detector:
        adaptation.detector = admit_person(adaptation.detector, part)
    adaptation.finish(part)

    recipe = calibrator.recipe
    if method != LAST_LAYER:
        recipe = personalisation.calibration_recipe(recipe, method, flags["epochs"])
    is_alone = calibrator.original is None
    forest = "the person's windows alone" if is_alone else "the training windows too"
    fitted_on = [
        f"The saved model is the original, fitted further on {len(part):,} windows of the person, "
        f"{_HOW_LEARNT[method]}. {closing} The forest had {forest}.",
        *adaptation.warnings,
    ]
    config = {"model": {**base.config["model"], "recipe": asdict(recipe)}, "calibration": flags}
    saved = SavedModel(
        calibrator.model, part, recipe, " ".join(fitted_on), saw_test=flags["fit_all"]
    )
    return save_run(experiment, Outcome(results, config=config), saved)


def _calibrate_without_labels(
    experiment: Experiment, base: Run, adaptation: _Adaptation, flags: dict[str, Any]
) -> Run:
    """There is no test, so the new run keeps the training and test windows of `base`."""
    from harzoo.workflows.saving import Outcome, SavedModel, describe_data, save_run

    person = experiment.windows.take(experiment.split.folds[0].train)
    calibrator, detector = adaptation.calibrator, adaptation.detector
    names = base.signal.class_names
    is_ood = None if detector is None else detector.scores(person.x) >= UNKNOWN_FROM
    guesses = personalisation.learn_unlabelled(
        calibrator, person.x, seed=experiment.seed, is_ood=is_ood
    )
    adaptation.finish(person)

    counts = np.bincount(guesses.y, minlength=len(names)).tolist()
    description = (
        f"The model found {len(np.unique(guesses.y[guesses.used]))} of its {len(names)} activities "
        f"in the recording, and now answers otherwise on {guesses.changed:.1%} of the windows. For "
        "a score, and a larger gain, label 30 s of each activity: see --pattern and --labels."
    )
    kept = ("signal", "model", "windows", "fit_all")
    config = {key: base.config[key] for key in kept if key in base.config}
    config["data"] = {"command": base.config["command"], **base.config["data"]}
    config["calibration"] = {**flags, "data": describe_data(experiment)}
    sample = base.path / SAMPLE
    outcome = Outcome(
        results={},
        metrics={"description": description, "guessed": dict(zip(names, counts, strict=True))},
        config=config,
        files={SAMPLE: sample.read_bytes()} if sample.is_file() else {},
    )
    fitted_on = [
        f"The saved model is the original, adapted to {len(person):,} windows of the person by its "
        "own guesses, with no labels.",
        *adaptation.warnings,
    ]
    saved = SavedModel(
        calibrator.model, person, calibrator.recipe, " ".join(fitted_on), saw_test=True
    )
    return replace(save_run(experiment, outcome, saved), _data=base._data)


def _load_new_activities(base: Run, data: Data, options: DataOptions) -> LabelledData | None:
    """The data in its own windows, if `base` is the preset `everyday` and lacks a class of it."""
    if base.path != preset_folder(EVERYDAY):
        return None
    found = read_recordings_or_windows(data, options)
    if not (found.class_names if isinstance(found, Recordings) else found.windows.y.max() >= 0):
        return None
    loaded = to_labelled_windows(found, options)
    is_known = set(loaded.windows.signal.class_names) <= set(base.signal.class_names)
    return None if is_known else loaded


def calibrate(
    run: Trained,
    data: Data,
    *,
    method: str | None = None,
    subject: str | None = None,
    fraction: float = 0.2,
    fit_all: bool = False,
    out: PathLike | None = None,
    overwrite: bool = False,
    epochs: int | None = None,
    seed: int = 0,
    verbose: bool = False,
    **data_options: Unpack[DataOptions],
) -> Run:
    """Adapts a run's model to a new person, and writes a new run folder.

    With labels it learns from a part of the data, and is scored before and after on the rest,
    which shares no sample with that part. Without labels it learns from all, and has no score.

    Args:
        run: A `Run`, its path, a preset's name, a fitted `HARClassifier` or a Keras model.
            It stays as it is. `"everyday"` also learns activities that it does not know.
        data: The person's data, with labels or without.
        method: By default `"balanced"` if every class is recorded and the run's data is at hand,
            `"last-layer"` for other labelled data, and otherwise `"unlabelled"`. `"alone"` trains
            on the person's part only; `"mixed"` repeats it ten-fold among the run's windows.
        subject: The person, if `data` has several.
        fraction: How much of each class to calibrate on.
        fit_all: After scoring, calibrate again on all the person's windows, and save that model.

    The other arguments are those of `train`.

    Returns:
        The new run.

    >>> calibrate(run, "new_person/", pattern="{label}.csv").table()  # doctest: +SKIP
    """
    if method not in (None, *personalisation.METHODS):
        raise OptionError(
            f"--method must be one of {', '.join(personalisation.METHODS)}. Received: {method!r}"
        )
    check_seed(seed)
    Recipe(epochs=1 if epochs is None else epochs)  # Refuses a bad number.
    base = as_run(run, data_options.get("window"))
    subject = None if subject is None else str(subject)
    inputs = [base.keras_path, *inputs_of(data, data_options)]
    name = f"{base.path.resolve().name}-calibrated"
    with reserve_folder(out, name, overwrite, inputs) as destination:
        new_activities = None if method else _load_new_activities(base, data, data_options)
        loaded = new_activities
        if loaded is None and method in (None, UNLABELLED):
            loaded = load_unlabelled(data, base.signal, data_options, ignore_labels=bool(method))
            method = method if loaded is None else UNLABELLED
        if loaded is None:
            loaded = load_windows(data, base.signal, **data_options)
        split = _split_person(loaded, subject, method, fraction)
        flags: dict[str, Any] = {"subject": subject, "epochs": epochs, "seed": seed}
        if method != UNLABELLED:
            flags |= {"fraction": fraction, "fit_all": fit_all}

        def start(loaded: LabelledData) -> Experiment:
            repeat = command_line(["calibrate", run_text(run), data], {**data_options, **flags})
            experiment = Experiment(
                "calibrate", data, data_options, loaded, split, seed, destination, repeat, verbose
            )
            return guard_test_data(base, experiment)

        if new_activities is not None:
            if fit_all and len(group_names(loaded.windows, "subject")) > 1:
                raise OptionError("--fit-all would learn from everyone. Give one person's data.")
            spec = ModelSpec(everyday_entry()).with_defaults(epochs=epochs)
            return train_and_save(
                start(loaded), spec, SavingOptions(), weights=base, fit_all=fit_all
            )

        part = loaded.windows.take(split.folds[0].train)
        original, warnings = _read_original(base, method)
        method = method or personalisation.default_method(part, original)
        if method == "alone" and len(np.unique(part.y)) < 2:
            raise DataError(
                "With one class alone, the model would forget the others. Record the person's "
                "other activities too, or leave --method out."
            )
        adaptation = _Adaptation(base, original, part)
        warnings += _list_warnings(adaptation.metadata.get("profile"), part, method, epochs)
        flags["method"] = method
        experiment = start(loaded.add_warnings(warnings))
        experiment.announce()
        flags["run"] = run_text(run)
        if method == UNLABELLED:
            return _calibrate_without_labels(experiment, base, adaptation, flags)
        return _calibrate_with_labels(experiment, base, adaptation, flags)
