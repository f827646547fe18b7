"""`harzoo evaluate`: several models on the same folds."""

from __future__ import annotations

import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harzoo.applications.everyday import EVERYDAY
from harzoo.applications.own_models import name_of_function
from harzoo.applications.recipe import Recipe
from harzoo.applications.registry import list_models
from harzoo.applications.trained import Trained
from harzoo.data.origin import Data
from harzoo.data.splits import Fold, check_protocol, validation_split
from harzoo.data.windows import Windows
from harzoo.errors import OptionError
from harzoo.evaluation.baselines import BASELINES, FOREST, check_installed, is_estimator
from harzoo.files import PathLike
from harzoo.layers.checks import check_counts
from harzoo.report.training import ON_ENCODER
from harzoo.seeding import check_seed
from harzoo.training.devices import grow_gpu_memory, require_tensorflow
from harzoo.training.event_thresholds import Aim
from harzoo.training.few_examples import choose_start
from harzoo.training.spec import ModelSpec, recipe_text
from harzoo.workflows.destination import default_name, inputs_of, reserve_folder
from harzoo.workflows.experiment import Experiment, load_and_split, load_for_other_test
from harzoo.workflows.options import TrainingOptions, model_text, split_options
from harzoo.workflows.pretrained import guard_test_data, list_starts, resolve_weights
from harzoo.workflows.progress import log_history, progress_bar
from harzoo.workflows.run import Run
from harzoo.workflows.train import DEFAULT_MODEL
from harzoo.workflows.trained import run_text

if TYPE_CHECKING:
    from harzoo.evaluation.metrics import Results

Shots = int | str | Iterable[int | str] | None
_ALL = "all"


def evaluate(
    data: Data | list[Data] = "watch",
    *,
    models: Any = None,
    recipe: Recipe | str | None = None,
    weights: Trained | None = None,
    seeds: int = 1,
    protocol: str | None = None,
    folds: int | None = None,
    shots: Shots = None,
    test: Data | list[Data] | None = None,
    test_archive: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    event: str | Sequence[str] = (),
    recall: float | None = None,
    false_alarms: float | None = None,
    **options: Any,
) -> Run:
    """Cross-validates models and the random forest on the same folds, and writes a run folder.

    The finished folds of the zoo's models are kept in `out`, so the same call resumes after an
    interruption. Your own models and weights always start again, since they may have changed.

    Args:
        data: As for `train`. With `test`, it may be a list.
        models: One, a list, or a dict by label. Each is a network as `train` takes it, a baseline
            such as `"svm"` or `"minirocket"`, or a scikit-learn classifier, which is cloned and
            given (n, time, channels). By default that of `train`. The forest is always added.
        recipe: A `Recipe`, or the name of the model to borrow one from, for all networks.
        weights: A preset, run, `.keras` file or trained model that all networks start from.
        seeds: How many to train with, from `seed` on, on the same folds.
        protocol: `"kfold"` (grouped), `"loso"`, `"loto"`, `"fold"` (an `.npz`'s own), `"holdout"`
            (as `train`), or the leaky `"snow"` and `"fnow"`. By default `"fold"` or `"kfold"`.
        folds: How many: by default 5 for `kfold`, and 10 for `loto`, `snow` and `fnow`.
        shots: Numbers of training windows a class, such as `[1, 5, 20, "all"]`, to score each
            model with. Each seed and fold draws its own, and all models get the same.
        test: Other DATA, or a list, to test on in place of folds. Channels, units, signs and rates
            are converted, and classes matched by name. The data options apply to it too.
        test_archive: A copy on disk of the dataset that `test` names.
        jobs: Folds at a time; by default one a core, up to 4. Results do not depend on it.
        scheduler: The address of a Dask scheduler whose workers run the folds.
        event: As for `train`. Each fold chooses its own thresholds.
        recall: Likewise.
        false_alarms: Likewise.
        **options: As for `train`, but for `test_subjects` and `unknown`.

    Returns:
        The run. Its `table()` has the scores, with their spread over the seeds.

    >>> evaluate("watch", models={"mine": build, "svm": "svm"}, seeds=3).table()  # doctest: +SKIP
    """
    settings, data_options = split_options(TrainingOptions, options)
    comparison = Comparison(
        models,
        recipe,
        settings,
        weights=weights,
        seeds=seeds,
        shots=shots,
        jobs=jobs,
        scheduler=scheduler,
    )
    check_protocol(protocol, folds)
    aim = Aim.of(event, recall, false_alarms)
    if aim and shots is not None:
        raise OptionError("--event chooses thresholds on whole recordings. Leave out --shots.")
    sources, tests = _as_list(data), [] if test is None else _as_list(test)
    if test is None and (len(sources) > 1 or test_archive):
        raise OptionError("Several DATA, and --test-archive, need --test-data (test=) to test on.")
    if test is not None and (protocol or folds or aim):
        raise OptionError("--test-data (test=) takes no --protocol, --folds or --event.")
    inputs = [path for source in (*sources, *tests) for path in inputs_of(source, data_options)]
    if isinstance(start := comparison.weights, Run | Path):
        inputs.append(start.keras_path if isinstance(start, Run) else start)
    name = default_name(sources[0], "evaluation")
    with reserve_folder(settings.out, name, settings.overwrite, inputs) as destination:
        shared = data_options, settings, destination, comparison.flags
        if test is None:
            experiment = load_and_split(
                "evaluate", sources[0], *shared, protocol=protocol, folds=folds, aim=aim
            )
        else:
            experiment = load_for_other_test(sources, tests, test_archive, *shared)
        experiment = comparison.use_encoder(experiment, is_named=models is not None or bool(aim))
        experiment = comparison.check(experiment)
        run, _ = comparison.run(experiment, destination.folds_folder, settings.tensorboard)
        shutil.rmtree(destination.folds_folder, ignore_errors=True)
    return run


