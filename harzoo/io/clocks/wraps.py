"""Clocks that jump while time runs on: counters that overflow, midnight and summer time."""

from datetime import UTC, datetime

import numpy as np

from harzoo.data.storage import blocks, steps, where_steps
from harzoo.io.clocks.pace import Times, shifted
from harzoo.io.tables.dates import DAY, EPOCH_SECONDS

HOUR = 3600.0
# A chip counts in some bits, and its logger may divide the count into ms or s.
_OVERFLOWS = (
    *(2.0**bits for bits in (8, 10, 12, 14, 15, 16, 20, 24, 28, 30, 31, 32, 40, 48)),
    *(2.0**bits / divisor for bits in (16, 24, 31, 32) for divisor in (1e3, 1e4, 1e6)),
    *(DAY * per_second for per_second in (1, 1e3, 1e6, 1e9)),
)


def _usual_move(stamps: Times) -> float:
    moves = np.abs(np.diff(stamps[:100_000]))
    return float(np.median(moves[moves > 0])) if moves.any() else 0.0


def past_overflows(stamps: Times) -> Times:
    """Counts on where a clock of numbers reaches the end of its range and starts again."""
    if all(some.min() >= 0 for some in steps(stamps)):
        return stamps
    usual = _usual_move(stamps)
    jumps = where_steps(stamps, lambda some: some < -2 * usual)
    if not usual or not 0 < len(jumps) < len(stamps) / 3:
        return stamps
    before, after = stamps[jumps], stamps[jumps + 1]
    for size in _OVERFLOWS:
        slack = min(max(20 * usual, size / 1000), size / 2)
        fits = (before < size) & (after - before + size > 0) & (after - before + size < slack)
        # Recordings laid end to end may well have 256 rows or seconds each.
        if size in _OVERFLOWS[:4] and (usual <= 1 or fits.sum() < 2):
            continue
        if fits.any() and 2 * fits.sum() > np.sum(before - after > size / 2):
            turns = where_steps(stamps, lambda some: np.abs(np.abs(some) - size) < slack)  # noqa: B023
            return shifted(stamps, turns, size * np.sign(stamps[turns] - stamps[turns + 1]))
    return stamps


def past_midnight(seconds: Times) -> Times:
    """Times with no date, counting on where they turn over at midnight or at the hour."""
    turn = DAY if max(seconds[rows].max() for rows in blocks(seconds)) >= HOUR else HOUR
    jumps = where_steps(seconds, lambda some: some < -0.95 * turn)
    return shifted(seconds, jumps, np.full(len(jumps), turn))


def _may_start_summer_time(seconds: float) -> bool:
    if not EPOCH_SECONDS < seconds < 10 * EPOCH_SECONDS:
        return False
    moment = datetime.fromtimestamp(seconds, UTC)
    return moment.weekday() == 6 and moment.month in (3, 4, 9, 10) and 1 <= moment.hour <= 4


def past_clock_changes(seconds: Times) -> Times:
    """Counts on where local time is set back by whole half hours, or forward for the summer."""
    slack = min(max(3 * _usual_move(seconds), 0.25), 90)
    jumps = where_steps(seconds, lambda some: np.abs(some) > HOUR / 2 - slack)
    if len(jumps) > 20:  # The rows are shuffled, or far apart.
        return seconds
    after = seconds[jumps + 1]
    moves = after - seconds[jumps]
    changes = np.rint(moves / (HOUR / 2)) * (HOUR / 2)
    # A stopwatch that goes back to zero has been started again.
    back = (changes < 0) & (changes >= -DAY) & (after > slack)
    forward = (changes == HOUR) & np.array([*map(_may_start_summer_time, after)], bool)
    changed = (back | forward) & (np.abs(moves - changes) < slack)
    return shifted(seconds, jumps[changed], -changes[changed])
