"""The files that `--labels` takes, each read into labelled intervals."""

import csv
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
from harzoo.io.description import LabelsDescription
from harzoo.io.formats import File, damaged
from harzoo.io.formats.file import Context, load_json
from harzoo.io.sources import find_sources
from harzoo.io.tables import dates, roles
from harzoo.io.tables.cells import clean_text, is_moment, is_value, to_numbers
from harzoo.io.tables.columns import is_called
from harzoo.io.tables.dates import EPOCH_SECONDS
from harzoo.io.tables.text import expand_workbook


@dataclass(frozen=True)
class Interval:
    """A labelled stretch of a recording.

    Attributes:
        times: What `start` and `end` are: "seconds" from the recording's start, "samples",
            values of its "clock" column, "times of day", or seconds since 1970, either "dates"
            or "local dates", which are written with no offset.
        file_is_hint: `file` is only the label file's own name, which no recording may share.
        has_zone: The dates name a moment anywhere, as Unix time and those with an offset do.
    """

    row: int
    file: str
    start: float
    end: float
    label: str
    subject: str = ""
    times: str = "seconds"
    file_is_hint: bool = False
    has_zone: bool = False


_COLUMN_WORDS = {
    "start": {"start", "starttime", "begin", "from", "onset"},
    "end": {"end", "endtime", "stop", "stoptime", "to", "until", "offset"},
    "file": {"file", "filename", "path", "recording"},
    "date": {"date", "day", "datum"},
}
_SAMPLE_WORDS = {"sample", "samples", "row", "index", "idx", "line"}
_EARLIEST_HOUR = 4  # A diary reaches this hour, and a short video may not reach this minute.
SEE_LABELS = "Name its columns and times under [labels] in a description (see --describe)"


def _split_rows(file: File, lines: Iterable[str], least_cells: int = 3) -> dict[int, list[str]]:
    """The rows by line number, without comments, titles and ELAN's lines on the media."""
    ending = "".join(file.lines[-20:])
    separator = max("\t;|,", key=ending.count) if re.search("[\t;|,]", ending) else " "
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, list(map(clean_text, row))) for row in reader]
    except csv.Error as error:
        raise NotARecording(f"row {reader.line_num} cannot be read ({error})") from error
    for number, row in rows:
        has_only_times = len(row) >= 3 and all(cell[:1].isdigit() for cell in row[1:])
        if has_only_times and re.match(r"#\S", row[0]):
            raise NotARecording(
                f"row {number} starts with {row[0]!r}, which may be a label or a comment. Rename "
                "the label, or delete the row"
            )
    return {
        number: row
        for number, row in rows
        if sum(map(bool, row)) >= least_cells and not row[0].startswith(("#", "file:"))
    }


def _find_columns(names: Sequence[str], described: LabelsDescription) -> dict[str, int]:
    """The position of the start, the label and so on: as described, or else by the names."""
    found: dict[str, int] = {}
    for index, name in enumerate(names):
        name_words = {*words(name), plain(name)}
        kinds = (kind for kind, known in _COLUMN_WORDS.items() if name_words & known)
        found.setdefault(next(kinds, roles.role_of(name)[0]), index)
    for kind in (*_COLUMN_WORDS, roles.LABEL, roles.SUBJECT):
        if name := getattr(described, kind):
            matches = (index for index, header in enumerate(names) if is_called(header, name))
            found[kind] = next(matches, -1)
    return {k: found[k] for k in (*_COLUMN_WORDS, "label", "subject") if found.get(k, -1) >= 0}


def _refuse_thousands_marks(cells: pd.Series, is_count: bool) -> None:
    """`1,200` is no fraction beside `950`, nor likely to be one of a sample or a millisecond."""
    marks = ".," if is_count else ","
    grouped = cells.str.fullmatch(rf"[1-9]\d{{0,2}}([{marks}]\d{{3}})+")
    all_whole = (grouped | cells.str.fullmatch(r"\d{1,3}")).all()
    if grouped.any() and all_whole and (is_count or cells.str.fullmatch(r"\d{3}").any()):
        raise NotARecording(
            f"{cells[grouped].iloc[0]} in {cells.name!r} may have a thousands mark or a decimal "
            "one. Save the table without thousands marks"
        )


