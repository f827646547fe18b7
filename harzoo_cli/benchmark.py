from typing import Annotated, Any

import typer

from harzoo.errors import OptionError
from harzoo.workflows.options import TrainingOptions
from harzoo_cli import runtime
from harzoo_cli.options import (
    Jobs,
    Models,
    Recipe,
    Scheduler,
    Seeds,
    find_modules_beside,
    with_options,
)
from harzoo_cli.scores import print_table


def _parse_datasets(texts: list[str]) -> dict[str, str | None]:
    archives: dict[str, str | None] = {}
    for name, _, archive in (text.partition("=") for text in texts):
        if name in archives:
            raise OptionError(f"--dataset names {name} twice. Give one copy of it.")
        archives[name] = archive or None
    return archives


@with_options(TrainingOptions)
def benchmark(
    name: Annotated[str, typer.Argument(help="The protocol: arena, for WHAR Arena's.")] = "arena",
    *,
    model: Models = None,
    dataset: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=ARCHIVE]",
            help="A dataset, with its copy on disk or to download; may be repeated. "
            "Default: all ten.",
        ),
    ] = None,
    recipe: Recipe = None,
    seeds: Seeds = 1,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    **options: Any,
) -> None:
    """Score models by a public protocol, beside its published scores. Run it again to resume."""
    runtime.start(one_thread=True)
    find_modules_beside(model or [])
    import harzoo
    from harzoo.report.benchmark import remarks, score_table

    result = harzoo.benchmark(
        name,
        models=model or ["compact_har"],
        datasets=_parse_datasets(dataset) if dataset else None,
        recipe=recipe,
        seeds=seeds,
        jobs=jobs,
        scheduler=scheduler,
        verbose=True,
        **options,
    )
    metrics = result.metrics
    runtime.out.print(f"\n{metrics['verdict']}\n")
    print_table(*score_table(metrics))
    runtime.out.print()
    for line in (*remarks(metrics), *metrics["caveats"], f"Published in: {metrics['citation']}."):
        runtime.out.print(line)
    runtime.out.print(f"Report: {result.path / 'report.html'}")
