"""Which activity happened when: the picture of `predict --plot` and the page of `--report`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from harzoo.data.wear import NOT_WORN, RULE
from harzoo.data.wording import abbreviate, counted, natural_sorted
from harzoo.inference.days import Day, Gap, Starts, add_up_minutes, find_gaps, group_by_day
from harzoo.inference.interpreter import UNKNOWN
from harzoo.inference.segments import time_between
from harzoo.report.figures import COLOURS, styled, time_axis
from harzoo.report.names import shorten, shorten_all
from harzoo.report.page import Block, Caution, Section, Strips, Table, list_warnings, write_page

_MOST_RECORDINGS_DRAWN = 8
_MOST_DAYS_DRAWN = 62
_MOST_GAPS_LISTED = 20
_LEAST_GAP_SECONDS = 60
_GREYS = {UNKNOWN: "#888888", NOT_WORN: "#1c2430"}
_BARS_IN_A_DAY = 288
# These are the seconds between ticks that a clock's reader expects.
_TICKS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 14_400)


def _colour_labels(labels: "pd.Series[str]") -> dict[str, str]:
    """The colour of each label that occurs, in the order of a picture's rows."""
    present = set(labels.unique())
    activities = natural_sorted(present - set(_GREYS))
    colours = {label: COLOURS[row % len(COLOURS)] for row, label in enumerate(activities)}
    return colours | {label: grey for label, grey in _GREYS.items() if label in present}


@styled()
def timeline_figure(segments: pd.DataFrame, *, known_rate: bool = True) -> Figure:
    """A panel for each recording and a row for each activity; paler bars are less confident."""
    colours = _colour_labels(segments["label"])
    recordings = list(segments.groupby("recording", sort=False))
    shown = recordings[:_MOST_RECORDINGS_DRAWN]
    figure = Figure(figsize=(9, 0.3 + len(shown) * (0.9 + 0.3 * len(colours))))
    panels = figure.subplots(len(shown), squeeze=False)[:, 0]
    for axes, (name, rows) in zip(panels, shown, strict=True):
        size, axis_label = time_axis(rows["end"].max(), known_rate=known_rate)
        for row, (label, colour) in enumerate(colours.items()):
            bars = rows[rows["label"] == label]
            axes.broken_barh(
                list(zip(bars["start"] / size, (bars["end"] - bars["start"]) / size, strict=True)),
                (row - 0.38, 0.76),
                facecolors=[to_rgba(colour, min(1, 0.15 + 0.85 * c)) for c in bars["confidence"]],
            )
        axes.set_yticks(range(len(colours)), shorten_all(list(colours), 30))
        axes.set(xlim=(0, rows["end"].max() / size), ylim=(len(colours) - 0.5, -0.5))
        axes.set_xlabel(f"{axis_label} (paler is less confident)")
        axes.set_title(shorten(name, 80), loc="left", fontsize=10)
        axes.grid(axis="x", alpha=0.25)
    if len(shown) < len(recordings):
        figure.suptitle(f"The first {len(shown)} of {len(recordings)} recordings")
    return figure


def _format_duration(minutes: float) -> str:
    if minutes < 59.95:
        return f"{minutes:.1f} min"
    hours, rest = divmod(round(minutes), 60)
    return f"{hours:,} h {rest:02} min"


def _format_moment(moment: pd.Timestamp | pd.Timedelta) -> str:
    if isinstance(moment, pd.Timedelta):
        return f"after {_format_duration(moment.total_seconds() / 60)}"
    return f"{moment:%a %Y-%m-%d %H:%M}"


def _count_worn(minutes: Mapping[str, float]) -> float:
    return sum(minutes.values()) - minutes.get(NOT_WORN, 0)


def _verdict(minutes: Mapping[str, float], days: Sequence[Day], wear_checked: bool) -> str:
    text = f"{_format_duration(sum(minutes.values()))} recorded"
    if wear_checked:
        text += f", of which {_format_duration(_count_worn(minutes))} worn"
    if (dates := len({day.name for day in days})) > 1:
        text += f", on {dates} days"
    longest = next((label for label in minutes if label not in (UNKNOWN, NOT_WORN)), None)
    if longest is None:
        return f"{text}. None of the model's activities was found."
    return f"{text}. The longest activity is {longest}, with {_format_duration(minutes[longest])}."


def _name_day(day: Day, with_recording: bool) -> str:
    name = day.name.capitalize() if day.midnight is None else f"{day.midnight:%a} {day.name}"
    return f"{name}, {day.recording}" if with_recording and day.recording else name


def _name_zone(moment: pd.Timestamp) -> str:
    if moment.tz is None:
        return "the local time that the files state"
    # Only a named zone has one of these attributes.
    name = getattr(moment.tz, "key", None) or getattr(moment.tz, "zone", None)
    return name or f"UTC{moment.isoformat()[-6:]}".removesuffix("+00:00")


def _describe_clock(days: Sequence[Day]) -> str:
    zones = dict.fromkeys(_name_zone(day.midnight) for day in days if day.midnight is not None)
    if not zones:
        return "There are no dates, so times count from the start, and a day is 24 hours."
    return f"Days and times are in {' and '.join(zones)}."


