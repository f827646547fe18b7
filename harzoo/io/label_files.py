"""The files that `--labels` takes, each read into labelled intervals."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.remarks import NotARecording
from harzoo.data.vocabulary import SECONDS_IN, understand, words
from harzoo.data.wording import abbreviate, counted, plain
from harzoo.errors import DataError, HarzooError
from harzoo.io import limits
from harzoo.io.formats import File, damaged
from harzoo.io.formats.file import Context, load_json
from harzoo.io.sources import find_sources
from harzoo.io.tables import dates, roles
from harzoo.io.tables.cells import clean_text, is_moment, to_numbers
from harzoo.io.tables.dates import EPOCH_SECONDS
from harzoo.io.tables.layout import split_line
from harzoo.io.tables.table import Table
from harzoo.io.tables.text import expand_workbook


@dataclass(frozen=True)
class Interval:
    """`start` and `end` are seconds from the recording's start or, if they are dates, since 1970.

    Attributes:
        on_clock: They are values of the recording's clock column instead, or else row numbers.
        file_is_hint: `file` is only the label file's own name, which no recording may share.
    """

    row: int
    file: str
    start: float
    end: float
    label: str
    subject: str = ""
    on_clock: bool = False
    file_is_hint: bool = False


_COLUMN_WORDS = {
    "start": {"start", "starttime", "begin", "from", "onset"},
    "end": {"end", "endtime", "stop", "stoptime", "to", "until", "offset"},
    "file": {"file", "filename", "path", "recording"},
}


def _find_columns(table: Table, has_label: bool) -> dict[str, int]:
    names = table.layout.names
    if not table.layout.has_header and len(names) == 4:
        return {"file": 0, "start": 1, "end": 2, "label": 3}
    found: dict[str, int] = {}
    for index, name in enumerate(names):
        name_words = {*words(name), plain(name)}
        kind = next(
            (kind for kind, known in _COLUMN_WORDS.items() if name_words & known),
            roles.role_of(name)[0],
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


def _column_in_seconds(
    table: Table, cells: pd.Series, header: str, order: dates.DateOrder
) -> list[float]:
    seconds = to_numbers(cells, table.layout.decimal)[0]
    unit = "min" if re.search(r"(?i)(?<![a-z])min", header) else understand(header).unit
    seconds = seconds * SECONDS_IN.get(unit, 1.0)
    for _ in range(3):  # Dates in ms, µs or ns.
        seconds = np.where(seconds > 100 * EPOCH_SECONDS, seconds / 1000, seconds)
    if (moments := cells.map(is_moment).to_numpy(bool)).any():
        seconds[moments] = dates.to_seconds(cells[moments], order)
    if not (readable := np.isfinite(seconds)).all():
        row = cells.index[readable.argmin()]
        raise DataError(
            f"{table.name}: row {row}, column {header!r} holds {cells[row]!r}. "
            "Give seconds, h:mm:ss or a date and time."
        )
    return seconds.tolist()


def _read_table(file: File) -> list[Interval]:
    table = file.table
    positions = _find_columns(table, bool(file.options.get("interval_label")))
    frame = pd.concat(table.frames((), positions.values(), file.remarks)).fillna("").map(clean_text)
    frame = frame[(frame[positions["start"]] + frame[positions["end"]]) != ""]
    starts, ends = (
        _column_in_seconds(
            table, frame[positions[k]], table.layout.names[positions[k]], file.date_order
        )
        for k in ("start", "end")
    )
    text = {
        kind: frame[positions[kind]].tolist() if kind in positions else [""] * len(frame)
        for kind in ("file", "label", "subject")
    }
    return list(
        map(Interval, frame.index, text["file"], starts, ends, text["label"], text["subject"])
    )


Tiers = dict[str, list[Interval]]

_TIME_HEADER = re.compile(r"(?i)(begin|end|duration)(?: time)? - (.*)")
_TIME = re.compile(r"(?:(\d+):(\d\d):)?(\d+(?:[.,]\d+)?(?:[eE][-+]?\d\d?)?)")
# A notation of the same time in the same unit or in milliseconds, and how far it may differ.
_SCALES = ((1, 0.002), (1000, 0.5))


def _elan_seconds(cell: str) -> float:
    if not (time := _TIME.fullmatch(cell)):
        return np.nan
    return 3600 * int(time[1] or 0) + 60 * int(time[2] or 0) + float(time[3].replace(",", "."))


def _elan_rows(file: File, lines: Iterable[str]) -> dict[int, list[str]]:
    """The rows by line number, without the lines on the media and any title."""
    ending = "".join(file.lines[-20:])
    separator = next((mark for mark in "\t;" if mark in ending), ",")
    rows = {
        number: list(map(clean_text, split_line(line, separator)))
        for number, line in enumerate(lines, 1)
        if not line.lstrip('"').startswith(("#", "file:"))
    }
    return {number: row for number, row in rows.items() if sum(map(bool, row)) > 2}


def _is_eaf(file: File) -> bool:
    return "<ANNOTATION_DOCUMENT" in file.opening


def _has_elan_header(rows: Sequence[list[str]]) -> bool:
    return any(map(_TIME_HEADER.fullmatch, rows[0]))


def _is_elan(file: File) -> bool:
    if _is_eaf(file) or not (rows := list(_elan_rows(file, file.lines).values())):
        return _is_eaf(file)
    # Four bare columns are file, start, end and label. Audacity writes the last three.
    return _has_elan_header(rows) or (len(rows[0]) != 4 and _find_elan_columns(rows) is not None)


def _find_elan_columns(rows: Sequence[list[str]]) -> tuple[int, int, int, float] | None:
    """With no header: the columns of the begin, end and annotation, and the times' unit."""
    times = pd.DataFrame(rows).fillna("").map(_elan_seconds).to_numpy(float).T

    def same(one: NDArray[np.float64], other: NDArray[np.float64]) -> bool:
        return any(np.allclose(one * scale, other, 0, slack) for scale, slack in _SCALES)

    for begin in (0,) if len(times) == 3 else (2, 1):
        notations = 1
        while begin + notations < len(times) and same(times[begin], times[begin + notations]):
            notations += 1
        end, label = begin + notations, begin + 2 * notations
        if label >= len(times) or not np.mean(times[end] > times[begin]) > 0.5:
            continue
        if np.isnan(times[[begin, end]]).any():
            continue
        lengths = times[end] - times[begin]
        if label + notations < len(times) and same(lengths, times[label]):
            label += notations
        is_whole = all(row[begin].isdecimal() and row[end].isdecimal() for row in rows)
        in_ms = begin and notations == 1 and is_whole and np.median(lengths) >= 200
        return begin, end, label, 0.001 if in_ms else 1.0
    return None


