"""A clock's unit and usual step, and what counts as a gap."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from harzoo.data import storage

MIN_GAP_SECONDS = 0.25
GAP_PERIODS = 5
# A clock of more rows, over a day at 100 Hz, is never worked on whole.
LONG_ROWS = 10_000_000

Times = NDArray[np.float64]
Rows = NDArray[np.int64] | slice


def rough_period(stamps: Times) -> float:
    """The usual step from row to row, even if most rows repeat a stamp; 0 if it never moves."""
    steps = np.abs(np.diff(stamps[:1_000_000]))
    moves = np.flatnonzero(steps)
    if not len(moves):
        return 0.0
    if len(moves) > 0.9 * len(steps):
        return float(np.median(steps))
    rows = np.median(np.diff(moves)) if len(moves) > 1 else len(steps)
    return float(np.median(steps[moves]) / rows)


def infer_unit(stamps: Times) -> str | None:
    """The unit that gives a plausible date or rate; `None` if the stamps may just count rows."""
    steps = np.diff(stamps[:1000])
    if (steps < 0).sum() > (steps > 0).sum() / 4:  # Reversed or shuffled rows.
        stamps = np.sort(stamps[:LONG_ROWS])
    period, size = rough_period(stamps), abs(float(np.median(stamps[:1000])))
    for unit, scale in (("s", 1.0), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if 5e8 < size / scale < 4.2e9 and 2e-4 < period / scale <= 1.5:
            return unit
    if period == 1:
        return None
    if (2e4 < size < 8e4 or 7e5 < size < 8e5) and 0 < period < 2e-5:
        return "days"  # A spreadsheet's dates, or MATLAB's.
    # Packets of near-equal stamps hide the pace from the median.
    lag = min(len(stamps) // 2, 20)
    period = max(period, float(np.median(stamps[lag:100_000] - stamps[:100_000][:-lag])) / lag)
    return "s" if period < 0.9 else "ms" if period < 700 else "us" if period < 7e5 else "ns"


def _some_steps(time: Times) -> Times:
    """All steps or, of a very long clock, a fair sample."""
    if len(time) <= LONG_ROWS:
        return np.diff(time)
    return np.diff(storage.excerpts(time, 1000, 1000)).ravel()


def _mean_step(time: Times, is_usual: Callable[[Times], NDArray[np.bool_]]) -> float:
    total, count = 0.0, 0
    for steps in [np.diff(time)] if len(time) <= LONG_ROWS else storage.steps(time):
        usual = is_usual(steps)
        total, count = total + steps.sum(where=usual), count + int(usual.sum())
    return float(total / count)


def lost_share(time: Times) -> tuple[float, float]:
    """The share of an even series that is missing at random, and its period; or else zeros."""
    steps = np.diff(time[:200_000])
    if len(steps) < 50 or steps.max() < 1.4 * steps.min():
        return 0.0, 0.0
    period = float(np.quantile(steps, 0.25))
    for _ in range(3):
        period = float(steps[np.abs(steps - period) < 0.5 * period].mean())
    steps = steps[steps < max(MIN_GAP_SECONDS, GAP_PERIODS * period)] / period
    whole, fit = np.rint(steps), np.cos(2 * np.pi * steps)
    longer = whole > 1
    if longer.sum() < 5 or np.mean(whole == 0) > 0.02 or min(fit.mean(), fit[longer].mean()) < 0.4:
        return 0.0, 0.0
    # A coarse clock takes double steps too, but at regular intervals.
    span = int(min(len(whole) / 4, 4 / longer.mean()))
    if np.convolve(whole, np.ones(span), "valid").std() < 0.8:
        return 0.0, 0.0
    return float(1 - len(whole) / whole.sum()), float(period * steps.sum() / whole.sum())


def steady_period(time: Times) -> float:
    """The mean step of rising times, leaving out gaps and lost samples."""
    steps = _some_steps(time)
    median = float(np.median(steps))
    if np.mean(np.abs(steps - median) < 0.45 * median) >= 0.8:
        return _mean_step(time, lambda some: np.abs(some - median) < 0.45 * median)
    limit = gap_limit(float(np.quantile(steps, 0.75)), None)
    return lost_share(time)[1] or _mean_step(time, lambda some: some <= limit)


def gap_limit(period: float, max_gap: float | None) -> float:
    if max_gap is None:
        return max(MIN_GAP_SECONDS, GAP_PERIODS * period)
    return max(max_gap, 1.5 * period)


def shifted(stamps: Times, jumps: NDArray[np.int64], amounts: Times) -> Times:
    """Adds each amount to all the rows that follow its jump."""
    if not len(jumps):
        return stamps
    total = np.concatenate([[0], np.cumsum(amounts)])
    parts = (
        stamps[rows] + total[np.searchsorted(jumps, np.arange(rows.start, rows.stop))]
        for rows in storage.blocks(stamps)
    )
    return storage.joined(parts, np.float64)
