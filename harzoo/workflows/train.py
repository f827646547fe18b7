"""`harzoo train`: one network beside the forest, and the files for a phone."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

from harzoo.applications.recipe import Recipe
from harzoo.applications.trained import Trained
from harzoo.data.options import DataOptions
from harzoo.data.origin import Data
from harzoo.errors import OptionError
from harzoo.evaluation.baselines import BASELINES, is_estimator
from harzoo.training.events.aim import Aim
from harzoo.training.spec import Model, recipe_text
from harzoo.workflows.bounds import with_bounds
from harzoo.workflows.destination import reserving
from harzoo.workflows.few_people import needs_all_data
from harzoo.workflows.holdout import train_and_save
from harzoo.workflows.options import SavingOptions, with_options
from harzoo.workflows.preparation import checked_spec, hardware_of, model_text, prepare
from harzoo.workflows.pretrained import check_weights, starting_from, starting_weights
from harzoo.workflows.run_folder import Run
from harzoo.workflows.trained import as_run, run_text


class TrainOptions(SavingOptions, DataOptions, total=False):
    pass


@with_options(SavingOptions)
@reserving()
def train(
    data: Data = "watch",
    *,
    model: Model = "compact_har",
    recipe: Recipe | str | None = None,
    weights: Trained | None = None,
    fit_all: bool | None = None,
    event: str | Sequence[str] = (),
    recall: float | None = None,
    false_alarms: float | None = None,
    **options: Unpack[TrainOptions],
) -> Run:
    """Trains a network, scores it and a random forest on held-out people, and writes a run folder.

    Args:
        data: A dataset's name, a file or folder of recordings, an `.npz` of windows, a DataFrame,
            `Recordings`, `Windows`, or arrays `(x, y)`.
        model: A registry name, with any options: `"danhar:width=0.25,learning_rate=0.002"`. Or a
            function `(input_shape, classes)` that returns a Keras model, which gets input scaling.
        recipe: A `Recipe`, or the name of the model to borrow one from. By default the model's
            own, and for a function CompactHAR's.
        weights: A preset, run, `.keras` file or trained model to fine-tune.
        fit_all: After scoring, train again on all windows, and save that model. By default
            only for the phone page's recordings of a few people, if `test_subjects` names none.
        event: A brief class, or several, to raise alarms for. Each gets a threshold, chosen on
            training people that the network is not fitted on.
        recall: The share of those events to find; by default 0.95.
        false_alarms: The false alarms a day to allow, in place of a recall.
        options: The training options, and how to read `data`; see `load_data`.

    Returns:
        The run, which `predict`, `export`, `explain_run` and `calibrate` take.

    >>> train("watch", test_subjects=["3"], out="runs/watch").table()  # doctest: +SKIP
    """
    if (isinstance(model, str) and model in BASELINES) or is_estimator(model):
        raise OptionError(f"{model} is no network and has no phone model. Use `harzoo evaluate`.")
    spec, hardware = checked_spec(model, options, recipe), hardware_of(options)
    own: dict[str, Any] = {"model": model_text(model), "recipe": recipe and recipe_text(recipe)}
    if weights is not None:
        if not isinstance(weights, str | os.PathLike):
            weights = as_run(weights)
        check_weights(weights)
    own |= {"weights": weights and run_text(weights), "fit_all": fit_all}
    own["no_fit_all"] = fit_all is False
    suffix = spec.name.rpartition("::")[2]
    aim = Aim.of(event, recall, false_alarms)
    experiment = prepare("train", data, options, own, suffix=suffix, protocol="holdout", aim=aim)
    # `evaluate` trains from scratch, so it would not speak for a fine-tuned model.
    if weights is not None:
        experiment = replace(experiment, cross_validation="")
    start = None if weights is None else starting_weights(weights)
    experiment = starting_from(start or spec, experiment)
    if fit_all is None:
        fit_all = not options["test_subjects"] and needs_all_data(experiment.windows)
    experiment = with_bounds(experiment, [spec], options["forest_windows"])
    experiment.announce()
    return train_and_save(
        experiment,
        spec,
        label=model if isinstance(model, str) else None,
        weights=start,
        fit_all=fit_all,
        unknown=options["unknown"],
        hardware=hardware,
        tensorboard=options["tensorboard"],
    )
