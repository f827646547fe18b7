"""Repairs to stamps that repeat, go back, are corrupt, or say only when each packet arrived."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harzoo.data.storage import GrowingArray, blocks, joined, steps, where_steps
from harzoo.data.wording import counted
from harzoo.io.clocks import pace
from harzoo.io.clocks.pace import (
    LONG_ROWS,
    MIN_GAP_SECONDS,
    Rows,
    Times,
    gap_limit,
    shift_after,
    steady_period,
)
from harzoo.io.tables.dates import DAY

_KNOT_SECONDS, _BURST_KNOT_SECONDS = 30.0, 3.0
_BURST_STEP_SECONDS = 0.006
# After a longer pause, a counter may have started again.
_LONGEST_SILENCE = 1.0

_STRAY_ROWS = 5
_COARSE_SECONDS = 5
# Rows that are further out of order cannot be sorted a section at a time.
_FURTHEST_BACK = 1.0
# Stamps closer than this arrived in one packet, whenever they were measured.
_PACKET_SECONDS = 0.002


def _counter_advances(counter: NDArray[np.float64]) -> NDArray[np.float64] | None:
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


def places_by_counter(counter: NDArray[np.float64]) -> tuple[NDArray[np.float64], float] | None:
    """With no clock: each row's place in the series, and the share that was lost."""
    if (advances := _counter_advances(counter)) is None:
        return None
    places = np.concatenate([[0], np.cumsum(np.maximum(advances, 1))])
    return places, 1 - len(places) / (places[-1] + 1)


def _fit_even_times(
    time: Times, places: NDArray[np.float64], period: float, seconds: float = _KNOT_SECONDS
) -> Times:
    """Even times that follow the slow drift of the stamps."""
    knots = np.arange(len(time)) * max(1, int((time[-1] - time[0]) / seconds)) // len(time)
    even, counts = places * period, np.bincount(knots)
    lateness = np.bincount(knots, time - time[0] - even) / counts
    return time[0] + even + np.interp(even, np.bincount(knots, even) / counts, lateness)


def _spread_bursts(time: Times, columns: Sequence[NDArray[Any]]) -> Times | None:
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
    for stretch in np.split(time, np.flatnonzero(np.diff(time) > longest) + 1):
        places = np.arange(len(stretch), dtype=np.float64)
        step = (
            np.polyfit(places, stretch - stretch[0], 1)[0]
            if stretch[-1] - stretch[0] > 5 * pause
            else period
        )
        even.append(_fit_even_times(stretch, places, step, max(_BURST_KNOT_SECONDS, 10 * pause)))
    return whole if (np.diff(whole := np.concatenate(even)) > 0).all() else None


def _retime_by_counter(time: Times, counter: NDArray[np.float64]) -> tuple[Times, float]:
    """The times at which the rows were measured, and the share of samples that was lost."""
    if (advances := _counter_advances(counter)) is None:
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
    centred = [(stretch - stretch.mean(), at - at.mean()) for stretch, at in stretches]
    period = sum(stretch @ at for stretch, at in centred) / sum(at @ at for _, at in centred)
    return np.concatenate(
        [_fit_even_times(stretch, at - at[0], period) for stretch, at in stretches]
    ), lost


def _find_stretches(time: Times, limit: float) -> tuple[NDArray[np.int64], Times, Times]:
    """The first row, earliest time and latest time of each stretch between jumps."""
    firsts = np.concatenate([[0], where_steps(time, lambda block: np.abs(block) > limit) + 1])
    early, late = np.full(len(firsts), np.inf), np.full(len(firsts), -np.inf)
    for rows in blocks(time):
        first, stop = np.searchsorted(firsts, (rows.start + 1, rows.stop))
        touched = slice(first - 1, stop)
        starts = np.maximum(firsts[touched] - rows.start, 0)
        early[touched] = np.minimum(early[touched], np.minimum.reduceat(time[rows], starts))
        late[touched] = np.maximum(late[touched], np.maximum.reduceat(time[rows], starts))
    return firsts, early, late


