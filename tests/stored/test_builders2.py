"""What MHEALTH 2.0.0 and dsads 1.0.0 prepared from synthetic archives."""

from pathlib import Path

import numpy as np
import pytest

import harzoo
from harzoo.io.loading import load_windows

OPTIONS = {
    "mhealth": {"window": 4, "step": 4, "channels": ["ankle_gyro_*"]},
    "dsads": {"window": 4, "step": 125, "channels": ["torso_acc_*"]},
}


@pytest.mark.parametrize("cache", ["tfds", "empty"])
@pytest.mark.parametrize("name", OPTIONS)
def test_the_windows_are_those_that_were_stored(enter, monkeypatch, name, cache):
    enter("builders2")
    monkeypatch.setenv("TFDS_DATA_DIR", str(Path(cache).resolve()))
    source = "dsads:1.0.0" if name == "dsads" else name
    windows = harzoo.load_data(source, archive=f"{name}.zip", **OPTIONS[name]).windows
    np.testing.assert_array_equal(windows.x, np.load("windows.npz")[name])
    assert len(list(Path(cache).glob(f"{name}_windows/*/*/dataset_info.json"))) == 1


def test_a_new_model_of_the_gyroscope_alone_is_not_taken_for_an_old_one(enter):
    enter("builders2")
    windows = harzoo.load_data("mhealth", archive="mhealth.zip", **OPTIONS["mhealth"]).windows
    signal = harzoo.SignalDescription.from_dict(windows.signal.to_dict())
    again = load_windows("mhealth", signal, archive="mhealth.zip")
    np.testing.assert_array_equal(again.windows.x, windows.x)
