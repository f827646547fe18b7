from typing import Annotated, Any

import typer

from harzoo.data.options import DataOptions
from harzoo.workflows.options import TrainingOptions
from harzoo_cli import runtime
from harzoo_cli.options import (
    Event,
    FalseAlarms,
    Jobs,
    Models,
    Recall,
    Recipe,
    Scheduler,
    Seeds,
    Weights,
    find_modules_beside,
    with_options,
)
from harzoo_cli.scores import print_run


@with_options(TrainingOptions, DataOptions)
def evaluate(
    data: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="DATA",
            help="A dataset's name, a file or folder of recordings, or an .npz of windows; with "
            "--test-data, also several. Default: watch.",
        ),
    ] = None,
    *,
    model: Models = None,
    protocol: Annotated[
        str | None,
        typer.Option(
            help="kfold (grouped by subject), loso (leave-one-subject-out), loto (whole trials), "
            "fold, holdout, or the leaky snow and fnow (random windows)."
        ),
    ] = None,
    folds: Annotated[
        int | None, typer.Option(help="How many, for kfold, loto, snow, fnow.")
    ] = None,
    shots: Annotated[
        str | None,
        typer.Option(
            metavar="N,N", help="Score with this many training windows a class, as in 1,5,20,all."
        ),
    ] = None,
    test_data: Annotated[
        list[str] | None,
        typer.Option(metavar="DATA", help="Other data to test on, with no folds; may be repeated."),
    ] = None,
    test_archive: Annotated[
        str | None, typer.Option(metavar="PATH", help="A copy of the test dataset on disk.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    recipe: Recipe = None,
    weights: Weights = None,
    seeds: Seeds = 1,
    event: Event = None,
    recall: Recall = None,
    false_alarms: FalseAlarms = None,
    **options: Any,
) -> None:
    """Cross-validate models beside a random-forest baseline. Run it again to resume."""
    runtime.start(one_thread=True)
    find_modules_beside(model or [])
    import harzoo

    run = harzoo.evaluate(
        [*data] if data else "watch",
        models=model or None,
        protocol=protocol,
        folds=folds,
        shots=shots,
        test=[*test_data] if test_data else None,
        test_archive=test_archive,
        jobs=jobs,
        scheduler=scheduler,
        recipe=recipe,
        weights=weights,
        seeds=seeds,
        event=event or (),
        recall=recall,
        false_alarms=false_alarms,
        verbose=True,
        **options,
    )
    print_run(run)
