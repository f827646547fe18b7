"""From recordings in a model's channels to the rows of their timeline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.recording import Recording
from harzoo.data.recordings import Entry
from harzoo.data.storage import blocks
from harzoo.data.wear import NOT_WORN, Spans, is_within
from harzoo.inference.interpreter import UNKNOWN, TFLiteModel
from harzoo.inference.repetitions import count_repetitions
from harzoo.inference.segments import merge_windows, slide_window
from harzoo.inference.smoothing import Scores, Smoothing

# This bounds the memory of counting. A repetition at a seam may be lost.
_SECONDS_COUNTED_AT_ONCE = 1800


class Rows(NamedTuple):
    """Part of a table. `more` holds the columns after `recording`, by name."""

    recording: str
    start: NDArray[np.float64]
    end: NDArray[np.float64]
    label: NDArray[np.object_]
    confidence: NDArray[np.float64]
    more: dict[str, NDArray[np.generic]]


def join_rows(parts: Sequence[Rows]) -> pd.DataFrame:
    columns = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("start", "end", "label", "confidence")
    }
    names = np.array([part.recording for part in parts], object)
    columns["recording"] = np.repeat(names, [len(part.start) for part in parts])
    for name in parts[0].more:
        columns[name] = np.concatenate([part.more[name] for part in parts])
    return pd.DataFrame(columns)


@dataclass(frozen=True)
class Labeller:
    """Labels gap-free pieces of recordings.

    Attributes:
        rate: Samples a second, or 1 to count time in samples.
        count: Whether to count each segment's repetitions.
        on_samples: Is told of each block of samples that is done.
    """

    model: TFLiteModel
    smoothing: Smoothing
    rate: float
    min_confidence: float
    count: bool
    on_samples: Callable[[int], None]

    def _run_model(self, piece: Recording) -> tuple[Scores, Scores]:
        """The model's answers for each window. Only a block of samples is held at a time."""
        window, step = self.smoothing.window, self.smoothing.step
        pending, answers = piece.signal[:0], []
        for rows in blocks(piece.signal):
            block = piece.signal[rows]
            pending = np.concatenate([pending, block], dtype=np.float32)
            windows = slide_window(pending, window, step)
            answers.append(self.model.answer(windows))
            pending = pending[len(windows) * step :]
            self.on_samples(len(block))
        probabilities, unknown = map(np.concatenate, zip(*answers, strict=True))
        return probabilities, unknown

    def _count_repetitions(self, piece: Recording, start: int, stop: int) -> int:
        most = round(_SECONDS_COUNTED_AT_ONCE * self.rate)
        parts = (piece.signal[at : min(at + most, stop)] for at in range(start, stop, most))
        return sum(count_repetitions(part, rate=self.rate).count for part in parts)

    def label(self, entry: Entry, piece: Recording, not_worn: Spans) -> tuple[Rows, Rows]:
        """The segments and the windows of a piece that holds at least one window."""
        window, step = self.smoothing.window, self.smoothing.step
        best, confidence, probabilities = self.smoothing.smooth(*self._run_model(piece))
        classes = self.model.signal.class_names or tuple(map(str, range(probabilities.shape[1])))
        # A class that is itself called "unknown" or "not worn" merges with that label.
        labels = np.array([*classes, UNKNOWN], object)[best]
        is_ordinary = ~np.isin(best, self.smoothing.event_classes)
        labels[is_ordinary & (confidence < self.min_confidence)] = UNKNOWN
        starts = step * np.arange(len(labels))
        is_not_worn = is_ordinary & is_within(starts + window / 2, not_worn)
        labels[is_not_worn], confidence[is_not_worn] = NOT_WORN, 1

        offset = piece.offset - entry.origin
        by_class = zip(classes, probabilities.T.astype(np.float32), strict=True)
        windows = Rows(
            entry.name,
            (offset + starts) / self.rate,
            (offset + starts + window) / self.rate,
            labels,
            confidence,
            {f"p_{name}": column for name, column in by_class},
        )
        firsts, edges = merge_windows(labels, window, step, len(piece))
        means = np.add.reduceat(confidence, firsts) / np.diff(firsts, append=len(labels))
        times = (offset + edges) / self.rate
        segments = Rows(entry.name, times[:-1], times[1:], labels[firsts], means, {})
        if self.count:
            counts = segments.more["repetitions"] = np.zeros(len(firsts), np.int64)
            for index in np.flatnonzero(~is_not_worn[firsts]):
                start, stop = edges[index : index + 2].astype(np.int64)
                counts[index] = self._count_repetitions(piece, start, stop)
        return segments, windows