def _as_list(data: Data | list[Data]) -> list[Data]:
    if isinstance(data, list) and not data:
        raise OptionError("The list of DATA is empty. Give at least one.")
    return data if isinstance(data, list) else [data]


def _label_models(models: Any) -> dict[str, Any]:
    """The models by label, with the forest."""
    if isinstance(models, Mapping):
        labelled = {str(label): model for label, model in models.items()}
    else:
        labelled = {}
        for model in models if isinstance(models, list | tuple | set) else [models]:
            name = type(model).__name__ if is_estimator(model) else name_of_function(model)
            label = model if isinstance(model, str) else name
            if labelled.setdefault(label, model) is not model and not isinstance(model, str):
                raise OptionError(f"Two models are called {label!r}. Give a dict by label.")
    if labelled.setdefault(FOREST, FOREST) != FOREST:
        raise OptionError(f"The label {FOREST!r} is the random forest's. Choose another.")
    return labelled


def _resolve_model(model: Any, recipe: Recipe | str | None, settings: TrainingOptions) -> Any:
    """A network's `ModelSpec`; a baseline's name and a classifier stay as they are."""
    if is_estimator(model):
        return model
    if isinstance(model, str) and "::" not in model:
        if model in BASELINES:
            check_installed(model)
            return model
        if (name := model.partition(":")[0].strip()) not in list_models():
            problem = f"{name} takes no options" if name in BASELINES else f"Unknown model {name!r}"
            raise OptionError(f"{problem}. Choose from: {', '.join([*list_models(), *BASELINES])}.")
    return settings.model_spec(model, recipe)


