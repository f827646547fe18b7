"""Events in a scored run: each fold chooses thresholds, and its test recordings are streamed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from harzoo.data.recording import UNKNOWN_START, Recording
from harzoo.data.splits.folds import Fold
from harzoo.data.windows import Windows
from harzoo.data.windows.labelled import LabelledData
from harzoo.data.windows.windows import place_of
from harzoo.errors import DataError, OptionError
from harzoo.inference.events import Events, event_scores
from harzoo.training.events.aim import Aim
from harzoo.training.events.alarms import Truth, scanned, window_count
from harzoo.training.events.examples import extended, pieces_behind
from harzoo.training.events.reserve import Reserve, set_aside
from harzoo.training.events.thresholds import choose_thresholds

if TYPE_CHECKING:
    from harzoo.evaluation.metrics import FoldResult

Results = Mapping[str, Sequence["FoldResult"]]


class EventTask:
    """Changes what each fold trains and is tested on, and scores the alarms that follow.

    Attributes:
        reserves: How each fold's training data is divided.
    """

    def __init__(self, aim: Aim, data: LabelledData, folds: Sequence[Fold]) -> None:
        self.aim, self._windows, self._signal = aim, data.windows, data.windows.signal
        self._classes = aim.classes(self._signal.class_names)
        if not self._signal.rate:
            raise DataError("False alarms a day need the samples a second. Give --rate.")
        if any(fold.by == "window" for fold in folds):
            raise OptionError("--event needs whole recordings to test. Choose another --protocol.")
        self._recordings = data.recordings() if data.recordings else ()
        self.reserves = [self.reserve(fold.train) for fold in folds]
        self._tested = [pieces_behind(self._windows, f.test, self._recordings) for f in folds]

    def reserve(self, rows: np.ndarray) -> Reserve:
        return set_aside(self._windows, rows, self._recordings, self._classes)

    def extend(self, windows: Windows, folds: Sequence[Fold]) -> tuple[Windows, list[Fold]]:
        """Each fold then trains as its reserve says, and its test ends with the scanned windows."""
        parts: list[Windows] = []
        rows: dict[object, np.ndarray] = {}
        count = len(windows)

        def added(key: object, part: Windows) -> np.ndarray:
            nonlocal count
            if key not in rows:  # Folds share recordings.
                parts.append(part)
                rows[key] = np.arange(count, count := count + len(part))
            return rows[key]

        changed = []
        for fold, reserve, tested in zip(folds, self.reserves, self._tested, strict=True):
            pieces = (*reserve.pieces, *tested)
            test = [added(id(piece), scanned(piece, self._signal)) for piece in pieces]
            train = np.r_[reserve.kept, added(id(reserve), reserve.added)]
            changed.append(replace(fold, train=train, test=np.concatenate([fold.test, *test])))
        return extended(windows, parts), changed

    def _place(self, piece: Recording, sample: int) -> dict[str, Any]:
        start = UNKNOWN_START if piece.offset == UNKNOWN_START else piece.offset + sample
        one = replace(self._windows[:1], trial=np.array([piece.trial]), start=np.array([start]))
        file, time = place_of(one, 0)
        return {"file": file, "trial": piece.trial, "subject": piece.subject, "time": time}

    def _score_model(
        self, by_fold: Sequence[FoldResult], truths: Mapping[int, Truth]
    ) -> tuple[list[FoldResult], list[Events], dict[str, Any]]:
        from harzoo.evaluation.event_scores import event_summary, missed_aim

        signal, own_rows, chosen, streams = self._signal, [], [], []
        for result, reserve, tested in zip(by_fold, self.reserves, self._tested, strict=True):
            sizes = [window_count(piece, signal) for piece in (*reserve.pieces, *tested)]
            first = len(result.probabilities) - sum(sizes)
            answers = np.split(result.probabilities[first:], np.cumsum(sizes)[:-1])
            own_rows.append(result.first(first))
            held = np.concatenate(answers[: len(reserve.pieces)])
            chosen.append(choose_thresholds(self.aim, reserve.pieces, signal, held))
            streams += [(chosen[-1].events, own) for own in answers[len(reserve.pieces) :]]
        step, entries = next(iter(truths.values())).step, {}
        scores = event_scores(np.concatenate([own for _, own in streams]), self._classes)
        hits = np.concatenate([events.hits(own) for events, own in streams])
        marks = np.concatenate([events.marks(own, step) for events, own in streams])
        for (label, truth), own in zip(truths.items(), scores.T, strict=True):
            name = signal.class_names[label]
            thresholds = [each.events.thresholds[label] for each in chosen]
            entry = event_summary(truth, own, hits == label, marks == label, self._place)
            warnings = [text for each in chosen for text in each.warnings[name]]
            if len(chosen) > 1 and warnings:
                count = sum(bool(each.warnings[name]) for each in chosen)
                warnings = [f"In {count} of {len(chosen)} folds, such as: {warnings[0]}"]
            entries[name] = {
                "threshold": float(np.median(thresholds)),
                **({"thresholds": thresholds} if len(chosen) > 1 else {}),
                "warnings": [*warnings, *missed_aim(self.aim, entry)],
                **entry,
            }
        return own_rows, [each.events for each in chosen], entries

    def score(self, results: Results) -> tuple[Results, dict[str, list[Events]], dict[str, Any]]:
        """The results without the added windows, the thresholds, and more for `metrics.json`."""
        pieces, signal = [piece for own in self._tested for piece in own], self._signal
        truths = {label: Truth(pieces, signal, label, signal.window) for label in self._classes}
        own_rows, events = {}, {}
        by_class: dict[str, Any] = {signal.class_names[label]: {} for label in truths}
        for model, by_fold in results.items():
            own_rows[model], events[model], entries = self._score_model(by_fold, truths)
            for name, entry in entries.items():
                by_class[name][model] = entry
        who = self.reserves[0].who + ", in the first fold" * (len(self.reserves) > 1)
        aim = {"recall": self.aim.recall, "false_alarms": self.aim.false_alarms}
        aim_facts = {**aim, "summary": str(self.aim), "chosen_on": who}
        return own_rows, events, {"events": by_class, "event_aim": aim_facts}
