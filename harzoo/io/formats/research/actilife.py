"""ActiLife's exports: raw samples under ten lines that give the rate and start, or counts."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from harzoo.data.signal import ACCELEROMETER
from harzoo.io.formats import Columns, File, UnusableRecording, axes, register
from harzoo.io.tables import dates
from harzoo.io.vocabulary import roles

_COUNTS = (
    "it holds ActiGraph activity counts, summed over each epoch, and no raw samples. "
    "Give the .gt3x file, or export it as raw CSV"
)


def _top(file: File) -> str:
    top = "\n".join(file.lines[:16])
    return top if re.search(r"(?i)data file created by actigraph", top) else ""


def _has_counts(file: File) -> bool:
    if epoch := re.search(r"(?i)epoch period \(hh:mm:ss\)\W*([\d:]+)", _top(file)):
        return bool(epoch[1].strip("0:"))
    if file.path.suffix.lower() == ".agd":
        return file.first_bytes.startswith(b"SQLite")
    headers = ("Axis1", "Axis2", "Axis3")
    return file.has_columns(*headers) and all(
        not np.any((numbers := file.preview(header).numbers) < 0) and not np.any(numbers % 1 > 0)
        for header in headers
    )


def _start(top: str) -> float:
    time, date = (re.search(rf"(?i)start {what}\W*([\d:/.-]+)", top) for what in ("time", "date"))
    if not (time and date):
        return 0.0
    day_first = bool(re.search(r"(?i)date format\W*d", top))
    readings = dates.readings(pd.Series([f"{date[1]} {time[1]}"]))
    return float(np.nan_to_num(readings[int(day_first), 0]))


def _read(file: File) -> Iterator[Columns]:
    if _has_counts(file):
        raise UnusableRecording(_COUNTS)
    columns, top = file.guess(), _top(file)
    if file.has_axes("Accelerometer {}"):
        columns.state(axes("Accelerometer {}"), ACCELEROMETER, "g")
    if rate := re.search(r"(?i)\bat\W+(\d+)\W*hz", top):
        columns.rate = float(rate[1])
    if roles.CLOCK not in columns.keys:
        columns.start, columns.zone = _start(top), None
    yield columns


register("ActiLife", lambda file: bool(_top(file)) or _has_counts(file), _read)
