"""From DATA, as every command takes it, to recordings or labelled windows."""

import difflib
import operator
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from harzoo.data.conforming import apply_signs, conform_channels, conform_windows, relabel_windows
from harzoo.data.options import DataOptions, check_options, count_samples, refuse_other_options
from harzoo.data.origin import Data, path_of
from harzoo.data.recording import UNLABELLED
from harzoo.data.recordings import Recordings, apply_label_options, cut_labelled, set_rate
from harzoo.data.signal import SignalDescription
from harzoo.data.windows import (
    LabelledData,
    Windows,
    check_names,
    class_warnings,
    cut_windows,
    describe_arrays,
)
from harzoo.data.wording import warn_user
from harzoo.errors import DataError, OptionError
from harzoo.io.datasets import (
    dataset_names,
    is_dataset,
    load_dataset,
    pin_dataset_version,
    spell_differently,
)
from harzoo.io.npz import read_npz
from harzoo.io.reading import read_files

_ALL_OPTIONS = DataOptions.__annotations__.keys()
_DATASET_OPTIONS = ("archive", "window", "step", "rate", "channels", "signs", "relabel")
_RECORDINGS_OPTIONS = ("window", "step", "rate", "channels", "unlabelled", "relabel")


def read(data: Data, **options: Unpack[DataOptions]) -> Recordings:
    """Reads continuous recordings, with labels or without.

    Args:
        data: A dataset's name, a file, zip or folder of recordings, or a DataFrame.
        **options: The command line's data options, such as `pattern` and `rate`.

    Returns:
        The recordings. Their `notes` and `warnings` say how the files were understood, and each
        warning is also given to `warnings.warn`.

    >>> read("watch").select(subject="3", channels="acc").resample(25).rate
    25.0
    """
    given = check_options(options, _ALL_OPTIONS)
    allowed = _ALL_OPTIONS - {"window", "step"}
    refuse_other_options(given, allowed, "`read`: the recordings' `windows` takes it")
    recordings = read_recordings(data, given)
    warn_user(recordings.warnings)
    return recordings


def load_data(data: Data, **options: Unpack[DataOptions]) -> LabelledData:
    """Loads labelled windows, as `train` does.

    Args:
        data: A dataset's name, a file or folder of recordings, an `.npz`, a DataFrame,
            `Recordings`, `Windows`, or arrays `(x, y)`.
        **options: The command line's data options, such as `pattern` and `window`.

    Returns:
        The `windows`, with the `notes` and `warnings` on how they were obtained. Each warning is
        also given to `warnings.warn`.

    >>> load_data("watch", window="2s").windows.shape[1:]
    (100, 6)
    """
    loaded = load_windows(data, **options)
    warn_user(loaded.warnings)
    return loaded


def load_windows(
    data: Data,
    signal: SignalDescription | None = None,
    *,
    ask: bool = True,
    **options: Unpack[DataOptions],
) -> LabelledData:
    """`load_data` for callers that show the warnings themselves.

    With a model's `signal`, the windows have its channels, order, units, rate, length and class
    indices, and those of a class that it does not know are left out. With `ask`, it stops where
    the reader has a question that must be answered before training.
    """
    given = _add_model_window(options, signal) if signal else check_options(options, _ALL_OPTIONS)
    found = read_recordings_or_windows(data, given, signal)
    if ask and isinstance(found, Recordings):
        found.remarks.require_answers()
    loaded = to_labelled_windows(found, given)
    if signal is None:
        return loaded.add_warnings(class_warnings(loaded.windows))
    # Recordings were given the model's signs as they were read.
    signs = "" if isinstance(found, Recordings) else given.get("signs") or ""
    return conform_windows(loaded, signal, signs)


