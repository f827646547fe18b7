"""A run and a search whose models hold the detector as text, and each class's duration.

The logs are synthetic. The reports are left out, and the data's path is made relative.
"""

import numpy as np
import pandas as pd
import pytest

import harzoo


@pytest.fixture
def answers(enter):
    enter("detector1")
    return np.load("answers.npz")


def assert_answers(path, answers, name):
    model = harzoo.TFLiteModel(path)
    probabilities, unknown = model.answer(answers["x"])
    np.testing.assert_allclose(probabilities, answers[name], atol=0.02 if "int8" in name else 1e-4)
    np.testing.assert_allclose(unknown, answers[f"{name}_unknown"], atol=1e-4)
    assert model.metadata["durations"]["samples"] == [128, 120, 128]


@pytest.mark.parametrize("name", ["model", "model_int8"])
def test_the_tflite_files_give_the_answers_that_were_stored(answers, name):
    assert_answers(f"run/{name}.tflite", answers, name)


def test_the_keras_file_keeps_its_detector_when_it_is_saved_again(answers):
    model = harzoo.open_run("run").load_model()
    np.testing.assert_allclose(model(answers["x"]), answers["keras"], atol=1e-5)
    model.save("run/model.keras")
    harzoo.export("run", out="again.tflite")
    assert_answers("again.tflite", answers, "model")


def test_the_timeline_is_the_one_that_was_stored(answers):
    stored = pd.read_csv("segments.csv")
    segments = harzoo.predict("run", "logs/p1.csv").segments
    pd.testing.assert_frame_equal(segments[stored.columns], stored, atol=1e-4, check_dtype=False)


@pytest.mark.slow
@pytest.mark.usefixtures("short_searches")
def test_the_search_goes_on_from_its_trials(answers):
    before = pd.read_csv("search/trials.csv").sort_values("number")
    models = harzoo.open_run("search").config["search"]["models"]
    options = {"pattern": "{subject}.csv", "window": 32, "overwrite": True}
    harzoo.tune("logs", models=models, trials=3, out="search", **options)
    after = pd.read_csv("search/trials.csv").sort_values("number")
    assert len(after) == 3
    assert list(after["seconds"][:2]) == list(before["seconds"])
