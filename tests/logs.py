"""Synthetic logger files, made from a signal that is known at every moment."""

from contextlib import suppress

import numpy as np
import pandas as pd

from harzoo.data.recordings import Recordings
from harzoo.errors import HarzooError
from harzoo.io.reading import read_files
from harzoo.workflows.inspect import inspect

G = 9.80665
EPOCH = 1_709_632_800  # 2024-03-05 10:00:00 UTC
NAMES = ["acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z"]


def motion(time, pace=1.0):
    """Acceleration in g and rotation in deg/s; no two channels are alike."""
    angles = 2 * np.pi * pace * np.asarray(time)[:, None] * [0.9, 1.1, 0.7, 0.8, 1.2, 1.0]
    return np.sin(angles + np.arange(6)) * [0.3, 0.2, 0.35, 90, 60, 40] + [0.1, -0.2, 0.95, 0, 0, 0]


def ticks(seconds=8, rate=50):
    return np.arange(round(seconds * rate)) / rate


def frame(time=None, pace=1.0, **more):
    time = ticks() if time is None else time
    table = pd.DataFrame(motion(time, pace).round(5), columns=NAMES)
    table.insert(0, "time", time)
    return table.assign(**more)


def save(path, table, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, **{"index": False} | options)
    return path


def stamps(time, form="%Y-%m-%d %H:%M:%S.%f", start=EPOCH):
    """Dates with milliseconds."""
    moments = pd.to_datetime(np.rint(1000 * (start + np.asarray(time))).astype(int), unit="ms")
    return [text[:-3] if form.endswith("%f") else text for text in moments.strftime(form)]


def read(*paths, **options):
    return read_files(list(paths), options)


def remarks(collection):
    return "\n".join(collection.remarks.notes + collection.remarks.warnings)


def assert_is_motion(collection, scale=1.0, tolerance=0.01, start=0.0, channels=6, pace=1.0):
    """Every sample is the true signal at its time, within a share of each channel's swing."""
    assert len(collection.channels) == channels
    for piece in collection.pieces:
        truth = motion(start + (piece.offset + np.arange(len(piece))) / collection.rate, pace)
        errors = (piece.signal / scale - truth[:, :channels]) / [0.3, 0.2, 0.35, 90, 60, 40][
            :channels
        ]
        assert np.abs(errors).max() < tolerance


def _outcome(path, options):
    """All that a reading gives, or `None` if it is refused."""
    try:
        found = read(path, **options)
    except HarzooError:
        return None
    if not isinstance(found, Recordings):
        return None
    pieces = [
        (one.subject, one.trial, one.offset, one.labels.tolist(), one.signal.tobytes())
        for one in found.pieces
    ]
    return found.channels, found.rate, found.class_names, found.remarks.questions, pieces


def assert_description_changes_nothing(path, folder, **options):
    """The description stands in for the options that it has keys for."""
    toml = folder / "unedited.toml"
    with suppress(HarzooError):
        inspect(path, describe=toml, **options)
    if toml.exists():  # Ready windows have none.
        covered = ("pattern", "signs", "units", "time_column", "time_unit", "date_order")
        others = {key: value for key, value in options.items() if key not in covered}
        assert _outcome(path, others | {"description": toml}) == _outcome(path, options)
