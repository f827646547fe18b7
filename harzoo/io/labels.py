"""The label of each sample: from intervals, the path or a column, in that order."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, timedelta
from pathlib import PurePosixPath

import numpy as np
from numpy.typing import NDArray

from harzoo.data.options import DataOptions
from harzoo.data.recording import UNLABELLED
from harzoo.data.remarks import LOSS, Remarks
from harzoo.data.storage import blocks, joined
from harzoo.data.vocabulary import without_sensor
from harzoo.data.wording import abbreviate
from harzoo.errors import DataError
from harzoo.io.alignment import AlignedPiece
from harzoo.io.clocks.pace import Times
from harzoo.io.joining import Session
from harzoo.io.label_files import SEE_LABELS, Interval
from harzoo.io.tables.dates import DAY, EPOCH_SECONDS

Parts = tuple[str, ...]


def _session_paths(session: Session) -> set[PurePosixPath]:
    """What names a session: a file or their folder, with or without the ending and the sensor."""
    paths = {PurePosixPath(name.casefold()) for name in (*session.files, session.name)}
    paths |= {path.parent for path in paths if len(session.files) > 1}
    paths |= {path.with_suffix("") for path in paths if path.name}
    return paths | {
        path.parent / path.name[: mark.start()]
        for path in paths
        for mark in re.finditer(r"(?<=.)[ _.-]", path.name)
        if not without_sensor(path.name[mark.start() :])
    }


class _SessionFinder:
    """Finds sessions by name. A name with folders matches only those folders."""

    def __init__(self, sessions: Sequence[Session], names: Iterable[str]) -> None:
        self._by_tail: dict[Parts, dict[Session, None]] = defaultdict(dict)
        self._by_path: dict[Parts, dict[Session, None]] = defaultdict(dict)
        self._namesakes = Counter(parts[-1:] for parts in set(map(_path_parts, names)))
        for session in sessions:
            stream = session.streams[0]
            above = _path_parts(stream.location)[: -len(_path_parts(stream.file))]
            for path in _session_paths(session):
                self._by_path[path.parts][session] = None
                whole = (*above, *path.parts)
                for depth in range(len(whole)):
                    self._by_tail[whole[depth:]][session] = None

    def find(self, name: str) -> list[Session]:
        parts = _path_parts(name)
        if parts in self._by_path or parts in self._by_tail:
            return list(self._by_path.get(parts) or self._by_tail[parts])
        # Above the data's folder, a path may be that of the machine on which it was labelled.
        elsewhere = re.match(r"[/\\]|\w+:[/\\]", name) and self._namesakes[parts[-1:]] == 1
        tails = (parts[depth:] for depth in range(len(parts) - (not elsewhere)))
        return next((list(self._by_path[tail]) for tail in tails if tail in self._by_path), [])


def _path_parts(name: str) -> Parts:
    return PurePosixPath(name.replace("\\", "/").casefold()).parts


def _refuse_overlaps(intervals: Sequence[Interval], table: str) -> None:
    reach = None
    for interval in sorted(intervals, key=lambda interval: interval.start):
        if reach and interval.start < reach.end - 1e-6 and interval.label != reach.label:
            raise DataError(
                f"{table}: rows {reach.row} and {interval.row} overlap and have different "
                "labels. Give each moment one label."
            )
        reach = interval if reach is None or interval.end > reach.end else reach


def _from_clock_values(
    interval: Interval, session: Session, table: str, remarks: Remarks
) -> tuple[float, float]:
    """Values of the session's clock column, or its row numbers, as seconds."""
    timing = session.streams[0].timing
    start, end = (timing.start + value * timing.tick for value in (interval.start, interval.end))
    if start > 100 * EPOCH_SECONDS:  # The column is dates, and they were exported in ms.
        start, end = start / 1000, end / 1000
    if end < EPOCH_SECONDS < session.start:
        remarks.warn(
            f"the times in {table} are not those of its clock, so they are taken as seconds from "
            "its start. If they are another column's, name that with --time-column.",
            session.name,
        )
        return session.start + interval.start, session.start + interval.end
    return start, end


def _place(interval: Interval, session: Session, table: str, remarks: Remarks) -> Interval:
    """The interval on the session's own clock."""
    stream, start, end = session.streams[0], interval.start, interval.end
    moment = stream.timing.moment(session.start) if stream.timing.zone else None
    offset = (moment.utcoffset() or timedelta()).total_seconds() if moment else 0
    if interval.times == "clock":
        start, end = _from_clock_values(interval, session, table, remarks)
    elif interval.times == "samples":
        rows = np.clip([start, end], 0, len(stream.time) - 1).astype(int)
        start, end = stream.time[rows] + ([start, end] - rows) * stream.period
    elif interval.has_zone and stream.timing.zone is None:  # The clock keeps local time.
        ahead = (stream.timing.local_zone or UTC).utcoffset(None) or timedelta()
        start, end = start + ahead.total_seconds(), end + ahead.total_seconds()
    elif interval.times != "dates":
        shift = session.start if interval.times == "seconds" else -offset
        if interval.times == "times of day":
            shift += DAY * np.ceil((session.start - end - shift) / DAY)
        start, end = start + shift, end + shift
    return replace(interval, start=start, end=end)


