"""The corpora of continuous recordings that `docs/benchmarks.md` describes, as windows."""

import itertools
from pathlib import Path

import numpy as np

from harzoo.data.recording import Recording
from harzoo.data.signal import ACCELEROMETER, GYROSCOPE, MAGNETOMETER, Channel, SignalDescription
from harzoo.data.windows import LabelledData, Windows, cut_windows

_SENSORS = {
    "acc": (ACCELEROMETER, "m/s^2"),
    "gyro": (GYROSCOPE, "rad/s"),
    "mag": (MAGNETOMETER, ""),
}


def _channel(name: str) -> Channel:
    device, word, axis = name.rsplit("_", 2)
    sensor, unit = _SENSORS[word]
    return Channel(name, device, sensor, axis, unit)


def corpus_data(path: Path | str, window: int, step: int) -> LabelledData:
    with np.load(path, allow_pickle=False) as file:
        corpus = dict(file)
    rate, values = float(corpus["rate"]), corpus["signal"].astype(np.float32)
    edges = [0, *np.flatnonzero(np.diff(corpus["recording"])) + 1, len(values)]
    recordings = [
        Recording(values[a:b], corpus["label"][a:b], rate, str(corpus["subject"][a]), str(number))
        for number, (a, b) in enumerate(itertools.pairwise(edges))
    ]
    channels = tuple(map(_channel, corpus["channels"].tolist()))
    names = tuple(corpus["classes"].tolist())
    windows = cut_windows(recordings, SignalDescription(channels, rate, window, step, names))
    return LabelledData(Path(path).stem, windows, recordings=lambda: recordings)


def corpus_windows(path: Path | str, window: int, step: int) -> Windows:
    return corpus_data(path, window, step).windows
