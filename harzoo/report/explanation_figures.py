"""Figures that explain a model: one window with its attention, and means over many windows."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from harzoo.data.signal import SignalDescription
from harzoo.errors import OptionError
from harzoo.explain import Attention, AttentionMap, Attribution
from harzoo.explain.inputs import sensors_of
from harzoo.report.figures import COLOURS, showable, styled
from harzoo.report.names import shorten, shorten_all

_MOST_CHANNEL_ROWS = 12
_MOST_LABELS = 60
_MOST_SENSORS = 3
_WIDTH = 5.0


@dataclass(frozen=True)
class Grid:
    """A titled table of values with named rows.

    Attributes:
        signed: The values lie on both sides of zero.
    """

    title: str
    rows: Sequence[str]
    values: NDArray[Any]
    signed: bool = False

    @property
    def inches(self) -> float:
        return 0.5 + 0.13 * min(len(self.rows), _MOST_LABELS)


def _set_title(axes: Axes, title: str, width: int = 48) -> None:
    axes.set_title(textwrap.fill(title, width), loc="left", fontsize=9, pad=3)


def _label_rows(axes: Axes, names: Sequence[str]) -> None:
    shown = range(0, len(names), math.ceil(len(names) / _MOST_LABELS))
    axes.set_yticks(list(shown), shorten_all([names[row] for row in shown]), fontsize=7.5)


def _draw_grid(axes: Axes, grid: Grid, left: float, right: float) -> None:
    """A heat map whose columns run from `left` to `right`."""
    top = float(np.abs(grid.values).max()) or 1.0
    if not grid.signed:  # Equal weights get a middle shade, not the darkest.
        top = max(top, min(1.5 * float(grid.values.mean()), 1.0))
    image = axes.imshow(
        grid.values,
        aspect="auto",
        interpolation="none",
        extent=(left, right, len(grid.rows) - 0.5, -0.5),
        cmap="RdBu_r" if grid.signed else "Blues",
        vmin=-top if grid.signed else 0,
        vmax=top,
    )
    _label_rows(axes, grid.rows)
    _set_title(axes, grid.title)
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.025, 1)), format="%.2g")
    bar.set_ticks(list(image.get_clim()))
    bar.ax.tick_params(labelsize=7)


def _merge_many_channels(
    values: NDArray[Any], signal: SignalDescription, *, total: bool = False
) -> tuple[list[str], NDArray[Any]]:
    """Names for (channels, ...) values. Many channels become their sensors' means or totals."""
    if len(values) <= _MOST_CHANNEL_ROWS:
        return [channel.name for channel in signal.channels], values
    groups, merge = sensors_of(signal), np.sum if total else np.mean
    return list(groups), np.stack([merge(values[list(g)], axis=0) for g in groups.values()])


def _find_row_axis(attention_map: AttentionMap) -> str | None:
    """The axis that a picture of this map lays against time."""
    return next((axis for axis in ("sensor", "channel", "hop") if axis in attention_map.axes), None)


def _name_rows(
    attention_map: AttentionMap, axis: str, values: NDArray[Any], signal: SignalDescription
) -> tuple[list[str], NDArray[Any]]:
    """Names for values whose first axis is this axis of the map."""
    names = attention_map.labels[axis].tolist()
    if names == [channel.name for channel in signal.channels]:
        return _merge_many_channels(values, signal)
    return names, values


def _choose_sensors(
    signal: SignalDescription, interest: NDArray[Any]
) -> dict[str, tuple[int, ...]]:
    groups = signal.sensor_groups()
    best = sorted(groups, key=lambda name: -interest[list(groups[name])].sum())[:_MOST_SENSORS]
    return {name: group for name, group in groups.items() if name in best}


def _draw_signal(
    axes: Axes, x: NDArray[Any], signal: SignalDescription, name: str, group: Sequence[int]
) -> None:
    times = (np.arange(len(x)) + 0.5) / (signal.rate or 1)
    for index in group:
        channel = signal.channels[index]
        axes.plot(
            times, x[:, index], linewidth=0.9, label=f" {shorten(channel.axis or channel.name, 10)}"
        )
    unit = signal.channels[group[0]].unit
    _set_title(axes, shorten(name) + (f" ({shorten(unit)})" if unit else ""))
    if 1 < len(group) <= 4:
        axes.legend(
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            fontsize=7,
            handlelength=0.8,
            handletextpad=0,
            borderaxespad=0.1,
        )


