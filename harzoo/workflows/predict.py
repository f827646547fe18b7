"""From new recordings to a timeline of activities."""

import os
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import Unpack
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd

from harzoo.applications.trained import Trained
from harzoo.data import wear
from harzoo.data.options import ReadingOptions, check_options
from harzoo.data.origin import Data, name_of, path_of
from harzoo.data.recordings import Entry, Recordings
from harzoo.data.signal import ANDROID, GYROSCOPE, IOS
from harzoo.data.wording import abbreviate, counted, warn_user
from harzoo.deploy.streaming import as_tflite
from harzoo.errors import DataError, OptionError
from harzoo.inference import shift
from harzoo.inference.interpreter import TFLiteModel
from harzoo.inference.labelling import Labeller, join_rows
from harzoo.inference.repetitions import LEAST_RATE
from harzoo.inference.shift import Difference, Shift
from harzoo.inference.smoothing import Smoothing, check_confidence
from harzoo.inference.timeline import Timeline
from harzoo.io.loading import read_for_model
from harzoo.workflows.progress import progress_bar
from harzoo.workflows.run import Run, open_run
from harzoo.workflows.run_format import CONFIG

__all__ = ["Timeline", "predict"]

NotWorn = Mapping[str, Sequence[wear.Spans]]  # By recording, for each of its pieces.

# These are set to local time before they are worn, and run on through a change of the clocks.
_CLOCK_SET_ONCE = ("Axivity", "ActiGraph", "ActiLife", "GENEActiv")


def _parse_zone(name: str | None) -> tzinfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise OptionError(
            f"The time zone must be a name such as Europe/Paris or UTC. Received: {name!r}"
        ) from error


def _find_start_times(recordings: Recordings, zone: tzinfo | None) -> dict[str, pd.Timestamp]:
    starts, remarks = {}, recordings.remarks
    for entry in recordings.entries:
        if entry.started is None:
            continue
        start = pd.Timestamp(entry.started)
        if zone and start.tz:
            start = start.tz_convert(zone)
        elif zone and entry.files and remarks.formats.get(entry.files[0]) in _CLOCK_SET_ONCE:
            start = start.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        elif zone:
            remarks.warn(
                "its times name no zone, so they stay as written, whatever --timezone says.",
                entry.name,
            )
        starts[entry.name] = start
    return starts


def _stored_description(trained: Trained) -> str:
    """The description that a run's data was read by. Empty with none, and for a bare model."""
    if isinstance(trained, str | os.PathLike) and Path(trained, CONFIG).is_file():
        trained = open_run(trained)
    return trained.config["data"].get("description", "") if isinstance(trained, Run) else ""


def _find_usable_entries(recordings: Recordings, window: int) -> list[Entry]:
    usable, remarks = [], recordings.remarks
    for entry in recordings.entries:
        lengths = [len(piece) for piece in entry.pieces]
        if max(lengths) < window:
            remarks.lose(
                entry.name,
                f"it is shorter than the model's window: {max(lengths)} samples between gaps, of "
                f"{window}",
                topic="too short",
            )
            continue
        if short := sum(length for length in lengths if length < window):
            remarks.note(
                f"{counted(short, 'sample')} in stretches shorter than a window got no label.",
                entry.name,
                topic="short stretches",
            )
        if len(entry.missing_devices) > 1:
            raise DataError(
                f"{entry.name} has nothing from {abbreviate(entry.missing_devices, 8)}, and the "
                "model can do without one device only. Give the other devices' files too."
            )
        if entry.missing_devices:
            remarks.warn(
                f"nothing from {abbreviate(entry.missing_devices)}. The model was trained to go on "
                "without a device, but is less accurate.",
                entry.name,
            )
        usable.append(entry)
    return usable


def _find_differences(
    model: TFLiteModel, entries: Sequence[Entry], not_worn: NotWorn
) -> list[Difference]:
    x = shift.sample_windows(entries, model.signal, not_worn)
    missing = {device for entry in entries for device in entry.missing_devices}
    return list(shift.find_differences(model.metadata.get("profile"), x, model.signal, missing))


def _find_remedy(difference: Difference, model: TFLiteModel, entries: Sequence[Entry]) -> str:
    """What the user must give, if the difference shows a fault of the input and no new activity."""
    channel = model.signal.channels[difference.channels[0]]
    if not channel.unit:  # The model does not know what the sensor is.
        return ""
    if difference.shift == Shift.NO_GRAVITY:
        return "Record the raw accelerometer, or gravity beside it."
    if difference.shift == Shift.NEGATED and any(entry.signs_assumed for entry in entries):
        other = ANDROID if channel.signs == IOS else IOS
        return (
            f"Android and iOS give acceleration opposite signs. Give --signs {other} if that is "
            f"the cause, or --signs {channel.signs} if the device was worn another way up."
        )
    if difference.shift not in (Shift.LARGER, Shift.SMALLER):
        return ""
    if difference.has_gravity:
        return "Give its unit, as in --units acc=m/s^2 or acc=g, or its scale in a description."
    # No usual unit is larger than rad/s, so smaller values than a model's in that are just calm.
    is_calm = difference.shift == Shift.SMALLER and channel.unit == "rad/s"
    is_assumed = any(channel.name in entry.assumed_units for entry in entries)
    if channel.sensor == GYROSCOPE and is_assumed and not is_calm:
        return "Give its unit: --units gyro=rad/s or gyro=deg/s."
    return ""


