"""Noticing classes that would be better trained as events, or need a shorter window."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from harzoo.data.origin import Data
from harzoo.data.recording import UNKNOWN_START
from harzoo.data.windows import Windows
from harzoo.data.windows.labelled import LabelledData
from harzoo.data.wording import abbreviate
from harzoo.inference.durations import usual_bouts
from harzoo.io.loading.reading import read
from harzoo.training.events.alarms import spans_of

_RARE = 0.25  # Of the commonest class's windows.
_BRIEF_SECONDS = 10
_SHORTEST_WINDOW = 8


def window_for_lost(
    events: Sequence[str], loaded: LabelledData, data: Data, options: Mapping[str, Any]
) -> int | None:
    """A window that keeps the events which are too brief for the default one, if any are."""
    lost = set(events) - set(loaded.windows.signal.class_names)
    if not (lost and loaded.recordings) or options.get("window") is not None:
        return None
    recordings = read(
        data, **{name: value for name, value in options.items() if name not in ("window", "step")}
    )
    lengths = [
        np.median(np.concatenate([np.diff(spans_of(one.labels, label)) for one in recordings]))
        for label, name in enumerate(recordings.class_names)
        if name in lost and any(label in one.labels for one in recordings)
    ]
    return max(_SHORTEST_WINDOW, int(1.5 * min(lengths))) if lengths else None


def suggest_events(windows: Windows) -> str:
    """A sentence, if some class is rare and brief."""
    signal = windows.signal
    if not signal.rate or UNKNOWN_START in windows.start or not (bouts := usual_bouts(windows)):
        return ""
    counts = np.bincount(windows.y)
    found = [
        signal.class_names[label]
        for label, samples in bouts.items()
        if counts[label] < _RARE * counts.max() and samples <= _BRIEF_SECONDS * signal.rate
    ]
    if not found:
        return ""
    return (
        f"Rare and brief: {abbreviate(map(repr, found))}. Accuracy says little of such a class. To "
        f"find it at a recall that you choose, and count its false alarms, train with --event "
        f"{shlex.quote(found[0])}"
    )
