"""Long windows labelled by a short activity somewhere inside, whose true span is kept.

This is the construction of DanHAR's private data. In the recordings given to these functions, a
label below `len(signal.class_names)` is a target and `BACKGROUND` is what surrounds it.
"""

import itertools
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from harzoo.data.recording import UNLABELLED, Recording, runs
from harzoo.data.signal import SignalDescription
from harzoo.data.storage import allocate
from harzoo.data.windows import Windows, label_windows

BACKGROUND = 10_000


@dataclass(frozen=True)
class WeakWindow:
    """A window, as the pieces that it is joined from. `origin` gives its subject and place."""

    pieces: tuple[Recording, ...]
    origin: Recording
    label: int
    span: tuple[int, int]


def find_weak_windows(
    recordings: Sequence[Recording], window: int, step: int, empty_label: int | None = None
) -> Iterator[WeakWindow]:
    """Real windows with one whole target, at most half their length, and background either side.

    Given `empty_label`, windows of background alone are kept too, with the span (0, 0).
    """
    for recording in recordings:
        for start in label_windows(recording.labels, window, step)[0]:
            piece = recording.piece(start, start + window)
            spans = [run for run in runs(piece.labels) if piece.labels[run[0]] != BACKGROUND]
            if not spans and empty_label is not None:
                yield WeakWindow((piece,), piece, empty_label, (0, 0))
            elif len(spans) == 1:
                first, stop = spans[0]
                if first > 0 and stop < window and stop - first <= window / 2:
                    yield WeakWindow((piece,), piece, int(piece.labels[first]), (first, stop))


def splice_weak_windows(
    recordings: Sequence[Recording], window: int, step: int
) -> Iterator[WeakWindow]:
    """Synthetic windows: a piece of a target among pieces of the same subject's background.

    There is one for every `step` samples of target. All pieces take a tenth to a fifth of the
    window, so that the seams do not give the target away.
    """
    shortest = max(1, window // 10)
    longest = 2 * shortest
    backgrounds: dict[str, list[Recording]] = defaultdict(list)
    targets: list[Recording] = []
    for recording in recordings:
        for start, stop in runs(recording.labels):
            label = recording.labels[start]
            if stop - start >= longest and label != UNLABELLED:
                kind = backgrounds[recording.subject] if label == BACKGROUND else targets
                kind.append(recording.piece(start, stop))
    for target in targets:
        if not (background := backgrounds[target.subject]):
            continue
        random = np.random.default_rng([zlib.crc32(target.trial.encode()), target.offset])
        for start in range(0, len(target) - longest + 1, step):
            edges = [0]
            while edges[-1] < window:
                edges.append(min(window, edges[-1] + int(random.integers(shortest, longest + 1))))
            spans = list(itertools.pairwise(edges))
            # The last piece is cut short, so it is never the target.
            span = spans[random.integers(max(1, len(spans) - 1))]
            origin = target.piece(start, start + span[1] - span[0])
            pieces = tuple(
                origin if place == span else _draw(background, place[1] - place[0], random)
                for place in spans
            )
            yield WeakWindow(pieces, origin, int(origin.labels[0]), span)


def _draw(stretches: Sequence[Recording], length: int, random: np.random.Generator) -> Recording:
    stretch = stretches[int(random.integers(len(stretches)))]
    start = int(random.integers(len(stretch) - length + 1))
    return stretch.piece(start, start + length)


def join_weak_windows(found: Sequence[WeakWindow], signal: SignalDescription) -> Windows:
    x = allocate((len(found), *signal.shape))
    for row, weak in enumerate(found):
        x[row] = np.concatenate([piece.signal for piece in weak.pieces])
    return Windows(
        x=x,
        y=np.array([weak.label for weak in found], np.int64),
        subject=np.array([weak.origin.subject for weak in found], str),
        trial=np.array([weak.origin.trial for weak in found], str),
        start=np.array([weak.origin.offset for weak in found], np.int64),
        signal=signal,
        span=np.array([weak.span for weak in found], np.int64).reshape(-1, 2),
    )
