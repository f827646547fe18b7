from typing import Annotated, Any

import typer

from harzoo.data.options import DataOptions
from harzoo.workflows.options import SavingOptions
from harzoo_cli import runtime
from harzoo_cli.options import (
    DataArgument,
    Event,
    FalseAlarms,
    Recall,
    Recipe,
    Weights,
    find_modules_beside,
    with_options,
)
from harzoo_cli.scores import print_run


@with_options(SavingOptions, DataOptions)
def train(
    data: DataArgument = "watch",
    *,
    model: Annotated[
        str | None,
        typer.Option(
            help="A name from `harzoo list`, as in danhar:width=0.25, or file.py::function. "
            "Default: compact_har, or for few examples the pretrained encoder everyday."
        ),
    ] = None,
    weights: Weights = None,
    fit_all: Annotated[
        bool | None,
        typer.Option(
            help="After scoring, train on everyone and save that model. Default: only for the "
            "phone page's recordings of a few people.",
            show_default=False,
        ),
    ] = None,
    recipe: Recipe = None,
    event: Event = None,
    recall: Recall = None,
    false_alarms: FalseAlarms = None,
    **options: Any,
) -> None:
    """Train a model, score it on held-out people, and write a report and a phone model."""
    runtime.start()
    find_modules_beside([model] if model else [])
    import harzoo

    run = harzoo.train(
        data,
        model=model,
        weights=weights,
        fit_all=fit_all,
        recipe=recipe,
        event=event or (),
        recall=recall,
        false_alarms=false_alarms,
        verbose=True,
        **options,
    )
    print_run(run)