def _parse_shots(shots: Shots) -> list[int | None]:
    """The numbers of windows a class, in rising order. `None`, for all windows, comes last."""
    if shots is None:
        return [None]
    given = shots if isinstance(shots, Iterable) and not isinstance(shots, str) else [shots]
    words = {word.strip() for item in given for word in str(item).split(",")}
    if not words or not all(word == _ALL or (word.isdecimal() and int(word)) for word in words):
        raise OptionError(
            f"--shots takes numbers of windows a class, as in 1,5,20,all. Received: {shots!r}"
        )
    counts = sorted({int(word) for word in words - {_ALL}})
    return [*counts, None] if _ALL in words else [*counts]


def _check_buildable(spec: ModelSpec, windows: Windows, fold: Fold) -> None:
    """Finds a bad option before the models ahead of it in the queue have trained."""
    train = windows.take(fold.train)
    if spec.recipe.patience and fold.validation is None:
        train = train.take(validation_split(train, by=fold.by).train)
    spec.build(train)


def _log_to_tensorboard(folder: PathLike, results: Results, folds: Sequence[Fold]) -> None:
    for model, by_fold in results.items():
        for fold, result in zip(folds, by_fold, strict=True):
            if result.history:
                names = (re.sub(r"[^\w=,-]", "_", name) for name in (model, f"fold-{fold.name}"))
                log_history(Path(folder, *names), result.history)


