"""Scoring timelines: test recordings are labelled from end to end, as `predict` labels them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from harzoo.applications.recipe import Recipe
from harzoo.data.recording import UNLABELLED, Recording
from harzoo.data.signals.wear import not_worn
from harzoo.data.splits.folds import Fold
from harzoo.data.windows.labelled import LabelledData
from harzoo.evaluation.metrics import FoldResult
from harzoo.evaluation.timeline_scores import Labels, timeline_scores
from harzoo.inference.durations import durations_metadata
from harzoo.inference.events import Events
from harzoo.inference.interpreter import UNKNOWN
from harzoo.inference.live import smooth_live
from harzoo.inference.segments import label_samples
from harzoo.inference.smoothing import DEFAULT_SMOOTH, Scores, Smoothing
from harzoo.training.events.alarms import scanned, step_of, window_count
from harzoo.training.events.examples import extended
from harzoo.training.ood.fitting import fit_detector

Results = Mapping[str, Sequence[FoldResult]]

MAX_WINDOWS = 500_000  # A week, at the default step.


def _held_out(data: LabelledData, folds: Sequence[Fold]) -> list[list[Recording]]:
    """For each fold, the pieces of the recordings that it tests and does not train on."""
    windows = data.windows
    trials = [set(np.setdiff1d(windows.trial[f.test], windows.trial[f.train])) for f in folds]
    if not (data.recordings and windows.signal.rate and all(trials)):
        return []
    if any(fold.by in ("time", "window") for fold in folds):
        return []
    pieces = [piece for piece in data.recordings() if len(piece) >= windows.signal.window]
    return [[piece for piece in pieces if piece.trial in own] for own in trials]


def _labels_change(pieces: Sequence[Recording]) -> bool:
    """Within most of the time. Files of one activity each would flatter any smoothing."""
    changing = {piece.trial for piece in pieces if piece.labels.min() != piece.labels.max()}
    return 2 * sum(len(p) for p in pieces if p.trial in changing) > sum(map(len, pieces))


class WholeRecordings:
    """Adds the windows of whole recordings to each fold's test, and scores their timelines.

    Attributes:
        windows: The data's windows, followed by those of the whole recordings.
        folds: The same folds, with those after each one's test windows. Where no timeline can
            be scored, both are the data's own.
    """

    def __init__(self, data: LabelledData, folds: Sequence[Fold]) -> None:
        self.windows, self.folds = self._labelled, self._folds = data.windows, list(folds)
        signal = self._signal = data.windows.signal
        self._pieces = _held_out(data, folds)
        pieces = [piece for own in self._pieces for piece in own]
        if sum(map(self._count, pieces)) > MAX_WINDOWS or not _labels_change(pieces):
            self._pieces = []
            return
        counts = [sum(map(self._count, own)) for own in self._pieces]
        added = np.split(len(data.windows) + np.arange(sum(counts)), np.cumsum(counts)[:-1])
        self.windows = extended(data.windows, [scanned(piece, signal) for piece in pieces])
        self.folds = [replace(f, test=np.r_[f.test, a]) for f, a in zip(folds, added, strict=True)]

    def _count(self, piece: Recording) -> int:
        return window_count(piece, self._signal)

    def unknown_scores(self, recipe: Recipe | None, seed: int) -> list[Scores | None]:
        """For each fold's whole recordings, by a detector of that fold's training windows."""
        found = []
        for own, fold in zip(self._folds, self.folds, strict=True):
            detector = fit_detector(self._labelled.take(own.train), recipe, seed)
            added = self.windows.x[fold.test[len(own.test)] : fold.test[-1] + 1]
            found.append(None if detector is None else detector.scores(added))
        return found

    def smoothings(self, smooth: int | None = None, *, balanced: bool = False) -> list[Smoothing]:
        """How `predict` would smooth each fold's model."""
        learnt = (
            durations_metadata(self._labelled, f.train, balanced=balanced) for f in self._folds
        )
        return [Smoothing.from_metadata(self._signal, own, smooth=smooth) for own in learnt]

    def _timelines(
        self,
        index: int,
        result: FoldResult,
        unknown: Scores | None,
        smoothing: Smoothing,
        live: bool,
    ) -> Iterator[tuple[Recording, Labels]]:
        signal, step, names = self._signal, step_of(self._signal), self._signal.class_names
        probabilities, first = result.probabilities[len(self._folds[index].test) :], 0
        smoothing = replace(smoothing, unknown=unknown is not None)
        smooth = smooth_live if live else Smoothing.smooth
        for piece in self._pieces[index]:
            rows = slice(first, first := first + self._count(piece))
            scores = None if unknown is None else unknown[rows]
            labels = smooth(smoothing, probabilities[rows], scores).labels
            labels[labels == len(names)] = names.index(UNKNOWN) if UNKNOWN in names else UNLABELLED
            predicted = label_samples(labels, signal.window, step, len(piece))
            for start, stop in not_worn(piece.signal, signal.channels, signal.rate):
                predicted[start:stop] = UNLABELLED
            yield piece, predicted

    def scores(
        self,
        results: Sequence[FoldResult],
        unknown: Sequence[Scores | None],
        smoothings: Sequence[Smoothing],
        *,
        live: bool = False,
    ) -> dict[str, Any]:
        """One model's scores, in a file or a stream. Each sequence has an entry for each fold."""
        by_trial = defaultdict(list)
        for index, own in enumerate(zip(results, unknown, smoothings, strict=True)):
            for piece, predicted in self._timelines(index, *own, live):
                by_trial[piece.trial].append((piece.labels, predicted))
        return timeline_scores(by_trial.values(), self._signal.class_names, self._signal.rate or 1)

    def score(
        self,
        results: Results,
        recipes: Mapping[str, Recipe] | None = None,
        seed: int = 0,
        events: Mapping[str, Sequence[Events]] | None = None,
    ) -> tuple[Results, dict[str, Any]]:
        """From results on `folds`: those on the data's own folds, and more for `metrics.json`.

        `recipes` are the networks'. All models share the first one's detector of unknown.
        `events` has each model's thresholds, by fold.
        """
        if not self._pieces:
            return results, {}
        recipes, models = recipes or {}, {}
        unknown = self.unknown_scores(next(iter(recipes.values()), None), seed)
        usual = self.smoothings()
        decodes = any(own.durations for own in usual)
        for name, by_fold in results.items():
            smoothings = self.smoothings(balanced=name in recipes and recipes[name].class_weights)
            if events:
                pairs = zip(smoothings, events[name], strict=True)
                smoothings = [replace(smoothing, events=own) for smoothing, own in pairs]
            models[name] = self.scores(by_fold, unknown, smoothings)
            if decodes:
                averages = self.smoothings(DEFAULT_SMOOTH)
                models[name]["averaged"] = self.scores(by_fold, unknown, averages)
        pieces = [piece for own in self._pieces for piece in own]
        samples = sum(map(len, pieces))
        timeline = {
            "recordings": len({piece.trial for piece in pieces}),
            "hours": samples / (self._signal.rate or 1) / 3600,
            "unlabelled": sum(int((p.labels == UNLABELLED).sum()) for p in pieces) / samples,
            "smoothing": "durations" if decodes else "average",
            **({} if decodes else {"width": min(own.width for own in usual)}),
            "models": models,
        }
        own_rows = {
            name: [r.first(len(f.test)) for r, f in zip(by_fold, self._folds, strict=True)]
            for name, by_fold in results.items()
        }
        return own_rows, {"timeline": timeline}
