"""Files whose windows are already cut."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.remarks import SEE_RECIPE, UnusableRecording
from harzoo.data.signal import (
    ACCELEROMETER,
    ANDROID,
    AXES,
    GYROSCOPE,
    LINEAR_ACCELERATION,
    Channel,
    bare_channels,
    xyz,
)
from harzoo.data.windows import LabelledData, Windows
from harzoo.data.wording import natural_sorted
from harzoo.errors import DataError
from harzoo.io import limits
from harzoo.io.formats import File, NotARecording, register
from harzoo.io.tables.cells import clean_text


def _refuse_array(file: File) -> Iterator[LabelledData]:
    raise UnusableRecording(
        "it is one NumPy array. Put ready windows and their labels in an .npz, with "
        f"numpy.savez(path, x=..., y=...); for a continuous signal, {SEE_RECIPE}"
    )


register("NumPy array", lambda file: file.first_bytes.startswith(b"\x93NUMPY"), _refuse_array)


def _read_lines(file: File) -> Iterator[tuple[int, str]]:
    """The lines that are not empty, and their numbers. A line may hold a whole series."""
    longest, size = 1000 * limits.MAX_LINE_CHARACTERS, 0
    with file.text() as stream:
        for number, line in enumerate(iter(partial(stream.readline, longest), ""), 1):
            size += len(line)
            limits.check_unpacked(file.source.name, size, file.source.size)
            if len(line) == longest:
                raise DataError(
                    f"{file.source.name}: line {number} has more than {longest:,} characters, "
                    "which is the limit. Cut the series into shorter windows."
                )
            if line := line.strip("\0\x1a \t\n"):
                yield number, line


def _parse_numbers(file: File, line: int, cells: Sequence[str]) -> NDArray[np.float32]:
    try:
        with np.errstate(over="ignore"):
            values = np.array(cells, np.float32)
    except ValueError:
        values = pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy(np.float32)
    if not (finite := np.isfinite(values)).all():
        raise DataError(
            f"{file.source.name}: line {line} holds {cells[int(finite.argmin())][:40]!r}, which "
            "is not a finite number. Fill the missing values, or delete the line."
        )
    return values


def _stack_lines(
    file: File, rows: Iterator[tuple[int, NDArray[np.float32]]]
) -> NDArray[np.float32]:
    """The arrays of numbered lines, which must have one shape."""
    content, shape = bytearray(), None
    for line, values in rows:
        if values.shape != (shape := shape or values.shape):
            raise DataError(
                f"{file.source.name}: line {line} has {' × '.join(map(str, values.shape))} values, "
                f"and those above it {' × '.join(map(str, shape))}. Windows need one length. "
                "If the file is not cut short, pad or resample them."
            )
        content += values.tobytes()
        limits.check_values(file.source.name, len(content) // 4)
    if not content or shape is None:
        raise DataError(f"{file.source.name} has no windows. Copy it again.")
    return np.frombuffer(content, np.float32).reshape(-1, *shape)


def _make_windows(
    x: NDArray[np.float32], labels: Sequence[str], channels: tuple[Channel, ...], rate: float | None
) -> Windows:
    names = natural_sorted(labels)
    return Windows.from_arrays(x, labels, rate=rate, channels=channels, class_names=names)


_UCI_RATE = 50.0
_UCI_SENSORS = {
    "total_acc": xyz("acc", ACCELEROMETER, "g", signs=ANDROID),
    "body_acc": xyz("linear_acc", LINEAR_ACCELERATION, "g", signs=ANDROID),
    "body_gyro": xyz("gyro", GYROSCOPE, "rad/s"),
}
_UCI_SIGNAL = re.compile(rf"(?i)({'|'.join(_UCI_SENSORS)})_[xyz]_(train|test)\.txt")
_UCI_SIDE_FILE = re.compile(r"(?i)(?:x|y|subject)_(train|test)\.txt")


def _is_uci_har(file: File) -> bool:
    if side := _UCI_SIDE_FILE.fullmatch(file.path.name):
        return all(file.sibling(f"{name}_{side[1]}.txt") for name in ("y", "subject"))
    return bool(_UCI_SIGNAL.fullmatch(file.path.name))


def _require_uci_file(file: File, name: str) -> File:
    if found := file.sibling(name):
        return found
    raise DataError(
        f"{file.source.name} is part of the UCI HAR folder, and {PurePosixPath(name).name} is "
        "missing. Give the whole folder."
    )


def _read_uci_channel(file: File) -> NDArray[np.float32]:
    return _stack_lines(
        file, ((n, _parse_numbers(file, n, line.split())) for n, line in _read_lines(file))
    )


def _read_uci_part(file: File, part: str) -> tuple[NDArray[np.float32], list[str], list[str]]:
    folder = f"../../{part}/{PurePosixPath(file.source.location).parent.name}"
    if file.path.name.lower().endswith(f"_{part}.txt"):
        folder = "."
    files = [
        _require_uci_file(file, f"{folder}/{name}_{a}_{part}.txt")
        for name in _UCI_SENSORS
        for a in AXES
    ]
    signals = list(map(_read_uci_channel, files))
    labels, subjects = (
        [line for _, line in _read_lines(_require_uci_file(file, f"{folder}/../{name}_{part}.txt"))]
        for name in ("y", "subject")
    )
    for channel_file, values in zip(files, signals, strict=True):
        if values.shape != (len(labels), signals[0].shape[1]) or len(subjects) != len(labels):
            raise DataError(
                f"{channel_file.source.name} has {len(values):,} windows of {values.shape[1]} "
                f"samples, for {len(labels):,} labels and {len(subjects):,} subjects. "
                "Unpack the folder again."
            )
    return np.stack(signals, axis=-1), labels, subjects


def _read_uci_classes(file: File) -> dict[str, str]:
    legend = file.sibling("../../activity_labels.txt")
    pairs = (line.split(maxsplit=1) for _, line in _read_lines(legend)) if legend else ()
    return {pair[0]: pair[-1].lower() for pair in pairs}


def _read_uci_har(file: File) -> Iterator[LabelledData]:
    """The folder `UCI HAR Dataset`: in `train` and `test`, a file a channel and a line a window.

    Its README gives 50 Hz, g and rad/s, and says that the windows overlap by half.
    """
    if _UCI_SIDE_FILE.fullmatch(file.path.name):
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
            _require_uci_file(file, leader)
        raise NotARecording("it is one channel of the UCI HAR folder. Give the whole folder")
    arrays, labels, subjects = zip(*(_read_uci_part(file, part) for part in parts), strict=True)
    if len({x.shape[1] for x in arrays}) > 1:
        raise DataError("The windows in train and test differ in length. Give one of the two.")
    x, subject, names = np.concatenate(arrays), np.concatenate(subjects), _read_uci_classes(file)
    channels = tuple(channel for triple in _UCI_SENSORS.values() for channel in triple)
    named = [names.get(code, code) for code in np.concatenate(labels).tolist()]
    windows = _make_windows(x, named, channels, file.options.get("rate") or _UCI_RATE)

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


register("UCI HAR", _is_uci_har, _read_uci_har)


_UEA_SPLIT = re.compile(r"(?i)(.*?)(dimension\d+)?_(train|test)")
_UEA_SERIES = re.compile(
    r"(?im)^\s*@(problemname|attribute\s.*\srelational\b|attribute\s+att0?1\s)"
)


def is_uea(file: File) -> bool:
    if not file.opening.startswith(("#", "%", "@")):
        return False
    if not file.lines:  # They are too long for any table.
        return file.path.suffix.lower() in (".ts", ".arff")
    return bool(_UEA_SERIES.search("\n".join(file.lines)))


def _read_uea_series(file: File) -> tuple[NDArray[np.float32], list[str]]:
    lines, header, labels = _read_lines(file), "", []
    for _, line in lines:
        if line.lower().startswith("@data"):
            break
        header += f"{line}\n" if line.startswith("@") else ""
    if re.search(r"(?i)@(timestamps\s+true|classlabel\s+false|targetlabel\s+true)", header):
        raise DataError(
            f"{file.source.name} is a .ts file with time stamps or without classes. "
            "Only evenly sampled series with a class each can be read."
        )
    is_ts = "@problemname" in header.lower()
    declared = re.search(r"(?i)@classlabel\s+true(.*)|\{(.*)\}\s*\Z", header)
    classes = re.split(r"[\s,'\"]+", (declared[1] or declared[2] or "").lower()) if declared else []

    def rows() -> Iterator[tuple[int, NDArray[np.float32]]]:
        for number, line in (pair for pair in lines if not pair[1].startswith(("#", "%"))):
            values, _, label = line.rpartition(":" if is_ts else ",")
            labels.append(clean_text(label.strip(" '\"")))
            if any(classes) and not set(labels[-1].lower().split() or " ") <= set(classes):
                raise DataError(
                    f"{file.source.name}: line {number} ends in {label[:30]!r}, which is none of "
                    "the classes in the header. If the file is cut short, copy it again."
                )
            channels = values.strip(" '\"").split(":" if is_ts else "\\n")
            parsed = ((number, _parse_numbers(file, number, one.split(","))) for one in channels)
            yield number, _stack_lines(file, parsed).T

    return _stack_lines(file, rows()), labels


def _find_uea_parts(file: File) -> dict[str, File]:
    """The file, or the problem's TRAIN and TEST. The archive has each in several forms."""
    if not (named := _UEA_SPLIT.fullmatch(file.path.stem)):
        return {"": file}
    problem, full_stem = named[1], named[1] + (named[2] or "")
    for stem, suffix in ((problem, ".ts"), (problem, ".arff"), (full_stem, file.path.suffix)):
        given = {
            part: found
            for part in ("train", "test")
            if (found := file.sibling(f"{stem}_{part}{suffix}", if_given=True))
        }
        if given:
            return given
    return {"": file}


