import numpy as np
import pandas as pd
import pytest

import harzoo
from harzoo.training.detector import detector_of
from tests.synthetic import TINY, save_npz
from tests.training.test_detector import people, still, with_class

pytestmark = pytest.mark.slow

COLUMNS = [
    "acc_x (g)",
    "acc_y (g)",
    "acc_z (g)",
    "gyro_x (deg/s)",
    "gyro_y (deg/s)",
    "gyro_z (deg/s)",
]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Trained on a table in which a faster wave has no label."""
    folder, windows = tmp_path_factory.mktemp("unknown"), people(classes=3, trials=8, samples=32)
    table = pd.DataFrame(windows.x.reshape(-1, 6), columns=COLUMNS)
    table["subject"] = np.repeat(windows.subject, 32)
    table["label"] = np.repeat(np.array(["slow", "fast", ""])[windows.y], 32)
    table.to_csv(folder / "day.csv", index=False)
    options = {"rate": 50, "window": 32, "step": 32, "unlabelled": "unknown"}
    model = f"{TINY},learning_rate=0.02"
    return harzoo.train(folder / "day.csv", model=model, epochs=10, out=folder / "run", **options)


def labels(path, x, **options):
    predictor = harzoo.StreamingPredictor(path, step=32, **options)
    return [each.label for each in predictor.push(x.reshape(-1, 6)) + predictor.flush()]


def test_a_run_says_unknown_and_how_much_it_keeps(run):
    facts = run.metrics["saved_model"]["unknown"]
    _, test = run.split_windows()
    is_known = test.y != run.signal.class_names.index("unknown")
    probabilities, scores = harzoo.TFLiteModel(run.tflite_path).answer(test.x)
    assert facts["kept"] == np.mean(scores[is_known] < 0.5) > 0.8
    assert set(facts["kept_by_class"]) == {"slow", "fast"}
    assert "keep a class" in (run.path / "report.html").read_text(encoding="utf-8")
    model = run.load_model()
    np.testing.assert_allclose(model(test.x), probabilities, atol=1e-4)
    np.testing.assert_allclose(detector_of(model).scores(test.x), scores, atol=1e-3)
    assert set(labels(run.path, still())) == {"unknown"}


def test_absurd_values_are_unknown(run):
    assert harzoo.TFLiteModel(run.tflite_path).answer(people().x[:2] * 1e15)[1].min() >= 0.5


def test_further_training_drops_the_detector_aloud(run):
    model = run.load_model()
    model.get_layer("predictions").bias.assign_add(np.ones(3, np.float32))
    with pytest.warns(UserWarning, match="trained further"):
        assert detector_of(model) is None


def test_one_flag_turns_it_off(tmp_path):
    data = save_npz(tmp_path / "waves.npz", with_class(people(), "sitting", still()))
    run = harzoo.train(data, model=TINY, epochs=1, unknown=False, out=tmp_path / "run")
    assert "unknown" not in run.metrics["saved_model"]
    model = harzoo.TFLiteModel(run.tflite_path)
    assert not model.has_unknown
    assert not model.answer(100 * still())[1].any()


@pytest.mark.parametrize("name", ["pocket_locomotion", "watch_shoulder"])
def test_a_preset_does_not_know_a_shaking(name):
    path = harzoo.open_run(name).tflite_path
    shaking = np.random.default_rng(0).normal(0, 3, (4, 128, 6))
    assert set(labels(path, shaking)) == {"unknown"}
    assert "unknown" not in labels(path, shaking, unknown=False)


def test_a_watch_lying_still_does_no_exercise():
    assert set(labels(harzoo.open_run("watch_shoulder").path, still())) == {"unknown"}
