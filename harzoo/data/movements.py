"""Recognising a recording by the shape of its movements, whatever its rate, units or windows.

A shape is the smoothed acceleration in the second and a half round a sudden change, less its mean
and scaled to length one. Resampling barely alters it, while no two real movements are that alike.
"""

from collections import defaultdict
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from harzoo.data.arrays import WindowArrays
from harzoo.data.recording import UNKNOWN_START
from harzoo.data.signal import ACCELEROMETER, LINEAR_ACCELERATION, SignalDescription

# Stored models depend on these three, which are in seconds.
_SMOOTHING, _GRID = 0.08, 0.02
_OFFSETS = np.linspace(-0.75, 0.75, 13)
SHAPE_SIZE = 3 * len(_OFFSETS)

# Between 6,000 shapes of six public datasets and other people's, the least distance was 0.13.
# Resampling to 12.5 Hz moved a shape by 0.02 to 0.06, in the median.
_SAME_DISTANCE = 0.07
# A lone spike or a generated wave lies in a plane, and can be anybody's.
_LEAST_DEPTH = 0.04
_SLOWEST_RATE = 12.0
_REACH = _OFFSETS[-1] + 3 * _SMOOTHING  # The filter is wrong nearer to a stretch's ends.
_KEPT, _KEPT_A_RECORDING = 512, 3
# Stretches are cut into blocks of this many seconds.
_KEEPING_BLOCK, _SEARCHING_BLOCK = 10, 600

Rows = NDArray[np.int64]
Shapes = NDArray[np.int8]


def _accelerometers(signal: SignalDescription) -> list[list[int]]:
    """The columns of each accelerometer or, if none is named, of each vector sensor."""
    if (signal.rate or 0) < _SLOWEST_RATE:
        return []
    triples = [list(triple) for device in signal.triples().values() for triple in device]
    kinds = (ACCELEROMETER, LINEAR_ACCELERATION)
    return [one for one in triples if signal.channels[one[0]].sensor in kinds] or triples


