"""The UEA and UCR archives, as sktime's `.ts` or Weka's `.arff`: a labelled series a line.

A line of `.ts` is `1,2:3,4:label`. In `.arff` it is `'1,2\\n3,4',label`, or `1,2,label`.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from harzoo.data.signal import bare_channels
from harzoo.data.windows.labelled import LabelledData
from harzoo.errors import DataError
from harzoo.io.formats import File, NotARecording, register
from harzoo.io.formats.windows.ready import numbers, ready_windows, stacked, text_lines
from harzoo.io.tables.cells import clean_text

_SPLIT = re.compile(r"(?i)(.*?)(dimension\d+)?_(train|test)")
_SERIES = re.compile(r"(?im)^\s*@(problemname|attribute\s.*\srelational\b|attribute\s+att0?1\s)")


def has_series(file: File) -> bool:
    if not file.opening.startswith(("#", "%", "@")):
        return False
    if not file.lines:  # They are too long for any table.
        return file.path.suffix.lower() in (".ts", ".arff")
    return bool(_SERIES.search("\n".join(file.lines)))


def _series(file: File) -> tuple[NDArray[np.float32], list[str]]:
    lines, header, labels = text_lines(file), "", []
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
            parsed = ((number, numbers(file, number, one.split(","))) for one in channels)
            yield number, stacked(file, parsed).T

    return stacked(file, rows()), labels


def _parts(file: File) -> dict[str, File]:
    """The file, or the problem's TRAIN and TEST. The archive has each in several forms."""
    if not (named := _SPLIT.fullmatch(file.path.stem)):
        return {"": file}
    problem, own = named[1], named[1] + (named[2] or "")
    for stem, suffix in ((problem, ".ts"), (problem, ".arff"), (own, file.path.suffix)):
        given = {
            part: found
            for part in ("train", "test")
            if (found := file.sibling(f"{stem}_{part}{suffix}", if_given=True))
        }
        if given:
            return given
    return {"": file}


def _read(file: File) -> Iterator[LabelledData]:
    parts = _parts(file)
    if (first := next(iter(parts.values())).source.name) != file.source.name:
        raise NotARecording(f"it is read with {first}, or is another form of it")
    arrays, labels = zip(*map(_series, parts.values()), strict=True)
    if len({x.shape[1:] for x in arrays}) > 1:
        raise DataError(f"The series of {first} and of its TEST file differ in shape. Give one.")
    x = np.concatenate(arrays)
    y = [label for own in labels for label in own]
    windows = ready_windows(x, y, bare_channels(x.shape[2]), file.options.get("rate"))
    if len(parts) > 1:
        windows = replace(windows, split=np.repeat(list(parts), list(map(len, arrays))))
    notes = ["The file names no channels, so each three in a row are taken as x, y and z."]
    name = _SPLIT.sub(r"\1", file.path.stem)
    yield LabelledData(name, windows, tuple(notes if x.shape[2] % 3 == 0 else ()))


register("UEA series", has_series, _read)
