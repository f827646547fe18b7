"""An `.npz` of format 1 that `Windows.save` wrote, of counting numbers."""

import numpy as np

import harzoo
from harzoo.data.signal import xyz
from harzoo.data.windows import locate_window


def test_it_is_read_whole(enter):
    enter("windows1")
    windows = harzoo.load_data("windows.npz").windows
    np.testing.assert_array_equal(windows.x, np.arange(48).reshape(4, 4, 3))
    channels = xyz("acc", "accelerometer", "g")
    assert windows.signal == harzoo.SignalDescription(channels, 2, 4, 4, ("run", "sit"))
    assert (windows.y.tolist(), set(windows.subject)) == ([1, 1, 0, 0], {"a"})
    assert locate_window(windows, 3) == ("log.csv", 6)
