"""The options that the commands which train share, and the command line that repeats a call.

Each option is defined here alone, with its help and default. `--help` imports this file, so the
methods import what they need when they are called.
"""

from __future__ import annotations

import difflib
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_type_hints

from harzoo.data.options import DataOptions, Option, flag
from harzoo.errors import OptionError
from harzoo.files import PathLike, check_writable

if TYPE_CHECKING:
    from harzoo.applications.recipe import Recipe
    from harzoo.data.origin import Data
    from harzoo.training.devices import Hardware
    from harzoo.training.spec import Model, ModelSpec


@dataclass(frozen=True, kw_only=True)
class RecipeOptions:
    """Each overrides the field of that name in the model's `Recipe`."""

    epochs: Annotated[int | None, Option("Passes over the data.")] = None
    max_steps: Annotated[int | None, Option("The most batches to train on; 0 for no limit.")] = None
    noise: Annotated[
        float | None, Option("Gaussian noise, as a fraction of a channel's deviation.")
    ] = None
    rotation: Annotated[float | None, Option("Random rotation of each device, in degrees.")] = None
    scaling: Annotated[float | None, Option("Random gain of the movement, such as 0.1.")] = None
    time_warp: Annotated[float | None, Option("Random change of speed, such as 0.15.")] = None
    class_weights: Annotated[bool | None, Option("Weigh rare classes up.")] = None

    def model_spec(self, model: Model, recipe: Recipe | str | None = None) -> ModelSpec:
        """The model with these options, where its own text does not set them."""
        from harzoo.training.spec import ModelSpec

        changes = {field.name: getattr(self, field.name) for field in fields(RecipeOptions)}
        return ModelSpec.of(model, recipe).with_defaults(**changes)


@dataclass(frozen=True, kw_only=True)
class HardwareOptions:
    devices: Annotated[
        Sequence[str], Option("Such as GPU:0. Default: every GPU, or else the CPU.", flag="device")
    ] = ()
    mixed_precision: Annotated[bool, Option("Compute in float16; save in float32.")] = False
    tensorboard: Annotated[
        PathLike | None, Option("A folder for TensorBoard logs.", repeated=False)
    ] = None

    @property
    def hardware(self) -> Hardware:
        from harzoo.training.devices import Hardware

        return Hardware(tuple(self.devices), self.mixed_precision)


@dataclass(frozen=True, kw_only=True)
class TrainingOptions(HardwareOptions, RecipeOptions):
    out: Annotated[
        PathLike | None, Option("The run folder. Default: a new one under runs/.", repeated=False)
    ] = None
    overwrite: Annotated[
        bool, Option("Replace the run that is there. Your own files in it stay.", repeated=False)
    ] = False
    seed: Annotated[int, Option("Of the weights, batches and augmentation; not the split.")] = 0
    allow_untrained_classes: Annotated[
        bool, Option("Go on when a class occurs in test data only; its windows count as errors.")
    ] = False
    forest_windows: Annotated[
        int, Option("The most windows that the forest learns from; 0 for all.")
    ] = 50_000
    verbose: Annotated[bool, Option("Show progress on stderr.", repeated=False)] = False

    def __post_init__(self) -> None:
        from harzoo.seeding import check_seed

        check_seed(self.seed)
        if not isinstance(self.forest_windows, int) or self.forest_windows < 0:
            raise OptionError(
                f"--forest-windows must be a whole number, or 0. Received: {self.forest_windows!r}"
            )
        for name in self.devices:  # Only TensorFlow can tell whether they exist.
            if not re.fullmatch(r"\w+:\d+", name):
                raise OptionError(f"A device is written as CPU:0 or GPU:0. Received: {name}")
        if self.tensorboard:
            check_writable(Path(self.tensorboard, "events"), "--tensorboard")

    def flags(self, group: type | None = None) -> dict[str, Any]:
        """The seed and what differs from its default, of all options or of a base class's."""
        flags = {}
        for name, (_, option, default) in describe_options(group or type(self)).items():
            value = getattr(self, name)
            if not option.repeated or (value == default and name != "seed"):
                continue
            if value is False:
                flags[f"no_{name}"] = True
            else:
                flags[option.flag or name] = value
        return flags


@dataclass(frozen=True, kw_only=True)
class SavingOptions(TrainingOptions):
    """Also the options of the commands that end with a saved model."""

    test_subjects: Annotated[
        Sequence[str],
        Option("People to hold out, in place of harzoo's choice.", flag="test_subject"),
    ] = ()
    unknown: Annotated[
        bool, Option("Let the model answer 'unknown' to out-of-distribution input.")
    ] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        subjects: Any = self.test_subjects
        names = [subjects] if isinstance(subjects, str | int) else subjects
        object.__setattr__(self, "test_subjects", tuple(map(str, names)))


Options = TypeVar("Options", bound=TrainingOptions)


def describe_options(group: type) -> dict[str, tuple[Any, Option, Any]]:
    """The type, description and default of each option of a dataclass, or of `DataOptions`."""
    hints = get_type_hints(group, include_extras=True)
    return {
        name: (hint.__origin__, hint.__metadata__[0], getattr(group, name, None))
        for name, hint in hints.items()
    }


def split_options(
    group: type[Options], options: Mapping[str, Any]
) -> tuple[Options, dict[str, Any]]:
    """Divides a function's keyword arguments into the group's and the data options."""
    names = [field.name for field in fields(group)]
    known = [*names, *DataOptions.__annotations__]
    for name in options:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            advice = f"Did you mean `{close[0]}`?" if close else f"Choose from: {', '.join(known)}."
            raise OptionError(f"Unknown option {name!r}. {advice}")
    settings = group(**{name: value for name, value in options.items() if name in names})
    return settings, {name: value for name, value in options.items() if name not in names}


def data_text(data: Data) -> str:
    """DATA in a command. An object in memory is shown as the file that it can be saved to."""
    if isinstance(data, str | os.PathLike):
        return str(data)
    is_cut = isinstance(data, tuple) or type(data).__name__ in ("Windows", "LabelledData")
    return "YOUR_WINDOWS.npz" if is_cut else "YOUR_DATAFRAME.csv"


def model_text(model: Any) -> str:
    """MODEL in a command."""
    from harzoo.applications.own_models import name_of_function

    if isinstance(model, str):
        return model
    return f"YOUR_FILE.py::{name_of_function(model)}" if callable(model) else "YOUR_CLASSIFIER"


def command_line(words: Sequence[Data], flags: Mapping[str, Any]) -> str:
    """The shell command for a call: `test_subject=[1]` gives `--test-subject 1`."""
    parts = ["harzoo", *map(data_text, words)]
    for name, value in flags.items():
        if isinstance(value, Mapping):
            value = [f"{key}={'' if item is None else item}" for key, item in value.items()]
        if value is True:
            parts.append(flag(name))
        elif value is not None and value is not False:
            for item in value if isinstance(value, list | tuple) else [value]:
                parts += [flag(name), str(item)]
    return shlex.join(parts)
