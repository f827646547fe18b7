"""`harzoo benchmark`: a public protocol, beside its published scores."""

from __future__ import annotations

import difflib
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from harzoo.applications.recipe import Recipe
from harzoo.data.splits.folds import group_names
from harzoo.data.splits.protocols import describe_split
from harzoo.errors import DataError, OptionError
from harzoo.evaluation import arena
from harzoo.files import PathLike, whole_folder, write_csv, write_json
from harzoo.io.loading.data import load_data
from harzoo.report.benchmark import benchmark_sections, verdict
from harzoo.report.page import write_page
from harzoo.workflows import run_folder
from harzoo.workflows.comparison import Comparison, store_of
from harzoo.workflows.destination import check_free, choose_folder, reserving
from harzoo.workflows.experiment import Experiment, command_line
from harzoo.workflows.options import TrainingOptions, as_flags, omit, with_options

if TYPE_CHECKING:
    import pandas as pd

Datasets = Mapping[str, PathLike | None] | Sequence[str] | str | None


@dataclass(frozen=True, repr=False)
class Benchmark:
    """A benchmark's folder. Each dataset has a run in it, as `evaluate` writes one.

    Attributes:
        path: The folder.
        metrics: The contents of `metrics.json`: for each dataset our scores by fold and seed, the
            published ones, and how the data differs.

    >>> benchmark("arena", datasets=["wisdm"]).metrics["verdict"]  # doctest: +SKIP
    """

    path: Path
    metrics: Mapping[str, Any]

    def table(self) -> pd.DataFrame:
        """The protocol's scores as fractions, with a row for each model and a column a dataset."""
        import pandas as pd

        columns = {
            name: {label: own["macro_f1"] for label, own in dataset["models"].items()}
            for name, dataset in self.metrics["datasets"].items()
        }
        return pd.DataFrame(columns).rename_axis("model")

    def __repr__(self) -> str:
        return f"<Benchmark {self.path}; {', '.join(self.metrics['datasets'])}>"

    def _repr_html_(self) -> str:
        table = self.table().to_html(float_format="{:.3f}".format)
        return f"<p>{escape(self.metrics['verdict'])}</p>{table}"


def _archives(datasets: Datasets) -> dict[str, PathLike | None]:
    """Each dataset's copy on disk, if it has one, under harzoo's name."""
    datasets = [datasets] if isinstance(datasets, str) else datasets
    if not isinstance(datasets, Mapping):
        datasets = dict.fromkeys(arena.DATASETS if datasets is None else datasets)
    archives = {}
    for given, archive in datasets.items():
        name = str(given).replace("motion_sense", "motionsense").removesuffix("_windows")
        if name not in arena.DATASETS:
            close = difflib.get_close_matches(name.lower(), arena.DATASETS, n=1)
            raise OptionError(
                f"The benchmark has no dataset {given!r}."
                f"{f' Did you mean {close[0]}?' if close else ''} "
                f"Choose from: {', '.join(arena.DATASETS)}."
            )
        if archive is not None and not Path(archive).expanduser().exists():
            raise DataError(f"{archive}, given for {name}, does not exist.")
        archives[name] = archive
    if not archives:
        raise OptionError(f"Name at least one dataset of: {', '.join(arena.DATASETS)}.")
    return archives


def _experiment(
    name: str, archive: PathLike | None, out: Path, repeat: str, options: Mapping[str, Any]
) -> Experiment:
    # Without the whole recordings, no timeline is scored.
    data = replace(load_data(f"{name}/arena", archive=archive), recordings=None)
    if len(group_names(data.windows, "subject")) < 2:
        raise DataError(
            f"{archive or name} has windows of only one person, and the folds need at least two. "
            "Give the whole dataset."
        )
    split = describe_split(data.windows, "arena", arena.DATASETS[name].folds(data.windows), name)
    return Experiment(
        command="evaluate",
        source=f"{name}/arena",
        data_options={"archive": archive},
        data=data,
        split=split,
        seed=options["seed"],
        out=out / name,
        overwrite=True,
        repeat=repeat,
        verbose=options["verbose"],
    )


