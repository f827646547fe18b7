"""Events in a scored run: how many a model finds, how late, and with how many false alarms.

Each fold chooses its thresholds on training recordings, and its test recordings are then streamed.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from harzoo.data.recording import UNKNOWN_START, Recording
from harzoo.data.splits import Fold
from harzoo.data.windows import LabelledData, Windows, locate_window
from harzoo.errors import DataError, OptionError
from harzoo.evaluation.evidence import clustered_interval
from harzoo.evaluation.metrics import FoldResult, Results
from harzoo.inference.events import Events, event_scores
from harzoo.inference.segments import count_windows, stream_step
from harzoo.training.event_examples import (
    cut_stream_windows,
    extend_windows,
    recordings_behind,
    set_aside,
)
from harzoo.training.event_thresholds import (
    Aim,
    Floats,
    Thresholds,
    Truth,
    choose_thresholds,
    rate_interval,
)

MOST_LISTED = 100
_CURVE_POINTS = 60


def _recall_interval(found: NDArray[np.bool_], people: NDArray[np.intp]) -> list[float]:
    """One person's events are alike, so people are the sample where there are several."""
    exact = stats.binomtest(int(found.sum()), len(found)).proportion_ci()
    tested = np.bincount(people)
    wide = clustered_interval(np.bincount(people, found)[tested > 0], tested[tested > 0])
    return wide or [float(exact.low), float(exact.high)]


def _false_alarm_interval(counts: NDArray[np.intp], days: Floats) -> list[float]:
    """From each person's count and time; widened as far as they differ by more than chance."""
    counts, days, total = counts[days > 0], days[days > 0], counts.sum()
    spread = 1.0
    if total and len(days) > 1:
        expected = total * days / days.sum()
        spread = max(1.0, ((counts - expected) ** 2 / expected).sum() / (len(days) - 1))
    return list(rate_interval(total / spread, days.sum() / spread))


def _median_interval(values: Floats) -> list[float]:
    """From the order statistics; the whole range, where those are too few."""
    rank = max(0, int(stats.binom.ppf(0.025, len(values), 0.5)) - 1)
    return np.sort(values)[[rank, -1 - rank]].tolist()


