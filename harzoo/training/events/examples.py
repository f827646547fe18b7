"""The recordings behind windows, and more windows of the events in them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harzoo.data.recording import UNKNOWN_START, Recording
from harzoo.data.storage import allocate
from harzoo.data.windows import Windows
from harzoo.data.windows.cutting import concatenate
from harzoo.inference.segments import label_samples
from harzoo.training.events.alarms import spans_of, step_of

Rows = NDArray[np.int64]

_DENSER = 4


def _joined(windows: Windows, rows: Rows) -> list[Recording]:
    """Neighbouring windows joined again. One with no known neighbour is a recording by itself."""
    if not len(rows):
        return []
    signal, step = windows.signal, step_of(windows.signal)
    rows = rows[np.lexsort((windows.start[rows], windows.trial[rows]))]
    trial, start = windows.trial[rows], windows.start[rows]
    follows = (trial[1:] == trial[:-1]) & (np.diff(start) == step) & (start[:-1] != UNKNOWN_START)
    pieces = []
    for first, stop in pairwise(np.r_[0, np.flatnonzero(~follows) + 1, len(rows)]):
        head, later = rows[first], rows[first + 1 : stop]
        values = np.concatenate([windows.x[head], *windows.x[later, -step:]])
        labels = label_samples(windows.y[rows[first:stop]], signal.window, step, len(values))
        who = str(windows.subject[head]), str(windows.trial[head])
        pieces.append(Recording(values, labels, signal.rate or 1, *who, int(start[first])))
    return pieces


def pieces_behind(windows: Windows, rows: Rows, recordings: Sequence[Recording]) -> list[Recording]:
    """The recordings that these windows have to themselves, whole, and their parts of the rest."""
    own = set(np.setdiff1d(windows.trial[rows], np.delete(windows.trial, rows)).tolist())
    whole = [piece for piece in recordings if piece.trial in own]
    others = rows[~np.isin(windows.trial[rows], list({piece.trial for piece in whole}))]
    return whole + _joined(windows, others)


def extended(windows: Windows, parts: Sequence[Windows]) -> Windows:
    """With more windows of the same trials, each in its trial's given fold and split."""
    whole = concatenate([windows, *parts])
    trials, firsts = np.unique(windows.trial, return_index=True)
    alike = firsts.take(np.searchsorted(trials, whole.trial[len(windows) :]), mode="clip")
    groups: dict[str, Any] = {
        name: np.r_[values, values[alike]]
        for name in ("fold", "split")
        if (values := getattr(windows, name)) is not None
    }
    return replace(whole, **groups)


def event_windows(
    windows: Windows, rows: Rows, pieces: Sequence[Recording], events: Sequence[int]
) -> tuple[Rows, Windows]:
    """The training windows to keep, and those to add, so that events are seen in every place.

    A window shows an event if it holds half of it, or is half full of it.
    """
    signal, length, rng = windows.signal, windows.signal.window, np.random.default_rng(0)
    stride = max(1, step_of(signal) // _DENSER)
    found: list[tuple[int, int, int]] = []
    wrong = np.zeros(len(windows), bool)
    order = rows[np.argsort(windows.trial[rows], kind="stable")]
    trials = windows.trial[order]
    for number, piece in enumerate(pieces):
        if piece.offset == UNKNOWN_START:
            continue
        own = order[slice(*(trials.searchsorted(piece.trial, end) for end in ("left", "right")))]
        at = windows.start[own] - piece.offset
        for label in events:
            for start, stop in spans_of(piece.labels, label).tolist():
                half = -(-min(stop - start, length) // 2)
                low, high = start + half - length, stop - half
                starts = np.arange(low + rng.integers(stride), high + 1, stride)
                starts = np.unique(np.clip(starts, 0, len(piece) - length))
                found += [(number, first, label) for first in starts.tolist() if first >= 0]
                wrong[own[(at >= low) & (at <= high) & ~np.isin(windows.y[own], events)]] = True
    kept = rows[~wrong[rows]]
    # Events need no more windows than everything else has.
    room = max(0, len(kept) - 2 * np.count_nonzero(np.isin(windows.y[kept], events)))
    found = [found[index] for index in np.sort(rng.permutation(len(found))[:room])]
    x = allocate((len(found), *signal.shape))
    for row, (number, first, _) in enumerate(found):
        x[row] = pieces[number].signal[first : first + length]
    return kept, Windows(
        x=x,
        y=np.array([label for _, _, label in found], np.int64),
        subject=np.array([pieces[number].subject for number, _, _ in found], str),
        trial=np.array([pieces[number].trial for number, _, _ in found], str),
        start=np.array([pieces[number].offset + first for number, first, _ in found], np.int64),
        signal=signal,
    )
