"""From DATA, as every command takes it, to labelled windows."""

import difflib
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from harzoo.data.options import DataOptions, checked, in_samples, refuse_others
from harzoo.data.origin import Data, name_of, path_of
from harzoo.data.recording import UNLABELLED
from harzoo.data.recordings.changes import for_model, resample
from harzoo.data.recordings.recordings import Recordings
from harzoo.data.recordings.windowing import to_windows, with_labels
from harzoo.data.signal import SignalDescription
from harzoo.data.windows import Windows, cut_windows
from harzoo.data.windows.conforming import conform, relabelled, with_channels, with_signs
from harzoo.data.windows.labelled import LabelledData
from harzoo.data.windows.npz import of_arrays, read_npz
from harzoo.data.windows.warnings import class_warnings, name_warnings
from harzoo.errors import DataError, OptionError
from harzoo.io.collection import Collection, read_data
from harzoo.io.loading.compat import as_trained_on
from harzoo.io.loading.datasets import dataset_names, is_dataset, load_dataset

__all__ = ["DataOptions", "load_data", "load_like"]

_DATASET_OPTIONS = ("archive", "window", "step", "rate", "channels", "signs", "relabel")
_RECORDINGS_OPTIONS = ("window", "step", "rate", "channels", "unlabelled", "relabel")


def _load_named(name: str, options: DataOptions, like: SignalDescription | None) -> LabelledData:
    refuse_others(options, _DATASET_OPTIONS, f"the dataset {name} (for a path, write ./{name})")
    chosen: dict[str, Any] = {**options, "rate": (like and like.rate) or options.get("rate")}
    for key in ("signs", "relabel"):
        chosen.pop(key, None)
    return load_dataset(as_trained_on(name, like) if like else name, **chosen)


def short_name(data: Data) -> str:
    if (path := path_of(data)) is None:
        return name_of(data)
    return path.resolve().name if path.is_dir() else path.stem


def _ready(data: Any) -> LabelledData | None:
    """DATA that is windows already."""
    if isinstance(data, tuple) and len(data) == 2:
        data = Windows.from_arrays(*data)
    if isinstance(data, Windows):
        return of_arrays("windows", data)
    if (path := path_of(data)) and path.suffix.lower() == ".npz" and path.is_file():
        return read_npz(path)
    return data if isinstance(data, LabelledData) else None


def _with_rate(data: LabelledData, rate: float | None) -> LabelledData:
    signal = data.windows.signal
    if rate and signal.rate not in (None, rate):
        raise OptionError(f"{data.name} is cut at {signal.rate:g} Hz already. Leave out --rate.")
    described = replace(signal, rate=rate or signal.rate)
    return replace(data, windows=replace(data.windows, signal=described))


def open_recordings(
    data: Recordings,
    options: DataOptions,
    like: SignalDescription | None = None,
    optional_devices: Container[str] = (),
) -> Collection:
    """What the reader would have given, had it had these options and this model."""
    allowed = (*_RECORDINGS_OPTIONS, *(["signs"] if like else []))
    refuse_others(options, allowed, "Recordings, which are read already")
    collection = data.select(channels=options.get("channels"))._opened()
    if (rate := options.get("rate")) and not (like and like.rate and collection.rate):
        collection = resample(collection, rate)
    if like is None:
        return collection
    return for_model(collection, like, data.name, options.get("signs") or "", optional_devices)


def open_data(
    data: Data, options: DataOptions, like: SignalDescription | None = None
) -> LabelledData | Collection:
    """Ready windows, or recordings that are still to be cut."""
    if isinstance(data, Recordings):
        return open_recordings(data, options, like)
    if isinstance(data, str) and is_dataset(data):
        return _load_named(data, options, like)
    if (ready := _ready(data)) is not None:
        allowed = ("rate", "relabel", *(("window", "step", "signs") if like else ()))
        what = "an .npz" if path_of(data) else "DATA"
        refuse_others(options, allowed, f"{what}, whose windows are already cut")
        return _with_rate(ready, options.get("rate"))
    if (path := path_of(data)) is None:
        if not hasattr(data, "columns"):
            raise DataError(
                "DATA must be a dataset's name, a path, a pandas DataFrame, Recordings, Windows or "
                f"arrays (x, y). Received: {type(data).__name__}"
            )
        refuse_others(options, DataOptions.__annotations__.keys() - {"archive"}, "a DataFrame")
    elif not path.exists() or data == "":
        close = difflib.get_close_matches(str(data).lower(), dataset_names(), n=1, cutoff=0.7)
        raise DataError(
            f"{data or 'DATA'} does not exist: it is no file, folder or dataset. "
            + (f"Did you mean {close[0]}?" if close else "`harzoo list` shows the datasets.")
        )
    elif "archive" in options:
        raise OptionError(
            f"--archive goes with a dataset's name, and {data} is a path. Leave it out."
        )
    reading = options.copy()
    reading.pop("relabel", None)
    return read_data([path or data], reading, like)


