from pathlib import Path
from typing import Annotated, Any

import typer

from harzoo.data.options import DataOptions
from harzoo_cli import runtime
from harzoo_cli.options import RunArgument, with_options


@with_options(DataOptions)
def explain(
    run: RunArgument,
    data: Annotated[
        str | None,
        typer.Argument(metavar="[DATA]", help="Labelled data. Default: the run's test windows."),
    ] = None,
    *,
    out: Annotated[
        Path | None, typer.Option(help="The folder to write. Default: RUN/explanation.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the explanation that is at --out.")
    ] = False,
    samples: Annotated[int, typer.Option(help="Windows to take gradients and spans of.")] = 64,
    seed: Annotated[int, typer.Option(help="Of the choice of those windows.")] = 0,
    **data_options: Any,
) -> None:
    """Show which sensors and moments a model's answers rest on."""
    runtime.start()
    import harzoo

    explained = harzoo.explain_run(
        run,
        data,
        out=out,
        overwrite=overwrite,
        samples=samples,
        seed=seed,
        verbose=True,
        **data_options,
    )
    for warning in explained.warnings:
        runtime.err.print(f"Warning: {warning}")
    runtime.out.print(explained.verdict)
    for method, overlap in explained.explanation.overlap.items():
        runtime.out.print(
            f"Spans from {method} overlap the true ones by {overlap.found:.2f} "
            f"(chance {overlap.chance:.2f}, the whole window {overlap.whole_window:.2f})."
        )
    runtime.out.print(f"Open {explained.path / 'report.html'}")
