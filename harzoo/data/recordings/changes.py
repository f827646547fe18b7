"""Recordings that were read already, with other channels, classes or another rate."""

import math
from collections.abc import Callable, Container, Sequence
from dataclasses import replace

from harzoo.data.channels import channels_called
from harzoo.data.recording import Recording
from harzoo.data.relabelling import Relabelling, new_classes, renumbered
from harzoo.data.signal import SignalDescription
from harzoo.data.signals import resampling
from harzoo.data.signals.matching import absent_devices
from harzoo.data.windows.conforming import ChannelMap
from harzoo.errors import DataError, OptionError
from harzoo.io.collection import Collection

_MOST_UPSAMPLING = 100


def _each(collection: Collection, change: Callable[[Recording], Recording]) -> Collection:
    entries = (replace(one, pieces=tuple(map(change, one.pieces))) for one in collection.entries)
    return replace(collection, entries=tuple(entries))


def relabel(collection: Collection, mapping: Relabelling) -> Collection:
    names, indices = new_classes(collection.class_names, mapping)
    return replace(_each(collection, lambda one: renumbered([one], indices)[0]), class_names=names)


def keep_channels(collection: Collection, names: Sequence[str]) -> Collection:
    called = (one for name in names for one in channels_called(name, collection.channels))
    if not (channels := tuple(dict.fromkeys(called))):
        raise OptionError("--channels must name at least one channel.")
    kept = [collection.channels.index(channel) for channel in channels]
    changed = _each(collection, lambda one: replace(one, signal=one.signal[:, kept]))
    return replace(changed, channels=channels, origins=tuple(collection.origins[i] for i in kept))


def resample(collection: Collection, rate: float) -> Collection:
    """Recordings of no known rate are taken to have this one."""
    if collection.rate is None:
        return replace(_each(collection, lambda one: replace(one, rate=rate)), rate=rate)
    if (ratio := rate / collection.rate) > _MOST_UPSAMPLING:
        raise OptionError(
            f"--rate must be at most {_MOST_UPSAMPLING} times the recordings' "
            f"{collection.rate:g} Hz. Received: {rate:g}"
        )
    entries = tuple(
        replace(entry, pieces=pieces, origin=math.ceil(entry.origin * ratio - 1e-9))
        for entry in _each(collection, lambda one: resampling.resample(one, rate)).entries
        if (pieces := tuple(filter(len, entry.pieces)))
    )
    if not entries:
        raise DataError(f"At {rate:g} Hz, no recording has a sample left.")
    copies = tuple(copy.scaled(ratio) for copy in collection.copies)
    return replace(collection, entries=entries, rate=rate, copies=copies)


def for_model(
    collection: Collection,
    signal: SignalDescription,
    name: str,
    signs: str = "",
    optional_devices: Container[str] = (),
) -> Collection:
    """In a model's channels, units and rate, as the reader would have given them."""
    if collection.channels != signal.channels:
        absent = absent_devices(signal.channels, collection.channels, optional_devices)
        convert = ChannelMap.of(collection.channels, signal.channels, name, signs, absent)
        for text in convert.notes:
            collection.remarks.note(text)
        for text in convert.warnings:
            collection.remarks.warn(text)
        changed = _each(collection, lambda one: replace(one, signal=convert(one.signal)))
        entries = tuple(replace(entry, missing_devices=absent) for entry in changed.entries)
        collection = replace(changed, entries=entries, channels=signal.channels, origins=())
    if signal.rate and not collection.rate:
        collection.remarks.warn(f"No rate is known, so the model's {signal.rate:g} Hz is assumed.")
    return resample(collection, signal.rate) if signal.rate else collection
