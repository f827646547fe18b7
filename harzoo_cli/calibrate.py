from typing import Annotated, Any

import typer

from harzoo.data.options import DataOptions
from harzoo_cli import runtime
from harzoo_cli.options import DataArgument, Epochs, Out, Overwrite, RunArgument, Seed, with_options
from harzoo_cli.scores import print_run


@with_options(DataOptions)
def calibrate(
    run: RunArgument,
    data: DataArgument,
    *,
    method: Annotated[
        str | None,
        typer.Option(
            help="balanced, last-layer, alone, mixed, or unlabelled (pseudo-labels). "
            "Default: the safe one for DATA."
        ),
    ] = None,
    subject: Annotated[str | None, typer.Option(help="The person, if DATA has several.")] = None,
    fraction: Annotated[float, typer.Option(help="How much of each class to learn from.")] = 0.2,
    fit_all: Annotated[
        bool,
        typer.Option("--fit-all", help="After scoring, learn from all of DATA, and save that."),
    ] = False,
    out: Out = None,
    overwrite: Overwrite = False,
    epochs: Epochs = None,
    seed: Seed = 0,
    **options: Any,
) -> None:
    """Personalise a trained model for one new person, with labels or without."""
    runtime.start()
    import harzoo

    calibrated = harzoo.calibrate(
        run,
        data,
        method=method,
        subject=subject,
        fraction=fraction,
        fit_all=fit_all,
        out=out,
        overwrite=overwrite,
        epochs=epochs,
        seed=seed,
        verbose=True,
        **options,
    )
    print_run(calibrated)