def _find_stretches(windows: WindowArrays, longest_seconds: float) -> list[Rows]:
    """The rows of each run of windows that overlap or touch, in order of time."""
    order = np.lexsort((windows.start, windows.trial, windows.subject))
    subject, trial, start = windows.subject[order], windows.trial[order], windows.start[order]
    follows = (subject[1:] == subject[:-1]) & (trial[1:] == trial[:-1])
    follows &= (start[:-1] != UNKNOWN_START) & (np.diff(start) <= windows.signal.window)
    follows &= np.diff(start // (longest_seconds * (windows.signal.rate or 1))) == 0
    return np.split(order, np.flatnonzero(~follows) + 1)


def _join_windows(windows: WindowArrays, rows: Rows) -> NDArray[np.float64]:
    starts = windows.start[rows] - windows.start[rows[0]]
    length, channels = windows.signal.shape
    signal = np.empty((starts[-1] + length, channels))
    for start, window in zip(starts, windows.x[rows], strict=True):
        signal[start : start + length] = window
    return signal


def _to_unit_length(shapes: NDArray[np.number]) -> NDArray[np.float32]:
    values = shapes.astype(np.float32)
    return values / np.linalg.norm(values, axis=1, keepdims=True)


def _cut_shapes(vectors: NDArray[np.float64], rate: float) -> NDArray[np.float32]:
    """The shapes in one sensor's (samples, 3), those of the most sudden changes first."""
    from scipy.interpolate import CubicSpline  # SciPy is slow to import.
    from scipy.ndimage import gaussian_filter1d

    seconds = np.arange(len(vectors)) / rate
    grid = np.arange(_REACH, seconds[-1] - _REACH, _GRID)
    if len(grid) < 3:
        return np.empty((0, SHAPE_SIZE), np.float32)
    smooth = gaussian_filter1d(vectors, _SMOOTHING * rate, axis=0, mode="nearest")
    every = max(1, int(rate // 25))
    curve = CubicSpline(seconds[::every], smooth[::every])
    change = np.linalg.norm(curve(grid, 1), axis=1)
    before, at, after = change[:-2], change[1:-1], change[2:]
    sharpness = 2 * at - before - after
    rounding = 1e-7 * np.abs(vectors).max()
    peaks = np.flatnonzero((at > before) & (at > after) & (sharpness > rounding))
    peaks = peaks[np.argsort(-sharpness[peaks])]
    # The top of a parabola places each peak between the points of the grid.
    moments = grid[1:-1][peaks] + _GRID * (after - before)[peaks] / (2 * sharpness[peaks])
    shapes = curve(moments[:, None] + _OFFSETS)
    shapes -= shapes.mean(axis=1, keepdims=True)
    return _to_unit_length((shapes / np.abs(vectors).max()).reshape(-1, SHAPE_SIZE))


def _choose_shape(windows: WindowArrays, rows: Rows, columns: list[int]) -> Shapes | None:
    vectors = _join_windows(windows, rows)[:, columns]
    for shape in _cut_shapes(vectors, windows.signal.rate or 0):
        if np.linalg.svd(shape.reshape(-1, 3), compute_uv=False)[2] > _LEAST_DEPTH:
            return np.rint(127 * shape / np.abs(shape).max()).astype(np.int8)
    return None


def sample_shapes(windows: WindowArrays) -> tuple[Shapes, bool]:
    """A few shapes from each recording, and whether nearly all recordings had any."""
    if not (sensors := _accelerometers(windows.signal)) or not len(windows):
        return np.empty((0, SHAPE_SIZE), np.int8), False
    blocks = defaultdict(list)
    for rows in _find_stretches(windows, _KEEPING_BLOCK):
        blocks[windows.subject[rows[0]], windows.trial[rows[0]]].append(rows)
    quota = max(_KEPT_A_RECORDING, _KEPT // len(blocks))
    random, kept, covered = np.random.default_rng(0), [], 0
    for stretches in blocks.values():
        tried = random.permutation(len(stretches))[: 4 * quota]
        shapes = (_choose_shape(windows, stretches[index], sensors[0]) for index in tried)
        chosen = list(islice((shape for shape in shapes if shape is not None), quota))
        kept += chosen
        covered += bool(chosen)
    return np.array(kept, np.int8).reshape(-1, SHAPE_SIZE), covered >= 0.95 * len(blocks)


def can_find_shapes(windows: WindowArrays) -> bool:
    """Whether the windows have a vector sensor, a rate and stretches long enough to search."""
    if not _accelerometers(windows.signal) or not len(windows):
        return False
    stretches = _find_stretches(windows, _SEARCHING_BLOCK)
    samples = np.array([np.ptp(windows.start[rows]) + windows.signal.window for rows in stretches])
    seconds = samples / (windows.signal.rate or 1)
    return bool(np.maximum(seconds - 2 * _REACH, 0).sum() > seconds.sum() / 3)


def find_shapes(shapes: Shapes, windows: WindowArrays, groups: NDArray[np.str_]) -> set[str]:
    """The groups, one name for each window, in which any of the shapes occurs."""
    found: set[str] = set()
    if not (sensors := _accelerometers(windows.signal)) or not len(shapes) or not len(windows):
        return found
    known = _to_unit_length(shapes)
    for rows in _find_stretches(windows, _SEARCHING_BLOCK):
        if (group := str(groups[rows[0]])) in found:
            continue
        signal = _join_windows(windows, rows)
        for columns in sensors:
            # The absolute value lets Android's and Apple's signs match each other.
            cosines = np.abs(_cut_shapes(signal[:, columns], windows.signal.rate or 0) @ known.T)
            if cosines.max(initial=0) > 1 - _SAME_DISTANCE**2 / 2:
                found.add(group)
    return found
