"""When a model's answers raise an alarm. No smoothing and no "unknown" has a say in that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harzoo.errors import DataError, ModelError

METADATA_KEY = "events"
_FORMAT = 1
NO_EVENT = -1


def event_scores(probabilities: NDArray[np.floating], events: Sequence[int]) -> NDArray[np.float64]:
    """(windows, events): the probability of each window's likeliest event, and 0 for the others."""
    scores = probabilities[:, list(events)].astype(np.float64)
    return np.where(np.arange(len(events)) == scores.argmax(axis=1)[:, None], scores, 0)


def _bridge_gaps(hits: NDArray[np.intp], gap: int) -> NDArray[np.intp]:
    """Joins hits of one event that have at most `gap` windows, and no other event, between them."""
    at, marks = np.flatnonzero(hits != NO_EVENT), hits.copy()
    joined = (np.diff(at) <= gap + 1) & (np.diff(at) > 1) & (np.diff(hits[at]) == 0)
    for before, after in zip(at[:-1][joined], at[1:][joined], strict=True):
        marks[before:after] = hits[before]
    return marks


@dataclass(frozen=True)
class Events:
    """The classes that are events.

    Attributes:
        thresholds: By class index, in order: the probability from which a window is a hit.
        gap: The samples for which an event's probability may dip without ending it.
    """

    thresholds: Mapping[int, float]
    gap: int

    def hits(self, probabilities: NDArray[np.floating]) -> NDArray[np.intp]:
        """The event whose threshold each window reaches, or `NO_EVENT`."""
        classes = list(self.thresholds)
        reached = event_scores(probabilities, classes) >= list(self.thresholds.values())
        return np.where(reached.any(axis=1), np.take(classes, reached.argmax(axis=1)), NO_EVENT)

    def marks(self, probabilities: NDArray[np.floating], step: int) -> NDArray[np.intp]:
        """The event that each window is part of, or `NO_EVENT`. A change to one is an alarm."""
        return _bridge_gaps(self.hits(probabilities), self.gap // step)

    def carry_over(
        self, before: NDArray[np.floating], after: NDArray[np.floating], names: Sequence[str]
    ) -> "Events":
        """The thresholds at which a changed model hits the windows that this one's model hit.

        `before` and `after` are the two models' probabilities for the same windows. Of equally
        good thresholds, it takes the one that misses least, and then the nearest to the old.
        """
        classes, hits, thresholds = list(self.thresholds), self.hits(before), {}
        for label, scores in zip(classes, event_scores(after, classes).T, strict=True):
            if label not in hits:
                raise DataError(
                    f"The threshold for {names[label]!r} must be chosen again, and the model finds "
                    "no such event in the data at hand. Give DATA that has some."
                )
            old, levels = self.thresholds[label], np.unique(np.r_[0, scores])
            candidates = np.r_[old, (levels[:-1] + levels[1:]) / 2]
            wanted, unwanted = np.sort(scores[hits == label]), np.sort(scores[hits != label])
            missed = np.searchsorted(wanted, candidates)
            added = len(unwanted) - np.searchsorted(unwanted, candidates)
            best = np.lexsort((np.abs(candidates - old), missed, missed + added))[0]
            thresholds[label] = float(f"{candidates[best]:.7g}")
        return Events(thresholds, self.gap)

    def to_metadata(self, names: Sequence[str]) -> dict[str, Any]:
        thresholds = {names[index]: value for index, value in self.thresholds.items()}
        return {METADATA_KEY: {"format": _FORMAT, "thresholds": thresholds, "gap": self.gap}}

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, Any], names: Sequence[str]) -> "Events | None":
        if not (stored := metadata.get(METADATA_KEY)):
            return None
        try:
            thresholds = {names.index(name): float(t) for name, t in stored["thresholds"].items()}
            if stored["format"] > _FORMAT or min(thresholds.values()) <= 0:
                raise ValueError
            return cls(dict(sorted(thresholds.items())), int(stored["gap"]))
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ModelError(
                "The model's thresholds for events are damaged, or from a newer harzoo. Upgrade "
                "harzoo, or train it again."
            ) from error