def _is_within(interval: Interval, session: Session) -> bool:
    return interval.start <= session.stop and session.start < interval.end


def assign_intervals(
    intervals: Sequence[Interval], sessions: Sequence[Session], table: str, remarks: Remarks
) -> dict[Session, list[Interval]]:
    """Each session's intervals, on its files' own clock."""
    names = _SessionFinder(sessions, (interval.file for interval in intervals))
    assigned, outside = defaultdict(list), 0
    for interval in intervals:
        unnamed = list(sessions) if interval.file_is_hint or not interval.file else []
        named = (names.find(interval.file) if interval.file else []) or unnamed
        if interval.subject:
            named = [session for session in named if session.subject in ("", interval.subject)]
        if interval.times in ("dates", "local dates", "times of day"):
            during = [
                one for one in named if _is_within(_place(interval, one, table, remarks), one)
            ]
            named = during or named[:1]
        if len(named) > 1:
            raise DataError(
                f"{table}: row {interval.row} could mean any of "
                f"{abbreviate(session.name for session in named)}. "
                "Give the path below the data's folder in a `file` column."
            )
        if not named:
            absent = f"named in {table}, but not among the recordings."
            remarks.warn(absent, interval.file, rank=LOSS)
            continue
        session = named[0]
        placed = _place(interval, session, table, remarks)
        if interval.times == "times of day" and placed.start + DAY < session.stop:
            raise DataError(
                f"{table} has times of day, and {session.name} lasts for days. Add the dates."
            )
        if not _is_within(placed, session):
            remarks.warn(f"{table} has intervals outside the recording.", session.name)
        timing = session.streams[0].timing
        if interval.has_zone and not (timing.zone or timing.local_zone):
            remarks.warn(
                f"its clock has no time zone, so it is taken as UTC to meet the times in {table}. "
                "If it keeps local time, write the labels in that time, with no offset.",
                session.name,
            )
        if interval.times == "seconds":
            outside += 2 * (session.stop - session.start) < interval.end < np.inf
        assigned[session].append(placed)
    if 2 * outside > sum(map(len, assigned.values())):
        remarks.ask(
            f"Read as seconds, most intervals of {table} end far beyond their recordings. They may "
            f"be sample numbers or milliseconds. {SEE_LABELS}."
        )
    for session_intervals in assigned.values():
        _refuse_overlaps(session_intervals, table)
    return dict(assigned)


class LabelAssigner:
    """Labels samples with indices into `names`, which grows as labels turn up."""

    def __init__(
        self, intervals: dict[Session, list[Interval]] | None, options: DataOptions
    ) -> None:
        self.intervals, self._prefer_column = intervals, "label_column" in options
        self._otherwise = (options.get("unlabelled_files") and options.get("unlabelled")) or ""
        self.names: dict[str, int] = {}

    def _index(self, name: str) -> int:
        return self.names.setdefault(name, len(self.names)) if name else UNLABELLED

    def _from_intervals(self, intervals: Sequence[Interval], time: Times) -> NDArray[np.int32]:
        labels = np.full(len(time), UNLABELLED, np.int32)
        for interval in intervals:
            first, stop = np.searchsorted(time, (interval.start - 1e-6, interval.end - 1e-6))
            if first < stop:
                labels[first:stop] = self._index(interval.label)
        return labels

    def label(self, session: Session, stretch: AlignedPiece) -> NDArray[np.int32]:
        return joined(
            (self._at(session, stretch.time(rows)) for rows in blocks(stretch.signal)), np.int32
        )

    def _at(self, session: Session, time: Times) -> NDArray[np.int32]:
        if self.intervals is not None:
            if session not in self.intervals:
                return np.full(len(time), self._index(self._otherwise.strip()), np.int32)
            return self._from_intervals(self.intervals[session], time)
        stream = next((stream for stream in session.streams if stream.labels), None)
        if stream is None or stream.labels is None or (session.label and not self._prefer_column):
            return np.full(len(time), self._index(session.label.strip()), np.int32)
        rows = np.searchsorted(stream.time, time + stream.period / 2, "right") - 1
        codes = stream.labels.codes[np.maximum(rows, 0)]
        indices = np.full(len(stream.labels.names), UNLABELLED, np.int32)
        for code in np.unique(codes):
            indices[code] = self._index(stream.labels.names[code])
        return indices[codes]