def as_windows(data: Data, opened: LabelledData | Collection, options: DataOptions) -> LabelledData:
    if isinstance(opened, Collection):
        opened, options = with_labels(opened, options)
        labels, opened = opened.class_names, to_windows(short_name(data), opened, options)
        opened = replace(opened, credit=data._credit) if isinstance(data, Recordings) else opened
    else:
        mapping: Any = options.get("relabel")
        opened = relabelled(opened, mapping) if mapping else opened
        labels = opened.windows.signal.class_names
        opened = with_signs(opened, signs) if (signs := options.get("signs")) else opened
    return _warning_of(opened, name_warnings(labels, opened.windows.subject.tolist()))


def _warning_of(data: LabelledData, more: Sequence[str]) -> LabelledData:
    return replace(data, warnings=tuple(dict.fromkeys((*data.warnings, *more))))


def load_data(data: Data, **options: Unpack[DataOptions]) -> LabelledData:
    """Loads labelled windows, as `train` does.

    Args:
        data: A dataset's name, a file or folder of recordings, an `.npz`, a DataFrame,
            `Recordings`, `Windows`, or arrays `(x, y)`.
        **options: The command line's data options, such as `pattern` and `window`.

    Returns:
        The `windows`, with the `notes` and `warnings` on how they were obtained.

    >>> load_data("watch", window="2s").windows.shape[1:]
    (100, 6)
    """
    given = checked(options, DataOptions.__annotations__)
    loaded = as_windows(data, open_data(data, given), given)
    return _warning_of(loaded, class_warnings(loaded.windows))


def options_like(signal: SignalDescription, options: Mapping[str, Any]) -> DataOptions:
    """The options, checked, with a model's window and by default its step."""
    given = checked(options, DataOptions.__annotations__)
    window = given.setdefault("window", signal.window) or 0
    if in_samples("window", window, signal.rate) != signal.window:
        raise OptionError(
            f"The model takes windows of {signal.window} samples. Leave out --window."
        )
    if signal.step:
        given.setdefault("step", signal.step)
    return given


def load_like(
    data: Data, signal: SignalDescription, **options: Unpack[DataOptions]
) -> LabelledData:
    """Loads labelled DATA in a model's channels, order, units, rate, window and class indices.

    Windows of a class that the model does not know are left out, with a warning.
    """
    given = options_like(signal, options)
    opened = open_data(data, given, signal)
    # Recordings were given the model's signs as they were read.
    signs = "" if isinstance(opened, Collection) else given.get("signs") or ""
    return conform(as_windows(data, opened, given), signal, signs)


def load_unlabelled(
    data: Data, signal: SignalDescription, options: DataOptions, *, ignore_labels: bool
) -> LabelledData | None:
    """As `load_like`, but all of class 0. `None` for labelled data, unless `ignore_labels`."""
    if isinstance(data, str) and is_dataset(data):
        return None
    given = options_like(signal, options)
    opened = open_data(data, given, signal)
    if isinstance(opened, Collection):
        if opened.class_names and not ignore_labels:
            return None
        dropped, remarks = Counter[str](), opened.remarks
        step = in_samples("step", given.get("step") or max(1, signal.window // 2), signal.rate)
        cut = cut_windows(opened.pieces, replace(signal, step=step), dropped, ignore_labels=True)
        opened = LabelledData(short_name(data), cut, remarks.notes, remarks.warnings, dict(dropped))
    elif (opened.windows.y != UNLABELLED).any():
        return None
    found = with_channels(opened, signal, given.get("signs") or "")
    described = replace(signal, step=found.windows.signal.step)
    y = np.zeros_like(found.windows.y)
    return replace(found, windows=replace(found.windows, y=y, signal=described))
