from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harzoo import Channel, HarzooError, SignalDescription
from harzoo.data.recording import Recording, resample
from harzoo.data.windows import cut_windows, label_windows
from tests.synthetic import CHANNELS, waves

stretches = st.lists(st.tuples(st.integers(-1, 2), st.integers(1, 30)), min_size=1, max_size=6)


@given(st.lists(stretches, min_size=1, max_size=3), st.integers(1, 12), st.integers(1, 15))
def test_windows_are_labelled_slices_of_one_recording(layouts, window, step):
    recordings = []
    for number, layout in enumerate(layouts):
        labels = np.repeat(*zip(*layout, strict=True))
        values = (1000 * number + np.arange(len(labels), dtype=np.float32))[:, None]
        recordings.append(Recording(values, labels, 10, "s", str(number), offset=7))
    dropped = Counter()
    signal = SignalDescription((Channel("a"),), 10, window, step, ("0", "1", "2"))
    windows = cut_windows(recordings, signal, dropped)
    for x, y, trial, start in zip(windows.x, windows.y, windows.trial, windows.start, strict=True):
        recording, rows = recordings[int(trial)], slice(start - 7, start - 7 + window)
        np.testing.assert_array_equal(x, recording.signal[rows])
        assert recording.labels[rows].min() >= 0
        assert y == np.bincount(recording.labels[rows]).argmax()
    assert len(np.unique(windows.x)) + dropped.total() == sum(map(len, recordings))


def test_windows_restart_after_unlabelled_samples():
    starts, labels = label_windows(np.array([0, 0, 0, 1, 1, 1, -1, 2, 2, 2, 2]), 4, 2)
    assert starts.tolist() == [0, 2, 7]
    assert labels.tolist() == [0, 1, 2]


def test_a_step_of_zero_is_refused():
    with pytest.raises(HarzooError, match="step=0"):
        cut_windows([], SignalDescription(CHANNELS, 50, 8, 0))


def test_downsampling_keeps_slow_waves_and_removes_those_that_would_alias():
    time = np.arange(1000) / 100
    values = np.stack([np.sin(2 * np.pi * 2 * time), np.sin(2 * np.pi * 23 * time)], 1)
    slower = resample(Recording(values.astype(np.float32), np.zeros(1000, int), 100), 25)
    np.testing.assert_allclose(slower.signal[20:-20, 0], values[::4, 0][20:-20], atol=1e-3)
    assert np.abs(slower.signal[20:-20, 1]).max() < 1e-3


def test_windows_past_the_memory_limit_live_on_disk_until_released(monkeypatch, tmp_path):
    in_memory = waves()
    monkeypatch.setenv("HARZOO_MEMORY_MB", "0.01")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    on_disk = waves()
    assert isinstance(on_disk.x, np.memmap)
    assert on_disk.fingerprint() == in_memory.fingerprint()
    del on_disk
    assert not list(tmp_path.iterdir())


def test_description_groups_sensors_and_survives_json():
    signal = SignalDescription((*CHANNELS[::-1], Channel("pulse")), 50, 8, 4, ("a", "b"))
    assert signal.sensor_groups() == {
        "gyroscope": (0, 1, 2),
        "accelerometer": (3, 4, 5),
        "pulse": (6,),
    }
    assert signal.triples() == {"": [(2, 1, 0), (5, 4, 3)]}
    assert SignalDescription.from_dict(signal.to_dict()) == signal
