"""From a model's answers for the windows of a whole gap-free stretch to smooth labels.

Where training showed how long activities last, a hidden Markov model decodes them; otherwise the
probabilities are averaged. The number after the last class's stands for unknown. `live` does the
same a window at a time.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harzoo.data.options import count_samples
from harzoo.data.recording import UNKNOWN_START
from harzoo.data.signal import SignalDescription
from harzoo.data.windows import Windows
from harzoo.errors import ModelError, OptionError
from harzoo.inference.events import NO_EVENT, Events
from harzoo.inference.interpreter import UNKNOWN_FROM, TFLiteModel
from harzoo.inference.segments import stream_step

Scores = NDArray[np.floating]

DURATIONS_KEY, BRIEFEST_KEY = "durations", "briefest"
DEFAULT_SMOOTH = 5
_MOST_CLASSES = 100  # Decoding takes time in the square of their number.
# Added to every probability, so that no single window is proof, however sure the model is.
DOUBT = 0.02
# Windows that overlap repeat each other's evidence. At half overlap, each counts for 0.75.
_EVIDENCE_WEIGHT = 1.5
# A study's activities come in a set order and a day's do not, so this share of changes is taken
# to go anywhere.
_ANY_ORDER = 0.5


@dataclass(frozen=True)
class Durations:
    """What a timeline is decoded with.

    Attributes:
        samples: The mean length of a bout of each class.
        changes: (classes, classes): how often the row's class gave way to the column's.
        weights: How much of the model's training each class had, in any unit.
    """

    samples: NDArray[np.float64]
    changes: NDArray[np.int64]
    weights: NDArray[np.int64]

    def to_metadata(self) -> dict[str, Any]:
        changes = [[*pair, int(self.changes[*pair])] for pair in np.argwhere(self.changes).tolist()]
        by_class = {"samples": self.samples.tolist(), "weights": self.weights.tolist()}
        return {DURATIONS_KEY: {**by_class, "changes": changes}}

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, Any], classes: int) -> "Durations | None":
        if not (stored := metadata.get(DURATIONS_KEY)):
            return None
        changes = np.zeros((classes, classes), np.int64)
        try:
            for before, after, count in stored["changes"]:
                changes[before, after] = count
            samples, weights = (np.reshape(stored[key], classes) for key in ("samples", "weights"))
            return cls(samples, changes, weights)
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise ModelError(
                f"The model's durations do not fit its {classes} classes. Give --smooth 5, or "
                "train it again."
            ) from error


def learn_durations(
    windows: Windows, rows: NDArray[np.integer] | slice = slice(None), *, balanced: bool = False
) -> Durations | None:
    """Learns from the recordings in which the label changes, if most classes occur in those.

    A file of one activity says how long somebody recorded, not how long the activity lasts.
    `balanced` is for a model whose training weighed all classes the same.
    """
    step, classes = windows.signal.step, len(windows.signal.class_names)
    y, trial, start = windows.y[rows], windows.trial[rows], windows.start[rows]
    if not step or windows.span is not None or classes > _MOST_CLASSES or UNKNOWN_START in start:
        return None
    order = np.lexsort((start, trial))
    y, trial, start = y[order], trial[order], start[order]
    changed = (trial[1:] == trial[:-1]) & (y[1:] != y[:-1])
    begins = np.r_[True, changed | (trial[1:] != trial[:-1]) | (np.diff(start) > step)]
    used = np.isin(trial, np.unique(trial[1:][changed]))
    bouts = np.bincount(y[used & begins], minlength=classes)
    if 2 * np.count_nonzero(bouts) <= classes:
        return None
    samples = step * np.bincount(y[used], minlength=classes) / np.maximum(bouts, 1)
    samples[bouts == 0] = np.median(samples[bouts > 0])
    changes = np.zeros((classes, classes), np.int64)
    np.add.at(changes, (y[:-1][changed], y[1:][changed]), 1)
    weights = np.ones(classes, np.int64) if balanced else np.bincount(y, minlength=classes)
    return Durations(samples.round(1), changes, np.where(weights > 0, weights, weights.max()))


def median_bouts(
    windows: Windows, rows: NDArray[np.integer] | slice = slice(None)
) -> dict[int, int]:
    """By class, the median samples of a bout, as its steps count them; none without trials."""
    y, trial, start = windows.y[rows], windows.trial[rows], windows.start[rows]
    if not len(y) or windows.span is not None or (trial == "").any():
        return {}
    step = windows.signal.step or max(1, windows.signal.window // 2)
    order = np.lexsort((start, trial))
    y, trial, start = y[order], trial[order], start[order]
    ends = (y[1:] != y[:-1]) | (trial[1:] != trial[:-1]) | (np.diff(start) > step)
    firsts = np.flatnonzero(np.r_[True, ends])
    lengths = np.diff(firsts, append=len(y))
    return {int(k): int(step * np.median(lengths[y[firsts] == k])) for k in np.unique(y)}


def durations_metadata(
    windows: Windows, rows: NDArray[np.integer] | slice = slice(None), *, balanced: bool = False
) -> dict[str, Any]:
    """The entry for a `.tflite` file's metadata: the durations, or else the briefest, or none."""
    if durations := learn_durations(windows, rows, balanced=balanced):
        return durations.to_metadata()
    bouts = median_bouts(windows, rows)
    return {BRIEFEST_KEY: min(bouts.values())} if bouts else {}