def _find_stray_rows(time: Times, limit: float) -> NDArray[np.bool_]:
    """The few rows whose stamps fit neither the rows before them nor those after."""
    firsts, early, late = _find_stretches(time, limit)
    lengths = np.diff(firsts, append=len(time))
    solid = np.flatnonzero(lengths > _STRAY_ROWS)
    if not len(solid):
        return np.zeros(len(time), bool)
    following = np.searchsorted(solid, np.arange(len(firsts)))
    before = np.concatenate([[-np.inf], late[solid]])[following]
    after = np.concatenate([early[solid], [np.inf]])[following]
    far = np.minimum(early - before, after - late) > DAY
    stray = (lengths <= _STRAY_ROWS) & ((early < before) | (late > after) | far)
    return np.repeat(stray, lengths)


def _place_after_restarts(time: Times, limit: float, pause: float) -> tuple[Times, int]:
    """Where stretches cover the same time, moves each restart to just after what came before."""
    firsts, early, late = _find_stretches(time, limit)
    order = np.argsort(early)
    if (early[order][1:] >= np.maximum.accumulate(late[order])[:-1]).all():
        return time, 0
    back = np.flatnonzero(early[1:] < late[:-1]) + 1
    return shift_after(time, firsts[back] - 1, late[back - 1] - early[back] + pause), len(back)


def _spread_ties(time: Times, tied: NDArray[np.bool_]) -> Times:
    """Spaces the rows that share a stamp evenly, up to the next stamp."""
    firsts = np.flatnonzero(np.concatenate([[True], ~tied]))
    counts, stamps = np.diff(firsts, append=len(time)), time[firsts]
    ticks = np.diff(stamps, append=np.inf)
    usual = float(np.median(ticks[:-1] / counts[:-1]))
    is_gap = ticks > max(1.9 * float(np.median(ticks[:-1])), MIN_GAP_SECONDS)
    periods = np.where(is_gap, np.minimum(usual, ticks / counts), ticks / counts)
    # After a start or a gap, the logger was there for the end of the tick only.
    late = np.concatenate([[True], is_gap[:-1]]) & ~is_gap & (periods > usual) & (counts > 1)
    stamps = np.where(late, stamps + np.where(late, ticks, 0) - usual * counts, stamps)
    periods[late] = usual
    within = np.arange(len(time)) - np.repeat(firsts, counts)
    return np.repeat(stamps, counts) + within * np.repeat(periods, counts)


@dataclass
class Repaired:
    """Strictly rising times, the rows that they belong to, and what was done.

    Attributes:
        lost: The share of the samples that a counter shows to be missing.
        warnings: By topic.
        had_bursts: The times were fitted, so the period is only an estimate.
    """

    time: Times
    rows: Rows
    lost: float = 0.0
    notes: list[str] = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)
    had_bursts: bool = False


def _is_in_order(time: Times) -> bool:
    first = np.diff(time[:1000])
    return first.mean() < 2 * np.median(first) and all(
        block.min() > _PACKET_SECONDS and block.max() < DAY for block in steps(time)
    )


