"""Bringing labelled windows into a trained model's channels, units and classes."""

from dataclasses import replace

import numpy as np

from harzoo.data.channels import ChannelMap
from harzoo.data.recording import Relabelling, relabel_classes, renumber_labels
from harzoo.data.signal import (
    ACCELEROMETER,
    GRAVITY,
    LINEAR_ACCELERATION,
    SignalDescription,
    sign_factor,
)
from harzoo.data.splits import require_labels
from harzoo.data.storage import allocate, chunks
from harzoo.data.windows import LabelledData
from harzoo.data.wording import abbreviate
from harzoo.errors import DataError


def conform_channels(
    data: LabelledData, signal: SignalDescription, signs: str = ""
) -> LabelledData:
    """The windows in the model's channels and units. `signs` are for those that state none."""
    own = data.windows.signal
    if own.window != signal.window:
        raise DataError(
            f"The model takes windows of {signal.window} samples, and those of {data.name} have "
            f"{own.window}. Cut them again."
        )
    if own.rate and signal.rate and abs(own.rate / signal.rate - 1) > 0.02:
        raise DataError(
            f"The model takes {signal.rate:g} Hz, and {data.name} is at {own.rate:g} Hz. "
            "Resample it."
        )
    if own.channels == signal.channels:
        return data
    convert = ChannelMap.of(own.channels, signal.channels, data.name, signs)
    described = replace(own, channels=signal.channels)
    return replace(
        data,
        windows=replace(data.windows, x=convert(data.windows.x), signal=described),
        notes=(*data.notes, *convert.notes),
        warnings=(*data.warnings, *convert.warnings),
    )


def relabel_windows(data: LabelledData, mapping: Relabelling) -> LabelledData:
    """Ready windows with classes merged, renamed or dropped."""
    windows, whole = data.windows, data.recordings
    names, indices = relabel_classes(windows.signal.class_names, mapping)
    y = indices[windows.y].astype(np.int64)
    windows = replace(windows, y=y, signal=replace(windows.signal, class_names=names))
    return replace(
        data,
        windows=windows if (y >= 0).all() else windows[y >= 0],
        recordings=whole and (lambda: renumber_labels(whole(), indices)),
    )


def _with_classes(data: LabelledData, signal: SignalDescription) -> LabelledData:
    own, known = data.windows.signal.class_names, {n: i for i, n in enumerate(signal.class_names)}
    if not known.keys() & own and all(name.isdecimal() for name in own):
        known = {str(index): index for index in range(len(signal.class_names))}
        data = replace(
            data, notes=(*data.notes, "The labels are taken as the model's class indices.")
        )
    y = np.array([known.get(name, -1) for name in own], np.int64)[data.windows.y]
    windows = replace(data.windows, y=y, signal=signal)
    if (y >= 0).all():
        return replace(data, windows=windows)
    unknown = abbreviate((repr(name) for name in own if name not in known), 8)
    if (y < 0).all():
        raise DataError(
            f"The model knows none of the labels of {data.name} ({unknown}). "
            f"Its classes are: {', '.join(signal.class_names)}."
        )
    warning = (
        f"Left out {np.sum(y < 0):,} windows with labels that the model does not know: {unknown}."
    )
    return replace(
        data, windows=windows.take(np.flatnonzero(y >= 0)), warnings=(*data.warnings, warning)
    )


def apply_signs(data: LabelledData, signs: str) -> LabelledData:
    """The data with these signs: taken to have them if it does not say, and else converted."""
    own = data.windows.signal
    accelerations = (ACCELEROMETER, LINEAR_ACCELERATION, GRAVITY)
    channels = tuple(
        replace(c, signs=signs) if c.sensor in accelerations else c for c in own.channels
    )
    flips = np.array([sign_factor(c.signs, signs) for c in own.channels], np.float32)
    windows = replace(data.windows, signal=replace(own, channels=channels))
    if (flips > 0).all():
        return replace(data, windows=windows)
    x = allocate(windows.x.shape)
    for rows in chunks(x):
        x[rows] = windows.x[rows] * flips
    whole = data.recordings
    return replace(
        data,
        windows=replace(windows, x=x),
        notes=(*data.notes, "The acceleration has the other signs than --signs, and was negated."),
        recordings=whole and (lambda: [replace(one, signal=one.signal * flips) for one in whole()]),
    )


def conform_windows(data: LabelledData, signal: SignalDescription, signs: str = "") -> LabelledData:
    """The same windows as the model that `signal` describes takes them.

    `signs` are those of the channels that do not state their own.
    """
    require_labels(data.windows)
    return _with_classes(
        conform_channels(replace(data, recordings=None), signal, signs),
        replace(signal, step=data.windows.signal.step or signal.step),
    )