class Smoothed(NamedTuple):
    """Each window's label, confidence and probabilities."""

    labels: NDArray[np.intp]
    confidence: NDArray[np.float64]
    probabilities: NDArray[np.float64]


@dataclass(frozen=True)
class Smoothing:
    """How a model's answers become labels: in a file, a stream, the page and C alike.

    Attributes:
        step: Samples from one window to the next.
        width: How many windows to average, where there are no durations.
        durations: To decode with a hidden Markov model that has a state for each class.
        unknown: Whether the model's score of unknown counts. It is then the last state.
        events: Classes that their thresholds give, and nothing else does.
    """

    window: int
    step: int
    width: int = DEFAULT_SMOOTH
    durations: Durations | None = None
    unknown: bool = False
    events: Events | None = None

    @classmethod
    def of(
        cls,
        model: TFLiteModel,
        *,
        step: int | str | None = None,
        smooth: int | None = None,
        unknown: bool = True,
    ) -> "Smoothing":
        """As a `.tflite` file says, unless `step` or `smooth` is given."""
        if isinstance(step, float) and step.is_integer():
            step = int(step)
        samples = None if step is None else count_samples("step", step, model.signal.rate)
        unknown = unknown and model.has_unknown
        return cls.from_metadata(model.signal, model.metadata, samples, smooth, unknown)

    @classmethod
    def from_metadata(
        cls,
        signal: SignalDescription,
        metadata: Mapping[str, Any],
        step: int | None = None,
        smooth: int | None = None,
        unknown: bool = False,
    ) -> "Smoothing":
        window, names = signal.window, signal.class_names
        check_smooth(smooth)
        if step is None:
            step = stream_step(signal)
        elif not 1 <= step <= window:
            raise OptionError(
                f"--step must be from 1 to the window's {window} samples. Received: {step}"
            )
        durations = None if smooth else Durations.from_metadata(metadata, len(names))
        width = smooth or _choose_width(metadata.get(BRIEFEST_KEY, np.inf) / step)
        return cls(window, step, width, durations, unknown, Events.from_metadata(metadata, names))

    @property
    def event_classes(self) -> list[int]:
        return list(self.events.thresholds) if self.events else []

    @property
    def weight(self) -> float:
        return min(1, _EVIDENCE_WEIGHT * self.step / self.window)

    @cached_property
    def priors(self) -> NDArray[np.float64]:
        """What the probabilities are divided by before decoding."""
        assert self.durations
        # The model and the transitions both hold a class's rarity against it, and together they
        # would erase it. Dividing by the whole weight, as in theory, overshoots on unseen people.
        return np.sqrt(self.durations.weights)

    @cached_property
    def transitions(self) -> NDArray[np.float64]:
        """The chance of the column's state a step after the row's."""
        assert self.durations
        samples, changes = self.durations.samples, self.durations.changes
        if self.unknown:  # No label says how long that lasts.
            samples, changes = np.append(samples, np.median(samples)), np.pad(changes, (0, 1))
        staying = np.eye(len(samples))
        anywhere = (1 - staying) / (len(samples) - 1)
        seen = (changes + anywhere) / (changes.sum(axis=1, keepdims=True) + 1)
        leaving = self.step / np.maximum(samples, 2 * self.step)[:, None]
        return (1 - leaving) * staying + leaving * (_ANY_ORDER * anywhere + (1 - _ANY_ORDER) * seen)

    def replace_failed(self, rows: Scores) -> Scores:
        """Rows of probabilities and the score of unknown, in which none is NaN or infinite.

        Huge values overflow in a network. Such a window is unknown, speaks for no class above
        another, and is no event.
        """
        if np.isfinite(rows).all():
            return rows
        neutral = np.full(rows.shape[1], 1 / (rows.shape[1] - 1 - len(self.event_classes)))
        neutral[self.event_classes], neutral[-1] = 0, 1
        rows = rows.copy()
        rows[~np.isfinite(rows[:, :-1]).all(axis=1)] = neutral
        rows[np.isnan(rows[:, -1]), -1] = 1
        return rows

    def evidence(self, probabilities: Scores, unknown: Scores) -> NDArray[np.float64]:
        """(windows, states): how much each window speaks for each state."""
        shares = probabilities / self.priors
        shares /= shares.sum(axis=1, keepdims=True)
        if self.unknown:
            # Unknown beats the best class from a score of 0.5, as in the model's own decision.
            shares = np.column_stack([shares * (1 - unknown)[:, None], shares.max(1) * unknown])
        evidence = (shares + DOUBT) ** self.weight
        evidence[:, self.event_classes] = 0
        return evidence

    def best(self, means: NDArray[np.float64]) -> Smoothed:
        """From averaged rows of the probabilities and the score of unknown."""
        probabilities, allowed = means[:, :-1], means[:, :-1].copy()
        allowed[:, self.event_classes] = -np.inf
        labels = allowed.argmax(axis=1)
        if self.unknown:
            labels[means[:, -1] >= UNKNOWN_FROM] = allowed.shape[1]
        return Smoothed(labels, allowed.max(axis=1), probabilities)

    def smooth(self, probabilities: Scores, unknown: Scores | None = None) -> Smoothed:
        """Decodes with the durations, or averages, and then marks the events."""
        unknown = np.zeros(len(probabilities), np.float32) if unknown is None else unknown
        rows = self.replace_failed(np.c_[probabilities, unknown])
        probabilities, unknown = rows[:, :-1], rows[:, -1]
        if self.durations:
            with np.errstate(divide="ignore"):
                evidence = np.log(self.evidence(probabilities, unknown))
            path = viterbi(evidence, np.log(self.transitions))
            result = _average_within_segments(probabilities, path)
        else:
            result = self.best(_moving_average(rows, self.width))
        if self.events:
            marks = self.events.marks(probabilities, self.step)
            at = np.flatnonzero(marks != NO_EVENT)
            result.labels[at], result.probabilities[at] = marks[at], probabilities[at]
            result.confidence[at] = probabilities[at, marks[at]]
        return result