def _check_input(
    model: TFLiteModel, recordings: Recordings, entries: Sequence[Entry], not_worn: NotWorn
) -> None:
    """Refuses input that would get wrong answers, and warns of each recording that is unusual."""

    def refuse_if_faulty(difference: Difference, among: Sequence[Entry]) -> None:
        if remedy := _find_remedy(difference, model, among):
            names = abbreviate(entry.name for entry in among)
            raise DataError(f"{names}: {difference}, so the answers would be wrong. {remedy}")

    together = _find_differences(model, entries, not_worn)
    for difference in together:
        refuse_if_faulty(difference, entries)
    for entry in entries:
        alone = together if len(entries) == 1 else _find_differences(model, [entry], not_worn)
        for difference in alone:
            if difference.has_gravity and difference.shift in (Shift.LARGER, Shift.SMALLER):
                refuse_if_faulty(difference, [entry])
            topic = f"{difference.sensor} {difference.shift.name}"
            recordings.remarks.warn(difference.as_warning(), entry.name, topic=topic)


def predict(
    run: Trained,
    *files: Data,
    step: int | str | None = None,
    smooth: int | None = None,
    min_confidence: float = 0.0,
    unknown: bool = True,
    always_worn: bool = False,
    timezone: str | None = None,
    count: bool = False,
    verbose: bool = False,
    **options: Unpack[ReadingOptions],
) -> Timeline:
    """Labels recordings, after converting them to the model's channels, order, units and rate.

    Args:
        run: A `Run`, its path, a preset's name, a fitted `HARClassifier`, a Keras model or a
            `.tflite` file.
        *files: Files, zips, folders, DataFrames or `Recordings`. The sensors of one recording may
            be in separate files.
        step: Samples from one window to the next, or seconds as in `"0.5s"`.
        smooth: How many windows to average; odd. 1 turns smoothing off. By default a model that
            learnt how long its activities last decodes with that, and any other averages up to 5.
        min_confidence: A less confident window is labelled `"unknown"`.
        unknown: Whether to label `"unknown"` what the model says is of none of its classes.
        always_worn: Do not label an hour or more of stillness `"not worn"`.
        timezone: Such as `"Europe/Paris"`: the zone of clock times and days.
        count: Give each segment its `repetitions`, as `count_repetitions` finds them.
        verbose: Show progress on stderr.
        **options: How to read the files, such as `rate` and `units`.

    Returns:
        The timeline: its `segments`, its `windows`, and its `minutes()` of each activity.

    >>> predict("watch_shoulder", "monday.csv").minutes()  # doctest: +SKIP
    """
    given = check_options(options, ReadingOptions.__annotations__)
    if not files:
        raise OptionError("Give at least one file of recordings to label.")
    check_confidence(min_confidence)
    zone, model = _parse_zone(timezone), as_tflite(run)
    signal, smoothing = model.signal, Smoothing.of(model, step=step, smooth=smooth, unknown=unknown)
    optional_devices = tuple(model.metadata.get("optional_devices", ()))
    recordings = read_for_model(
        files, signal, given, optional_devices, verbose, _stored_description(run)
    )
    recordings = shift.convert_acceleration(recordings, signal, model.metadata.get("profile"))
    remarks, rate = recordings.remarks, recordings.rate
    if count and (rate or 0) < LEAST_RATE:
        raise DataError(f"--count needs a rate of {LEAST_RATE} Hz or more. Give --rate.")
    if rate is None:
        remarks.warn(
            "No rate is known, so start and end count samples. --rate turns them into seconds."
        )
    elif signal.rate is None:
        remarks.warn(
            f"The model does not know its rate. It is given {rate:g} Hz; --rate changes that."
        )
    if not (entries := _find_usable_entries(recordings, signal.window)):
        raise remarks.nothing_left(", ".join(map(name_of, files)))
    # A file that was named on purpose is not passed over in silence.
    for name in (path.name for path in map(path_of, files) if path):
        if name in remarks.skipped:
            remarks.lose(name, remarks.skipped[name])

    watched = () if always_worn else signal.channels
    not_worn = {
        entry.name: wear.find_not_worn([piece.signal for piece in entry.pieces], watched, rate)
        for entry in entries
    }
    if names := [name for name, spans in not_worn.items() if any(spans)]:
        remarks.note(f"'{wear.NOT_WORN}' is {wear.RULE}. --always-worn turns that off.", *names)
    _check_input(model, recordings, entries, not_worn)

    pieces = [
        (entry, piece, spans)
        for entry in entries
        for piece, spans in zip(entry.pieces, not_worn[entry.name], strict=True)
        if len(piece) >= signal.window
    ]
    done, total = 0, sum(len(piece) for _, piece, _ in pieces)
    with progress_bar("Labelling (%)", verbose) as show:

        def advance(samples: int) -> None:
            nonlocal done
            done += samples
            show(100 * done // total, 100)

        labeller = Labeller(model, smoothing, rate or 1, min_confidence, count, advance)
        segments, windows = zip(*(labeller.label(*piece) for piece in pieces), strict=True)
    started = _find_start_times(recordings, zone)
    warn_user(remarks.warnings)
    return Timeline(
        join_rows(segments),
        join_rows(windows),
        rate,
        remarks.notes,
        remarks.warnings,
        started,
        wear_checked=wear.can_detect_wear(watched, rate),
    )
