"""Bringing labelled windows into a trained model's channels, units and classes."""

from dataclasses import replace

import numpy as np

from harzoo.data.channels import ChannelMap
from harzoo.data.recording import Relabelling, map_classes, relabel_classes, renumber_labels
from harzoo.data.signal import SignalDescription, sign_factor
from harzoo.data.splits import require_labels
from harzoo.data.storage import allocate, chunks
from harzoo.data.vocabulary import ACCELERATIONS
from harzoo.data.windows import LabelledData
from harzoo.data.wording import abbreviate
from harzoo.errors import DataError


def conform_channels(
    data: LabelledData, signal: SignalDescription, signs: str = ""
) -> LabelledData:
    """The windows in the model's channels and units. `signs` are for those that state none."""
    given = data.windows.signal
    if given.window != signal.window:
        raise DataError(
            f"The model takes windows of {signal.window} samples, and those of {data.name} have "
            f"{given.window}. Cut them again."
        )
    if given.rate and signal.rate and abs(given.rate / signal.rate - 1) > 0.02:
        raise DataError(
            f"The model takes {signal.rate:g} Hz, and {data.name} is at {given.rate:g} Hz. "
            "Resample it."
        )
    if given.channels == signal.channels:
        return data
    convert = ChannelMap.of(given.channels, signal.channels, data.name, signs)
    described = replace(given, channels=signal.channels)
    return replace(
        data,
        windows=replace(data.windows, x=convert(data.windows.x), signal=described),
        notes=(*data.notes, *convert.notes),
        warnings=(*data.warnings, *convert.warnings),
    )


def relabel_windows(data: LabelledData, mapping: Relabelling) -> LabelledData:
    """Ready windows with classes merged, renamed or dropped."""
    windows, recordings = data.windows, data.recordings
    names, indices = relabel_classes(windows.signal.class_names, mapping)
    y = indices[windows.y].astype(np.int64)
    windows = replace(windows, y=y, signal=replace(windows.signal, class_names=names))
    return replace(
        data,
        windows=windows if (y >= 0).all() else windows[y >= 0],
        recordings=recordings and (lambda: renumber_labels(recordings(), indices)),
    )


def _conform_classes(data: LabelledData, signal: SignalDescription) -> LabelledData:
    labels = data.windows.signal.class_names
    known = signal.class_names
    if set(known).isdisjoint(labels) and all(name.isdecimal() for name in labels):
        known = tuple(map(str, range(len(known))))
        data = replace(
            data, notes=(*data.notes, "The labels are taken as the model's class indices.")
        )
    y = map_classes(labels, known).astype(np.int64)[data.windows.y]
    windows = replace(data.windows, y=y, signal=signal)
    if (y >= 0).all():
        return replace(data, windows=windows)
    unknown = abbreviate((repr(name) for name in labels if name not in known), 8)
    if (y < 0).all():
        raise DataError(
            f"The model knows none of the labels of {data.name} ({unknown}). "
            f"Its classes are: {', '.join(signal.class_names)}."
        )
    warning = (
        f"Left out {np.sum(y < 0):,} windows with labels that the model does not know: {unknown}."
    )
    return replace(data, windows=windows.take(y >= 0)).add_warnings([warning])


def apply_signs(data: LabelledData, signs: str) -> LabelledData:
    """The data with these signs: taken to have them if it does not say, and else converted."""
    given = data.windows.signal
    channels = tuple(
        replace(one, signs=signs) if one.sensor in ACCELERATIONS else one for one in given.channels
    )
    flips = np.array([sign_factor(one.signs, signs) for one in given.channels], np.float32)
    windows = replace(data.windows, signal=replace(given, channels=channels))
    if (flips > 0).all():
        return replace(data, windows=windows)
    x = allocate(windows.x.shape)
    for rows in chunks(x):
        x[rows] = windows.x[rows] * flips
    recordings = data.recordings
    return replace(
        data,
        windows=replace(windows, x=x),
        notes=(*data.notes, "The acceleration has the other signs than --signs, and was negated."),
        recordings=recordings
        and (lambda: [replace(one, signal=one.signal * flips) for one in recordings()]),
    )


def conform_windows(data: LabelledData, signal: SignalDescription, signs: str = "") -> LabelledData:
    """The same windows as the model that `signal` describes takes them.

    `signs` are those of the channels that do not state their own.
    """
    require_labels(data.windows)
    return _conform_classes(
        conform_channels(replace(data, recordings=None), signal, signs),
        replace(signal, step=data.windows.signal.step or signal.step),
    )
