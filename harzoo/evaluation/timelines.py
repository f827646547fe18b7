"""Scoring timelines: test recordings are labelled from end to end, as `predict` labels them.

That shows what the accuracy of windows does not: flicker, wrong minutes and false alarms.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from harzoo.applications.recipe import Recipe
from harzoo.data.recording import UNLABELLED, Recording
from harzoo.data.splits import Fold
from harzoo.data.wear import find_not_worn
from harzoo.data.windows import LabelledData
from harzoo.evaluation.evidence import Labels
from harzoo.evaluation.metrics import FoldResult, Results
from harzoo.inference.events import Events
from harzoo.inference.interpreter import UNKNOWN
from harzoo.inference.segments import count_windows, label_samples, stream_step
from harzoo.inference.smoothing import DEFAULT_SMOOTH, Scores, Smoothing, durations_metadata
from harzoo.training.detector_fitting import fit_detector
from harzoo.training.event_examples import cut_stream_windows, extend_windows

MAX_WINDOWS = 500_000  # A week, at the default step.
# Segment F1 is that of Lea et al., "Temporal Convolutional Networks for Action Segmentation and
# Detection", CVPR 2017, at their strictest overlap.
LEAST_OVERLAP = 0.5


class _Counts(NamedTuple):
    """Each field has a count for each class."""

    true_segments: Labels
    predicted_segments: Labels
    matched_segments: Labels
    false_segments: Labels  # They touch no true time of their class.
    missed_segments: Labels
    true_samples: Labels
    predicted_samples: Labels
    predicted_labelled_samples: Labels
    correct_samples: Labels


def _find_segments(labels: Labels) -> tuple[Labels, Labels, Labels]:
    """Each sample's segment, and each segment's label and length."""
    begins = np.r_[True, labels[1:] != labels[:-1]]
    firsts = np.flatnonzero(begins)
    return np.cumsum(begins) - 1, labels[firsts], np.diff(firsts, append=len(labels))


def _count_by_class(true: Labels, predicted: Labels, classes: int) -> _Counts:
    true_segment, true_label, true_length = _find_segments(true)
    predicted_segment, label, length = _find_segments(predicted)
    # Segments do not overlap their own kind, so each agreeing stretch is one pair's whole overlap.
    _, agreed, overlap = _find_segments(np.where(true == predicted, true, UNLABELLED))
    firsts = (np.cumsum(overlap) - overlap)[agreed != UNLABELLED]
    overlap = overlap[agreed != UNLABELLED]
    found, touched = predicted_segment[firsts], true_segment[firsts]
    is_match = overlap > LEAST_OVERLAP * (length[found] + true_length[touched] - overlap)

    def count(labels: Labels) -> Labels:
        return np.bincount(labels[labels != UNLABELLED], minlength=classes)

    return _Counts(
        true_segments=count(true_label),
        predicted_segments=count(label),
        matched_segments=count(label[found[is_match]]),
        false_segments=count(np.delete(label, found)),
        missed_segments=count(np.delete(true_label, touched)),
        true_samples=count(true),
        predicted_samples=count(predicted),
        predicted_labelled_samples=count(predicted[true != UNLABELLED]),
        correct_samples=count(true[true == predicted]),
    )


def _sample_macro_f1(counts: _Counts) -> float:
    """Over the labelled samples, and the classes that are true or predicted among them."""
    both = counts.true_samples + counts.predicted_labelled_samples
    return float(np.mean(2 * counts.correct_samples[both > 0] / both[both > 0]))


def score_timeline(
    recordings: Iterable[Sequence[tuple[Labels, Labels]]], class_names: Sequence[str], rate: float
) -> dict[str, Any]:
    """Scores the true and predicted label of each sample, in each recording's gap-free pieces.

    `UNLABELLED` is no class in either. Minutes are compared within each recording, so that too
    many in one do not make up for too few in another.
    """
    by_recording, samples = [], 0
    for pieces in recordings:
        by_piece = [_count_by_class(*pair, len(class_names)) for pair in pieces]
        by_recording.append(_Counts(*np.sum(by_piece, axis=0)))
        samples += sum(len(true) for true, _ in pieces)
    total = _Counts(*np.sum(by_recording, axis=0))
    errors = np.sum([abs(one.predicted_samples - one.true_samples) for one in by_recording], axis=0)
    minute, hours = 60 * rate, samples / rate / 3600

    def score(classes: slice) -> dict[str, float]:
        counts = _Counts(*np.array(total)[:, classes].sum(axis=1))
        segments = counts.true_segments + counts.predicted_segments
        touched = counts.true_segments - counts.missed_segments
        return {
            "segment_f1": float(2 * counts.matched_segments / np.maximum(segments, 1)),
            "segment_recall": float(touched / np.maximum(counts.true_segments, 1)),
            "minutes_error": float(np.sum(errors[classes]) / minute),
            "false_alarms_per_hour": float(counts.false_segments / hours),
        }

    by_class = {
        name: {
            **score(slice(index, index + 1)),
            "true_minutes": float(total.true_samples[index] / minute),
            "predicted_minutes": float(total.predicted_samples[index] / minute),
        }
        for index, name in enumerate(class_names)
    }
    return {**score(slice(None)), "sample_macro_f1": _sample_macro_f1(total), "classes": by_class}


def _find_tested_pieces(data: LabelledData, folds: Sequence[Fold]) -> list[list[Recording]]:
    """For each fold, the pieces of the recordings that it tests and does not train on."""
    windows = data.windows
    trials = [set(np.setdiff1d(windows.trial[f.test], windows.trial[f.train])) for f in folds]
    if not (data.recordings and windows.signal.rate and all(trials)):
        return []
    if any(fold.by in ("time", "window") for fold in folds):
        return []
    pieces = [piece for piece in data.recordings() if len(piece) >= windows.signal.window]
    return [[piece for piece in pieces if piece.trial in tested] for tested in trials]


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
        self._labelled, self._labelled_folds = data.windows, list(folds)
        self.windows, self.folds = data.windows, list(folds)
        self._signal = data.windows.signal
        self._pieces = _find_tested_pieces(data, folds)
        pieces = list(chain.from_iterable(self._pieces))
        if self._count_windows(pieces) > MAX_WINDOWS or not _labels_change(pieces):
            self._pieces = []
            return
        counts = [self._count_windows(tested) for tested in self._pieces]
        added = np.split(len(data.windows) + np.arange(sum(counts)), np.cumsum(counts)[:-1])
        self.windows = extend_windows(
            data.windows, [cut_stream_windows(piece, self._signal) for piece in pieces]
        )
        self.folds = [
            replace(fold, test=np.r_[fold.test, rows])
            for fold, rows in zip(folds, added, strict=True)
        ]

    def _count_windows(self, pieces: Sequence[Recording]) -> int:
        return sum(count_windows(piece, self._signal) for piece in pieces)

    def unknown_scores(self, recipe: Recipe | None, seed: int) -> list[Scores | None]:
        """For each fold's whole recordings, by a detector of that fold's training windows."""
        by_fold = []
        for labelled, fold in zip(self._labelled_folds, self.folds, strict=True):
            detector = fit_detector(self._labelled.take(labelled.train), recipe, seed)
            added = self.windows.x[fold.test[len(labelled.test)] : fold.test[-1] + 1]
            by_fold.append(None if detector is None else detector.scores(added))
        return by_fold

    def smoothings(self, smooth: int | None = None, *, balanced: bool = False) -> list[Smoothing]:
        """How `predict` would smooth each fold's model."""
        by_fold = []
        for fold in self._labelled_folds:
            durations = durations_metadata(self._labelled, fold.train, balanced=balanced)
            by_fold.append(Smoothing.from_metadata(self._signal, durations, smooth=smooth))
        return by_fold

    def _label_pieces(
        self, fold: int, result: FoldResult, unknown: Scores | None, smoothing: Smoothing
    ) -> Iterator[tuple[Recording, Labels]]:
        signal, step, names = self._signal, stream_step(self._signal), self._signal.class_names
        probabilities = result.probabilities[len(self._labelled_folds[fold].test) :]
        smoothing = replace(smoothing, unknown=unknown is not None)
        by_trial = defaultdict(list)
        for piece in self._pieces[fold]:
            by_trial[piece.trial].append(piece.signal)
        not_worn = {
            trial: iter(find_not_worn(signals, signal.channels, signal.rate))
            for trial, signals in by_trial.items()
        }
        rows = slice(0, 0)
        for piece in self._pieces[fold]:
            rows = slice(rows.stop, rows.stop + count_windows(piece, signal))
            scores = None if unknown is None else unknown[rows]
            labels = smoothing.smooth(probabilities[rows], scores).labels
            labels[labels == len(names)] = names.index(UNKNOWN) if UNKNOWN in names else UNLABELLED
            predicted = label_samples(labels, signal.window, step, len(piece))
            for start, stop in next(not_worn[piece.trial]):
                predicted[start:stop] = UNLABELLED
            yield piece, predicted

    def scores(
        self,
        results: Sequence[FoldResult],
        unknown: Sequence[Scores | None],
        smoothings: Sequence[Smoothing],
    ) -> dict[str, Any]:
        """One model's scores. Each sequence has an entry for each fold."""
        by_trial = defaultdict(list)
        for fold, entries in enumerate(zip(results, unknown, smoothings, strict=True)):
            for piece, predicted in self._label_pieces(fold, *entries):
                by_trial[piece.trial].append((piece.labels, predicted))
        return score_timeline(by_trial.values(), self._signal.class_names, self._signal.rate or 1)

    def score(
        self,
        results: Results,
        recipes: Mapping[str, Recipe] | None = None,
        seed: int = 0,
        events: Mapping[str, Sequence[Events]] | None = None,
    ) -> dict[str, Any]:
        """More for `metrics.json`, from each model's results on `folds`.

        `recipes` are the networks'. All models share the first one's detector of unknown.
        `events` has each model's thresholds, by fold.
        """
        if not self._pieces:
            return {}
        recipes, models = recipes or {}, {}
        unknown = self.unknown_scores(next(iter(recipes.values()), None), seed)
        usual = self.smoothings()
        has_durations = any(smoothing.durations for smoothing in usual)
        for name, by_fold in results.items():
            smoothings = self.smoothings(balanced=name in recipes and recipes[name].class_weights)
            if events:
                pairs = zip(smoothings, events[name], strict=True)
                smoothings = [replace(smoothing, events=chosen) for smoothing, chosen in pairs]
            models[name] = self.scores(by_fold, unknown, smoothings)
            if has_durations:
                averages = self.smoothings(DEFAULT_SMOOTH)
                models[name]["averaged"] = self.scores(by_fold, unknown, averages)
        pieces = list(chain.from_iterable(self._pieces))
        samples = sum(map(len, pieces))
        timeline = {
            "recordings": len({piece.trial for piece in pieces}),
            "hours": samples / (self._signal.rate or 1) / 3600,
            "unlabelled": sum(int((p.labels == UNLABELLED).sum()) for p in pieces) / samples,
            "smoothing": "durations" if has_durations else "average",
            "models": models,
        }
        if not has_durations:
            timeline["width"] = min(smoothing.width for smoothing in usual)
        return {"timeline": timeline}
