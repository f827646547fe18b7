"""A benchmark's scores beside the published ones, in words and tables."""

from collections.abc import Iterator
from pathlib import Path

from harzoo.evaluation.baselines import BASELINES, FOREST
from harzoo.report.names import Json, hide_paths, label_models
from harzoo.report.page import Caution, Code, Section, Table, write_page


def _percent(value: float | None) -> str:
    return "" if value is None else f"{100 * value:.1f}"


def _labels(metrics: Json) -> list[str]:
    return list(next(iter(metrics["datasets"].values()))["models"])


def _describe_standing(label: str, name: str, dataset: Json) -> str:
    """Such as `ahead on wisdm (90.1 against 85.5)`."""
    ours, best = dataset["models"][label], dataset["published"]["best"]["macro_f1"]
    gap = ours["macro_f1"] - best
    # The published table has no folds, so the spread of ours is all that there is to go by.
    word = "level" if abs(gap) <= ours["standard_error"] else "ahead" if gap > 0 else "behind"
    caveat = "; absent classes hold both down" if dataset["held_down"] else ""
    return f"{word} on {name} ({_percent(ours['macro_f1'])} against {_percent(best)}{caveat})"


def verdict(metrics: Json) -> str:
    datasets, losses, standings = metrics["datasets"], [], []
    whole = {name: dataset for name, dataset in datasets.items() if dataset["published"]}
    labels = [label for label in _labels(metrics) if label != FOREST] or [FOREST]
    short = label_models(_labels(metrics))
    for label in labels:
        lost = [
            name
            for name, dataset in datasets.items()
            if dataset["models"][label]["macro_f1"] < dataset["models"][FOREST]["macro_f1"]
        ]
        if lost and label not in BASELINES:
            where = ", ".join(lost)
            losses.append(f"{short[label]} is behind harzoo's random forest on {where}.")
        if whole:
            each = ", ".join(_describe_standing(label, *item) for item in whole.items())
            standings.append(f"Beside the best published model, {short[label]} is {each}.")
    if partial := [name for name in datasets if name not in whole]:
        standings.append(f"No published score compares with a partial copy: {', '.join(partial)}.")
    return " ".join([*losses, *standings])


def score_table(metrics: Json) -> tuple[list[str], list[list[str]]]:
    """A row for each model, then the published rows, which are empty for a partial copy."""
    datasets = metrics["datasets"]
    header = [name + ("" if one["published"] else " (partial)") for name, one in datasets.items()]
    rows = [
        [label, *(_percent(one["models"][label]["macro_f1"]) for one in datasets.values())]
        for label in _labels(metrics)
    ]
    published = [one["published"] for one in datasets.values()]
    if some := next(filter(None, published), None):
        best = (
            one and f"{_percent(one['best']['macro_f1'])} ({one['best']['model']})"
            for one in published
        )
        rows.append(["published: the best", *(cell or "" for cell in best)])
        rows += [
            [f"published: {name}", *(_percent(one and one["models"][name]) for one in published)]
            for name in some["models"]
        ]
    return ["Macro F1, %", *header], rows


def remarks(metrics: Json) -> Iterator[str]:
    """What a reader must know of each dataset, to compare its scores."""
    for name, dataset in metrics["datasets"].items():
        said = [*dataset["warnings"], dataset["differs"]]
        if dataset["held_down"] or dataset["ceiling"] < 0.995:
            said.append(
                "A class that a fold lacks scores 0, so even a model without errors would get "
                f"{_percent(dataset['ceiling'])}."
            )
        if dataset["developed_on"]:
            said.append("harzoo's recipes were developed on some of this dataset.")
        if text := " ".join(filter(None, said)):
            yield f"{name}: {text}"


def _tabulate_details(dataset: Json) -> Table:
    best = dataset["published"] and dataset["published"]["best"]["macro_f1"]
    short = label_models(dataset["models"])
    rows = [
        [
            short[label],
            f"{_percent(model['macro_f1'])} ± {_percent(model['standard_error'])}",
            *([f"{100 * (model['macro_f1'] - best):+.1f}"] if best else []),
            ", ".join(map(_percent, model["folds"])),
        ]
        for label, model in dataset["models"].items()
    ]
    lead = ["Points over the best published"] if best else []
    return Table(["Model", "Macro F1 ± standard error", *lead, "By fold"], rows)


def write_benchmark_report(path: Path, metrics: Json) -> None:
    seeds = metrics["seeds"]
    source = (
        f"Ours are {'of one seed' if seeds == 1 else f'means over {seeds} seeds'}. Published "
        f"scores are of one seed, from {metrics['citation']}. Level means within one standard "
        "error over our folds."
    )
    for name, label in label_models(_labels(metrics)).items():
        if label != name:
            source += f" {label} is `{name}`."
    datasets = [
        Section(
            name,
            [
                f"{dataset['windows']:,} windows of {dataset['people']} people. Each class's and "
                f"person's scores are in `{name}/report.html`, pooled over the folds.",
                _tabulate_details(dataset),
            ],
        )
        for name, dataset in metrics["datasets"].items()
    ]
    sections = [
        Section("Scores", [Table(*score_table(metrics)), source, *map(Caution, remarks(metrics))]),
        *datasets,
        Section("The protocol", [metrics["description"], *metrics["caveats"]]),
        Section("To repeat it", [Code(hide_paths(metrics["repeat"]))]),
    ]
    write_page(path, "harzoo benchmark: WHAR Arena", metrics["verdict"], sections)
