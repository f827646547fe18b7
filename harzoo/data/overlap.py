"""Finding windows that share samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from harzoo.data.arrays import WindowArrays
from harzoo.data.storage import chunks
from harzoo.data.wording import natural_sorted

# Coarse sensors repeat a few short runs by chance.
TOLERATED_OVERLAP = 0.02

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_LONGEST_RUN = 16


def find_copied_pairs(windows: WindowArrays) -> NDArray[np.int64]:
    """Rows `(i, j)` of windows over the same part of a `Copy`, which resampling may disguise."""
    pairs, size = [np.empty((0, 2), np.int64)], windows.signal.window
    if not windows.copies:
        return pairs[0]
    order = np.lexsort((windows.start, windows.trial))
    trials, starts = windows.trial[order], windows.start[order]

    def find_range(trial: str, low: Any, high: Any) -> tuple[Any, Any]:
        """The places in `order` of the windows that hold any sample from `low` to `high`."""
        first, stop = (np.searchsorted(trials, trial, side) for side in ("left", "right"))
        in_trial = starts[first:stop]
        before = np.searchsorted(in_trial, low - size, "right")
        return first + before, first + np.searchsorted(in_trial, high)

    for trial, start, copy_trial, copy_start, length in windows.copies:
        # The ends are known to a sample or two.
        originals = np.arange(*find_range(trial, start + 2, start + length - 2))
        offsets = starts[originals] - start
        low, high = (np.clip(offsets + end, 2, length - 2) + copy_start for end in (0, size))
        first, stop = find_range(copy_trial, low, high)
        for copies in (first, stop - 1):
            pairs.append(order[np.column_stack([originals, copies])[first < stop]])
    return np.concatenate(pairs)


def _hash_runs(x: NDArray[np.float32], length: int) -> NDArray[np.uint64]:
    """A hash of each `length` consecutive samples; 0 where they vary too little to be unique."""
    bits = np.ascontiguousarray(x, np.float32).view(np.uint32)
    samples = np.zeros(x.shape[:2], np.uint64)
    for channel in range(x.shape[2]):
        samples = (samples ^ (samples >> np.uint64(29)) ^ bits[:, :, channel]) * _MULTIPLIER
    positions = x.shape[1] - length + 1
    hashes = np.zeros((len(x), positions), np.uint64)
    for lag in range(length):
        hashes = hashes * _MULTIPLIER + samples[:, lag : lag + positions]
    changed = np.diff(samples, axis=1, prepend=samples[:, :1]) != 0
    changes = np.cumsum(changed, axis=1)
    return np.where(2 * (changes[:, length - 1 :] - changes[:, :positions]) >= length, hashes, 0)


def find_overlapping_pairs(x: NDArray[np.float32]) -> NDArray[np.int64]:
    """Rows `(i, j, t)` such that window `i` begins as window `j` goes on from sample `t`."""
    length = min(_LONGEST_RUN, max(1, x.shape[1] // 2))
    heads = np.concatenate([_hash_runs(x[rows, :length], length)[:, 0] for rows in chunks(x)])
    order = np.argsort(heads, kind="stable")
    ordered = heads[order]
    pairs = []
    for rows in chunks(x):
        hashes = _hash_runs(x[rows], length)
        places = np.minimum(np.searchsorted(ordered, hashes), len(x) - 1)
        window, position = np.nonzero((ordered[places] == hashes) & (hashes != 0))
        pairs.append(
            np.stack([order[places[window, position]], window + rows.start, position], axis=1)
        )
    found = np.concatenate(pairs)
    return found[found[:, 0] != found[:, 1]]


def shares_samples(
    pairs: NDArray[np.int64], windows: NDArray[np.int64], others: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """For each of `windows`, whether it overlaps one of `others`."""
    both_ways = np.concatenate([pairs[:, [0, 1]], pairs[:, [1, 0]]])
    return np.isin(windows, both_ways[np.isin(both_ways[:, 1], others), 0])


def join_overlapping_groups(windows: WindowArrays, groups: NDArray[np.str_]) -> NDArray[np.str_]:
    """Each window's group, with those that hold copies of each other's samples as one: `"A+E"`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    names, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    first, second = group[find_overlapping_pairs(windows.x)[:, :2]].T
    links = coo_array((np.ones(len(first)), (first, second)), (len(names), len(names)))
    links.sum_duplicates()
    links.data[links.data <= TOLERATED_OVERLAP * np.minimum(sizes[links.row], sizes[links.col])] = 0
    links.eliminate_zeros()
    sure = group[find_copied_pairs(windows)].T
    copies = coo_array((np.ones(sure.shape[1]), tuple(sure)), links.shape)
    count, component = connected_components(links + copies, directed=False)
    members: list[list[str]] = [[] for _ in range(count)]
    for name, index in zip(names.tolist(), component, strict=True):
        members[index].append(name)
    return np.array(["+".join(natural_sorted(each)) for each in members])[component[group]]
