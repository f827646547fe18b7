"""`harzoo train`: load, split, fit one network beside the forest, score, and write the run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from harzoo.applications.everyday import EVERYDAY
from harzoo.applications.recipe import Recipe
from harzoo.applications.trained import Trained
from harzoo.data.origin import Data
from harzoo.data.splits import Fold, group_names, is_from_recorder
from harzoo.data.windows import Windows
from harzoo.errors import OptionError
from harzoo.evaluation.baselines import BASELINES, FOREST, is_estimator
from harzoo.evaluation.forest import TREES, fit_forest
from harzoo.report.training import describe_fit, suggest_events
from harzoo.training.devices import require_tensorflow
from harzoo.training.event_examples import find_rare_brief_classes
from harzoo.training.event_thresholds import Aim
from harzoo.training.few_examples import choose_start
from harzoo.training.spec import Model, ModelSpec, recipe_text
from harzoo.workflows.destination import default_name, inputs_of, reserve_folder
from harzoo.workflows.experiment import Experiment, load_and_split
from harzoo.workflows.options import (
    SavingOptions,
    TrainingOptions,
    command_line,
    model_text,
    split_options,
)
from harzoo.workflows.pretrained import guard_test_data, resolve_weights
from harzoo.workflows.progress import epoch_reporter, progress_bars, track_epochs
from harzoo.workflows.run import Run
from harzoo.workflows.trained import run_text

if TYPE_CHECKING:
    from harzoo.evaluation.metrics import FoldResult
    from harzoo.training.pipeline import TrainedModel
    from harzoo.tuning.trials import Trial

DEFAULT_MODEL = "compact_har"
# With more, the test set is a fifth of the people or less.
_FEW_PEOPLE = 4


def train(
    data: Data = "watch",
    *,
    model: Model | None = None,
    recipe: Recipe | str | None = None,
    weights: Trained | None = None,
    fit_all: bool | None = None,
    event: str | Sequence[str] = (),
    recall: float | None = None,
    false_alarms: float | None = None,
    **options: Any,
) -> Run:
    """Trains a network, scores it and a random forest on held-out people, and writes a run folder.

    Args:
        data: A dataset's name, a file or folder of recordings, an `.npz` of windows, a DataFrame,
            `Recordings`, `Windows`, or arrays `(x, y)`.
        model: A registry name, with any options: `"danhar:width=0.25,learning_rate=0.002"`. Or a
            function `(input_shape, classes)` that returns a Keras model, which gets input scaling.
            By default `"compact_har"`, or for few examples a classifier on `everyday`'s encoder.
        recipe: A `Recipe`, or the name of the model to borrow one from. By default the model's
            own, and for a function CompactHAR's.
        weights: A preset, run, `.keras` file or trained model to fine-tune. `"everyday"` suits any
            rate, window and number of devices.
        fit_all: After scoring, train again on all windows, and save that model. By default
            only for the phone page's recordings of a few people, if `test_subjects` names none.
        event: A brief class, or several, to raise alarms for. Each gets a threshold, chosen on
            training people that the network is not fitted on.
        recall: The share of those events to find; by default 0.95.
        false_alarms: The false alarms a day to allow, in place of a recall.
        **options: Those of `load_data`, and these, which `harzoo train --help` explains: `out`,
            `overwrite`, `seed`, `test_subjects`, `allow_untrained_classes`, `unknown`, `epochs`,
            `max_steps`, `noise`, `rotation`, `scaling`, `time_warp`, `class_weights`,
            `forest_windows`, `devices`, `mixed_precision` and `tensorboard`. `verbose=True` shows
            the progress.

    Returns:
        The run, which `predict`, `export`, `explain_run` and `calibrate` take.

    >>> train("watch", test_subjects=["3"], out="runs/watch").table()  # doctest: +SKIP
    """
    settings, data_options = split_options(SavingOptions, options)
    if (isinstance(model, str) and model in BASELINES) or is_estimator(model):
        raise OptionError(f"{model} is no network and has no phone model. Use `harzoo evaluate`.")
    spec = settings.model_spec(DEFAULT_MODEL if model is None else model, recipe)
    aim, start = Aim.of(event, recall, false_alarms), resolve_weights(weights)
    model_flags = {"model": model and model_text(model), "recipe": recipe and recipe_text(recipe)}
    flags = {
        **model_flags,
        "weights": None if weights is None else run_text(weights),
        "fit_all": fit_all,
        "no_fit_all": fit_all is False,
    }
    name = default_name(data, "model" if model is None else spec.name.rpartition("::")[2])
    inputs = inputs_of(data, data_options)
    with reserve_folder(settings.out, name, settings.overwrite, inputs) as destination:
        experiment = load_and_split(
            "train", data, data_options, settings, destination, flags, aim=aim
        )
        windows, (fold,) = experiment.windows, experiment.split.folds
        spec, start = choose_start(spec, start, windows, fold.train, is_named=bool(model or aim))
        experiment = guard_test_data(start or spec, experiment)
        if weights is None:  # Given weights may know the people that other folds would test.
            same = {**experiment.data_options, **model_flags, "weights": start}
            same |= (aim.flags() if aim else {}) | settings.flags(TrainingOptions)
            experiment = replace(
                experiment, cross_validation=command_line(["evaluate", data], same)
            )
        if fit_all is None:
            fit_all = not settings.test_subjects and is_for_own_phones(windows)
        label = model if isinstance(model, str) and spec.name != EVERYDAY else None
        return train_and_save(
            experiment, spec, settings, label=label, weights=start, fit_all=fit_all
        )


def _are_few_people(*parts: Windows) -> bool:
    people = {name for part in parts for name in group_names(part, "subject")}
    return len(people) <= _FEW_PEOPLE and all(part.fold is None for part in parts)


def is_for_own_phones(windows: Windows) -> bool:
    """Whether a few people recorded this with the phone page, and so will use the model."""
    return _are_few_people(windows) and is_from_recorder(windows)


def find_unlearnt_people(train: Windows, test: Windows) -> list[str] | None:
    """Who was held out, or `None` if there are so many people that the model will not miss them."""
    if not _are_few_people(train, test):
        return None
    trained = group_names(train, "subject")
    return [person for person in group_names(test, "subject") if person not in trained]


def _gather_advice_facts(windows: Windows, fold: Fold, fit_all: bool) -> dict[str, Any]:
    """What the report needs to tell a few people how to improve their model."""
    facts: dict[str, Any] = {}
    if not fit_all and _are_few_people(windows):
        parts = windows.take(fold.train), windows.take(fold.test)
        facts["unlearnt_people"] = find_unlearnt_people(*parts)
    if is_for_own_phones(windows):
        began = (trial.rpartition("#")[2] for trial in windows.trial)  # A take may be in two files.
        takes = Counter(label for label, _ in set(zip(windows.y, began, strict=True)))
        facts["takes"] = {windows.signal.class_names[y]: takes[y] for y in sorted(takes)}
    return facts


def _fit_beside_forest(
    experiment: Experiment, fit: Callable[..., TrainedModel], settings: SavingOptions, unknown: bool
) -> tuple[TrainedModel, FoldResult, FoldResult]:
    """Trains the network and the forest side by side. Returns the network, and both results."""
    from harzoo.evaluation.cross_validation import score_network
    from harzoo.evaluation.metrics import FoldResult
    from harzoo.training.pipeline import run_in_background

    windows, folds = experiment.windows, experiment.split.folds
    if experiment.events:
        windows, folds = experiment.events.extend(windows, folds)
    train, test = windows.take(folds[0].train), windows.take(folds[0].test)
    import_module("sklearn.ensemble")  # Two threads that import at once can deadlock.
    with progress_bars(experiment.verbose) as bars:
        on_epoch = track_epochs(bars, settings.tensorboard)
        on_trees = partial(bars.advance, bars.add_task("Forest", total=TREES, note=""))
        forest = run_in_background(
            lambda: fit_forest(train, experiment.seed, settings.forest_windows, on_trees)(test.x)
        )
        trained = fit(experiment.split.folds[0].train, unknown=unknown, on_epoch=on_epoch)
        return trained, score_network(trained.network, test), FoldResult(forest.result())


def train_and_save(
    experiment: Experiment,
    spec: ModelSpec,
    settings: SavingOptions,
    *,
    label: str | None = None,
    weights: Trained | None = None,
    fit_all: bool = False,
    config: Mapping[str, Any] | None = None,
    files: Mapping[str, bytes] | None = None,
    trials: Sequence[Trial] = (),
) -> Run:
    """Trains on the experiment's one fold, scores its test windows once, and writes the run.

    `label` names the model in the scores. `config`, `files` and `trials` are as in `Outcome`.
    """
    experiment = experiment.warn_of_limits([spec], settings.forest_windows)
    experiment.announce()
    require_tensorflow()

    from harzoo.deploy.conversion import require_converter
    from harzoo.evaluation.metrics import drop_added_windows
    from harzoo.training.fit import Fitter
    from harzoo.training.pipeline import train_model
    from harzoo.workflows.saving import Outcome, SavedModel, describe_model, save_run

    require_converter()
    windows, (fold,), events = experiment.windows, experiment.split.folds, experiment.events
    fit = partial(
        train_model,
        spec,
        windows,
        fitter=Fitter(settings.hardware, experiment.destination.path.parent / ".checkpoints"),
        by=fold.by,
        seed=experiment.seed,
        weights=weights,
        aim=events.aim if events else None,
        recordings=events.recordings if events else (),
    )
    scored, of_network, of_forest = _fit_beside_forest(
        experiment, fit, settings, unknown=settings.unknown and not fit_all
    )
    final = scored
    if fit_all:
        with epoch_reporter(experiment.verbose) as on_epoch:
            final = fit(unknown=settings.unknown, on_epoch=on_epoch)

    label = label or spec.name.replace(FOREST, f"own {FOREST}")
    results = {label: [of_network], FOREST: [of_forest]}
    if events:
        _, metrics = events.score(results, {label: scored.thresholds})
    else:
        brief = find_rare_brief_classes(windows)
        metrics = {"event_suggestion": suggest_events(brief)} if brief else {}

    outcome = Outcome(
        results=drop_added_windows(results, [fold]),
        metrics=metrics,
        config={"model": describe_model(spec, final.recipe), **(config or {})},
        files=files or {},
        trials=trials,
    )
    saved = SavedModel(
        model=final.model,
        learnt_from=final.learnt_from,
        recipe=final.recipe,
        fitted_on=describe_fit(final, experiment.split, experiment.doubt, fit_all),
        saw_test=fit_all,
        facts=_gather_advice_facts(windows, fold, fit_all),
    )
    run = save_run(experiment, outcome, saved)
    for trained in (scored, final):
        if trained.network.checkpoint:
            trained.network.checkpoint.discard()
    # A user's own layers may be ones that Keras cannot load.
    return replace(run, _model=final.model) if spec.edition else run
