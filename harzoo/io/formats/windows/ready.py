"""Windows that a file holds ready cut, as labelled data."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.ordering import natural_sorted
from harzoo.data.recording import UNKNOWN_START
from harzoo.data.signal import Channel, SignalDescription
from harzoo.data.windows import Windows
from harzoo.data.windows.labelled import LabelledData
from harzoo.errors import DataError
from harzoo.io.files import limits
from harzoo.io.formats import File, register
from harzoo.io.remarks import SEE_RECIPE, UnusableRecording


def _refuse_array(file: File) -> Iterator[LabelledData]:
    raise UnusableRecording(
        "it is one NumPy array. Put ready windows and their labels in an .npz, with "
        f"numpy.savez(path, x=..., y=...); for a continuous signal, {SEE_RECIPE}"
    )


register("NumPy array", lambda file: file.first_bytes.startswith(b"\x93NUMPY"), _refuse_array)


def text_lines(file: File) -> Iterator[tuple[int, str]]:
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


def numbers(file: File, line: int, cells: Sequence[str]) -> NDArray[np.float32]:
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


def stacked(file: File, rows: Iterator[tuple[int, NDArray[np.float32]]]) -> NDArray[np.float32]:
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


def ready_windows(
    x: NDArray[np.float32], labels: Sequence[str], channels: tuple[Channel, ...], rate: float | None
) -> Windows:
    names = natural_sorted(set(labels))
    index = {name: position for position, name in enumerate(names)}
    unknown = np.full(len(x), "")
    return Windows(
        x=x,
        y=np.array([index[label] for label in labels], np.int64),
        subject=unknown,
        trial=unknown,
        start=np.full(len(x), UNKNOWN_START, np.int64),
        signal=SignalDescription(channels, rate, x.shape[1], None, tuple(names)),
    )