def _recall_curve(truth: Truth, scores: Floats) -> dict[str, list[float]]:
    peaks = truth.peaks(scores)
    levels = np.unique(np.quantile(peaks, np.linspace(0, 1, _CURVE_POINTS) ** 2, method="lower"))
    # Levels among the other windows' scores show where alarms run together and become fewer.
    others = np.quantile(scores[truth.clear], 1 - np.linspace(0, 1, _CURVE_POINTS // 2) ** 3)
    levels = np.unique(np.r_[levels, others])
    levels = levels[levels > 0][::-1]
    counts = truth.false_alarms(scores, levels)
    return {
        "threshold": levels.round(4).tolist(),
        "recall": (peaks >= levels[:, None]).mean(axis=1).round(4).tolist(),
        "false_alarms_per_day": (counts / max(truth.days, 1e-9)).round(2).tolist(),
    }


def score_events(
    truth: Truth,
    scores: Floats,
    hits: NDArray[np.bool_],
    on: NDArray[np.bool_],
    place: Callable[[Recording, int], dict[str, Any]],
) -> dict[str, Any]:
    """One class's entry in `metrics.json`.

    Args:
        truth: Its events in the test recordings.
        scores: Each window's score, as its threshold sees it.
        hits: The windows that reach the threshold.
        on: Those, and the windows that are bridged between them.
        place: Names a sample of a piece for the user.
    """
    pieces, signal, events = truth.pieces, truth.signal, truth.events
    people = np.unique([piece.subject or piece.trial for piece in pieces], return_inverse=True)[1]
    rows = np.arange(len(on))
    owner = truth.piece_of(rows)
    starts = (rows - truth.firsts[owner]) * truth.step
    false = np.flatnonzero(on & truth.clear & ((starts == 0) | ~np.roll(on, 1)))
    counts, clear = (
        np.bincount(people[owner[at]], minlength=len(pieces)) for at in (false, truth.clear)
    )
    found = np.array([hits[event.rows].any() for event in events], bool)
    delays = np.array(
        [
            (starts[event.rows][hits[event.rows].argmax()] + signal.window - event.start)
            for event, is_found in zip(events, found, strict=True)
            if is_found
        ]
    ) / (signal.rate or 1)
    missed = [(events[i], peak) for i, peak in enumerate(truth.peaks(scores)) if not found[i]]
    worst = false[np.argsort(-scores[false], kind="stable")[:MOST_LISTED]]

    def listed(piece: int, sample: int, score: float) -> dict[str, Any]:
        return {**place(pieces[piece], int(sample)), "probability": round(float(score), 4)}

    whose = people[[event.piece for event in events]]
    days = clear * truth.days / max(1, clear.sum())
    return {
        "events": len(events),
        "people": len({pieces[event.piece].subject for event in events} - {""}),
        "found": int(found.sum()),
        "recall": float(found.mean()) if events else None,
        "recall_interval": _recall_interval(found, whose) if events else None,
        "false_alarms": len(false),
        "hours": 24 * truth.days,
        "false_alarms_per_day": len(false) / truth.days if truth.days else None,
        "false_alarms_interval": _false_alarm_interval(counts, days) if truth.days else None,
        "alarm_share": truth.alarm_share(on),
        "delay": float(np.median(delays)) if len(delays) else None,
        "delay_interval": _median_interval(delays) if len(delays) else None,
        "curve": _recall_curve(truth, scores) if events and truth.days else None,
        "missed_at": [listed(e.piece, e.start, peak) for e, peak in missed[:MOST_LISTED]],
        "false_alarms_at": [listed(owner[row], starts[row], scores[row]) for row in np.sort(worst)],
    }


def _check_aim(aim: Aim, summary: dict[str, Any]) -> list[str]:
    """A sentence, if the test recordings fall short."""
    if aim.recall is None:
        is_met = (summary["false_alarms_per_day"] or 0) <= (aim.false_alarms or 0)
    elif summary["recall"] is None:
        return ["The test recordings hold no such event. Hold out someone who has one."]
    else:
        is_met = summary["recall"] >= aim.recall
    return [] if is_met else [f"The test recordings miss the aim of {aim}."]


class EventTask:
    """Changes what each fold trains and is tested on, and scores the alarms that follow."""

    def __init__(self, aim: Aim, data: LabelledData, folds: Sequence[Fold]) -> None:
        self.aim, self._windows, self._signal = aim, data.windows, data.windows.signal
        self._classes = aim.classes(self._signal.class_names)
        if not self._signal.rate:
            raise DataError("False alarms a day need the samples a second. Give --rate.")
        if any(fold.by == "window" for fold in folds):
            raise OptionError("--event needs whole recordings to test. Choose another --protocol.")
        self.recordings = data.recordings() if data.recordings else ()
        self._reserves = [
            set_aside(data.windows, fold.train, self.recordings, self._classes) for fold in folds
        ]
        self._tested = [
            recordings_behind(data.windows, fold.test, self.recordings) for fold in folds
        ]

    def extend(self, windows: Windows, folds: Sequence[Fold]) -> tuple[Windows, list[Fold]]:
        """Each fold then trains as its reserve says, and its test ends with the scanned windows."""
        parts: list[Windows] = []
        rows: dict[object, np.ndarray] = {}
        count = len(windows)

        def add(key: object, part: Windows) -> np.ndarray:
            nonlocal count
            if key not in rows:  # Folds share recordings.
                parts.append(part)
                rows[key] = np.arange(count, count + len(part))
                count += len(part)
            return rows[key]

        changed = []
        for fold, reserve, tested in zip(folds, self._reserves, self._tested, strict=True):
            pieces = (*reserve.pieces, *tested)
            test = [add(id(piece), cut_stream_windows(piece, self._signal)) for piece in pieces]
            train = np.r_[reserve.kept, add(id(reserve), reserve.added)]
            changed.append(replace(fold, train=train, test=np.concatenate([fold.test, *test])))
        return extend_windows(windows, parts), changed

    def _place(self, piece: Recording, sample: int) -> dict[str, Any]:
        start = UNKNOWN_START if piece.offset == UNKNOWN_START else piece.offset + sample
        one = replace(self._windows[:1], trial=np.array([piece.trial]), start=np.array([start]))
        file, time = locate_window(one, 0)
        return {"file": file, "trial": piece.trial, "subject": piece.subject, "time": time}

    def _score_model(
        self,
        by_fold: Sequence[FoldResult],
        truths: Mapping[int, Truth],
        saved: Thresholds | None,
    ) -> tuple[list[Events], dict[str, Any]]:
        signal, chosen, streams = self._signal, [], []
        for result, reserve, tested in zip(by_fold, self._reserves, self._tested, strict=True):
            sizes = [count_windows(piece, signal) for piece in (*reserve.pieces, *tested)]
            added = result.probabilities[len(result.probabilities) - sum(sizes) :]
            by_piece, reserved = np.split(added, np.cumsum(sizes)[:-1]), len(reserve.pieces)
            held = np.concatenate(by_piece[:reserved])
            chosen.append(saved or choose_thresholds(self.aim, reserve.pieces, signal, held))
            streams += [(chosen[-1].events, answers) for answers in by_piece[reserved:]]
        step, entries = stream_step(signal), {}
        scores = event_scores(np.concatenate([answers for _, answers in streams]), self._classes)
        hits = np.concatenate([events.hits(answers) for events, answers in streams])
        marks = np.concatenate([events.marks(answers, step) for events, answers in streams])
        for (label, truth), class_scores in zip(truths.items(), scores.T, strict=True):
            name = signal.class_names[label]
            thresholds = [fold.events.thresholds[label] for fold in chosen]
            entry = score_events(truth, class_scores, hits == label, marks == label, self._place)
            warnings = [text for fold in chosen for text in fold.warnings[name]]
            if len(chosen) > 1 and warnings:
                count = sum(bool(fold.warnings[name]) for fold in chosen)
                warnings = [f"In {count} of {len(chosen)} folds, such as: {warnings[0]}"]
            entries[name] = {
                "threshold": float(np.median(thresholds)),
                **({"thresholds": thresholds} if len(chosen) > 1 else {}),
                "warnings": [*warnings, *_check_aim(self.aim, entry)],
                **entry,
            }
        return [fold.events for fold in chosen], entries

    def score(
        self, results: Results, saved: Mapping[str, Thresholds | None] | None = None
    ) -> tuple[dict[str, list[Events]], dict[str, Any]]:
        """Each model's thresholds by fold, and more for `metrics.json`.

        `results` are on the extended folds. `saved` has the thresholds that a model holds already.
        """
        pieces, signal = [piece for tested in self._tested for piece in tested], self._signal
        truths = {label: Truth(pieces, signal, label, signal.window) for label in self._classes}
        events = {}
        by_class: dict[str, Any] = {signal.class_names[label]: {} for label in truths}
        for model, by_fold in results.items():
            events[model], entries = self._score_model(by_fold, truths, (saved or {}).get(model))
            for name, entry in entries.items():
                by_class[name][model] = entry
        who = self._reserves[0].who + (", in the first fold" if len(self._reserves) > 1 else "")
        aim = {"recall": self.aim.recall, "false_alarms": self.aim.false_alarms}
        aim_facts = {**aim, "summary": str(self.aim), "chosen_on": who}
        return events, {"events": by_class, "event_aim": aim_facts}
