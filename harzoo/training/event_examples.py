"""The training data for events: more windows of each, and recordings to choose thresholds on."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harzoo.data.recording import UNKNOWN_START, Recording
from harzoo.data.recordings import Recordings
from harzoo.data.signal import SignalDescription
from harzoo.data.splits import Fold, Grouping, describe_groups, group_names, k_fold, leave_one_out
from harzoo.data.storage import allocate
from harzoo.data.windows import Windows, concatenate
from harzoo.data.wording import abbreviate
from harzoo.errors import DataError
from harzoo.inference.segments import label_samples, slide_window, stream_step
from harzoo.inference.smoothing import median_bouts
from harzoo.training.event_thresholds import Aim, Floats, Thresholds, choose_thresholds, find_spans

Rows = NDArray[np.int64]

_EVENT_WINDOWS_PER_STEP = 4
_RESERVED_PARTS = 4  # One part in so many is set aside for the thresholds.
_RARE_SHARE = 0.25  # Of the commonest class's windows.
_BRIEF_SECONDS = 10
_SHORTEST_WINDOW = 8


def cut_stream_windows(piece: Recording, signal: SignalDescription) -> Windows:
    """Every window that a stream would see, as a view. Their labels mean nothing."""
    x = slide_window(piece.signal, signal.window, stream_step(signal))
    subject, trial = np.full(len(x), piece.subject), np.full(len(x), piece.trial)
    starts = piece.offset + stream_step(signal) * np.arange(len(x))
    return Windows(x, np.zeros(len(x), np.int64), subject, trial, starts, signal)


def _join_windows(windows: Windows, rows: Rows) -> list[Recording]:
    """Neighbouring windows joined again. One with no known neighbour is a recording by itself."""
    if not len(rows):
        return []
    signal, step = windows.signal, stream_step(windows.signal)
    rows = rows[np.lexsort((windows.start[rows], windows.trial[rows]))]
    trial, start = windows.trial[rows], windows.start[rows]
    follows = (trial[1:] == trial[:-1]) & (np.diff(start) == step) & (start[:-1] != UNKNOWN_START)
    pieces = []
    for first, stop in pairwise(np.r_[0, np.flatnonzero(~follows) + 1, len(rows)]):
        head, later = rows[first], rows[first + 1 : stop]
        values = np.concatenate([windows.x[head], *windows.x[later, -step:]])
        labels = label_samples(windows.y[rows[first:stop]], signal.window, step, len(values))
        names = str(windows.subject[head]), str(windows.trial[head])
        pieces.append(Recording(values, labels, signal.rate or 1, *names, int(start[first])))
    return pieces


def recordings_behind(
    windows: Windows, rows: Rows, recordings: Sequence[Recording]
) -> list[Recording]:
    """The recordings that these windows have to themselves, whole, and their parts of the rest."""
    unshared = set(np.setdiff1d(windows.trial[rows], np.delete(windows.trial, rows)).tolist())
    whole = [piece for piece in recordings if piece.trial in unshared]
    others = rows[~np.isin(windows.trial[rows], list({piece.trial for piece in whole}))]
    return whole + _join_windows(windows, others)


def extend_windows(windows: Windows, parts: Sequence[Windows]) -> Windows:
    """With more windows of the same trials, each in its trial's given fold and split."""
    whole = concatenate([windows, *parts])
    trials, firsts = np.unique(windows.trial, return_index=True)
    same_trial = firsts.take(np.searchsorted(trials, whole.trial[len(windows) :]), mode="clip")
    groups: dict[str, Any] = {
        name: np.r_[values, values[same_trial]]
        for name in ("fold", "split")
        if (values := getattr(windows, name)) is not None
    }
    return replace(whole, **groups)


