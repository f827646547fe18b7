"""Segments by calendar day, and the gaps between them.

Files that follow one another, as a logger writes them, are joined. Those with no dates, and those
that overlap in time and so are not one wearer's, stay apart.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import tzinfo
from itertools import pairwise

import numpy as np
import pandas as pd

from harzoo.data.wear import NOT_WORN

Starts = Mapping[str, pd.Timestamp]

_DAY = 86_400
# The clocks of a logger's consecutive files may overlap by this many seconds.
_SLACK = 60


@dataclass(frozen=True)
class Day:
    """What was recorded from one midnight to the next.

    Attributes:
        name: The date, as in `2024-03-31`; without dates, `day 1` for the first 24 hours.
        recording: Whose day it is; empty where several recordings were joined.
        midnight: Its start, or `None` without dates.
        seconds: Its length. A day on which the clocks change has 23 or 25 hours.
        segments: `start`, `end` and `label`, in order, in seconds from the day's start.
    """

    name: str
    recording: str
    midnight: pd.Timestamp | None
    seconds: float
    segments: pd.DataFrame

    @property
    def minutes(self) -> dict[str, float]:
        return add_up_minutes(self.segments)


@dataclass(frozen=True)
class Gap:
    """Time with no recording. `start` is a date, or else the time since the recording began."""

    recording: str
    start: pd.Timestamp | pd.Timedelta
    length: pd.Timedelta


def add_up_minutes(segments: pd.DataFrame) -> dict[str, float]:
    """The minutes of each label, longest first. Time not worn is no activity, so it comes last."""
    seconds = (segments["end"] - segments["start"]).groupby(segments["label"]).sum()
    ordered = sorted(seconds.items(), key=lambda item: (item[0] == NOT_WORN, -item[1], item[0]))
    return {str(label): float(total / 60) for label, total in ordered}


def _name_wearers(segments: pd.DataFrame, started: Starts) -> dict[str, str]:
    """For each recording its own name, or an empty one if it is joined with the others."""
    extents = segments.groupby("recording", sort=False).agg({"start": "min", "end": "max"})
    names = list(map(str, extents.index))
    spans = sorted(
        (started[name].timestamp() + start, started[name].timestamp() + end)
        for name, (start, end) in zip(names, extents.to_numpy(), strict=True)
        if name in started
    )
    follow = all(earlier[1] - _SLACK <= later[0] for earlier, later in pairwise(spans))
    are_joined = follow and len(spans) > 1
    return {name: "" if are_joined and name in started else name for name in names}


def _find_midnight(date: pd.Timestamp, zone: tzinfo | None) -> pd.Timestamp:
    """The first second of a date. A change of the clocks may skip 00:00, or repeat it."""

    def clock(second: int) -> pd.Timestamp:
        return pd.Timestamp(second, unit="s", tz=zone)

    nearby = range(int(date.timestamp()) - _DAY, int(date.timestamp()) + _DAY)
    return clock(nearby[bisect_left(nearby, date.date(), key=lambda second: clock(second).date())])


def _list_midnights(
    started: pd.Timestamp | None, seconds: float
) -> Iterator[tuple[str, pd.Timestamp | None, float]]:
    """The name, date and second of each midnight that bounds one of a recording's days."""
    if started is None:
        yield from ((f"day {n + 1}", None, n * _DAY) for n in range(int(seconds // _DAY) + 2))
        return
    last = (started + pd.Timedelta(seconds=seconds)).date()
    dates = pd.date_range(started.date(), periods=(last - started.date()).days + 2)
    for date in dates:
        midnight = _find_midnight(date, started.tz)
        yield f"{date:%Y-%m-%d}", midnight, (midnight - started).total_seconds()


def group_by_day(segments: pd.DataFrame, started: Starts) -> list[Day]:
    """The days that have segments, by date. `started` has the clock at each recording's 0."""
    wearers = _name_wearers(segments, started)
    parts: dict[tuple[str, str], list[pd.DataFrame]] = defaultdict(list)
    extents = {}
    for recording, rows in segments.groupby("recording", sort=False):
        midnights = _list_midnights(started.get(str(recording)), rows["end"].max())
        for (name, midnight, first), (_, _, last) in pairwise(midnights):
            times = rows[["start", "end"]].clip(first, last) - first
            part = times.assign(label=rows["label"])[times["end"] - times["start"] > 1e-4]
            if len(part):
                parts[name, wearers[str(recording)]].append(part)
                extents[name, wearers[str(recording)]] = midnight, last - first
    days = [
        Day(*key, *extents[key], pd.concat(tables).sort_values("start"))
        for key, tables in parts.items()
    ]
    dated = sorted((day for day in days if day.midnight is not None), key=lambda day: day.name)
    return [*dated, *(day for day in days if day.midnight is None)]


def tabulate_days(segments: pd.DataFrame, started: Starts) -> pd.DataFrame:
    """The table of `Timeline.minutes_by_day`."""
    rows = [
        (day.name, label, minutes, day.recording)
        for day in group_by_day(segments, started)
        for label, minutes in day.minutes.items()
    ]
    return pd.DataFrame(rows, columns=["day", "label", "minutes", "recording"])


def find_gaps(segments: pd.DataFrame, started: Starts, least_seconds: float) -> list[Gap]:
    """The gaps within each recording, and between those that are joined."""
    wearers = _name_wearers(segments, started)
    stretches = defaultdict(list)
    for recording, rows in segments.groupby("recording", sort=False):
        starts, ends = rows["start"].to_numpy(), rows["end"].to_numpy()
        is_gap = starts[1:] - ends[:-1] >= least_seconds
        zero = started.get(str(recording), pd.Timedelta(0))
        for start, end in zip(starts[np.r_[True, is_gap]], ends[np.r_[is_gap, True]], strict=True):
            times = [zero + pd.Timedelta(seconds=second) for second in (start, end)]
            stretches[wearers[str(recording)]].append(times)
    gaps = []
    for wearer, times in stretches.items():
        # `value` also orders dates of which only some have a zone.
        for (_, end), (start, _) in pairwise(sorted(times, key=lambda pair: pair[0].value)):
            if (length := pd.Timedelta(start.value - end.value)).total_seconds() >= least_seconds:
                gaps.append(Gap(wearer, end, length))
    return gaps
