"""Choosing each event's threshold, by setting a model's alarms against the true events."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from harzoo.data.recording import Recording
from harzoo.data.signal import SignalDescription
from harzoo.data.wording import abbreviate, counted
from harzoo.errors import DataError, OptionError
from harzoo.inference.events import Events, event_scores
from harzoo.inference.segments import count_windows, stream_step

Floats = NDArray[np.floating]

DEFAULT_RECALL = 0.95
_SECONDS_PER_DAY = 86_400
# An alarm that is on for more of the other time than this tells nobody anything.
_USELESS_SHARE = 0.2


@dataclass(frozen=True)
class Aim:
    """The classes that are events, and either the share to find or the false alarms a day."""

    events: tuple[str, ...]
    recall: float | None = None
    false_alarms: float | None = None

    @classmethod
    def of(cls, event: object, recall: float | None, false_alarms: float | None) -> "Aim | None":
        """From the options. `event` is a class or several."""
        if isinstance(event, Sequence) and not isinstance(event, str):
            events = tuple(dict.fromkeys(map(str, event)))
        else:
            events = () if event is None else (str(event),)
        if not events:
            if recall is not None or false_alarms is not None:
                raise OptionError("--recall and --false-alarms are aims for an --event. Name one.")
            return None
        if false_alarms is None:
            recall = DEFAULT_RECALL if recall is None else recall
            if not (isinstance(recall, Real) and 0 < recall <= 1):
                raise OptionError(
                    f"--recall is a share above 0 and up to 1, as in 0.95. Received: {recall!r}"
                )
            return cls(events, recall=float(recall))
        if recall is not None:
            raise OptionError("Give --recall or --false-alarms, not both: each decides the other.")
        if not (isinstance(false_alarms, Real) and 0 <= false_alarms < math.inf):
            raise OptionError(
                f"--false-alarms is a number a day, 0 or more. Received: {false_alarms!r}"
            )
        return cls(events, false_alarms=float(false_alarms))

    def classes(self, names: Sequence[str]) -> list[int]:
        """The events' indices, in order."""
        if absent := [repr(name) for name in self.events if name not in names]:
            raise DataError(
                f"--event names {abbreviate(absent)}, but the windows' classes are: "
                f"{abbreviate(names, 20)}."
            )
        if len(self.events) == len(names):
            raise DataError(
                "Every class is an event, so nothing shows what is none. Add recordings of "
                "ordinary movement, or make the time between labels a class: --unlabelled 'other'."
            )
        return sorted(map(list(names).index, self.events))

    def flags(self) -> dict[str, object]:
        return {"event": self.events, "recall": self.recall, "false_alarms": self.false_alarms}

    def __str__(self) -> str:
        if self.recall is not None:
            return f"a recall of {100 * self.recall:g}%"
        return f"at most {self.false_alarms:g} false alarms a day"


def find_spans(labels: NDArray[np.integer], label: int) -> NDArray[np.intp]:
    """(n, 2): the start and stop of each run of this label."""
    return np.flatnonzero(np.diff(labels == label, prepend=False, append=False)).reshape(-1, 2)


def rate_interval(count: float, days: float) -> tuple[float, float]:
    """The exact 95% interval of a Poisson rate a day. With no count, all 5% lie above it."""
    from scipy.special import gammaincinv

    days = max(days, 1 / _SECONDS_PER_DAY)
    if not count:
        return 0.0, float(-np.log(0.05) / days)
    return float(gammaincinv(count, 0.025) / days), float(gammaincinv(count + 1, 0.975) / days)


