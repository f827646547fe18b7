"""Writes the docs' tables from `results/`: `python -m benchmarks.tables`."""

import json
from statistics import mean

import numpy as np

from benchmarks import suites
from benchmarks.accuracy import read_records
from benchmarks.arena import read_folds
from benchmarks.common import RESULTS, ROOT
from harzoo.evaluation.arena import DATASETS, PUBLISHED_MODELS
from harzoo.evaluation.metrics import mean_interval
from scripts.markdown import fill_blocks, format_table

PAGES = (
    ROOT / "README.md",
    *(ROOT / "docs" / f"{n}.md" for n in ("benchmarks", "arena", "methods", "pretrained")),
)
NOT_RUN = "not run"
RECORDS = read_records()


def shown(value: float | None) -> str:
    return NOT_RUN if value is None else f"{value:.1f}"


def score(task: suites.Task, model: str) -> float | None:
    record = RECORDS.get((task.name, model))
    return record and 100 * record["accuracy"]


def lead(task: suites.Task, model: str, rival: str) -> str:
    """The mean difference over the people, with its 95% interval."""
    ours, theirs = (RECORDS[task.name, name]["people"] for name in (model, rival))
    low, high = mean_interval(100 * np.subtract(ours, theirs))
    return f"{(low + high) / 2:+.1f} ± {(high - low) / 2:.1f}"


def peers_table() -> str:
    def cells(task: suites.Task) -> list[str]:
        best = max(suites.BASELINES, key=lambda name: score(task, name))
        return [
            f"`{task.name}`" + " †" * (task.name in suites.DEVELOPED_ON),
            *(shown(score(task, name)) for name in (*suites.BASELINES, "compact_har")),
            lead(task, "compact_har", best),
        ]

    header = ["Data", "Forest", "MiniRocket", "CompactHAR", "Lead over the better baseline"]
    return format_table(header, map(cells, suites.PEER_TASKS))


def zoo_table() -> str:
    def errors(model: str) -> float:
        return mean(100 - score(task, model) for task in suites.ZOO_TASKS)

    def cells(title: str, model: str, aim: float) -> list[str]:
        scores = [shown(score(task, model)) for task in suites.ZOO_TASKS]
        if NOT_RUN in scores:
            return [title, *scores, ""]
        fewer = 1 - errors(model) / errors("forest")
        return [title, *scores, f"{fewer:.0%}" + " (**missed**)" * (fewer < aim)]

    rows = [cells("`forest`", "forest", 0)]
    for model, options in suites.ZOO.items():
        rows.append(cells(f"`{model}`", model, 0))
        rows.append(cells(f"with `{options}`", suites.add_options(model, options), 0.25))
    return format_table(
        ["Model", *(f"`{task.name}`" for task in suites.ZOO_TASKS), "Fewer errors"], rows
    )


def arena_table(brief: bool = False) -> str:
    """In brief, the default model alone, where it has run."""
    records = read_folds()
    chosen = [name for name in suites.ARENA_DATA if not brief or records["compact_har"].get(name)]
    datasets = {name: DATASETS[name] for name in chosen}

    def cell(model: str, name: str) -> str:
        if not (folds := records[model].get(name)):
            return NOT_RUN
        published = dict(zip(PUBLISHED_MODELS, datasets[name].published, strict=True))
        is_as_published = model == "arena_forest" or "recipe=arena" in model
        own = is_as_published and published.get(model.partition(":")[0])
        return shown(100 * mean(folds)) + (f" ({own})" if own else "")

    def fewer(name: str) -> str:
        folds = records["compact_har"].get(name)
        errors = 1 - datasets[name].best[1] / 100
        return f"{1 - (1 - mean(folds)) / errors:.0%}" if folds else NOT_RUN

    default, *others = (
        [f"`{model}`", *(cell(model, name) for name in datasets)]
        for model in suites.ARENA
        if records.get(model)
    )
    rows = [
        ["The best published", *("{1} ({0})".format(*one.best) for one in datasets.values())],
        default,
        ["Fewer errors than the best", *map(fewer, datasets)],
    ]
    names = (f"`{name}`" + " †" * one.developed_on for name, one in datasets.items())
    return format_table(["Model", *names], rows if brief else [*rows, *others])


def _show_value(measured: dict) -> str:
    value = f"{measured['value']:g} {measured['unit']}".strip()
    return f"{value} (**missed**: {measured['target']})" if measured["met"] is False else value


def grid_table(values: dict[str, str]) -> str:
    """Measures named "one: other", with whichever part has fewer names as the columns."""
    cells = {tuple(measure.split(": ")): value for measure, value in values.items()}
    rows, columns = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    if len(columns) > len(rows):
        rows, columns, cells = columns, rows, {key[::-1]: value for key, value in cells.items()}
    lines = ([row, *(cells.get((row, column), "") for column in columns)] for row in rows)
    return format_table(["", *columns], lines)


def topic_table(topic: str) -> str:
    result = json.loads((RESULTS / f"{topic}.json").read_text(encoding="utf-8"))
    values = {each["measure"]: _show_value(each) for each in result["rows"]}
    is_grid = all(measure.count(": ") == 1 for measure in values)
    body = grid_table(values) if is_grid else format_table(["Measure", "Value"], values.items())
    return f"`python -m benchmarks.{topic}`. {result['method']}\n\n{body}"


def render_block(name: str) -> str:
    """One of the tables of accuracy, or else the results of the benchmark of that name."""
    special = {
        "peers": peers_table,
        "zoo": zoo_table,
        "arena": arena_table,
        "headline": lambda: arena_table(brief=True),
    }
    return special[name]() if name in special else topic_table(name)


def main() -> None:
    for page in PAGES:
        page.write_text(fill_blocks(page, render_block), encoding="utf-8")


if __name__ == "__main__":
    main()
