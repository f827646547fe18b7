"""Writes the docs' tables and plot from `results/`: `python -m benchmarks.tables`."""

import json
import re
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path
from statistics import mean

from matplotlib.figure import Figure

from benchmarks import suites
from benchmarks.accuracy import read_records
from benchmarks.common import RESULTS, ROOT
from harzoo.report.figures import save_figure, styled

PAGES = (ROOT / "README.md", ROOT / "docs" / "benchmarks.md")
PLOT = ROOT / "docs" / "images" / "accuracy-size.png"
TOPICS = (
    "default_run",
    "training_speed",
    "parallel_folds",
    "export_targets",
    "dataset_build",
    "predict_scale",
    "adaptation",
    "orientation",
    "search",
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


def difference(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first - second


def peers_table(detailed: bool) -> str:
    rows, reductions = [], []
    for task in suites.PEER_TASKS:
        ours = found(task.title, "compact_har", "compact")
        every = [*(found(task.title, peer, "peers") for peer in suites.PEERS), ours]
        cells = [shown(score(records)) for records in every]
        best = max(filter(None, map(score, every[:-1])), default=None)
        fewer = NOT_RUN
        if ours and best:
            reductions.append(1 - (100 - score(ours)) / (100 - best))
            fewer = f"{reductions[-1]:.0%}"
        name = f"`{task.title}`" + (" †" if task.title in suites.DEVELOPED_ON else "")
        more = []
        if detailed:
            cells = [
                f"{c} / {shown(score(r, 'macro_f1'))}" if r else c
                for c, r in zip(cells, every, strict=True)
            ]
            folds = f"{len(ours[0]['folds'])}, {ours[0]['windows']:,}" if ours else ""
            more = [", ".join(shown(score([record])) for record in ours), folds]
        rows.append([name, *cells, fewer, *more])
    header = [
        "Data",
        "Forest",
        "MiniRocket",
        "MultiRocket",
        "CompactHAR",
        "Fewer errors than the best peer",
    ]
    header += ["CompactHAR by seed", "Folds, windows"] if detailed else []
    last = [f"Mean of {len(reductions)}", "", "", "", "", f"**{mean(reductions):.0%}**"]
    return table(header, [*rows, last + [""] * (len(header) - len(last))])


def reproduction_table(protocols: Sequence[str], models: Sequence[str]) -> str:
    rows = []
    for protocol, (index, name) in product(protocols, enumerate(suites.STANDARD_SETS)):
        runs = [found(f"{name}_{protocol}", model, "reproduce") for model in models]
        cells = []
        for model, records in zip(suites.REPRODUCED, runs, strict=True):
            ours = score(records, "fold_mean_accuracy")
            paper = suites.PAPER_ACCURACY[model].get(protocol)
            gap = paper and shown(difference(ours, paper[index]), "+.1f")
            cells += [shown(ours), f"{paper[index]:.1f} ({gap})" if paper else ""]
        leaky = " (leaky)" if protocol.endswith("now") else ""
        folds = len(runs[0][0]["folds"]) if runs[0] else ""
        rows.append([protocol + leaky, f"`{name}`", folds, *cells])
    papers = "The paper's (ours minus it)"
    return table(["Protocol", "Data", "Folds", "With attention", papers, "Baseline", papers], rows)


def longer_training_table() -> str:
    longer = found("wharf_loto", suites.TRAINED_LONGER, "reproduce")
    if not longer:
        return "Not run."
    count = len(longer[0]["folds"])
    rows = [
        [f"{r['recipe']['min_steps']:,}", count, shown(100 * mean(r["folds"][:count]))]
        for r in found("wharf_loto", suites.REPRODUCED[1], "reproduce") + longer
    ]
    return table(["Steps, at least", "Folds", "Baseline on `wharf`, LOTO"], rows)


def ablation_table(
    tasks: Sequence[suites.Task], ablations: Sequence, key: str, more: str = ""
) -> str:
    def of(task: suites.Task, model: str) -> float | None:
        return score(found(task.title, suites.on_budget(model, more), "ablations"), key)

    rows = [["Forest", *(shown(score(found(t.title, "forest", "ablations"), key)) for t in tasks)]]
    for title, added, without in ablations:
        pairs = [(of(task, added), of(task, without)) for task in tasks]
        rows.append([title, *(f"{shown(a)} ({shown(difference(a, b), '+.1f')})" for a, b in pairs)])
    return table(["With", *(f"`{task.title}`" for task in tasks)], rows)


def _equal_budget() -> dict[str, tuple[int, list[float]]]:
    """Parameters on the first dataset, and accuracy on each."""
    result = {}
    for name, model in suites.SIZED.items():
        runs = [
            found(task.title, suites.on_budget(model), "ablations")
            for task in suites.ABLATION_TASKS
        ]
        if all(runs):
            result[name] = runs[0][0]["parameters"], [score(records) for records in runs]
    return result


def zoo_table() -> str:
    rows = [
        [name, f"{size:,}", *map(shown, scores)] for name, (size, scores) in _equal_budget().items()
    ]
    return table(["Model", "Parameters", *(f"`{t.title}`" for t in suites.ABLATION_TASKS)], rows)


@styled()
def size_figure() -> Figure:
    figure = Figure(figsize=(6.4, 3.6))
    axes = figure.subplots()
    points = {name: (size / 1000, mean(scores)) for name, (size, scores) in _equal_budget().items()}
    for name, (x, y) in points.items():
        axes.plot(x, y, "o", color="C1" if name == "CompactHAR" else "C0")
        crowded = any(other > x and abs(height - y) < 0.6 for other, height in points.values())
        axes.annotate(
            name, (x, y), xytext=(-6, -15) if crowded else (6, -3), textcoords="offset points"
        )
    forest = mean(score(found(t.title, "forest", "ablations")) for t in suites.ABLATION_TASKS)
    axes.axhline(forest, color="grey", linestyle="--", linewidth=1)
    axes.annotate(
        "random forest", (1, forest), xytext=(0, 4), textcoords="offset points", color="grey"
    )
    axes.set(xlim=(0, 90), xlabel="Parameters (thousands)", ylabel="Accuracy on unseen people (%)")
    axes.set_title(f"Mean of three datasets, {suites.ABLATION_STEPS} training steps each")
    return figure


def topic_table(topic: str) -> str:
    path = RESULTS / f"{topic}.json"
    if not path.exists():
        return "Not run."
    result = json.loads(path.read_text(encoding="utf-8"))
    outcome = {None: "", True: ": met", False: ": **missed**"}
    rows = [
        [r["measure"], f"{r['value']:g} {r['unit']}".strip(), r["target"] + outcome[r["met"]]]
        for r in result["rows"]
    ]
    command = f"`python -m benchmarks.{topic}`."
    return f"{command} {result['method']}\n\n{table(['Measure', 'Value', 'Target'], rows)}"


def blocks() -> dict[str, str]:
    versions = sorted(
        {f"{name} {v}" for record in RECORDS for name, v in record["versions"].items()}
    )
    return {
        "headline": peers_table(detailed=False),
        "peers": peers_table(detailed=True),
        "reproduction": reproduction_table(suites.STANDARD_PROTOCOLS, suites.REPRODUCED),
        "authors": reproduction_table(["loto"], suites.AS_THE_AUTHORS),
        "longer": longer_training_table(),
        "zoo": zoo_table(),
        "ablations": ablation_table(suites.ABLATION_TASKS, suites.ABLATIONS, "accuracy"),
        "daphnet": ablation_table(
            [suites.DAPHNET], suites.LSTM_ABLATIONS, "macro_f1", suites.WEIGHTED
        ),
        "versions": f"Versions: {', '.join(versions)}.",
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
    save_figure(size_figure(), PLOT)


if __name__ == "__main__":
    main()