def load_unlabelled(
    data: Data, signal: SignalDescription, options: DataOptions, *, ignore_labels: bool
) -> LabelledData | None:
    """A model's windows, all of class 0. `None` for labelled data, unless `ignore_labels`."""
    if is_dataset(data):
        return None
    given = _add_model_window(options, signal)
    found = read_recordings_or_windows(data, given, signal)
    if isinstance(found, Recordings):
        if found.class_names and not ignore_labels:
            return None
        dropped = Counter[str]()
        step = count_samples("step", given.get("step") or max(1, signal.window // 2), signal.rate)
        cut = cut_windows(found.pieces, replace(signal, step=step), dropped, ignore_labels=True)
        found = LabelledData(found.name, cut, found.notes, found.warnings, dict(dropped))
    elif (found.windows.y != UNLABELLED).any():
        return None
    found = conform_channels(found, signal, given.get("signs") or "")
    described = replace(signal, step=found.windows.signal.step)
    y = np.zeros_like(found.windows.y)
    return replace(found, windows=replace(found.windows, y=y, signal=described))


def read_recordings(data: Data, options: DataOptions) -> Recordings:
    """`read` for callers that show the warnings themselves."""
    return to_recordings(read_recordings_or_windows(data, options), options)


def to_recordings(found: Recordings | LabelledData, options: DataOptions) -> Recordings:
    """Recordings with the options' classes, or those that a dataset's windows were cut from."""
    if isinstance(found, Recordings):
        return apply_label_options(found, options)[0]
    loaded = to_labelled_windows(found, options)
    if loaded.recordings is None:
        raise DataError(
            f"{loaded.name} holds ready windows, and no continuous recording. `load_data` reads "
            "those. A dataset's recordings need its files: see --archive."
        )
    signal = loaded.windows.signal
    recordings = Recordings.from_pieces(loaded.recordings(), signal.channels, signal.class_names)
    for text in loaded.warnings:
        recordings.remarks.warn(text)
    return replace(recordings, name=loaded.name, credit=loaded.credit)


def read_for_model(
    data: Sequence[Data],
    signal: SignalDescription,
    options: DataOptions,
    optional_devices: Container[str] = (),
    verbose: bool = False,
    description: str = "",
) -> Recordings:
    """All of DATA in a model's channels, units and rate, for a timeline.

    `description` is the text of the one that the model's own data was read by.
    """
    parts = []
    if files := [one for one in data if _is_file_or_frame(one)]:
        found = read_files(
            files,
            options,
            signal,
            for_timeline=True,
            optional_devices=optional_devices,
            verbose=verbose,
            description=description,
        )
        if isinstance(found, LabelledData):
            raise DataError(f"{found.name} holds ready windows. Give a continuous recording.")
        parts.append(found)
    for one in data:
        if not _is_file_or_frame(one):
            recordings = read_recordings(one, {})
            parts.append(_apply_reading_options(recordings, options, signal, optional_devices))
    return reduce(operator.add, parts)


def read_recordings_or_windows(
    data: Data, options: DataOptions, signal: SignalDescription | None = None
) -> Recordings | LabelledData:
    """Ready windows, or recordings that are still to be cut, for the model of `signal` if any."""
    if isinstance(data, Recordings):
        return _apply_reading_options(data, options, signal)
    if is_dataset(data):
        _refuse_ambiguous_name(str(data), options)
        return _load_named_dataset(str(data), options, signal)
    path = path_of(data)
    if (ready := _find_ready_windows(data)) is not None:
        allowed = ("rate", "relabel", *(("window", "step", "signs") if signal else ()))
        what = "an .npz" if path else "DATA"
        refuse_other_options(options, allowed, f"{what}, whose windows are already cut")
        return _state_rate(ready, options.get("rate"))
    if path is None:
        if not hasattr(data, "columns"):
            raise DataError(
                "DATA must be a dataset's name, a path, a pandas DataFrame, Recordings, Windows or "
                f"arrays (x, y). Received: {type(data).__name__}"
            )
        refuse_other_options(options, _ALL_OPTIONS - {"archive"}, "a DataFrame")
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
    found = read_files([path or data], reading, signal)
    if isinstance(found, Recordings) and path:
        return replace(found, name=path.resolve().name if path.is_dir() else path.stem)
    return found


def to_labelled_windows(found: Recordings | LabelledData, options: DataOptions) -> LabelledData:
    """Cuts recordings, or gives ready windows the classes and signs that the options ask for."""
    if isinstance(found, Recordings):
        return cut_labelled(found, options)
    mapping: Any = options.get("relabel")
    if mapping:
        found = relabel_windows(found, mapping)
    if signs := options.get("signs"):
        found = apply_signs(found, signs)
    return check_names(found, found.windows.signal.class_names)


def _refuse_ambiguous_name(name: str, options: DataOptions) -> None:
    """A folder that is given as --archive is the dataset's own, and no rival to it."""
    path, archive = Path(name), options.get("archive")
    if not path.exists() or (archive and Path(archive).resolve().is_relative_to(path.resolve())):
        return
    raise DataError(
        f"{name} is both a dataset's name and a path in the working folder. Write ./{name} for "
        f"your files, or {spell_differently(name)} for the dataset."
    )


def _load_named_dataset(
    name: str, options: DataOptions, signal: SignalDescription | None
) -> LabelledData:
    refuse_other_options(
        options, _DATASET_OPTIONS, f"the dataset {name} (for a path, write ./{name})"
    )
    chosen: dict[str, Any] = {**options, "rate": (signal and signal.rate) or options.get("rate")}
    for key in ("signs", "relabel"):
        chosen.pop(key, None)
    return load_dataset(pin_dataset_version(name, signal) if signal else name, **chosen)


def _find_ready_windows(data: Any) -> LabelledData | None:
    if isinstance(data, tuple) and len(data) == 2:
        data = Windows.from_arrays(*data)
    if isinstance(data, Windows):
        return describe_arrays("windows", data)
    if (path := path_of(data)) and path.suffix.lower() == ".npz" and path.is_file():
        return read_npz(path)
    return data if isinstance(data, LabelledData) else None


def _state_rate(data: LabelledData, rate: float | None) -> LabelledData:
    signal = data.windows.signal
    if rate and signal.rate not in (None, rate):
        raise OptionError(f"{data.name} is cut at {signal.rate:g} Hz already. Leave out --rate.")
    described = replace(signal, rate=rate or signal.rate)
    return replace(data, windows=replace(data.windows, signal=described))


def _apply_reading_options(
    recordings: Recordings,
    options: DataOptions,
    signal: SignalDescription | None,
    optional_devices: Container[str] = (),
) -> Recordings:
    """What the reader would have given, had it had these options and this model."""
    allowed = (*_RECORDINGS_OPTIONS, *(["signs"] if signal else []))
    refuse_other_options(options, allowed, "Recordings, which are read already")
    recordings = recordings.select(channels=options.get("channels"))
    if (rate := options.get("rate")) and not (signal and signal.rate and recordings.rate):
        recordings = set_rate(recordings, rate)
    if signal is None:
        return recordings
    signs = options.get("signs") or ""
    return recordings.conform(signal, signs=signs, optional_devices=optional_devices)


def _add_model_window(options: Mapping[str, Any], signal: SignalDescription) -> DataOptions:
    """The options, checked, with a model's window and by default its step."""
    given = check_options(options, _ALL_OPTIONS)
    window = given.setdefault("window", signal.window) or 0
    if count_samples("window", window, signal.rate) != signal.window:
        raise OptionError(
            f"The model takes windows of {signal.window} samples. Leave out --window."
        )
    if signal.step:
        given.setdefault("step", signal.step)
    return given


def _is_file_or_frame(data: Data) -> bool:
    if path_of(data):
        return not is_dataset(data)
    return not isinstance(data, Recordings | Windows | LabelledData | tuple)