def _parse_times(cells: pd.Series, times: str, file: File) -> NDArray[np.float64]:
    """Seconds, or samples if `times` says so. `cells` is named by its header."""
    header = str(cells.name)
    unit = "min" if re.search(r"(?i)(?<![a-z])min", header) else understand(header).unit
    _refuse_thousands_marks(cells, is_count=(times or unit) in ("samples", "ms"))
    seconds = to_numbers(cells.str.replace(",", "."), ".")[0] * SECONDS_IN.get(times or unit, 1.0)
    for _ in range(3):  # Dates in ms, µs or ns.
        seconds = np.where(seconds > 100 * EPOCH_SECONDS, seconds / 1000, seconds)
    if (moments := cells.map(is_moment).to_numpy(bool)).any():
        seconds[moments] = dates.to_seconds(cells[moments], file.date_order)
    if not (readable := np.isfinite(seconds)).all():
        row = cells.index[readable.argmin()]
        raise DataError(
            f"{file.source.name}: row {row}, column {header!r} holds {cells[row]!r}. "
            "Give seconds, h:mm:ss or a date and time."
        )
    return seconds


def _find_kind_of_times(cells: pd.Series, has_dates: bool) -> str:
    """Refuses video frames, and times such as `13:00` that may count from midnight or not."""
    if _SAMPLE_WORDS.intersection(words(str(cells.name))):
        return "samples"
    clock_time = r"(?i)\d\d?:[\d:.,]+ ?([ap]\.?m\.?)?" if has_dates else r"(?i)[\d:]+ ?[ap]\.?m\.?"
    if cells.str.fullmatch(clock_time).all():
        return "times of day"
    marks = ".h" if has_dates else ":"
    hours = cells.str.extract(rf"^(\d\d?)(?:[{marks}][0-5]\d){{1,2}}$")[0].astype(float)
    if hours.notna().all() and _EARLIEST_HOUR <= hours.max() <= 24:
        raise NotARecording(
            f"{cells.iloc[-1]} may be a time of day, or count from the recording's start. Say "
            'times = "times of day" or "seconds" under [labels] in a description'
        )
    if "frame" in plain(str(cells.name)):
        raise NotARecording(f"{cells.name!r} may count samples or a video's frames. {SEE_LABELS}")
    return ""


def _read_times(cells: dict[str, pd.Series], times: str | None, file: File) -> dict[str, Any]:
    """The `start`, `end` and `times` of each row's interval."""
    has_dates = "date" in cells and cells["date"].map(is_moment).all()
    times = times or _find_kind_of_times(cells["end"], has_dates)
    bounds = [cells["start"], cells["end"]]
    if times == "times of day":
        day = cells["date"] + " " if has_dates else ""
        hours_and_minutes = r"^(\d\d?)[:.h](\d\d)$"
        bounds = [
            (day + one.str.replace(hours_and_minutes, r"\1:\2:00", regex=True)).rename(one.name)
            for one in bounds
        ]
    start, end = (_parse_times(one, times, file) for one in bounds)
    if times == "times of day":  # An interval may pass midnight.
        end = np.where(end < start - dates.DAY / 2, end + dates.DAY, end)
    if start.min() > EPOCH_SECONDS:
        is_local = is_moment(bounds[0].iloc[0]) and dates.zone_of(bounds[0].iloc[0]) is None
        times = "local dates" if is_local else "dates"
    elif times not in ("samples", "times of day"):
        times = "seconds"
    return {"start": start, "end": end, "times": times, "has_zone": times == "dates"}