def _cut_sections(time: Times) -> Iterator[slice]:
    """Stretches that are short enough to work on, each cut where the clock moves on the most."""
    start, size = 0, pace.LONG_ROWS // 5
    while len(time) > pace.LONG_ROWS and len(time) - start > 1.5 * size:
        stop = start + size
        stop += int(np.diff(time[stop : stop + size // 4]).argmax()) + 1
        yield slice(start, stop)
        start = stop
    yield slice(start, len(time))


def _retime_sections(time: Times, counter: Times) -> tuple[Times, float]:
    times, lost = GrowingArray(np.float64), 0.0
    for section in _cut_sections(time):
        retimed, share = _retime_by_counter(time[section], counter[section])
        for block in blocks(retimed):
            times.append(retimed[block])
        lost += share * len(retimed) / len(time)
    return times.finish(), lost


def _make_rising(
    time: Times, rows: NDArray[np.int64], columns: Sequence[NDArray[Any]], repaired: Repaired
) -> tuple[Times, NDArray[np.int64]]:
    """Sorts the rows, and gives each a time of its own."""
    if (np.diff(time) < 0).any():
        order = np.argsort(time, kind="stable")
        time, rows = time[order], rows[order]
        repaired.notes.append("rows that were out of order were sorted by time.")
    repeats = np.flatnonzero(np.diff(time) == 0) + 1
    copies = repeats[np.all([one[rows[repeats]] == one[rows[repeats - 1]] for one in columns], 0)]
    if len(copies) > 0.9 * len(repeats):
        time, rows = np.delete(time, copies), np.delete(rows, copies)
        repaired.notes.append("rows that were written twice count once.")
    moves = np.diff(time)
    tied = moves <= _PACKET_SECONDS
    pauses = moves[~tied]
    in_packets = tied.mean() > 0.5 and len(pauses) > max(2, len(moves) / 100)
    in_packets = in_packets and 10 * np.median(moves) < np.median(pauses) < 2
    if not in_packets or np.quantile(pauses, 0.1) < 0.5 * np.median(pauses):
        if (even := _spread_bursts(time, [one[rows] for one in columns[:3]])) is not None:
            repaired.had_bursts = True
            repaired.notes.append(
                "rows were stamped as they arrived, in bursts, and are spaced evenly."
            )
            return even, rows
        tied = tied if in_packets else moves == 0
    if tied.any() and not tied.all():
        if (tick := np.median(moves[~tied])) > _COARSE_SECONDS:
            repaired.notes.append(
                f"the stamps are rounded to {tick:.0f} s, so the rate is an estimate and a "
                "shorter pause cannot be seen."
            )
        time = _spread_ties(time, tied)
        repaired.notes.append("rows that share a time were spread evenly up to the next time.")
    return time, rows


def _make_rising_in_sections(
    time: Times, rows: NDArray[np.int64], columns: Sequence[NDArray[Any]], repaired: Repaired
) -> tuple[Times, NDArray[np.int64]]:
    sections = list(_cut_sections(time))
    if len(sections) == 1 or any(block.min() < -_FURTHEST_BACK for block in steps(time)):
        return _make_rising(time, rows, columns, repaired)
    times, kept, latest = GrowingArray(np.float64), GrowingArray(np.int64), -np.inf
    for section in sections:
        section_time, section_rows = _make_rising(time[section], rows[section], columns, repaired)
        for block in blocks(section_time):
            later = section_time[block] > latest
            times.append(section_time[block][later])
            kept.append(section_rows[block][later])
        latest = max(latest, section_time[-1])
    return times.finish(), kept.finish()


def repair_clock(
    time: Times, counter: Times | None, max_gap: float | None, columns: Sequence[NDArray[Any]]
) -> Repaired:
    """Puts seconds in order. `columns` show which rows were written twice."""
    time, lost = (time, 0.0) if counter is None else _retime_sections(time, counter)
    repaired = Repaired(time, slice(None), lost)
    if _is_in_order(time) or not any(block.any() for block in steps(time)):
        return repaired
    rows = joined((np.arange(block.start, block.stop) for block in blocks(time)), np.int64)
    backward = sum(np.count_nonzero(block < 0) for block in steps(time))
    forward = sum(np.count_nonzero(block > 0) for block in steps(time))
    if backward > 4 * forward:
        time, rows, backward, forward = time[::-1], rows[::-1], forward, backward
        repaired.notes.append("the newest row comes first, so the order was reversed.")
    jumps = backward or abs(time[-1] - time[0]) > DAY
    if jumps and 4 * backward < forward:  # Shuffled rows need only sorting.
        moves = np.concatenate([block[block != 0] for block in islice(steps(time), 20)])[:1_000_000]
        step = float(np.median(np.abs(moves))) if len(moves) else MIN_GAP_SECONDS
        limit = gap_limit(step, None)
        if (stray := _find_stray_rows(time, limit)).any():
            time, rows = (
                joined((array[block][~stray[block]] for block in blocks(array)), array.dtype)
                for array in (time, rows)
            )
            left_out = counted(int(stray.sum()), "row")
            repaired.warnings["corrupt times"] = f"left out {left_out} with a corrupt time."
        # A pause of whole steps keeps the later rows on the grid, so they are not interpolated.
        pause = step * np.ceil(1.1 * max(limit, max_gap or 0) / step)
        time, restarts = _place_after_restarts(time, limit, pause)
        if restarts:
            repaired.warnings["restarts"] = (
                f"the clock goes back and starts again {counted(restarts, 'time')}. Each part is "
                "placed after the one before, behind a short gap."
            )
    repaired.time, repaired.rows = _make_rising_in_sections(time, rows, columns, repaired)
    return repaired
