"""Things about the chosen columns that the user should know."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from harzoo.data.options import DataOptions
from harzoo.data.physics import clipped_at, measure
from harzoo.data.remarks import Remarks
from harzoo.data.signal import (
    ACCELEROMETER,
    AXES,
    GYROSCOPE,
    LINEAR_ACCELERATION,
    conversion_factor,
)
from harzoo.data.vocabulary import names_other_vector, understand, unknown_unit
from harzoo.data.wording import abbreviate
from harzoo.io.selection import Selection
from harzoo.io.streams import ASSUMED, INFERRED, Series, Stream
from harzoo.io.tables import roles
from harzoo.io.tables.cells import is_number
from harzoo.io.tables.roles import is_no_signal
from harzoo.io.tables.rows import signal_jumps_at

_MOST_SINGLE_LABELS = 30
# Below these, a coarse sensor only seems to stop at one of its few levels.
_LEAST_RANGES = {ACCELEROMETER: (1.4, "g"), GYROSCOPE: (60, "deg/s")}


def _check_gravity_across_recordings(selection: Selection, remarks: Remarks) -> None:
    axes = [i for i, one in enumerate(selection.channels) if one.sensor == ACCELEROMETER][:3]
    if len(axes) < 3 or len(selection.picks) < 2:
        return
    sizes = {
        session: measure([picks[i].series.values for i in axes]).steady * picks[axes[0]].factor
        for session, picks in selection.picks.items()
        if len({picks[i].stream for i in axes}) == 1
    }
    usual = float(np.median(list(sizes.values()) or [0]))
    for session, size in sizes.items():
        if not usual / 5 <= size <= usual * 5:
            remarks.warn(
                f"gravity is far {'larger' if size > usual else 'smaller'} than in the other "
                "recordings: mixed units, or gravity removed from some.",
                session.name,
            )


def _report_guessed_units(selection: Selection, remarks: Remarks) -> None:
    for picks in selection.picks.values():
        for pick in picks:
            named, taken_as = pick.series.meaning.sensor, pick.series.sensor
            if named == ACCELEROMETER and taken_as == LINEAR_ACCELERATION:
                text = "the acceleration shows no gravity, so it is taken as linear acceleration."
                remarks.note(text, pick.stream.file)
        for series in (pick.series for pick in picks if pick.series.sensor):
            sensor = series.sensor.replace("_", " ")
            if not series.unit:
                remarks.note(f"The {sensor} has no known unit; its values are used as they are.")
            elif series.unit_origin in (INFERRED, ASSUMED):
                how = "inferred from its values" if series.unit_origin == INFERRED else ASSUMED
                remarks.note(
                    f"The {sensor} has no unit: {series.unit} is {how}. --units overrides that."
                )


def _report_unused_columns(selection: Selection, remarks: Remarks) -> None:
    unused: dict[str, None] = {}
    for session, picks in selection.picks.items():
        files, chosen = {pick.stream.file for pick in picks}, {pick.series for pick in picks}
        for stream in session.streams:
            if stream.file not in files:
                remarks.skipped[stream.file] = "its sensor is not used, or another file has it too"
                continue
            others = (
                one.header for one in stream.series if one not in chosen and not one.why_no_signal
            )
            unused |= dict.fromkeys((*others, *filter(None, stream.unread)))
        unclocked = [len(p.stream.time) for p in picks if p.stream.timing.rate]
        if unclocked and max(unclocked) > 1.05 * min(unclocked):
            remarks.warn(
                "its sensors have no clock and differ in length, so they may be out of step.",
                session.name,
            )
    if unused:
        remarks.note(f"Columns not used, which --channels can choose: {abbreviate(unused, 12)}.")


def _check_missing_axes(selection: Selection, remarks: Remarks) -> None:
    axes = defaultdict(set)
    for channel in selection.channels:
        axes[f"{channel.device} {channel.sensor}".strip()].add(channel.axis)
    for session in selection.picks:
        for _, series in session.columns():
            axes.get(f"{series.device} {series.sensor}".strip(), set()).add(series.meaning.axis)
    for sensor, present in axes.items():
        if "" not in present and (missing := sorted(set(AXES) - present)):
            remarks.warn(f"The {sensor} has no values for {' and '.join(missing)}.")


def _check_clipping(selection: Selection, remarks: Remarks) -> None:
    for pick in (pick for picks in selection.picks.values() for pick in picks):
        series = pick.series
        if series.sensor not in _LEAST_RANGES or not (top := clipped_at(series.values)):
            continue
        least, unit = _LEAST_RANGES[series.sensor]
        if not series.unit or top * conversion_factor(series.unit, unit) > least:
            remarks.note(
                f"the {series.sensor} is clipped at {float(f'{top:.2g}'):g} {series.unit}".strip()
                + ", the end of its range, so the strongest movements are flattened.",
                pick.stream.file,
                topic=f"clipped {series.sensor}",
            )


def _check_guesses(selection: Selection, remarks: Remarks) -> None:
    """Signs that the guesser has misunderstood a file, whatever the kind of file."""
    for session, picks in selection.picks.items():
        guessed = [pick for pick in picks if not pick.series.meaning.described]
        if guessed and not any(pick.series.sensor for pick in picks):
            remarks.doubt(
                "no sensor is recognised, so nothing checks its units or axes.", session.files[0]
            )
        for pick in guessed:
            series, file = pick.series, pick.stream.file
            sensor, unit = series.sensor.replace("_", " "), series.unit
            if sensor and series.unit_origin == INFERRED and (odd := unknown_unit(series.header)):
                message = f"the unit {odd!r} is unknown, and it is read as {unit or 'having none'}"
                remarks.doubt(f"{message}. Give it a scale.", file)
            elif series.unit_origin == ASSUMED and unit and series.values[:10_000].any():
                message = f"nothing shows the {sensor}'s unit, so {unit} is assumed (--units)."
                remarks.doubt(message, file)
        if others := [p for p in guessed if not p.series.sensor and is_no_signal(p.series.header)]:
            remarks.doubt(
                f"the channels {abbreviate((p.series.header for p in others), 6)} tell where or "
                "when it was recorded, and a model may learn that. Leave them out with --channels.",
                others[0].stream.file,
            )
        used = {pick.series.key: pick.series for pick in picks}
        for stream in {pick.stream: None for pick in guessed}:
            # Unknown axes, and a second sensor that has the name of the first.
            spare = [
                one.header
                for one in stream.series
                if one is not used.get(one.key)
                and not one.meaning.is_fallback
                and (one.key in used or not one.sensor)
            ]
            spare += stream.unread
            axes = [one for one in spare if understand(one).axis and not names_other_vector(one)]
            if len(axes) > 2:
                message = f"{abbreviate(axes, 6)} look like axes, and are not used."
                remarks.doubt(message, stream.file)


def _check_identical_axes(selection: Selection, remarks: Remarks) -> None:
    for picks in selection.picks.values():
        axes: dict[bytes, Series] = {}
        for pick in picks:
            values = pick.series.values[:1000]
            first = axes.setdefault(values.tobytes(), pick.series)
            if first is not pick.series and first.sensor and len(np.unique(values)) > 9:
                names = f"{first.header!r} and {pick.series.header!r}"
                remarks.warn(
                    f"{names} are identical: one axis was written twice.", pick.stream.file
                )


def _value_runs(stream: Stream, header: str) -> list[tuple[str, str]]:
    """The label and the spare column's value, in each run of rows in which neither changes."""
    pair = stream.labels or stream.spare[header], stream.spare[header]
    changes = np.union1d(pair[0].changes, pair[1].changes)[:10_000]
    labels, values = (np.array(one.names, object)[one.codes[[0, *changes]]] for one in pair)
    return list(zip(labels, values, strict=True))


