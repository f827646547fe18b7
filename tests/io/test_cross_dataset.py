import numpy as np
import pytest

from harzoo import Channel, HarzooError, Recordings
from harzoo.data.signal import xyz
from harzoo.io.cross_dataset import load_across

G = 9.80665


def record(labels, seed, rate=50, unit="g", signs="android", devices=("hip",), gyro=False):
    """Synthetic: 8 s of each label, whose x is its position in g, with Android's signs."""
    channels: list[Channel] = []
    for device in devices:
        channels += xyz(f"{device}_acc", "accelerometer", unit, device, signs)
    channels += xyz("gyro", "gyroscope", "rad/s", devices[0]) if gyro else ()
    scale = (G if unit == "m/s^2" else 1) * (-1 if signs == "ios" else 1)
    noise = np.random.default_rng(seed).normal(0, 0.05, (len(labels), 8 * rate, len(channels)))
    signals = [scale * (one + level) for level, one in zip(labels.values(), noise, strict=True)]
    return Recordings.from_arrays(
        signals, rate=rate, channels=channels, labels=list(labels), subject=f"p{seed}"
    )


def test_channels_units_signs_rates_and_classes_are_brought_together():
    first = record({"walking upstairs": 1, "sitting": 2, "lying": 3}, 0, gyro=True)
    second = record({"jogging": 4, "Sit": 2}, 1, rate=100, signs="ios", devices=["wrist"])
    test = record({"upstairs": 1, "sitting": 2, "running": 4, "typing": 5}, 2, 20, "m/s^2")
    data, split = load_across([first, second], [test], {"window": "2s"}, {})
    windows, (fold,) = data.windows, split.folds
    assert (windows.signal.rate, windows.signal.shape) == (20, (40, 3))
    assert windows.signal.class_names == ("running", "sitting", "walking upstairs")
    np.testing.assert_allclose(
        windows.x.mean(axis=(1, 2)), np.take([4, 2, 1], windows.y), atol=0.05
    )
    assert set(windows.subject[fold.train]) == {"train1/p0", "train2/p1"}
    assert set(windows.subject[fold.test]) == {"test/p2"}
    assert ["'lying'" in data.warnings[0], "'typing'" in data.warnings[1]] == [True, True]
    assert test.class_names == ("running", "sitting", "typing", "upstairs")


def test_a_device_is_chosen_and_classes_are_matched_by_options():
    several = record({"a": 1, "b": 2}, 0, devices=["ankle", "chest"])
    test = record({"a": 1, "c": 2}, 1)
    with pytest.raises(HarzooError, match="choose one with --channels"):
        load_across([several], [test], {}, {})
    with pytest.raises(HarzooError, match="share at least 2 classes"):
        load_across([several], [test], {"channels": "chest"}, {})
    data, _ = load_across([several], [test], {"channels": "chest", "relabel": "c=b"}, {})
    assert data.windows.signal.channels[0].name == "chest_acc_x"
    assert data.windows.signal.class_names == ("a", "b")


def test_ready_windows_set_the_rate_and_the_window():
    ready = record({"a": 1, "b": 2}, 0, rate=25, unit="m/s^2").windows(30)
    data, _ = load_across([record({"a": 1, "b": 2}, 1)], [ready], {}, {})
    assert (data.windows.signal.rate, data.windows.signal.window) == (25, 30)
    np.testing.assert_allclose(data.windows.x.mean(axis=(1, 2)), data.windows.y + 1, atol=0.05)


def test_the_same_recordings_on_both_sides_are_refused():
    recordings = record({"a": 1, "b": 2}, 0)
    with pytest.raises(HarzooError, match="leaky"):
        load_across([recordings], [recordings.resample(30)], {"rate": 20}, {})


def test_acceleration_without_gravity_is_brought_to_one_sign_too():
    def linear(seed, signs):
        values = np.random.default_rng(seed).normal(-1 if signs == "ios" else 1, 0.1, (2, 400, 3))
        channels = xyz("linear_acc", "linear_acceleration", "g", signs=signs)
        return Recordings.from_arrays(list(values), rate=50, channels=channels, labels=["a", "b"])

    data, _ = load_across([linear(0, ""), linear(1, "android")], [linear(2, "ios")], {}, {})
    np.testing.assert_allclose(data.windows.x.mean(axis=(1, 2)), 1, atol=0.05)
