"""What a search adds to the report: its trials, and score against each setting and size."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from harzoo.data.wording import counted
from harzoo.report.figures import COLOURS, styled
from harzoo.report.names import label_models
from harzoo.report.page import Block, Code, Folded, Picture, Section, Table
from harzoo.tuning.trials import Trial

_SCORE = "Validation macro F1 (%)"
_COLUMNS = 2
_CHOSEN: dict[str, Any] = {"marker": "*", "markersize": 13, "color": COLOURS[5], "linestyle": ""}
_DEFAULTS: dict[str, Any] = {
    "marker": "s",
    "markersize": 10,
    "color": "black",
    "fillstyle": "none",
    "linestyle": "",
}


def _score(trial: Trial) -> float:
    return math.nan if trial.macro_f1 is None else 100 * trial.macro_f1


def _format_setting(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def _plot_trials(
    axes: Axes, at: Sequence[float], trials: Sequence[Trial], best: Trial, hue: str
) -> None:
    for x, trial in zip(at, trials, strict=True):
        fill = "none" if trial.shortened else "full"
        axes.plot(x, _score(trial), "o", color=hue, markersize=5, alpha=0.7, fillstyle=fill)
        if trial.model == trial.family:
            axes.plot(x, _score(trial), **_DEFAULTS)
        if trial == best:
            axes.plot(x, _score(trial), **_CHOSEN, zorder=3)


def _add_legend(figure: Figure, trials: Sequence[Trial], best: Trial, more: list[Line2D]) -> None:
    marks = list(more)
    if any(trial.model == trial.family for trial in trials):
        marks.append(Line2D([], [], **_DEFAULTS, label="defaults"))
    if best in trials:
        marks.append(Line2D([], [], **_CHOSEN, label="chosen"))
    if any(trial.shortened for trial in trials):
        hollow = {**_DEFAULTS, "marker": "o", "markersize": 5}
        marks.append(Line2D([], [], **hollow, label="short training"))
    figure.legend(handles=marks, loc="outside lower center", ncols=min(len(marks), 3))


def _varied_settings(trials: Sequence[Trial]) -> list[str]:
    return [name for name in trials[0].settings if len({t.settings[name] for t in trials}) > 1]


@styled()
def sensitivity_figure(trials: Sequence[Trial], best: Trial) -> Figure:
    """Score against each setting that varies among these trials of one model."""
    names = _varied_settings(trials)
    columns = min(len(names), _COLUMNS)
    rows = math.ceil(len(names) / columns)
    figure = Figure(figsize=(5, 0.9 + 1.6 * rows))
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes, name in zip(panels, names, strict=False):
        values = sorted({trial.settings[name] for trial in trials})
        at = [values.index(trial.settings[name]) for trial in trials]
        _plot_trials(axes, at, trials, best, COLOURS[0])
        for position, value in enumerate(values):
            full = [_score(t) for t in trials if t.settings[name] == value and not t.shortened]
            if full:
                axes.hlines(np.mean(full), position - 0.3, position + 0.3, COLOURS[1])
        labels = list(map(_format_setting, values))
        tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("".join(labels)) > 18 else {}
        axes.set_xticks(range(len(values)), labels, **tilt)
        axes.set(xlabel=name, xlim=(-0.5, len(values) - 0.5))
    for unused in panels[len(names) :]:
        unused.remove()
    figure.supylabel(_SCORE, fontsize="medium")
    _add_legend(figure, trials, best, [Line2D([], [], color=COLOURS[1], label="mean")])
    return figure


@styled()
def size_figure(trials: Sequence[Trial], best: Trial) -> Figure:
    figure = Figure(figsize=(5, 3.4))
    axes, marks = figure.subplots(), []
    for index, (family, label) in enumerate(label_models(t.family for t in trials).items()):
        hue, relatives = COLOURS[index % len(COLOURS)], [t for t in trials if t.family == family]
        _plot_trials(axes, [trial.parameters or 0 for trial in relatives], relatives, best, hue)
        marks.append(Line2D([], [], marker="o", linestyle="", color=hue, label=label))
    axes.set(xscale="log", xlabel="Parameters", ylabel=_SCORE)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.xaxis.set_minor_formatter(NullFormatter())
    _add_legend(figure, trials, best, marks)
    return figure


def _trial_table(trials: Sequence[Trial]) -> Table:
    sized = any(trial.size_bytes for trial in trials)
    rows = [
        [
            trial.number,
            "failed" if trial.failure else f"{_score(trial):.1f}",
            f"{trial.parameters:,}" if trial.parameters else "",
            *([f"{trial.size_bytes / 1000:,.1f}" if trial.size_bytes else ""] if sized else []),
            "" if trial.seconds is None else f"{trial.seconds:.0f}",
            # Spaces let a long one wrap, and `--model` takes them.
            trial.model.replace(",", ", ") + (f" — {trial.failure}" if trial.failure else ""),
        ]
        for trial in sorted(trials, key=lambda t: math.inf if t.failure else -_score(t))
    ]
    size = ["KB"] if sized else []
    return Table(["Trial", "Macro F1 (%)", "Parameters", *size, "Seconds", "Model"], rows)


def search_section(trials: Sequence[Trial], search: Mapping[str, Any]) -> Section:
    """`search` is its entry in `config.json`."""
    scored = [trial for trial in trials if not trial.failure]
    (best,) = (trial for trial in trials if trial.number == search["best_trial"])
    check = ""
    if search["noise"] is not None:
        check = (
            f"The leaders and the defaults then met on {search['folds']} further folds, where a "
            f"gain of up to {100 * search['noise']:.1f} points could be noise. "
        )
    blocks: list[Block] = [
        f"The {search['algorithm']} search ran {counted(len(trials), 'trial')}. Each was trained "
        f"on {search['trained_on']} and scored by macro F1 on {search['validation']}. {check}Trial "
        f"{best.number} was chosen, trained again on all training data, and only then tested. "
        "To use its options in train or evaluate:",
        Code(f"--model {best.model}"),
        Picture(size_figure(scored, best), "Score against size."),
    ]
    for family in dict.fromkeys(trial.family for trial in scored):
        relatives = [trial for trial in scored if trial.family == family]
        if _varied_settings(relatives):
            caption = (
                f"Score against each setting of {family}. A dot is a trial; the other settings "
                "vary too, so trust only a difference that many dots share."
            )
            blocks.append(Picture(sensitivity_figure(relatives, best), caption))
    return Section("The search", [*blocks, Folded("All trials", [_trial_table(trials)])])
