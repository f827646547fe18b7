from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from harzoo import Recordings, Windows
from harzoo.data.lineage import UNKNOWN, Lineage
from harzoo.errors import ModelError

SIGNALS = np.random.default_rng(0).normal(size=(4, 3000, 3)).astype(np.float32)


def cut(people, window=32, step=16, start=0):
    starts = range(start, 3000 - window, step)
    x = [SIGNALS[who, at : at + window] for who in people for at in starts]
    names = np.repeat([f"person{who}" for who in people], len(starts))
    return Windows.from_arrays(np.array(x), subject=names, trial=names, rate=50)


def record(people, names=None, scale=1.0):
    signals = [
        scale * (gaussian_filter1d(SIGNALS[who], 2, axis=0) + np.eye(3)[2]) for who in people
    ]
    names = names or [f"person{who}" for who in people]
    return Recordings.from_arrays(signals, rate=50, channels="acc", subject=names)


@given(st.integers(8, 200), st.integers(8, 200), st.integers(0, 50))
def test_samples_are_known_in_any_windows(window, step, start):
    lineage = Lineage.of(cut([0, 1]))
    assert lineage.find_seen(cut([1, 2], window, min(step, 2 * window), start)) == ["person1"]


@pytest.mark.parametrize("rate", [12.5, 20, 33, 100])
@pytest.mark.parametrize("scale", [1, -9.81])
def test_recordings_are_known_at_any_rate_in_any_units_and_under_any_name(rate, scale):
    lineage = Lineage.from_bytes(Lineage.of(record([0, 1]).windows(128)).to_bytes())
    windows = record([1, 2, 3], ["x", "y", "z"], scale).resample(rate).windows("1s")
    assert lineage.can_recognise(windows)
    assert lineage.find_seen(windows) == ["x"]


def test_other_times_of_a_recording_are_not_seen():
    windows = record([0]).windows(100)
    lineage = Lineage.of(windows[windows.start < 1400])
    assert lineage.find_seen(windows[windows.start >= 1500]) == []


def test_it_admits_what_it_cannot_recognise():
    lineage, slower = Lineage.of(record([0]).windows(128)), record([0]).resample(25).windows(25)
    assert not lineage.can_recognise(record([0]).resample(5).windows(25))
    assert not lineage.can_recognise(Windows.from_arrays(slower.x, rate=25))
    assert not lineage.can_recognise(replace(slower, signal=replace(slower.signal, rate=None)))
    assert not (lineage | Lineage.of(cut([1]))).can_recognise(slower)


def test_a_record_holds_its_ancestors_and_no_name_or_value():
    small = cut([2])[:3]
    content = (Lineage.of(record([0, 1]).windows(128)) | Lineage.of(small)).to_bytes()
    lineage = Lineage.from_bytes(content)
    assert lineage.find_seen(record(range(4)).windows(64)) == ["person0", "person1"]
    assert lineage.find_seen(cut([2, 3])) == ["person2"]
    assert lineage.is_complete
    assert not (lineage | UNKNOWN).is_complete
    assert len(content) < 20_000
    assert small.x[0, 0].tobytes() not in content
    renamed = Lineage.of(record([0, 1], ["p0", "p1"]).windows(128)) | Lineage.of(small)
    assert renamed.to_bytes() == content
    with pytest.raises(ModelError, match="damaged"):
        Lineage.from_bytes(content[:100])


def test_a_still_or_flickering_sensor_is_nobodys():
    flicker = np.random.default_rng(0).integers(0, 3, (2, 6400, 1)) * np.ones(3)
    for signals in (flicker, np.ones_like(flicker)):
        first, second = (Recordings.from_arrays(x, rate=50).windows(32) for x in signals)
        lineage = Lineage.of(first)
        assert not lineage.find_seen(second)
        assert not lineage.is_complete
