"""Putting a session's channels on one even grid, in stretches that hold no gap."""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from harzoo.data.recording import low_pass
from harzoo.data.remarks import Remarks
from harzoo.data.storage import GrowingArray, blocks, joined, mapped, steps, where_steps
from harzoo.data.wording import counted
from harzoo.errors import DataError, OptionError
from harzoo.io import limits
from harzoo.io.clocks.pace import Times, gap_limit, steady_period
from harzoo.io.selection import Pick
from harzoo.io.streams import Stream

_USUAL_RATES = (10, 12.5, 16, 20, 25, 30, 32, 40, 50, 60, 64, 80, 100, 120, 128, 200, 250, 400, 500)
_MAX_UPSAMPLING, _SLOWEST_SHARE = 50, 1e-5
# The longest usual step of a column that is filled in some rows only.
_SPARSEST_SENSOR, _SPARSEST_OTHER = 0.25, 10.0
_ROUNDING_SECONDS = 0.00051
# Samples of the new rate after which the low-pass filter has forgotten where it started.
_FILTER_MEMORY = 200
_ROWS_AT_ONCE = 2**20

Spans = NDArray[np.float64]


@dataclass(frozen=True)
class AlignedPiece:
    """Samples on the grid, the first of them `offset` steps after the session's start.

    `time` gives the places of some of the samples on the files' own clock.
    """

    offset: int
    signal: NDArray[np.float32]
    time: Callable[[slice], Times]


@dataclass(frozen=True)
class _Track:
    """One channel's known values."""

    time: Times
    values: NDArray[np.float32]
    period: float
    factor: float


def native_rate(picks: Sequence[Pick]) -> float:
    """The rate of the fastest stream."""
    return 1 / min(pick.stream.period for pick in picks)


def common_rate(rates: Sequence[float], *, exact: bool) -> float:
    """A rate for all sessions: a slow one, since samples can be dropped but not invented.

    A rate near a usual one is taken as that, unless the rows are to be kept `exact`ly.
    """
    slow = float(np.quantile(rates, 0.1, method="lower"))
    usual = min(_USUAL_RATES, key=lambda rate: abs(rate / slow - 1))
    if max(rates) < 1.002 * min(rates) and (exact or abs(usual / slow - 1) > 0.01):
        rounded = (float(f"{slow:.{digits}g}") for digits in range(1, 8))
        return next(rate for rate in rounded if abs(rate / slow - 1) < 0.001)
    return float(usual) if abs(usual / slow - 1) < 0.04 else float(f"{slow:.3g}")


def _gapless_spans(time: Times, limit: float) -> Spans:
    """(start, stop) of each stretch with no step longer than `limit`."""
    ends = where_steps(time, lambda block: block > limit)
    return np.column_stack([time[np.append(0, ends + 1)], time[np.append(ends, -1)]])


def _intersect_spans(lists: Sequence[Spans]) -> Spans:
    """The stretches that lie in a span of every list."""
    spans = np.concatenate(lists)
    edges, changes = spans.T.ravel(), np.repeat([1, -1], len(spans))
    order = np.argsort(edges, kind="stable")
    full = np.flatnonzero(np.cumsum(changes[order]) == len(lists))
    return np.column_stack([edges[order][full], edges[order][full + 1]])


def _known_times(
    stream: Stream, values: NDArray[np.float32], known: dict[tuple[Stream, bytes], Times]
) -> Times:
    """The times at which there is a value. Channels that lack the same rows share the array."""
    digest = hashlib.sha256()
    for rows in blocks(values):
        digest.update(np.packbits(np.isnan(values[rows])).data)
    if (key := (stream, digest.digest())) not in known:
        parts = (stream.time[rows][~np.isnan(values[rows])] for rows in blocks(values))
        known[key] = joined(parts, np.float64)
    return known[key]


