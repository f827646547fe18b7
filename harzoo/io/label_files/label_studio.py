"""Label Studio's exports of time series: JSON, JSON-MIN, or CSV with JSON in a cell."""

import json
import re
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd

from harzoo.data.wording import counted
from harzoo.errors import HarzooError
from harzoo.io.formats import File, NotARecording
from harzoo.io.formats.json_text import load_json
from harzoo.io.label_files.interval import Interval
from harzoo.io.tables import dates
from harzoo.io.tables.cells import clean_text, is_moment

_KEY = "timeserieslabels"
_RECORDING = re.compile(r"(?i)([^?=&]*\.(?:csv|tsv|txt|json))(?:[?&].*)?$")
_UPLOAD_PREFIX = re.compile(r"(?<![^/])[0-9a-f]{8}-(?=[^/]+$)")


def recognises(file: File) -> bool:
    return file.opening.startswith(("[", "{")) or f'""{_KEY}""' in file.opening


def _tasks(file: File) -> list[Any]:
    if file.opening.startswith(("[", "{")):
        return [
            task for one in load_json(file) for task in (one if isinstance(one, list) else [one])
        ]
    with file.text() as stream:
        rows = pd.read_csv(
            stream, sep=max(",;\t", key=file.opening.split("\n")[0].count), dtype=str
        )
    return [
        {key: json.loads(cell) if _KEY in cell else cell for key, cell in row.dropna().items()}
        for _, row in rows.iterrows()
    ]


def _regions(file: File, task: dict[str, Any]) -> list[dict[str, Any]]:
    if (annotations := task.get("annotations", task.get("completions"))) is None:
        lists = (value for value in task.values() if isinstance(value, list))
        found = [region for regions in lists for region in regions]
    else:
        kept = [one for one in annotations if one.get("result") and not one.get("was_cancelled")]
        if len(kept) > 1:
            file.remarks.note(
                "some tasks have several annotations; the ground truth is used, or else the last.",
                file.source.name,
            )
        kept.sort(key=lambda one: bool(one.get("ground_truth")))
        found = [result.get("value") for one in kept[-1:] for result in one["result"]]
    return [region for region in found if isinstance(region, dict) and region.get(_KEY)]


def _recording(task: dict[str, Any]) -> str:
    """The file of a task. Uploading puts eight hexadecimal digits before its name."""
    data = task.get("data", task)
    paths = (_RECORDING.search(unquote(one)) for one in data.values() if isinstance(one, str))
    path = next((found[1] for found in paths if found), "")
    return _UPLOAD_PREFIX.sub("", path).rpartition("/")[2] if "upload" in path else path


def _interval(row: int, recording: str, region: dict[str, Any]) -> Interval:
    label, written = clean_text("+".join(region[_KEY])), (region["start"], region["end"])
    if dated := is_moment(str(written[0])):
        written = tuple(dates.likelier(dates.readings(pd.Series(written))))
    start, end = map(float, written)
    if not np.isfinite([start, end]).all():
        raise ValueError(f"a region starts at {region['start']!r} and ends at {region['end']!r}")
    return Interval(row, recording, start, end, label, on_clock=not dated or start < dates.DAY)


def read(file: File) -> list[Interval]:
    try:
        regions = [(task, region) for task in _tasks(file) for region in _regions(file, task)]
        intervals = [
            _interval(row, _recording(task), region)
            for row, (task, region) in enumerate(regions, 1)
            if region["start"] != region["end"]
        ]
    except HarzooError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise NotARecording(f"it is not as Label Studio exports it ({error})") from error
    if instants := len(regions) - len(intervals):
        file.remarks.note(f"left out {counted(instants, 'instant')}.", file.source.name)
    if not intervals:
        raise NotARecording("it has none of Label Studio's TimeSeriesLabels regions")
    return intervals
