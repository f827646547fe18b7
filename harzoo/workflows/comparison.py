"""Several models on the same folds, for `evaluate` and `benchmark`."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from harzoo.applications.own_models import name_of_function
from harzoo.applications.recipe import Recipe
from harzoo.applications.registry import list_models
from harzoo.data.splits.folds import Fold, validation_split
from harzoo.data.windows import Windows
from harzoo.errors import OptionError
from harzoo.evaluation.baselines import BASELINES, FOREST, check_available, forest_on, is_estimator
from harzoo.evaluation.workers import check_jobs
from harzoo.files import PathLike
from harzoo.layers.checks import check_counts
from harzoo.seeding import check_seed
from harzoo.training.devices import grow_gpu_memory, require_tensorflow
from harzoo.training.spec import ModelSpec, recipe_text
from harzoo.workflows.bounds import with_bounds
from harzoo.workflows.experiment import Experiment, Results
from harzoo.workflows.preparation import checked_spec, hardware_of, model_text
from harzoo.workflows.pretrained import pretrained_weights, starting_from
from harzoo.workflows.progress import log_history, progress_bar
from harzoo.workflows.run_folder import Run


def _labelled(models: Any) -> dict[str, Any]:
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


def _resolved(model: Any, recipe: Recipe | str | None, options: Mapping[str, Any]) -> Any:
    if is_estimator(model):
        return model
    if isinstance(model, str) and "::" not in model:
        if model in BASELINES:
            check_available(model)
            return model
        if (name := model.partition(":")[0].strip()) not in list_models():
            problem = f"{name} takes no options" if name in BASELINES else f"Unknown model {name!r}"
            raise OptionError(f"{problem}. Choose from: {', '.join([*list_models(), *BASELINES])}.")
    return checked_spec(model, options, recipe)


def _over_seeds(found: Results, experiment: Experiment, seeds: int) -> dict[str, Any]:
    """Each seed's scores, pooled over the folds, for `metrics.json`."""
    from harzoo.evaluation.metrics import scores

    tests = [fold.test for fold in experiment.split.folds]
    true, by_model = experiment.windows.y[np.concatenate(tests)], {}
    for name, results in found.items():
        pairs = zip(results, tests * seeds, strict=True)
        answers = np.concatenate([one.probabilities[: len(test)].argmax(1) for one, test in pairs])
        by_model[name] = [
            {"seed": int(experiment.seed) + number, **scores(true, own)}
            for number, own in enumerate(np.split(answers, seeds))
        ]
    return {"seeds": by_model} if seeds > 1 else {}


def _check_buildable(spec: ModelSpec, windows: Windows, fold: Fold) -> None:
    """Finds a bad option before the models ahead of it in the queue have trained."""
    train = windows.take(fold.train)
    if spec.recipe.patience and fold.validation is None:
        train = train.take(validation_split(train, by=fold.by).train)
    spec.build(train)


def _log(folder: PathLike, results: Results, folds: Sequence[Fold]) -> None:
    for model, by_fold in results.items():
        for fold, result in zip(folds, by_fold, strict=True):
            if result.history:
                names = (re.sub(r"[^\w=,-]", "_", name) for name in (model, f"fold-{fold.name}"))
                log_history(Path(folder, *names), result.history)


def store_of(out: Path) -> Path:
    """Where finished folds are kept until the whole is written."""
    return out.resolve().with_name(f".{out.resolve().name}.folds")


class Comparison:
    """The arguments of `evaluate` that do not depend on the data, checked without Keras.

    Attributes:
        flags: For the command that repeats it.
    """

    def __init__(
        self,
        models: Any,
        recipe: Recipe | str | None,
        seeds: int,
        jobs: int | None,
        scheduler: str | None,
        options: Mapping[str, Any],
    ) -> None:
        labelled = _labelled(models)
        self._models = {name: _resolved(one, recipe, options) for name, one in labelled.items()}
        self._specs = {k: one for k, one in self._models.items() if isinstance(one, ModelSpec)}
        check_jobs(jobs)
        check_counts(seeds=seeds)
        check_seed(options["seed"])
        check_seed(options["seed"] + seeds - 1)
        self._seeds, self._jobs, self._scheduler = seeds, jobs, scheduler
        self._hardware, self._forest_windows = hardware_of(options), options["forest_windows"]
        listed = [model_text(model) for label, model in labelled.items() if label != FOREST]
        self.flags: dict[str, Any] = {
            "model": listed or [FOREST],
            "recipe": recipe and recipe_text(recipe),
            **({"seeds": seeds} if seeds > 1 else {}),
        }

    def checked(self, experiment: Experiment) -> Experiment:
        """Refuses a model that does not suit the data, and notes what its weights have seen."""
        require_tensorflow()
        grow_gpu_memory()
        for spec in self._specs.values():
            _check_buildable(spec, experiment.windows, experiment.split.folds[0])
            experiment = starting_from(spec, experiment)
        for model in self._models.values():
            if is_estimator(model) and (weights := pretrained_weights(model)) is not None:
                experiment = starting_from(weights, experiment)
        return with_bounds(experiment, self._specs.values(), self._forest_windows)

    def run(
        self, experiment: Experiment, store: Path, logs: PathLike | None
    ) -> tuple[Run, Results]:
        """Writes the run folder. Also returns each model's folds, for one seed after another."""
        from harzoo.evaluation.cross_validation import cross_validate
        from harzoo.evaluation.whole_recordings import WholeRecordings
        from harzoo.report.timeline_scores import timeline_sections
        from harzoo.workflows.saving import describe_model

        split, specs, seeds = experiment.split, self._specs, self._seeds
        experiment.announce()
        whole = WholeRecordings(experiment.data, split.folds)
        task, given = experiment.events, (whole.windows, whole.folds)
        with progress_bar("Models × folds", experiment.verbose) as show:
            found = cross_validate(
                *(task.extend(*given) if task else given),
                {**self._models, FOREST: forest_on(experiment.forest_windows)},
                seed=experiment.seed,
                seeds=seeds,
                jobs=self._jobs,
                scheduler=self._scheduler,
                hardware=self._hardware,
                store=store,
                on_progress=show,
            )
        recipes = {name: spec.recipe for name, spec in specs.items()}
        first_seed: Results = {name: own[: len(split.folds)] for name, own in found.items()}
        first_seed, events, alarms = task.score(first_seed) if task else (first_seed, {}, {})
        results, timeline = whole.score(first_seed, recipes, experiment.seed, events)
        if logs:
            _log(logs, results, split.folds)
        config = {"models": {name: describe_model(spec) for name, spec in specs.items()}}
        more = timeline | alarms | _over_seeds(found, experiment, seeds)
        sections = timeline_sections({**timeline, "leaky": split.leaky})
        return experiment.write(results, config, lambda _: (more, sections)), found