def _make_tracks(
    picks: Sequence[Pick], max_gap: float | None, remarks: Remarks
) -> tuple[list[_Track], Spans]:
    streams = dict.fromkeys(pick.stream for pick in picks)
    spans = [_gapless_spans(stream.time, gap_limit(stream.period, max_gap)) for stream in streams]
    tracks = []
    known: dict[tuple[Stream, bytes], Times] = {}
    for pick in picks:
        stream, values = pick.stream, pick.series.values
        time, period = stream.time, stream.period
        if any(np.isnan(values[rows]).any() for rows in blocks(values)):
            time = _known_times(stream, values, known)
            values = mapped(lambda block: block[~np.isnan(block)], values)
            sparsest = _SPARSEST_SENSOR if pick.series.sensor else _SPARSEST_OTHER
            column_period = steady_period(time) if len(time) > 1 else period
            period = max(period, min(column_period, sparsest))
            spans.append(
                _gapless_spans(time, gap_limit(period, max_gap)) if len(time) else np.empty((0, 2))
            )
            # With fewer values, it is a slower sensor in the same table.
            if len(time) > 0.7 * len(stream.time) and not pick.series.had_filler:
                remarks.warn(
                    "some values are empty or NaN. Short dropouts are interpolated, and longer "
                    "ones split the recording.",
                    stream.file,
                )
        tracks.append(_Track(time, values, period, pick.factor))
    return tracks, _intersect_spans(spans)


def _rows_between(time: Times, start: float, stop: float) -> slice:
    """The rows that reach from `start` to `stop`."""
    return slice(
        int(np.searchsorted(time, start, "right")) - 1, int(np.searchsorted(time, stop)) + 1
    )


def _grid_times(origin: float, first: int, rate: float, rows: slice) -> Times:
    return origin + np.arange(first + rows.start, first + rows.stop) / rate


def _interpolate(track: _Track, span: NDArray[np.float64], grid: Times, rate: float) -> Times:
    """The track's values at a block of the grid. Only rows within `span` have a say."""
    rows = _rows_between(track.time, *span)
    time, values = track.time[rows], track.values[rows]
    if rate * track.period < 0.95 and len(time) > 1:
        count = max(1, round((time[-1] - time[0]) / track.period))
        step, margin = (time[-1] - time[0]) / count, _FILTER_MEMORY / rate
        first = max(0, int((grid[0] - margin - time[0]) / step))
        last = min(count, int((grid[-1] + margin - time[0]) / step) + 1)
        even = np.arange(first, last + 1) * step + time[0]
        if last == count:
            even[-1] = time[-1]
        near = _rows_between(time, even[0], even[-1])
        filtered = low_pass(np.interp(even, time[near], values[near]), 1 / track.period, rate)
        return np.interp(grid, even, filtered)
    near = _rows_between(time, max(time[0], grid[0]), grid[-1])
    return np.interp(grid, time[near], values[near])


def _is_on_grid(time: Times, origin: float, rate: float, tidy: bool, drift: float) -> bool:
    """Whether rows can be taken as they are. A tidy table's clock may wobble and drift."""
    if len(time) < 2:
        return False
    if tidy:
        mean = (time[-1] - time[0]) * rate / (len(time) - 1)
        return abs(mean - 1) < drift + 1 / (len(time) - 1) and all(
            block.min() * rate > 0.3 and block.max() * rate < 1.7 for block in steps(time)
        )
    first, slack = round((time[0] - origin) * rate), max(0.02, min(0.2, _ROUNDING_SECONDS * rate))
    return all(
        np.abs((time[rows] - origin) * rate - (np.arange(rows.start, rows.stop) + first)).max()
        < slack
        for rows in blocks(time)
    )


def _resample_blocks(
    tracks: Sequence[_Track],
    span: NDArray[np.float64],
    grid: Callable[[slice], Times],
    length: int,
    rate: float,
) -> Iterator[list[NDArray[np.floating]]]:
    for rows in blocks(range(length)):
        # Going down in rate, a block of the grid covers many more rows of the files.
        parts = math.ceil(
            (rows.stop - rows.start) / rate / min(t.period for t in tracks) / _ROWS_AT_ONCE
        )
        for block in np.array_split(grid(rows), min(parts, rows.stop - rows.start)):
            yield [_interpolate(track, span, block, rate).astype(np.float32) for track in tracks]


