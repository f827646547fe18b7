"""Tables that sum up data: its channels, classes, people and recordings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.ordering import natural_sorted
from harzoo.data.recording import UNKNOWN_START, UNLABELLED
from harzoo.data.signal import Channel
from harzoo.data.storage import chunks
from harzoo.data.windows import Windows
from harzoo.io.collection import Collection, Entry

RECORDING_COLUMNS = ["name", "files", "subject", "labels", "minutes", "rate", "gaps"]
RECORDING_COLUMNS += ["copy_of", "format"]
_TALLY_COLUMNS = ["subject", "label", "minutes", "windows"]


def _minutes(samples: Any, rate: float | None) -> Any:
    return samples / (rate or np.nan) / 60


def tally_windows(windows: Windows) -> pd.DataFrame:
    """Minutes and windows by subject and label. Samples that windows share count once."""
    order = np.lexsort((windows.start, windows.trial))
    trial, start, window = windows.trial[order], windows.start[order], windows.signal.window
    fresh = np.full(len(windows), window)
    follows = (trial[1:] == trial[:-1]) & (start[1:] != UNKNOWN_START)
    fresh[order[1:]] = np.where(follows, np.minimum(np.diff(start), window), window)
    labels = np.array(windows.signal.class_names, object)[windows.y]
    each = (windows.subject.tolist(), labels, _minutes(fresh, windows.signal.rate), 1)
    tally = pd.DataFrame(dict(zip(_TALLY_COLUMNS, each, strict=True)))
    return tally.groupby(["subject", "label"], as_index=False, sort=False).sum(min_count=1)


def tally_recordings(collection: Collection, windows: Windows | None) -> pd.DataFrame:
    """Minutes and windows by subject and label; the label is `""` for unlabelled samples."""
    samples, names = Counter[tuple[str, str]](), (*collection.class_names, "")
    labels = (windows.signal.class_names[label] for label in windows.y) if windows else ()
    counts = Counter(zip(windows.subject.tolist() if windows else (), labels, strict=True))
    for piece in collection.pieces:
        for label, count in zip(*np.unique(piece.labels, return_counts=True), strict=True):
            samples[piece.subject, names[label]] += int(count)
    rows = [(*key, _minutes(n, collection.rate), counts[key]) for key, n in samples.items()]
    return pd.DataFrame(rows, columns=_TALLY_COLUMNS)


def class_table(tally: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    table = tally.assign(people=tally["subject"] != "").drop(columns="subject")
    table = table.groupby("label").sum(min_count=1)
    return table.loc[[name for name in names if name in table.index]].reset_index()


def people_table(tally: pd.DataFrame, windows: Windows | None) -> pd.DataFrame:
    own, rows = dict(list(tally.groupby("subject"))), []
    for name in filter(None, natural_sorted(tally["subject"])):
        split = ""
        if windows is not None and windows.split is not None:
            split = ", ".join(dict.fromkeys(windows.split[windows.subject == name].tolist()))
        minutes, classes = own[name]["minutes"].sum(skipna=False), (own[name]["label"] != "").sum()
        rows.append((name, minutes, own[name]["windows"].sum(), classes, split))
    return pd.DataFrame(rows, columns=["subject", "minutes", "windows", "classes", "split"])


def labels_in(entry: Entry, collection: Collection) -> list[str]:
    present = {int(label) for piece in entry.pieces for label in np.unique(piece.labels)}
    return [collection.class_names[label] for label in sorted(present - {UNLABELLED})]


def recording_table(collection: Collection) -> pd.DataFrame:
    remarks, rows = collection.remarks, []
    for entry in collection.entries:
        who = entry.name, entry.files, entry.pieces[0].subject, tuple(labels_in(entry, collection))
        minutes = _minutes(sum(map(len, entry.pieces)), collection.rate)
        rate = entry.native_rate if collection.rate else np.nan
        formats = ", ".join(dict.fromkeys(filter(None, map(remarks.formats.get, entry.files))))
        rows.append((*who, minutes, rate, entry.gaps, remarks.copies.get(entry.name, ""), formats))
    return pd.DataFrame(rows, columns=RECORDING_COLUMNS)


def channel_table(
    channels: Sequence[Channel],
    origins: Sequence[tuple[str, str]],
    arrays: Sequence[NDArray[np.float32]],
) -> pd.DataFrame:
    """Each channel's description and range. `origins` holds (column, how its unit is known)."""
    count, total, squares = 0, np.zeros(len(channels)), np.zeros(len(channels))
    low, high = np.full(len(channels), np.inf), np.full(len(channels), -np.inf)
    for array in arrays:
        for rows in chunks(array):
            values = array[rows].reshape(-1, len(channels)).astype(np.float64)
            count, total = count + len(values), total + values.sum(axis=0)
            squares += (values**2).sum(axis=0)
            low, high = np.minimum(low, values.min(axis=0)), np.maximum(high, values.max(axis=0))
    mean = total / count
    return pd.DataFrame(map(asdict, channels)).assign(
        unit_origin=[origin for _, origin in origins],
        column=[column for column, _ in origins],
        mean=mean,
        std=np.sqrt(np.maximum(squares / count - mean**2, 0)),
        min=low,
        max=high,
    )
