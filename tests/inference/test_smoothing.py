"""Durations, decoding and segments, on numbers small enough to check by eye."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harzoo.data.recording import Recording
from harzoo.data.signal import SignalDescription, bare_channels
from harzoo.data.windows import cut_windows
from harzoo.errors import HarzooError
from harzoo.inference.events import Events
from harzoo.inference.live import LiveSmoother
from harzoo.inference.segments import label_samples, time_between
from harzoo.inference.smoothing import (
    Durations,
    Smoothed,
    Smoothing,
    durations_metadata,
    learn_durations,
    viterbi,
)


def smooth_live(smoothing, probabilities, unknown=None):
    """What a stream says of a whole stretch."""
    smoother = LiveSmoother(smoothing)
    rows = np.c_[probabilities, np.zeros(len(probabilities)) if unknown is None else unknown]
    decisions = [decision for row in rows for decision in smoother.push(row)] + smoother.flush()
    return Smoothed(*(np.array([each[column] for each in decisions]) for column in range(3)))


# In windows of 2 samples, one apart: two long activities, and a brief one between them.
DURATIONS = Durations(
    np.array([30.0, 2, 30]), np.array([[0, 9, 0], [0, 0, 9], [9, 0, 0]]), np.ones(3)
)


def windows_of(*recordings):
    """Each recording is text, with a class's digit for each window and `.` for no label."""
    signal = SignalDescription(bare_channels(1), 10, 4, 4, ("a", "b", "c"))
    labels = [np.repeat([int(c.replace(".", "-1")) for c in text], 4) for text in recordings]
    return cut_windows(
        [Recording(np.zeros((len(y), 1)), y, 10, trial=str(n)) for n, y in enumerate(labels)],
        signal,
    )


def sure(text):
    return 0.01 + 0.97 * np.eye(3)[[int(c) for c in text]]


def decode(answers, unknown, durations, window, step):
    smoothing = Smoothing(window, step, durations=durations, unknown=unknown is not None)
    return smoothing.smooth(answers, unknown)


def average(answers, unknown, width):
    return Smoothing(2, 1, width, unknown=unknown is not None).smooth(answers, unknown)


def as_text(labelled):
    return "".join(map(str, labelled[0]))


def test_durations_come_from_recordings_whose_label_changes():
    windows = windows_of("0001..00.000011", "1110", "0" * 50, "2" * 50)
    learnt = learn_durations(windows, np.random.default_rng(0).permutation(len(windows)))
    assert learnt.samples.tolist() == [10, 8, 9]  # The last is the median of the others.
    assert learnt.changes.tolist() == [[0, 2, 0], [2, 0, 0], [0, 0, 0]]
    assert learnt.weights.tolist() == [60, 6, 50]
    assert learn_durations(windows, balanced=True).weights.tolist() == [1, 1, 1]
    again = Durations.from_metadata(json.loads(json.dumps(learnt.to_metadata())), 3)
    assert again.to_metadata() == learnt.to_metadata()
    with pytest.raises(HarzooError, match="do not fit its 2 classes"):
        Durations.from_metadata(learnt.to_metadata(), 2)


def test_files_of_one_activity_teach_no_durations():
    assert learn_durations(windows_of("000.00", "1111", "2222")) is None


@given(st.integers(0, 1000), st.integers(1, 5))
def test_viterbi_finds_the_best_of_all_paths(seed, length):
    rng = np.random.default_rng(seed)
    evidence, moves = rng.normal(size=(length, 3)), rng.normal(size=(3, 3))
    best = max(
        itertools.product(range(3), repeat=length),
        key=lambda path: evidence[range(length), path].sum() + moves[path[:-1], path[1:]].sum(),
    )
    assert tuple(viterbi(evidence, moves)) == best


def test_decoding_keeps_a_brief_activity_that_averaging_loses_and_drops_a_flicker():
    answers = sure("000002200000011222222")
    assert as_text(decode(answers, None, DURATIONS, 2, 1)) == "000000000000011222222"
    assert "1" not in as_text(average(answers, None, 7))


def test_decoding_allows_an_order_that_training_never_showed():
    assert as_text(decode(sure("2222211100000"), None, DURATIONS, 2, 1)) == "2222211100000"


def test_a_rare_class_needs_less_probability():
    answers = np.r_[sure("00000"), np.tile([0.6, 0, 0.4], (20, 1))]
    assert "2" not in as_text(decode(answers, None, DURATIONS, 2, 1))
    rare = replace(DURATIONS, weights=np.array([16, 16, 1]))
    assert as_text(decode(answers, None, rare, 2, 1)) == "0" * 5 + "2" * 20


def test_confidence_stays_within_its_segment():
    labels, confidence, _ = decode(sure("0000200002222"), None, DURATIONS, 2, 1)
    assert labels.tolist() == [0] * 9 + [2] * 4
    assert confidence == pytest.approx([0.98] * 2 + [0.786] * 5 + [0.98] * 6)


