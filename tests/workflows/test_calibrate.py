import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import harzoo
from harzoo.training.detector import detector_of
from tests.synthetic import CHANNELS, TINY, save_npz, waves

pytestmark = pytest.mark.slow


def table(windows, *columns):
    """The windows that do not overlap, one after the other."""
    windows = windows.take(np.flatnonzero(windows.start % 32 == 0))
    frame = pd.DataFrame(windows.x.reshape(-1, 6), columns=[c.name for c in CHANNELS])
    values = {"label": windows.y, "subject": windows.subject}
    return frame.assign(time=frame.index / 50, **{c: np.repeat(values[c], 32) for c in columns})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrate")
    table(waves(trials=8, samples=64), "label", "subject").to_csv(folder / "all.csv", index=False)
    return harzoo.train(folder / "all.csv", model=TINY, epochs=20, window=32, out=folder / "run")


def test_a_recording_without_labels_gives_a_whole_run_with_no_score(run, cli, tmp_path):
    table(waves(1, 4, seed=5)).to_csv(tmp_path / "monday.csv", index=False)
    done = cli("calibrate", run.path, tmp_path / "monday.csv", "--out", tmp_path / "new")
    assert done.returncode == 0, done.stderr
    assert "There is no score" in done.stdout
    assert "found 3 of its 3 activities" in done.stdout
    made = harzoo.open_run(tmp_path / "new")
    assert made.metrics["models"] == {}
    assert {p.name for p in made.path.iterdir()} == {p.name for p in run.path.iterdir()}
    model = made.load_model()
    assert detector_of(model) is not None
    assert not np.array_equal(model.get_weights()[-2], run.load_model().get_weights()[-2])
    test = made.split_windows()[1]
    np.testing.assert_array_equal(test.x, run.split_windows()[1].x)
    assert np.mean(harzoo.TFLiteModel(made.tflite_path).predict(test.x).argmax(1) == test.y) > 0.9


def test_one_activity_is_enough_when_the_runs_data_is_gone(run, tmp_path):
    moved = shutil.copytree(run.path, tmp_path / "moved")
    text = (moved / "config.json").read_text(encoding="utf-8")
    (moved / "config.json").write_text(text.replace("all.csv", "gone.csv"), encoding="utf-8")
    person = waves(1, 6, seed=5)
    frame = table(person.take(np.flatnonzero(person.y == 0)), "label")
    with pytest.raises(harzoo.HarzooError, match="needs the run's training data"):
        harzoo.calibrate(moved, frame, method="balanced", out=tmp_path / "new")
    made = harzoo.calibrate(moved, frame, fit_all=True, out=tmp_path / "new")
    assert made.config["calibration"]["method"] == "last-layer"
    assert "--fit-all" in made.config["repeat"]
    assert "did not record 1, 2" in (made.path / "report.html").read_text(encoding="utf-8")
    old, new = (harzoo.TFLiteModel(each.tflite_path) for each in (run, made))
    before, after = (lite.predict(person.x).argmax(1) == person.y for lite in (old, new))
    assert after[person.y > 0].mean() > before[person.y > 0].mean() - 0.05
    assert new.metadata["profile"] == old.metadata["profile"]
    assert detector_of(made.load_model()) is not None


@pytest.mark.parametrize(("method", "epochs"), [(None, 12), ("alone", 100), ("mixed", 16)])
def test_labels_teach_a_person_who_moves_differently(run, tmp_path, method, epochs):
    person = waves(1, 60, samples=48, seed=9)
    person = replace(person, x=person.x * np.float32([1, 1, -1, 0.2, 0.2, 0.2]))
    data = save_npz(tmp_path / "new.npz", person, y=(person.y + 1) % 3)
    stored = {path.name: path.read_bytes() for path in run.path.iterdir()}
    made = harzoo.calibrate(run.path, data, method=method, epochs=epochs, out=tmp_path / "new")
    assert made.config["calibration"]["method"] == (method or "balanced")
    scores = {name: model["accuracy"] for name, model in made.metrics["models"].items()}
    assert scores["compact_har"] > scores["compact_har before calibration"] + 0.3
    part, test = made.split_windows()
    assert not set(part.trial) & set(test.trial)
    assert {path.name for path in made.path.iterdir()} == stored.keys()
    assert {path.name: path.read_bytes() for path in run.path.iterdir()} == stored


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (64, {}, "holds 3 of the model's windows"),
        (640, {"method": "mixed"}, "has no labels"),
        (640, {"method": "best"}, "balanced, last-layer, alone, mixed, unlabelled"),
        (640, {"window": 16}, "Leave out --window"),
    ],
)
def test_bad_input_leaves_nothing(run, tmp_path, rows, options, message):
    with pytest.raises(harzoo.HarzooError, match=message):
        harzoo.calibrate(run.path, table(waves(1))[:rows], out=tmp_path / "new", **options)
    assert not list(tmp_path.iterdir())
