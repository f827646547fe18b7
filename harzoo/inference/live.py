"""Smoothing a window at a time.

The page's `predictor.js` and the C header's `stream.h` follow this file; tests hold them to it.
"""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harzoo.inference.events import NO_EVENT
from harzoo.inference.smoothing import DEFAULT_SMOOTH, DOUBT, Scores, Smoothing

# The later windows that decoding waits for. With fewer, HAPT's timeline falls well below a file's.
_LAG = 4


class Decision(NamedTuple):
    """`alarm` marks the first window of an event."""

    label: int
    confidence: float
    probabilities: NDArray[np.float64]
    alarm: bool


def _count_neighbours(smoothing: Smoothing) -> tuple[int, int, int]:
    """The windows that are looked at before one, after it, and after an event."""
    gap = smoothing.events.gap // smoothing.step if smoothing.events else 0
    if smoothing.durations:
        return DEFAULT_SMOOTH // 2, _LAG, gap
    return smoothing.width // 2, smoothing.width // 2, gap


class LiveSmoother:
    """A centred mean or a fixed-lag decoder. An event waits for neither."""

    def __init__(self, smoothing: Smoothing) -> None:
        self._smoothing, self._events = smoothing, smoothing.event_classes
        history, self.lag, self._gap = _count_neighbours(smoothing)
        # A row is a window's probabilities, and then its score of unknown.
        self._waiting: list[Scores] = []
        self._past: deque[tuple[Scores, int]] = deque(maxlen=history)
        self._last = NO_EVENT
        self._belief: NDArray[np.float64] | None = None

    def push(self, row: Scores) -> list[Decision]:
        """Takes a window's row, and returns the decisions on the oldest windows now ready."""
        events, waiting, ready = self._smoothing.events, self._waiting, []
        (row,) = self._smoothing.replace_failed(row[None])
        waiting.append(row)
        if events and (hit := int(events.hits(row[None])[0])) != NO_EVENT:
            between = hit if hit == self._last and len(waiting) <= self._gap + 1 else NO_EVENT
            return [*(self._decide(between) for _ in waiting[1:]), self._decide(hit)]
        while len(waiting) > max(self.lag, self._gap if self._last in self._events else 0):
            ready.append(self._decide())
        return ready

    def flush(self) -> list[Decision]:
        """The decisions on all windows that wait."""
        return [self._decide() for _ in range(len(self._waiting))]

    def _decode(self) -> int:
        """The likeliest state of the oldest waiting window, given all before it and a few after."""
        rows, transitions = np.array(self._waiting[: self.lag + 1]), self._smoothing.transitions
        oldest, *later = self._smoothing.evidence(rows[:, :-1], rows[:, -1])
        belief = oldest if self._belief is None else oldest * (self._belief @ transitions)
        self._belief, ahead = belief / belief.sum(), np.ones(len(oldest))
        for evidence in reversed(later):
            ahead = transitions @ (evidence * ahead)
        return int((self._belief * ahead).argmax())

    def _decide(self, event: int = NO_EVENT) -> Decision:
        row = self._waiting[0]
        if self._smoothing.durations:
            label, rows = self._decode(), [row]
            for earlier, its_label in reversed(self._past):
                if its_label != label:
                    break
                rows.append(earlier)
            probabilities = np.array(rows, np.float64).mean(axis=0)[:-1]
            confidence = probabilities[label] if label < len(probabilities) else probabilities.max()
        else:
            rows = [*(earlier for earlier, _ in self._past), *self._waiting[: self.lag + 1]]
            best = self._smoothing.best(np.add.reduce(rows, dtype=np.float64)[None] / len(rows))
            label, confidence, probabilities = (column[0] for column in best)
        if event != NO_EVENT:
            label, confidence, probabilities = event, row[event], row[:-1].astype(np.float64)
        alarm, self._last = event not in (NO_EVENT, self._last), int(label)
        self._past.append((self._waiting.pop(0), self._last))
        return Decision(self._last, float(confidence), probabilities, alarm)


def live_settings(smoothing: Smoothing) -> dict[str, Any]:
    """All numbers that a `LiveSmoother` in another language needs."""
    history, lag, gap = _count_neighbours(smoothing)
    decodes, events = smoothing.durations is not None, smoothing.events
    return {
        "step": smoothing.step,
        "history": history,
        "lag": lag,
        "gap": gap,
        "unknown": smoothing.unknown,
        "events": smoothing.event_classes,
        "thresholds": list(events.thresholds.values()) if events else [],
        "priors": smoothing.priors.tolist() if decodes else [],
        "transitions": smoothing.transitions.tolist() if decodes else [],
        "doubt": DOUBT,
        "weight": smoothing.weight,
    }
