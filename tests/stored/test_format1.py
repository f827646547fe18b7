"""A run folder of format 1, frozen: never write it again, since users keep theirs.

The data is synthetic. The folder is what the `repeat` in its config.json wrote, without the report
and with the data's path made relative.
"""

import numpy as np
import pandas as pd
import pytest

import harzoo
from tests.synthetic import save_npz, waves


@pytest.fixture
def run(enter):
    enter("format1")
    return harzoo.open_run("run")


def test_both_models_give_the_answers_that_were_stored(run):
    stored = pd.read_csv("run/predictions.csv").query("model == 'compact_har'")
    _, test = run.split_windows()
    np.testing.assert_array_equal(test.y, stored["true"])
    lite = harzoo.TFLiteModel(run.tflite_path)
    assert lite.signal == run.signal == test.signal
    for output in (np.array(run.load_model()(test.x)), lite.predict(test.x)):
        np.testing.assert_array_equal(output.argmax(1), stored["predicted"])
        np.testing.assert_allclose(output.max(1), stored["confidence"], atol=1e-4)


@pytest.mark.slow
def test_it_exports_again(run):
    exported = harzoo.export("run", quantize="float16").tflite
    assert exported.keras_accuracy == run.metrics["models"]["compact_har"]["accuracy"]


@pytest.mark.slow
def test_it_calibrates_with_its_own_recipe(run):
    save_npz("person.npz", waves(subjects=1, trials=5, seed=1), subject=None)
    calibrated = harzoo.calibrate("run", "person.npz", method="mixed", epochs=1, out="personal")
    assert calibrated.config["model"]["options"] == run.config["model"]["options"]
    assert calibrated.config["model"]["recipe"]["optimizer"] == "muon"


@pytest.mark.slow
@pytest.mark.usefixtures("short_searches")
def test_its_search_goes_on_from_the_stored_trials(run):
    before = pd.read_csv("run/trials.csv")
    search = run.config["search"]
    options = {key: search[key] for key in ("models", "seed", "algorithm")}
    harzoo.tune("waves.npz", trials=3, out="run", overwrite=True, **options)
    after = pd.read_csv("run/trials.csv").sort_values("number")
    assert len(after) == 3
    assert list(after["seconds"][:2]) == list(before.sort_values("number")["seconds"])
