"""`harzoo benchmark`: a public protocol, beside its published scores."""

from __future__ import annotations

import difflib
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harzoo.applications.recipe import Recipe
from harzoo.data.splits import describe_split, group_names
from harzoo.errors import DataError, OptionError
from harzoo.evaluation import arena
from harzoo.files import PathLike, write_csv, write_json
from harzoo.io.loading import load_windows
from harzoo.report.benchmark import verdict, write_benchmark_report
from harzoo.workflows.destination import Destination, reserve_folder
from harzoo.workflows.evaluate import Comparison
from harzoo.workflows.experiment import Experiment
from harzoo.workflows.options import TrainingOptions, command_line, split_options
from harzoo.workflows.run_format import FORMAT, METRICS, REPORT, SCORES
from harzoo.workflows.train import DEFAULT_MODEL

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
            name: {label: entry["macro_f1"] for label, entry in dataset["models"].items()}
            for name, dataset in self.metrics["datasets"].items()
        }
        return pd.DataFrame(columns).rename_axis("model")

    def __repr__(self) -> str:
        return f"<Benchmark {self.path}; {', '.join(self.metrics['datasets'])}>"

    def _repr_html_(self) -> str:
        table = self.table().to_html(float_format="{:.3f}".format)
        return f"<p>{escape(self.metrics['verdict'])}</p>{table}"


def _check_datasets(datasets: Datasets) -> dict[str, PathLike | None]:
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


def _load_dataset(
    name: str, archive: PathLike | None, folder: Path, repeat: str, settings: TrainingOptions
) -> Experiment:
    # Without the whole recordings, no timeline is scored.
    data = replace(load_windows(f"{name}/arena", archive=archive), recordings=None)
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
        seed=settings.seed,
        destination=Destination(folder / name, overwrite=True),
        repeat=repeat,
        verbose=settings.verbose,
    )


def _score_datasets(
    comparison: Comparison, archives: Mapping[str, PathLike | None], store: Path, repeat: str
) -> dict[str, Any]:
    """Writes a run for each dataset in `store`, and returns their entries of `metrics.json`."""
    settings = comparison.settings

    def prepare(name: str) -> Experiment:
        return comparison.check(_load_dataset(name, archives[name], store, repeat, settings))

    # A fault in a later dataset is found before hours go into the first. Each is then let go.
    for name in list(archives)[1:]:
        prepare(name)
    entries = {}
    for name in archives:
        experiment = prepare(name)
        logs = settings.tensorboard and Path(settings.tensorboard, name)
        _, results = comparison.run(experiment, store, logs)
        entries[name] = arena.DATASETS[name].summarise(experiment.data, experiment.split, results)
    return entries


def _write(metrics: dict[str, Any], destination: Destination) -> None:
    rows = (
        (label, name, metrics["seed"] + seed, fold, f"{score:.6f}")
        for name, dataset in metrics["datasets"].items()
        for label, entry in dataset["models"].items()
        for seed, scores in enumerate(entry["seeds"])
        for fold, score in enumerate(scores, 1)
    )
    with destination.write(record=METRICS) as folder:
        for name in metrics["datasets"]:
            shutil.copytree(destination.folds_folder / name, folder / name)
        write_json(folder / METRICS, metrics)
        with (folder / SCORES).open("w", encoding="utf-8", newline="") as stream:
            write_csv(stream, ("model", "dataset", "seed", "fold", "macro_f1"), rows)
        write_benchmark_report(folder / REPORT, metrics)


def benchmark(
    name: str = "arena",
    *,
    models: Any = (DEFAULT_MODEL,),
    datasets: Datasets = None,
    recipe: Recipe | str | None = None,
    seeds: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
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
        **options: Likewise, without the data options, which the protocol fixes.

    Returns:
        The benchmark. Its `table()` has a row for each model and a column for each dataset.

    >>> benchmark("arena", models=["tinierhar"], datasets=["wisdm"]).table()  # doctest: +SKIP
    """
    if name != "arena":
        raise OptionError(f"Unknown benchmark {name!r}. Choose from: arena.")
    settings, others = split_options(TrainingOptions, options)
    if others:
        raise OptionError(
            f"`benchmark` takes no `{next(iter(others))}`: the protocol fixes the windows and "
            "folds. Give archives in `datasets`, or use `evaluate`."
        )
    archives = _check_datasets(datasets)
    comparison = Comparison(models, recipe, settings, seeds=seeds, jobs=jobs, scheduler=scheduler)
    given = [key if archive is None else f"{key}={archive}" for key, archive in archives.items()]
    flags = {**comparison.flags, "dataset": given, **settings.flags()}
    repeat = command_line(["benchmark", name], flags)
    with reserve_folder(settings.out, name, settings.overwrite) as destination:
        metrics = {
            "format": FORMAT,
            "protocol": name,
            "description": arena.RULES,
            "citation": arena.CITATION,
            "caveats": list(arena.CAVEATS),
            "repeat": repeat,
            "seed": int(settings.seed),
            "seeds": int(seeds),
            "datasets": _score_datasets(comparison, archives, destination.folds_folder, repeat),
        }
        metrics["verdict"] = verdict(metrics)
        _write(metrics, destination)
        shutil.rmtree(destination.folds_folder, ignore_errors=True)
    return Benchmark(destination.path, metrics)
