"""From a collection of labelled recordings to windows."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from harzoo.data.arrays import MAX_CLASSES
from harzoo.data.options import DataOptions, in_samples
from harzoo.data.ordering import natural_sorted
from harzoo.data.recording import UNLABELLED, runs
from harzoo.data.recordings.changes import relabel
from harzoo.data.relabelling import positions, renumbered
from harzoo.data.signal import SignalDescription
from harzoo.data.windows import Windows, cut_windows
from harzoo.data.windows.labelled import LabelledData
from harzoo.data.wording import abbreviate
from harzoo.errors import DataError
from harzoo.io.clocks.timing import NOMINAL_RATE
from harzoo.io.collection import Collection

# Twice this does no better than averaging the answers for its parts, as `predict` does.
DEFAULT_SECONDS = 2.56
_SHORTEST_WINDOW = 8


class NoWindows(DataError):
    """The recordings were read, but none is long enough for a window."""


def _longest_fitting(collection: Collection) -> int:
    """The longest window that fits into the stretches which hold most of each class."""
    lengths = defaultdict(list)
    for piece in collection.pieces:
        for start, stop in runs(piece.labels):
            lengths[int(piece.labels[start])].append(stop - start)
    lengths.pop(UNLABELLED, None)
    if not lengths:
        return 0
    usual_total = np.median([sum(own) for own in lengths.values()])
    return min(
        int(np.quantile(own, 0.2, weights=own, method="inverted_cdf"))
        for own in lengths.values()
        if sum(own) > 0.05 * usual_total
    )


def _default_window(collection: Collection) -> int:
    window = max(_SHORTEST_WINDOW, round(DEFAULT_SECONDS * (collection.rate or NOMINAL_RATE)))
    fitting = _longest_fitting(collection) if collection.class_names else window
    if not _SHORTEST_WINDOW <= fitting < window:
        return window
    collection.remarks.note(
        f"The window is shortened from {window} to {fitting} samples, because the labelled "
        "stretches are short. --window overrides that."
    )
    return fitting


def _without_empty_classes(windows: Windows, collection: Collection) -> Windows:
    names = windows.signal.class_names
    present, y = np.unique(windows.y, return_inverse=True)
    kept = tuple(names[index] for index in present)
    if lost := [repr(name) for name in names if name not in kept]:
        collection.remarks.warn(
            f"Left out, because no window of {windows.signal.window} samples is mostly theirs: "
            f"the labels {abbreviate(lost, 8)}. A shorter --window may keep them."
        )
    return replace(windows, y=y.astype(np.int64), signal=replace(windows.signal, class_names=kept))


def _with_class_between(collection: Collection, name: str) -> Collection:
    """Gives that class to the unlabelled samples of the recordings that have labels."""
    names = tuple(natural_sorted({*collection.class_names, name}))
    entries, samples = [], 0
    for entry in collection.entries:
        pieces = renumbered(entry.pieces, positions(collection.class_names, names))
        if any((piece.labels != UNLABELLED).any() for piece in pieces):
            for piece in pieces:
                samples += int(np.count_nonzero(between := piece.labels == UNLABELLED))
                piece.labels[between] = names.index(name)
        entries.append(replace(entry, pieces=pieces))
    if not samples:
        collection.remarks.warn("--unlabelled does nothing: no time lies between the labels.")
        return collection
    rate = collection.rate
    amount = f"{samples / rate / 60:.1f} minutes" if rate else f"{samples:,} samples"
    collection.remarks.note(f"The {amount} between the labels are the class {name!r}.")
    return replace(collection, entries=tuple(entries), class_names=names)


def with_labels(collection: Collection, options: DataOptions) -> tuple[Collection, DataOptions]:
    """Applies `--unlabelled` and `--relabel`, and returns the options that are left."""
    rest = options.copy()
    if (name := rest.pop("unlabelled", None)) is not None and collection.class_names:
        if rest.get("window") is None:  # Short pauses are not to shorten it.
            rest["window"] = _default_window(collection)
        collection = _with_class_between(collection, str(name).strip())
    mapping: Any = rest.pop("relabel", None)
    return relabel(collection, mapping) if mapping else collection, rest


def cut(
    name: str, collection: Collection, options: DataOptions, dropped: Counter[str] | None = None
) -> Windows:
    """The labelled windows or, if the recordings have no labels, all."""
    length, stride, rate = options.get("window"), options.get("step"), collection.rate
    window = _default_window(collection) if length is None else in_samples("window", length, rate)
    step = max(1, window // 2) if stride is None else in_samples("step", stride, rate)
    signal = SignalDescription(collection.channels, rate, window, step, collection.class_names)
    windows = cut_windows(collection.pieces, signal, dropped, ignore_labels=not signal.class_names)
    if not len(windows):
        longest = max(len(piece) for piece in collection.pieces)
        raise NoWindows(
            f"No {'labelled ' * bool(signal.class_names)}stretch of {name} holds a window of "
            f"{window} samples; the longest recording between gaps has {longest}. Use a shorter "
            "--window, or a larger --max-gap."
        )
    files = defaultdict(list)
    for entry in collection.entries:
        files[entry.pieces[0].trial].append((entry.origin, "; ".join(entry.files)))
    return replace(windows, files=dict(files), copies=collection.copies)


def to_windows(name: str, collection: Collection, options: DataOptions) -> LabelledData:
    collection, options = with_labels(collection, options)
    remarks = collection.remarks
    if not collection.class_names:
        raise DataError(
            f"{name} has no labels. Take them from a column (called `label`, or --label-column), "
            "from the paths (--pattern '{subject}/{label}_*.csv') or from a table of intervals "
            "(--labels). Its recordings are: "
            f"{abbreviate(entry.name for entry in collection.entries)}"
        )
    if len(collection.class_names) > MAX_CLASSES:
        raise DataError(
            f"{name} has {len(collection.class_names):,} different labels, such as "
            f"{abbreviate(collection.class_names)}, and the limit is {MAX_CLASSES:,}. See "
            "--label-column."
        )
    dropped = Counter[str]()
    windows = cut(name, collection, options, dropped)
    used = set(windows.trial.tolist())
    for entry in collection.entries:
        if entry.pieces[0].trial not in used:
            labelled = any((piece.labels != UNLABELLED).any() for piece in entry.pieces)
            remarks.lose(
                entry.name, "it is shorter than a window" if labelled else "it has no labels"
            )
    windows = _without_empty_classes(windows, collection)
    indices = positions(collection.class_names, windows.signal.class_names)
    whole = partial(renumbered, collection.pieces, indices)
    return LabelledData(
        name,
        windows,
        remarks.notes,
        remarks.warnings,
        dict(dropped),
        "",
        whole,
        collection.description,
    )