def _may_be_label(header: str, streams: Sequence[Stream]) -> bool:
    """Whether a spare column has as good a claim to be the label as the one taken, if any."""
    runs = [run for stream in streams for run in _value_runs(stream, header)]
    labels, values = map(set, zip(*runs, strict=True))
    is_words = not all(map(is_number, filter(None, values)))
    if not any(stream.labels for stream in streams):
        return is_words
    if len(set(runs)) == len(labels) == len(values):  # They say the same.
        return False
    labels_number_takes = is_words and len(runs) == len(labels) >= 2 * len(values)
    is_rival = roles.role_of(header)[0] == roles.LABEL or (
        is_words and all(map(is_number, filter(None, labels)))
    )
    return labels_number_takes or (is_rival and not streams[0].tidy)


def _may_part_takes(header: str, stream: Stream) -> bool:
    """Whether a spare column changes with the signal, where no gap or label shows a new take."""
    starts = stream.spare[header].changes
    starts = starts[stream.time[starts] - stream.time[starts - 1] < 2 * stream.period]
    if stream.labels:
        starts = starts[stream.labels.codes[starts] == stream.labels.codes[starts - 1]]
    if stream.trial or "trial" in stream.path_fields or not len(starts):
        return False
    # With no clock, takes that begin and end at rest show only in their numbers.
    counts_up = stream.timing.rate and stream.spare[header].names[:2] in (["0", "1"], ["1", "2"])
    takes_turns = 4 * len(starts) > len(stream.time)
    return (
        bool(counts_up)
        or takes_turns
        or signal_jumps_at(starts, [one.values for one in stream.series])
    )