class TrueEvent(NamedTuple):
    """`start` is its first sample in its piece, and `rows` are the windows that touch it."""

    piece: int
    start: int
    rows: slice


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
        self.pieces, self.signal, self.step = pieces, signal, stream_step(signal)
        self._gap_windows = gap // self.step
        self.firsts = np.cumsum([0, *(count_windows(piece, signal) for piece in pieces)])
        self.events: list[TrueEvent] = []
        self.clear = np.ones(self.firsts[-1], bool)
        for number, piece in enumerate(pieces):
            first, stop = self.firsts[number : number + 2]
            for start, end in find_spans(piece.labels, label).tolist():
                touching = (start - signal.window) // self.step + 1, math.ceil(end / self.step)
                low, high = np.clip(first + np.array(touching), first, stop).tolist()
                self.events.append(TrueEvent(number, start, slice(low, high)))
                self.clear[max(first, low - self._gap_windows) : high] = False

    @property
    def days(self) -> float:
        """The time in which a false alarm could come."""
        return float(self.clear.sum() * self.step / (self.signal.rate or 1) / _SECONDS_PER_DAY)

    def alarm_share(self, is_on: NDArray[np.bool_]) -> float:
        """The share of that time in which an alarm is on."""
        return float(is_on[self.clear].sum() / max(1, self.clear.sum()))

    def piece_of(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        return np.searchsorted(self.firsts, rows, "right") - 1

    def peaks(self, scores: Floats) -> Floats:
        """For each event, the highest threshold that finds it."""
        return np.array([scores[event.rows].max(initial=0) for event in self.events], np.float64)

    def false_alarms(self, scores: Floats, thresholds: Floats) -> NDArray[np.int64]:
        """How many there are at each threshold."""
        reach = self._gap_windows + 1
        padded = np.insert(scores, np.repeat(self.firsts[:-1], reach), 0)
        rows = np.arange(len(scores))
        before = sliding_window_view(padded, reach).max(axis=1)[rows + reach * self.piece_of(rows)]
        # A window fires at the thresholds that it reaches and those just before it do not.
        rises = self.clear & (scores > before)
        quiet_before = np.searchsorted(np.sort(before[rises]), thresholds)
        still_quiet = np.searchsorted(np.sort(scores[rises]), thresholds)
        return quiet_before - still_quiet


class Thresholds(NamedTuple):
    """`warnings` has, for each event's name, the sentences on how its aim is missed or in doubt."""

    events: Events
    warnings: dict[str, list[str]]


def _choose_for_recall(truth: Truth, scores: Floats, recall: float) -> tuple[float, list[str]]:
    peaks, doubts = np.sort(truth.peaks(scores))[::-1], []
    # A new event reaches the k-th highest of n peaks with a chance of k / (n + 1).
    needed = math.ceil(recall * (len(peaks) + 1) - 1e-9)
    possible = int(np.count_nonzero(peaks))
    if possible < recall * len(peaks):
        doubts.append(f"cannot be met: no threshold finds more than {possible} of {len(peaks)}")
    elif needed > len(peaks):
        doubts.append(f"is in doubt: {counted(len(peaks), 'event')} cannot show it")
    if not possible:
        return 0.5, doubts
    highest = peaks[min(needed, possible) - 1]
    # Halfway down to the next false alarm costs nothing here, and finds more of other people's.
    lower = np.unique(scores[truth.clear & (scores < highest)])
    counts = truth.false_alarms(scores, np.r_[lower, highest])
    return (highest + lower[counts[:-1] > counts[-1]].max(initial=0)) / 2, doubts


def _choose_for_false_alarms(truth: Truth, scores: Floats, most: float) -> tuple[float, list[str]]:
    levels, doubts = np.unique(scores[truth.clear]), []
    # At a low threshold alarms run together and become few, so stop at the first excess.
    useless = np.quantile(scores[truth.clear], 1 - _USELESS_SHARE) if len(levels) else 0
    too_low = levels[truth.false_alarms(scores, levels) > most * truth.days].max(initial=useless)
    peaks = truth.peaks(scores)
    if not (peaks > too_low).any():
        doubts.append(f"cannot be met without missing all {len(peaks)} events")
    elif (allowed := rate_interval(0, truth.days)[1]) > most:
        doubts.append(
            f"is in doubt: even no alarm in {1440 * truth.days:,.0f} minutes would allow "
            f"{allowed:,.0f} a day"
        )
    next_event = peaks[peaks > too_low].min(initial=1 if too_low < 1 else 2)
    return (too_low + next_event) / 2, doubts


def choose_thresholds(
    aim: Aim, pieces: Sequence[Recording], signal: SignalDescription, probabilities: Floats
) -> Thresholds:
    """`probabilities` are those of a model that was not fitted on the pieces, for every window."""
    classes, gap = aim.classes(signal.class_names), signal.window
    thresholds, warnings = {}, {}
    for label, scores in zip(classes, event_scores(probabilities, classes).T, strict=True):
        truth = Truth(pieces, signal, label, gap)
        if aim.recall is None:
            threshold, doubts = _choose_for_false_alarms(truth, scores, aim.false_alarms or 0)
        else:
            threshold, doubts = _choose_for_recall(truth, scores, aim.recall)
        thresholds[label] = float(f"{threshold:.7g}")
        if (share := truth.alarm_share(scores >= threshold)) > _USELESS_SHARE:
            doubts.append(f"cannot be met unless the alarm is on {share:.0%} of the other time")
        warnings[signal.class_names[label]] = [
            f"Where the threshold was chosen, the aim of {aim} {doubt}." for doubt in doubts
        ]
    return Thresholds(Events(thresholds, gap), warnings)
