"""Training one network on an experiment's one fold, beside the forest, and saving it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harzoo.applications.trained import Trained
from harzoo.data.splits.folds import Fold
from harzoo.data.splits.protocols import name_groups
from harzoo.data.windows import Windows, uncopied
from harzoo.evaluation.baselines import FOREST, fit_baseline, forest_on
from harzoo.files import PathLike
from harzoo.report.page import Section
from harzoo.training.devices import Hardware, require_tensorflow
from harzoo.training.events.suggestion import suggest_events
from harzoo.training.spec import ModelSpec
from harzoo.workflows.background import in_background
from harzoo.workflows.experiment import Experiment, Results
from harzoo.workflows.progress import epoch_reporter, progress_bar
from harzoo.workflows.run_folder import Run

if TYPE_CHECKING:
    from harzoo.training.fit import Fitted


def _fitted_on(windows: Windows, fitted: Fitted, fold: Fold) -> str:
    text = name_groups(windows, fitted.train, fold.by)
    if len(fitted.validation):
        held = uncopied(windows, fitted.validation)
        apart = (
            fold.by not in ("time", "window")
            and not np.isin(getattr(held, fold.by), getattr(windows, fold.by)[fitted.train]).any()
        )
        who = name_groups(windows, fitted.validation, fold.by if apart else "window")
        text += f", with the epoch chosen on {who}"
    return text


def _start_forest(
    experiment: Experiment, training: Windows, test: Windows
) -> tuple[Future[np.ndarray], Callable[[], None]]:
    """Its answers to come, and a function that waits for them with a progress bar."""
    for name in ("estimators", "forest"):  # Two threads that import at once can deadlock.
        import_module(f"harzoo.evaluation.{name}")
    trees, baseline = [0, 1], forest_on(experiment.forest_windows)

    def count_trees(*done_of_all: int) -> None:
        trees[:] = done_of_all

    def finish() -> None:
        if wait([forest], timeout=5).not_done:
            with progress_bar("The forest's trees", experiment.verbose) as show:
                while wait([forest], timeout=0.5).not_done:
                    show(*trees)

    forest = in_background(
        lambda: fit_baseline(baseline, training, experiment.seed, count_trees)(test.x)
    )
    return forest, finish


def train_and_save(
    experiment: Experiment,
    spec: ModelSpec,
    *,
    label: str | None = None,
    weights: Trained | None = None,
    fit_all: bool = False,
    unknown: bool = True,
    hardware: Hardware | None = None,
    tensorboard: PathLike | None = None,
    config: Mapping[str, Any] | None = None,
    sections: Sequence[Section] = (),
    add_files: Callable[[Path], None] | None = None,
) -> Run:
    """Trains on the experiment's one fold, scores the test windows once, and writes the run.

    `config`, `sections` and `add_files` add to `config.json`, the report and the folder.
    """
    require_tensorflow()

    from harzoo.deploy.conversion import require_converter
    from harzoo.evaluation.cross_validation import score_network
    from harzoo.evaluation.metrics import FoldResult
    from harzoo.training.fit import Fitter
    from harzoo.training.ood.fitting import fit_detector
    from harzoo.training.ood.storage import set_detector
    from harzoo.training.orientation import choose_rotation
    from harzoo.training.prediction import predictor
    from harzoo.workflows.saving import describe_model, save_run

    require_converter()
    everything, task, folds = experiment.windows, experiment.events, experiment.split.folds
    source, (fold,) = task.extend(everything, folds) if task else (everything, folds)
    training, test = uncopied(source, fold.train), uncopied(source, fold.test)
    windows = everything if fit_all else training  # What the saved model is given.
    if task:
        reserve = task.reserve(np.arange(len(everything))) if fit_all else task.reserves[0]
        windows = reserve.training(everything) if fit_all else training
    fitter, seed = Fitter(hardware, experiment.out.parent / ".checkpoints"), experiment.seed

    def fit(part: Windows, logs: PathLike | None) -> Fitted:
        with epoch_reporter(experiment.verbose, logs) as on_epoch:
            return fitter.fit(spec, part, by=fold.by, seed=seed, weights=weights, on_epoch=on_epoch)

    forest, finish_forest = _start_forest(experiment, training, test)
    # The detector needs no network either, only the recipe, whose choice it can make itself.
    detector = None
    if unknown and not spec.recipe.patience:
        detector = in_background(
            lambda: fit_detector(windows, choose_rotation(spec.recipe, windows).recipe, seed),
            after=forest,
        )
    fitted = fit(training, tensorboard)
    checkpoints, network = [fitted.checkpoint], score_network(fitted, test)
    finish_forest()
    closing = "The split is leaky." if experiment.split.leaky else "It has seen no test window."
    closing = experiment.doubt or closing
    if fit_all:
        checkpoints.append((fitted := fit(windows, None)).checkpoint)
        closing = "That includes the test data; the scores are of an earlier model without it."
    learnt_from = uncopied(windows, fitted.train) if len(fitted.validation) else windows
    recipe = fitted.choice.recipe
    if unknown:
        found = detector.result() if detector else fit_detector(learnt_from, recipe, seed)
        set_detector(fitted.model, found)
    name = label or spec.name.replace(FOREST, f"own {FOREST}")
    results: Results = {name: [network], FOREST: [FoldResult(forest.result())]}
    fitted_on, metadata = _fitted_on(windows, fitted, fold), None
    if task:
        results, chosen, metrics = task.score(results)
        events = chosen[name][0]
        if fit_all:
            events, warnings = reserve.thresholds(task.aim, predictor(fitted.model))
            closing = " ".join([closing, *(text for own in warnings.values() for text in own)])
        fitted_on += f", and its thresholds were chosen on {reserve.who}"
        learnt_from = uncopied(everything, reserve.rows)  # Without the added windows of events.
        metadata = events.to_metadata(everything.signal.class_names)
    else:
        metrics = {"event_suggestion": text} if (text := suggest_events(everything)) else {}
    run = save_run(
        experiment,
        results,
        fitted.model,
        fitted=learnt_from,
        fitted_on=f"The saved model was fitted on {fitted_on}. {closing}",
        config={"model": describe_model(spec, recipe), **(config or {})},
        saw_test=fit_all,
        sections=sections,
        add_files=add_files,
        metadata=metadata,
        metrics=metrics,
    )
    for checkpoint in filter(None, checkpoints):
        checkpoint.discard()
    # A user's own layers may be ones that Keras cannot load.
    return replace(run, _model=fitted.model) if spec.edition else run
