"""`harzoo calibrate`: adapting a trained model to one new person."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from harzoo.applications.recipe import Recipe
from harzoo.applications.trained import Trained
from harzoo.data.lineage import Lineage
from harzoo.data.options import DataOptions
from harzoo.data.origin import Data
from harzoo.data.splits.folds import Fold, group_names, start_positions
from harzoo.data.splits.protocols import Split, describe_split
from harzoo.data.windows import Windows
from harzoo.data.wording import abbreviate
from harzoo.errors import DataError, HarzooError, OptionError
from harzoo.files import PathLike
from harzoo.inference.interpreter import UNKNOWN_FROM, TFLiteModel
from harzoo.inference.shift import unfamiliar
from harzoo.io.loading.data import load_like, load_unlabelled
from harzoo.seeding import check_seed
from harzoo.training.devices import grow_gpu_memory, require_tensorflow
from harzoo.training.personalisation import adaptation
from harzoo.training.personalisation.adaptation import BALANCED, LAST_LAYER, UNLABELLED, Calibrator
from harzoo.workflows.destination import choose_folder, reserving
from harzoo.workflows.experiment import Experiment, command_line, inputs_of
from harzoo.workflows.pretrained import seen_windows, starting_from
from harzoo.workflows.progress import epoch_reporter
from harzoo.workflows.run_folder import Run
from harzoo.workflows.trained import as_run, run_text
from harzoo.workflows.unlabelled import Unscored

FEWEST_UNLABELLED = 10

_HOW = {
    BALANCED: "mixed half and half with its training windows",
    LAST_LAYER: "in its last layer only",
    "alone": "alone",
    "mixed": "ten-fold among its training windows",
}


def _persons_rows(windows: Windows, subject: str | None) -> NDArray[np.int64]:
    people = group_names(windows, "subject")
    if (subject is None and len(people) > 1) or (subject is not None and subject not in people):
        raise OptionError(
            "Calibration is for one person. Choose with --subject from the data's: "
            f"{', '.join(people) or 'it names none, so leave the option out'}."
        )
    if subject is None:
        return np.arange(len(windows))
    return np.flatnonzero(windows.subject == subject)


def _original_windows(base: Run, method: str | None) -> tuple[Windows | None, list[str]]:
    """The run's training windows, or a warning if they would have been used."""
    try:
        return seen_windows(base), []
    except HarzooError as error:
        if method not in adaptation.NEED_TRAINING_DATA:
            text = f"Without the run's training data, only the last layer learns. {error}"
            return None, [text] if method is None and "windows" in base.config else []
        raise DataError(
            f"--method {method} needs the run's training data. Leave --method out. {error}"
        ) from error


def _smoothing_of(base: Run) -> dict[str, Any]:
    """One person's few seconds can teach no durations and no thresholds, so the old ones stay."""
    return {key: _noted(base, key) for key in ("durations", "briefest", "events")}


def _on_thresholds(base: Run) -> str:
    return " Its thresholds for events are the original's, not checked again." * bool(
        _noted(base, "events")
    )


def _noted(base: Run, key: str) -> Any:
    """What the run's phone model knows of the training data, which one person cannot replace."""
    with suppress(HarzooError):
        return TFLiteModel(base.tflite_path).metadata.get(key)
    return None


def _warnings(base: Run, part: Windows, method: str, epochs: int | None) -> Iterator[str]:
    for text in unfamiliar(_noted(base, "profile"), part.x, part.signal):
        yield text[0].upper() + text[1:]
    missing = [name for y, name in enumerate(part.signal.class_names) if y not in part.y]
    if missing and method != UNLABELLED:
        effect = "keeps what it knew of" if method == LAST_LAYER else "may get worse at"
        yield f"The person did not record {abbreviate(missing)}. The model {effect} that."
    if epochs is not None and method in (LAST_LAYER, UNLABELLED):
        yield f"--epochs does nothing with the method {method}."


def _calibrator(base: Run, original: Windows | None) -> Calibrator:
    require_tensorflow()
    grow_gpu_memory()
    return Calibrator(base.load_model(), Recipe(**base.config["model"]["recipe"]), original)


def _with_labels(
    experiment: Experiment, base: Run, original: Windows | None, flags: dict[str, Any]
) -> Run:
    from harzoo.applications.lineage import set_lineage
    from harzoo.evaluation.baselines import FOREST
    from harzoo.evaluation.cross_validation import score_baseline
    from harzoo.evaluation.metrics import FoldResult
    from harzoo.training.ood.fitting import admitting
    from harzoo.training.ood.storage import detector_of, set_detector
    from harzoo.workflows.saving import save_run

    (fold,), windows, seed = experiment.split.folds, experiment.windows, experiment.seed
    part, test, method = windows.take(fold.train), windows.take(fold.test), flags["method"]
    calibrator = _calibrator(base, original)
    model, name = calibrator.model, base.config["model"]["name"]
    detector = detector_of(model)

    def learn(person: Windows) -> dict[str, list[float]]:
        calibrator.reset()
        with epoch_reporter(experiment.verbose and method != LAST_LAYER) as on_epoch:
            return calibrator.learn(
                person, method, epochs=flags["epochs"], seed=seed, on_epoch=on_epoch
            )

    before, history = calibrator.probabilities(test.x), learn(part)
    everything = adaptation.calibration_set(part, original)
    results = {
        name: [FoldResult(calibrator.probabilities(test.x), history=history)],
        f"{name} before calibration": [FoldResult(before)],
        FOREST: [score_baseline(FOREST, everything, test, seed)],
    }
    closing = (
        experiment.doubt or "It has seen no test window; with --fit-all it learns from those too."
    )
    if flags["fit_all"]:
        part = windows.take(_persons_rows(windows, flags["subject"]))
        learn(part)
        everything = adaptation.calibration_set(part, original)
        closing = "That includes the test data; the scores are of an earlier model without it."
    set_detector(model, detector and admitting(detector, part))
    set_lineage(model, Lineage.of(part))
    forest = "the person's windows alone" if original is None else "the training windows too"
    recipe = calibrator.recipe
    if method != LAST_LAYER:
        recipe = adaptation.calibration_recipe(recipe, method, flags["epochs"])
    return save_run(
        experiment,
        results,
        model,
        fitted=everything,
        fitted_on=(
            f"The saved model is that of {base.path.resolve().name}, fitted further on "
            f"{len(part):,} windows of the person, {_HOW[method]}. {closing} "
            f"The forest had {forest}.{_on_thresholds(base)}"
        ),
        config={
            "model": {**base.config["model"], "recipe": asdict(recipe)},
            "calibration": flags,
        },
        saw_test=flags["fit_all"],
        metadata=_smoothing_of(base),
        profile=_noted(base, "profile") if original is None else None,
    )


