from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harzoo import Augment, Channel, SignalDescription
from harzoo.applications import Recipe
from harzoo.applications.fitting.batches import Batches
from harzoo.applications.fitting.orientation import harmless_flips
from harzoo.data.recording import Recording
from harzoo.data.signal import ACCELEROMETER, GYROSCOPE, xyz
from harzoo.data.windows import Windows, cut_windows
from tests.synthetic import CHANNELS, waves

X = np.random.default_rng(0).normal(size=(400, 16, 10)).astype(np.float32)
TWO_DEVICES = SignalDescription(
    (
        *xyz("hand_acc", ACCELEROMETER, "g", "hand"),
        Channel("pulse"),
        *xyz("hand_gyro", GYROSCOPE, "rad/s", "hand"),
        *xyz("foot_acc", ACCELEROMETER, "g", "foot"),
    ),
    50,
    16,
)


def augmented(x=X, signal=TWO_DEVICES, **options):
    layer = Augment(signal, seed=0, **options)
    layer.adapt(x)
    return layer(x, training=True).numpy()


def test_nothing_changes_outside_training():
    layer = Augment(TWO_DEVICES, noise=1, rotation=30, scaling=1, time_warp=1)
    np.testing.assert_array_equal(layer(X), X)


def test_each_device_gets_one_proper_rotation_of_the_stated_size():
    turned = augmented(rotation=10)
    hand, gyro, foot = (
        np.linalg.pinv(X[..., i : i + 3]) @ turned[..., i : i + 3] for i in (0, 4, 7)
    )
    np.testing.assert_allclose(hand, gyro, atol=1e-4)
    np.testing.assert_allclose(hand @ hand.transpose(0, 2, 1), np.eye(3) + 0 * hand, atol=1e-4)
    np.testing.assert_allclose(np.linalg.det(hand), 1, atol=1e-4)
    assert np.abs(hand - foot).mean() > 0.05
    np.testing.assert_array_equal(turned[..., 3], X[..., 3])
    angles = np.degrees(np.arccos((np.trace(hand, axis1=1, axis2=2) - 1) / 2))
    assert np.sqrt(np.mean(angles**2) / 3) == pytest.approx(10, rel=0.1)


def test_sensor_codes_rotate_about_the_middle_of_their_range():
    codes = np.clip(31.5 + 20 * X[..., :3], 0, 63)
    lengths = [
        np.linalg.norm(x - 31.5, axis=-1) for x in (codes, augmented(codes, None, rotation=20))
    ]
    np.testing.assert_allclose(*lengths, atol=1e-3)


def test_scaling_changes_movement_and_leaves_gravity():
    scaled = augmented(X + 9.81, scaling=0.2)
    np.testing.assert_allclose(scaled.mean(1), X.mean(1) + 9.81, atol=1e-4)
    assert np.log(scaled.std(1) / X.std(1)).std() == pytest.approx(0.2, rel=0.15)


@pytest.mark.parametrize("rotation", [0, 1e-4])
def test_axis_scaling_gives_each_channel_its_own_gain(rotation):
    scaled = augmented(X + 9.81, axis_scaling=0.2, rotation=rotation)
    np.testing.assert_allclose(scaled.mean(1), X.mean(1) + 9.81, atol=1e-3)
    gains = np.log(scaled.std(1) / X.std(1))
    np.testing.assert_allclose(np.cov(gains.T), 0.04 * np.eye(10), atol=0.01)


def test_noise_follows_each_channels_spread():
    wide = X * np.arange(1, 11, dtype=np.float32)
    added = augmented(wide, noise=0.2) - wide
    np.testing.assert_allclose(added.std((0, 1)), 0.2 * np.arange(1, 11), rtol=0.05)


def test_time_warp_moves_all_channels_together_within_the_window():
    ramp = np.zeros_like(X) + np.arange(16, dtype=np.float32)[:, None]
    warped = augmented(ramp, time_warp=0.15)
    assert warped.min() >= 0
    assert warped.max() <= 15
    np.testing.assert_allclose(warped, warped[..., :1] + 0 * warped, atol=1e-5)
    speed = np.diff(warped[:, 5:11, 0])
    assert speed.min() > 0
    assert 0.1 < np.log(speed).std() < 0.3


