"""Writes the docs' tables from `results/`: `python -m benchmarks.tables`."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks import suites
from benchmarks.accuracy import read_records
from benchmarks.arena import read_folds
from benchmarks.common import RESULTS, ROOT
from harzoo.evaluation.arena import DATASETS, PUBLISHED_MODELS
from harzoo.evaluation.metrics import mean_interval

PAGES = (ROOT / "README.md", ROOT / "docs" / "benchmarks.md", ROOT / "docs" / "arena.md")
TOPICS = (
    "default_run",
    "export_targets",
    "small_board",
    "predict_scale",
    "large_data",
    "localisation",
    "plain_keras",
)
NOT_RUN = "not run"
RECORDS = read_records()


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def found(data: str, model: str, *suite: str) -> list[dict]:
    return [r for r in RECORDS if (r["data"], r["model"]) == (data, model) and r["suite"] in suite]


def score(records: list[dict], key: str = "accuracy") -> float | None:
    return 100 * mean(record[key] for record in records) if records else None


def shown(value: float | None, form: str = ".1f") -> str:
    return NOT_RUN if value is None else format(value, form)


def peers_table() -> str:
    rows, reductions = [], []
    for task in suites.PEER_TASKS:
        if not (ours := found(task.title, "compact_har", "compact")):
            rows.append([f"`{task.title}`", "", "", "", NOT_RUN, "", "", ""])
            continue
        every = [*(found(task.title, peer, "peers") for peer in suites.PEERS), ours]
        best = max(filter(None, map(score, every[:-1])))
        reductions.append(1 - (100 - score(ours)) / (100 - best))
        rows.append(
            [
                f"`{task.title}`" + (" †" if task.title in suites.DEVELOPED_ON else ""),
                *(f"{shown(score(each))} / {shown(score(each, 'macro_f1'))}" for each in every),
                f"{reductions[-1]:.0%}",
                ", ".join(shown(score([record])) for record in ours),
                f"{len(ours[0]['folds'])}, {ours[0]['windows']:,}",
            ]
        )
    header = ["Data", "Forest", "MiniRocket", "MultiRocket", "CompactHAR"]
    header += ["Fewer errors than the best baseline", "CompactHAR by seed", "Folds, windows"]
    last = [f"Mean of {len(reductions)}", "", "", "", "", f"**{mean(reductions):.0%}**", "", ""]
    return table(header, [*rows, last])


def by_seed(records: list[dict]) -> str:
    """The mean, and in brackets each seed's score."""
    each = ", ".join(shown(score([record])) for record in records)
    return shown(score(records)) + (f" ({each})" if len(records) > 1 else "")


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
    return table(["Model", *names], rows if brief else [*rows, *others])


def gain(first: list[dict], second: list[dict]) -> str:
    """The mean difference over the people, with its 95% interval."""
    if not (first and second):
        return NOT_RUN
    low, high = mean_interval(100 * np.subtract(first[0]["people"], second[0]["people"]))
    return f"{(low + high) / 2:+.1f} ± {(high - low) / 2:.1f}"


def all_people_table() -> str:
    def cells(task: suites.Task, model: str) -> list[str]:
        own, forest = (found(task.title, name, "zoo") for name in (model, "forest"))
        return [shown(score(own)), "" if model == "forest" else gain(own, forest)]

    rows = [
        [f"`{model}`", *(cell for task in suites.ALL_PEOPLE for cell in cells(task, model))]
        for model in (*suites.ZOO_BASELINES, *suites.ZOO)
    ]
    header = (text for task in suites.ALL_PEOPLE for text in (f"`{task.title}`", "Over the forest"))
    return table(["Model", *header], rows)


def held_out_table() -> str:
    rows = [
        [f"`{model}`", *(by_seed(found(task.title, model, "zoo")) for task in suites.HELD_OUT)]
        for model in (*suites.ZOO_BASELINES, *suites.ZOO)
    ]
    return table(["Model", *(f"`{task.title}`" for task in suites.HELD_OUT)], rows)


def ablation_table() -> str:
    rows = []
    for title, task, *models in suites.ABLATIONS:
        sides = [found(task.title, model, "zoo") for model in models]
        rows.append([title, f"`{task.title}`", *map(by_seed, sides), gain(*sides)])
    return table(["Idea", "Data", "With", "Without", "Gain"], rows)


def wisdm_table() -> str:
    rows = [
        [
            f"`{re.split('[:,]', model)[0]}`",
            task.title.removeprefix("wisdm, "),
            shown(score(found(task.title, model, "reproduce"))),
            shown(paper) if paper else "",
        ]
        for task, model, paper in suites.WISDM
    ]
    return table(["Model", "Split", "Ours", "The paper's"], rows)


def _show_value(measured: dict) -> str:
    value = f"{measured['value']:g} {measured['unit']}".strip()
    return f"{value} (**missed**: {measured['target']})" if measured["met"] is False else value


def topic_table(topic: str) -> str:
    path = RESULTS / f"{topic}.json"
    if not path.exists():
        return "Not run."
    result = json.loads(path.read_text(encoding="utf-8"))
    rows = [[r["measure"], _show_value(r)] for r in result["rows"]]
    command = f"`python -m benchmarks.{topic}`."
    return f"{command} {result['method']}\n\n{table(['Measure', 'Value'], rows)}"


def blocks() -> dict[str, str]:
    return {
        "peers": peers_table(),
        "headline": arena_table(brief=True),
        "arena": arena_table(),
        "all_people": all_people_table(),
        "held_out": held_out_table(),
        "ablations": ablation_table(),
        "wisdm": wisdm_table(),
        **{topic: topic_table(topic) for topic in TOPICS},
    }


def rendered(page: Path) -> str:
    content = blocks()
    return re.sub(
        r"<!-- generated: (\w+) -->.*?<!-- end -->",
        lambda match: f"<!-- generated: {match[1]} -->\n{content[match[1]]}\n\n<!-- end -->",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )


def main() -> None:
    for page in PAGES:
        page.write_text(rendered(page), encoding="utf-8")


if __name__ == "__main__":
    main()