def _eaf_stem(cell: str) -> str:
    return PurePosixPath(cell.replace("\\", "/")).stem if cell.lower().endswith(".eaf") else ""


def _tiers_without_header(file: File, rows: dict[int, list[str]]) -> Tiers:
    if (places := _find_elan_columns(list(rows.values()))) is None:
        raise NotARecording("not every row has a begin and an end where ELAN writes them")
    begin, end, label, unit = places
    if unit != 1:
        file.remarks.note("its times are taken as milliseconds.", file.source.name)
    tiers = defaultdict(list)
    for number, row in rows.items():
        name, tier = next(filter(None, map(_eaf_stem, row)), ""), row[0] if begin else ""
        start, stop, text = (
            _elan_seconds(row[begin]),
            _elan_seconds(row[end]),
            "".join(row[label:][:1]),
        )
        tiers[tier].append(Interval(number, name, start * unit, stop * unit, text))
    return tiers


def _tiers_with_header(rows: dict[int, list[str]]) -> Tiers:
    """Each tier has a column of its own here."""
    header, tiers = rows.pop(min(rows)), defaultdict(list)
    found = [_TIME_HEADER.fullmatch(name) for name in header]
    for number, cells in rows.items():
        row = dict(zip(header, cells, strict=False))
        times: dict[str, float] = {}
        for time, cell in zip(found, cells, strict=False):
            if time and np.isfinite(seconds := _elan_seconds(cell)):
                times.setdefault(time[1].lower(), seconds / (1000 if time[2] == "msec" else 1))
        if not {"begin", "end"} <= times.keys():
            raise NotARecording(f"row {number} has no begin and end in seconds or hh:mm:ss.ms")
        name = next(filter(None, map(_eaf_stem, cells)), "")
        texts = {
            k: v for k, v in row.items() if v and not _TIME_HEADER.fullmatch(k) and not _eaf_stem(v)
        }
        for tier, text in texts.items():
            tiers[tier].append(Interval(number, name, times["begin"], times["end"], text))
    return tiers


