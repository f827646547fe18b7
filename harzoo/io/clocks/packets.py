"""Times at which rows were measured, where the stamps say only when each packet arrived."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harzoo.io.clocks.pace import LONG_ROWS, MIN_GAP_SECONDS, Times, steady_period

_KNOT_SECONDS, _BURST_KNOT_SECONDS = 30.0, 3.0
_BURST_STEP_SECONDS = 0.006
# After a longer pause, a counter may have started again.
_LONGEST_SILENCE = 1.0


def _advances(counter: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """The samples from each row to the next, if the counter shows that some were lost."""
    if not np.isfinite(counter).all():
        return None
    moves = np.diff(counter)
    changes = np.flatnonzero(moves)
    if len(changes) < 10:
        return None
    top = counter.max()
    sizes = (2 ** np.ceil(np.log2(max(top, 1) + 1)), 10 ** np.ceil(np.log10(max(top, 1) + 1)))
    size = min(sizes) if counter.min() < 1 else top
    moves[moves < -size / 2] += size
    lengths = np.diff(changes)
    per_packet = np.median(lengths)
    if np.mean(lengths == per_packet) < 0.9 or np.mean(moves[changes] == 1) < 0.4:
        return None
    advances = np.where(moves == 0, 1, (moves - 1) * per_packet + 1)
    return advances if (advances > 1).any() else None


def count_on(counter: NDArray[np.float64]) -> tuple[NDArray[np.float64], float] | None:
    """With no clock: each row's place in the series, and the share that was lost."""
    if (advances := _advances(counter)) is None:
        return None
    places = np.concatenate([[0], np.cumsum(np.maximum(advances, 1))])
    return places, 1 - len(places) / (places[-1] + 1)


def _fitted(
    time: Times, places: NDArray[np.float64], period: float, seconds: float = _KNOT_SECONDS
) -> Times:
    """Even times that follow the slow drift of the stamps."""
    knots = np.arange(len(time)) * max(1, int((time[-1] - time[0]) / seconds)) // len(time)
    even, counts = places * period, np.bincount(knots)
    lateness = np.bincount(knots, time - time[0] - even) / counts
    return time[0] + even + np.interp(even, np.bincount(knots, even) / counts, lateness)


def out_of_bursts(time: Times, columns: Sequence[NDArray[Any]]) -> Times | None:
    """Even times for sorted rows that were stamped as they arrived, several in quick succession."""
    waits = np.diff(time[:LONG_ROWS])
    if len(waits) < 50 or not 0 < (quick := np.median(waits)) < _BURST_STEP_SECONDS:
        return None
    pause = np.median(waits[waits > 3 * quick]) if np.mean(waits > 3 * quick) > 0.01 else 0
    longest = max(2 * MIN_GAP_SECONDS, 3 * pause)
    period = float(waits[waits <= longest].mean())
    if not 0 < pause < 2 or period < 2 * quick:
        return None
    # Lost packets leave the same stamps, but then the signal jumps at each pause.
    moves = np.nan_to_num(sum(np.abs(np.diff(one[:LONG_ROWS])) for one in columns[:3]))
    if moves[(waits > period) & (waits <= longest)].mean() > 2 * moves[waits <= period].mean():
        return None
    even = []
    for own in np.split(time, np.flatnonzero(np.diff(time) > longest) + 1):
        places = np.arange(len(own), dtype=np.float64)
        step = np.polyfit(places, own - own[0], 1)[0] if own[-1] - own[0] > 5 * pause else period
        even.append(_fitted(own, places, step, max(_BURST_KNOT_SECONDS, 10 * pause)))
    return whole if (np.diff(whole := np.concatenate(even)) > 0).all() else None


def retime(time: Times, counter: NDArray[np.float64]) -> tuple[Times, float]:
    """The times at which the rows were measured, and the share of samples that was lost."""
    if (advances := _advances(counter)) is None:
        return time, 0.0
    waits = np.diff(time)
    linked = (np.abs(waits) <= _LONGEST_SILENCE) & (advances > 0)
    if not linked.any() or (from_row_to_row := waits[linked].mean()) <= 0:
        return time, 0.0
    linked &= advances * from_row_to_row < 4 * _LONGEST_SILENCE
    skips, single = linked & (advances > 1), linked & (advances == 1)
    if not skips.any() or not single.any():
        return time, 0.0
    period = waits[linked].sum() / advances[linked].sum()
    # A counter that other sensors share also skips, but then no time passes.
    if waits[skips].mean() - waits[single].mean() < 0.3 * period * (advances[skips].mean() - 1):
        return time, 0.0
    lost = float(1 - linked.sum() / advances[linked].sum())
    true_to_counter = np.quantile(np.abs(waits - advances * period)[linked], 0.95) < 0.1 * period
    if true_to_counter or (
        lost < 0.02 and (waits > 0).all() and abs(steady_period(time) / period - 1) < 0.01
    ):
        return time, lost
    places = np.concatenate([[0], np.cumsum(np.where(linked, advances, 1))])
    starts = np.flatnonzero(~linked) + 1
    stretches = list(zip(np.split(time, starts), np.split(places, starts), strict=True))
    centred = [(own - own.mean(), at - at.mean()) for own, at in stretches]
    period = sum(own @ at for own, at in centred) / sum(at @ at for _, at in centred)
    return np.concatenate([_fitted(own, at - at[0], period) for own, at in stretches]), lost
