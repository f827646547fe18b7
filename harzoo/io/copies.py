"""Recordings that share samples, which count double and can make a score leaky.

Each run of a few rows is hashed, and equal hashes are looked up in a table, so the time grows with
the data and not with the pairs of recordings.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.remarks import GRAVE, Remarks
from harzoo.data.storage import blocks
from harzoo.data.wording import abbreviate, counted
from harzoo.io.joining import Session
from harzoo.io.selection import Selection

Axes = Sequence[NDArray[np.float32]]

_RUN = 16
# A coarse sensor at rest repeats a short run by chance, but not this many rows.
_SHORTEST = 48
_MOST_HASHES = 1_000_000
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)

# Two sessions, the seconds from each one's start at which they begin to agree, and for how long.
Overlap = tuple[Session, float, Session, float, float]


class Shared(NamedTuple):
    """`length` rows of signal `copy` from `copy_start` equal those of `original` from `start`."""

    original: int
    start: int
    copy: int
    copy_start: int
    length: int


def _hash_runs(axes: Axes, one_in: int) -> Iterator[tuple[NDArray[np.uint64], NDArray[np.int64]]]:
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
        for hashes, rows in _hash_runs(signals[index], one_in)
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


def _report_whole_copies(selection: Selection, remarks: Remarks) -> None:
    copies = defaultdict(list)
    for session, picks in selection.picks.items() if len(selection.picks) > 1 else ():
        columns = [pick.series.values for pick in picks[:3]]
        if any(np.fmin.reduce(values) < np.fmax.reduce(values) for values in columns):
            digest = hashlib.sha256()
            for values in columns:
                digest.update(np.ascontiguousarray(values + 0).data)
            copies[digest.digest()].append(session)
    groups = [sessions for sessions in copies.values() if len(sessions) > 1]
    across = [sessions for sessions in groups if len({one.subject for one in sessions}) > 1]
    if groups:
        examples = (" = ".join(one.name for one in sessions[:3]) for sessions in across or groups)
        people = f", {len(across)} of them under different people" if across else ""
        remarks.warn(
            f"Duplicates: {counted(len(groups), 'recording')} appearing twice or more{people}. "
            "Delete the copies, which count double and can make a score leaky: "
            f"{abbreviate(examples, 2)}.",
            rank=GRAVE,
        )
    for sessions in groups:
        remarks.copies |= {session.name: sessions[0].name for session in sessions[1:]}


def find_copies(selection: Selection, remarks: Remarks) -> list[Overlap]:
    """Compares the values as they were written, since resampling would hide a copy."""
    _report_whole_copies(selection, remarks)
    sessions = list(selection.picks)
    firsts = [picks[0].stream for picks in selection.picks.values()]
    signals = [
        [pick.series.values for pick in picks[:3] if pick.stream is picks[0].stream]
        for picks in selection.picks.values()
    ]
    overlaps, examples, periodic = [], [], dict[int, bool]()
    for one, start, other, copy_start, length in shared_stretches(signals):
        name, copy = sessions[one].name, sessions[other].name
        if one == other and periodic.setdefault(one, is_periodic(signals[one], copy_start - start)):
            remarks.note("it repeats its samples exactly, as a generated wave does.", name)
            continue
        begins, again = firsts[one].time[start], firsts[other].time[copy_start]
        seconds = firsts[other].time[copy_start + length - 1] - again
        begins, again = begins - sessions[one].start, again - sessions[other].start
        overlaps.append((sessions[one], begins, sessions[other], again, seconds))
        if copy not in remarks.copies:
            whose = "its own" if one == other else f"{name}'s"
            examples.append(
                f"{copy} from {again:.1f} s holds {length:,} of {whose} from {begins:.1f} s"
            )
    if examples:
        remarks.warn(
            "The same samples occur twice, which can make a score leaky: "
            f"{abbreviate(examples, 6)}. Keep one copy of each.",
            rank=GRAVE,
        )
    return overlaps
