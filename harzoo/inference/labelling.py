"""From recordings that suit a model to the rows of their timeline."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harzoo.data.recording import Recording
from harzoo.data.signals.wear import NOT_WORN, WearDetector
from harzoo.data.storage import blocks
from harzoo.data.wording import abbreviate, counted
from harzoo.errors import DataError
from harzoo.inference.interpreter import UNKNOWN, TFLiteModel
from harzoo.inference.repetitions import LEAST_RATE, count_repetitions
from harzoo.inference.scanning import scan
from harzoo.inference.segments import merge_windows
from harzoo.inference.shift import MAX_WINDOWS, unfamiliar
from harzoo.inference.smoothing import Smoothing, check_confidence
from harzoo.io.collection import Collection, Entry

# The start, end, label's number and confidence of some rows, and then any further columns.
_Rows = tuple[NDArray[Any], ...]
_COUNTED_AT_ONCE = 1800  # Seconds. It bounds the memory, and a repetition at a seam may be lost.


class TimelinePredictor:
    """Labels recordings one after another, and gathers the rows of both tables."""

    def __init__(
        self,
        model: TFLiteModel,
        step: int | None,
        smooth: int | None,
        min_confidence: float,
        unknown: bool,
        always_worn: bool,
        count: bool,
    ) -> None:
        check_confidence(min_confidence)
        self._model, self._min_confidence = model, min_confidence
        self._always_worn, self._count = always_worn, count
        self._smoothing = Smoothing.of(model, step=step, smooth=smooth, unknown=unknown)
        self._step = self._smoothing.step
        self._classes: tuple[str, ...] = ()
        self._names: dict[str, int] = {}
        self._segments: list[tuple[str, _Rows]] = []
        self._windows: list[tuple[str, _Rows]] = []

    def wear_detector(self, rate: float | None) -> WearDetector:
        return WearDetector(() if self._always_worn else self._model.signal.channels, rate)

    def _number(self, label: str) -> int:
        """A class that is itself called `unknown` or `not worn` shares that label's number."""
        return self._names.setdefault(label, len(self._names))

    def _label_piece(
        self,
        entry: Entry,
        piece: Recording,
        rate: float | None,
        sample_every: int,
        advance: Callable[[int], None],
    ) -> NDArray[np.float32]:
        def chunks() -> Iterator[NDArray[np.float32]]:
            for rows in blocks(piece.signal):
                yield (chunk := piece.signal[rows])
                advance(len(chunk))

        signal, step = self._model.signal, self._step
        found = scan(self._model, chunks(), step, self.wear_detector(rate), sample_every)
        best, confidence, probabilities = self._smoothing.smooth(found.probabilities, found.unknown)
        self._classes = signal.class_names or tuple(map(str, range(probabilities.shape[1])))
        labels = np.array([self._number(name) for name in (*self._classes, UNKNOWN)])[best]
        ordinary = ~np.isin(best, self._smoothing.event_classes)
        labels[ordinary & (confidence < self._min_confidence)] = self._number(UNKNOWN)
        unworn = ordinary & ~found.worn
        labels[unworn], confidence[unworn] = self._number(NOT_WORN), 1

        offset, rate = piece.offset - entry.origin, rate or 1
        starts = offset + step * np.arange(len(labels))
        rows = starts / rate, (starts + signal.window) / rate, labels, confidence
        self._windows.append((entry.name, (*rows, *probabilities.T.astype(np.float32))))
        firsts, edges = merge_windows(labels, signal.window, step, len(piece))
        means = np.add.reduceat(confidence, firsts) / np.diff(firsts, append=len(labels))
        times = (offset + edges) / rate
        counts = [_repetitions(piece, edges, unworn[firsts], rate)] if self._count else []
        self._segments.append((entry.name, (times[:-1], times[1:], labels[firsts], means, *counts)))
        return found.sample

    def label(self, entry: Entry, collection: Collection, advance: Callable[[int], None]) -> None:
        signal, remarks = self._model.signal, collection.remarks
        if self._count and (collection.rate or 0) < LEAST_RATE:
            raise DataError(f"--count needs a rate of {LEAST_RATE} Hz or more. Give --rate.")
        lengths = [len(piece) for piece in entry.pieces]
        short = sum(length for length in lengths if length < signal.window)
        advance(short)
        if short == sum(lengths):
            remarks.lose(
                entry.name,
                f"it is shorter than the model's window: {max(lengths)} samples between gaps, of "
                f"{signal.window}",
            )
            return
        if short:
            remarks.note(
                f"{counted(short, 'sample')} in stretches shorter than a window got no label.",
                entry.name,
            )
        if len(entry.missing_devices) > 1:
            raise DataError(
                f"{entry.name} has nothing from {abbreviate(entry.missing_devices, 8)}, and the "
                "model can do without one device only. Give the other devices' files too."
            )
        if entry.missing_devices:
            remarks.warn(
                f"nothing from {abbreviate(entry.missing_devices)}. The model was trained to go on "
                "without a device, but is less accurate.",
                entry.name,
            )
        sample_every = 1 + sum(lengths) // self._step // MAX_WINDOWS
        samples = [
            self._label_piece(entry, piece, collection.rate, sample_every, advance)
            for piece in entry.pieces
            if len(piece) >= signal.window
        ]
        profile = _without(self._model, entry.missing_devices)
        for text in unfamiliar(profile, np.concatenate(samples), signal):
            remarks.warn(text, entry.name)

    def _table(self, parts: list[tuple[str, _Rows]], further: list[str]) -> pd.DataFrame:
        start, end, label, confidence, *others = map(
            np.concatenate, zip(*(rows for _, rows in parts), strict=True)
        )
        names = np.array([name for name, _ in parts], object)
        return pd.DataFrame(
            {
                "start": start,
                "end": end,
                "label": np.array(list(self._names), object)[label],
                "confidence": confidence,
                "recording": np.repeat(names, [len(rows[0]) for _, rows in parts]),
                **dict(zip(further, others, strict=True)),
            }
        )

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """The segments and the windows, if anything was labelled."""
        if not self._windows:
            return None
        segments = self._table(self._segments, ["repetitions"] if self._count else [])
        return segments, self._table(self._windows, [f"p_{name}" for name in self._classes])


def _repetitions(
    piece: Recording, edges: NDArray[np.float64], unworn: NDArray[np.bool_], rate: float
) -> NDArray[np.int64]:
    """The count between each two edges."""
    counts, most = np.zeros(len(unworn), np.int64), round(_COUNTED_AT_ONCE * rate)
    for index in np.flatnonzero(~unworn):
        start, stop = edges[index : index + 2].astype(np.int64)
        parts = (piece.signal[at : min(at + most, stop)] for at in range(start, stop, most))
        counts[index] = sum(count_repetitions(part, rate=rate).count for part in parts)
    return counts


def _without(model: TFLiteModel, devices: tuple[str, ...]) -> dict[str, Any] | None:
    """The model's summary of its training data, without these devices' sensors."""
    profile, signal = model.metadata.get("profile"), model.signal
    if not (profile and devices):
        return profile
    groups = signal.sensor_groups().items()
    gone = {name for name, group in groups if signal.channels[group[0]].device in devices}
    return {**profile, "sensors": {n: s for n, s in profile["sensors"].items() if n not in gone}}