def _cut_event_windows(
    windows: Windows, rows: Rows, pieces: Sequence[Recording], events: Sequence[int]
) -> tuple[Rows, Windows]:
    """The training windows to keep, and those to add, so that events are seen in every place.

    A window shows an event if it holds half of it, or is half full of it.
    """
    signal, length, rng = windows.signal, windows.signal.window, np.random.default_rng(0)
    stride = max(1, stream_step(signal) // _EVENT_WINDOWS_PER_STEP)
    found: list[tuple[Recording, int, int]] = []  # The piece, first sample and label of each.
    is_mislabelled = np.zeros(len(windows), bool)
    by_trial = rows[np.argsort(windows.trial[rows], kind="stable")]
    trials = windows.trial[by_trial]
    for piece in pieces:
        if piece.offset == UNKNOWN_START:
            continue
        inside = by_trial[
            trials.searchsorted(piece.trial, "left") : trials.searchsorted(piece.trial, "right")
        ]
        others = inside[~np.isin(windows.y[inside], events)]
        other_starts = windows.start[others] - piece.offset
        for label in events:
            for start, stop in find_spans(piece.labels, label).tolist():
                half = math.ceil(min(stop - start, length) / 2)
                earliest, latest = start + half - length, stop - half
                starts = np.arange(earliest + rng.integers(stride), latest + 1, stride)
                starts = np.unique(np.clip(starts, 0, len(piece) - length))
                found += [(piece, first, label) for first in starts.tolist() if first >= 0]
                is_mislabelled[others[(other_starts >= earliest) & (other_starts <= latest)]] = True
    kept = rows[~is_mislabelled[rows]]
    # Events need no more windows than everything else has.
    room = max(0, len(kept) - 2 * np.count_nonzero(np.isin(windows.y[kept], events)))
    found = [found[index] for index in np.sort(rng.permutation(len(found))[:room])]
    x = allocate((len(found), *signal.shape))
    for row, (piece, first, _) in enumerate(found):
        x[row] = piece.signal[first : first + length]
    return kept, Windows(
        x=x,
        y=np.array([label for _, _, label in found], np.int64),
        subject=np.array([piece.subject for piece, _, _ in found], str),
        trial=np.array([piece.trial for piece, _, _ in found], str),
        start=np.array([piece.offset + first for piece, first, _ in found], np.int64),
        signal=signal,
    )


@dataclass(frozen=True)
class Reserve:
    """What a model is fitted on, and what its thresholds are chosen on.

    Attributes:
        rows: The given windows that are not set aside.
        kept: Those of them to fit on.
        added: More windows to fit on, of their events.
        pieces: The recordings that are set aside.
        who: Those, in words.
    """

    rows: Rows
    kept: Rows
    added: Windows
    pieces: list[Recording]
    who: str

    def training(self, windows: Windows) -> Windows:
        return extend_windows(windows.take(self.kept), [self.added])

    def thresholds(self, aim: Aim, predict: Callable[[Floats], Floats]) -> Thresholds:
        signal = self.added.signal
        x = concatenate([cut_stream_windows(piece, signal) for piece in self.pieces]).x
        return choose_thresholds(aim, self.pieces, signal, predict(x))


def _choose_reserved_fold(windows: Windows, events: list[int]) -> Fold:
    """The strictest split that has every event on both sides, and every class left to learn."""
    totals = np.bincount(windows.y, minlength=len(windows.signal.class_names))

    def misfit(fold: Fold) -> float:
        held = np.bincount(windows.y[fold.test], minlength=len(totals))
        if fold.untrained_classes(windows) or not held[events].all() or not len(fold.train):
            return np.inf
        others = np.delete(held, events).sum() / np.delete(totals, events).sum()
        shares = np.r_[held[events] / totals[events], others]
        return float(np.abs(shares - 1 / _RESERVED_PARTS).sum() + (others == 0))

    groupings: tuple[Grouping, ...] = ("subject", "fold", "trial", "time")
    for by in groupings:
        if by == "time" or len(group_names(windows, by)) > 1:
            folds = k_fold(windows, by, _RESERVED_PARTS)
            if by == "subject" and min(map(misfit, folds)) == np.inf:
                folds = leave_one_out(windows, by)
            if misfit(best := min(folds, key=misfit)) < np.inf:
                return best
    names = abbreviate(repr(windows.signal.class_names[label]) for label in events)
    raise DataError(
        f"The training data has too few of {names} both to learn from and to choose a threshold "
        "on. Record more."
    )


def set_aside(
    windows: Windows, rows: Rows, recordings: Sequence[Recording], events: Sequence[int]
) -> Reserve:
    """Sets about a quarter of the training `rows` aside: of their people, if that can be done."""
    training = windows.take(rows)
    fold = _choose_reserved_fold(training, list(events))
    rest, who = rows[fold.train], describe_groups(training, fold.test, fold.by)
    if fold.by in ("trial", "time"):
        who += " of people who also train"
    learnt_from = recordings_behind(windows, rest, recordings)
    kept, added = _cut_event_windows(windows, rest, learnt_from, events)
    return Reserve(rest, kept, added, recordings_behind(windows, rows[fold.test], recordings), who)


def choose_event_window(recordings: Recordings, events: Collection[str]) -> int | None:
    """A window that is short enough to keep these events; `None` if none of them occurs."""
    medians = []
    for label, name in enumerate(recordings.class_names):
        if name in events:
            spans = np.concatenate([find_spans(piece.labels, label) for piece in recordings])
            if len(spans):
                medians.append(np.median(np.diff(spans)))
    return max(_SHORTEST_WINDOW, int(1.5 * min(medians))) if medians else None


def find_rare_brief_classes(windows: Windows) -> list[str]:
    """The classes that would be better trained as events."""
    signal = windows.signal
    if not signal.rate or UNKNOWN_START in windows.start:
        return []
    counts = np.bincount(windows.y)
    return [
        signal.class_names[label]
        for label, samples in median_bouts(windows).items()
        if counts[label] < _RARE_SHARE * counts.max() and samples <= _BRIEF_SECONDS * signal.rate
    ]