def _choose_width(briefest_windows: float) -> int:
    """A recording of a gesture has a pause at each end, so only half of its windows may show it."""
    if briefest_windows < 5:
        return 1
    return 3 if briefest_windows < 8 else DEFAULT_SMOOTH


def check_smooth(smooth: int | None) -> None:
    if smooth is not None and not (isinstance(smooth, Integral) and smooth > 0 and smooth % 2):
        raise OptionError(
            f"--smooth must be an odd, whole number of windows: 1, 3, 5... Received: {smooth!r}"
        )


def check_confidence(least: float) -> None:
    if not (isinstance(least, Real) and 0 <= least <= 1):
        raise OptionError(f"--min-confidence must be from 0 to 1. Received: {least!r}")


def _moving_average(values: Scores, width: int) -> NDArray[np.float64]:
    """The mean of `width` rows, centred on each, to the bit as a stream gets it."""
    count = len(values)
    sums, sizes = np.zeros(values.shape), np.zeros((count, 1))
    reach = min(width // 2, count - 1)
    for shift in range(-reach, reach + 1):
        first, stop = max(0, -shift), min(count, count - shift)
        sums[first:stop] += values[first + shift : stop + shift]
        sizes[first:stop] += 1
    sums /= sizes
    return sums


def viterbi(log_evidence: Scores, log_transitions: Scores) -> NDArray[np.intp]:
    """The likeliest path through (time, states), from any first state."""
    arriving = np.ascontiguousarray(log_transitions.T)
    best = np.array(log_evidence, np.float64)
    for before, now in pairwise(best):
        now += np.maximum.reduce(arriving + before, axis=1)
    path = [best[-1].argmax()]
    for before in best[-2::-1]:
        path.append((arriving[path[-1]] + before).argmax())
    return np.array(path[::-1])


def _average_within_segments(probabilities: Scores, path: NDArray[np.intp]) -> Smoothed:
    """Averages the nearby windows of each one's segment. Unknown is as sure as the best class."""
    rows, reach = np.arange(len(path)), DEFAULT_SMOOTH // 2
    totals = np.pad(np.c_[probabilities, probabilities.max(axis=1)], ((1, 0), (0, 0)))
    totals = np.cumsum(totals, axis=0, dtype=np.float64)
    segment = np.r_[0, np.cumsum(path[1:] != path[:-1])]
    first = np.maximum(rows - reach, np.searchsorted(segment, segment))
    stop = np.minimum(rows + reach + 1, np.searchsorted(segment, segment, "right"))
    means = np.clip((totals[stop] - totals[first]) / (stop - first)[:, None], 0, 1)
    return Smoothed(path, means[rows, path], means[:, :-1])
