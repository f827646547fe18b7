"""Counting the repetitions of an exercise, with no training.

The signal's likeness to itself gives the period, one period is the template, and each place that
matches the template is a repetition. So rest is not counted, and the tempo may drift.
"""

import math
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from harzoo.errors import DataError, OptionError

Array = NDArray[np.float64]
Starts = NDArray[np.intp]

LEAST_RATE, _ENOUGH_RATE, _BAND = 2, 20, (0.18, 2.5)  # In Hz.
_SHORTEST_SECONDS, _LONGEST_SECONDS, _FEWEST_REPETITIONS = 0.4, 8, 3
# The least correlations: of periods that are alike, with the template, and along a regular set.
_ALIKE, _MATCHING, _REGULAR = 0.3, 0.4, 0.55
# A period's multiples score as well as it does, so the first that comes this close is taken.
_NEARLY_BEST = 0.7
# A sensor that repeats less than this, beside the best one, holds only noise.
_LEAST_PERIODICITY = 0.2
# Movement far below the mean power is like nothing.
_POWER_FLOOR = 0.1
# The periods from a repetition to the nearest.
_LEAST_APART, _MOST_APART = 0.6, 2.5


@dataclass(frozen=True)
class Repetitions:
    """What `count_repetitions` found.

    Attributes:
        count: 0 where nothing repeats three times.
        period: The median seconds from one to the next; `None` with a count of 0.
        times: The middle of each, in seconds from the first sample.
    """

    count: int = 0
    period: float | None = None
    times: tuple[float, ...] = field(default=(), repr=False)


def _check_signal(signal: ArrayLike, rate: float) -> Array:
    if not (isinstance(rate, Real) and LEAST_RATE <= rate < math.inf):
        raise OptionError(
            f"The rate must be {LEAST_RATE} samples a second or more. Received: {rate!r}"
        )
    rule = "The signal must be numbers of the shape (samples, channels)"
    try:
        x = np.asarray(signal, np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"{rule}, with no column of text or dates.") from error
    x = x[:, None] if x.ndim == 1 else x
    if x.ndim != 2 or not x.shape[1] or 0 < len(x) < x.shape[1] > 30:
        raise DataError(f"{rule}. Received: {x.shape}")
    if not np.isfinite(x).all():
        raise DataError("The signal has NaN or infinite values. Fill or drop them.")
    return x