def _read_label_table(
    file: File, described: LabelsDescription
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The cells below the header, by line number, and the position of each kind of column."""
    with file.text() as stream:
        rows = _split_rows(file, stream, least_cells=2)
    table = pd.DataFrame(rows.values(), list(rows)).fillna("")
    top = [number for number in list(rows)[:20] if not any(map(is_value, rows[number]))]
    header = max(top, key=lambda number: len(_find_columns(rows[number], described)), default=0)
    if table.shape[1] == 2 and PurePosixPath(table.iloc[0, 0]).suffix[1:].isalpha():
        names = ["file", "label"]
    elif header:
        names, table = table.loc[header].tolist(), table.loc[header + 1 :]
    elif table.shape[1] == 4 and not described.start:
        names = ["file", "start", "end", "label"]
    else:
        names = [f"column_{n + 1}" for n in table.columns]
    if table.empty:
        raise NotARecording("it has no rows of labels")
    return table.set_axis(names, axis=1), _find_columns(names, described)


def _read_table(file: File) -> list[Interval]:
    """A row for each interval or, with no start and end, for each whole file."""
    described = file.description.labels if file.description else LabelsDescription()
    table, found = _read_label_table(file, described)
    others = (table.iloc[:, n] for n in range(table.shape[1]) if n not in found.values())
    # Two columns of numbers under other names may well be a start and an end.
    may_be_timed = not described.file and sum(one.map(is_value).all() for one in others) > 1
    is_timed = bool(found.keys() & {"start", "end"} or described.start or may_be_timed)
    needed = ["start", "end"] if is_timed else ["file"]
    needed += [] if file.options.get("interval_label") else ["label"]
    if missing := [kind for kind in needed if kind not in found]:
        hint = ", or give every row one with --interval-label" if missing == ["label"] else ""
        has = abbreviate(table.columns, 10)
        name = getattr(described, missing[0]) or missing[0]
        raise NotARecording(f"it has no {name!r} column; it has {has}. {SEE_LABELS}{hint}")
    rivals = table.loc[:, [roles.role_of(name)[0] == roles.LABEL for name in table.columns]]
    if (
        not described.label
        and rivals.nunique().min() < len(rivals.drop_duplicates())
        and "label" not in map(plain, rivals)
    ):
        raise NotARecording(f"any of {abbreviate(rivals)} may be the label. {SEE_LABELS}")
    if is_timed:
        table = table[table.iloc[:, found["start"]] + table.iloc[:, found["end"]] != ""]
    cells = {kind: table.iloc[:, index] for kind, index in found.items()}
    fields: dict[str, Any] = {"row": table.index, "start": 0.0, "end": np.inf}
    fields |= {kind: cells.get(kind, "") for kind in ("file", "label", "subject")}
    if is_timed and len(table):
        fields |= _read_times(cells, described.times, file)
    return [Interval(**row) for row in pd.DataFrame(fields).to_dict("records")]


Tiers = dict[str, list[Interval]]

_TIME_HEADER = re.compile(r"(?i)(begin|end|duration)(?: time)? - (.*)")
_TIME = re.compile(r"(?:(\d+):(\d\d):)?(\d+(?:[.,]\d+)?(?:[eE][-+]?\d\d?)?)")
# A notation of the same time in the same unit or in milliseconds, and how far it may differ.
_SCALES = ((1, 0.002), (1000, 0.5))


def _elan_seconds(cell: str) -> float:
    if not (time := _TIME.fullmatch(cell)):
        return np.nan
    return 3600 * int(time[1] or 0) + 60 * int(time[2] or 0) + float(time[3].replace(",", "."))


def _is_eaf(file: File) -> bool:
    return "<ANNOTATION_DOCUMENT" in file.opening


def _has_elan_header(rows: Sequence[list[str]]) -> bool:
    return any(map(_TIME_HEADER.fullmatch, rows[0]))


def _is_elan(file: File) -> bool:
    if _is_eaf(file):
        return True
    if not (rows := list(_split_rows(file, file.lines).values())):
        return False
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
        start = _elan_seconds(row[begin])
        stop = _elan_seconds(row[end])
        text = "".join(row[label:][:1])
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
        rows = _split_rows(file, stream)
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
    times = "dates" if dated and start > dates.DAY else "clock"
    has_zone = times == "dates" and dates.zone_of(str(region["start"])) is not None
    return Interval(row, recording, start, end, label, times=times, has_zone=has_zone)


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
    elif _is_elan(file) and not (file.description and file.description.labels.start):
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
