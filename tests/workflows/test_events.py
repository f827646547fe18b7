"""From `--event` to an alarm, on synthetic recordings with a jolt every 40 s."""

import shutil

import numpy as np
import pandas as pd
import pytest

import harzoo
from harzoo.errors import DataError, OptionError
from tests.logs import NAMES, frame, save, ticks
from tests.synthetic import TINY

pytestmark = pytest.mark.slow

FALL, RATE, STARTS = "<b>fall", 25, range(15, 160, 40)
MODEL = f"{TINY},learning_rate=0.02,auto_rotation=false"


def person(number, unlabelled=()):
    table = frame(ticks(160, RATE), 1 + number / 20, label="other", subject=f"p{number}")
    for start in (*STARTS, *unlabelled):
        rows = table["time"].between(start + number / 5, start + number / 5 + 0.9, "left")
        table.loc[rows, NAMES[:3]] += np.random.default_rng(start).normal(2, 1, (rows.sum(), 3))
        table.loc[rows, "label"] = FALL if start in STARTS else "other"
    return table


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("falls")
    for number in range(5):
        save(folder / f"p{number}.csv", person(number, unlabelled=[75] * (number == 4)))
    return folder


@pytest.fixture(scope="module")
def run(logs):
    options = {"model": MODEL, "epochs": 4, "test_subjects": ["p4"], "out": logs.parent / "falls"}
    return harzoo.train(logs, event=FALL, recall=0.75, **options)


def test_the_run_scores_both_models_on_thresholds_from_other_people(run):
    assert "p4" not in run.metrics["event_aim"]["chosen_on"]
    assert run.signal.window < 50  # The default window would have lost so brief a class.
    for scores in (run.metrics["events"][FALL][model] for model in (MODEL, "forest")):
        assert (scores["recall"], scores["false_alarms"]) == (1, 1)
        low, high = scores["false_alarms_interval"]
        assert low < scores["false_alarms_per_day"] == pytest.approx(600, rel=0.1) and high > 600
        (place,) = scores["false_alarms_at"]
        assert (place["file"], place["time"]) == ("p4.csv", pytest.approx(75, abs=1))
    assert run.metrics["models"]["forest"]["windows"] == len(run.split_windows()[1])
    page = (run.path / "report.html").read_text(encoding="utf-8")
    assert "Event: &lt;b&gt;fall" in page and "False alarms of forest" in page
    assert "--recall 0.75" in run.config["repeat"]


@pytest.mark.parametrize("options", [{}, {"smooth": 9, "min_confidence": 1}])
def test_predict_and_the_stream_fire_once_for_each_as_the_score_says(run, logs, options):
    scores, table = run.metrics["events"][FALL][MODEL], pd.read_csv(logs / "p4.csv")
    stored = harzoo.TFLiteModel(run.tflite_path).metadata["events"]["thresholds"]
    assert stored == {FALL: scores["threshold"]}
    segments = harzoo.predict(run, table, **options).segments
    true = np.array([15, 55, 75, 95, 135]) + 0.8
    np.testing.assert_allclose(segments["start"][segments["label"] == FALL], true, atol=1)
    stream, samples = harzoo.StreamingPredictor(run, **options), table[NAMES].to_numpy()
    fired = [n + 1 for n, one in enumerate(samples) if any(p.alarm for p in stream.push(one))]
    delays = np.delete(np.array(fired) / RATE - true, 2)
    assert np.median(delays) == pytest.approx(scores["delay"], abs=0.05)


def test_the_keras_file_carries_all_that_the_tflite_file_does(run, tmp_path):
    alone = shutil.copy(run.keras_path, tmp_path / "alone.keras")
    exported = harzoo.export(alone, out=tmp_path / "f.tflite")
    first, second = (harzoo.TFLiteModel(path) for path in (exported.tflite.path, run.tflite_path))
    assert first.metadata == second.metadata and "events" in first.metadata
    with pytest.raises(OptionError, match="does not smooth"):
        harzoo.export(run, smooth=3)


@pytest.mark.parametrize("has_data", [True, False])
def test_calibrating_chooses_the_thresholds_again(run, tmp_path, has_data):
    base = run if has_data else shutil.copy(run.keras_path, tmp_path / "alone.keras")
    made = harzoo.calibrate(base, person(9), method="last-layer", out=tmp_path / "new")
    old, new = (harzoo.TFLiteModel(one.tflite_path).metadata for one in (run, made))
    assert new["events"]["thresholds"][FALL] != old["events"]["thresholds"][FALL] or not has_data
    assert new["profile"] == old["profile"]
    segments = harzoo.predict(made, person(10)).segments
    assert (segments["label"] == FALL).sum() == len(STARTS)


def test_evaluate_chooses_in_each_fold_and_says_what_no_alarm_allows(logs, tmp_path, cli):
    options = ["--model", "forest", "--folds", 2, "--jobs", 1, "--window", 32]
    result = cli(
        "evaluate", logs, "--event", FALL, "--false-alarms", 2, *options, "--out", tmp_path / "r"
    )
    scores = harzoo.open_run(tmp_path / "r").metrics["events"][FALL]["forest"]
    assert (scores["events"], len(scores["thresholds"])) == (20, 2)
    text = " ".join(result.stdout.split())
    assert f"forest finds {scores['found']} of 20" in text and "would allow" in text


def test_the_classifier_names_an_event_by_its_threshold(logs):
    windows = harzoo.load_data(logs, window=32).windows
    classifier = harzoo.HARClassifier("mlp", epochs=5, event=FALL)
    with pytest.warns(UserWarning, match="4 events cannot show it"):
        classifier.fit(windows)
    reached = classifier.predict_proba(windows)[:, 0] >= classifier.thresholds_[FALL]
    assert reached.any() and ((classifier.predict(windows) == 0) == reached).all()


def test_mistakes_are_refused_before_training(logs, tmp_path):
    with pytest.raises(DataError, match="'Fall', but the windows' classes are: <b>fall, other"):
        harzoo.train(logs, event="Fall", window=32, out=tmp_path / "a")
    with pytest.raises(OptionError, match="whole recordings"):
        harzoo.evaluate(logs, event=FALL, window=32, protocol="snow", out=tmp_path / "a")