def _filter_movement(x: Array, rate: float) -> tuple[Array, float]:
    """(sensors, samples, axes) of the band in which exercises lie, and their lower rate.

    Each sensor is brought to the same scale, since their units are not known.
    """
    from scipy.signal import butter, sosfiltfilt

    band = butter(2, np.minimum(_BAND, 0.45 * rate), "bandpass", fs=rate, output="sos")
    every, edge = max(1, int(rate // _ENOUGH_RATE)), min(len(x) - 1, int(5 * rate))
    moving = sosfiltfilt(band, x - x[0], axis=0, padtype="constant", padlen=edge)[::every]
    sensors = moving.reshape(len(moving), -1, 1 if x.shape[1] % 3 else 3)
    scales = np.sqrt((sensors**2).mean((0, 2), keepdims=True))
    return (sensors / np.maximum(scales, 1e-9)).swapaxes(0, 1), rate / every


def _moving_sums(values: Array, length: int) -> Array:
    totals = np.concatenate([[0], np.cumsum(values)])
    return totals[length:] - totals[:-length]


def _likeness(x: Array, lag: int) -> Array:
    """From -1 to 1 at each start: how much two periods are like those one period later."""
    power, shared = np.einsum("tc,tc->t", x, x), np.einsum("tc,tc->t", x[:-lag], x[lag:])
    both_powers = _moving_sums(power[:-lag] + power[lag:] + _POWER_FLOOR, 2 * lag)
    return 2 * _moving_sums(shared, 2 * lag) / both_powers


def _score_periods(x: Array, lags: Starts) -> Array:
    return np.array([np.maximum(_likeness(x, lag) - _ALIKE, 0).sum() for lag in lags])


def _cut_cycles(x: Array, starts: Starts, lag: int) -> Array:
    return x.take(starts[:, None] + np.arange(lag), axis=0, mode="clip")


def _find_matches(x: Array, examples: Starts, lag: int) -> tuple[Starts, float]:
    """The periods that are like the mean of the examples and not alone, and how well they fit."""
    from scipy.signal import correlate, find_peaks

    if not len(examples):
        return examples, 0
    template = _cut_cycles(x, examples, lag).mean(0)
    power = _moving_sums((x**2).sum(1), lag) + (template**2).sum() + 1e-9
    match = 2 * correlate(x, template, "valid")[:, 0] / power
    starts = find_peaks(match, height=_MATCHING, distance=_LEAST_APART * lag)[0]
    near = np.diff(starts, prepend=-math.inf, append=math.inf) < _MOST_APART * lag
    starts = starts[near[:-1] | near[1:]]
    return starts, float((match[starts] - 0.6).sum())  # Half a repetition adds nothing.


def _regularity(x: Array, starts: Starts, lag: int) -> float:
    """The correlation of each repetition with the next, less the unevenness of their tempo."""
    cycles = _cut_cycles(x, starts, lag)
    unit = cycles / np.linalg.norm(cycles, axis=(1, 2), keepdims=True)
    # A pause counts for no more than a missed repetition.
    uneven = np.minimum(np.abs(np.diff(np.log(np.diff(starts)))), math.log(2))
    return float(np.median((unit[1:] * unit[:-1]).sum((1, 2))) - uneven.mean())


def count_repetitions(signal: ArrayLike, *, rate: float) -> Repetitions:
    """Counts a movement that repeats every 0.4 to 8 seconds, such as one set of an exercise.

    Args:
        signal: (samples, channels) or (samples,), in any units, with each sensor's x, y and z
            side by side and no column of times. Rest before and after the set may be left in.
        rate: Samples a second.

    Returns:
        The `count`, `period` and `times`. A still device or irregular movement counts 0.

    Example:
        >>> lifting = np.sin(np.pi * np.arange(1000) / 50)
        >>> count_repetitions(lifting, rate=50)
        Repetitions(count=10, period=2.0)
    """
    from scipy.signal import find_peaks

    x = _check_signal(signal, rate)
    if len(x) <= _FEWEST_REPETITIONS * _SHORTEST_SECONDS * rate:
        return Repetitions()
    sensors, rate = _filter_movement(x, rate)
    shortest = max(2, int(_SHORTEST_SECONDS * rate) - 1)
    longest = min(math.ceil(_LONGEST_SECONDS * rate) + 1, len(sensors[0]) // 3)
    lags = np.arange(shortest, longest + 1)
    if len(sensors) > 1:
        periodicity = [_score_periods(sensor, lags).max(initial=0) for sensor in sensors]
        sensors = sensors[np.greater_equal(periodicity, _LEAST_PERIODICITY * max(periodicity))]
    x = np.concatenate(sensors, axis=1)
    scores = _score_periods(x, lags)
    if not len(peaks := find_peaks(np.r_[scores, 0])[0]):
        return Repetitions()
    lag = lags[peaks[scores[peaks] >= _NEARLY_BEST * scores[peaks].max()][0]]
    padded = np.pad(x, ((lag, lag), (0, 0)))
    starts, _ = _find_matches(padded, _likeness(x, lag).argmax(0, keepdims=True) + 2 * lag, lag)
    # Again with their mean, cut where a repetition begins: elsewhere, both ends are halves.
    shifts = np.arange(-4, 4) * lag // 8
    tries = [_find_matches(padded, starts + shift, lag) for shift in shifts]
    starts, _ = max(tries, key=lambda found: found[1])
    if len(starts) < _FEWEST_REPETITIONS or _regularity(padded, starts, lag) < _REGULAR:
        return Repetitions()
    middles = np.clip(starts - lag / 2, 0, len(x) - 1) / rate
    return Repetitions(
        len(starts), float(np.median(np.diff(starts)) / rate), tuple(middles.tolist())
    )
