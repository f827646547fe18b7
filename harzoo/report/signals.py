"""A picture of recordings as they were understood."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harzoo.data.recording import UNLABELLED, Recording, runs
from harzoo.data.recordings import Recordings
from harzoo.data.signal import SignalDescription
from harzoo.data.windows import Windows
from harzoo.report.figures import COLOURS, showable, styled, time_axis
from harzoo.report.names import shorten

_MAX_RECORDINGS = 12
_MAX_SENSORS = 4
_MAX_POINTS = 2000
_MAX_LABELLED_STRETCHES = 40


def _draw_channel(
    axes: Axes, pieces: Sequence[Recording], index: int, scale: float, **style: Any
) -> None:
    """Draws a long signal by its highs and lows, and leaves gaps blank."""
    stride = max(1, sum(map(len, pieces)) // _MAX_POINTS)
    times, values = [], []
    for piece in pieces:
        starts, column = np.arange(0, len(piece), stride), piece.signal[:, index]
        extremes = [np.minimum.reduceat(column, starts), np.maximum.reduceat(column, starts)]
        times += [np.repeat(piece.offset + starts, 2), np.array([np.nan])]
        values += [np.column_stack(extremes).ravel(), np.array([np.nan])]
    axes.plot(np.concatenate(times) / scale, np.concatenate(values), linewidth=0.7, **style)


def _mark_labels(
    axes: Axes, pieces: Sequence[Recording], names: Sequence[str], scale: float
) -> None:
    stretches = [
        ((piece.offset + start) / scale, (piece.offset + stop) / scale, int(piece.labels[start]))
        for piece in pieces
        for start, stop in runs(piece.labels)
        if piece.labels[start] != UNLABELLED
    ]
    if len({label for _, _, label in stretches}) < 2:
        return
    for start, stop, label in stretches[:_MAX_LABELLED_STRETCHES]:
        axes.axvspan(start, stop, color=COLOURS[label % len(COLOURS)], alpha=0.12, linewidth=0)
        place = axes.get_xaxis_transform()
        axes.text(
            start, 0.98, shorten(names[label], 14), transform=place, rotation=90, va="top", size=7
        )


@styled()
def signals_figure(
    recordings: Sequence[tuple[str, Sequence[Recording]]], signal: SignalDescription
) -> Figure:
    """A row for each (title, pieces) and a column for each sensor; one recording is stacked."""
    groups = list(signal.sensor_groups().items())[:_MAX_SENSORS]
    shown = recordings[:_MAX_RECORDINGS]
    if len(shown) == 1:
        size, shape = (10.0, 0.6 + 2 * len(groups)), (len(groups), 1)
    else:
        size, shape = (max(8, 4.2 * len(groups)), 0.4 + 1.9 * len(shown)), (1, len(groups))
    figure = Figure(figsize=size)
    rows = figure.subfigures(len(shown), squeeze=False)[:, 0]
    for row, (title, pieces) in zip(rows, shown, strict=True):
        row.suptitle(shorten(title, 100), x=0.01, ha="left", fontsize=10)
        rate = signal.rate or 1
        unit, label = time_axis(
            (pieces[-1].offset + len(pieces[-1])) / rate, known_rate=bool(signal.rate)
        )
        for axes, (sensor, indices) in zip(
            row.subplots(*shape, squeeze=False).flat, groups, strict=True
        ):
            for index in indices:
                channel = signal.channels[index]
                _draw_channel(axes, pieces, index, rate * unit, label=channel.axis or " ")
            _mark_labels(axes, pieces, signal.class_names, rate * unit)
            axes.set_ylabel(
                f"{shorten(sensor.replace('_', ' '), 24)}\n{channel.unit}".strip(), size=8
            )
            axes.set_xlabel(label, size=8)
            axes.tick_params(labelsize=8)
            axes.margins(x=0)
            if row is rows[0] and len(indices) > 1:
                axes.legend(
                    ncols=3, loc="lower right", bbox_to_anchor=(1, 0.97), fontsize=8, borderpad=0
                )
    if len(groups) < len(signal.sensor_groups()):
        figure.supxlabel(
            f"The first {len(groups)} of {len(signal.sensor_groups())} sensors", size=9
        )
    return showable(figure)


def recordings_figure(recordings: Recordings) -> Figure:
    """A recording of each class if there are classes, or else the first few."""
    by_labels: dict[object, tuple[str, Sequence[Recording]]] = {}
    for entry in recordings.entries:
        present = np.unique(np.concatenate([np.unique(piece.labels) for piece in entry.pieces]))
        labels = [recordings.class_names[label] for label in present if label != UNLABELLED]
        title = f"{labels[0]}: {entry.name}" if len(labels) == 1 else entry.name
        by_labels.setdefault(labels[0] if len(labels) == 1 else entry.name, (title, entry.pieces))
    signal = SignalDescription(
        recordings.channels, recordings.rate, 1, None, recordings.class_names
    )
    return signals_figure(list(by_labels.values()), signal)


def windows_figure(windows: Windows) -> Figure:
    """A window of each class."""
    examples = []
    for label in np.unique(windows.y):
        rows = np.flatnonzero(windows.y == label)
        x = windows.x[rows[len(rows) // 2]]
        piece = Recording(x, np.full(len(x), label), windows.signal.rate or 1)
        examples.append((f"{windows.signal.class_names[label]}: one window", [piece]))
    return signals_figure(examples, windows.signal)
