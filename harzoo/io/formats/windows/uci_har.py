"""The folder `UCI HAR Dataset`: in `train` and `test`, a file a channel and a line a window.

Its README gives 50 Hz, g and rad/s, and says that the windows overlap by half.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
from numpy.typing import NDArray

from harzoo.data.signal import ACCELEROMETER, ANDROID, AXES, GYROSCOPE, LINEAR_ACCELERATION, xyz
from harzoo.data.windows.labelled import LabelledData
from harzoo.errors import DataError
from harzoo.io.formats import File, NotARecording, register
from harzoo.io.formats.windows.ready import numbers, ready_windows, stacked, text_lines

_RATE = 50.0
_SENSORS = {
    "total_acc": xyz("acc", ACCELEROMETER, "g", signs=ANDROID),
    "body_acc": xyz("linear_acc", LINEAR_ACCELERATION, "g", signs=ANDROID),
    "body_gyro": xyz("gyro", GYROSCOPE, "rad/s"),
}
_SIGNAL = re.compile(rf"(?i)({'|'.join(_SENSORS)})_[xyz]_(train|test)\.txt")
_SIDE = re.compile(r"(?i)(?:x|y|subject)_(train|test)\.txt")


def _recognises(file: File) -> bool:
    if side := _SIDE.fullmatch(file.path.name):
        return all(file.sibling(f"{name}_{side[1]}.txt") for name in ("y", "subject"))
    return bool(_SIGNAL.fullmatch(file.path.name))


def _needed(file: File, name: str) -> File:
    if found := file.sibling(name):
        return found
    raise DataError(
        f"{file.source.name} is part of the UCI HAR folder, and {PurePosixPath(name).name} is "
        "missing. Give the whole folder."
    )


def _signal(file: File) -> NDArray[np.float32]:
    return stacked(file, ((n, numbers(file, n, line.split())) for n, line in text_lines(file)))


def _part(file: File, part: str) -> tuple[NDArray[np.float32], list[str], list[str]]:
    folder = f"../../{part}/{PurePosixPath(file.source.location).parent.name}"
    if file.path.name.lower().endswith(f"_{part}.txt"):
        folder = "."
    files = [_needed(file, f"{folder}/{name}_{a}_{part}.txt") for name in _SENSORS for a in AXES]
    signals = list(map(_signal, files))
    labels, subjects = (
        [line for _, line in text_lines(_needed(file, f"{folder}/../{name}_{part}.txt"))]
        for name in ("y", "subject")
    )
    for own, values in zip(files, signals, strict=True):
        if values.shape != (len(labels), signals[0].shape[1]) or len(subjects) != len(labels):
            raise DataError(
                f"{own.source.name} has {len(values):,} windows of {values.shape[1]} samples, for "
                f"{len(labels):,} labels and {len(subjects):,} subjects. Unpack the folder again."
            )
    return np.stack(signals, axis=-1), labels, subjects


def _class_names(file: File) -> dict[str, str]:
    legend = file.sibling("../../activity_labels.txt")
    pairs = (line.split(maxsplit=1) for _, line in text_lines(legend)) if legend else ()
    return {pair[0]: pair[-1].lower() for pair in pairs}


def _read(file: File) -> Iterator[LabelledData]:
    if _SIDE.fullmatch(file.path.name):
        raise NotARecording("it is part of UCI HAR, whose signals are in Inertial Signals")
    folder = file.path.parent.name
    parts = [
        part
        for part in ("train", "test")
        if file.path.name.lower().endswith(f"_{part}.txt")
        or file.sibling(f"../../{part}/{folder}/total_acc_x_{part}.txt", if_given=True)
    ]
    leader = f"total_acc_x_{parts[0]}.txt"
    if file.path.name.lower() != leader:
        if len(parts) == 1:
            _needed(file, leader)
        raise NotARecording("it is one channel of the UCI HAR folder. Give the whole folder")
    arrays, labels, subjects = zip(*(_part(file, part) for part in parts), strict=True)
    if len({x.shape[1] for x in arrays}) > 1:
        raise DataError("The windows in train and test differ in length. Give one of the two.")
    x, subject, names = np.concatenate(arrays), np.concatenate(subjects), _class_names(file)
    channels = tuple(channel for triple in _SENSORS.values() for channel in triple)
    named = [names.get(code, code) for code in np.concatenate(labels).tolist()]
    windows = ready_windows(x, named, channels, file.options.get("rate") or _RATE)

    # A window that starts with the last one's second half continues its trial.
    step = x.shape[1] // 2
    follows = np.append(False, (x[1:, :step, 0] == x[:-1, x.shape[1] - step :, 0]).all(axis=1))
    follows[1:] &= subject[1:] == subject[:-1]
    trial = np.cumsum(~follows)
    windows = replace(
        windows,
        subject=subject,
        trial=np.char.add(np.char.add(subject, "/"), trial.astype(str)),
        start=step * (np.arange(len(x)) - np.flatnonzero(~follows)[trial - 1]),
        signal=replace(windows.signal, step=step),
        split=np.repeat(parts, list(map(len, arrays))) if len(parts) > 1 else None,
    )
    yield LabelledData("uci_har", windows)


register("UCI HAR", _recognises, _read)