def _tabulate_days(days: Sequence[Day], labels: Sequence[str], with_recording: bool) -> Table:
    rows = []
    for day in days:
        minutes = day.minutes
        cells = (f"{minutes.get(label, 0):,.1f}" for label in labels)
        total = _format_duration(sum(minutes.values()))
        rows.append([_name_day(day, with_recording), total, *cells])
    return Table(["Day", "Recorded", *labels], rows)


def _tabulate_activities(minutes: Mapping[str, float], wear_checked: bool) -> list[Block]:
    worn = _count_worn(minutes)
    rows = [
        [label, f"{total:,.1f}", "" if label == NOT_WORN else f"{total / worn:.1%}"]
        for label, total in minutes.items()
    ]
    share = "Share of the time worn" if wear_checked else "Share"
    notes = []
    if UNKNOWN in minutes:
        notes.append("Unknown is time that the model takes for none of its activities.")
    if wear_checked:
        notes.append(f"Not worn is {RULE}: the rule of UK Biobank (Doherty et al., 2017).")
    else:
        notes.append("Time not worn was not looked for, so all of the time counts as worn.")
    return [Table(["Activity", "Minutes", share], rows), " ".join(notes)]


def _list_gaps(gaps: Sequence[Gap], with_recording: bool) -> list[Block]:
    if not gaps:
        return []
    longest = set(sorted(gaps, key=lambda gap: gap.length, reverse=True)[:_MOST_GAPS_LISTED])
    header = ["From", "To", "Length", "Recording"][: 4 if with_recording else 3]
    rows = [
        [
            _format_moment(gap.start),
            _format_moment(gap.start + gap.length),
            _format_duration(gap.length.total_seconds() / 60),
            gap.recording,
        ][: len(header)]
        for gap in gaps
        if gap in longest
    ]
    about = f"The recording has {counted(len(gaps), 'gap')} of a minute or more."
    if len(longest) < len(gaps):
        about += f" These are the {len(longest)} longest."
    return [about, Table(header, rows)]


def _place_ticks(day: Day, first: float, last: float) -> list[tuple[float, str]]:
    """Round times of day, or round times since the start."""
    apart = next((size for size in _TICKS if (last - first) / size <= 7), _TICKS[-1])
    seconds = np.arange(0, day.seconds + 1, apart)
    seconds = seconds[(first <= seconds) & (seconds <= last)]
    times = (day.midnight or pd.Timestamp(0)) + pd.to_timedelta(seconds, "s")
    texts = times.strftime("%H:%M" if apart >= 60 else "%H:%M:%S")
    return list(zip(((seconds - first) / (last - first)).tolist(), texts, strict=True))


def _draw_day(day: Day, title: str, colours: Mapping[str, str], zoom: bool) -> Strips:
    """Time is binned, so that the page's size does not depend on the number of segments."""
    segments = day.segments
    first, last = (segments["start"].min(), segments["end"].max()) if zoom else (0, day.seconds)
    edges = np.linspace(first, last, _BARS_IN_A_DAY + 1)

    def share_of_each_bar(rows: pd.DataFrame) -> list[float]:
        seconds = time_between(rows["start"].to_numpy(), rows["end"].to_numpy(), edges)
        return np.clip(seconds / (edges[1] - edges[0]), 0, 1).tolist()

    by_label = {label: share_of_each_bar(rows) for label, rows in segments.groupby("label")}
    rows = [
        (label, colour, by_label[label]) for label, colour in colours.items() if label in by_label
    ]
    shaded = [float(share == 0) for share in share_of_each_bar(segments)]
    return Strips(title, rows, shaded, _place_ticks(day, first, last))


def write_days(
    path: Path,
    segments: pd.DataFrame,
    started: Starts,
    *,
    notes: Sequence[str],
    warnings: Sequence[str],
    wear_checked: bool,
) -> None:
    """Writes the page: the minutes of each day, its timeline, and the gaps."""
    days, minutes = group_by_day(segments, started), add_up_minutes(segments)
    are_apart = len({day.recording for day in days}) > 1
    # Days that have no other to line up with are drawn from their first to their last segment.
    zoom, colours = len({day.name for day in days}) == 1, _colour_labels(segments["label"])
    strips: list[Block] = [
        f"{_describe_clock(days)} A bar's height is the share of that moment spent on the "
        "activity. Shaded time has no recording.",
        *(_draw_day(d, _name_day(d, are_apart), colours, zoom) for d in days[:_MOST_DAYS_DRAWN]),
    ]
    if len(days) > _MOST_DAYS_DRAWN:
        strips.append(Caution(f"The first {_MOST_DAYS_DRAWN} of {len(days)} days are drawn."))
    by_day: list[Block] = [_describe_clock(days), _tabulate_days(days, list(minutes), are_apart)]
    sections = [
        Section("Minutes by day", by_day if len(days) > 1 else []),
        Section("Minutes by activity", _tabulate_activities(minutes, wear_checked)),
        Section("Timeline", strips),
        Section("Gaps", _list_gaps(find_gaps(segments, started, _LEAST_GAP_SECONDS), are_apart)),
        Section("How the recording was read", notes),
    ]
    title = f"harzoo predict: {abbreviate(segments['recording'].unique())}"
    verdict = _verdict(minutes, days, wear_checked)
    write_page(path, title, verdict, sections, opening=list_warnings(warnings))
