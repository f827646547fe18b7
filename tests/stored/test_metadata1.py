"""A `.keras` file that carries its threshold, and a detector with the rule for a table."""

import numpy as np
import pytest

import harzoo
from harzoo.applications.trained import load_keras
from harzoo.training.detector import detector_of


@pytest.mark.slow
def test_the_keras_file_alone_gives_the_tflite_file_that_was_stored(enter):
    enter("metadata1")
    answers, stored = np.load("answers.npz"), harzoo.TFLiteModel("falls.tflite")
    model = load_keras("falls.keras")
    again = harzoo.TFLiteModel(harzoo.export_tflite(model, "again.tflite").path)
    assert detector_of(model).to_g is not None
    for file in (stored, again):
        probabilities, unknown = file.answer(answers["x"])
        np.testing.assert_allclose(probabilities, answers["probabilities"], atol=1e-4)
        np.testing.assert_allclose(unknown, answers["unknown"], atol=1e-4)
        assert file.metadata["events"]["thresholds"] == {"fall": 0.608463}


@pytest.mark.slow
def test_an_older_keras_file_gets_its_threshold_from_the_file_beside_it(enter):
    enter("events2")
    exported = harzoo.export("run/model.keras", out="again.tflite").tflite.path
    assert harzoo.TFLiteModel(exported).metadata["events"]["thresholds"] == {"fall": 0.608463}
