"""What is fitted on and what chooses thresholds, on recordings whose signal is their time."""

import numpy as np
import pytest

from harzoo.data.recording import Recording
from harzoo.data.signal import SignalDescription, bare_channels
from harzoo.data.windows import Windows, cut_windows
from harzoo.errors import DataError
from harzoo.training.event_examples import find_rare_brief_classes, set_aside

SIGNAL = SignalDescription(bare_channels(1), 10, 16, 8, ("other", "fall"))


def recordings_of(people, falls=range(100, 1600, 203), length=10):
    labels = np.zeros(1600, np.int64)
    for start in falls:
        labels[start : start + length] = 1
    time = np.arange(1600, dtype=np.float32)[:, None]
    return [Recording(time + 2000 * n, labels, 10, p, f"{p}{n}") for n, p in enumerate(people)]


def reserved(recordings):
    windows = cut_windows(recordings, SIGNAL)
    reserve = set_aside(windows, np.arange(len(windows)), recordings, [1])
    return reserve, reserve.training(windows)


@pytest.mark.parametrize(
    ("people", "who"), [("abcd", "1 person"), ("aaaa", "1 recording"), ("a", "who also train")]
)
def test_no_sample_both_trains_and_chooses(people, who):
    reserve, training = reserved(recordings_of(people))
    held = np.concatenate([piece.signal for piece in reserve.pieces])
    assert who in reserve.who and not np.isin(held, training.x).any()
    assert len(held) == pytest.approx(400 * len(people), rel=0.15)
    assert all((np.diff(piece.signal, axis=0) == 1).all() for piece in reserve.pieces)
    assert any(piece.labels.any() for piece in reserve.pieces)


def test_those_set_aside_include_someone_with_events():
    people = [*recordings_of("abcdefgh", falls=()), *recordings_of("yz")]
    assert len({piece.subject for piece in reserved(people)[0].pieces} & {"y", "z"}) == 1


def test_training_sees_the_event_in_every_place_and_never_under_another_name():
    _, training = reserved(recordings := recordings_of("abcd"))
    inside = recordings[0].labels[training.x[:, :, 0].astype(int) % 2000]
    assert ((inside.sum(1) >= 5) == training.y).all()
    assert set(inside[training.y == 1].argmax(1)) == set(range(12))


def test_ready_windows_serve_as_recordings_of_their_own():
    x = np.random.default_rng(0).normal(size=(40, 16, 1))
    windows = Windows.from_arrays(x, np.arange(40) % 5 == 0, subject=np.arange(40) // 10)
    reserve = set_aside(windows, np.arange(40), (), [1])
    assert [len(reserve.pieces), len(reserve.training(windows))] == [10, 30]


def test_one_event_is_too_few():
    with pytest.raises(DataError, match="too few of 'fall'"):
        reserved([*recordings_of("a", falls=[96], length=12), *recordings_of("bc", falls=())][:3])


def test_only_a_rare_and_brief_class_is_suggested():
    assert find_rare_brief_classes(cut_windows(recordings_of("ab"), SIGNAL)) == ["fall"]
    for falls, length in (([100], 200), (range(0, 1600, 64), 32)):
        assert not find_rare_brief_classes(cut_windows(recordings_of("ab", falls, length), SIGNAL))
