"""JSON of any app: a list of objects, an object a line, or an object of lists."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from harzoo.data.signal import AXES
from harzoo.data.windows.labelled import LabelledData
from harzoo.io.formats import Columns, File, NotARecording, read_file, register
from harzoo.io.formats.apps import sensor_logger
from harzoo.io.formats.json_text import load_json, opens_with_keys
from harzoo.io.formats.wearables import edge_impulse
from harzoo.io.vocabulary.sensor_names import understand

_NUMERIC_KEY = re.compile(r'"([^"\\]{1,60})"\s*:[\s\["]*-?\d')


def _recognises(file: File) -> bool:
    """Settings and results are JSON too, so the numbers near its start must name an axis."""
    if not opens_with_keys(file) or sensor_logger.is_json(file) or edge_impulse.is_json(file):
        return False
    keys = _NUMERIC_KEY.findall(file.opening)
    meanings = [meaning for meaning in map(understand, keys) if meaning.axis]
    is_vector = {meaning.axis for meaning in meanings} == set(AXES) and len(meanings) > 5
    return is_vector or any(meaning.sensor and not meaning.abbreviated for meaning in meanings)


def _is_batch(cell: Any) -> bool:
    first = cell[0] if isinstance(cell, list) and cell else None
    return isinstance(first, dict) and any(understand(key).axis for key in first)


def _tables(value: Any, name: str = "") -> Iterator[tuple[str, pd.DataFrame]]:
    """Each list of objects, or set of lists of one length, with the keys that lead to it."""
    if isinstance(value, list) and len(value) > 1 and all(isinstance(v, dict) for v in value):
        frame = pd.json_normalize(value)
        batches = [key for key, cell in frame.iloc[0].items() if _is_batch(cell)]
        for key in batches:  # Samples that share a stamp, which are then spread evenly.
            rows = frame.drop(columns=[other for other in batches if other != key])
            rows = rows.explode(key).dropna(subset=key)
            samples = pd.json_normalize(rows.pop(key).tolist()).add_prefix(f"{key}.")
            yield key, samples.join(rows.reset_index(drop=True), rsuffix=" of the batch")
        if not batches:
            yield name, frame
    elif isinstance(value, dict):
        flat = pd.json_normalize(value).iloc[0].to_dict() if value else {}
        lists = {key: own for key, own in flat.items() if isinstance(own, list) and len(own) > 1}
        columns = {key: own for key, own in lists.items() if not isinstance(own[0], dict | list)}
        for key in lists.keys() - columns.keys():
            yield from _tables(lists[key], key)
        if columns and len(set(map(len, columns.values()))) == 1:
            yield name, pd.DataFrame(columns)


def _read(file: File) -> Iterator[Columns | LabelledData]:
    values = load_json(file)
    found = dict(_tables(values[0] if len(values) == 1 else values))
    tables = {
        name: frame
        for name, frame in sorted(found.items())
        if any(understand(key).axis and np.isscalar(cell) for key, cell in frame.iloc[0].items())
    }
    if not tables:
        raise NotARecording("it is JSON with no list of samples")
    for name, frame in tables.items():
        yield from read_file(file.holding(frame, name))


register("JSON", _recognises, _read)
