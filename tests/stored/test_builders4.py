"""What dsads 2.0.0 prepared from a synthetic archive, with two trials that jump at their seams."""

from pathlib import Path

import numpy as np
import pytest

import harzoo


@pytest.mark.parametrize("cache", ["tfds", "empty"])
def test_the_windows_are_those_that_were_stored(enter, monkeypatch, cache):
    enter("builders4")
    monkeypatch.setenv("TFDS_DATA_DIR", str(Path(cache).resolve()))
    options = {"archive": "dsads.zip", "window": 10, "step": 120, "channels": ["torso_acc_*"]}
    windows, stored = harzoo.load_data("dsads", **options).windows, np.load("windows.npz")
    np.testing.assert_array_equal(windows.x, stored["x"])
    np.testing.assert_array_equal(windows.start, stored["start"])
    assert len(list(Path(cache).glob("dsads_windows/*/2.0.0/dataset_info.json"))) == 1