def _shade_attention(axes: Axes, weights: NDArray[Any], duration: float) -> None:
    limits = axes.get_ylim()
    extent = (0, duration, *limits)
    axes.imshow(
        weights[None], aspect="auto", extent=extent, cmap="Greys", alpha=0.3, interpolation="none"
    )
    axes.set_ylim(limits)


def _draw_curve(axes: Axes, grid: Grid, duration: float) -> None:
    (values,) = grid.values
    axes.stairs(values, np.linspace(0, duration, len(values) + 1), fill=True, alpha=0.8)
    _set_title(axes, grid.title)


def _attention_grids(attention: Attention, index: int) -> list[Grid]:
    grids = []
    for name, attention_map in attention.maps.items():
        if "time" not in attention_map.axes:
            continue
        title = name.replace("_", " ")
        if "context" in attention_map.axes:
            title += ", mean of the contexts"
        if axis := _find_row_axis(attention_map):
            values = attention_map.along(axis, "time")[index]
            grids.append(Grid(title, *_name_rows(attention_map, axis, values, attention.signal)))
        else:
            grids.append(Grid(title, [""], attention_map.along("time")[index][None]))
    return grids


def _stack_panels(
    heights: Sequence[float], signal: SignalDescription
) -> tuple[Figure, list[Axes], float]:
    """A figure of panels that share a time axis, and that axis's length."""
    figure = Figure(figsize=(_WIDTH, sum(heights) + 0.45))
    ratios = [height - 0.3 for height in heights]
    panels = list(
        figure.subplots(len(heights), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
    )
    duration = signal.window / (signal.rate or 1)
    for axes in panels:
        axes.tick_params(labelsize=7.5)
    panels[-1].set(xlim=(0, duration), xlabel="seconds" if signal.rate else "samples")
    return figure, panels, duration


@styled()
def window_figure(
    x: NDArray[Any],
    attention: Attention,
    index: int,
    interest: NDArray[Any],
    attribution: NDArray[Any] | None = None,
) -> Figure:
    """Window `x`, which is row `index` of `attention`, under its temporal attention in grey.

    Args:
        interest: (channels,); of many sensors, those with the most are drawn.
        attribution: (time, channels) integrated gradients.
    """
    signal = attention.signal
    sensors, grids = _choose_sensors(signal, interest), _attention_grids(attention, index)
    if attribution is not None:
        rows = _merge_many_channels(attribution.T, signal, total=True)
        grids.append(
            Grid(f"integrated gradients, in sum {attribution.sum():+.2f}", *rows, signed=True)
        )
    heights = [1.05] * len(sensors) + [max(grid.inches, 0.8) for grid in grids]
    figure, panels, duration = _stack_panels(heights, signal)
    for axes, (name, group) in zip(panels, sensors.items(), strict=False):
        _draw_signal(axes, x, signal, name, group)
        if attention.of_kind("temporal"):
            _shade_attention(axes, attention.over_time()[index], duration)
    for axes, grid in zip(panels[len(sensors) :], grids, strict=True):
        if len(grid.rows) == 1:
            _draw_curve(axes, grid, duration)
        else:
            _draw_grid(axes, grid, 0, duration)
    return figure


def _pick_window(x: NDArray[Any] | None, index: int) -> NDArray[Any]:
    if x is None or not -len(x) <= index < len(x):
        raise OptionError(f"There is no window {index!r} to draw.")
    return x[index]


def _add_class_title(figure: Figure, word: str, label: int, signal: SignalDescription) -> Figure:
    name = signal.class_names[label] if signal.class_names else f"class {label}"
    figure.suptitle(
        f"{word}: {shorten(name, 40)}", x=0.01, ha="left", fontsize=10, parse_math=False
    )
    return showable(figure)


def attention_figure(attention: Attention, index: int) -> Figure:
    x = _pick_window(attention.x, index)
    figure = window_figure(x, attention, index, np.ones(x.shape[1]))
    return _add_class_title(
        figure, "Answer", int(attention.outputs[index].argmax()), attention.signal
    )


def attribution_figure(found: Attribution, index: int) -> Figure:
    x, values = _pick_window(found.x, index), found.values[index]
    no_maps = Attention({}, np.empty(0, np.float32), found.signal)
    figure = window_figure(x, no_maps, index, np.abs(values).sum(0), values)
    return _add_class_title(figure, "Evidence for", int(found.target[index]), found.signal)


@styled()
def span_figure(
    x: NDArray[Any],
    signal: SignalDescription,
    interest: NDArray[Any],
    true: Sequence[int],
    found: dict[str, tuple[NDArray[Any], Sequence[int]]],
) -> Figure:
    """The signal with its true span, over each method's relevance and the span found in it."""
    sensors = _choose_sensors(signal, interest)
    figure, panels, duration = _stack_panels([1.05] * len(sensors) + [0.9] * len(found), signal)

    def mark(axes: Axes, span: Sequence[int], colour: str) -> None:
        start, stop = np.divide(span, signal.rate or 1)
        axes.axvspan(start, stop, color=colour, alpha=0.2, linewidth=0, zorder=0)

    for axes, (name, group) in zip(panels, sensors.items(), strict=False):
        _draw_signal(axes, x, signal, name, group)
        mark(axes, true, COLOURS[2])
    for axes, (name, (relevance, span)) in zip(panels[len(sensors) :], found.items(), strict=True):
        _draw_curve(axes, Grid(name, [""], relevance[None]), duration)
        mark(axes, span, COLOURS[1])
    return figure


def _class_means(values: NDArray[Any], y: NDArray[Any]) -> NDArray[Any]:
    return np.stack([values[y == label].mean(0) for label in np.unique(y)])


@styled()
def class_sensor_figure(
    attention: Attention, y: NDArray[Any], names: Sequence[str]
) -> Figure | None:
    """The mean weight of each sensor for each class, from the first map that has sensors."""
    maps = [*attention.of_kind("sensor"), *attention.of_kind("temporal")]
    for attention_map in maps:
        if (axis := _find_row_axis(attention_map)) in ("sensor", "channel"):
            means = _class_means(attention_map.along(axis), y).T
            title = (
                "mean sensor attention" if attention_map.kind == "sensor" else "mean temporal gate"
            )
            grid = Grid(title, *_name_rows(attention_map, axis, means, attention.signal))
            break
    else:
        return None
    classes = shorten_all([names[label] for label in np.unique(y)])
    size = (min(3.2 + 0.35 * len(classes), 10), 1.2 + 1.25 * grid.inches)
    figure = Figure(figsize=size)
    axes = figure.subplots()
    _draw_grid(axes, grid, -0.5, len(classes) - 0.5)
    axes.set_xticks(range(len(classes)), classes, rotation=45, ha="right", fontsize=7.5)
    return figure


@styled()
def class_feature_figure(
    attention: Attention, y: NDArray[Any], names: Sequence[str]
) -> Figure | None:
    """The mean gate of each learned feature for each class, a panel a layer."""
    classes = [names[label] for label in np.unique(y)]
    grids = [
        Grid(name.replace("_", " "), classes, _class_means(attention_map.weights, y))
        for name, attention_map in attention.maps.items()
        if attention_map.kind == "feature"
    ]
    if not grids:
        return None
    figure = Figure(figsize=(6.5, 0.3 + sum(grid.inches + 0.15 for grid in grids)))
    for axes, grid in zip(figure.subplots(len(grids), squeeze=False)[:, 0], grids, strict=True):
        _draw_grid(axes, grid, 0.5, grid.values.shape[1] + 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.tick_params("x", labelsize=7.5)
    axes.set_xlabel("feature")
    return figure


@styled()
def importance_figure(
    measures: Mapping[str, Mapping[str, float]], sensors: Sequence[str]
) -> Figure:
    """A panel of bars for each measure, side by side. The values are fractions."""
    figure = Figure(figsize=(1.6 + 1.8 * len(measures), 1.0 + 0.2 * min(len(sensors), 60)))
    panels = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0]
    for axes, colour, (title, values) in zip(panels, COLOURS, measures.items(), strict=False):
        axes.barh(range(len(sensors)), [100 * values[name] for name in sensors], color=colour)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.tick_params("x", labelsize=7.5)
        _set_title(axes, title, 22)
    _label_rows(panels[0], sensors)
    panels[0].set_ylim(len(sensors) - 0.5, -0.5)
    return figure
