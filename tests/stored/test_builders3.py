"""What OPPORTUNITY 2.0.0 prepared from a synthetic archive with dropouts."""

from pathlib import Path

import numpy as np
import pytest

import harzoo


@pytest.mark.parametrize("cache", ["tfds", "empty"])
def test_the_windows_are_those_that_were_stored(enter, monkeypatch, cache):
    enter("builders3")
    monkeypatch.setenv("TFDS_DATA_DIR", str(Path(cache).resolve()))
    options = {"archive": "opportunity.zip", "window": 2, "step": 30}
    windows = harzoo.load_data("opportunity/locomotion_113", **options).windows
    stored = np.load("windows.npz")
    np.testing.assert_array_equal(windows.x, stored["x"])
    np.testing.assert_array_equal(windows.y, stored["y"])
    assert len(list(Path(cache).glob("opportunity_windows/*/2.0.0/dataset_info.json"))) == 1