def _stack_signal(
    columns: Iterable[list[NDArray[np.floating]]], tracks: Sequence[_Track], present: Sequence[bool]
) -> NDArray[np.float32]:
    signal = GrowingArray(np.float32)
    for part in columns:
        block = np.zeros((len(part[0]), len(present)), np.float32)
        for index, column, track in zip(np.flatnonzero(present), part, tracks, strict=True):
            block[:, index] = column * track.factor
        signal.append(block)
    return signal.finish().reshape(-1, len(present))


def _format_duration(seconds: float) -> str:
    if seconds > 7200:
        return f"{seconds / 3600:.1f} hours"
    return f"{seconds / 60:.1f} minutes" if seconds > 120 else f"{seconds:.1f} s"


def align(
    name: str,
    picks: Sequence[Pick],
    origin: float,
    rate: float,
    max_gap: float | None,
    remarks: Remarks,
    *,
    drift: float,
    present: Sequence[bool],
) -> tuple[list[AlignedPiece], list[tuple[float, float]]]:
    """The gap-free stretches at `rate`, and (start, length) in seconds of the gaps between them.

    A tidy table whose rate is within the share `drift` of `rate` keeps its rows. The picks fill
    the channels that are `present`, and the others are zero.
    """
    if rate > _MAX_UPSAMPLING * (native := native_rate(picks)):
        raise DataError(
            f"{name} has {native:.3g} samples a second, too few to resample to {rate:g} Hz. "
            f"Its clock is {picks[0].stream.timing.origin}; check --time-column, --time-unit "
            "and --rate."
        )
    if rate < _SLOWEST_SHARE * native:
        raise OptionError(
            f"{name} has {native:.3g} samples a second, and --rate {rate:g} leaves too few."
        )
    tracks, spans = _make_tracks(picks, max_gap, remarks)
    limits.check_samples(f"{name}, at {rate:g} Hz,", int(np.diff(spans).sum() * rate))
    if len(spans) and (spans[-1, 1] - origin) * rate > 2**53:
        raise DataError(f"{name} has a clock that jumps by centuries. Check --time-column.")
    one_stream = len({pick.stream for pick in picks}) == 1
    stretches, free = [], 0
    for span in spans:
        rows = [_rows_between(track.time, *span) for track in tracks]
        time = tracks[0].time[rows[0]]
        whole = one_stream and all(
            row.stop - row.start == len(time) and track.time[row.start] == time[0]
            for track, row in zip(tracks, rows, strict=True)
        )
        grid: Callable[[slice], Times]
        columns: Iterable[list[NDArray[np.floating]]]
        if whole and _is_on_grid(time, origin, rate, picks[0].stream.tidy, drift):
            first, grid = max(free, round((time[0] - origin) * rate)), time.__getitem__
            span_values = [track.values[row] for track, row in zip(tracks, rows, strict=True)]
            columns = ([values[block] for values in span_values] for block in blocks(time))
        else:
            first = math.ceil((span[0] - origin) * rate - 0.05)
            length = max(0, math.floor((span[1] - origin) * rate + 0.05) + 1 - first)
            grid = partial(_grid_times, origin, first, rate)
            columns = _resample_blocks(tracks, span, grid, length, rate)
        if len(signal := _stack_signal(columns, tracks, present)):
            stretches.append(AlignedPiece(first, signal, grid))
            free = first + len(signal)
    between = spans.ravel()[1:-1].reshape(-1, 2)
    gaps = [(float(stop - origin), float(start - stop)) for stop, start in between]
    if gaps:
        remark = remarks.note if picks[0].stream.sleeps else remarks.warn
        start, length = max(gaps, key=lambda gap: gap[1])
        moment = picks[0].stream.timing.moment(origin + start)
        when = f"{moment:%Y-%m-%d %H:%M:%S}" if moment else _format_duration(start)
        remark(
            f"split at {counted(len(gaps), 'gap')}; {'the longest is' if gaps[1:] else 'it is'} "
            f"{_format_duration(length)} long and starts at {when}.",
            name,
            topic="gaps",
        )
    return stretches, gaps