def _without_labels(experiment: Experiment, base: Run, flags: dict[str, Any]) -> Run:
    from harzoo.applications.lineage import set_lineage
    from harzoo.training.ood.storage import detector_of, set_detector
    from harzoo.training.personalisation.pseudo_labels import learn_unlabelled
    from harzoo.workflows.saving import save_run

    person = experiment.windows.take(experiment.split.folds[0].train)
    calibrator = _calibrator(base, None)
    model, names = calibrator.model, person.signal.class_names
    detector = detector_of(model)
    is_ood = None if detector is None else detector.scores(person.x) >= UNKNOWN_FROM
    guesses = learn_unlabelled(calibrator, person.x, seed=experiment.seed, is_ood=is_ood)
    set_detector(model, detector)
    set_lineage(model, Lineage.of(person))
    found = len(np.unique(guesses.y[guesses.used]))
    description = (
        f"The model found {found} of its {len(names)} activities in the "
        f"recording, and now answers otherwise on {guesses.changed:.1%} of the windows. For a "
        "score, and a larger gain, label 30 s of each activity: see --pattern and --labels."
    )
    unscored = Unscored(
        **{**vars(experiment), "split": replace(experiment.split, description=description)},
        base=base,
        guessed=dict(
            zip(names, np.bincount(guesses.y, minlength=len(names)).tolist(), strict=True)
        ),
    )
    return save_run(
        unscored,
        {},
        model,
        fitted=person,
        fitted_on=(
            f"The saved model is that of {base.path.resolve().name}, adapted to {len(person):,} "
            f"windows of the person by its own guesses, with no labels.{_on_thresholds(base)}"
        ),
        config={"model": base.config["model"], "calibration": flags},
        saw_test=True,
        metadata=_smoothing_of(base),
        profile=_noted(base, "profile"),
    )


@reserving()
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
            It stays as it is.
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
    if method not in (None, *adaptation.METHODS):
        raise OptionError(
            f"--method must be one of {', '.join(adaptation.METHODS)}. Received: {method!r}"
        )
    check_seed(seed)
    Recipe(epochs=1 if epochs is None else epochs)  # Refuses a bad number.
    base, subject = as_run(run), None if subject is None else str(subject)
    inputs = [base.keras_path.parent, *inputs_of(data, data_options)]
    folder = choose_folder(out, f"{base.path.resolve().name}-calibrated", overwrite, inputs)
    loaded = None
    if method in (None, UNLABELLED):
        loaded = load_unlabelled(data, base.signal, data_options, ignore_labels=bool(method))
        method = method if loaded is None else UNLABELLED
    loaded = loaded or load_like(data, base.signal, **data_options)
    windows, own = loaded.windows, _persons_rows(loaded.windows, subject)

    if method == UNLABELLED:
        if len(own) < FEWEST_UNLABELLED:
            raise DataError(
                f"{loaded.name} holds {len(own)} of the model's windows, and calibration without "
                f"labels needs {FEWEST_UNLABELLED} at the least. Record for some minutes."
            )
        in_order = own[np.argsort(start_positions(windows)[own], kind="stable")]
        split = Split("unlabelled", [Fold("none", in_order, own[:0], "time")], "", False)
    else:
        fold = adaptation.calibration_split(windows.take(own), fraction)
        fold = replace(fold, train=own[fold.train], test=own[fold.test])
        split = describe_split(windows, "calibration", [fold], loaded.name)
    part = windows.take(split.folds[0].train)
    original, missing = (None, []) if method == UNLABELLED else _original_windows(base, method)
    method = method or adaptation.default_method(part, original)
    if method == "alone" and len(np.unique(part.y)) < 2:
        raise DataError(
            "With one class alone, the model would forget the others. Record the person's other "
            "activities too, or leave --method out."
        )

    warnings = _warnings(base, part, method, epochs)
    loaded = replace(loaded, warnings=(*loaded.warnings, *missing, *warnings))
    flags: dict[str, Any] = {"method": method, "subject": subject, "epochs": epochs, "seed": seed}
    if method != UNLABELLED:
        flags |= {"fraction": fraction, "fit_all": fit_all}
    repeat = command_line(["calibrate", run_text(run), data], {**data_options, **flags})
    experiment = Experiment(
        "calibrate", data, data_options, loaded, split, seed, folder, overwrite, repeat, verbose
    )
    experiment = starting_from(base, experiment)
    experiment.announce()
    flags = {"run": run_text(run), **flags}
    if method == UNLABELLED:
        return _without_labels(experiment, base, flags)
    return _with_labels(experiment, base, original, flags)
