"""A clock's unit, its usual step and its gaps, and the jumps that it makes while time runs on."""

from collections.abc import Callable
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from harzoo.data import storage
from harzoo.data.storage import blocks, where_steps
from harzoo.io.tables.dates import DAY, EPOCH_SECONDS

MIN_GAP_SECONDS = 0.25
GAP_PERIODS = 5
# A clock of more rows, over a day at 100 Hz, is never worked on whole.
LONG_ROWS = 10_000_000

Times = NDArray[np.float64]
Rows = NDArray[np.int64] | slice

HOUR = 3600.0
# A chip counts in some bits, and its logger may divide the count into ms or s.
_OVERFLOWS = (
    *(2.0**bits for bits in (8, 10, 12, 14, 15, 16, 20, 24, 28, 30, 31, 32, 40, 48)),
    *(2.0**bits / divisor for bits in (16, 24, 31, 32) for divisor in (1e3, 1e4, 1e6)),
    *(DAY * per_second for per_second in (1, 1e3, 1e6, 1e9)),
)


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


def _sample_steps(time: Times) -> Times:
    """All steps or, of a very long clock, a fair sample."""
    if len(time) <= LONG_ROWS:
        return np.diff(time)
    return np.diff(storage.excerpts(time, 1000, 1000)).ravel()


def _mean_step(time: Times, is_usual: Callable[[Times], NDArray[np.bool_]]) -> float:
    total, count = 0.0, 0
    for block_steps in [np.diff(time)] if len(time) <= LONG_ROWS else storage.steps(time):
        usual = is_usual(block_steps)
        total, count = total + block_steps.sum(where=usual), count + int(usual.sum())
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
    steps = _sample_steps(time)
    median = float(np.median(steps))
    if np.mean(np.abs(steps - median) < 0.45 * median) >= 0.8:
        return _mean_step(time, lambda block: np.abs(block - median) < 0.45 * median)
    limit = gap_limit(float(np.quantile(steps, 0.75)), None)
    return lost_share(time)[1] or _mean_step(time, lambda block: block <= limit)


def gap_limit(period: float, max_gap: float | None) -> float:
    if max_gap is None:
        return max(MIN_GAP_SECONDS, GAP_PERIODS * period)
    return max(max_gap, 1.5 * period)


def shift_after(stamps: Times, jumps: NDArray[np.int64], amounts: Times) -> Times:
    """Adds each amount to all the rows that follow its jump."""
    if not len(jumps):
        return stamps
    total = np.concatenate([[0], np.cumsum(amounts)])
    parts = (
        stamps[rows] + total[np.searchsorted(jumps, np.arange(rows.start, rows.stop))]
        for rows in storage.blocks(stamps)
    )
    return storage.joined(parts, np.float64)


def _usual_step(stamps: Times) -> float:
    moves = np.abs(np.diff(stamps[:100_000]))
    return float(np.median(moves[moves > 0])) if moves.any() else 0.0


def unwrap_overflows(stamps: Times) -> Times:
    """Counts on where a clock of numbers reaches the end of its range and starts again."""
    if all(block.min() >= 0 for block in storage.steps(stamps)):
        return stamps
    usual = _usual_step(stamps)
    jumps = where_steps(stamps, lambda block: block < -2 * usual)
    if not usual or not 0 < len(jumps) < len(stamps) / 3:
        return stamps
    before, after = stamps[jumps], stamps[jumps + 1]
    for size in _OVERFLOWS:
        slack = min(max(20 * usual, size / 1000), size / 2)
        fits = (before < size) & (after - before + size > 0) & (after - before + size < slack)
        # A clock that returns to its own start, and not in one usual step, begins a new take.
        fits &= (np.abs(after - stamps[0]) > 2 * usual) | (after - before + size < 1.5 * usual)
        # Recordings laid end to end may well have 256 rows or seconds each.
        if size in _OVERFLOWS[:4] and (usual <= 1 or fits.sum() < 2):
            continue
        if fits.any() and 2 * fits.sum() > np.sum(before - after > size / 2):
            turns = where_steps(stamps, lambda block: np.abs(np.abs(block) - size) < slack)  # noqa: B023
            return shift_after(stamps, turns, size * np.sign(stamps[turns] - stamps[turns + 1]))
    return stamps


def unwrap_midnight(seconds: Times) -> Times:
    """Times with no date, counting on where they turn over at midnight or at the hour."""
    turn = DAY if max(seconds[rows].max() for rows in blocks(seconds)) >= HOUR else HOUR
    jumps = where_steps(seconds, lambda block: block < -0.95 * turn)
    return shift_after(seconds, jumps, np.full(len(jumps), turn))


def _is_start_of_summer_time(local_seconds: float) -> bool:
    """Whether the hour before this local time is skipped in any time zone."""
    if not EPOCH_SECONDS < local_seconds < 10 * EPOCH_SECONDS:
        return False
    after = datetime(1970, 1, 1) + timedelta(seconds=local_seconds + 1)
    before = after - timedelta(seconds=HOUR + 90)
    return after.minute < 2 and any(
        after.replace(tzinfo=zone).timestamp() - before.replace(tzinfo=zone).timestamp() == 90
        for zone in map(ZoneInfo, available_timezones())
    )


def undo_clock_changes(seconds: Times, is_local: bool) -> Times:
    """Counts on where local time is set back by whole half hours, or forward for the summer.

    A Unix clock, or one that writes its offset, never goes forward: an hour there is a pause.
    """
    slack = min(max(3 * _usual_step(seconds), 0.25), 90)
    jumps = where_steps(seconds, lambda block: np.abs(block) > HOUR / 2 - slack)
    if len(jumps) > 20:  # The rows are shuffled, or far apart.
        return seconds
    after = seconds[jumps + 1]
    moves = after - seconds[jumps]
    changes = np.rint(moves / (HOUR / 2)) * (HOUR / 2)
    # A stopwatch that goes back to zero has been started again.
    back = (changes < 0) & (changes >= -DAY) & (after > slack)
    forward = (changes == HOUR) & is_local
    forward[forward] = list(map(_is_start_of_summer_time, after[forward]))
    changed = (back | forward) & (np.abs(moves - changes) < slack)
    return shift_after(seconds, jumps[changed], -changes[changed])