def _tiers_from_eaf(file: File) -> Tiers:
    tiers = defaultdict(list)
    try:
        with file.source.open() as stream:
            document = ElementTree.parse(stream)
    except (ElementTree.ParseError, LookupError) as error:
        raise damaged(error) from error
    slots = {
        slot.get("TIME_SLOT_ID"): _elan_seconds(slot.get("TIME_VALUE", "")) / 1000
        for slot in document.iter("TIME_SLOT")
    }
    aligned = [(t, one) for t in document.iter("TIER") for one in t.iter("ALIGNABLE_ANNOTATION")]
    for number, (tier, annotation) in enumerate(aligned, 1):
        start, end = (slots.get(annotation.get(f"TIME_SLOT_REF{n}"), np.nan) for n in "12")
        if np.isfinite(start + end):
            text = clean_text(annotation.findtext("ANNOTATION_VALUE", ""))
            tiers[tier.get("TIER_ID", "")].append(Interval(number, "", start, end, text))
    return tiers


def _labels_overlap(intervals: Sequence[Interval]) -> bool:
    ordered = sorted(intervals, key=lambda one: (one.file, one.start))
    return any(
        one.file == later.file and later.start < one.end and one.label != later.label
        for one, later in pairwise(ordered)
    )


def _choose_tiers(file: File, tiers: Tiers) -> list[Interval]:
    for tier, intervals in tiers.items():
        if not any(one.label for one in intervals):  # A tier for each class.
            tiers[tier] = [replace(one, label=tier) for one in intervals]
    every = [one for intervals in tiers.values() for one in intervals]
    if len(tiers) < 2:
        return every
    if len(named := [tier for tier in tiers if roles.role_of(tier)[0] == roles.LABEL]) == 1:
        file.remarks.note(f"of its tiers, only {named[0]!r} is used.", file.source.name)
        return tiers[named[0]]
    if _labels_overlap(every):
        raise NotARecording(
            f"its tiers {abbreviate(tiers, 6)} overlap. Export one tier, or name one `activity`"
        )
    file.remarks.note(f"labels come from the tiers {abbreviate(tiers, 6)}.", file.source.name)
    return every


def _read_elan(file: File) -> list[Interval]:
    """ELAN's annotations: its own `.eaf`, or tab-delimited text with or without a header.

    A row of the text is a tier, a participant, the begin, end and duration in each of the chosen
    notations, the annotation, and perhaps the file's name.
    """
    limits.check_size(file.source.name, file.source.size, limits.MAX_JSON_BYTES)
    if _is_eaf(file):
        return _choose_tiers(file, _tiers_from_eaf(file))
    with file.text() as stream:
        rows = _elan_rows(file, stream)
    has_header = _has_elan_header(list(rows.values()))
    return _choose_tiers(
        file, _tiers_with_header(rows) if has_header else _tiers_without_header(file, rows)
    )


_STUDIO_KEY = "timeserieslabels"
_STUDIO_RECORDING = re.compile(r"(?i)([^?=&]*\.(?:csv|tsv|txt|json))(?:[?&].*)?$")
_UPLOAD_PREFIX = re.compile(r"(?<![^/])[0-9a-f]{8}-(?=[^/]+$)")


