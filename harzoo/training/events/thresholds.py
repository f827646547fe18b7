"""Choosing each event's threshold, on recordings that the model was not fitted on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harzoo.data.recording import Recording
from harzoo.data.signal import SignalDescription
from harzoo.data.wording import counted
from harzoo.inference.events import Events, event_scores
from harzoo.training.events.aim import Aim
from harzoo.training.events.alarms import Floats, Truth, rate_interval

# An alarm that is on for more of the other time than this tells nobody anything.
USELESS_SHARE = 0.2


class Thresholds(NamedTuple):
    """`warnings` has, for each event's name, the sentences on how its aim is missed or in doubt."""

    events: Events
    warnings: dict[str, list[str]]


def _for_recall(truth: Truth, scores: Floats, recall: float) -> tuple[float, list[str]]:
    peaks, warnings = np.sort(truth.peaks(scores))[::-1], []
    # A new event reaches the k-th highest of n peaks with a chance of k / (n + 1).
    needed = math.ceil(recall * (len(peaks) + 1) - 1e-9)
    possible = int(np.count_nonzero(peaks))
    if possible < recall * len(peaks):
        warnings.append(f"cannot be met: no threshold finds more than {possible} of {len(peaks)}")
    elif needed > len(peaks):
        warnings.append(f"is in doubt: {counted(len(peaks), 'event')} cannot show it")
    if not possible:
        return 0.5, warnings
    highest = peaks[min(needed, possible) - 1]
    # Halfway down to the next false alarm costs nothing here, and finds more of other people's.
    lower = np.unique(scores[truth.clear & (scores < highest)])
    counts = truth.false_alarms(scores, np.r_[lower, highest])
    return (highest + lower[counts[:-1] > counts[-1]].max(initial=0)) / 2, warnings


def _for_false_alarms(truth: Truth, scores: Floats, most: float) -> tuple[float, list[str]]:
    levels, warnings = np.unique(scores[truth.clear]), []
    # At a low threshold alarms run together and become few, so stop at the first excess.
    lasting = np.quantile(scores[truth.clear], 1 - USELESS_SHARE) if len(levels) else 0
    excess = levels[truth.false_alarms(scores, levels) > most * truth.days].max(initial=lasting)
    peaks = truth.peaks(scores)
    if not (peaks > excess).any():
        warnings.append(f"cannot be met without missing all {len(peaks)} events")
    elif (allowed := rate_interval(0, truth.days)[1]) > most:
        warnings.append(
            f"is in doubt: even no alarm in {1440 * truth.days:,.0f} minutes would allow "
            f"{allowed:,.0f} a day"
        )
    return (excess + peaks[peaks > excess].min(initial=1 if excess < 1 else 2)) / 2, warnings


def choose_thresholds(
    aim: Aim, pieces: Sequence[Recording], signal: SignalDescription, probabilities: Floats
) -> Thresholds:
    """`probabilities` are a model's for every window of the pieces."""
    classes, gap = aim.classes(signal.class_names), signal.window
    thresholds, warnings = {}, {}
    for label, scores in zip(classes, event_scores(probabilities, classes).T, strict=True):
        truth = Truth(pieces, signal, label, gap)
        if aim.recall is None:
            threshold, doubts = _for_false_alarms(truth, scores, aim.false_alarms or 0)
        else:
            threshold, doubts = _for_recall(truth, scores, aim.recall)
        thresholds[label] = float(f"{threshold:.7g}")
        if (share := truth.alarm_share(scores >= threshold)) > USELESS_SHARE:
            doubts.append(f"cannot be met unless the alarm is on {share:.0%} of the other time")
        warnings[signal.class_names[label]] = [
            f"Where the threshold was chosen, the aim of {aim} {doubt}." for doubt in doubts
        ]
    return Thresholds(Events(thresholds, gap), warnings)