def _check_labels_recur(streams: Sequence[Stream], remarks: Remarks) -> None:
    columns = [stream.labels for stream in streams if stream.labels]
    count = len({name for column in columns for name in column.names})
    if _MOST_SINGLE_LABELS < count == sum(1 + len(column.changes) for column in columns):
        remarks.ask(
            f"Each of the {count:,} labels occurs once, so they may number the takes. Choose the "
            "label with --label-column."
        )


def check_spare_columns(selection: Selection, options: DataOptions, remarks: Remarks) -> None:
    """Names the unused columns of words or codes, and asks if one may be the label or the take."""
    sessions = selection.picks
    all_streams = [stream for session in sessions for stream in session.streams]
    used = {pick.series.header for picks in sessions.values() for pick in picks}
    is_label_given = options.keys() & {"labels", "label_column"} or any(s.label for s in sessions)
    if not is_label_given:
        _check_labels_recur(all_streams, remarks)
    for header in sorted({header for stream in all_streams for header in stream.spare} - used):
        streams = [stream for stream in all_streams if header in stream.spare]
        values = dict.fromkeys(name for stream in streams for name in stream.spare[header].names)
        if len(values) < 2:
            continue
        column = f"The column {header!r} ({abbreviate(filter(None, values), 4)}) is not used"
        if not is_label_given and _may_be_label(header, streams):
            remarks.ask(f"{column}, and may be the label. Choose the label with --label-column.")
        elif "trial_column" not in options and any(_may_part_takes(header, s) for s in streams):
            remarks.ask(
                f"{column}, and may tell takes, people or devices apart. Name it with "
                "--trial-column, --subject-column or --device-column, or pass --trial-column none."
            )
        else:
            remarks.note(f"{column}. See --label-column, --subject-column and --trial-column.")


def check_selection(selection: Selection, remarks: Remarks, *, converted: bool) -> None:
    """`converted` says that the columns fill a trained model's channels."""
    _report_unused_columns(selection, remarks)
    _check_clipping(selection, remarks)
    _check_identical_axes(selection, remarks)
    if not converted:
        _report_guessed_units(selection, remarks)
        _check_missing_axes(selection, remarks)
        _check_gravity_across_recordings(selection, remarks)
        _check_guesses(selection, remarks)
