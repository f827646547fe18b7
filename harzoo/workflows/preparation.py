"""From a command's arguments to an experiment. Mistakes are refused before Keras is imported."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from harzoo.applications.own_models import name_of_function
from harzoo.applications.recipe import Recipe
from harzoo.data.origin import Data, name_of, path_of
from harzoo.data.splits.protocols import make_split
from harzoo.errors import OptionError
from harzoo.evaluation.event_task import EventTask
from harzoo.files import check_writable
from harzoo.io.loading.data import load_data
from harzoo.seeding import check_seed
from harzoo.training.devices import Hardware
from harzoo.training.events.aim import Aim
from harzoo.training.events.suggestion import window_for_lost
from harzoo.training.spec import Model, ModelSpec
from harzoo.workflows.destination import choose_folder
from harzoo.workflows.experiment import Experiment, command_line, inputs_of
from harzoo.workflows.options import (
    RecipeOptions,
    SavingOptions,
    TrainingOptions,
    as_flags,
    omit,
    pick,
)


def checked_spec(
    model: Model, options: Mapping[str, Any], recipe: Recipe | str | None = None
) -> ModelSpec:
    """The model with the recipe's options."""
    return ModelSpec.of(model, recipe).with_defaults(**pick(options, RecipeOptions))


def model_text(model: Any) -> str:
    """MODEL in the command that repeats a run."""
    if isinstance(model, str):
        return model
    return f"YOUR_FILE.py::{name_of_function(model)}" if callable(model) else "YOUR_CLASSIFIER"


def hardware_of(options: Mapping[str, Any]) -> Hardware:
    """Also checks where the logs go. Whether the devices exist, only TensorFlow can tell."""
    if logs := options["tensorboard"]:
        check_writable(Path(logs, "events"), "--tensorboard")
    for name in options["devices"]:
        if not re.fullmatch(r"\w+:\d+", name):
            raise OptionError(f"A device is written as CPU:0 or GPU:0. Received: {name}")
    return Hardware(tuple(options["devices"]), options["mixed_precision"])


def default_name(data: Data, suffix: str) -> str:
    path = path_of(data)
    name = path.resolve().stem if path else name_of(data).lower().replace("dataframe", "table")
    return f"{name}-{suffix}"


def prepare(
    command: str,
    data: Data,
    options: Mapping[str, Any],
    own: Mapping[str, Any],
    *,
    suffix: str,
    protocol: str | None,
    folds: int | None = None,
    aim: Aim | None = None,
) -> Experiment:
    """Chooses the folder, then loads and splits the data.

    Args:
        options: The shared training options, and the data options.
        own: The command's own flags, for the command that repeats it.
        suffix: Of the folder's name, when `out` gives none.
        aim: For the classes that are events.
    """
    group = TrainingOptions if command == "evaluate" else SavingOptions
    data_options = omit(options, group)
    check_seed(options["seed"])
    inputs, overwrite = inputs_of(data, data_options), options["overwrite"]
    folder = choose_folder(options["out"], default_name(data, suffix), overwrite, inputs)
    loaded = load_data(data, **data_options)
    if aim and (window := window_for_lost(aim.events, loaded, data, data_options)):
        data_options["window"] = window
        loaded = load_data(data, **data_options)
        note = f"The window is shortened to {window} samples, because the events are brief."
        loaded = replace(loaded, notes=(*loaded.notes, note))
    if aim:  # Its advice on a lone class is better than the split's.
        aim.classes(loaded.windows.signal.class_names)
    subjects = [str(subject) for subject in options.get("test_subjects", ())]
    split = make_split(
        loaded.windows,
        protocol,
        folds=folds,
        test_subjects=subjects,
        allow_untrained_classes=options["allow_untrained_classes"],
        data_name=loaded.name,
    )
    event_flags = aim.flags() if aim else {}
    flags = {**own, **event_flags, **as_flags({**options, "test_subjects": subjects}, group)}
    if command == "evaluate":
        flags |= {"protocol": split.protocol, "folds": folds}
    same_training = {
        "model": own["model"],
        "recipe": own.get("recipe"),
        **event_flags,
        **as_flags(options, TrainingOptions),
    }
    return Experiment(
        command=command,
        source=data,
        data_options=data_options,
        data=loaded,
        split=split,
        seed=options["seed"],
        out=folder,
        overwrite=overwrite,
        repeat=command_line([command, data], data_options | flags),
        verbose=options["verbose"],
        cross_validation=command_line(["evaluate", data], data_options | same_training),
        events=EventTask(aim, loaded, split.folds) if aim else None,
    )
