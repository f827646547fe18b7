"""The figures of a run's report: training curves, scores over folds, and an event's trade-off."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from harzoo.report.figures import COLOURS, styled


@styled()
def curves_figure(histories: Sequence[Mapping[str, Sequence[float]]], measure: str) -> Figure:
    """One line for each fold's training, and one for its validation if it had any."""
    figure = Figure(figsize=(4.2, 2.7))
    axes = figure.subplots()
    for colour, key, label in zip(
        COLOURS, (measure, f"val_{measure}"), ("training", "validation"), strict=False
    ):
        for index, values in enumerate(history[key] for history in histories if key in history):
            axes.plot(
                range(1, len(values) + 1),
                values,
                color=colour,
                alpha=1 if len(histories) == 1 else 0.5,
                marker="o" if len(values) < 4 else None,
                label=None if index else label,
            )
    axes.set(xlabel="Epoch", ylabel=measure.capitalize())
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend()
    return figure


@styled()
def folds_figure(scores: Mapping[str, Sequence[float]], label: str) -> Figure:
    """A box for each model, with a dot for each fold."""
    figure = Figure(figsize=(5, 0.8 + 0.45 * len(scores)))
    axes = figure.subplots()
    values = [100 * np.array(by_fold) for by_fold in scores.values()]
    axes.boxplot(
        values,
        orientation="horizontal",
        tick_labels=[textwrap.fill(name, 24) for name in scores],
        widths=0.55,
        showfliers=False,
        medianprops={"color": COLOURS[1], "linewidth": 2},
    )
    for row, points in enumerate(values, 1):
        axes.plot(points, np.full(len(points), row), "o", color=COLOURS[0], alpha=0.5, markersize=4)
    axes.invert_yaxis()
    axes.set_xlabel(label)
    return figure


def _trade_off(scores: Mapping[str, Any]) -> tuple[list[float], list[float]]:
    """False alarms and recall from the highest threshold down, through the chosen one."""
    curve = scores["curve"]
    points = list(
        zip(curve["threshold"], curve["false_alarms_per_day"], curve["recall"], strict=True)
    )
    if "thresholds" not in scores:
        points.append((scores["threshold"], scores["false_alarms_per_day"], scores["recall"]))
    points.sort(key=lambda point: (point[2], -point[0]))
    # Once all is found, a lower threshold only keeps the alarm on, which would look like a gain.
    while (
        len(points) > 1 and points[-2][2] == points[-1][2] and points[-1][0] < scores["threshold"]
    ):
        points.pop()
    return [alarms for _, alarms, _ in points], [100 * recall for _, _, recall in points]


@styled()
def event_figure(models: Mapping[str, Mapping[str, Any]]) -> Figure:
    """Recall against false alarms a day, from each model's scores for one event."""
    figure = Figure(figsize=(5, 3.2))
    axes, one_alarm = figure.subplots(), 24 / next(iter(models.values()))["hours"]
    most = 10 * one_alarm
    for name, scores in models.items():
        alarms, recall = _trade_off(scores)
        # Matplotlib leaves a label that begins with an underscore out of the legend.
        (line,) = axes.plot(alarms, recall, drawstyle="steps-post", label=f" {name}")
        chosen = scores["false_alarms_per_day"], 100 * scores["recall"]
        axes.plot(*chosen, "o", color=line.get_color(), clip_on=False)
        most = max(most, chosen[0], *alarms)
    linear = 10 ** round(math.log10(one_alarm))
    axes.set_xscale("symlog", linthresh=linear, linscale=0.4)
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.set(xlabel="False alarms a day", ylabel="Recall (%)", ylim=(0, 102))
    axes.set_xlim(-0.1 * linear, 1.3 * most)
    figure.legend(loc="outside lower center", ncols=2)
    return figure
