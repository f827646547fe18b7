"""A run with `--event` on synthetic jolts. Its Keras model holds the detector as an asset.

The report is left out, and the data's path is made relative.
"""

import numpy as np
import pandas as pd
import pytest

import harzoo


@pytest.fixture
def answers(enter):
    enter("events2")
    return np.load("answers.npz")


def assert_answers(path, answers):
    model = harzoo.TFLiteModel(path)
    probabilities, unknown = model.answer(answers["x"])
    np.testing.assert_allclose(probabilities, answers["probabilities"], atol=1e-4)
    np.testing.assert_allclose(unknown, answers["unknown"], atol=1e-4)
    assert model.metadata["events"]["thresholds"] == {"fall": 0.608463}


def test_the_run_finds_the_falls_that_were_stored(answers):
    assert_answers("run/model.tflite", answers)
    stored = pd.read_csv("segments.csv")
    segments = harzoo.predict("run", "logs/p3.csv").segments
    pd.testing.assert_frame_equal(segments[stored.columns], stored, atol=1e-4, check_dtype=False)
    assert (segments["label"] == "fall").sum() == 5


@pytest.mark.slow
def test_it_exports_again_with_its_detector_and_threshold(answers):
    harzoo.export("run", out="again.tflite")
    assert_answers("again.tflite", answers)
