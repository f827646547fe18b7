"""Alarms, thresholds and their scores, on numbers small enough to check by eye."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harzoo.data.recording import Recording
from harzoo.data.signal import SignalDescription, bare_channels
from harzoo.errors import DataError, OptionError
from harzoo.evaluation.events import score_events
from harzoo.inference.events import Events
from harzoo.inference.live import LiveSmoother
from harzoo.inference.smoothing import Smoothing
from harzoo.training.event_thresholds import Aim, Truth, choose_thresholds, rate_interval

# A window is a sample, so that a character stands for both.
SIGNAL = SignalDescription(bare_channels(1), 1, 1, 1, ("other", "fall"))


def piece(text, subject=""):
    labels = np.array([int(c) for c in text])
    return Recording(np.zeros((len(labels), 1), np.float32), labels, 1, subject, text)


def chosen(falls, others, **aim):
    """Each number is a peak, in a recording of its own."""
    pieces = [piece("0001000")] * len(falls) + [piece("0000000")] * len(others)
    scores = np.outer([*falls, *others], np.eye(7)[3]).ravel()
    found = choose_thresholds(Aim(("fall",), **aim), pieces, SIGNAL, np.c_[1 - scores, scores])
    return found.events.thresholds[1], " ".join(found.warnings["fall"])


def test_the_threshold_meets_the_recall_and_goes_halfway_to_the_next_false_alarm():
    falls = [0.9, 0.8, 0.7, 0.6, 0.2]
    assert chosen(falls, [0.1, 0.4, 0.65], recall=0.6) == (pytest.approx(0.5), "")
    assert chosen(falls, [0.1, 0.4, 0.65], recall=0.8) == (pytest.approx(0.15), "")


def test_an_aim_that_cannot_be_met_or_shown_says_so():
    assert "5 events cannot show it" in chosen([0.9] * 5, [0.1], recall=0.95)[1]
    assert "no threshold finds more than 1 of 2" in chosen([0.9, 0], [0.1], recall=0.9)[1]
    threshold, warning = chosen([0.3], [0.8], false_alarms=0)
    assert threshold > 0.8 and "cannot be met" in warning
    scores = np.full(14, 0.5)
    found = choose_thresholds(
        Aim(("fall",), 0.5), [piece("0001000")] * 2, SIGNAL, np.c_[scores, scores]
    )
    assert "alarm is on 100% of the other time" in found.warnings["fall"][0]


def test_a_budget_of_false_alarms_is_spent_and_no_more():
    one = 86_400 / (3 * 5 + 3 * 7)
    falls, others = [0.9, 0.6, 0.3], [0.8, 0.5, 0.2]
    thresholds = [chosen(falls, others, false_alarms=n * one + 1)[0] for n in range(3)]
    assert thresholds == pytest.approx([0.85, 0.55, 0.25])
    assert "even no alarm in" in chosen(falls, others, false_alarms=1)[1]


def test_no_alarm_in_two_hours_still_allows_36_a_day():
    assert rate_interval(0, 2 / 24) == pytest.approx((0, 35.9), abs=0.1)
    assert rate_interval(10, 1) == pytest.approx((4.795, 18.39), abs=0.01)


@given(st.integers(0, 1000), st.integers(0, 3), st.floats(0.05, 0.95))
def test_false_alarms_are_counted_as_a_stream_raises_them(seed, gap, threshold):
    rng, texts = np.random.default_rng(seed), ["0000000110000", "000", "1000000", "0000001"]
    scores = [rng.random(len(text)) ** 2 for text in texts]
    smoothing, false = Smoothing(1, 1, events=Events({1: threshold}, gap)), 0
    for text, own in zip(texts, scores, strict=True):
        smoother = LiveSmoother(smoothing)
        for at, score in enumerate(own):
            fired = any(d.alarm for d in smoother.push(np.array([1 - score, score, 0])))
            false += fired and "1" not in text[at : at + gap + 1]
    truth = Truth([*map(piece, texts)], SIGNAL, 1, gap)
    assert truth.false_alarms(np.concatenate(scores), np.array([threshold])) == [false]


def test_the_summary_counts_times_and_places_what_was_missed_and_false():
    truth = Truth([piece("00111000011000", "a"), piece("00000", "b")], SIGNAL, 1, 1)
    scores = np.array([int(c) / 10 for c in "00099000020000" + "70070"])
    hits = scores > 0.5
    found = score_events(truth, scores, hits, hits, lambda own, at: {"at": (own.subject, at)})
    assert (found["events"], found["recall"], found["delay"]) == (2, 0.5, 2)
    assert found["missed_at"] == [{"at": ("a", 9), "probability": 0.2}]
    assert [each["at"] for each in found["false_alarms_at"]] == [("b", 0), ("b", 3)]
    assert found["false_alarms_per_day"] == pytest.approx(2 * 86_400 / 12)
    # Both false alarms are one person's, so they say less than two independent ones would.
    assert found["false_alarms_interval"][1] > rate_interval(2, truth.days)[1]
    assert found["curve"]["recall"][-1] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((None, 0.9, None), "Name one"),
        (("fall", 0.9, 2), "not both"),
        (("fall", 95, None), "as in 0.95"),
        (("fall", float("nan"), None), "as in 0.95"),
        ((["fall"], None, -1), "0 or more"),
    ],
)
def test_bad_aims_are_refused(options, message):
    with pytest.raises(OptionError, match=message):
        Aim.of(*options)


def test_an_event_must_be_one_class_among_others():
    assert Aim.of(["b", 1, "b"], None, None) == Aim(("b", "1"), 0.95)
    with pytest.raises(DataError, match="classes are: a, b"):
        Aim(("c",)).classes("ab")
    with pytest.raises(DataError, match="Every class"):
        Aim(("a", "b")).classes("ab")
