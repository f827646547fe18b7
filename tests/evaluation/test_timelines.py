"""Timelines in `evaluate`, on synthetic recordings whose signal is their label."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import harzoo
from harzoo.data.recording import Recording
from harzoo.data.signal import SignalDescription, bare_channels
from harzoo.data.splits import make_split
from harzoo.data.windows import LabelledData, cut_windows
from harzoo.evaluation.metrics import FoldResult
from harzoo.evaluation.timelines import WholeRecordings, score_timeline
from tests.logs import frame, save, ticks


def score(*recordings):
    """Each is the true and the predicted text: a character a minute, and `.` for no class."""
    pairs = ([[np.array([".ab".index(c) - 1 for c in t]) for t in pair]] for pair in recordings)
    return score_timeline(pairs, ("a", "b"), rate=1 / 60)


@pytest.mark.parametrize(
    ("predicted", "f1", "minutes", "alarms"),
    [
        ("aaaaaa..bbbb", 1, 0, 0),
        ("aaaa....bbb.", 1, 3, 0),
        ("aaa.....bbbb", 0.5, 3, 0),  # Half is not enough.
        ("aabaaa..bbbb", 2 * 1 / 6, 2, 1),  # A flicker spoils its segment.
        ("aaaaaa.abbbb", 2 * 2 / 5, 1, 1),  # Unlabelled time counts.
        ("aaaaaaaaaaaa", 0, 10, 0),
        ("............", 0, 10, 0),
    ],
)
def test_scores_of_one_recording(predicted, f1, minutes, alarms):
    scores = score(("aaaaaa..bbbb", predicted))
    found = [scores[key] for key in ("segment_f1", "minutes_error", "false_alarms_per_hour")]
    assert found == pytest.approx([f1, minutes, 5 * alarms])


def test_errors_in_two_recordings_do_not_cancel():
    own = score(("aaab", "aabb"), ("aabb", "aaab"))["classes"]["a"]
    assert [own[k] for k in ("true_minutes", "predicted_minutes", "minutes_error")] == [5, 5, 2]


def test_the_macro_f1_of_samples_leaves_out_unlabelled_time_and_counts_unknown_as_missed():
    # Of a: 4 right, 6 true and 4 predicted. Of b: 4 right, 4 true and 5 predicted.
    scores = score(("aaaaaa..bbbb", "aaaa.baabbbb"))
    assert scores["sample_macro_f1"] == pytest.approx((8 / 10 + 8 / 9) / 2)


def data_of(*labels):
    """For three people, a recording of each list of labels, with a minute of each label."""
    recordings = [
        Recording(y[:, None].astype(np.float32), y, 1, person, f"{person}{number}")
        for person in "pqr"
        for number, y in enumerate(np.repeat(own, 60) for own in labels)
    ]
    signal = SignalDescription(bare_channels(1), 1, 4, 2, ("a", "b"))
    return LabelledData("", cut_windows(recordings, signal), recordings=lambda: recordings)


def scored(data, protocol="loso"):
    """With a model that knows the labels, and takes unlabelled time for the second class."""
    folds = make_split(data.windows, protocol).folds
    whole = WholeRecordings(data, folds)
    for own, fold in zip(whole.folds, folds, strict=True):
        assert own.train.tolist() == fold.train.tolist()
    answers = [np.eye(2)[whole.windows.x[f.test, 1, 0].astype(int)] for f in whole.folds]
    return whole.score({"model": [FoldResult(answer) for answer in answers]})


def test_unlabelled_time_that_is_called_unknown_is_no_error(monkeypatch):
    def fit_detector(windows, recipe, seed):
        assert len(set(windows.subject)) == 2
        return SimpleNamespace(scores=lambda x: (x[:, 1, 0] < 0).astype(float))

    monkeypatch.setattr("harzoo.evaluation.timelines.fit_detector", fit_detector)
    scores = scored(data_of([0, -1, 0, 1]))["timeline"]["models"]["model"]
    assert (scores["segment_f1"], scores["false_alarms_per_hour"]) == (1, 0)


def test_unlabelled_time_is_left_in(monkeypatch):
    monkeypatch.setattr("harzoo.evaluation.timelines.fit_detector", lambda *_: None)
    timeline = scored(data_of([0, -1, 0, 1]))["timeline"]
    scores = timeline.pop("models")["model"]
    assert timeline == {"recordings": 3, "hours": 0.2, "unlabelled": 0.25, "smoothing": "durations"}
    assert scores["segment_f1"] == pytest.approx(2 * 3 / (3 + 4))
    assert scores["false_alarms_per_hour"] == 15
    assert scores["classes"]["b"]["minutes_error"] == pytest.approx(3, abs=0.1)


def test_nothing_is_scored_where_it_would_flatter_or_leak():
    assert scored(data_of([0], [1])) == {}
    assert scored(data_of([0, 1]), "snow") == {}
    assert scored(replace(data_of([0, 1]), recordings=None)) == {}


def test_evaluate_scores_the_forests_timeline_too(tmp_path, cli):
    parts = [
        frame(10 * n + ticks(10), pace, label=label, subject=person)
        for person in "pq"
        for n, (label, pace) in enumerate([("slow", 1), ("fast", 6), ("", 1), ("fast", 6)])
    ]
    data, out = save(tmp_path / "tidy.csv", pd.concat(parts)), tmp_path / "run"
    result = cli("evaluate", data, "--model", "forest", "--window", 50, "--jobs", 1, "--out", out)
    metrics = harzoo.open_run(out).metrics
    assert metrics["timeline"]["models"]["forest"]["false_alarms_per_hour"] == pytest.approx(90)
    assert metrics["models"]["forest"]["windows"] == len(harzoo.load_data(data, window=50).windows)
    assert "Sample F1" in result.stdout and "90.0" in result.stdout
    assert "Segment F1" in (out / "report.html").read_text(encoding="utf-8")