def test_a_share_of_the_devices_is_turned_any_way_up():
    turned = augmented(any_way_up=0.25)
    hand, foot = (np.abs(turned - X)[..., i : i + 3].max((1, 2)) > 1e-4 for i in (0, 7))
    assert (hand.mean(), foot.mean()) == pytest.approx((0.25, 0.25), abs=0.06)
    assert (hand & foot).mean() < 0.12
    up = augmented(np.ones_like(X), any_way_up=1)[:, 0, :3]
    np.testing.assert_allclose(up.mean(0), 0, atol=0.25)


def one_epoch(windows, column, **settings):
    recipe = Recipe(batch_size=len(windows), **settings)
    ((x, column),) = Batches(windows, [column], recipe, 1, 0).as_dataset(1).as_numpy_iterator()
    return x, column


def numbered_windows():
    """Every value of a window is its number, from 1, and its class is that number's last digit."""
    number = np.arange(1, 2001)
    x = np.zeros((len(number), 16, 10), np.float32) + np.float32(number)[:, None, None]
    names = np.full(len(x), "")
    return Windows(x, number % 10, names, names, 100 * number, TWO_DEVICES), number


def test_a_swapped_device_takes_all_its_channels_from_one_other_window():
    x, number = one_epoch(*numbered_windows(), device_swap=0.2)
    np.testing.assert_array_equal(x[:, 0, 3], number)
    for channels in ([0, 1, 2, 4, 5, 6], [7, 8, 9]):
        assert np.ptp(x[..., channels], axis=(1, 2)).max() == 0
        other_class = x[:, 0, channels[0]] % 10 != number % 10
        assert other_class.mean() == pytest.approx(0.18, abs=0.03)


def test_one_device_at_most_is_silent_whatever_else_is_changed():
    x, _ = one_epoch(*numbered_windows(), device_dropout=0.3, noise=0.1, rotation=10)
    hand, foot = (~x[..., channels].any((1, 2)) for channels in ([0, 1, 2, 4, 5, 6], [7, 8, 9]))
    assert (hand.mean(), foot.mean()) == pytest.approx((0.15, 0.15), abs=0.03)
    assert not (hand & foot).any()


@settings(max_examples=12)
@given(st.integers(4, 40), st.booleans())
def test_shifted_windows_are_true_slices_of_their_own_recording(step, starts_known):
    values = np.arange(600, dtype=np.float32)[:, None]
    recordings = [
        Recording(values[at : at + 200], np.full(200, at // 400), 50, "s", str(at))
        for at in (0, 200, 400)
    ]
    windows = cut_windows(recordings, SignalDescription((Channel("t"),), 50, 32, step, ("a", "b")))
    if not starts_known:
        windows = replace(windows, start=np.full(len(windows), -1))
    first = windows.x[:, 0, 0]
    x, origin = one_epoch(windows, first, shift=True)
    np.testing.assert_array_equal(np.diff(x[..., 0]), 1)
    np.testing.assert_array_equal(x[:, [0, -1], 0] // 200, np.c_[origin, origin] // 200)
    assert (x[:, 0, 0] != origin).any() == (step <= (32 if starts_known else 16))


def leaning(both_wrists):
    """Each class has its own phases and tilt, and x is reversed on the other wrist."""
    windows, rng = waves(6, 4), np.random.default_rng(0)
    phases = rng.random((3, 1, 6))[windows.y] + rng.random((len(windows), 1, 1))
    x = np.sin(2 * np.pi * (np.arange(32)[:, None] / 16 + phases)) + rng.normal(
        0, 0.1, windows.x.shape
    )
    x[..., :3] += np.array([[1, 0.3, 0], [0.6, 0.8, 0.2], [0.8, 0.3, 0.6]])[windows.y][:, None]
    if both_wrists:
        x[np.char.endswith(windows.trial, "1") | np.char.endswith(windows.trial, "3")] *= [
            -1,
            1,
            1,
            1,
            -1,
            -1,
        ]
    return replace(windows, x=x.astype(np.float32))


def test_a_mirror_is_used_only_where_the_training_data_has_both_sides():
    zero = np.zeros(len(CHANNELS), np.float32)
    assert [flip.tolist() for flip in harmless_flips(leaning(True), zero)] == [
        [-1, 1, 1, 1, -1, -1]
    ]
    assert harmless_flips(leaning(False), zero) == []
