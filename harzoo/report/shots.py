"""The score against the number of training windows a class, as a table and a curve."""

from statistics import stdev

from matplotlib.figure import Figure

from harzoo.data.wording import counted
from harzoo.report.figures import styled
from harzoo.report.names import MEASURES, Json, label_models, percent
from harzoo.report.page import Block, Picture, Table

_HEADING = "Windows a class"


def _spread(scores: Json) -> float:
    """The standard deviation of the macro F1 over the draws; 0 for a single one."""
    seeds = scores["seeds"]
    return stdev(seed["macro_f1"] for seed in seeds) if len(seeds) > 1 else 0.0


def _cell(scores: Json) -> str:
    text = percent(scores["macro_f1"])
    return f"{text} ± {100 * _spread(scores):.1f}" if len(scores["seeds"]) > 1 else text


def shot_blocks(metrics: Json) -> list[Block]:
    """The table and its explanation; nothing for a run without shots."""
    if not (points := metrics.get("shots")):
        return []
    labels = label_models(metrics["models"])
    rows = [
        [str(point["shots"]), *(_cell(point["models"][name]) for name in labels)]
        for point in points
    ]
    draws = len(points[0]["models"][next(iter(labels))]["seeds"])
    about = "Macro F1 on a leaky split" if metrics.get("leaky") else "Macro F1"
    if draws > 1:
        about += f": the mean and standard deviation over {draws} draws of the training windows."
    else:
        about += " with one draw of the training windows. Draws differ much: --seeds 5 shows it."
    largest = max((point for point in points if point["shots"] != "all"), key=lambda p: p["shots"])
    if largest["fewest"] < largest["shots"]:
        about += f" The rarest class has only {counted(largest['fewest'], 'window')} to draw from."
    return [Table([_HEADING, *labels.values()], rows), about]


@styled()
def _draw_curve(metrics: Json) -> Figure:
    points = metrics["shots"]
    figure = Figure(figsize=(5, 3.2))
    axes, places = figure.subplots(), range(len(points))
    for name, label in label_models(metrics["models"]).items():
        scores = [point["models"][name] for point in points]
        means = [100 * entry["macro_f1"] for entry in scores]
        spreads = [100 * _spread(entry) for entry in scores]
        # Matplotlib leaves a label that begins with an underscore out of the legend.
        axes.errorbar(places, means, spreads, marker="o", capsize=3, label=f" {label}")
    axes.set_xticks(places, [str(point["shots"]) for point in points])
    axes.set(xlabel=_HEADING, ylabel="Macro F1 (%)")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def shot_page_blocks(metrics: Json) -> list[Block]:
    """For the report: the table, then the curve and the leads over the forest."""
    if not (blocks := shot_blocks(metrics)):
        return []
    blocks.append(Picture(_draw_curve(metrics), "Macro F1 by training windows a class."))
    labels, rows, measure = label_models(metrics["models"]), [], ""
    for point in metrics["shots"]:
        for name, scores in point["models"].items():
            if interval := scores.get("over_forest", {}).get("interval"):
                measure = MEASURES[scores["over_forest"]["measure"]]
                ends = " to ".join(f"{100 * end:+.1f}" for end in interval)
                rows.append([str(point["shots"]), labels[name], ends])
    if rows:
        about = f"The 95% interval of each lead over the forest, in points of {measure}."
        blocks += [about, Table([_HEADING, "Model", "Lead"], rows)]
    return blocks
