"""A table of labelled intervals: file, start, end, label."""

import re

import numpy as np
import pandas as pd

from harzoo.data.wording import abbreviate, plain
from harzoo.errors import DataError
from harzoo.io.formats import File
from harzoo.io.label_files.interval import Interval
from harzoo.io.tables import dates
from harzoo.io.tables.cells import clean_text, is_moment, to_numbers
from harzoo.io.tables.dates import EPOCH_SECONDS
from harzoo.io.tables.table import Table
from harzoo.io.vocabulary import roles
from harzoo.io.vocabulary.sensor_names import understand, words
from harzoo.io.vocabulary.unit_names import SECONDS_IN

_WORDS = {
    "start": {"start", "starttime", "begin", "from", "onset"},
    "end": {"end", "endtime", "stop", "stoptime", "to", "until", "offset"},
    "file": {"file", "filename", "path", "recording"},
}


def _positions(table: Table, has_label: bool) -> dict[str, int]:
    names = table.layout.names
    if not table.layout.has_header and len(names) == 4:
        return {"file": 0, "start": 1, "end": 2, "label": 3}
    found: dict[str, int] = {}
    for index, name in enumerate(names):
        said = {*words(name), plain(name)}
        kind = next(
            (kind for kind, known in _WORDS.items() if said & known), roles.role_of(name)[0]
        )
        found.setdefault(kind, index)
    needed = ("start", "end") if has_label else ("start", "end", "label")
    if missing := [name for name in needed if name not in found]:
        hint = " --interval-label NAME gives every interval one." if missing == ["label"] else ""
        raise DataError(
            f"{table.name} has no {missing[0]!r} column. --labels needs file, start, end and "
            f"label, and it has: {abbreviate(names, 10)}.{hint}"
        )
    return {kind: found[kind] for kind in (*needed, "file", "subject") if kind in found}


def _seconds(table: Table, cells: pd.Series, header: str) -> list[float]:
    seconds = to_numbers(cells, table.layout.decimal)[0]
    unit = "min" if re.search(r"(?i)(?<![a-z])min", header) else understand(header).unit
    seconds = seconds * SECONDS_IN.get(unit, 1.0)
    for _ in range(3):  # Dates in ms, µs or ns.
        seconds = np.where(seconds > 100 * EPOCH_SECONDS, seconds / 1000, seconds)
    if (moments := cells.map(is_moment).to_numpy(bool)).any():
        seconds[moments] = dates.likelier(dates.readings(cells[moments]))
    if not (readable := np.isfinite(seconds)).all():
        row = cells.index[readable.argmin()]
        raise DataError(
            f"{table.name}: row {row}, column {header!r} holds {cells[row]!r}. "
            "Give seconds, h:mm:ss or a date and time."
        )
    return seconds.tolist()


def read(file: File) -> list[Interval]:
    table = file.table
    positions = _positions(table, bool(file.options.get("interval_label")))
    frame = pd.concat(table.frames((), positions.values(), file.remarks)).fillna("").map(clean_text)
    frame = frame[(frame[positions["start"]] + frame[positions["end"]]) != ""]
    starts, ends = (
        _seconds(table, frame[positions[k]], table.layout.names[positions[k]])
        for k in ("start", "end")
    )
    text = {
        kind: frame[positions[kind]].tolist() if kind in positions else [""] * len(frame)
        for kind in ("file", "label", "subject")
    }
    return list(
        map(Interval, frame.index, text["file"], starts, ends, text["label"], text["subject"])
    )
