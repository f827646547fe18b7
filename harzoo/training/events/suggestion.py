"""Noticing classes that would be better trained as events, or need a shorter window."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from harzoo.data.origin import Data
from harzoo.data.windows import LabelledData, Windows
from harzoo.data.wording import abbreviate
from harzoo.io.loading import read_recordings
from harzoo.training.event_examples import choose_event_window, find_rare_brief_classes


def window_for_lost(
    events: Sequence[str], loaded: LabelledData, data: Data, options: Mapping[str, Any]
) -> int | None:
    """A window that keeps the events which are too brief for the default one, if any are."""
    lost = set(events) - set(loaded.windows.signal.class_names)
    if not (lost and loaded.recordings) or options.get("window") is not None:
        return None
    reading: Any = {key: value for key, value in options.items() if key not in ("window", "step")}
    return choose_event_window(read_recordings(data, reading), lost)


def suggest_events(windows: Windows) -> str:
    """A sentence, if some class is rare and brief."""
    if not (found := find_rare_brief_classes(windows)):
        return ""
    return (
        f"Rare and brief: {abbreviate(map(repr, found))}. Accuracy says little of such a class. To "
        f"find it at a recall that you choose, and count its false alarms, train with --event "
        f"{shlex.quote(found[0])}"
    )