def _write(metrics: Mapping[str, Any], store: Path, out: Path, overwrite: bool) -> None:
    rows = (
        (label, name, metrics["seed"] + seed, fold, f"{score:.6f}")
        for name, dataset in metrics["datasets"].items()
        for label, own in dataset["models"].items()
        for seed, scores in enumerate(own["seeds"])
        for fold, score in enumerate(scores, 1)
    )
    with whole_folder(out) as folder:
        for name in metrics["datasets"]:
            shutil.copytree(store / name, folder / name)
        write_json(folder / run_folder.METRICS, metrics)
        with (folder / run_folder.SCORES).open("w", encoding="utf-8", newline="") as stream:
            write_csv(stream, ("model", "dataset", "seed", "fold", "macro_f1"), rows)
        title, sections = "harzoo benchmark: WHAR Arena", benchmark_sections(metrics)
        write_page(folder / run_folder.REPORT, title, metrics["verdict"], sections)
        check_free(out, overwrite)


@with_options(TrainingOptions)
@reserving()
def benchmark(
    name: str = "arena",
    *,
    models: Any = ("compact_har",),
    datasets: Datasets = None,
    recipe: Recipe | str | None = None,
    seeds: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Unpack[TrainingOptions],
) -> Benchmark:
    """Scores models by a public protocol, and sets them beside its published scores.

    It is `evaluate` on the protocol's windows and folds, and resumes in the same way.

    Args:
        name: The protocol: `"arena"`, for WHAR Arena's of June 2026.
        models: As for `evaluate`. The forest is always added, and `"arena_forest"` is the arena's.
        datasets: Names, or a dict from each name to its archive on disk, or to `None` for the
            download. By default all ten.
        recipe: For all networks. `"arena"` is the training of the published models.
        seeds: How many to train with, from `seed` on. The score is their mean.
        jobs: As for `evaluate`.
        scheduler: Likewise.
        options: Likewise, without the data options, which the protocol fixes.

    Returns:
        The benchmark. Its `table()` has a row for each model and a column for each dataset.

    >>> benchmark("arena", models=["tinierhar"], datasets=["wisdm"]).table()  # doctest: +SKIP
    """
    if name != "arena":
        raise OptionError(f"Unknown benchmark {name!r}. Choose from: arena.")
    if others := omit(options, TrainingOptions):
        raise OptionError(
            f"`benchmark` takes no `{next(iter(others))}`: the protocol fixes the windows and "
            "folds. Give archives in `datasets`, or use `evaluate`."
        )
    archives = _archives(datasets)
    comparison = Comparison(models, recipe, seeds, jobs, scheduler, options)
    on_disk = [archive for archive in archives.values() if archive is not None]
    out = choose_folder(options["out"], "arena", options["overwrite"], on_disk)
    given = [each if archive is None else f"{each}={archive}" for each, archive in archives.items()]
    flags = {**comparison.flags, "dataset": given, **as_flags(options, TrainingOptions)}
    repeat, store = command_line(["benchmark", name], flags), store_of(out)

    def experiment_on(dataset: str) -> Experiment:
        return comparison.checked(_experiment(dataset, archives[dataset], store, repeat, options))

    # A fault in a later dataset is found before hours go into the first. Each is then let go.
    for dataset in list(archives)[1:]:
        experiment_on(dataset)
    scored = {}
    for dataset in archives:
        experiment, logs = experiment_on(dataset), options["tensorboard"]
        _, results = comparison.run(experiment, store, logs and Path(logs, dataset))
        scored[dataset] = arena.DATASETS[dataset].summary(
            experiment.data, experiment.split, results
        )
    metrics = {
        "format": run_folder.FORMAT,
        "protocol": name,
        "description": arena.RULES,
        "citation": arena.CITATION,
        "caveats": list(arena.CAVEATS),
        "repeat": repeat,
        "seed": int(options["seed"]),
        "seeds": int(seeds),
        "datasets": scored,
    }
    metrics["verdict"] = verdict(metrics)
    _write(metrics, store, out, options["overwrite"])
    shutil.rmtree(store, ignore_errors=True)
    return Benchmark(out, metrics)
