"""Values that a logger wrote where it had no reading. They become missing, like empty cells."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce

import numpy as np
from numpy.typing import NDArray

from harzoo.data.remarks import SEE_DESCRIBE, Remarks
from harzoo.data.signal import ACCELEROMETER, GYROSCOPE, LINEAR_ACCELERATION
from harzoo.data.storage import blocks, excerpts, mapped, spans_where
from harzoo.data.vocabulary import PREFIXES
from harzoo.data.wording import counted
from harzoo.io.sensors.vectors import find_vectors, pool_vectors
from harzoo.io.streams import Series, Stream

Spans = NDArray[np.int64]

_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99_999, 999_999)
_SENTINELS = np.array([*_NINES, 2**15 - 1, 2**15, 2**16 - 1, 2**31, 2**32], np.float32)
_FROZEN_SECONDS, _FROZEN_ROWS = 1.0, 10
_LONG_SECONDS = 60.0
_HEADER_ROWS = 5
_IF_PACKED = "If it is slower and packed into the first rows, give its columns a rate."
_WITH_OR_WITHOUT_GRAVITY = (ACCELEROMETER, LINEAR_ACCELERATION)
_NEVER_CONSTANT = (*_WITH_OR_WITHOUT_GRAVITY, GYROSCOPE)


def _stack_rows(axes: Sequence[Series], rows: slice | NDArray[np.int64]) -> NDArray[np.float32]:
    return np.column_stack([axis.values[rows] for axis in axes])


def _sample_rows(axes: Sequence[Series]) -> NDArray[np.float32]:
    return np.column_stack([excerpts(axis.values, 200, 100).ravel() for axis in axes])


def _resolution(rows: NDArray[np.float32]) -> float:
    moves = np.abs(np.diff(rows, axis=0))
    return float(moves[moves > 0].min(initial=np.inf))


def _blank(axes: Sequence[Series], spans: Spans) -> None:
    for axis in axes:
        axis.had_filler |= len(spans) > 0
        for start, stop in spans:
            for rows in blocks(span_values := axis.values[start:stop]):
                span_values[rows] = np.nan


def _find_runs(
    axes: Sequence[Series], test: Callable[[NDArray[np.float32]], NDArray[np.bool_]]
) -> Spans:
    """The runs of rows in which every axis passes."""
    return spans_where(
        axes[0].values, lambda rows: np.all([test(axis.values[rows]) for axis in axes], axis=0)
    )


def _starts_with_absurd_values(axes: Sequence[Series]) -> bool:
    """Whether the top rows hold a date or a serial number, and no samples."""
    if (largest := np.abs(np.nan_to_num(_stack_rows(axes, slice(_HEADER_ROWS)))).max()) < 1e5:
        return False
    below = np.abs(np.nan_to_num(_stack_rows(axes, slice(_HEADER_ROWS, 1000))))
    return len(below) > 0 and largest > 1000 * below.max() and largest not in _SENTINELS


def _find_sentinels(axes: Sequence[Series]) -> Iterator[tuple[Series, float, Spans]]:
    """Values such as -999 that lie far beyond all the others."""
    largest = (np.fmax.reduce(np.abs(a.values[rows])) for a in axes for rows in blocks(a.values))
    if all(value < _NINES[0] for value in largest):
        return
    usual = np.abs(_sample_rows(axes))
    usual = usual[np.isfinite(usual) & ~np.isin(usual, _SENTINELS)]
    if not len(usual) and len(axes) < 3:
        return
    reach = max(50.0, 3 * float(np.quantile(usual, 0.999)) if len(usual) else 0)
    for axis in axes:
        far: set[float] = set()
        for rows in blocks(axis.values):
            values = axis.values[rows][np.abs(axis.values[rows]) > reach]
            far.update(np.unique(values[np.isin(np.abs(values), _SENTINELS)]).tolist())
        for mark in sorted(far):
            yield axis, mark, _find_runs([axis], np.float32(mark).__eq__)


def _drop_whole_labels(spans: Spans, stream: Stream) -> Spans:
    """Drops those that are all there is of a label: generated data may rest perfectly."""
    if stream.labels is None or not len(spans):
        return spans
    edges = np.concatenate([[0], stream.labels.changes, [len(stream.time)]])
    return spans[~(np.isin(spans[:, 0], edges) & np.isin(spans[:, 1], edges))]


def _placeholder_candidates(axes: Sequence[Series]) -> list[float]:
    """The values that may be placeholders: 0, -1, and any that lasts or lies far out."""
    x, y, z = (axis.values for axis in axes)
    spans = spans_where(x, lambda rows: (x[rows] == y[rows]) & (y[rows] == z[rows]))[:1000]
    if not len(spans):
        return []
    first, last, usual = x[spans[:, 0]], x[spans[:, 1] - 1], _sample_rows(axes)
    reach = 3 * np.nanmax(np.abs(usual[np.ptp(usual, axis=1) > 0]), initial=0)
    lasts = (np.diff(spans)[:, 0] > 2) & (first == last)
    return np.unique(first[np.isin(first, (0, -1)) | lasts | (np.abs(first) > reach)])[:5].tolist()


def _find_placeholders(axes: Sequence[Series], value: float, stream: Stream) -> Spans:
    """Rows in which all axes have this value, if the signal jumps to it and does not pass by."""
    spans = _drop_whole_labels(_find_runs(axes, np.float32(value).__eq__), stream)
    length = len(stream.time)
    beside = np.concatenate([spans[:1000, 0] - 1, spans[:1000, 1]])
    distances = np.linalg.norm(
        _stack_rows(axes, beside[(beside >= 0) & (beside < length)]) - value, axis=1
    )
    if not np.isfinite(distances).any():  # There is nothing else.
        return spans if axes[0].sensor == ACCELEROMETER else spans[:0]
    others = _sample_rows(axes)
    others = others[(others != value).any(axis=1) & np.isfinite(others).all(axis=1)]
    if not len(others):
        return spans[:0]
    far = 0.25 * np.median(np.linalg.norm(others - value, axis=1))
    if axes[0].sensor != ACCELEROMETER or np.linalg.norm(others.mean(axis=0)) < far:
        # With no gravity to keep it away, a coarse sensor at rest does read zero.
        far = max(far, 10 * _resolution(others))
    return spans if np.nanmedian(distances) > far else spans[:0]


def _find_constant_runs(axes: Sequence[Series], least: int) -> Spans:
    """The runs of more than `least` rows in which none of the axes changes."""

    def repeats(rows: slice) -> NDArray[np.bool_]:
        same = (one.values[rows.start + 1 : rows.stop + 1] == one.values[rows] for one in axes)
        return reduce(np.logical_and, same)

    return spans_where(axes[0].values[1:], repeats, least) + np.array([0, 1])


def _stops_dead(axes: Sequence[Series], span: Spans, least: int, resolution: float) -> bool:
    """Whether the sensor moves or is noisy right up to the run. A coarse one at rest is not."""
    start, stop = span
    before = start >= least
    near = _stack_rows(axes, slice(start - least, start) if before else slice(stop, stop + least))
    moves = np.abs(np.diff(near[:: -1 if before else 1], axis=0)).max(axis=1)
    moving = moves[moves > 0]
    # A gyroscope may be set to zero at rest.
    if len(moving) < 4 or not _stack_rows(axes, slice(start, start + 1)).any():
        return False
    return bool(np.median(moving[:5]) > (0.5 if len(moving) == len(moves) else 4) * resolution)


def _remove_frozen(axes: Sequence[Series], stream: Stream, remarks: Remarks, keep: bool) -> None:
    least = max(_FROZEN_ROWS, round(_FROZEN_SECONDS / stream.period))
    # A run of that length spans two of these rows.
    if not any((np.diff(axis.values[:: least // 2]) == 0).any() for axis in axes):
        return
    alone = [_drop_whole_labels(_find_constant_runs([axis], least), stream) for axis in axes]
    if not any(map(len, alone)):
        return
    resolution = _resolution(_sample_rows(axes))
    spans = _drop_whole_labels(_find_constant_runs(axes, least), stream)
    dead = np.array([_stops_dead(axes, span, least, resolution) for span in spans], bool)
    if dead.any():
        frozen = spans[dead] + np.array([1, 0])
        done = "Labels there mean little" if keep else "They are left out"
        remarks.warn(
            f"{_describe_spans(axes, 'is frozen at one value', frozen, stream)}. {done}.",
            stream.file,
            topic="frozen",
        )
        _blank(axes, frozen[:0] if keep else frozen)
    long = np.diff(spans)[:, 0] >= min(len(stream.time), _LONG_SECONDS / stream.period)
    if (kept := spans[long & ~dead]).size:
        message = _describe_spans(axes, "does not change at all", kept, stream)
        remarks.note(
            f"{message}. It may be asleep or stuck; they are kept.", stream.file, topic="constant"
        )
    for axis, runs in zip(axes, alone, strict=True) if not len(spans) else ():
        longest = runs[np.argsort(np.diff(runs)[:, 0])[-1:]]
        if any(
            b - a > 2 * least and _stops_dead([axis], np.array([a, b]), least, 4 * resolution)
            for a, b in longest
        ):
            message = _describe_spans(
                axes, f"has its {axis.meaning.axis} axis stuck", longest, stream
            )
            remarks.warn(
                f"{message}. They are kept; check the sensor.", stream.file, topic="stuck axis"
            )


def _describe_spans(axes: Sequence[Series], what: str, spans: Spans, stream: Stream) -> str:
    first = stream.time[spans[0, 0]] - stream.time[0]
    where = f"{first:.1f} s" if stream.timing.known else f"sample {spans[0, 0] + 1:,}"
    rows = counted(int(np.diff(spans).sum()), "row")
    return f"the {axes[0].sensor.replace('_', ' ')} {what} in {rows}, from {where}"


def _remove_placeholders(
    axes: Sequence[Series], sensors: Sequence[Sequence[Series]], stream: Stream, remarks: Remarks
) -> None:
    """Detects placeholder rows on the accelerometer, since a gyroscope may read zero by design."""
    shows_filler = axes[0].sensor in _WITH_OR_WITHOUT_GRAVITY or len(sensors) == 1
    for value in _placeholder_candidates(axes) if shows_filler else ():
        if len(spans := _find_placeholders(axes, value, stream)):
            shown = f"{value:g}" if value else "zero"
            message = _describe_spans(axes, f"is {shown} on every axis", spans, stream)
            message += ". That is filler, and is left out."
            if spans[-1, 1] == len(stream.time) > 1.4 * spans[-1, 0] > 0:
                remarks.doubt(f"{message} {_IF_PACKED}", stream.file, always=True)
            else:
                remarks.warn(message, stream.file, topic="filler")
            for sensor_axes in sensors:
                if sensor_axes is axes or (_stack_rows(sensor_axes, spans[:, 0]) == value).all():
                    _blank(sensor_axes, spans)


def _is_packed(
    axes: Sequence[Series], sensors: Sequence[Sequence[Series]], stream: Stream, remarks: Remarks
) -> bool:
    """Whether a sensor fills the top of its columns alone, as a slower one does in some exports."""
    length = len(stream.time)
    tail = slice(int(0.8 * length), None)
    ends = (
        np.nan_to_num(_stack_rows(sensor_axes, tail)[-1000:]) for sensor_axes in (axes, *sensors)
    )
    stops = axes[0].sensor != ACCELEROMETER and not next(ends).any()
    if not stops or not any(end.all(axis=1).any() for end in ends):
        return False
    empty = _find_runs(axes, lambda values: np.nan_to_num(values) == 0)
    # A gyroscope that is set to zero at rest comes to it gently.
    if (
        len(empty) > 1
        or not (stop := empty[0, 0])
        or not _stack_rows(axes, slice(stop - 1, stop)).all()
    ):
        return False
    message = f"the {axes[0].sensor} stops after {stop / length:.0%} of the rows, and is not used."
    remarks.doubt(f"{message} {_IF_PACKED}", stream.file, always=True)
    return True


def restore_signs(streams: Sequence[Stream], remarks: Remarks) -> None:
    """Mends counts that were printed as unsigned, so that -1 became 65,535."""
    for pool in (pool for kind in PREFIXES for pool in pool_vectors(streams, kind)):
        axes = [axis for vector in pool for axis in vector.axes]
        if any((axis.values[:100_000] < 0).any() for axis in axes):
            continue
        values = np.nan_to_num(np.concatenate([axis.values[:100_000] for axis in axes]))
        size = 2 ** np.ceil(np.log2(values.max() * 1.000001 + 1e-9))
        leaps = any((np.abs(np.diff(axis.values[:100_000])) > 0.9 * size).any() for axis in axes)
        is_hollow = np.mean(np.abs(values / size - 0.5) < 0.15) < 0.1
        is_varied = len(np.unique(values[values > size / 2])) > 5
        if (leaps or size == 2**16) and is_hollow and is_varied and size <= 2**24:
            for axis in axes:
                axis.values = mapped(partial(_as_signed, size=size), axis.values)
            message = (
                f"the {axes[0].sensor} is unsigned and wraps at {size:g}; its signs are restored."
            )
            remarks.note(message, *(vector.stream.file for vector in pool))


def _as_signed(values: NDArray[np.float32], size: float) -> NDArray[np.float32]:
    return np.where(values >= size / 2, values - np.float32(size), values)


def remove_filler(stream: Stream, remarks: Remarks, *, keep_frozen: bool) -> None:
    """Blanks sentinels such as -999, rows of zeros and frozen values."""
    sensors = [vector.axes for kind in PREFIXES for vector in find_vectors(stream, kind)]
    others = [[one] for one in stream.series if not one.sensor and not one.why_no_signal]
    if not sensors and not others:
        return
    if _starts_with_absurd_values([axis for axes in sensors or others for axis in axes]):
        stream.series = []
        reason = "its top rows hold a header of numbers. Give first_row in a description"
        remarks.lose(stream.file, f"{reason}: {SEE_DESCRIBE}")
        return
    for axes in (*sensors, *others):
        for axis, mark, spans in list(_find_sentinels(axes)):
            _blank([axis], spans)
            remarks.warn(f"{mark:.7g} is taken to mark a missing value, and left out.", stream.file)

    for axes in (axes for axes in sensors if len(axes) == 3):
        if _is_packed(axes, sensors, stream, remarks):
            stream.series = [one for one in stream.series if one not in axes]
            continue
        _remove_placeholders(axes, sensors, stream, remarks)
        if axes[0].sensor in _NEVER_CONSTANT and not stream.sleeps:
            _remove_frozen(axes, stream, remarks, keep_frozen)
    if any(one.had_filler for one in stream.series):
        stream.series = [one for one in stream.series if one.fault or one.has_values]
        if not stream.series:
            remarks.lose(stream.file, "it holds nothing but filler")
