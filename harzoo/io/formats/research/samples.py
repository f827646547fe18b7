"""What the readers of research devices share."""

import re
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.signal import ACCELEROMETER, GYROSCOPE
from harzoo.io.formats.file import File, axes, damaged
from harzoo.io.remarks import NotARecording, UnusableRecording
from harzoo.io.tables.columns import Columns
from harzoo.io.tables.dates import zone_of

# A piece of about a million samples is decoded at a time.
PIECE_BYTES = 2**22


def decode(content: bytes) -> dict[str, dict[str, NDArray[Any]]]:
    """actfast's tables for a header and some blocks. It reads whole files only, and from disk."""
    import actfast

    with tempfile.TemporaryDirectory(prefix="harzoo-") as folder:
        (path := Path(folder, "piece")).write_bytes(content)
        try:
            return dict(actfast.read(path)["timeseries"])  # type: ignore[arg-type]
        except ValueError as error:
            # Its positions count from the start of the piece.
            raise damaged(re.sub(r" at (record|line) \d+[^:(]*", "", str(error))) from error


def as_frame(nanoseconds: NDArray[np.int64], values: NDArray[np.float32]) -> pd.DataFrame:
    """The devices keep local time. `values` is the acceleration, then the turning if any."""
    headers = [*axes("acc_{}"), *axes("gyro_{}")][: values.shape[1]]
    frame = pd.DataFrame(values, columns=headers, copy=False)
    frame.insert(0, "time", nanoseconds.view("datetime64[ns]"))
    return frame


def device_columns(
    file: File, frames: Callable[[File], Iterator[pd.DataFrame]], zone: str = ""
) -> Columns:
    """`zone` is the offset at which the clock was set, such as `-04:00`, and which it keeps."""
    try:
        decoded = file.holding(partial(frames, file))
    except NotARecording as error:
        raise UnusableRecording(str(error)) from error
    columns = decoded.columns()
    if offset := re.search(r"([-+]?)(\d\d?:\d\d)", zone):
        columns.local_zone = zone_of(f":00{offset[1] or '+'}{offset[2]}")
    columns.state(axes("acc_{}"), ACCELEROMETER, "g")
    if decoded.has_axes("gyro_{}"):
        columns.state(axes("gyro_{}"), GYROSCOPE, "deg/s")
    return columns
