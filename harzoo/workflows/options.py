"""The options that `train`, `evaluate` and `tune` share.

Each is defined here alone. The functions' signatures, the command line's flags and the command
that repeats a run are made from these definitions. `--help` imports this file: keep it light.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Annotated, Any, ParamSpec, TypedDict, TypeVar

from harzoo.data.options import Option, defined_in
from harzoo.files import PathLike

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class RecipeOptions(TypedDict, total=False):
    """Each overrides the field of that name in the model's `Recipe`."""

    epochs: Annotated[int | None, Option("Passes over the data.")]
    max_steps: Annotated[int | None, Option("The most batches to train on; 0 for no limit.")]
    noise: Annotated[
        float | None, Option("Gaussian noise, as a fraction of a channel's deviation.")
    ]
    rotation: Annotated[float | None, Option("Random rotation of each device, in degrees.")]
    scaling: Annotated[float | None, Option("Random gain of the movement, such as 0.1.")]
    time_warp: Annotated[float | None, Option("Random change of speed, such as 0.15.")]
    class_weights: Annotated[bool | None, Option("Weigh rare classes up.")]


class HardwareOptions(TypedDict, total=False):
    devices: Annotated[
        Sequence[str], Option("Such as GPU:0. Default: every GPU, or else the CPU.", (), "device")
    ]
    mixed_precision: Annotated[bool, Option("Compute in float16; save in float32.", False)]
    tensorboard: Annotated[
        PathLike | None, Option("A folder for TensorBoard logs.", repeated=False)
    ]


class TrainingOptions(RecipeOptions, HardwareOptions, total=False):
    out: Annotated[
        PathLike | None, Option("The run folder. Default: a new one under runs/.", repeated=False)
    ]
    overwrite: Annotated[bool, Option("Replace the run that is there.", False, repeated=False)]
    seed: Annotated[int, Option("Of the weights, batches and augmentation; not the split.", 0)]
    allow_untrained_classes: Annotated[
        bool,
        Option("Go on when a class occurs in test data only; its windows count as errors.", False),
    ]
    forest_windows: Annotated[
        int, Option("The most windows that the forest learns from; 0 for all.", 50_000)
    ]
    verbose: Annotated[bool, Option("Show progress on stderr.", False, repeated=False)]


class EventOptions(TypedDict, total=False):
    """Those of `train` and `evaluate` that make some classes events."""

    event: Annotated[
        str | Sequence[str], Option("A brief class to raise alarms for, such as fall.", ())
    ]
    recall: Annotated[float | None, Option("The share of events to find. Default: 0.95.")]
    false_alarms: Annotated[
        float | None, Option("The false alarms a day to allow, in place of a recall.")
    ]


class SavingOptions(TrainingOptions, total=False):
    """Also those of the commands that end with a saved model."""

    test_subjects: Annotated[
        Sequence[str],
        Option("People to hold out, in place of harzoo's choice.", (), "test_subject"),
    ]
    unknown: Annotated[
        bool, Option("Let the model answer 'unknown' to out-of-distribution input.", True)
    ]


def pick(options: Mapping[str, Any], group: type) -> dict[str, Any]:
    return {name: options[name] for name in group.__annotations__}


def omit(options: Mapping[str, Any], group: type) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in group.__annotations__}


def as_flags(options: Mapping[str, Any], group: type) -> dict[str, Any]:
    """The seed and what differs from its default, for `command_line`."""
    flags: dict[str, Any] = {}
    for name, (_, option) in defined_in(group).items():
        value = options[name]
        if option.repeated and (name == "seed" or value != option.default):
            flags |= {f"no_{name}": True} if value is False else {option.flag or name: value}
    return flags


def with_options(
    group: type,
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Fills in the defaults of a function's `**options`, and spells them out for its callers."""
    definitions = defined_in(group)
    defaults = {name: option.default for name, (_, option) in definitions.items()}

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @wraps(function)
        def wrapper(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
            options.update(defaults | options)
            return function(*arguments, **options)

        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        shared = [
            inspect.Parameter(name, rest.KEYWORD_ONLY, default=option.default, annotation=kind)
            for name, (kind, option) in definitions.items()
        ]
        parameters = [*own, *shared, rest.replace(name="data_options")]
        wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        lines = [f"    {name}: {option.help}" for name, (_, option) in definitions.items()]
        wrapper.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Keyword Args:", *lines])
        return wrapper

    return decorate
