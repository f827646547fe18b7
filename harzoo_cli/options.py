"""The arguments and flags that several commands share, made from the library's options."""

import functools
import inspect
import sys
from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from harzoo.data.options import DataOptions, Option, flag
from harzoo.workflows.options import (
    HardwareOptions,
    RecipeOptions,
    TrainingOptions,
    describe_options,
)

Command = Callable[..., None]

_PANELS = {
    **dict.fromkeys(DataOptions.__annotations__, "Reading the data"),
    **{field.name: "Training (default: the model's own)" for field in fields(RecipeOptions)},
    **{field.name: "Hardware and logs" for field in fields(HardwareOptions)},
}


def _to_parameter(name: str, kind: Any, option: Option, default: Any) -> inspect.Parameter:
    """An option of the library, as Typer takes it. What may be text is given as text."""
    kinds = (kind, *get_args(kind))
    if Sequence[str] in kinds:
        kind = list[str] | None
    elif str in kinds:
        kind = str | None
    about = typer.Option(
        # With its name spelt out, a switch gets no --no-… twin.
        *([flag(option.flag or name)] if option.flag or default is False else []),
        help=f"{option.help} May be repeated." if default == () else option.help,
        metavar=option.metavar,
        rich_help_panel=_PANELS.get(name),
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None if default == () else default,
        annotation=Annotated[kind, about],
    )


def with_options(*groups: type) -> Callable[[Command], Command]:
    """Gives a command a flag for each option of these groups, since Typer reads its signature.

    The command receives those that have a value in `**options`. It may declare one itself, to give
    it another help text.
    """

    def decorate(command: Command) -> Command:
        *declared, _ = inspect.signature(command).parameters.values()
        taken = {"verbose", *(parameter.name for parameter in declared)}
        added = {
            name: _to_parameter(name, *definition)
            for group in groups
            for name, definition in describe_options(group).items()
            if name not in taken
        }

        @functools.wraps(command)
        def run(**values: Any) -> None:
            left_out = {name for name in added if values.get(name) in (None, [])}
            command(**{name: value for name, value in values.items() if name not in left_out})

        parameters = [*declared, *added.values()]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def find_modules_beside(models: Sequence[str]) -> None:
    """The file of `--model file.py::build` may import its neighbours, as a script does."""
    sys.path += [str(Path(model).resolve().parent) for model in models if "::" in model]


DataArgument = Annotated[
    str,
    typer.Argument(
        metavar="DATA",
        help="A dataset's name, a file or folder of recordings, or an .npz of windows.",
    ),
]
RunArgument = Annotated[
    str, typer.Argument(metavar="RUN", help="A run folder, or a preset's name.")
]
Models = Annotated[
    list[str] | None,
    typer.Option(help="A model, a baseline or file.py::function; may be repeated."),
]
Recipe = Annotated[
    str | None, typer.Option(metavar="NAME", help="Train with the recipe of this other model.")
]
Weights = Annotated[
    str | None, typer.Option(help="A preset, run folder or .keras file to fine-tune.")
]
Seeds = Annotated[int, typer.Option(help="How many to train with, on the same folds.")]
Jobs = Annotated[int | None, typer.Option(help="Folds at a time. Default: one a core, up to 4.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the folds on this Dask cluster.")
]
Event = Annotated[
    list[str] | None,
    typer.Option(
        help="A brief class to raise alarms for, such as fall. May be repeated.",
        rich_help_panel="Events",
    ),
]
Recall = Annotated[
    float | None,
    typer.Option(help="The share of events to find. Default: 0.95.", rich_help_panel="Events"),
]
FalseAlarms = Annotated[
    float | None,
    typer.Option(
        help="The false alarms a day to allow, in place of a recall.", rich_help_panel="Events"
    ),
]

if TYPE_CHECKING:
    Out = Path | None
    Overwrite = bool
    Epochs = int | None
    Seed = int
else:
    Out, Overwrite, Epochs, Seed = (
        _to_parameter(name, *describe_options(TrainingOptions)[name]).annotation
        for name in ("out", "overwrite", "epochs", "seed")
    )
