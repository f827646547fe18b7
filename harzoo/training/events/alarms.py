"""Setting a model's alarms against the true events of some recordings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from harzoo.data.recording import Recording
from harzoo.data.signal import SignalDescription
from harzoo.data.windows import Windows
from harzoo.inference.scanning import windows_of

DAY = 86_400
Floats = NDArray[np.floating]


class TrueEvent(NamedTuple):
    """`start` is its first sample in its piece, and `rows` are the windows that touch it."""

    piece: int
    start: int
    rows: slice


def step_of(signal: SignalDescription) -> int:
    """The samples between the windows of a stream."""
    return min(signal.window, signal.step or max(1, signal.window // 2))


def window_count(piece: Recording, signal: SignalDescription) -> int:
    return max(0, (len(piece) - signal.window) // step_of(signal) + 1)


def scanned(piece: Recording, signal: SignalDescription) -> Windows:
    """Every window that a stream would see, as a view. Their labels mean nothing."""
    x = windows_of(piece.signal, signal.window, step_of(signal))
    who = (np.full(len(x), name) for name in (piece.subject, piece.trial))
    starts = piece.offset + step_of(signal) * np.arange(len(x))
    return Windows(x, np.zeros(len(x), np.int64), next(who), next(who), starts, signal)


def spans_of(labels: NDArray[np.integer], label: int) -> NDArray[np.intp]:
    """(n, 2): the start and stop of each run of this label."""
    return np.flatnonzero(np.diff(labels == label, prepend=False, append=False)).reshape(-1, 2)


def rate_interval(count: float, days: float) -> tuple[float, float]:
    """The exact 95% interval of a Poisson rate a day. With no count, all 5% lie above it."""
    from scipy.special import gammaincinv

    days = max(days, 1 / DAY)
    if not count:
        return 0.0, float(-np.log(0.05) / days)
    return float(gammaincinv(count, 0.025) / days), float(gammaincinv(count + 1, 0.975) / days)


class Truth:
    """Where one class of event is, among the windows of pieces laid end to end.

    An event is found if a window that touches it is a hit. An alarm is false unless its window
    touches an event, or would `gap` samples later.

    Attributes:
        events: In order.
        firsts: The row of each piece's first window, and then the number of rows.
        clear: The windows on which an alarm would be false.
    """

    def __init__(
        self, pieces: Sequence[Recording], signal: SignalDescription, label: int, gap: int
    ) -> None:
        self.pieces, self.signal, self.step = pieces, signal, step_of(signal)
        self._gap = gap // self.step
        self.firsts = np.cumsum([0, *(window_count(piece, signal) for piece in pieces)])
        self.events: list[TrueEvent] = []
        self.clear = np.ones(self.firsts[-1], bool)
        for number, piece in enumerate(pieces):
            first, stop = self.firsts[number : number + 2]
            for start, end in spans_of(piece.labels, label).tolist():
                touching = (start - signal.window) // self.step + 1, -(-end // self.step)
                low, high = np.clip(first + np.array(touching), first, stop).tolist()
                self.events.append(TrueEvent(number, start, slice(low, high)))
                self.clear[max(first, low - self._gap) : high] = False

    @property
    def days(self) -> float:
        """The time in which a false alarm could come."""
        return float(self.clear.sum() * self.step / (self.signal.rate or 1) / DAY)

    def alarm_share(self, on: NDArray[np.bool_]) -> float:
        """The share of that time in which an alarm is on."""
        return float(on[self.clear].sum() / max(1, self.clear.sum()))

    def piece_of(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        return np.searchsorted(self.firsts, rows, "right") - 1

    def peaks(self, scores: Floats) -> Floats:
        """For each event, the highest threshold that finds it."""
        return np.array([scores[event.rows].max(initial=0) for event in self.events], np.float64)

    def false_alarms(self, scores: Floats, thresholds: Floats) -> NDArray[np.int64]:
        """How many there are at each threshold."""
        reach = self._gap + 1
        padded = np.insert(scores, np.repeat(self.firsts[:-1], reach), 0)
        rows = np.arange(len(scores))
        before = sliding_window_view(padded, reach).max(axis=1)[rows + reach * self.piece_of(rows)]
        # A window fires at the thresholds that it reaches and those just before it do not.
        rises = self.clear & (scores > before)
        below = [np.searchsorted(np.sort(own[rises]), thresholds) for own in (before, scores)]
        return below[0] - below[1]
