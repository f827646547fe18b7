"""Counting, on synthetic sets. `benchmarks/repetitions.py` has the real ones."""

import numpy as np
import pandas as pd
import pytest

from harzoo import count_repetitions
from harzoo.errors import DataError, OptionError


def lifting(seconds, rate=50, rest=0):
    """A repetition of each length, whose second axis moves twice in each."""
    phase = np.concatenate([np.arange(round(s * rate)) / round(s * rate) for s in seconds])
    phase = 2 * np.pi * np.pad(phase, round(rest * rate))
    signal = np.c_[2 * np.sin(phase), np.sin(2 * phase), 9.8 + np.sin(phase / 2) ** 2]
    return signal + np.random.default_rng(0).normal(0, 0.05, signal.shape)


@pytest.mark.parametrize("rest", [0, 30])
@pytest.mark.parametrize(("count", "period", "rate"), [(5, 3, 12.5), (12, 2, 50), (40, 0.6, 200)])
def test_each_repetition_is_found_and_rest_is_not(count, period, rate, rest):
    found = count_repetitions(lifting([period] * count, rate, rest), rate=rate)
    assert (found.count, found.period) == (count, pytest.approx(period, rel=0.03))
    middles = rest + period * (np.arange(count) + 0.5)
    np.testing.assert_allclose(found.times, middles, atol=0.4 * period)


def test_the_tempo_may_drift_and_a_set_may_pause():
    assert count_repetitions(lifting(np.linspace(2, 2.8, 10)), rate=50).count == 10
    assert count_repetitions(np.tile(lifting([2] * 6, rest=5), (2, 1)), rate=50).count == 12


def test_units_and_containers_change_nothing():
    both = np.tile(lifting([2] * 8), 2)
    found = count_repetitions(both, rate=50)
    assert count_repetitions(pd.DataFrame(both * np.repeat([0.1, 57], 3)), rate=50) == found
    assert count_repetitions(both[:, 0].tolist(), rate=50).count == found.count == 8


@pytest.mark.parametrize("rate", [12.5, 50])
@pytest.mark.parametrize("size", [0, 1e-3, 50])
def test_a_gyroscope_with_only_noise_changes_nothing(size, rate):
    lifts = lifting([2] * 10, rate)
    for seed in range(5):
        noise = size * np.random.default_rng(seed).normal(size=lifts.shape)
        assert count_repetitions(np.c_[lifts, noise], rate=rate).count == 10


@pytest.mark.parametrize("length", [0, 1, 61, 70, 500, 3000])
def test_a_still_device_and_irregular_movement_count_0(length):
    noise = np.random.default_rng(length).normal(size=(length, 3))
    for signal in (np.ones_like(noise), 9.8 + 0.01 * noise, noise.cumsum(0)):
        found = count_repetitions(signal, rate=50)
        assert (found.count, found.period, found.times) == (0, None, ())


def test_bad_input_is_refused():
    for signal in (np.zeros((2, 9, 3)), np.zeros((3, 500)), [["a"]], [np.nan]):
        with pytest.raises(DataError):
            count_repetitions(signal, rate=50)
    for rate in (0, np.nan, None, "50"):
        with pytest.raises(OptionError, match="rate"):
            count_repetitions(np.zeros(9), rate=rate)
