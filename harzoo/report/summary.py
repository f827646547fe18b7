"""A run's main tables, and what the terminal shows of it."""

import shlex
from pathlib import Path
from statistics import mean, stdev

from harzoo.data.wording import counted
from harzoo.evaluation.evidence import ENOUGH_TESTED
from harzoo.report.conclusions import GROUPS, Ranking, describe_unknown, has_failed, next_step
from harzoo.report.events import summarise_events
from harzoo.report.names import HEADINGS, MEASURES, Json, percent, percent_range
from harzoo.report.page import Block, Caution, Code, Table
from harzoo.report.shots import shot_blocks

_MOST_RARE = 4


def mark_leaky(title: str, metrics: Json) -> str:
    return f"{title} (leaky split)" if metrics.get("leaky") else title


def score_blocks(ranking: Ranking, metrics: Json) -> list[Block]:
    """The ranked scores, the full names behind short labels, and the recall of rare classes."""
    other = "accuracy" if ranking.rare else "macro_f1"
    models = ranking.models.values()
    columns = {
        mark_leaky("Model", metrics): [ranking.labels[name] for name in ranking.models],
        HEADINGS[ranking.measure]: [percent(model[ranking.measure]) for model in models],
    }
    spreads = [model["spread"] for model in models if "spread" in model]
    if spreads and spreads[0]["count"] >= ENOUGH_TESTED:
        columns["95% interval"] = [percent_range(spread["interval"]) for spread in spreads]
    if spreads and spreads[0]["count"] > 1:
        ranges = [percent_range([spread["lowest"], spread["highest"]]) for spread in spreads]
        columns[f"Range over {GROUPS[spreads[0]['over']][1]}"] = ranges
    columns[HEADINGS[other]] = [percent(model[other]) for model in models]
    return [
        Table(list(columns), list(zip(*columns.values(), strict=True))),
        *(f"{label} is `{name}`." for name, label in ranking.labels.items() if label != name),
        *_describe_imbalance(ranking),
    ]


def _describe_imbalance(ranking: Ranking) -> list[Block]:
    """Where classes are rare: what a constant answer scores, and how often those are found."""
    if not ranking.rare:
        return []
    counts = ranking.counts
    commonest = max(counts, key=counts.__getitem__)
    share = counts[commonest] / sum(counts.values())
    f1 = 2 * share / (1 + share) / sum(count > 0 for count in counts.values())
    shown = ranking.rare[:_MOST_RARE]
    rows = [
        [
            f"{label} ({counted(counts[label], 'window')})",
            *(percent(ranking.models[name]["classes"][label]["recall"]) for name in ranking.models),
        ]
        for label in shown
    ]
    title = "rare classes" if shown == ranking.rare else f"{len(shown)} rarest classes"
    return [
        f"Majority baseline: always answering {commonest} has {percent(share)} accuracy and "
        f"{percent(f1)} macro F1.",
        Table([f"Recall of the {title}", *(ranking.labels[name] for name in ranking.models)], rows),
    ]


def seed_blocks(ranking: Ranking, metrics: Json) -> list[Block]:
    if not (by_model := metrics.get("seeds")):
        return []
    rows = []
    for name in ranking.models:
        columns = ([seed[key] for seed in by_model[name]] for key in HEADINGS)
        cells = (f"{mean(scores):.1%} ± {100 * stdev(scores):.1f}" for scores in columns)
        rows.append([ranking.labels[name], *cells])
    seeds = by_model[ranking.best]
    return [
        Table([mark_leaky("Over the seeds", metrics), *HEADINGS.values()], rows),
        f"The mean and standard deviation over {len(seeds)} seeds, on the same folds. The other "
        f"figures are those of seed {seeds[0]['seed']}.",
    ]


def dropout_blocks(ranking: Ranking) -> list[Block]:
    """Each network's score without each device; nothing for a single device."""
    key = "silent_devices_macro_f1" if ranking.rare else "silent_devices"
    networks = {name: model for name, model in ranking.models.items() if key in model}
    if not networks:
        return []
    rows = [["(none)", *(percent(ranking.score(name)) for name in networks)]]
    for device in next(iter(networks.values()))[key]:
        scores = (model[key][device] for model in networks.values())
        rows.append([device or "(unnamed)", *map(percent, scores)])
    title = f"Sensor dropout, {MEASURES[ranking.measure]}"
    return [Table([title, *(ranking.labels[name] for name in networks)], rows)]


def timeline_cells(scores: Json) -> dict[str, str]:
    cells = {
        "Segment F1": percent(scores["segment_f1"]),
        "Minutes off": f"{scores['minutes_error']:,.1f}",
        "False alarms an hour": f"{scores['false_alarms_per_hour']:,.1f}",
    }
    if "sample_macro_f1" in scores:
        return {"Sample F1": percent(scores["sample_macro_f1"]), **cells}
    return cells


def timeline_blocks(ranking: Ranking, metrics: Json) -> list[Block]:
    if not (timeline := metrics.get("timeline")):
        return []
    models = timeline["models"]
    cells = {ranking.labels[n]: timeline_cells(models[n]) for n in ranking.models if n in models}
    extent = (
        f"Timelines of {counted(timeline['recordings'], 'whole test recording')}, "
        f"{60 * timeline['hours']:,.1f} minutes, {timeline['unlabelled']:.0%} of them unlabelled"
    )
    rows = [[label, *scores.values()] for label, scores in cells.items()]
    return [f"{mark_leaky(extent, metrics)}:", Table(["Model", *next(iter(cells.values()))], rows)]


def _summarise_scores(metrics: Json) -> list[Block]:
    ranking = Ranking(metrics)
    blocks = [
        *summarise_events(metrics),
        *shot_blocks(metrics),
        *score_blocks(ranking, metrics),
        *seed_blocks(ranking, metrics),
    ]
    if has_failed(metrics):
        return blocks
    blocks.append(metrics["certainty"])
    if command := metrics.get("cross_validation"):
        blocks += ["To settle it, test on all of the data in turn:", Code(command)]
    return [
        *blocks,
        *dropout_blocks(ranking),
        *timeline_blocks(ranking, metrics),
        metrics.get("event_suggestion", ""),
    ]


def summarise_run(config: Json, metrics: Json, path: Path) -> list[str | Table | Code]:
    """What the terminal shows of the run at `path`, a paragraph or a table at a time."""
    blocks: list[Block] = [f"{metrics['verdict']}\n{metrics['description']}"]
    if metrics["models"]:
        blocks += _summarise_scores(metrics)
    lines = []
    if (saved := metrics.get("saved_model")) and not has_failed(metrics):
        lines.append(saved["fitted_on"])
        if "unknown" in saved:
            lines.append(describe_unknown(saved["unknown"].get("kept")))
        lines.append(
            f"Phone model: {path / 'model.tflite'} ({saved['tflite_bytes'] / 1000:,.0f} KB, "
            f"{saved['latency_ms']:.2f} ms a window on this computer)"
        )
    blocks.append("\n".join([*lines, f"Report: {path / 'report.html'}"]))
    blocks.append(next_step(metrics, config, run=shlex.quote(str(path))))
    shown = (f"Warning: {block.text}" if isinstance(block, Caution) else block for block in blocks)
    return [block for block in shown if block and isinstance(block, str | Table | Code)]
