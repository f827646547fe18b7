"""The rule for time not worn, on synthetic signals at 5 Hz."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harzoo.data.signal import ACCELEROMETER, GYROSCOPE, xyz
from harzoo.data.wear import find_not_worn

RATE, MINUTE = 5, 300
CHANNELS = xyz("acc", ACCELEROMETER, "g")


def trembling(*parts):
    """For each (minutes, mg), a signal in g whose x axis has just that standard deviation."""
    size = np.concatenate([np.full(round(minutes * MINUTE), mg / 1000) for minutes, mg in parts])
    return np.c_[size * (-1) ** np.arange(len(size)), 0 * size, 1 + 0 * size].astype(np.float32)


def not_worn(signal, channels, rate):
    return find_not_worn([signal], channels, rate)[0]


@pytest.mark.parametrize(
    ("parts", "minutes"),
    [
        ([(5, 100), (60, 12.5), (5, 100)], [(5, 65)]),
        ([(5, 100), (60, 13.5), (5, 100)], []),
        ([(5, 100), (59.5, 1), (5, 100)], []),
        ([(50, 1), (0.1, 100), (50, 1)], []),
        ([(61, 1), (1, 100), (70.05, 1)], [(0, 61), (62, 132.05)]),
    ],
)
@pytest.mark.parametrize(("unit", "size"), [("g", 1), ("mg", 1000), ("m/s^2", 9.80665)])
def test_an_hour_below_13_mg_is_not_worn(parts, minutes, unit, size):
    spans = not_worn(size * trembling(*parts), xyz("acc", ACCELEROMETER, unit), RATE)
    assert spans == [(round(a * MINUTE), round(b * MINUTE)) for a, b in minutes]


def test_every_accelerometer_counts_and_nothing_else():
    still, moving = trembling((61, 1)), trembling((61, 100))
    both = np.c_[still, moving]
    assert not_worn(both, CHANNELS + xyz("gyro", GYROSCOPE, "rad/s"), RATE) == [(0, len(both))]
    assert not_worn(both, CHANNELS + xyz("hip", ACCELEROMETER, "g", "hip"), RATE) == []
    assert not_worn(still, xyz("acc", ACCELEROMETER, ""), RATE) == []
    assert not_worn(still, CHANNELS, None) == []


@given(st.lists(st.integers(1, 70 * MINUTE - 1), max_size=20, unique=True).map(sorted))
def test_gaps_do_not_start_the_hour_again(cuts):
    pieces = np.split(trembling((3, 100), (62, 1), (5, 100)), cuts)
    spans = find_not_worn(pieces, CHANNELS, RATE)
    pairs = zip([0, *cuts], spans, strict=True)
    found = [at + n for at, own in pairs for span in own for n in range(*span)]
    assert found == list(range(3 * MINUTE, 65 * MINUTE))


def test_a_device_that_lies_another_way_after_a_gap_was_handled():
    before, after = trembling((40.1, 1)), trembling((40, 1))[:, ::-1]
    assert find_not_worn([before, after], CHANNELS, RATE) == [[], []]
