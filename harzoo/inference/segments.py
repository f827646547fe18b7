"""From a stretch of signal to its windows, and from their labels to segments of one activity."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from harzoo.data.recording import Recording
from harzoo.data.signal import SignalDescription


def stream_step(signal: SignalDescription) -> int:
    """The samples between the windows of a stream, unless the user chooses."""
    return min(signal.window, signal.step or max(1, signal.window // 2))


def count_windows(piece: Recording, signal: SignalDescription) -> int:
    return max(0, (len(piece) - signal.window) // stream_step(signal) + 1)


def slide_window(values: NDArray[np.float32], window: int, step: int) -> NDArray[np.float32]:
    """A view of every window that fits."""
    if len(values) < window:
        return np.empty((0, window, values.shape[1]), np.float32)
    return sliding_window_view(values, (window, values.shape[1]))[::step, 0]


def merge_windows(
    labels: NDArray[np.generic], window: int, step: int, length: int
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The first window of each segment in a gap-free stretch, and the segments' edges in samples.

    Segments tile the stretch's `length` samples, and change midway between two windows' centres.
    """
    changes = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    return np.r_[0, changes], np.r_[0.0, changes * step + (window - step) / 2, length]


def label_samples(
    labels: NDArray[np.integer], window: int, step: int, length: int
) -> NDArray[np.integer]:
    """The label of each sample's segment."""
    firsts, edges = merge_windows(labels, window, step, length)
    counts: NDArray[np.int64] = np.diff(edges.astype(np.int64)).astype(np.int64)
    return np.repeat(labels[firsts], counts)


def time_between(
    starts: NDArray[np.floating], ends: NDArray[np.floating], edges: NDArray[np.floating]
) -> NDArray[np.float64]:
    """How long ordered, separate segments last between each two neighbouring `edges`."""
    lengths = ends - starts
    begun = np.maximum(np.searchsorted(starts, edges, "right") - 1, 0)
    before = np.r_[0, np.cumsum(lengths)][begun]
    return np.diff(before + np.clip(edges - starts[begun], 0, lengths[begun]))
