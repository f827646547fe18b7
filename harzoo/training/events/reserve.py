"""Dividing training data between the model and its thresholds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from harzoo.data.recording import Recording
from harzoo.data.splits.folds import Fold, Grouping, group_names, k_fold, leave_one_out
from harzoo.data.splits.protocols import name_groups
from harzoo.data.windows import Windows
from harzoo.data.windows.cutting import concatenate
from harzoo.data.wording import abbreviate
from harzoo.errors import DataError
from harzoo.training.events.aim import Aim
from harzoo.training.events.alarms import Floats, scanned
from harzoo.training.events.examples import Rows, event_windows, extended, pieces_behind
from harzoo.training.events.thresholds import Thresholds, choose_thresholds

_PARTS = 4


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
        return extended(windows.take(self.kept), [self.added])

    def thresholds(self, aim: Aim, predict: Callable[[Floats], Floats]) -> Thresholds:
        signal = self.added.signal
        x = concatenate([scanned(piece, signal) for piece in self.pieces]).x
        return choose_thresholds(aim, self.pieces, signal, predict(x))


def _quarter(windows: Windows, events: Sequence[int]) -> Fold:
    """The strictest split that has every event on both sides, and every class left to learn."""

    def misfit(fold: Fold) -> float:
        held = np.bincount(windows.y[fold.test], minlength=len(totals))
        if fold.untrained_classes(windows) or not held[events].all() or not len(fold.train):
            return np.inf
        others = np.delete(held, events).sum() / np.delete(totals, events).sum()
        shares = np.r_[held[events] / totals[events], others]
        return float(np.abs(shares - 1 / _PARTS).sum() + (others == 0))

    totals, events = np.bincount(windows.y, minlength=len(windows.signal.class_names)), list(events)
    groupings: tuple[Grouping, ...] = ("subject", "fold", "trial", "time")
    for by in groupings:
        if by == "time" or len(group_names(windows, by)) > 1:
            folds = k_fold(windows, by, _PARTS)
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
    fold = _quarter(training, events)
    rest, who = rows[fold.train], name_groups(training, fold.test, fold.by)
    if fold.by in ("trial", "time"):
        who += " of people who also train"
    kept, added = event_windows(windows, rest, pieces_behind(windows, rest, recordings), events)
    return Reserve(rest, kept, added, pieces_behind(windows, rows[fold.test], recordings), who)
