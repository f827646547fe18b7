"""Calibrating a model that has no run folder."""

import pandas as pd
import pytest

import harzoo
from tests.synthetic import CHANNELS, TINY, waves

pytestmark = pytest.mark.slow


def test_a_classifier_adapts_to_a_recording_without_labels(tmp_path):
    windows = waves(trials=4, samples=64)
    classifier = harzoo.HARClassifier(TINY, epochs=5).fit(windows)
    x = windows.x[windows.start % 32 == 0]  # These do not overlap.
    frame = pd.DataFrame(x.reshape(-1, 6), columns=[c.name for c in CHANNELS])
    made = harzoo.calibrate(classifier, frame.assign(time=frame.index / 50), out=tmp_path / "new")
    reopened = harzoo.open_run(made.path)
    assert reopened.config["calibration"]["method"] == "unlabelled"
    assert harzoo.TFLiteModel(reopened.tflite_path).signal.class_names == windows.signal.class_names
