"""Empatica E4: a row of the start time, a row of the rate, then the samples.

The `info.txt` of each export says so, and that `ACC.csv` is in 1/64 g.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from harzoo.data.signal import ACCELEROMETER, AXES
from harzoo.io.formats import Columns, File, register
from harzoo.io.tables import dates
from harzoo.io.tables.cells import is_moment, is_value, to_numbers


def _width(file: File) -> int:
    return sum(map(bool, file.table.sample[0]))


def _start_and_rate(file: File) -> tuple[float, float] | None:
    if not (file.lines and file.headers) or len(file.table.sample) < 3:
        return None
    top = [row[: _width(file)] for row in file.table.sample[:2]]
    if (len(top[0]), len(top[1])) not in ((1, 1), (3, 3)) or not all(map(is_value, top[0])):
        return None
    if len({*top[0], *top[1]}) > 4:  # Most tables are told apart here, which is quick.
        return None
    starts, rates = (to_numbers(pd.Series(row), file.table.layout.decimal)[0] for row in top)
    if is_moment(top[0][0]):
        starts = dates.readings(pd.Series(top[0]))[0]
    if np.ptp(starts) or np.ptp(rates) or not (1e9 < starts[0] < 4e9 and 1 <= rates[0] <= 1000):
        return None
    return starts[0], rates[0]


def _read(file: File) -> Iterator[Columns]:
    layout = file.table.layout
    rows = [n for n, line in enumerate(file.lines) if n >= layout.skip and re.search(r"\d", line)]
    names = AXES if _width(file) == 3 else (file.path.stem,)
    layout = replace(layout, names=names, has_header=True, skip=rows[2])
    columns = file.columns(replace(file.table, layout=layout, sample=file.table.sample[2:]))
    if names == AXES:
        columns.state(AXES, ACCELEROMETER, "g", scale=1 / 64)
    columns.start, columns.rate = _start_and_rate(file) or (0.0, None)
    yield columns


register("Empatica E4", lambda file: _start_and_rate(file) is not None, _read)