def _read_uea(file: File) -> Iterator[LabelledData]:
    """The UEA and UCR archives, as sktime's `.ts` or Weka's `.arff`: a labelled series a line.

    A line of `.ts` is `1,2:3,4:label`. In `.arff` it is `'1,2\\n3,4',label`, or `1,2,label`.
    """
    parts = _find_uea_parts(file)
    if (first := next(iter(parts.values())).source.name) != file.source.name:
        raise NotARecording(f"it is read with {first}, or is another form of it")
    arrays, labels = zip(*map(_read_uea_series, parts.values()), strict=True)
    if len({x.shape[1:] for x in arrays}) > 1:
        raise DataError(f"The series of {first} and of its TEST file differ in shape. Give one.")
    x = np.concatenate(arrays)
    y = [label for part_labels in labels for label in part_labels]
    windows = _make_windows(x, y, bare_channels(x.shape[2]), file.options.get("rate"))
    if len(parts) > 1:
        windows = replace(windows, split=np.repeat(list(parts), list(map(len, arrays))))
    notes = ["The file names no channels, so each three in a row are taken as x, y and z."]
    name = _UEA_SPLIT.sub(r"\1", file.path.stem)
    yield LabelledData(name, windows, tuple(notes if x.shape[2] % 3 == 0 else ()))


register("UEA series", is_uea, _read_uea)
