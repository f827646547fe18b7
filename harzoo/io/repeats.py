"""Stretches of samples that occur twice, between recordings or within one.

Each run of a few rows is hashed, and equal hashes are looked up in a table, so the time grows with
the data and not with the pairs of recordings.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.storage import blocks

Axes = Sequence[NDArray[np.float32]]

_RUN = 16
# A coarse sensor at rest repeats a short run by chance, but not this many rows.
_SHORTEST = 48
_MOST_HASHES = 1_000_000
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Shared(NamedTuple):
    """`length` rows of signal `copy` from `copy_start` equal those of `original` from `start`."""

    original: int
    start: int
    copy: int
    copy_start: int
    length: int


def _hashes(axes: Axes, one_in: int) -> Iterator[tuple[NDArray[np.uint64], NDArray[np.int64]]]:
    """The hashes of lively runs, and their first rows. The values alone choose them."""
    for block in blocks(axes[0][_RUN - 1 :]):
        hashes = np.zeros(block.stop - block.start + _RUN - 1, np.uint64)
        for axis in axes:
            bits = (axis[block.start : block.stop + _RUN - 1] + np.float32(0)).view(np.uint32)
            hashes = (hashes ^ (hashes >> np.uint64(29)) ^ bits) * _MULTIPLIER
        new = np.cumsum(
            np.append([0, 0], (hashes[2:] != hashes[1:-1]) & (hashes[2:] != hashes[:-2]))
        )
        for lag in (1, 2, 4, 8):
            hashes = (hashes[:-lag] ^ (hashes[:-lag] >> np.uint64(31))) * _MULTIPLIER + hashes[lag:]
        lively = new[_RUN - 1 :] - new[1 : len(hashes) + 1] >= 3
        kept = np.flatnonzero(lively & ((hashes >> np.uint64(40)) % np.uint64(one_in) == 0))
        yield hashes[kept], kept + block.start


def shared_stretches(signals: Sequence[Axes]) -> list[Shared]:
    """Each stretch that repeats one in a shorter signal, or an earlier one."""
    lengths = [len(axes[0]) for axes in signals]
    one_in = min(1 + sum(lengths) // _MOST_HASHES, 64)
    found = [
        (hashes, rows, np.full(len(rows), index, np.int32))
        for index in np.argsort(lengths, kind="stable")
        for hashes, rows in _hashes(signals[index], one_in)
    ]
    if not found:
        return []
    hashes, rows, owners = map(np.concatenate, zip(*found, strict=True))
    codes = pd.factorize(hashes)[0]  # Numbered in the order in which they first occur.
    is_first = np.diff(np.maximum.accumulate(codes), prepend=-1) > 0
    again = np.flatnonzero(~is_first)
    first = np.flatnonzero(is_first)[codes[again]]
    pairs = pd.DataFrame(
        {"original": owners[first], "copy": owners[again], "lag": rows[again] - rows[first]}
    ).assign(row=rows[again])
    keys = ["original", "copy", "lag"]
    # Still time has no hashes, so a stretch may have long holes.
    spans = pairs.groupby(keys, sort=False)["row"].agg(["min", "max", "size"])
    spans = spans[
        (spans["size"] * one_in > _SHORTEST - _RUN)
        & (spans["max"] - spans["min"] >= _SHORTEST - _RUN)
    ]
    return [
        Shared(original, low - lag, copy, low, high - low + _RUN)
        for original, copy, lag, low, high, _ in spans.reset_index().to_numpy().tolist()
    ]


def is_periodic(axes: Axes, lag: int) -> bool:
    """Whether the signal runs into its repeat with no noise or seam, as a generated wave does."""
    near = np.column_stack([axis[max(0, lag - 30) : lag + 30] for axis in axes])
    moves, bends = (np.abs(np.diff(near, n, axis=0)).sum(axis=1) for n in (1, 2))
    repeats = all(np.allclose(axis[:lag][:30], axis[lag:][:lag][:30], 0.01, 0.01) for axis in axes)
    smooth = np.median(bends) < np.median(moves) and bends.max() <= 2 * np.quantile(bends, 0.9)
    return repeats and bool(smooth)