class Comparison:
    """What `evaluate` and `benchmark` compare, and how. Making one checks that without Keras.

    Attributes:
        weights: What all networks start from.
        flags: For the command that repeats it.
    """

    def __init__(
        self,
        models: Any,
        recipe: Recipe | str | None,
        settings: TrainingOptions,
        *,
        weights: Trained | None = None,
        seeds: int = 1,
        shots: Shots = None,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        labelled = _label_models(DEFAULT_MODEL if models is None else models)
        self._models = {
            label: _resolve_model(model, recipe, settings) for label, model in labelled.items()
        }
        if weights is not None and not self._networks:
            raise OptionError("--weights is for networks, and no model is one. Leave it out.")
        if jobs is not None and jobs < 1:
            raise OptionError(f"--jobs must be at least 1. Received: {jobs}")
        check_counts(seeds=seeds)
        check_seed(settings.seed + seeds - 1)
        self.settings, self._jobs, self._scheduler = settings, jobs, scheduler
        self._seeds = range(settings.seed, settings.seed + seeds)
        self._shots, self.weights = _parse_shots(shots), resolve_weights(weights)
        listed = [model_text(model) for label, model in labelled.items() if label != FOREST]
        counts = ",".join(str(count or _ALL) for count in self._shots)
        self.flags: dict[str, Any] = {
            "model": None if models is None else listed or [FOREST],
            "recipe": recipe and recipe_text(recipe),
            "weights": None if weights is None else run_text(weights),
            "seeds": seeds if seeds > 1 else None,
            "shots": counts if self._shots != [None] else None,
        }

    @property
    def _networks(self) -> dict[str, ModelSpec]:
        return {label: one for label, one in self._models.items() if isinstance(one, ModelSpec)}

    def use_encoder(self, experiment: Experiment, *, is_named: bool) -> Experiment:
        """Builds on `everyday`'s encoder in CompactHAR's place, where `choose_start` says so."""
        from harzoo.evaluation.cross_validation import draw_shots

        windows, split = experiment.windows, experiment.split
        largest = max(split.folds, key=lambda fold: len(fold.train))
        rows = draw_shots(windows, largest, self._shots[-1], self._seeds[0]).train
        models = {}
        for label, model in self._models.items():
            if isinstance(model, ModelSpec):
                model, self.weights = choose_start(
                    model, self.weights, windows, rows, is_named=is_named
                )
                if model.name == EVERYDAY and label == DEFAULT_MODEL:
                    label = EVERYDAY
                    split = replace(split, summary=f"{split.summary} {ON_ENCODER}")
            models[label] = model
        self._models = models
        return replace(experiment, split=split)

    def check(self, experiment: Experiment) -> Experiment:
        """Refuses a model that does not suit the data, and notes what its weights have seen."""
        require_tensorflow()
        grow_gpu_memory()
        from harzoo.evaluation.cross_validation import draw_shots

        windows = experiment.windows
        smallest = draw_shots(windows, experiment.split.folds[0], self._shots[0], self._seeds[0])
        for spec in self._networks.values():
            _check_buildable(spec, windows, smallest)
        starts = [*self._networks.values(), *([self.weights] if self.weights else [])]
        for estimator in filter(is_estimator, self._models.values()):
            starts += list_starts(estimator)
        for start in starts:
            experiment = guard_test_data(start, experiment)
        if self._shots[-1]:  # The user has set the limit.
            return experiment
        return experiment.warn_of_limits(self._networks.values(), self.settings.forest_windows)

    def run(
        self, experiment: Experiment, store: Path, logs: PathLike | None
    ) -> tuple[Run, Results]:
        """Writes the run folder. Also returns the results in the order of `cross_validate`."""
        from harzoo.evaluation.cross_validation import cross_validate
        from harzoo.evaluation.metrics import drop_added_windows
        from harzoo.evaluation.timelines import WholeRecordings
        from harzoo.workflows.saving import Outcome, describe_model, save_run

        experiment.announce()
        data, folds, events = experiment.data, experiment.split.folds, experiment.events
        # A timeline is smoothed with what all training windows show, which a few shots lack.
        whole = WholeRecordings(replace(data, recordings=None) if self._shots[-1] else data, folds)
        extended = whole.windows, whole.folds
        with progress_bar("Models × folds", experiment.verbose) as show:
            results = cross_validate(
                *(events.extend(*extended) if events else extended),
                self._models,
                seed=self._seeds[0],
                seeds=len(self._seeds),
                shots=self._shots,
                weights=self.weights,
                forest_windows=self.settings.forest_windows,
                jobs=self._jobs,
                scheduler=self._scheduler,
                hardware=self.settings.hardware,
                store=store,
                on_progress=show,
            )

        by_draw: dict[tuple[int | None, int], Results] = {}
        for number, draw in enumerate(product(self._shots, self._seeds)):
            part = slice(number * len(folds), (number + 1) * len(folds))
            by_draw[draw] = {label: of_model[part] for label, of_model in results.items()}
        # The detailed scores are those of the most training windows and the first seed.
        main = by_draw[self._shots[-1], self._seeds[0]]
        thresholds, metrics = events.score(main) if events else ({}, {})
        recipes = {label: spec.recipe for label, spec in self._networks.items()}
        metrics |= whole.score(main, recipes, experiment.seed, thresholds)
        metrics |= self._score_draws(experiment, by_draw)
        if logs:
            _log_to_tensorboard(logs, main, folds)
        config = {"models": {label: describe_model(spec) for label, spec in self._networks.items()}}
        outcome = Outcome(drop_added_windows(main, folds), metrics, config)
        return save_run(experiment, outcome), results

    def _score_draws(
        self, experiment: Experiment, by_draw: Mapping[tuple[int | None, int], Results]
    ) -> dict[str, Any]:
        """`seeds` and `shots` of `metrics.json`, where there are any."""
        from harzoo.evaluation.metrics import drop_added_windows, score_draws, score_seeds

        windows, folds = experiment.windows, experiment.split.folds
        fewest = min(np.unique(windows.y[f.train], return_counts=True)[1].min() for f in folds)

        def by_seed(shots: int | None) -> dict[int, Results]:
            return {seed: drop_added_windows(by_draw[shots, seed], folds) for seed in self._seeds}

        metrics: dict[str, Any] = {}
        if len(self._seeds) > 1:
            metrics["seeds"] = score_seeds(windows, folds, by_seed(self._shots[-1]))
        if self._shots != [None]:
            metrics["shots"] = [
                {
                    "shots": shots or _ALL,
                    "fewest": int(min(fewest, shots or fewest)),
                    "models": score_draws(windows, folds, by_seed(shots)),
                }
                for shots in self._shots
            ]
        return metrics