def _is_label_studio(file: File) -> bool:
    return file.opening.startswith(("[", "{")) or f'""{_STUDIO_KEY}""' in file.opening


def _studio_tasks(file: File) -> list[Any]:
    if file.opening.startswith(("[", "{")):
        return [
            task for one in load_json(file) for task in (one if isinstance(one, list) else [one])
        ]
    with file.text() as stream:
        rows = pd.read_csv(
            stream, sep=max(",;\t", key=file.opening.split("\n")[0].count), dtype=str
        )
    return [
        {
            key: json.loads(cell) if _STUDIO_KEY in cell else cell
            for key, cell in row.dropna().items()
        }
        for _, row in rows.iterrows()
    ]


def _studio_regions(file: File, task: dict[str, Any]) -> list[dict[str, Any]]:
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
    return [region for region in found if isinstance(region, dict) and region.get(_STUDIO_KEY)]


def _studio_recording(task: dict[str, Any]) -> str:
    """The file of a task. Uploading puts eight hexadecimal digits before its name."""
    data = task.get("data", task)
    paths = (
        _STUDIO_RECORDING.search(unquote(one)) for one in data.values() if isinstance(one, str)
    )
    path = next((found[1] for found in paths if found), "")
    return _UPLOAD_PREFIX.sub("", path).rpartition("/")[2] if "upload" in path else path


def _studio_interval(
    row: int, recording: str, region: dict[str, Any], order: dates.DateOrder
) -> Interval:
    label, written = clean_text("+".join(region[_STUDIO_KEY])), (region["start"], region["end"])
    if dated := is_moment(str(written[0])):
        written = tuple(dates.to_seconds(pd.Series(written), order))
    start, end = map(float, written)
    if not np.isfinite([start, end]).all():
        raise ValueError(f"a region starts at {region['start']!r} and ends at {region['end']!r}")
    return Interval(row, recording, start, end, label, on_clock=not dated or start < dates.DAY)


def _read_label_studio(file: File) -> list[Interval]:
    """Label Studio's exports of time series: JSON, JSON-MIN, or CSV with JSON in a cell."""
    try:
        regions = [
            (task, region) for task in _studio_tasks(file) for region in _studio_regions(file, task)
        ]
        intervals = [
            _studio_interval(row, _studio_recording(task), region, file.date_order)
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


def _read_label_file(file: File) -> list[Interval]:
    if _is_label_studio(file):
        intervals = _read_label_studio(file)
    elif _is_elan(file):
        intervals = _read_elan(file)
    else:
        intervals = _read_table(file)
    for interval in intervals:
        if interval.end <= interval.start:
            raise DataError(
                f"{file.source.name}: row {interval.row} does not end after it starts. "
                "Correct the row."
            )
    label = str(file.options.get("interval_label") or "").strip()
    return [replace(interval, label=label or interval.label) for interval in intervals]


def read_intervals(path: Path, context: Context) -> list[Interval]:
    """One file's intervals, or those of a folder of files that are named like the recordings."""
    if not (path.is_file() or path.is_dir()):
        raise DataError(f"--labels {path} is not a file. Give a table of file, start, end, label.")
    intervals = []
    with ExitStack() as stack:
        sheets = [
            sheet
            for one in find_sources([path], stack, context.remarks)
            for sheet in expand_workbook(one)
        ]
        sheets = [sheet for sheet in sheets if sheet.suffix != ".pfsx"]  # ELAN's preferences.
        if not sheets:
            raise DataError(f"Cannot use --labels {path}: it is empty.")
        for sheet in sheets if path.is_dir() else sheets[:1]:
            file = context.open(sheet)
            try:
                found = _read_label_file(file)
            except NotARecording as error:
                where = path / sheet.name if path.is_dir() else path
                raise DataError(f"Cannot use --labels {where}: {error}.") from error
            name = str(file.path.with_suffix(""))
            intervals += [
                one if one.file else replace(one, file=name, file_is_hint=not path.is_dir())
                for one in found
            ]
    return intervals
