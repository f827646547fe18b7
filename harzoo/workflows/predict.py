"""From new recordings to a timeline of activities."""

import math
from datetime import tzinfo
from typing import Unpack
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd

from harzoo.applications.trained import Trained
from harzoo.data.options import ReadingOptions, checked, in_samples
from harzoo.data.origin import Data, name_of, path_of
from harzoo.data.signals.wear import NOT_WORN, RULE
from harzoo.errors import OptionError
from harzoo.inference.labelling import TimelinePredictor
from harzoo.inference.timeline import Timeline
from harzoo.io.collection import Collection
from harzoo.io.loading.reading import read_like
from harzoo.workflows.progress import progress_bar
from harzoo.workflows.trained import as_tflite, stored_description

__all__ = ["Timeline", "predict"]


# These are set to local time before they are worn, and run on through a change of the clocks.
_SET_ONCE = ("Axivity", "ActiGraph", "ActiLife", "GENEActiv")


def _zone(name: str | None) -> tzinfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise OptionError(
            f"The time zone must be a name such as Europe/Paris or UTC. Received: {name!r}"
        ) from error


def _started(collection: Collection, zone: tzinfo | None) -> dict[str, pd.Timestamp]:
    starts = {e.name: pd.Timestamp(e.started) for e in collection.entries if e.started is not None}
    formats = collection.remarks.formats
    set_once = {
        e.name for e in collection.entries if e.files and formats.get(e.files[0]) in _SET_ONCE
    }
    for name, start in starts.items():
        if zone and start.tz:
            starts[name] = start.tz_convert(zone)
        elif zone and name in set_once:
            starts[name] = start.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        elif zone:
            collection.remarks.warn(
                "its times name no zone, so they stay as written, whatever --timezone says.", name
            )
    return starts


def _label_all(predictor: TimelinePredictor, collection: Collection, verbose: bool) -> None:
    done, total = 0, sum(map(len, collection.pieces))
    with progress_bar("Labelling (%)", verbose) as show:

        def advance(samples: int) -> None:
            nonlocal done
            done += samples
            show(100 * done // total, 100)

        for entry in collection.entries:
            predictor.label(entry, collection, advance)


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
    given = checked(options, ReadingOptions.__annotations__)
    if not files:
        raise OptionError("Give at least one file of recordings to label.")
    zone, model = _zone(timezone), as_tflite(run)
    samples = None if step is None else in_samples("step", step, model.signal.rate)
    predictor = TimelinePredictor(
        model, samples, smooth, min_confidence, unknown, always_worn, count
    )
    with progress_bar("Reading (MB)", verbose) as show:
        collection = read_like(
            files,
            model.signal,
            given,
            tuple(model.metadata.get("optional_devices", ())),
            lambda done, total: show(math.ceil(done / 1e6), math.ceil(total / 1e6)),
            stored_description(run),
        )
    remarks = collection.remarks
    if collection.rate is None:
        remarks.warn(
            "No rate is known, so start and end count samples. --rate turns them into seconds."
        )
    elif model.signal.rate is None:
        remarks.warn(
            f"The model does not know its rate. It is given {collection.rate:g} Hz; --rate "
            "changes that."
        )
    _label_all(predictor, collection, verbose)
    if not (tables := predictor.tables()):
        raise remarks.nothing_left(", ".join(map(name_of, files)))
    segments, windows = tables
    # A file that was named on purpose is not passed over in silence.
    for name in (path.name for path in map(path_of, files) if path):
        if name in remarks.skipped:
            remarks.lose(name, remarks.skipped[name])
    if len(unworn := segments["recording"][segments["label"] == NOT_WORN].unique()):
        remarks.note(f"'{NOT_WORN}' is {RULE}. --always-worn turns that off.", *unworn)
    started = _started(collection, zone)
    return Timeline(
        segments,
        windows,
        collection.rate,
        remarks.notes,
        remarks.warnings,
        started,
        wear_checked=predictor.wear_detector(collection.rate).applies,
    )
