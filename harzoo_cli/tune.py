from typing import Annotated, Any

import typer

from harzoo.data.options import DataOptions
from harzoo.workflows.options import SavingOptions
from harzoo_cli import runtime
from harzoo_cli.options import DataArgument, with_options
from harzoo_cli.scores import print_run


@with_options(SavingOptions, DataOptions)
def tune(
    data: DataArgument = "watch",
    *,
    model: Annotated[
        list[str] | None,
        typer.Option(
            help="A model to search; may be repeated. An option given here is fixed: "
            "danhar:width=0.25. Default: compact_har."
        ),
    ] = None,
    trials: Annotated[int, typer.Option(help="How many in all; the defaults come first.")] = 20,
    algorithm: Annotated[
        str, typer.Option(help="bayesian, random, hyperband or grid.")
    ] = "bayesian",
    minutes: Annotated[float | None, typer.Option(help="Start no trial after this long.")] = None,
    max_kb: Annotated[
        float | None, typer.Option(help="Accept only models whose model.tflite is this small.")
    ] = None,
    architecture_only: Annotated[
        bool,
        typer.Option("--architecture-only", help="Search the model's own space and no more."),
    ] = False,
    workers: Annotated[int, typer.Option(help="Trials at a time on this machine.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the trials on this Dask cluster.")
    ] = None,
    **options: Any,
) -> None:
    """Search for options that beat the defaults, then train and test the chosen model."""
    runtime.start()
    import harzoo

    run = harzoo.tune(
        data,
        models=model or "compact_har",
        trials=trials,
        algorithm=algorithm,
        minutes=minutes,
        max_kb=max_kb,
        architecture_only=architecture_only,
        workers=workers,
        scheduler=scheduler,
        verbose=True,
        **options,
    )
    print_run(run)
    runtime.out.print(f"\nBest options: --model {run.config['model']['spec']}")