@pytest.mark.parametrize(("score", "label"), [(0.45, "0"), (0.55, "3")])
def test_lasting_unknown_starts_at_a_half_however_unsure_the_classes_are(score, label):
    unsure = np.tile([0.4, 0.3, 0.3], (50, 1))
    assert as_text(decode(unsure, np.full(50, score), DURATIONS, 2, 1)) == 50 * label
    assert as_text(average(unsure, np.full(50, score), 5)) == 50 * label


def test_one_foreign_window_does_not_break_an_activity():
    unknown = np.r_[np.zeros(5), 1, np.zeros(5), np.ones(5)]
    assert as_text(decode(sure("0" * 16), unknown, DURATIONS, 2, 1)) == "0" * 11 + "3" * 5


@pytest.mark.parametrize("durations", [None, DURATIONS])
@pytest.mark.parametrize("smooth", [Smoothing.smooth, smooth_live])
def test_a_window_that_overflows_costs_no_other_and_is_no_event(durations, smooth):
    answers, unknown = sure("000000002222222200000000"), np.zeros(24)
    smoothing = Smoothing(2, 1, durations=durations, unknown=True, events=Events({1: 0.1}, 2))
    clean = as_text(smooth(smoothing, answers, unknown))
    answers[3] = unknown[3] = np.nan
    found = smooth(smoothing, answers, unknown)
    assert as_text(found) == clean and np.isfinite(found.confidence).all()


def test_a_stream_decodes_too_four_windows_late():
    answers, smoothing = sure("0000020000011222222"), Smoothing(2, 1, durations=DURATIONS)
    assert as_text(smooth_live(smoothing, answers)) == "0000000000011222222"
    smoother = LiveSmoother(smoothing)
    assert [len(smoother.push(np.append(row, 0))) for row in answers[:5]] == [0, 0, 0, 0, 1]


@pytest.mark.parametrize(("length", "width"), [(2, 1), (6, 3), (9, 5)])
def test_without_durations_a_brief_class_is_not_averaged_away(length, width):
    windows = windows_of("0" * 40, "1" * 30, *3 * ["2" * length])
    metadata = durations_metadata(windows)
    assert Smoothing.from_metadata(windows.signal, metadata).width == width
    assert Smoothing.from_metadata(windows.signal, metadata, smooth=7).width == 7
    assert Smoothing.from_metadata(windows.signal, {}).width == 5


def test_an_event_fires_once_and_at_once_whatever_else_the_model_says():
    answers = sure("0" * 14)
    answers[[3, 6, 10]] = [0.7, 0.3, 0]
    smoothing = Smoothing(2, 1, unknown=True, events=Events({1: 0.25}, gap=2))
    assert as_text(smoothing.smooth(answers, np.ones(14))) == "33311113331333"
    smoother = LiveSmoother(smoothing)
    alarms = [any(d.alarm for d in smoother.push(np.append(row, 1))) for row in answers]
    assert np.flatnonzero(alarms).tolist() == [3, 10]


@pytest.mark.parametrize("durations", [None, DURATIONS])
def test_below_its_threshold_an_event_is_not_the_label(durations):
    smoothing = Smoothing(2, 1, durations=durations, events=Events({1: 0.99}, gap=2))
    for smooth in (Smoothing.smooth, smooth_live):
        assert as_text(smooth(smoothing, sure("0011111100"))) == "0" * 10


@given(st.integers(0, 1000), st.sampled_from([0, 1, 5]), st.integers(0, 5))
def test_a_file_and_a_stream_have_the_same_events(seed, width, gap):
    answers = np.random.default_rng(seed).dirichlet([1, 0.4, 0.4], 40)
    events = Events({1: 0.6, 2: 0.4}, gap)
    smoothing = Smoothing(2, 1, width, None if width else DURATIONS, events=events)
    assert as_text(smooth_live(smoothing, answers)) == as_text(smoothing.smooth(answers))


def test_thresholds_are_stored_by_name_and_checked():
    stored = json.loads(json.dumps(Events({1: 0.25}, 128).to_metadata("abc")))
    assert stored == {"events": {"format": 1, "thresholds": {"b": 0.25}, "gap": 128}}
    assert Events.from_metadata(stored, "abc") == Events({1: 0.25}, 128)
    with pytest.raises(HarzooError, match="thresholds for events"):
        Events.from_metadata(stored, "xyz")


def test_labels_change_midway_between_windows():
    assert label_samples(np.array([0, 0, 1]), 4, 2, 9).tolist() == [0] * 5 + [1] * 4


def test_time_is_shared_out_between_edges():
    starts, ends = np.array([1.0, 6]), np.array([3.0, 11])
    assert time_between(starts, ends, np.array([-5, 0, 2, 4, 5, 10, 20])).tolist() == [
        0, 1, 1, 0, 4, 1,
    ]  # fmt: skip
