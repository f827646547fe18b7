"""The flags of the options that the commands which train share."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harzoo.data.options import defined_in
from harzoo.workflows import options
from harzoo_cli.option_groups import as_flag, option_group

Models = Annotated[
    list[str] | None,
    typer.Option(help="A model, a baseline or file.py::function; may be repeated."),
]
Jobs = Annotated[int | None, typer.Option(help="Folds at a time. Default: one a core, up to 4.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the folds on this Dask cluster.")
]
Seeds = Annotated[int, typer.Option(help="How many to train with, on the same folds.")]
RunArgument = Annotated[
    str, typer.Argument(metavar="RUN", help="A run folder, or a preset's name.")
]

Recipe = Annotated[
    str | None, typer.Option(metavar="NAME", help="Train with the recipe of this other model.")
]

_PANELS = {
    **dict.fromkeys(options.RecipeOptions.__annotations__, "Training (default: the model's own)"),
    **dict.fromkeys(options.HardwareOptions.__annotations__, "Hardware and logs"),
}


def find_modules_beside(models: Sequence[str]) -> None:
    """The file of `--model file.py::build` may import its neighbours, as a script does."""
    sys.path += [str(Path(model).resolve().parent) for model in models if "::" in model]


def _flag(name: str) -> Any:
    return as_flag(name, *defined_in(options.SavingOptions)[name], _PANELS.get(name))


def _group(group: type) -> Any:
    found = defined_in(group)
    del found["verbose"]
    defaults = {name: each.default for name, (_, each) in found.items() if each.default != ()}
    return option_group("training_options", {name: _flag(name) for name in found}, defaults)


with_training_options = _group(options.TrainingOptions)
with_event_options = option_group(
    "event_options",
    {
        name: as_flag(name, *each, "Events")
        for name, each in defined_in(options.EventOptions).items()
    },
)
with_saving_options = _group(options.SavingOptions)

if TYPE_CHECKING:
    Out = Path | None
    Overwrite = bool
    Epochs = int | None
    Seed = int
else:
    Out, Overwrite, Epochs, Seed = map(_flag, ("out", "overwrite", "epochs", "seed"))
